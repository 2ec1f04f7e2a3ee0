package reason

import (
	"maps"
	"math"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
)

// retract deletes and rederives after removals quads have gone since a mark, and returns the mark between the two phases.
// It gives up with errRebuild when it has taken about as long as a new closure would, as it may in a long chain, or if most of
// the data has gone.
func (r *run) retract(since index.Mark, removals int64) (deleted index.Mark, err error) {
	const stepsPerFact, fewRemovals = 15, 100
	start := r.writer.Mark()
	if removals > max(fewRemovals, size(r.now.reader, index.Asserted)) {
		return start, errRebuild
	} else if removals == 0 && len(r.library.stale) == 0 {
		return start, nil
	}
	r.now.effort.steps = r.reasoner.freeSteps + stepsPerFact*size(r.now.reader, index.Closure)
	defer func() { r.now.effort.steps = math.MaxInt64 }()
	if err := r.overdelete(since); err != nil {
		return start, err
	}
	deleted = r.writer.Mark()
	maps.Copy(r.library.stale, r.library.changed)
	return deleted, r.rederive(start)
}

// overdelete removes each fact that follows from a quad or an axiom that has gone since a mark, unless it plainly still holds.
// Facts that only support each other go too, since none of them is left to derive the others again.
func (r *run) overdelete(since index.Mark) error {
	c := r.newCascade(r.doubt)
	defer c.close()
	mark := r.writer.Mark()
	if err := c.dropRules(r.now); err != nil {
		return err
	}
	err := r.assertions(since, func(removed, _ []index.Quad) error {
		for _, fact := range r.now.withShared(removed) {
			if err := c.add(fact); err != nil {
				return err
			}
		}
		return r.mirror(removed, index.Writer.Remove)
	})
	for err == nil {
		if err := c.apply(); err != nil || mark == r.writer.Mark() {
			return err
		}
		r.round++
		last, left := mark, r.now
		mark = r.writer.Mark()
		if err = c.fireDelta(last, left, r.at(last), joining, chaining); err == nil {
			err = c.dropRules(left)
		}
	}
	return err
}

// dropRules doubts all that the rules whose axioms have gone conclude in a state.
func (c *cascade) dropRules(on state) error {
	gone, err := c.library.shrink(c.now)
	if err != nil {
		return err
	}
	return c.fireWhole(gone, on)
}

// doubt stages the removal of the facts that are stored and are not known to hold, and returns them.
func (r *run) doubt(facts []index.Quad) ([]index.Quad, error) {
	facts, _, err := split(facts, r.now.stored)
	if err != nil {
		return nil, err
	}
	if _, facts, err = split(facts, r.now.asserted); err != nil {
		return nil, err
	}
	needless, facts, err := split(facts, r.now.subsuming)
	if err != nil {
		return nil, err
	}
	for _, place := range [...]index.Place{index.Subject, index.Object} {
		if _, facts, err = split(facts, r.grounded(place)); err != nil {
			return nil, err
		}
	}
	facts = append(facts, needless...)
	return facts, r.stage(facts, index.Writer.Remove)
}

// rederive stages the facts that have gone since a mark but still follow from the remaining ones.
func (r *run) rederive(since index.Mark) error {
	c := r.newCascade(r.derive)
	defer c.close()
	if err := c.fireDelta(since, r.now, r.now, proving); err != nil {
		return err
	}
	return c.drain()
}
