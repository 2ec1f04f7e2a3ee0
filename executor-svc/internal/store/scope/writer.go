package scope

import (
	"context"
	"errors"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Writer returns a transaction that sees and changes only the graphs of a scope. The set has those that were there when
// it began.
func Writer(whole index.Writer, s *Scope, graphs *Set) index.Writer {
	return &writer{whole, index.Asserted, &transaction{scope: s, graphs: graphs, added: map[value.ID]bool{}}}
}

// Unwrap returns the transaction on all graphs, for the upkeep of what is derived from them.
func Unwrap(w index.Writer) index.Writer {
	if confined, ok := w.(*writer); ok {
		return confined.whole
	}
	return w
}

// Of returns the scope of a transaction.
func Of(w index.Writer) *Scope {
	if confined, ok := w.(*writer); ok {
		return confined.scope
	}
	return nil
}

// writer does not embed the unconfined index.Writer, so that a new method of the interface can't go unchecked.
type writer struct {
	whole index.Writer
	layer index.Layer
	*transaction
}

// transaction is what the writers of all layers share.
type transaction struct {
	scope  *Scope
	graphs *Set
	// added has the graphs that were found to be in the scope and are not yet in the set.
	added map[value.ID]bool
}

func (t *transaction) set() *Set {
	var more []value.ID
	for id := range t.added {
		more = append(more, id)
	}
	clear(t.added)
	t.graphs = t.graphs.With(more)
	return t.graphs
}

func (w *writer) Layer(layer index.Layer) index.Writer {
	return &writer{w.whole.Layer(layer), layer, w.transaction}
}

func (w *writer) Reader() index.Reader { return w.confine(w.whole.Reader()) }

func (w *writer) ReaderAt(mark index.Mark) index.Reader { return w.confine(w.whole.ReaderAt(mark)) }

func (w *writer) confine(whole index.Reader) index.Reader {
	return &reader{whole, w.layer, &view{graphs: w.set()}}
}

func (w *writer) Intern(ctx context.Context, terms []rdf.Term, out []value.ID) error {
	return w.whole.Intern(ctx, terms, out)
}

func (w *writer) Remove(ctx context.Context, quads []index.Quad) error {
	if err := w.check(ctx, quads); err != nil {
		return err
	}
	return w.whole.Remove(ctx, quads)
}

func (w *writer) Add(ctx context.Context, quads []index.Quad) error {
	if err := w.check(ctx, quads); err != nil {
		return err
	}
	return w.whole.Add(ctx, quads)
}

// check goes by the names of the graphs that the set lacks, since they may be new.
func (w *writer) check(ctx context.Context, quads []index.Quad) error {
	var unknown []value.ID
	for _, q := range quads {
		if graph := q[index.Graph]; !w.graphs.Has(graph) && !w.added[graph] {
			unknown = append(unknown, graph)
		}
	}
	if len(unknown) == 0 {
		return nil
	}
	unknown = slices.Compact(unknown)
	names := make([]rdf.Term, len(unknown))
	if err := w.whole.Reader().Terms(ctx, unknown, names); err != nil {
		return err
	}
	if err := w.scope.CheckWrite(names...); err != nil {
		return err
	}
	for _, graph := range unknown {
		w.added[graph] = true
	}
	return nil
}

func (w *writer) Apply(ctx context.Context) (removed, added uint64, err error) {
	return w.whole.Apply(ctx)
}

func (w *writer) Clear(ctx context.Context, graphs *algebrav1.Graphs) (removed uint64, err error) {
	if err := w.scope.CheckTarget(graphs); err != nil {
		return 0, err
	}
	if !graphs.GetAllNamed() {
		return w.whole.Clear(ctx, graphs)
	}
	// Another transaction may make a graph of the scope meanwhile, so this depends on more than those that there are.
	w.Reader().Depend(index.Selection{})
	from := w.whole.Reader()
	var quads []index.Quad
	for _, graph := range w.set().ids {
		err := index.ScanBlocks(ctx, from, index.Prefix(index.GPSO, graph), func(b *index.Block, start, end int) error {
			quads = quads[:0]
			for row := start; row < end; row++ {
				quads = append(quads, index.GPSO.Quad(b.Key(row)))
			}
			return w.whole.Remove(ctx, quads)
		})
		if err != nil {
			return 0, err
		}
	}
	removed, _, err = w.whole.Apply(ctx)
	return removed, err
}

func (*writer) CopyAsserted(context.Context) error {
	return errors.New("a transaction that is confined to some graphs can't copy a layer")
}

func (w *writer) Mark() index.Mark { return w.whole.Mark() }

func (w *writer) Changes(ctx context.Context, since index.Mark, span index.Span, visit func(removed, added []index.Quad) error) error {
	graphs := w.set()
	within := func(quads []index.Quad) []index.Quad {
		return slices.DeleteFunc(slices.Clone(quads), func(q index.Quad) bool { return !graphs.Has(q[index.Graph]) })
	}
	return w.whole.Changes(ctx, since, span, func(removed, added []index.Quad) error { return visit(within(removed), within(added)) })
}
