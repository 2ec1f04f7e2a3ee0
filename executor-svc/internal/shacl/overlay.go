package shacl

import (
	"context"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

// overlay is a state with one more named graph, which is in memory. So the shapes that come with a request are read as
// stored ones are, also by queries.
type overlay struct {
	index.Reader
	// ids and terms have the terms that the state lacks.
	ids     map[rdf.Term]value.ID
	terms   map[value.ID]rdf.Term
	indexes [index.Orders]overlaid
}

// firstSerial is the serial of an overlay's first term, far above any in the dictionary.
const firstSerial = 1<<value.SerialBits - 1<<32

// overlayBytes is about what a triple takes in an overlay, without the text of its terms.
const overlayBytes = 400

// newOverlay adds the triples of some tables of quads as a graph that the state lacks. It is charged to the request.
func newOverlay(request *adaptive.Request, state index.Reader, graph rdf.Term, tables []*algebrav1.Rows) (*overlay, error) {
	o := &overlay{Reader: state, ids: map[rdf.Term]value.ID{}, terms: map[value.ID]rdf.Term{}}
	r := newReader(request, state)
	defer r.close()
	var triples []index.Quad
	for _, encoded := range tables {
		if err := r.query.Account.Charge(overlayBytes*int64(encoded.GetCount()) + int64(len(encoded.GetText()))); err != nil {
			return nil, err
		}
		table, err := rows.Open(encoded, len(index.Quad{}))
		if err != nil {
			return nil, err
		}
		ids := make([]value.ID, len(table.Terms))
		if err := state.IDs(request.Ctx, table.Terms, ids); err != nil {
			return nil, err
		}
		for i, term := range table.Terms {
			if ids[i] == value.None && term != "" {
				ids[i] = o.add(term)
			}
		}
		for cells := range slices.Chunk(table.Cells, table.Width) {
			triples = append(triples, index.Quad{ids[cells[0]], ids[cells[1]], ids[cells[2]]})
		}
	}
	name := o.add(graph)
	for order := range index.Orders {
		var keys []index.Key
		for _, quad := range triples {
			quad[index.Graph] = name
			keys = append(keys, order.Key(quad))
		}
		slices.SortFunc(keys, index.Key.Compare)
		o.indexes[order] = overlaid{state.Index(order), slices.Compact(keys)}
	}
	return o, nil
}

func (o *overlay) add(term rdf.Term) value.ID {
	id, known := o.ids[term.Key()]
	if !known {
		id = value.Stored(value.TagOf(term), 0, firstSerial+int64(len(o.ids)))
		o.ids[term.Key()], o.terms[id] = id, term
	}
	return id
}

func (o *overlay) Index(order index.Order) index.Index { return &o.indexes[order] }

// Layer has the overlay's terms, and not its quads.
func (o *overlay) Layer(l index.Layer) index.Reader {
	other := &overlay{Reader: o.Reader.Layer(l), ids: o.ids, terms: o.terms}
	for _, order := range l.Orders() {
		other.indexes[order].Index = other.Reader.Index(order)
	}
	return other
}

func (o *overlay) Terms(ctx context.Context, ids []value.ID, out []rdf.Term) error {
	stored := slices.Clone(ids)
	for i, id := range ids {
		if term, own := o.terms[id]; own {
			stored[i], out[i] = value.None, term
		}
	}
	return o.Reader.Terms(ctx, stored, out)
}

func (o *overlay) IDs(ctx context.Context, terms []rdf.Term, out []value.ID) error {
	err := o.Reader.IDs(ctx, terms, out)
	for i, term := range terms {
		if out[i] == value.None {
			out[i] = o.ids[term.Key()]
		}
	}
	return err
}

// overlaid is an index with more keys, in the same blocks.
type overlaid struct {
	index.Index
	keys []index.Key
}

func (o *overlaid) Blocks(ctx context.Context, numbers []int32, out []*index.Block) error {
	if err := o.Index.Blocks(ctx, numbers, out); err != nil {
		return err
	}
	fences := o.Fences()
	firstOf := func(block int32) int {
		if int(block) == len(fences) {
			return len(o.keys)
		}
		at, _ := slices.BinarySearchFunc(o.keys, fences[block].Low, index.Key.Compare)
		return at
	}
	for i, number := range numbers {
		if keys := o.keys[firstOf(number):firstOf(number+1)]; len(keys) > 0 {
			out[i] = merged(out[i], keys)
		}
	}
	return nil
}

func merged(b *index.Block, keys []index.Key) *index.Block {
	out := new(index.Block)
	for row := 0; row < b.Len() || len(keys) > 0; {
		var key index.Key
		if len(keys) == 0 || row < b.Len() && b.Key(row).Compare(keys[0]) < 0 {
			key, row = b.Key(row), row+1
		} else {
			key, keys = keys[0], keys[1:]
		}
		for c, id := range key {
			out.Columns[c] = append(out.Columns[c], id)
		}
	}
	return out
}
