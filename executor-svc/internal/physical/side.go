package physical

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// operand is the right side of a join, and the demand on that join.
type operand struct {
	pattern   *algebrav1.Node
	condition *algebrav1.Expression
	// fixed has the left's variables that stand for terms in the node.
	fixed algebra.Vars
	// overlap is as in operator.PairingOptions.
	overlap algebra.Vars
	demand
	// rows is how many the left is expected to have.
	rows float64
}

// sideCompiler compiles the sides of one join: one for each way in which the left's rows bind their keys.
type sideCompiler struct {
	*Compiler
	operand
	scope algebra.Scope
	left  algebra.Vars
	// columns is what each of the sides gives.
	columns algebra.Vars
	built   *operator.Built
	// certain is whether the left always binds its keys, so that there is only one side.
	certain bool
	// eachSolution is whether the node has to run for each solution of a LATERAL, however alike they are.
	eachSolution bool
}

// pairing compiles the right side of a join whose left has some columns, of which some are certain.
func (c *Compiler) pairing(left, certain algebra.Vars, right operand) *operator.Pairing {
	x := &sideCompiler{Compiler: c, operand: right, scope: algebra.ScopeOf(right.pattern), left: left}
	x.fixed = right.fixed.Only(left).Only(algebra.Mentioned(right.pattern))
	if rewrite.JoinsLikeSubstitution(right.pattern, x.fixed) && right.pattern.GetMethod() != algebrav1.Method_METHOD_NESTED {
		x.fixed = nil
	}
	if solutions := right.fixed.Only(left).Only(c.solutions); len(solutions) > 0 && volatile(right.pattern) {
		x.fixed, x.eachSolution = right.fixed.Only(left).Only(algebra.Mentioned(right.pattern)).With(solutions...), true
	}
	shared, reads := x.scope.Possible.Only(left), variables(right.condition)
	keys := shared.With(x.fixed...)
	uncertain := keys.Without(certain)
	x.certain = len(uncertain) == 0
	// What a side is sure to have matched need not be compared again.
	x.columns = x.scope.Possible.Only(right.need.With(reads...).With(shared...))
	if len(uncertain) == 0 && right.overlap == nil {
		x.columns = x.columns.Without(x.matched(keys))
	}

	variant := func(bound algebra.Vars) operator.Side { return x.side(keys.Without(uncertain.Without(bound))) }
	usual := variant(uncertain)
	side := c.Query.ByBound(left, uncertain, usual, func(bound algebra.Vars) operator.Side {
		return c.later(func() operator.Side { return variant(bound) })()
	})
	options := operator.PairingOptions{Reads: reads, Overlap: right.overlap}
	if right.condition != nil {
		options.Condition = func(columns algebra.Vars) *operator.Expression {
			return c.expression(right.condition, columns, certain.With(x.scope.Certain...))
		}
	}
	return c.Query.Pairing(left, side, right.need, options)
}

// matched returns the keys that a side compares itself, whichever kind of side it is.
func (x *sideCompiler) matched(keys algebra.Vars) algebra.Vars {
	switch n := x.pattern; {
	case n.GetTriple() != nil && len(keys) > 0 && !x.Pattern(n.GetTriple()).Covers(keys), n.GetService() != nil:
		return nil
	case n.GetTriple() != nil, n.GetTable() != nil:
		return keys
	}
	return x.seeds(keys)
}

// seeds returns the keys from which a nested plan can start.
func (x *sideCompiler) seeds(keys algebra.Vars) algebra.Vars {
	if path := x.pattern.GetPath(); path != nil {
		if subject := path.GetSubject().GetVariable(); keys.Has(subject) && subject != path.GetObject().GetVariable() {
			return keys.Without(algebra.Vars{path.GetObject().GetVariable()})
		}
		return keys
	}
	if x.overlap != nil {
		// A seed's term would pass for one that the right side binds.
		keys = keys.Only(x.scope.Certain.With(x.fixed...))
	}
	return seedable(x.pattern, keys, x.fixed)
}

// side returns the side for rows that bind some keys.
func (x *sideCompiler) side(keys algebra.Vars) operator.Side {
	n, fixed := x.pattern, x.fixed.Only(keys)
	shared := keys.Only(x.scope.Possible)
	if x.overlap != nil && !keys.Meets(x.overlap) {
		return operator.Nothing(x.columns)
	}
	if n.GetService() != nil {
		return x.service(shared)
	}
	if n.GetTriple() != nil && len(shared) > 0 {
		return x.Query.Lookup(x.Pattern(n.GetTriple()), x.left, shared, x.columns, x.rows)
	}
	seeds := x.seeds(keys)
	nested := func() operator.Side { return x.nested(seeds, fixed) }
	switch {
	case n.GetTable() != nil:
		return x.hash(shared, nil)
	case len(fixed) > 0 && (len(seeds) > 0 || n.GetPath() != nil) && !rewrite.JoinsLikeSubstitution(n, fixed), algebra.CallsVariableEndpoint(n):
		return nested()
	case n.GetMethod() == algebrav1.Method_METHOD_NESTED && len(fixed) > 0, x.eachSolution:
		return nested()
	case !algebra.Repeatable(n) || eachKeyAlone(n):
		return x.hash(shared, nil)
	case len(seeds) > 0 && n.GetMethod() != algebrav1.Method_METHOD_HASH:
		return nested()
	}
	if side, ok := x.byValue(shared); ok {
		return side
	}
	if len(shared) == 0 && x.limitHint && x.repeats != operator.Ignored {
		return nested()
	}
	if len(shared) > 0 && !startsFrom(n, seeds) {
		// Run again for each batch, it would take the product of both sides' times. A refusal is better.
		return x.hash(shared, nil)
	}
	return x.hash(shared, x.later(nested))
}

// startsFrom reports whether the first pattern of a plan, in each of its branches, can be looked up by some variables.
func startsFrom(n *algebrav1.Node, vars algebra.Vars) bool {
	switch inputs := algebra.Inputs(n); {
	case len(inputs) == 0:
		return algebra.ScopeOf(n).Possible.Meets(vars)
	case n.GetUnion() != nil:
		return !slices.ContainsFunc(inputs, func(branch *algebrav1.Node) bool { return !startsFrom(branch, vars) })
	default:
		return startsFrom(inputs[0], vars)
	}
}

// inner returns the demand on the node itself.
func (x *sideCompiler) inner(need algebra.Vars) demand {
	d := demand{need: need}
	if x.repeats == operator.Ignored && !algebra.Volatile(x.condition) {
		d.repeats = operator.Ignored
	}
	return d
}

// whole compiles all the node's solutions, with the columns that any of the sides needs.
func (x *sideCompiler) whole(sorted string) *operator.Operator {
	columns := x.columns.With(x.scope.Possible.Only(x.left)...)
	d := x.inner(columns)
	d.sorted = sorted
	o := x.Query.Project(x.node(x.pattern, seed{}, d).Operator, columns)
	if len(columns) == 0 && d.repeats == operator.Ignored {
		return x.Query.Distinct(o)
	}
	return o
}

func (x *sideCompiler) hash(keys algebra.Vars, fallback func() operator.Side) operator.Side {
	if x.built == nil {
		whole, most := x.whole(firstOf(keys, "")), int64(0)
		if fallback != nil && len(keys) > 0 && x.rows > 0 && x.certain {
			// By then a nested plan would have been done, unless it is as wrongly estimated.
			const overrun, harmless = 8, 100_000
			most = int64(min(overrun*(x.rows+x.pattern.GetEstimatedRows())+harmless, 1e15))
		}
		x.built = operator.Build(whole, most)
	}
	return x.Query.Hash(x.built, x.left, keys, x.columns, fallback)
}

func (x *sideCompiler) nested(seeds, fixed algebra.Vars) operator.Side {
	s := seed{x.Query.Seed(x.Rewriter.Fresh(), seeds), fixed.Only(seeds), x.rows}
	d := x.inner(x.columns.With(s.Columns[0]).With(s.fixed...))
	d.limitHint = x.limitHint
	var p plan
	switch op := x.pattern.GetOp().(type) {
	case *algebrav1.Node_Path:
		p = x.path(op.Path, s, len(fixed.Only(algebra.SlotVariables(algebra.Slots(x.pattern)[:3]))) > 0, d)
	case *algebrav1.Node_Slice:
		p = x.slice(op.Slice, s, d)
	case *algebrav1.Node_Group:
		p = x.group(op.Group, s, d)
	default:
		if len(seeds) == 0 && len(algebra.Inputs(x.pattern)) == 0 {
			return x.Query.ApplyEach(operator.Nested{Seed: s.Seed, Plan: x.node(x.pattern, seed{}, d).Operator}, x.left, x.columns)
		}
		p = x.node(x.pattern, s, d)
	}
	if eachKeyAlone(x.pattern) {
		return x.Query.ApplyEach(operator.Nested{Seed: s.Seed, Plan: p.Operator}, x.left, x.columns)
	}
	first := x.repeats == operator.Ignored && len(x.columns) == 0
	return x.Query.Apply(operator.Nested{Seed: s.Seed, Plan: p.Operator}, x.left, x.columns, first)
}

// joinKey returns the sides of an equality of which one reads only the left's variables, and one only the right's own.
func joinKey(e *algebrav1.Expression, left, right algebra.Vars) (leftValue, rightValue *algebrav1.Expression, ok bool) {
	sides, vars, ok := algebra.Equality(e)
	for i := 0; ok && i < 2; i++ {
		if vars[i].Within(left.Without(right)) && vars[1-i].Within(right.Without(left)) {
			return sides[i], sides[1-i], true
		}
	}
	return nil, nil, false
}

// byValue returns a side that has an equality in the condition for a key, if there is one. NaN is the same term as
// itself, and has a key like any number.
func (x *sideCompiler) byValue(keys algebra.Vars) (operator.Side, bool) {
	for _, e := range algebra.Conjuncts(x.condition) {
		leftValue, rightValue, ok := joinKey(e, x.left, x.scope.Possible)
		if !ok {
			continue
		}
		whole := x.whole("")
		side := x.Query.ByValue(whole, x.expression(leftValue, x.left, nil), x.expression(rightValue, whole.Columns, nil), x.left, keys, x.columns)
		column := x.left.Index(leftValue.GetVariable())
		if x.pattern.GetTriple() == nil || column < 0 || rightValue.GetVariable() == "" {
			return side, true
		}
		renamed := slices.Clone(x.left)
		renamed[column] = rightValue.GetVariable()
		return x.Query.ByKind(column, x.Query.Lookup(x.Pattern(x.pattern.GetTriple()), renamed, renamed[column:column+1], x.columns, x.rows), side), true
	}
	return operator.Side{}, false
}
