package rewrite

import (
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// conjunctsOf returns the conjuncts of the condition on a pattern, each in the spelling that the rules look for.
func conjunctsOf(condition *algebrav1.Expression, n *algebrav1.Node) []*algebrav1.Expression {
	conjuncts, resources := exclusionsAsList(algebra.Conjuncts(condition)), resources(n)
	for i, e := range conjuncts {
		e = plainEquality(e)
		if inlined := plainEquality(inlineAssignments(e, n)); inlined != e {
			if _, _, ok := algebra.Equality(inlined); ok {
				e = inlined
			}
		}
		conjuncts[i] = equalityByID(textAsIRI(disjunctionAsList(e), resources), resources)
	}
	return conjuncts
}

// plainEquality turns !(?a != ?b) and ?a IN (?b) into ?a = ?b, which is how both are defined.
func plainEquality(e *algebrav1.Expression) *algebrav1.Expression {
	if call := algebra.Negated(e).GetCall(); call.GetFunction() == algebrav1.Function_FUNCTION_NOT_EQUAL {
		return algebra.Call(algebrav1.Function_FUNCTION_EQUAL, call.GetArguments()...)
	}
	if call := e.GetCall(); call.GetFunction() == algebrav1.Function_FUNCTION_IN && len(call.GetArguments()) == 2 {
		return algebra.Call(algebrav1.Function_FUNCTION_EQUAL, call.GetArguments()...)
	}
	return e
}

// inlineAssignments puts the expression of a BIND in the place of its variable, if that is the whole condition or one side
// of an equality, so that the condition can be the key of the join before the BIND.
func inlineAssignments(e *algebrav1.Expression, n *algebrav1.Node) *algebrav1.Expression {
	if sides, _, ok := algebra.Equality(e); ok {
		return algebra.Call(e.GetCall().GetFunction(), assigned(sides[0], n), assigned(sides[1], n))
	}
	return assigned(e, n)
}

// assigned returns the expression that gives a variable its value in n, or else what it is given. What the expression
// reads must not change after the BIND: in { BIND(?x AS ?y) OPTIONAL { ?s :p ?x } }, ?y is not ?x.
func assigned(e *algebrav1.Expression, n *algebrav1.Node) *algebrav1.Expression {
	var later algebra.Vars
	for name := e.GetVariable(); name != "" && (n.GetExtend() != nil || n.GetFilter() != nil); n = algebra.Inputs(n)[0] {
		value := n.GetExtend().GetExpression()
		if n.GetExtend().GetVariable() != name {
			later = append(later, n.GetExtend().GetVariable())
		} else if !algebra.Volatile(value) && algebra.ExistsPatterns(value) == nil && !algebra.ExpressionVariables(value).Meets(later.With(name)) {
			return value
		} else {
			break
		}
	}
	return e
}

// exclusionsAsList turns ?v != 1 && ?v != 2 into ?v NOT IN (1, 2), which is one test of a set.
func exclusionsAsList(conjuncts []*algebrav1.Expression) []*algebrav1.Expression {
	const few = 4
	var kept, excluded []*algebrav1.Expression
	for _, e := range conjuncts {
		equal := algebra.Call(algebrav1.Function_FUNCTION_EQUAL, e.GetCall().GetArguments()...)
		if e.GetCall().GetFunction() != algebrav1.Function_FUNCTION_NOT_EQUAL {
			equal = algebra.Negated(e)
		}
		if tested, _ := listOf(equal); tested.GetVariable() != "" {
			excluded = append(excluded, equal)
		} else {
			kept = append(kept, e)
		}
	}
	if len(excluded) <= few {
		return conjuncts
	}
	lists := []*algebrav1.Expression{disjunctionAsList(algebra.Call(algebrav1.Function_FUNCTION_OR, excluded...))}
	if call := lists[0].GetCall(); call.GetFunction() == algebrav1.Function_FUNCTION_OR {
		lists = call.GetArguments()
	}
	for _, list := range lists {
		kept = append(kept, algebra.Not(list))
	}
	return kept
}

// textAsIRI turns STR(?s) = "http://..." into a comparison with the IRI, if ?s is never a literal. It has to be a whole
// conjunct: for a blank node the one is an error and the other false, which "!" would tell apart.
func textAsIRI(e *algebrav1.Expression, resources algebra.Vars) *algebrav1.Expression {
	tested, list := listOf(e)
	if tested.GetCall().GetFunction() != algebrav1.Function_FUNCTION_STR || !resources.Has(tested.GetCall().GetArguments()[0].GetVariable()) {
		return e
	}
	arguments := slices.Clone(tested.GetCall().GetArguments())
	for _, member := range list {
		term := rdf.Term(member.GetTerm())
		if term.Kind() != rdf.KindString || syntax.CheckIRI(term.Value()) != nil {
			return e
		}
		arguments = append(arguments, algebra.Constant(rdf.IRI(term.Value())))
	}
	return algebra.Call(algebrav1.Function_FUNCTION_IN, arguments...)
}
