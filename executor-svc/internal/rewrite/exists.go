package rewrite

import (
	"maps"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// SemiJoin tells whether EXISTS of a pattern, for solutions that may bind the outer variables, is a semi-join: true
// where some solution of right is compatible and the two together pass the condition, which may be nil.
func SemiJoin(pattern *algebrav1.Node, outer algebra.Vars) (right *algebrav1.Node, condition *algebrav1.Expression, ok bool) {
	var conditions []*algebrav1.Expression
	for !joinsLikeSubstitution(pattern, outer) {
		filter := pattern.GetFilter()
		if filter == nil {
			return nil, nil, false
		}
		pattern, conditions = filter.GetInput(), append(conditions, filter.GetCondition())
	}
	return pattern, algebra.And(conditions...), true
}

// joinsLikeSubstitution reports whether putting terms in the place of outer variables leaves just the solutions of n
// that are compatible with them. In { ?a :p ?b OPTIONAL { ?b :q ?outer } } it leaves more.
func joinsLikeSubstitution(n *algebrav1.Node, outer algebra.Vars) bool {
	if len(algebra.Mentioned(n).Only(outer)) == 0 {
		return true
	}
	inputs := algebra.Inputs(n)
	if !all(inputs, func(n *algebrav1.Node) bool { return joinsLikeSubstitution(n, outer) }) {
		return false
	}
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple, *algebrav1.Node_Table, *algebrav1.Node_Range, *algebrav1.Node_Service,
		*algebrav1.Node_Join, *algebrav1.Node_Union, *algebrav1.Node_Graph, *algebrav1.Node_Project, *algebrav1.Node_Distinct:
		return true
	case *algebrav1.Node_Path:
		// A term reaches itself even if the graph lacks it. A variable does not.
		return !Nullable(op.Path.GetExpression())
	case *algebrav1.Node_Filter, *algebrav1.Node_Extend, *algebrav1.Node_LeftJoin:
		var read algebra.Vars
		if len(inputs) > 1 {
			read = algebra.Mentioned(inputs[1])
		}
		for _, e := range algebra.Expressions(n) {
			read = read.With(algebra.ExpressionVariables(e)...)
		}
		return read.Only(outer).Within(algebra.ScopeOf(inputs[0]).Certain)
	}
	return false
}

// Substitute returns n with terms in the place of variables, as EXISTS is defined. A variable that a subquery hides is
// another variable. One that n itself assigns, in VALUES or BIND, has to agree with its term.
func Substitute(n *algebrav1.Node, terms map[string]rdf.Term) *algebrav1.Node {
	slot := func(s *algebrav1.Slot) *algebrav1.Slot {
		if term, ok := terms[s.GetVariable()]; ok {
			return algebra.TermSlot(term)
		}
		return s
	}
	if project := n.GetProject(); project != nil {
		terms = maps.Clone(terms)
		maps.DeleteFunc(terms, func(name string, _ rdf.Term) bool { return !algebra.Vars(project.GetVariables()).Has(name) })
	}
	inner := func(n *algebrav1.Node) *algebrav1.Node { return Substitute(n, terms) }
	out := algebra.Map(n, inner, func(e *algebrav1.Expression) *algebrav1.Expression {
		return algebra.MapLeaves(e, func(e *algebrav1.Expression) *algebrav1.Expression {
			if term, ok := terms[e.GetVariable()]; ok {
				return algebra.Constant(term)
			}
			if e.GetExists() != nil {
				return algebra.Exists(inner(e.GetExists()))
			}
			return e
		})
	})
	switch op := out.GetOp().(type) {
	case *algebrav1.Node_Triple:
		t := op.Triple
		out.Op = &algebrav1.Node_Triple{Triple: &algebrav1.Triple{
			Subject: slot(t.GetSubject()), Predicate: slot(t.GetPredicate()), Object: slot(t.GetObject()), Graph: slot(t.GetGraph()),
		}}
	case *algebrav1.Node_Path:
		p := op.Path
		out.Op = &algebrav1.Node_Path{Path: &algebrav1.Path{Subject: slot(p.GetSubject()), Expression: p.GetExpression(), Object: slot(p.GetObject())}}
	case *algebrav1.Node_Graph:
		op.Graph.Name = slot(op.Graph.GetName())
	case *algebrav1.Node_Service:
		s := op.Service
		out.Op = &algebrav1.Node_Service{Service: &algebrav1.Service{
			Endpoint: slot(s.GetEndpoint()), Prologue: s.GetPrologue(), Pattern: s.GetPattern(), Variables: s.GetVariables(), Silent: s.GetSilent(),
		}}
		return agreeing(out, terms)
	case *algebrav1.Node_Table, *algebrav1.Node_Range, *algebrav1.Node_Extend, *algebrav1.Node_Group:
		return agreeing(out, terms)
	}
	return out
}

// agreeing keeps the solutions of n that are compatible with some terms, without the variables of those terms.
func agreeing(n *algebrav1.Node, terms map[string]rdf.Term) *algebrav1.Node {
	var conditions []*algebrav1.Expression
	var rest algebra.Vars
	for _, name := range algebra.ScopeOf(n).Possible {
		term, ok := terms[name]
		if !ok {
			rest = append(rest, name)
			continue
		}
		unbound := not(algebra.Call(algebrav1.Function_FUNCTION_BOUND, algebra.Variable(name)))
		conditions = append(conditions, algebra.Call(algebrav1.Function_FUNCTION_OR, unbound, sameTerm(algebra.Variable(name), algebra.Constant(term))))
	}
	if conditions == nil {
		return n
	}
	return algebra.WithMethod(algebra.Project(algebra.Filter(n, algebra.And(conditions...)), rest), n.GetMethod())
}
