// Package indextest has an index.Reader and an index.Writer in memory, for tests that need no PostgreSQL.
package indextest

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Reader holds some quads.
type Reader struct {
	*dictionary
	blockRows int
	layer     index.Layer
	layers    [index.Layers]*layer
}

// New returns a reader of some asserted quads, in blocks of blockRows.
func New(quads []rdf.Quad, blockRows int) *Reader {
	d := &dictionary{ids: map[rdf.Term]value.ID{}, terms: map[value.ID]rdf.Term{}, families: map[string]uint32{}}
	r := &Reader{dictionary: d, blockRows: blockRows}
	for l := range index.Layers {
		r.layers[l] = newLayer(nil, blockRows)
	}
	ids := make([]index.Quad, len(quads))
	for i, q := range quads {
		ids[i] = index.Quad{d.intern(q.Subject), d.intern(q.Predicate), d.intern(q.Object), d.intern(q.Graph)}
	}
	r.layers[index.Asserted] = newLayer(distinct(ids), blockRows)
	return r
}

// Layer implements index.Reader.
func (r *Reader) Layer(l index.Layer) index.Reader { return r.on(l) }

func (r *Reader) on(l index.Layer) *Reader {
	other := *r
	other.layer = l
	return &other
}

// Index implements index.Reader.
func (r *Reader) Index(order index.Order) index.Index {
	if !slices.Contains(r.layer.Orders(), order) {
		panic(fmt.Sprintf("the layer %v is not kept in the order %v", r.layer, order))
	}
	return r.layers[r.layer].indexes[order]()
}

// Depend implements index.Reader.
func (r *Reader) Depend(index.Selection) {}

// Quads returns all the quads of a layer as terms.
func (r *Reader) Quads(l index.Layer) []rdf.Quad {
	var quads []rdf.Quad
	for _, q := range r.layers[l].quads {
		quads = append(quads, rdf.Quad{Subject: r.Term(q[0]), Predicate: r.Term(q[1]), Object: r.Term(q[2]), Graph: r.Term(q[3])})
	}
	return quads
}

// dictionary is shared by all the states of a repository.
type dictionary struct {
	mutex    sync.RWMutex
	ids      map[rdf.Term]value.ID
	terms    map[value.ID]rdf.Term
	families map[string]uint32
}

func (d *dictionary) intern(term rdf.Term) value.ID {
	if id := d.ID(term); id != value.None || term == "" {
		return id
	}
	d.mutex.Lock()
	defer d.mutex.Unlock()
	var family uint32
	if term.IsLiteral() {
		name := term.Language() + " " + term.Datatype()
		if d.families[name] == 0 {
			d.families[name] = uint32(len(d.families) + 1)
		}
		family = d.families[name]
	}
	id := value.Stored(value.TagOf(term), family, int64(len(d.ids)+1))
	d.ids[term.Key()], d.terms[id] = id, term
	return id
}

// ID returns a term's id, or None.
func (d *dictionary) ID(term rdf.Term) value.ID {
	if id, ok := value.Inline(term); ok {
		return id
	}
	d.mutex.RLock()
	defer d.mutex.RUnlock()
	return d.ids[term.Key()]
}

// Term returns the term of a stored or inline id.
func (d *dictionary) Term(id value.ID) rdf.Term {
	if id.IsInline() {
		return rdf.Typed(string(id.AppendLexical(nil)), id.Datatype())
	}
	d.mutex.RLock()
	defer d.mutex.RUnlock()
	return d.terms[id]
}

// Terms implements index.Reader.
func (d *dictionary) Terms(_ context.Context, ids []value.ID, out []rdf.Term) error {
	d.mutex.RLock()
	defer d.mutex.RUnlock()
	for i, id := range ids {
		if term, ok := d.terms[id]; ok {
			out[i] = term
		}
	}
	return nil
}

// IDs implements index.Reader.
func (d *dictionary) IDs(_ context.Context, terms []rdf.Term, out []value.ID) error {
	for i, term := range terms {
		out[i] = d.ID(term)
	}
	return nil
}

// layer never changes. An order is sorted when it is first read.
type layer struct {
	// quads is as distinct leaves them.
	quads   []index.Quad
	indexes [index.Orders]func() *blocks
}

func newLayer(quads []index.Quad, blockRows int) *layer {
	l := &layer{quads: quads}
	for order := range index.Orders {
		l.indexes[order] = sync.OnceValue(func() *blocks {
			var keys []index.Key
			for _, q := range quads {
				if order.Has(q) {
					keys = append(keys, order.Key(q))
				}
			}
			slices.SortFunc(keys, index.Key.Compare)
			return cut(keys, blockRows)
		})
	}
	return l
}

func compareQuads(a, b index.Quad) int { return index.Key(a).Compare(index.Key(b)) }

func distinct(quads []index.Quad) []index.Quad {
	slices.SortFunc(quads, compareQuads)
	return slices.Compact(quads)
}

type blocks struct {
	fences []index.Fence
	blocks []*index.Block
}

// cut begins with an empty block, as a store may have.
func cut(keys []index.Key, rows int) *blocks {
	b := &blocks{[]index.Fence{{}}, []*index.Block{{}}}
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

func (b *blocks) Size() int64 {
	last := len(b.fences) - 1
	return b.fences[last].Before + int64(b.blocks[last].Len())
}

// Keys leaves some sizes unknown, as the log does in a store.
func (b *blocks) Keys(number int32) (keys int, known bool) {
	return b.blocks[number].Len(), number%23 != 22
}

func (b *blocks) Blocks(ctx context.Context, numbers []int32, out []*index.Block) error {
	for i, number := range numbers {
		out[i] = b.blocks[number]
	}
	return ctx.Err()
}
