package plan

import (
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// bounds is an estimate of a cardinality, and how far off it may be. The paper's bounds assume that every pattern has
// a match and that predicates are single-valued, so the truth can lie outside them.
type bounds struct{ lower, estimate, upper float64 }

func exactly(rows float64) bounds { return bounds{rows, rows, rows} }

const (
	// filterSelectivity is the share of solutions that a condition is expected to keep.
	filterSelectivity = 1.0 / 3
	// remoteRows is the size assumed of what another endpoint returns.
	remoteRows = 1e6
	// huge keeps products finite.
	huge = 1e100
)

// patternBounds returns the paper's bounds for the seven types of triple pattern, from single-value counts. With at
// most one term the count is exact. With two it lies between independence and one term determining the other.
func (p paper) patternBounds(n *algebrav1.Node) bounds {
	figures, quads := p.figures(n), max(1, p.statistics.GetQuads())
	if n.GetPath() != nil {
		return bounds{1, max(1, figures.GetRows()), max(1, quads)}
	}
	var counts []float64
	for i, slot := range algebra.Slots(n)[:3] {
		if slot.GetTerm() != "" {
			counts = append(counts, max(1, place(figures, i).GetOccurrences()))
		}
	}
	switch len(counts) {
	case 0:
		return exactly(quads)
	case 1:
		return exactly(counts[0])
	case 2:
		upper := slices.Min(counts)
		independent := min(upper, max(1, counts[0]*counts[1]/quads))
		return bounds{independent, independent, upper}
	}
	return exactly(1)
}

// chain is the bounds of a prefix, and its operands so far.
type chain struct {
	bounds
	links []link
}

// link is an operand: its bounds, and the place of each of its variables.
type link struct {
	bounds
	vars   algebra.Vars
	places []string
}

func (p paper) linkOf(n *algebrav1.Node) link {
	l := link{bounds: p.size(n), vars: algebra.ScopeOf(n).Possible}
	for _, name := range l.vars {
		where := ""
		if at := slices.IndexFunc(algebra.Slots(n), func(s *algebrav1.Slot) bool { return s.GetVariable() == name }); at >= 0 && n.GetPattern() != 0 {
			where = placeLabels[at]
		} else if t := n.GetTable(); t != nil && p.distinctIn(t, name) == float64(t.GetRows()) {
			// A column without repeats is like the subject of a single-valued predicate.
			where = "S"
		}
		l.places = append(l.places, where)
	}
	return l
}

// joinSelectivity returns the bounds on the share of pairs that join, and whether the two share a variable. An SS, OO
// or PP join is taken to be at most a containment, and an SO, SP or OP join at most the whole product.
func joinSelectivity(a, b link) (bounds, bool) {
	selectivity, joins := exactly(1), false
	for i, name := range a.vars {
		j := slices.Index(b.vars, name)
		if j < 0 {
			continue
		}
		joins = true
		selectivity.lower = 1 / max(1, a.lower*b.lower)
		selectivity.estimate = 1 / max(1, a.estimate, b.estimate)
		if a.places[i] != "" && a.places[i] == b.places[j] {
			selectivity.upper = 1 / max(1, a.upper, b.upper)
		}
	}
	return selectivity, joins
}

// then returns the chain after one more item. Errors propagate as in the paper's Property 3: they multiply through
// AND and OPT, and a FILTER adds that of its own selectivity.
func (c chain) then(it *item, operand link) chain {
	switch it.kind {
	case bind:
		return c
	case filter, minus:
		c.lower, c.estimate = min(c.lower, 1), max(min(c.estimate, 1), c.estimate*filterSelectivity)
		return c
	}
	selectivity := exactly(1)
	for _, earlier := range slices.Backward(c.links) {
		if s, joins := joinSelectivity(earlier, operand); joins {
			selectivity = s
			break
		}
	}
	product := func(a, b, s float64) float64 { return min(huge, max(min(1, a, b), a*b*s)) }
	joined := bounds{
		product(c.lower, operand.lower, selectivity.lower),
		product(c.estimate, operand.estimate, selectivity.estimate),
		product(c.upper, operand.upper, selectivity.upper),
	}
	if it.kind == opt {
		joined = bounds{max(c.lower, joined.lower), max(c.estimate, joined.estimate), max(c.upper, joined.upper)}
	}
	joined.upper = max(joined.upper, joined.estimate)
	joined.lower = min(joined.lower, joined.estimate)
	return chain{joined, append(slices.Clip(c.links), operand)}
}

func (p paper) after(c chain, it *item) chain {
	if it.node == nil || it.kind == minus {
		return c.then(it, link{})
	}
	return c.then(it, p.linkOf(it.node))
}

func (p paper) weight(n *algebrav1.Node) float64 { return p.size(n).estimate }

func (p paper) size(n *algebrav1.Node) bounds {
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple, *algebrav1.Node_Path:
		return p.patternBounds(n)
	case *algebrav1.Node_Table:
		return exactly(float64(op.Table.GetRows()))
	case *algebrav1.Node_Service, nil:
		return bounds{1, remoteRows, remoteRows}
	case *algebrav1.Node_Union:
		// The error of the sum is at most the largest error of a branch.
		var sum bounds
		for _, input := range op.Union.GetInputs() {
			b := p.size(input)
			sum = bounds{sum.lower + b.lower, sum.estimate + b.estimate, sum.upper + b.upper}
		}
		return sum
	}
	if isSequence(n) {
		c := chain{bounds: exactly(1)}
		for _, it := range itemsOf(n) {
			c = p.after(c, it)
		}
		return c.bounds
	}
	size := limited(n, p.size(algebra.Inputs(n)[0]))
	if len(n.GetGroup().GetKeys()) > 0 {
		size.estimate = max(size.lower, p.groups(n, size.estimate))
	}
	return size
}

// groups returns how many groups a Group makes of its input's rows, by the distinct terms of its keys in the patterns.
func (p *planner) groups(n *algebrav1.Node, rows float64) float64 {
	product := 1.0
	for _, key := range n.GetGroup().GetKeys() {
		distinct := rows
		algebra.Walk(n, func(n *algebrav1.Node) {
			at := slices.IndexFunc(algebra.Slots(n), func(s *algebrav1.Slot) bool { return s.GetVariable() == key })
			if count := place(p.figures(n), max(0, at)).GetDistinct(); at >= 0 && count > 0 {
				distinct = min(distinct, count)
			}
		})
		product *= max(1, distinct)
	}
	return min(rows, product)
}

// limited returns the bounds of a solution modifier, given those of its input.
func limited(n *algebrav1.Node, b bounds) bounds {
	most := b.upper
	if slice := n.GetSlice(); slice != nil && slice.Limit != nil {
		most = float64(slice.GetLimit())
	} else if group := n.GetGroup(); group != nil && len(group.GetKeys()) == 0 {
		return exactly(1)
	}
	if n.GetSlice() != nil || n.GetGroup() != nil || n.GetDistinct() != nil {
		b.lower = min(b.lower, 1)
	}
	return bounds{min(b.lower, most), min(b.estimate, most), min(b.upper, most)}
}
