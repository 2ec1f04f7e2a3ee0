package sqlgen

import (
	"cmp"
	"math"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Costs, in units of reading one row and passing it through a hash join.
const (
	probeCost = 10
	// A probe on another server takes a round trip.
	shardedProbeCost = 1_000
	// Searching a table needs no block.
	tableProbeCost = 3
	costlyProbe    = 1_000
)

// domains has, for each variable that is certainly bound, about how many terms its values are drawn from, or 0.
type domains map[string]float64

func (r *relation) domains() domains {
	d := make(domains, len(r.vars))
	for name, b := range r.bindings {
		if b.certain {
			d[name] = b.domain
		}
	}
	return d
}

func (k keys) domains() domains {
	d := make(domains, len(k))
	for name := range k {
		d[name] = 0
	}
	return d
}

func (d domains) has(name string) bool {
	_, ok := d[name]
	return ok
}

// prefersProbe reports whether to evaluate n for each row on the left, and not once for a hash join.
func (c *compiler) prefersProbe(n *algebrav1.Node, left *relation) bool {
	if c.correlated {
		return true // A hash table would be built again for each outer row.
	}
	each, _ := c.estimate(n, left.domains())
	once, _ := c.estimate(n, nil)
	// The estimate may be far too low. So a scan that adds little to the work done already is always worth it, and a
	// costly probe must pay even if the joins so far have dropped no rows.
	rows := max(1, left.rows)
	if each >= costlyProbe {
		rows = max(rows, left.peak)
	}
	return rows*each < once+rows && once > left.peak
}

// joinedRows estimates the rows of left joined to n.
func (c *compiler) joinedRows(left *relation, n *algebrav1.Node) float64 {
	if rows := n.GetEstimatedRows(); rows > 0 && c.Ordered {
		return rows
	}
	_, each := c.estimate(n, left.domains())
	return left.rows * each
}

// prefersSecond reports whether a join had better start from its second input. The first result is the same either way.
func (c *compiler) prefersSecond(first, second *algebrav1.Node, outer keys) bool {
	cost := func(a, b *algebrav1.Node) float64 {
		bound := outer.domains()
		work, rows := c.estimate(a, bound)
		once, _ := c.estimate(b, bound)
		c.extend(bound, a)
		each, _ := c.estimate(b, bound)
		if c.correlated {
			return work + rows*each
		}
		return work + min(rows*each, once+rows)
	}
	const margin = 2
	return margin*cost(second, first) < cost(first, second)
}

// extend adds the variables that n certainly binds.
func (c *compiler) extend(bound domains, n *algebrav1.Node) {
	for _, name := range algebra.ScopeOf(n).Certain {
		bound[name] = narrower(bound[name], c.domainIn(n, name))
	}
}

// estimate returns the work to evaluate n once, with keys for some variables, and the number of solutions.
func (c *compiler) estimate(n *algebrav1.Node, bound domains) (work, rows float64) {
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		return c.estimateTriple(n, bound)
	case *algebrav1.Node_Table:
		if slices.ContainsFunc(op.Table.GetCertain(), bound.has) {
			return tableProbeCost, 1
		}
		_, count := c.Table(op.Table.GetId())
		return float64(count), float64(count)
	case *algebrav1.Node_Union:
		for _, input := range op.Union.GetInputs() {
			moreWork, moreRows := c.estimate(input, bound)
			work, rows = work+moreWork, rows+moreRows
		}
		return work, rows
	}
	inner := domains{}
	for name, domain := range bound {
		if project := n.GetProject(); project == nil || slices.Contains(project.GetVariables(), name) {
			inner[name] = domain
		}
	}
	// Each later input counts as a probe, which is the most that it will cost.
	rows = 1
	for i, input := range algebra.Inputs(n) {
		eachWork, eachRows := c.estimate(input, inner)
		work += rows * eachWork
		if i == 0 || n.GetJoin() != nil {
			rows *= eachRows
		} else if n.GetLeftJoin() != nil {
			rows *= max(1, eachRows)
		}
		c.extend(inner, input)
	}
	return work, rows
}

// estimateTriple takes the smaller of two domains to lie within the larger, and keys to be half independent.
func (c *compiler) estimateTriple(n *algebrav1.Node, bound domains) (work, rows float64) {
	size, most, product := c.size(n), 1.0, 1.0
	for place, slot := range algebra.TripleSlots(n.GetTriple()) {
		if name := slot.GetVariable(); bound.has(name) {
			keys := max(1, bound[name], c.distinctIn(n, index.Place(place)))
			most, product = max(most, keys), product*keys
		}
	}
	work, rows = probeCost, size/math.Sqrt(most*product)
	if c.Sharded {
		work = shardedProbeCost
	}
	if p := c.pathOf(n.GetTriple(), bound.has); p.searched == p.constants {
		return work + size, rows
	}
	if !slices.ContainsFunc(algebra.SlotVariables(algebra.Slots(n)), func(name string) bool { return !bound.has(name) }) {
		rows = min(1, rows)
	}
	return work + rows, rows
}

// bySize orders the inputs of a join that no planner has ordered. The next is one that shares a variable with those
// before it if there is one, and of those the one that is expected to give the fewest rows.
func (c *compiler) bySize(inputs []*algebrav1.Node, outer keys) (ordered []*algebrav1.Node) {
	bound := outer.domains()
	for rest := slices.Clone(inputs); len(rest) > 0; {
		var next, nextApart int
		var nextRows float64
		for i, n := range rest {
			_, rows := c.estimate(n, bound)
			apart := 1
			if slices.ContainsFunc(algebra.ScopeOf(n).Certain, bound.has) {
				apart = 0
			}
			if i == 0 || cmp.Or(apart-nextApart, cmp.Compare(rows, nextRows)) < 0 {
				next, nextApart, nextRows = i, apart, rows
			}
		}
		n := rest[next]
		c.extend(bound, n)
		ordered, rest = append(ordered, n), slices.Delete(rest, next, next+1)
	}
	return ordered
}

// narrower returns the domain of a variable that two relations bind.
func narrower(a, b float64) float64 { return cmp.Or(min(a, b), a, b) }

// domainIn returns about how many terms a variable takes in n if that is a triple pattern, and otherwise 0.
func (c *compiler) domainIn(n *algebrav1.Node, name string) float64 {
	if n.GetTriple() == nil {
		return 0
	}
	place := slices.IndexFunc(algebra.Slots(n), func(slot *algebrav1.Slot) bool { return slot.GetVariable() == name })
	return c.distinctIn(n, index.Place(place))
}

// figure names something that the context was asked of a triple pattern: a place's distinct terms, or its size.
type figure struct {
	triple *algebrav1.Triple
	place  index.Place
	size   bool
}

func (c *compiler) ask(f figure, answer func() float64) float64 {
	if _, ok := c.figures[f]; !ok {
		c.figures[f] = answer()
	}
	return c.figures[f]
}

func (c *compiler) size(n *algebrav1.Node) float64 {
	return c.ask(figure{triple: n.GetTriple(), size: true}, func() float64 { return c.Rows(n) })
}

func (c *compiler) distinctIn(n *algebrav1.Node, place index.Place) float64 {
	if c.Distinct == nil {
		return c.size(n)
	}
	return c.ask(figure{triple: n.GetTriple(), place: place}, func() float64 { return min(c.size(n), c.Distinct(n, place, c.size(n))) })
}
