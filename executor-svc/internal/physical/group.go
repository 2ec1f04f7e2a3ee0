package physical

import (
	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

func (c *Compiler) group(op *algebrav1.Group, s seed, d demand) plan {
	var keys algebra.Vars
	if len(op.GetKeys()) > 0 {
		keys = s.columns().With(op.GetKeys()...)
	}
	below, repeats := demand{need: keys.With(s.fixed...)}, operator.Ignored
	var wanted []*algebrav1.Aggregate
	for _, a := range op.GetAggregates() {
		if !d.need.Has(a.GetVariable()) {
			continue
		}
		wanted, below, repeats = append(wanted, a), below.needing(variables(a.GetArgument())...), min(repeats, repeatsFor(a))
		if a.GetDistinct() && a.GetArgument() == nil {
			below = below.needing(comparedBy(a, op.GetInput())...)
		}
	}
	if repeats == operator.Counted && c.SQL != nil {
		repeats = operator.Kept
	}
	below.sorted = firstOf(op.GetKeys(), "")
	below = below.counting(repeats)
	p := c.node(op.GetInput(), s, below)

	aggregates := make([]operator.Aggregate, len(wanted))
	for i, a := range wanted {
		argument := a.GetArgument()
		if needsColumn(a) {
			name, identity := c.Rewriter.Fresh(), terms.Transient
			if a.GetDistinct() {
				identity = terms.Interned
			}
			p, argument = c.assign(p, p.Columns, name, argument, identity), algebra.Variable(name)
		}
		a = &algebrav1.Aggregate{Variable: a.GetVariable(), Function: a.GetFunction(), Argument: argument, Distinct: a.GetDistinct(), Separator: a.GetSeparator()}
		aggregates[i] = operator.Aggregate{Aggregate: a, Identity: c.Usage.Identity(a.GetVariable())}
		if a.GetDistinct() {
			aggregates[i].Compared = comparedBy(a, op.GetInput())
		}
	}
	o := c.Query.Group(p.Operator, keys, aggregates)
	// A key that nothing binds is out of scope, and its column would hide a variable of that name which is bound later.
	if unbound := keys.Without(s.columns()).Without(algebra.ScopeOf(op.GetInput()).Possible); len(unbound) > 0 {
		o = c.Query.Project(o, o.Columns.Without(unbound))
	}
	return plan{o, p.certain.Only(keys)}
}

// repeatsFor returns what an aggregate makes of a row that comes several times.
func repeatsFor(a *algebrav1.Aggregate) operator.Repeats {
	switch function := a.GetFunction(); {
	case algebra.Volatile(a.GetArgument()):
		return operator.Kept
	case a.GetDistinct(), function == algebrav1.SetFunction_SET_FUNCTION_MIN, function == algebrav1.SetFunction_SET_FUNCTION_MAX,
		function == algebrav1.SetFunction_SET_FUNCTION_SAMPLE:
		return operator.Ignored
	case function == algebrav1.SetFunction_SET_FUNCTION_COUNT:
		return operator.Counted
	}
	return operator.Kept
}

// needsColumn reports whether an aggregate's argument has to become ids first. The others take computed values as they are.
func needsColumn(a *algebrav1.Aggregate) bool {
	function := a.GetFunction()
	takesValues := function == algebrav1.SetFunction_SET_FUNCTION_SUM || function == algebrav1.SetFunction_SET_FUNCTION_AVG ||
		function == algebrav1.SetFunction_SET_FUNCTION_GROUP_CONCAT
	return a.GetArgument() != nil && a.GetArgument().GetVariable() == "" &&
		(!takesValues || a.GetDistinct() || algebra.ExistsPatterns(a.GetArgument()) != nil)
}
