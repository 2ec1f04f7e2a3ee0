package scope

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Reader returns a reader of only some graphs' quads, in every layer but index.Settings, which has no graphs.
//
// The dictionary is not confined. An id that a request finds there matches nothing unless one of its graphs uses the term,
// and it comes by no other ids than those in its own quads.
func Reader(whole index.Reader, graphs *Set) index.Reader {
	return &reader{whole, index.Asserted, &view{graphs: graphs}}
}

type reader struct {
	index.Reader
	layer index.Layer
	*view
}

// view is what the readers of one state share.
type view struct {
	graphs *Set

	mutex sync.Mutex
	// filtered has some blocks that were read before, since a join comes back to them with each batch. It has nil for one
	// that lost no key.
	filtered map[place]*index.Block
	bytes    int
}

type place struct {
	layer  index.Layer
	order  index.Order
	number int32
}

// maxFiltered is the most bytes in view.filtered.
const maxFiltered = 4 << 20

func (r *reader) Layer(layer index.Layer) index.Reader {
	return &reader{r.Reader.Layer(layer), layer, r.view}
}

// Depend leaves the other graphs out, so that a write to them is no conflict.
func (r *reader) Depend(selection index.Selection) {
	if r.layer != index.Settings {
		selection.Scope = r.graphs
	}
	r.Reader.Depend(selection)
}

// ShortTerms calls the ShortTerms of the underlying reader if it has one, and else its Terms.
func (r *reader) ShortTerms(ctx context.Context, ids []value.ID, out []rdf.Term) error {
	if stored, ok := r.Reader.(*snapshot.Reader); ok {
		return stored.ShortTerms(ctx, ids, out)
	}
	return r.Terms(ctx, ids, out)
}

func (r *reader) Index(order index.Order) index.Index {
	if r.layer == index.Settings {
		return r.Reader.Index(order)
	}
	return &confined{r.Reader.Index(order), r.view, r.layer, order}
}

// confined is an index.Confined. It has the fences of the whole index, so its estimates count other graphs too.
type confined struct {
	index.Index
	view  *view
	layer index.Layer
	order index.Order
}

func (c *confined) Graphs() []value.ID { return c.view.graphs.ids }

func (c *confined) Hides(graph value.ID, name rdf.Term) bool { return c.view.graphs.Hides(graph, name) }

// Memo is block.Tree.Memo for a block that lies within one of the visible graphs. The memo of any other block covers hidden
// quads.
func (c *confined) Memo(number int32) *atomic.Uint64 {
	stored, ok := c.Index.(*block.View)
	if low, high := c.graphsOf(number); ok && low == high && c.view.graphs.Has(low) {
		return stored.Memo(number)
	}
	return nil
}

// graphsOf returns the least and the greatest graph that a block may have.
func (c *confined) graphsOf(number int32) (low, high value.ID) {
	switch fences := c.Fences(); {
	case c.order != index.GPSO:
		return value.None, value.Max
	case int(number)+1 == len(fences):
		return fences[number].Low[0], value.Max
	default:
		return fences[number].Low[0], fences[number+1].Low[0]
	}
}

var noKeys = new(index.Block)

// Blocks does not fetch those whose fences rule out all the graphs.
func (c *confined) Blocks(ctx context.Context, numbers []int32, out []*index.Block) error {
	ids := c.view.graphs.ids
	wanted := slices.DeleteFunc(slices.Clone(numbers), func(number int32) bool {
		low, high := c.graphsOf(number)
		at, _ := slices.BinarySearch(ids, low)
		return at == len(ids) || ids[at] > high
	})
	if err := c.Index.Blocks(ctx, wanted, out[:len(wanted)]); err != nil {
		return err
	}
	last := len(wanted) - 1
	for i, number := range slices.Backward(numbers) {
		if last >= 0 && wanted[last] == number {
			out[i] = c.view.filter(place{c.layer, c.order, number}, out[last])
			last--
		} else {
			out[i] = noKeys
		}
	}
	return nil
}

func (v *view) filter(at place, whole *index.Block) *index.Block {
	v.mutex.Lock()
	part, known := v.filtered[at]
	v.mutex.Unlock()
	switch {
	case part != nil:
		return part
	case known:
		return whole
	}
	part = v.graphs.Filter(at.order, whole)
	const bytesPerEntry, bytesPerKey = 160, 32
	kept, bytes := part, bytesPerEntry+bytesPerKey*part.Len()
	if part == whole {
		kept, bytes = nil, bytesPerEntry
	}
	v.mutex.Lock()
	defer v.mutex.Unlock()
	if v.bytes += bytes; v.filtered == nil || v.bytes > maxFiltered {
		v.filtered, v.bytes = map[place]*index.Block{}, bytes
	}
	v.filtered[at] = kept
	return part
}
