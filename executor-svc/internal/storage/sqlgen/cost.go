package sqlgen

import (
	"cmp"
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Costs, in units of reading one row and passing it through a hash join.
const (
	probeCost = 12
	// A probe on another server takes a round trip.
	shardedProbeCost = 1_000
	// Searching a table needs no block.
	tableProbeCost = 3
)

// prefersProbe reports whether to evaluate n for each row on the left, and not once for a hash join.
func (c *compiler) prefersProbe(n *algebrav1.Node, left *relation) bool {
	if c.correlated {
		return true // A hash table would be built again for each outer row.
	}
	bound := slices.DeleteFunc(slices.Clone(left.vars), func(name string) bool { return !left.certain(name) })
	return max(1, left.rows)*c.cost(n, bound) < c.cost(n, nil)+left.rows
}

// cost estimates the work to evaluate n once, with keys for some variables.
func (c *compiler) cost(n *algebrav1.Node, bound algebra.Vars) float64 {
	work, _ := c.estimate(n, bound)
	return work
}

// estimate is cost, with the number of solutions. It takes a search for a key to find one.
func (c *compiler) estimate(n *algebrav1.Node, bound algebra.Vars) (work, rows float64) {
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		work = probeCost
		if c.Sharded {
			work = shardedProbeCost
		}
		if p := c.pathOf(op.Triple, bound.Has); p.searched > p.constants {
			return work, 1
		}
		return work + c.size(n), c.size(n)
	case *algebrav1.Node_Table:
		if slices.ContainsFunc(op.Table.GetCertain(), bound.Has) {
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
	case *algebrav1.Node_Project:
		return c.estimate(op.Project.GetInput(), bound.Only(op.Project.GetVariables()))
	}
	// Each later input counts as a probe, which is the most that it will cost.
	rows = 1
	for _, input := range algebra.Inputs(n) {
		eachWork, eachRows := c.estimate(input, bound)
		work, rows = work+rows*eachWork, rows*max(1, eachRows)
		bound = bound.With(algebra.ScopeOf(input).Certain...)
	}
	return work, rows
}

// bySize orders the inputs of a join that no planner has ordered. The next is one that shares a variable with those
// before it if there is one, then one that adds no variable, and then the smallest.
func (c *compiler) bySize(inputs []*algebrav1.Node, bound algebra.Vars) (ordered []*algebrav1.Node) {
	type candidate struct {
		node *algebrav1.Node
		vars algebra.Vars
		rows float64
	}
	rest := make([]candidate, len(inputs))
	for i, input := range inputs {
		_, rows := c.estimate(input, nil)
		rest[i] = candidate{input, algebra.ScopeOf(input).Certain, rows}
	}
	rank := func(x candidate) int {
		switch shared := len(x.vars.Only(bound)); shared {
		case len(x.vars):
			return 0
		case 0:
			return 2
		}
		return 1
	}
	for len(rest) > 0 {
		slices.SortStableFunc(rest, func(a, b candidate) int { return cmp.Or(rank(a)-rank(b), cmp.Compare(a.rows, b.rows)) })
		ordered, bound, rest = append(ordered, rest[0].node), bound.With(rest[0].vars...), rest[1:]
	}
	return ordered
}

// size returns about how many quads match a triple pattern's constants.
func (c *compiler) size(n *algebrav1.Node) float64 {
	rows, ok := c.sizes[n.GetTriple()]
	if !ok {
		rows = c.Rows(n)
		c.sizes[n.GetTriple()] = rows
	}
	return rows
}

// joinedRows estimates the rows of left joined to right, which n compiled to.
func joinedRows(n *algebrav1.Node, left, right *relation) float64 {
	switch estimate := float64(n.GetEstimatedRows()); {
	case estimate > 0:
		return estimate
	case len(left.vars.Only(right.vars)) == 0:
		return left.rows * right.rows
	default:
		return left.rows
	}
}
