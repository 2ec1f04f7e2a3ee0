package write

import (
	"context"
	"errors"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/dict"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// transaction keeps its changes in memory.
type transaction struct {
	writes *Writes
	state  *snapshot.State
	reads  *log.Reads
	terms  provisionalTerms
	// base reads the state as it was.
	base   *snapshot.Reader
	layers [index.Layers]writer
	// latest is nil until something is applied.
	latest *version
	// revisions counts the revisions of all layers, and changes counts their quads.
	revisions, changes int

	tooLarge bool
}

// writer is the index.Writer of one of a transaction's layers.
type writer struct {
	*transaction
	layer index.Layer
	// staged tells for each quad whether it is to be removed, added, or both.
	staged map[index.Quad]staging
	// touched has every quad that was applied.
	touched map[index.Quad]presence
}

type staging struct{ remove, add bool }

// presence tells whether a quad was there when the transaction began, and whether it is now.
type presence struct{ before, now bool }

func newTransaction(w *Writes, state *snapshot.State, reads *log.Reads) *transaction {
	t := &transaction{writes: w, state: state, reads: reads}
	t.base = w.follower.Reader(state, snapshot.Draft{Terms: &t.terms, Reads: reads})
	for layer := range index.Layers {
		t.layers[layer] = writer{transaction: t, layer: layer}
	}
	return t
}

func (t *transaction) Layer(layer index.Layer) index.Writer { return &t.layers[layer] }

// within fails once the transaction has outgrown its memory.
func (t *transaction) within(more int) error {
	staged, touched := more, 0
	for i := range t.layers {
		staged, touched = staged+len(t.layers[i].staged), touched+len(t.layers[i].touched)
	}
	limits := &t.writes.config
	if max(staged, touched) > limits.MaxQuads || len(t.terms.texts) > 4*limits.MaxQuads || t.terms.bytes > limits.MaxBytes {
		t.tooLarge = true
		return errTooLarge
	}
	return nil
}

func (t *transaction) Intern(ctx context.Context, terms []rdf.Term, out []value.ID) error {
	if err := t.base.IDs(ctx, terms, out); err != nil {
		return err
	}
	for i, term := range terms {
		if out[i] == value.None && term != "" {
			out[i] = t.terms.add(term)
		}
	}
	return t.within(0)
}

func (w *writer) Remove(_ context.Context, quads []index.Quad) error {
	return w.stage(quads, staging{remove: true})
}

func (w *writer) Add(_ context.Context, quads []index.Quad) error {
	return w.stage(quads, staging{add: true})
}

var errIncompleteQuad = fault.New(fault.Invalid, "a quad lacks its subject, predicate or object")

func (w *writer) stage(quads []index.Quad, how staging) error {
	if w.staged == nil {
		w.staged = map[index.Quad]staging{}
	}
	for _, q := range quads {
		if q[0]|q[1]|q[2]|q[3] < 0 {
			return errors.New("a quad to be stored has a local id")
		}
		if how.add && min(q[index.Subject], q[index.Predicate], q[index.Object]) == value.None {
			return errIncompleteQuad
		}
		old := w.staged[q]
		w.staged[q] = staging{old.remove || how.remove, old.add || how.add}
		if err := w.within(0); err != nil {
			return err
		}
	}
	return nil
}

func (w *writer) touch(q index.Quad, p presence) {
	if w.touched == nil {
		w.touched = map[index.Quad]presence{}
	}
	w.touched[q] = p
}

func (w *writer) Apply(ctx context.Context) (removed, added uint64, err error) {
	// The quads of one request tend to share a subject, and so a block of SPOG.
	order := index.SPOG
	if !slices.Contains(w.layer.Orders(), order) {
		order = index.PSOG
	}
	var unknown []index.Key
	for q := range w.staged {
		if _, known := w.touched[q]; known {
			continue
		}
		w.touch(q, presence{})
		// No other can have the id of a new term, and if one adds that term, that is a conflict of its own.
		if !slices.ContainsFunc(q[:], isProvisional) {
			w.reads.Quad(w.layer, q)
			unknown = append(unknown, order.Key(q))
		}
	}
	err = w.base.On(w.layer).Tree(order).Probe(ctx, unknown, 4, func(_ int, key index.Key) {
		w.touch(order.Quad(key), presence{true, true})
	})
	if err != nil {
		return 0, 0, err
	}
	var delta log.Delta
	for q, staged := range w.staged {
		was := w.touched[q]
		now := was.now
		if now && staged.remove {
			now, removed = false, removed+1
		}
		if !now && staged.add {
			now, added = true, added+1
		}
		w.touch(q, presence{was.before, now})
		delta.Record(q, was.now, now)
	}
	w.staged = nil
	w.advance(delta)
	return removed, added, w.within(0)
}

func (w *writer) Clear(ctx context.Context, graphs *algebrav1.Graphs) (removed uint64, err error) {
	reader := w.readerAt(w.latest)
	set, err := FindGraphs(ctx, reader.IDs, graphs)
	if err != nil {
		return 0, err
	}
	set.Depend(reader)
	var delta log.Delta
	err = set.Scan(ctx, reader, func(q index.Quad) error {
		delta.Removed = append(delta.Removed, q)
		return w.within(len(delta.Removed))
	})
	if err != nil {
		return 0, err
	}
	for _, q := range delta.Removed {
		was, known := w.touched[q]
		w.touch(q, presence{before: was.before || !known})
	}
	w.advance(delta)
	return uint64(len(delta.Removed)), w.within(0)
}

func (w *writer) CopyAsserted(ctx context.Context) error {
	if _, err := w.Clear(ctx, index.AllGraphs()); err != nil {
		return err
	}
	asserted, all := w.readerAt(w.latest).On(index.Asserted), Graphs{Default: true, AllNamed: true}
	all.Depend(asserted)
	if err := all.Scan(ctx, asserted, func(q index.Quad) error { return w.Add(ctx, []index.Quad{q}) }); err != nil {
		return err
	}
	_, _, err := w.Apply(ctx)
	return err
}

// entry returns the net changes, with the new terms that they use under their provisional ids.
func (t *transaction) entry() *log.Entry {
	e, used := new(log.Entry), make([]bool, len(t.terms.texts))
	for layer := range t.layers {
		delta := &e.Deltas[layer]
		for q, p := range t.layers[layer].touched {
			delta.Record(q, p.before, p.now)
		}
		for _, q := range delta.Added {
			for _, id := range q {
				if isProvisional(id) {
					used[id.Serial()-provisional] = true
				}
			}
		}
	}
	for i, text := range t.terms.texts {
		if used[i] {
			e.Terms = append(e.Terms, log.Term{ID: provisionalID(text, i), Hash: dict.Hash(text), Text: text})
		}
	}
	return e
}
