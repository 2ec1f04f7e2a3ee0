package reason

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
)

// run brings the closure up to date, once.
type run struct {
	reasoner *Reasoner
	ctx      context.Context
	writer   index.Writer
	setting  *Setting
	library  *library
	// now is the state with all that has been applied.
	now state
	// allowed is the size that the closure had before, which is never refused.
	allowed int64
	// staged counts the changes that wait for apply.
	staged int64

	round, added, removed uint64
	started, logged       time.Time
	reported              *rosiev1.ReasoningProgress
}

// factLayers are those that a run writes.
var factLayers = [...]index.Layer{index.Closure, index.Premises}

func newRun(x *Reasoner, query *operator.Query, writer index.Writer, setting *Setting) *run {
	return &run{
		reasoner: x, ctx: query.Ctx, writer: writer, setting: setting, now: state{query: query, reader: writer.Reader(), effort: &effort{x.narrowPatterns, math.MaxInt64}},
		started: time.Now(),
	}
}

func (r *run) close() {
	r.reasoner.progress.CompareAndSwap(r.reported, nil)
	if r.library != nil {
		r.library.held.Release()
	}
}

func (r *run) at(mark index.Mark) state {
	return state{r.now.vocabulary, r.now.query, r.writer.ReaderAt(mark), r.now.effort}
}

// begin gives the run the library of the closure at a mark, with nothing loaded.
func (r *run) begin(start index.Mark) {
	if r.library != nil {
		r.library.held.Release()
	}
	r.library = &library{
		reasoner: r.reasoner, specs: r.setting.rules(), committed: r.at(index.Mark{}), start: r.at(start),
		held: memory.Reservation{Account: r.now.query.Account},
		own:  map[value.ID]*program{}, plain: map[value.ID]bool{}, stale: map[value.ID]bool{}, changed: map[value.ID]bool{},
	}
}

// update takes in the changes of the asserted quads since a mark.
func (r *run) update(since index.Mark) error {
	stamps, err := r.at(since).stamps([]value.ID{shared})
	if err != nil {
		return err
	}
	if c, cached := r.reasoner.programs.Get(shared); cached && c.stamp == stamps[shared] {
		r.now.vocabulary = c.vocabulary
	} else if r.now.vocabulary, err = newVocabulary(r.ctx, r.setting, r.now.reader.IDs); err != nil {
		return err
	}
	r.begin(since)
	if err := r.library.fetch([]value.ID{shared}); err != nil {
		return err
	}
	r.allowed = inferred(r.writer.ReaderAt(since))

	var removals int64
	err = r.assertions(since, func(removed, added []index.Quad) error {
		removals += int64(len(removed))
		return cmp.Or(r.note(r.now.withShared(removed)), r.note(r.now.withShared(added)))
	})
	if err != nil {
		return err
	}
	deleted, err := r.retract(since, removals)
	if errors.Is(err, errRebuild) {
		return r.rebuild()
	} else if err != nil {
		return err
	}
	if err := r.assertions(since, func(_, added []index.Quad) error { return r.admit(r.now.withShared(added)) }); err != nil {
		return err
	}
	if err := r.saturate(deleted); err != nil {
		return err
	}
	if err := r.dropSubsumed(deleted); err != nil {
		return err
	}
	return r.finish()
}

func (r *run) clear() error {
	if err := r.apply(); err != nil {
		return err
	}
	for _, layer := range factLayers {
		if _, err := r.writer.Layer(layer).Clear(r.ctx, index.AllGraphs()); err != nil {
			return err
		}
	}
	r.now.reader = r.writer.Reader()
	return nil
}

// rebuild makes the closure anew. The ontology comes first, so that no graph derives for itself what is shared.
func (r *run) rebuild() (err error) {
	if err := r.clear(); err != nil {
		return err
	}
	if r.now.vocabulary, err = newVocabulary(r.ctx, r.setting, r.writer.Intern); err != nil {
		return err
	}
	empty := r.writer.Mark()
	r.begin(empty)
	r.library.stale[shared], r.library.changed[shared] = true, true
	if err := r.writer.Layer(index.Premises).Add(r.ctx, r.now.pins()); err != nil {
		return err
	}
	r.staged++
	if err := r.now.scanOntology(r.admit); err != nil {
		return err
	}
	if err := r.saturate(empty); err != nil {
		return err
	}

	closed, closure := r.writer.Mark(), r.writer.Layer(index.Closure)
	if err := closure.CopyAsserted(r.ctx); err != nil {
		return err
	}
	r.now.reader = r.writer.Reader()
	err = closure.Changes(r.ctx, closed, index.Prefix(index.SPOG), func(_, copied []index.Quad) error {
		var hidden []index.Quad
		for _, q := range copied {
			if r.now.hidden(q) {
				hidden = append(hidden, q)
			}
		}
		return cmp.Or(r.note(copied), r.stage(hidden, index.Writer.Add))
	})
	if err != nil {
		return err
	}
	if err := r.saturate(closed); err != nil {
		return err
	}
	return r.finish()
}

func (r *run) finish() error {
	if len(r.library.changed) > 0 {
		if err := r.library.restamp(r.writer.Layer(index.Premises)); err != nil {
			return err
		}
		r.staged++
	}
	return r.apply()
}

// assertions visits the changes of the asserted quads.
func (r *run) assertions(since index.Mark, visit func(removed, added []index.Quad) error) error {
	return r.writer.Layer(index.Asserted).Changes(r.ctx, since, index.Prefix(index.SPOG), visit)
}

// delta visits the facts that have come or gone since a mark. A subject's come together, and so do their conclusions.
func (r *run) delta(since index.Mark, visit func(facts []index.Quad) error) error {
	if since == r.writer.Mark() {
		return nil
	}
	var facts []index.Quad
	for _, layer := range factLayers {
		err := r.writer.Layer(layer).Changes(r.ctx, since, index.Prefix(index.SPOG), func(removed, added []index.Quad) error {
			facts = facts[:0]
			for _, changed := range [...][]index.Quad{removed, added} {
				for _, q := range changed {
					if q[index.Graph] != ledger && r.now.layerOf(q) == layer {
						facts = append(facts, q)
					}
				}
			}
			return cmp.Or(r.ctx.Err(), visit(facts))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// note tells the library of facts that come or go.
func (r *run) note(facts []index.Quad) error {
	if err := r.library.load(facts); err != nil {
		return err
	}
	for _, fact := range facts {
		r.library.note(fact)
	}
	return nil
}

// change is index.Writer's Add or Remove.
type change func(index.Writer, context.Context, []index.Quad) error

// stage has some facts added or removed at the next apply.
func (r *run) stage(facts []index.Quad, how change) error {
	return cmp.Or(r.note(facts), r.stageIn(index.Closure, facts, how, r.inClosure), r.stageIn(index.Premises, facts, how, r.inPremises))
}

func (r *run) inClosure(q index.Quad) bool  { return r.now.layerOf(q) == index.Closure }
func (r *run) inPremises(q index.Quad) bool { return !r.inClosure(q) }

// mirror adds asserted quads to Closure or removes them from it, where it has them only because they are asserted.
func (r *run) mirror(quads []index.Quad, how change) error {
	return r.stageIn(index.Closure, quads, how, func(q index.Quad) bool { return q[index.Graph] != shared && r.now.hidden(q) })
}

func (r *run) stageIn(layer index.Layer, quads []index.Quad, how change, belongs func(index.Quad) bool) error {
	var some []index.Quad
	for _, q := range quads {
		if belongs(q) {
			some = append(some, q)
		}
	}
	if len(some) == 0 {
		return nil
	}
	r.staged += int64(len(some))
	r.report()
	return how(r.writer.Layer(layer), r.ctx, some)
}

// apply makes the staged changes, and fails if they have grown the closure past its limit.
func (r *run) apply() error {
	if r.staged == 0 {
		return nil
	}
	before := r.added
	for _, layer := range factLayers {
		removed, added, err := r.writer.Layer(layer).Apply(r.ctx)
		if err != nil {
			return err
		}
		r.removed, r.added = r.removed+removed, r.added+added
	}
	r.staged, r.now.reader = 0, r.writer.Reader()
	if r.added == before {
		return nil
	}
	return r.checkSize()
}

func size(reader index.Reader, layer index.Layer) int64 {
	return reader.Layer(layer).Index(index.SPOG).Size()
}

// inferred returns by how many quads the larger of Closure and Premises exceeds Asserted.
func inferred(reader index.Reader) int64 {
	return max(size(reader, index.Closure), size(reader, index.Premises)-int64(len(names()))) - size(reader, index.Asserted)
}

func (r *run) limit() int64 { return r.setting.limit(size(r.now.reader, index.Asserted)) }

func (r *run) checkSize() error {
	if inferred(r.now.reader) <= max(r.limit(), r.allowed) {
		return nil
	}
	return fault.New(fault.LimitExceeded, "the closure would have more than %d inferred triples, so nothing was changed; "+
		"rosie reasoning set --max-inferred raises the limit", r.limit())
}

// report publishes the progress of a run that takes long.
func (r *run) report() {
	const quiet, logEvery = 100 * time.Millisecond, 10 * time.Second
	if time.Since(r.started) < quiet {
		return
	}
	r.reported = &rosiev1.ReasoningProgress{Round: r.round, Changes: r.added + r.removed + uint64(r.staged)}
	r.reasoner.progress.Store(r.reported)
	if time.Since(cmp.Or(r.logged, r.started)) >= logEvery {
		r.logged = time.Now()
		slog.InfoContext(r.ctx, "inferring", "round", r.round, "changes", r.reported.GetChanges())
	}
}
