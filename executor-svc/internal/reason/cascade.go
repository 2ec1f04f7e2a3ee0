package reason

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
)

// cascade takes the conclusions of rules. It has them settled in batches, and at once follows some rules from those that
// were news, which saves the rounds that a hierarchy would take.
type cascade struct {
	*run
	// settle stages the changes that some facts call for, and returns those facts.
	settle func(facts []index.Quad) ([]index.Quad, error)
	// follow fires rules on them, into the cascade.
	follow func(facts []index.Quad) error
	// seeds is how many conclusions it gathers before it starts.
	seeds int

	// seen has the recent conclusions. It ends the cycles of the rules that are followed, and saves most repeats a lookup.
	seen     map[index.Quad]struct{}
	held     memory.Reservation
	pending  []index.Quad
	draining bool
}

// newCascade returns a cascade that follows the direct rules. It must be closed.
func (r *run) newCascade(settle func([]index.Quad) ([]index.Quad, error)) *cascade {
	c := &cascade{run: r, settle: settle, seeds: vector.MaxRows, seen: map[index.Quad]struct{}{}, held: memory.Reservation{Account: r.now.query.Account}}
	c.follow = func(facts []index.Quad) error { return c.fire(c.joiner(nil, nil), facts, direct) }
	return c
}

func (c *cascade) close() { c.held.Release() }

func (c *cascade) add(fact index.Quad) error {
	if _, seen := c.seen[fact]; seen || !wellFormed(fact) {
		return nil
	}
	c.seen[fact], c.pending = struct{}{}, append(c.pending, fact)
	if len(c.pending) < c.seeds || c.draining {
		return nil
	}
	return c.drain()
}

// drain settles all that is pending, and all that follows from it.
func (c *cascade) drain() error {
	const recent, factBytes = 1 << 16, 96
	c.draining = true
	for len(c.pending) > 0 {
		rest := max(0, len(c.pending)-vector.MaxRows)
		facts := slices.Clone(c.pending[rest:])
		c.pending = c.pending[:rest]
		err := c.held.Set(int64(factBytes * len(c.seen)))
		if err == nil {
			facts, err = c.settle(facts)
		}
		if err == nil {
			err = c.follow(facts)
		}
		// Once the changes are applied, it is the store that ends the cycles.
		if err == nil && int64(len(c.seen)) > min(c.reasoner.maxSeen, c.now.query.Budget/factBytes) {
			clear(c.seen)
			err = c.run.apply()
		}
		if err != nil {
			return err
		}
	}
	if c.draining = false; len(c.seen) > recent {
		clear(c.seen)
	}
	return nil
}

// joiner returns a joiner whose conclusions go to the cascade.
func (c *cascade) joiner(early, late source) *joiner {
	return &joiner{early: early, late: late, emit: func(p *plan, r row) error { return c.add(r.fact(p.head)) }}
}

// fire starts the triggers of some kinds that each of some facts matches.
func (r *run) fire(j *joiner, facts []index.Quad, kinds ...kind) error {
	if err := r.library.load(facts); err != nil {
		return err
	}
	var matched []trigger
	var entry row
	for _, fact := range facts {
		matched = matched[:0]
		for _, k := range kinds {
			matched = r.library.match(matched, k, fact)
		}
		for _, t := range matched {
			var ok bool
			if entry, ok = t.start(entry, fact); !ok {
				continue
			}
			if err := j.add(r.now.cheapestPlan(t, entry), entry); err != nil {
				return err
			}
		}
	}
	return nil
}

// cheapestPlan returns a trigger's plan for a row, or its reverse if that has less to read. To prove that a building has a part
// from the building's end would be to go through all of its parts.
func (s state) cheapestPlan(t trigger, r row) *plan {
	if t.plan != t.backward || t.reverse == nil {
		return t.plan
	}
	blocks := func(p *plan) int {
		pattern := r.pattern(p.steps[0].atom)
		reader := s.reader.Layer(s.layerOf(pattern))
		return routeOf(reader, pattern).blocks(reader, pattern)
	}
	if usual := blocks(t.plan); usual > index.FewBlocks && blocks(t.reverse) < usual {
		return t.reverse
	}
	return t.plan
}

// fireDelta fires some kinds of triggers on the facts that have come or gone since a mark.
func (c *cascade) fireDelta(since index.Mark, early, late state, kinds ...kind) error {
	j := c.joiner(early.holding, late.holding)
	if err := c.delta(since, func(facts []index.Quad) error { return c.fire(j, facts, kinds...) }); err != nil {
		return err
	}
	return j.flush()
}

// fireWhole evaluates some rules on all the facts of a state.
func (c *cascade) fireWhole(rules []*rule, on state) error {
	j := c.joiner(nil, on.holding)
	for _, r := range rules {
		if err := j.add(r.whole, r.row); err != nil {
			return err
		}
	}
	return j.flush()
}

// apply settles what is pending, and applies all that is staged.
func (c *cascade) apply() error {
	if err := c.drain(); err != nil {
		return err
	}
	return c.run.apply()
}
