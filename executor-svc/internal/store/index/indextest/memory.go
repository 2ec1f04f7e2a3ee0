// Package indextest has an index.Reader in memory, for tests that need no PostgreSQL.
package indextest

import (
	"context"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Reader holds some quads.
type Reader struct {
	ids      map[rdf.Term]value.ID
	terms    map[value.ID]rdf.Term
	families map[string]uint32
	indexes  [index.Orders]blocks
}

// New returns a reader of some quads, in blocks of so many.
func New(quads []rdf.Quad, blockRows int) *Reader {
	r := &Reader{ids: map[rdf.Term]value.ID{}, terms: map[value.ID]rdf.Term{}, families: map[string]uint32{}}
	var keys [index.Orders][]index.Key
	for _, q := range quads {
		ids := index.Quad{r.intern(q.Subject), r.intern(q.Predicate), r.intern(q.Object), r.intern(q.Graph)}
		for order := range index.Orders {
			if order.Has(ids) {
				keys[order] = append(keys[order], order.Key(ids))
			}
		}
	}
	for order := range keys {
		slices.SortFunc(keys[order], index.Key.Compare)
		r.indexes[order] = cut(slices.Compact(keys[order]), blockRows)
	}
	return r
}

func (r *Reader) intern(term rdf.Term) value.ID {
	if id := r.ID(term); id != value.None || term == "" {
		return id
	}
	family := term.Language() + " " + term.Datatype()
	if r.families[family] == 0 && term.IsLiteral() {
		r.families[family] = uint32(len(r.families) + 1)
	}
	id := value.Stored(value.TagOf(term), r.families[family], int64(len(r.ids)+1))
	r.ids[term.Key()], r.terms[id] = id, term
	return id
}

// ID returns a term's id, or None.
func (r *Reader) ID(term rdf.Term) value.ID {
	if id, ok := value.Inline(term); ok {
		return id
	}
	return r.ids[term.Key()]
}

// Index implements index.Reader.
func (r *Reader) Index(order index.Order) index.Index { return &r.indexes[order] }

// Terms implements index.Reader.
func (r *Reader) Terms(_ context.Context, ids []value.ID, out []rdf.Term) error {
	for i, id := range ids {
		if term, ok := r.terms[id]; ok {
			out[i] = term
		}
	}
	return nil
}

// IDs implements index.Reader.
func (r *Reader) IDs(_ context.Context, terms []rdf.Term, out []value.ID) error {
	for i, term := range terms {
		out[i] = r.ID(term)
	}
	return nil
}

// Depend implements index.Reader.
func (r *Reader) Depend(index.Selection) {}

type blocks struct {
	fences []index.Fence
	blocks []*index.Block
}

// cut begins with an empty block, as a store may have.
func cut(keys []index.Key, rows int) blocks {
	b := blocks{[]index.Fence{{}}, []*index.Block{{}}}
	for start := 0; start < len(keys); start += rows {
		block := &index.Block{}
		for _, key := range keys[start:min(start+rows, len(keys))] {
			for c, id := range key {
				block.Columns[c] = append(block.Columns[c], id)
			}
		}
		b.fences, b.blocks = append(b.fences, index.Fence{Low: keys[start], Before: int64(start)}), append(b.blocks, block)
	}
	return b
}

func (b *blocks) Fences() []index.Fence { return b.fences }

func (b *blocks) Blocks(ctx context.Context, numbers []int32, out []*index.Block) error {
	for i, number := range numbers {
		out[i] = b.blocks[number]
	}
	return ctx.Err()
}
