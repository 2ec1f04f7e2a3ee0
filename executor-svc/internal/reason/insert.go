package reason

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
)

// admit stages newly asserted facts.
func (r *run) admit(facts []index.Quad) error {
	if err := r.mirror(facts, index.Writer.Add); err != nil {
		return err
	}
	return r.stage(facts, index.Writer.Add)
}

// derive stages the conclusions that are new, and returns them.
func (r *run) derive(facts []index.Quad) ([]index.Quad, error) {
	_, facts, err := split(facts, r.now.stored)
	if err != nil {
		return nil, err
	}
	if _, facts, err = split(facts, r.now.subsuming); err != nil {
		return nil, err
	}
	if err := r.stage(facts, index.Writer.Add); err != nil || r.staged <= r.limit() {
		return facts, err
	}
	// One round may be far too large. What is staged may repeat, so only applying it tells.
	return facts, r.apply()
}

// saturate applies what is staged, and derives all that follows from the facts that are new since a mark.
func (r *run) saturate(since index.Mark) error {
	if err := r.apply(); err != nil {
		return err
	}
	c := r.newCascade(r.derive)
	defer c.close()
	for first := true; since != r.writer.Mark() || len(r.library.stale) > 0; first = false {
		var err error
		if since, err = c.insertRound(since, first); err != nil {
			return err
		}
	}
	return nil
}

// insertRound fires the new rules on the old facts and all rules on the new ones. It returns where the next delta begins.
func (c *cascade) insertRound(since index.Mark, first bool) (next index.Mark, _ error) {
	c.round++
	added, err := c.library.grow(c.now)
	if err != nil {
		return next, err
	}
	var rules [kinds][]*rule
	for _, r := range added {
		rules[r.kind()] = append(rules[r.kind()], r)
	}
	old := c.at(since)

	// What a cascade derives has met the direct rules of its time already.
	if first || len(rules[direct]) > 0 {
		if err := c.pass(direct, rules[direct], old, since); err != nil {
			return next, err
		}
	}
	unchained := c.writer.Mark()
	if err := c.chain(rules[chaining], old, since); err != nil {
		return next, err
	}
	next = c.writer.Mark()
	if err := c.fireDelta(unchained, old, c.now, direct); err != nil {
		return next, err
	}
	return next, c.pass(joining, rules[joining], old, since)
}

// pass fires one kind of rules: some new ones on the old state, and all on the facts since then.
func (c *cascade) pass(k kind, added []*rule, old state, since index.Mark) error {
	if err := c.fireDelta(since, old, c.now, k); err != nil {
		return err
	}
	if err := c.fireWhole(added, old); err != nil {
		return err
	}
	return c.apply()
}

// chain closes the transitive properties. It extends each new pair by the edges that there were, until nothing new comes,
// and its pairs are in no later delta of the same rules. To join them with each other would take the cube of a chain's length.
func (r *run) chain(added []*rule, old state, since index.Mark) error {
	c, edges := r.newCascade(r.derive), r.now
	defer c.close()
	// Each seed may reach very many pairs.
	c.seeds = 256
	c.follow = func(facts []index.Quad) error {
		j := c.joiner(func([]index.Quad, visitor) error { return nil }, edges.holding)
		if err := c.fire(j, facts, chaining); err != nil {
			return err
		}
		return j.flush()
	}
	return c.pass(chaining, added, old, since)
}

// dropSubsumed removes from each graph the inferred facts that have become shared since a mark.
func (r *run) dropSubsumed(since index.Mark) error {
	if len(r.now.ontology) == 0 {
		return nil
	}
	var copies []index.Quad
	remove := func() error {
		_, inferred, err := split(copies, r.now.asserted)
		if copies = copies[:0]; err != nil {
			return err
		}
		return r.stage(inferred, index.Writer.Remove)
	}
	err := r.writer.Layer(index.Premises).Changes(r.ctx, since, index.Prefix(index.GPSO, shared), func(_, added []index.Quad) error {
		patterns := slices.Clone(added)
		for i := range patterns {
			patterns[i][index.Graph] = anyGraph
		}
		return r.now.stored(patterns, func(_ int, q index.Quad) error {
			if graph := q[index.Graph]; graph != shared && !r.now.isOntology(graph) {
				copies = append(copies, q)
			}
			if len(copies) < len(patterns) {
				return nil
			}
			return remove()
		})
	})
	if err != nil {
		return err
	}
	return remove()
}
