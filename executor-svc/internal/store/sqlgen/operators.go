package sqlgen

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// fence keeps PostgreSQL from merging a subquery into the query around it.
const fence = " OFFSET 0"

func (c *compiler) node(n *algebrav1.Node, h hints) *relation {
	if c.failed {
		return c.refuse()
	}
	if c.Stars {
		if _, ok := starOf(n); !ok {
			return c.refuse()
		}
	}
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		return c.triple(op.Triple, h)
	case *algebrav1.Node_Table:
		return c.table(op.Table, h)
	case *algebrav1.Node_Range:
		r, _ := c.valueRange(op.Range, h)
		return r
	case *algebrav1.Node_Join:
		return c.join(op.Join.GetInputs(), h)
	case *algebrav1.Node_Union:
		return c.union(op.Union.GetInputs(), h)
	case *algebrav1.Node_LeftJoin:
		return c.leftJoin(op.LeftJoin, h)
	case *algebrav1.Node_Minus:
		return c.minus(op.Minus, h)
	case *algebrav1.Node_Filter:
		c.failed = op.Filter.GetInExecutor()
		r := c.node(op.Filter.GetInput(), h)
		r.where = append(r.where, c.condition(op.Filter.GetCondition(), r, true))
		return r
	case *algebrav1.Node_Project:
		return c.project(op.Project, h)
	case *algebrav1.Node_Distinct:
		return c.distinct(c.node(op.Distinct.GetInput(), h))
	}
	return c.refuse()
}

// refuse marks the statement as failed, and returns something to go on with.
func (c *compiler) refuse() *relation {
	c.failed = true
	return newRelation("")
}

// operand compiles the right side of a join, and reports whether it is a probe.
func (c *compiler) operand(n *algebrav1.Node, left *relation, outer hints) (*relation, bool) {
	if c.Stars {
		return c.node(n, outer), false
	}
	switch n.GetMethod() {
	case algebrav1.Method_METHOD_HASH:
		return c.refuse(), false
	case algebrav1.Method_METHOD_UNSPECIFIED:
		if !c.Directed {
			return c.node(n, outer), false
		}
	}
	return c.node(n, left.hints(outer)), true
}

func (c *compiler) table(t *algebrav1.Table, h hints) *relation {
	rows, alias := c.Tables[t.GetId()], c.alias("m")
	if len(t.GetVariables()) == 0 {
		return newRelation("generate_series(1, " + c.arg(int64(rows.Len)) + ") " + alias)
	}
	r := newRelation("")
	var arrays, columns []string
	for i, name := range t.GetVariables() {
		column := "c" + strconv.Itoa(i)
		arrays, columns = append(arrays, c.arg(rows.Column(name))), append(columns, column)
		if slices.Contains(t.GetCertain(), name) {
			r.bindColumn(name, alias+"."+column, h)
		} else {
			r.bind(name, binding{"NULLIF(" + alias + "." + column + ", 0)", false})
		}
	}
	c.failed = c.failed || len(columns) > maxColumns
	r.from = "unnest(" + strings.Join(arrays, ", ") + ") " + alias + "(" + strings.Join(columns, ", ") + ")"
	return r
}

func (c *compiler) join(inputs []*algebrav1.Node, h hints) *relation {
	if len(inputs) == 0 {
		return newRelation("(SELECT) " + c.alias("u"))
	}
	left := c.node(inputs[0], h)
	for _, input := range inputs[1:] {
		right, probe := c.operand(input, left, h)
		if c.failed {
			break
		}
		switch {
		case probe:
			right = c.enclose(right, fence)
			right.from = "LATERAL " + right.from
		case right.joined:
			right.from = "(" + right.from + ")"
		}
		out, on := merge(left, right, probe)
		out.from = left.from + " JOIN " + right.from + " ON " + conjunction(on)
		out.where = slices.Concat(left.where, right.where)
		left = out
	}
	return left
}

func (c *compiler) union(inputs []*algebrav1.Node, h hints) *relation {
	if len(inputs) == 0 {
		return c.subquery("SELECT WHERE false", nil, nil)
	}
	var vars algebra.Vars
	branches := make([]*relation, len(inputs))
	for i, input := range inputs {
		branches[i] = c.node(input, h)
		vars = vars.With(branches[i].vars...)
	}
	selects := make([]string, len(branches))
	for i, branch := range branches {
		selects[i] = branch.selectSQL(branch.columns(vars))
	}
	return c.subquery(strings.Join(selects, " UNION ALL "), vars, func(name string) bool {
		return !slices.ContainsFunc(branches, func(b *relation) bool { return !b.bindings[name].certain })
	})
}

func (c *compiler) leftJoin(op *algebrav1.LeftJoin, h hints) *relation {
	left := c.node(op.GetLeft(), h)
	right, probe := c.operand(op.GetRight(), left, nil)
	if probe {
		right = c.enclose(right, fence)
		right.from = "LATERAL " + right.from
	} else {
		right = c.enclose(right, "")
	}
	out, on := merge(left, right, probe)
	if op.GetCondition() != nil {
		on = append(on, c.condition(op.GetCondition(), out, true))
	}
	for name, b := range out.bindings {
		out.bindings[name] = binding{b.sql, left.bindings[name].certain}
	}
	out.from = left.from + " LEFT JOIN " + right.from + " ON " + conjunction(on)
	out.where = left.where
	return out
}

func (c *compiler) minus(op *algebrav1.Minus, h hints) *relation {
	left := c.node(op.GetLeft(), h)
	right, probe := c.operand(op.GetRight(), left, nil)
	_, compatible := merge(left, right, probe)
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
	left.where = append(left.where, "NOT "+exists(right, probe))
	return left
}

func exists(r *relation, probe bool) string {
	if probe {
		return "EXISTS (" + r.selectSQL(nil) + fence + ")"
	}
	return "EXISTS (" + r.selectSQL(nil) + ")"
}

func (c *compiler) project(op *algebrav1.Project, h hints) *relation {
	visible := algebra.Vars(op.GetVariables())
	h = maps.Clone(h)
	maps.DeleteFunc(h, func(name, _ string) bool { return !visible.Has(name) })
	r := c.node(op.GetInput(), h)
	r.vars = r.vars.Only(visible)
	maps.DeleteFunc(r.bindings, func(name string, _ binding) bool { return !visible.Has(name) })
	return r
}

func (c *compiler) distinct(r *relation) *relation {
	if len(r.vars) == 0 {
		// Citus can't pass on a result that has no columns.
		return c.subquery(r.selectSQL([]string{"1"})+" LIMIT 1", nil, nil)
	}
	sql := "SELECT DISTINCT" + strings.TrimPrefix(r.selectSQL(r.columns(r.vars)), "SELECT")
	return c.subquery(sql, r.vars, func(name string) bool { return r.bindings[name].certain })
}
