package sqlgen

import (
	"maps"
	"slices"
	"strings"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// barrier keeps PostgreSQL from merging a subquery into the query around it.
const barrier = " OFFSET 0"

func (c *compiler) node(n *algebrav1.Node, outer keys) *relation {
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		return c.triple(n, outer)
	case *algebrav1.Node_Table:
		return c.table(op.Table, outer)
	case *algebrav1.Node_Join:
		return c.join(op.Join.GetInputs(), outer)
	case *algebrav1.Node_Union:
		return c.union(op.Union.GetInputs(), outer)
	case *algebrav1.Node_LeftJoin:
		return c.leftJoin(op.LeftJoin, outer)
	case *algebrav1.Node_Minus:
		return c.minus(op.Minus, outer)
	case *algebrav1.Node_Filter:
		return c.filter(op.Filter, outer)
	case *algebrav1.Node_Project:
		return c.project(op.Project, outer)
	case *algebrav1.Node_Distinct:
		return c.distinct(c.node(op.Distinct.GetInput(), outer))
	}
	panic("sqlgen does not support " + algebra.Format(n))
}

// operand compiles the right side of a join, and reports whether it is a probe.
func (c *compiler) operand(n *algebrav1.Node, left *relation, outer keys) (*relation, bool) {
	if !c.prefersProbe(n, left) {
		return c.once(n), false
	}
	return c.probe(n, left.keys(outer)), true
}

// once compiles n to be read into a hash table. The penalties for the nested loops within a larger operand would make it
// look cheaper to start again for each row than to finish first, so it is materialized.
func (c *compiler) once(n *algebrav1.Node) *relation {
	r := c.node(n, nil)
	if n.GetTriple() != nil || n.GetTable() != nil {
		return r
	}
	return c.standIn(r, "WITH once AS MATERIALIZED ("+r.selectSQL(r.columns(r.vars))+") SELECT * FROM once")
}

// probe compiles n to run once for each row of another relation.
func (c *compiler) probe(n *algebrav1.Node, outer keys) *relation {
	defer func(before bool) { c.correlated = before }(c.correlated)
	c.correlated = true
	return c.node(n, outer)
}

func (c *compiler) lateral(r *relation) *relation {
	r = c.enclose(r, barrier)
	r.from = "LATERAL " + r.from
	return r
}

func (c *compiler) join(inputs []*algebrav1.Node, outer keys) *relation {
	if len(inputs) == 0 {
		r := c.subquery("SELECT", nil, nil)
		r.rows = 1
		return r
	}
	if !c.Ordered {
		inputs = c.bySize(inputs, outer)
	} else if len(inputs) > 1 && c.prefersSecond(inputs[0], inputs[1], outer) {
		// The planner's estimate for the two goes with whichever comes second.
		first := &algebrav1.Node{Op: inputs[0].GetOp(), EstimatedRows: inputs[1].GetEstimatedRows()}
		inputs = slices.Concat([]*algebrav1.Node{inputs[1], first}, inputs[2:])
	}
	left := c.node(inputs[0], outer)
	for _, input := range inputs[1:] {
		right, probed := c.operand(input, left, outer)
		if probed {
			right = c.lateral(right)
		}
		out, on := merge(left, right, probed)
		out.from = left.from + "\nJOIN " + right.from + " ON " + conjunction(on)
		out.where = slices.Concat(left.where, right.where)
		out.rows = c.joinedRows(left, input)
		left = out
	}
	return left
}

func (c *compiler) union(inputs []*algebrav1.Node, outer keys) *relation {
	if len(inputs) == 0 {
		return c.subquery("SELECT WHERE false", nil, nil)
	}
	var vars algebra.Vars
	var rows float64
	branches := make([]*relation, len(inputs))
	for i, input := range inputs {
		branches[i] = c.node(input, outer)
		vars, rows = vars.With(branches[i].vars...), rows+branches[i].rows
	}
	selects := make([]string, len(branches))
	for i, branch := range branches {
		selects[i] = branch.selectSQL(branch.columns(vars))
	}
	r := c.subquery(strings.Join(selects, "\nUNION ALL "), vars, func(name string) bool {
		return !slices.ContainsFunc(branches, func(b *relation) bool { return !b.certain(name) })
	})
	r.rows = rows
	return r
}

func (c *compiler) leftJoin(op *algebrav1.LeftJoin, outer keys) *relation {
	left := c.node(op.GetLeft(), outer)
	right, probed := c.operand(op.GetRight(), left, nil)
	if probed {
		right = c.lateral(right)
	} else {
		right = c.enclose(right, "")
	}
	out, on := merge(left, right, probed)
	if op.GetCondition() != nil {
		on = append(on, c.condition(op.GetCondition(), out, true, false))
	}
	for name, b := range out.bindings {
		out.bindings[name] = binding{b.sql, left.certain(name), left.bindings[name].domain}
	}
	out.from = left.from + "\nLEFT JOIN " + right.from + " ON " + conjunction(on)
	out.where = left.where
	out.rows = max(left.rows, c.joinedRows(left, op.GetRight()))
	return out
}

func (c *compiler) minus(op *algebrav1.Minus, outer keys) *relation {
	left := c.node(op.GetLeft(), outer)
	right, probed := c.operand(op.GetRight(), left, nil)
	_, compatible := merge(left, right, probed)
	var overlap []string
	for _, name := range left.vars.Only(right.vars) {
		l, r := left.bindings[name], right.bindings[name]
		if l.certain && r.certain {
			overlap = []string{"true"}
			break
		}
		overlap = append(overlap, r.sql+" = "+l.sql)
	}
	right.where = append(append(right.where, compatible...), disjunction(overlap))
	return c.restrict(left, "NOT "+exists(right, probed))
}

func (c *compiler) filter(op *algebrav1.Filter, outer keys) *relation {
	r := c.node(op.GetInput(), outer)
	return c.restrict(r, c.condition(op.GetCondition(), r, true, true))
}

// restrict returns the rows of r that pass a condition. They are a subquery so that a semi-join in the condition comes
// before the joins that follow.
func (c *compiler) restrict(r *relation, condition string) *relation {
	r.where = append(r.where, condition)
	return c.enclose(r, "")
}

func (c *compiler) project(op *algebrav1.Project, outer keys) *relation {
	visible := algebra.Vars(op.GetVariables())
	outer = maps.Clone(outer)
	maps.DeleteFunc(outer, func(name, _ string) bool { return !visible.Has(name) })
	r := c.node(op.GetInput(), outer)
	r.vars = r.vars.Only(visible)
	maps.DeleteFunc(r.bindings, func(name string, _ binding) bool { return !visible.Has(name) })
	return r
}

func (c *compiler) distinct(r *relation) *relation {
	if len(r.vars) == 0 {
		r.rows = 1
		return c.enclose(r, " LIMIT 1")
	}
	return c.standIn(r, "SELECT DISTINCT"+strings.TrimPrefix(r.selectSQL(r.columns(r.vars)), "SELECT"))
}
