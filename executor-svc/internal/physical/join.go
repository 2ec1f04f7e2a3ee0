package physical

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// joins compiles a seed joined with some inputs in order. The last join has a condition, which may be nil.
func (c *Compiler) joins(inputs []*algebrav1.Node, s seed, d demand, condition *algebrav1.Expression) plan {
	if len(inputs) == 0 {
		return c.start(s)
	}
	// demands[i] is on the join of the inputs up to i.
	demands := make([]demand, len(inputs))
	demands[len(inputs)-1] = d
	for i := len(inputs) - 1; i > 0; i-- {
		demands[i-1] = demands[i].needing(algebra.Mentioned(inputs[i])...).needing(variables(condition)...)
	}
	if len(inputs) > 1 {
		demands[0].sorted = firstOf(algebra.Mentioned(inputs[1]).Only(algebra.Mentioned(inputs[0])), d.sorted)
	}
	var left plan
	next := c.runInSQL(c.start(s), inputs, s.fixed)
	if next > 1 && (next < len(inputs) || condition == nil) {
		left = c.node(algebra.Join(inputs[:next]...), s, demands[next-1])
	} else {
		left, next = c.node(inputs[0], s, demands[0]), 1
	}
	for next < len(inputs) {
		rest, taken := inputs[next:], 1
		if condition != nil {
			rest = rest[:len(rest)-1]
		}
		if len(rest) == 0 {
			left = c.join(left, inputs[next], s.fixed, d, condition)
		} else if run := c.runInSQL(left, rest, s.fixed); run > 0 {
			left, taken = c.joinInSQL(left, rest[:run], demands[next+run-1]), run
		} else if closed, ok := c.intersection(left, rest, demands[min(next+1, len(inputs)-1)]); ok {
			left, taken = closed, 2
		} else {
			left = c.join(left, rest[0], s.fixed, demands[next], nil)
		}
		next += taken
		left.Estimate = inputs[next-1].GetEstimatedRows()
	}
	return left
}

// intersection joins the first two of some inputs at once, if each links a bound variable to the same new one.
func (c *Compiler) intersection(left plan, inputs []*algebrav1.Node, d demand) (plan, bool) {
	if len(inputs) < 2 || inputs[0].GetTriple() == nil || inputs[1].GetTriple() == nil {
		return plan{}, false
	}
	var patterns [2]*operator.Pattern
	var keys, added [2]string
	for i := range patterns {
		var links bool
		patterns[i] = c.Pattern(inputs[i].GetTriple())
		if keys[i], added[i], links = patterns[i].Links(); left.Columns.Has(added[i]) {
			keys[i], added[i] = added[i], keys[i]
		}
		if !links || !left.Columns.Has(keys[i]) || !left.certain.Has(keys[i]) || left.Columns.Has(added[i]) || added[i] != added[0] {
			return plan{}, false
		}
	}
	lookup := func(i int) operator.Side {
		return c.Query.Lookup(patterns[i], left.Columns, keys[i:i+1], added[:1], expected(left, d))
	}
	pair := algebra.Vars{keys[1], added[1]}
	check := c.Query.Lookup(patterns[1], pair, pair, nil, 0)
	pairing := c.Query.Pairing(left.Columns, c.Query.Intersect(lookup(0), lookup(1), check, left.Columns.Index(keys[1])), d.need, operator.PairingOptions{})
	o := c.Query.Join(operator.Inner, left.Operator, pairing, d.need, d.repeats)
	o.Pattern = algebra.Join(inputs[:2]...)
	return plan{o, left.certain.With(added[0])}, true
}

// expected returns how many rows of a left side are expected to be looked up.
func expected(left plan, d demand) float64 {
	if d.limitHint || d.cutoff != nil {
		return 0
	}
	return left.Estimate
}

// join compiles an inner join.
func (c *Compiler) join(left plan, right *algebrav1.Node, fixed algebra.Vars, d demand, condition *algebrav1.Expression) plan {
	scope, kind := algebra.ScopeOf(right), operator.Inner
	added := scope.Possible.Without(left.certain)
	atMostOne := len(added) == 0 && (right.GetTriple() != nil || right.GetDistinct() != nil && scope.Possible.Within(scope.Certain))
	if atMostOne || d.repeats == operator.Ignored && !added.Meets(d.need) {
		kind = operator.Semi
	}
	o := c.joined(kind, left, operand{pattern: right, condition: condition, fixed: fixed}, d)
	return plan{o, left.certain.With(scope.Certain...)}
}

func (c *Compiler) joined(kind operator.JoinKind, left plan, right operand, d demand) *operator.Operator {
	if right.pattern.GetService() != nil || c.SQL != nil && len(algebra.Inputs(right.pattern)) > 0 {
		left.Operator = c.Query.Rebatch(left.Operator, roundTripRows)
	}
	right.demand, right.rows = d, expected(left, d)
	if kind >= operator.Semi {
		right.need, right.repeats = nil, operator.Ignored
	}
	o := c.Query.Join(kind, left.Operator, c.pairing(left.Columns, left.certain, right), d.need, d.repeats)
	o.Pattern, o.Expression = right.pattern, right.condition
	return o
}

// roundTripRows is how many rows are worth collecting for a request to another server.
const roundTripRows = 100_000

// leftOf compiles the left side of a LeftJoin, a Lateral or a Minus.
func (c *Compiler) leftOf(n *algebrav1.Node, s seed, d demand) plan {
	inputs := algebra.Inputs(n)
	read := algebra.Mentioned(inputs[1])
	d = d.needing(read...).reading(n.GetLeftJoin().GetCondition())
	if first := inputs[0]; first.GetTriple() != nil {
		d.sorted = firstOf(read.Only(algebra.Mentioned(first)), d.sorted)
	} else {
		d.sorted = firstOf(read, d.sorted)
	}
	return c.node(inputs[0], s, d)
}

func (c *Compiler) leftJoin(n *algebrav1.Node, s seed, d demand) plan {
	op, left := n.GetLeftJoin(), c.leftOf(n, s, d)
	if p, ok := c.afterInSQL(left, n, s.fixed, d); ok {
		return p
	}
	return plan{c.joined(operator.Left, left, operand{pattern: op.GetRight(), condition: op.GetCondition(), fixed: s.fixed}, d), left.certain}
}

// lateral is a join in which the left's variables stand for terms. The right side runs once for each distinct key, unless
// it has RAND() or the like: then the number of the solution is part of the key.
func (c *Compiler) lateral(n *algebrav1.Node, s seed, d demand) plan {
	right := n.GetLateral().GetRight()
	if !volatile(right) {
		left := c.leftOf(n, s, d)
		return c.join(left, right, left.Columns.Only(algebra.Mentioned(right)).With(s.fixed...), d, nil)
	}
	left, number := c.leftOf(n, s, d.counting(operator.Kept)), c.Rewriter.Fresh()
	left, c.solutions = plan{c.Query.Number(left.Operator, number), left.certain.With(number)}, append(c.solutions, number)
	return c.join(left, right, left.Columns.Only(algebra.Mentioned(right)).With(s.fixed...).With(number), d, nil)
}

func volatile(n *algebrav1.Node) bool { return algebra.Volatile(algebra.Exists(n)) }

func (c *Compiler) minus(n *algebrav1.Node, s seed, d demand) plan {
	left, right := c.leftOf(n, s, d), operand{pattern: n.GetMinus().GetRight(), fixed: s.fixed}
	if p, ok := c.afterInSQL(left, n, s.fixed, d); ok {
		return p
	}
	scope := algebra.ScopeOf(right.pattern)
	shared := scope.Possible.Only(left.Columns).Without(s.fixed)
	if len(shared) == 0 {
		return left
	}
	if !shared.Only(left.certain).Meets(scope.Certain) {
		right.overlap = shared
	}
	return plan{c.joined(operator.Anti, left, right, d), left.certain}
}

// exists returns the right side of the semi-join that a pattern under EXISTS is.
func exists(pattern *algebrav1.Node, outer algebra.Vars) operand {
	right, condition, ok := rewrite.SemiJoin(pattern, outer)
	if !ok || volatile(pattern) {
		return operand{pattern: pattern, fixed: outer}
	}
	if right.GetMethod() == algebrav1.Method_METHOD_UNSPECIFIED {
		right = algebra.WithMethod(right, pattern.GetMethod())
	}
	return operand{pattern: right, condition: condition}
}

// expression compiles an expression over some columns.
func (c *Compiler) expression(e *algebrav1.Expression, columns, certain algebra.Vars) *operator.Expression {
	return c.Query.Expression(e, columns, func(pattern *algebrav1.Node) *operator.Pairing {
		right := exists(pattern, columns)
		right.repeats = operator.Ignored
		return c.pairing(columns, certain, right)
	})
}

// filter compiles a run of Filter nodes, a conjunct at a time.
func (c *Compiler) filter(n *algebrav1.Node, s seed, d demand) plan {
	var conjuncts []*algebrav1.Expression
	var estimates []float64
	for first := true; n.GetFilter() != nil && (first || s.Seed == nil || takesSeed(n, s)); first = false {
		own := algebra.Conjuncts(n.GetFilter().GetCondition())
		conjuncts, estimates = slices.Concat(own, conjuncts), slices.Concat(slices.Repeat([]float64{n.GetEstimatedRows()}, len(own)), estimates)
		n = n.GetFilter().GetInput()
	}
	var key *algebrav1.Expression
	if at := joinKeyAmong(conjuncts, n); at >= 0 {
		key = conjuncts[at]
		conjuncts, estimates = slices.Delete(conjuncts, at, at+1), slices.Delete(estimates, at, at+1)
	}
	demands := make([]demand, len(conjuncts)+1)
	demands[len(conjuncts)] = d
	for i, conjunct := range slices.Backward(conjuncts) {
		demands[i] = demands[i+1].reading(conjunct)
		if demands[i].sorted == "" {
			demands[i].sorted = firstOf(variables(conjunct), "")
		}
	}
	var p plan
	if key == nil {
		p = c.node(n, s, demands[0])
	} else {
		p = c.joins(algebra.Inputs(n), s, demands[0], key)
	}
	for i, conjunct := range conjuncts {
		p = c.conjunct(p, conjunct, s.fixed, demands[i+1])
		p.Estimate = estimates[i]
	}
	return p
}

// joinKeyAmong returns the position of an equality that is the only link between the last input of a join and the others,
// or -1.
func joinKeyAmong(conjuncts []*algebrav1.Expression, n *algebrav1.Node) int {
	inputs := n.GetJoin().GetInputs()
	if len(inputs) < 2 || !slices.ContainsFunc(conjuncts, func(e *algebrav1.Expression) bool { _, _, ok := algebra.Equality(e); return ok }) {
		return -1
	}
	left, right := algebra.ScopeOf(algebra.Join(inputs[:len(inputs)-1]...)).Possible, algebra.ScopeOf(inputs[len(inputs)-1]).Possible
	return slices.IndexFunc(conjuncts, func(e *algebrav1.Expression) bool {
		_, _, ok := joinKey(e, left, right)
		return ok
	})
}

func (c *Compiler) conjunct(input plan, e *algebrav1.Expression, fixed algebra.Vars, d demand) plan {
	if algebra.ExistsPatterns(e) != nil {
		if p, ok := c.afterInSQL(input, algebra.Filter(algebra.Join(), e), fixed, d); ok {
			return p
		}
	}
	if pattern := e.GetExists(); pattern != nil {
		return plan{c.joined(operator.Semi, input, exists(pattern, input.Columns), d), input.certain}
	}
	if pattern := algebra.Negated(e).GetExists(); pattern != nil {
		return plan{c.joined(operator.Anti, input, exists(pattern, input.Columns), d), input.certain}
	}
	o := c.Query.Filter(input.Operator, c.expression(e, input.Columns, input.certain), input.Columns.Only(d.need))
	o.Expression = e
	return plan{o, input.certain}
}
