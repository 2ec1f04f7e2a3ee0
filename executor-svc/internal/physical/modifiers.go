package physical

import (
	"math/bits"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// extend compiles a run of Extend nodes at once, because BNODE(label) has to know which rows are one solution.
func (c *Compiler) extend(n *algebrav1.Node, s seed, d demand) plan {
	type assignment struct {
		*algebrav1.Extend
		kept algebra.Vars
	}
	var chain []assignment
	labels := false
	for first := true; n.GetExtend() != nil && (first || s.Seed == nil || takesSeed(n, s)); first = false {
		op := n.GetExtend()
		if n = op.GetInput(); !d.need.Has(op.GetVariable()) {
			continue
		}
		chain, d = append(chain, assignment{op, d.need}), d.reading(op.GetExpression())
		algebra.WalkExpression(op.GetExpression(), func(e *algebrav1.Expression) {
			labels = labels || e.GetCall().GetFunction() == algebrav1.Function_FUNCTION_BNODE && len(e.GetCall().GetArguments()) > 0
		})
		if d.sorted == "" || d.sorted == op.GetVariable() {
			d.sorted = firstOf(variables(op.GetExpression()), "")
		}
	}
	p := c.node(n, s, d)
	if labels {
		p.Operator = c.Query.Number(p.Operator, expr.SolutionColumn)
	}
	for i, a := range slices.Backward(chain) {
		if i > 0 {
			a.kept = a.kept.With(expr.SolutionColumn)
		}
		p = c.assign(p, p.Columns.Only(a.kept), a.GetVariable(), a.GetExpression(), c.Usage.Identity(a.GetVariable()))
	}
	return p
}

func (c *Compiler) assign(input plan, kept algebra.Vars, variable string, e *algebrav1.Expression, identity terms.Identity) plan {
	p := plan{c.Query.Extend(input.Operator, kept, variable, c.expression(e, input.Columns, input.certain), identityOf(e, identity)), input.certain}
	p.Expression = e
	if algebra.Total(e, input.certain) {
		p.certain = p.certain.With(variable)
	}
	return p
}

// compileFunc is the type of Compiler.node.
type compileFunc func(*algebrav1.Node, seed, demand) plan

func (c *Compiler) project(op *algebrav1.Project, s seed, d demand, compile compileFunc) plan {
	visible := s.columns().With(op.GetVariables()...).With(expr.WeightColumn)
	if d.need = d.need.Only(visible); d.cutoff != nil && !visible.Has(d.cutoff.Variable) {
		d.cutoff = nil
	}
	p := compile(op.GetInput(), s, d)
	if !p.Columns.Within(visible) {
		p.Operator = c.Query.Project(p.Operator, p.Columns.Only(d.need))
	}
	return plan{p.Operator, p.certain.Only(visible)}
}

func (c *Compiler) distinct(op *algebrav1.Distinct, s seed, d demand) plan {
	if d.repeats == operator.Ignored && s.Seed != nil {
		return c.node(op.GetInput(), s, d)
	}
	own := algebra.ScopeOf(op.GetInput()).Possible
	compared := s.columns().With(own...)
	p := c.node(op.GetInput(), s, demand{need: compared, repeats: operator.Ignored, sorted: firstOf(own, ""), limitHint: d.limitHint || len(compared) == 0})
	return plan{c.Query.Distinct(c.Query.Project(p.Operator, p.Columns.Only(compared))), p.certain}
}

// fewRows is the highest limit for which it pays to start small and to stop early.
const fewRows = 10_000

func (c *Compiler) slice(op *algebrav1.Slice, s seed, d demand) plan {
	limit, needed := uint64(operator.NoLimit), uint64(operator.NoLimit)
	if op.Limit != nil {
		limit = op.GetLimit()
		if sum, carry := bits.Add64(op.GetOffset(), limit, 0); carry == 0 {
			needed = sum
		}
	}
	d = d.counting(operator.Kept)
	d.limitHint, d.cutoff = needed <= fewRows, nil
	p := c.ordered(needed)(op.GetInput(), s, d)
	return plan{c.Query.Slice(p.Operator, op.GetOffset(), limit), p.certain}
}

// ordered returns the way to compile the input of a Slice, which takes the first needed rows and keeps their order.
func (c *Compiler) ordered(needed uint64) compileFunc {
	return func(n *algebrav1.Node, s seed, d demand) plan {
		switch {
		case n.GetOrderBy() != nil:
			return c.orderBy(n.GetOrderBy(), s, d, needed)
		case s.Seed != nil && !takesSeed(n, s):
			// A subquery hides one of the seed's variables, which its own plan has no use for.
			return c.node(n, s, d)
		case n.GetProject() != nil:
			return c.project(n.GetProject(), s, d, c.ordered(needed))
		case n.GetDistinct() != nil && s.Seed != nil:
			compared := s.columns().With(algebra.ScopeOf(n).Possible...)
			p := c.ordered(operator.NoLimit)(n.GetDistinct().GetInput(), s, demand{need: compared})
			return plan{c.Query.Distinct(c.Query.Project(p.Operator, p.Columns.Only(compared))), p.certain}
		}
		return c.node(n, s, d)
	}
}

func (c *Compiler) orderBy(op *algebrav1.OrderBy, s seed, d demand, needed uint64) plan {
	below := demand{need: d.need}.counting(operator.Kept)
	for _, key := range op.GetKeys() {
		below = below.reading(key.GetExpression())
	}
	if first := op.GetKeys()[0]; needed <= fewRows && s.Seed == nil && first.GetExpression().GetVariable() != "" {
		below.cutoff = &operator.Cutoff{Variable: first.GetExpression().GetVariable(), Descending: first.GetDescending()}
	}
	p := c.node(op.GetInput(), s, below)
	keys := make([]operator.SortKey, len(op.GetKeys()))
	for i, key := range op.GetKeys() {
		keys[i] = operator.SortKey{Value: c.expression(key.GetExpression(), p.Columns, p.certain), Descending: key.GetDescending()}
	}
	o := c.Query.Sort(p.Operator, keys, p.Columns.Only(d.need), needed, below.cutoff)
	o.Expression = op.GetKeys()[0].GetExpression()
	return plan{o, p.certain}
}
