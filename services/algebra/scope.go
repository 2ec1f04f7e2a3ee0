package algebra

import (
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
)

// Scope is the variables of a node's solutions.
type Scope struct {
	// Possible has the variables that some solution may bind, and Certain those that every solution does.
	Possible, Certain Vars
}

// Join returns the scope of a join of s and other.
func (s Scope) Join(other Scope) Scope {
	return Scope{s.Possible.With(other.Possible...), s.Certain.With(other.Certain...)}
}

// ScopeOf returns the variables of n's solutions.
func ScopeOf(n *algebrav1.Node) Scope {
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple, *algebrav1.Node_Path:
		vars := SlotVariables(Slots(n))
		return Scope{vars, vars}
	case *algebrav1.Node_Table:
		return Scope{op.Table.GetVariables(), op.Table.GetCertain()}
	case *algebrav1.Node_Values:
		return Scope{Possible: op.Values.GetVariables()}
	case *algebrav1.Node_Service:
		return Scope{Possible: SlotVariables(Slots(n)).add(op.Service.GetVariables()...)}
	case *algebrav1.Node_Join:
		var s Scope
		for _, input := range op.Join.GetInputs() {
			next := ScopeOf(input)
			s = Scope{s.Possible.add(next.Possible...), s.Certain.add(next.Certain...)}
		}
		return s
	case *algebrav1.Node_Union:
		var s Scope
		for i, input := range op.Union.GetInputs() {
			next := ScopeOf(input)
			if i > 0 {
				next.Certain = s.Certain.Only(next.Certain)
			}
			s = Scope{s.Possible.add(next.Possible...), next.Certain}
		}
		return s
	case nil:
		return Scope{}
	}
	return scopeAbove(n, ScopeOf(Inputs(n)[0]))
}

// scopeAbove returns the scope of n, given that of its first input.
func scopeAbove(n *algebrav1.Node, s Scope) Scope {
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_LeftJoin:
		s.Possible = s.Possible.With(ScopeOf(op.LeftJoin.GetRight()).Possible...)
	case *algebrav1.Node_Lateral:
		s = s.Join(ScopeOf(op.Lateral.GetRight()))
	case *algebrav1.Node_Extend:
		s.Possible = s.Possible.With(op.Extend.GetVariable())
		if Total(op.Extend.GetExpression(), s.Certain) {
			s.Certain = s.Certain.With(op.Extend.GetVariable())
		}
	case *algebrav1.Node_Graph:
		name := SlotVariables(Slots(n))
		s = s.Join(Scope{name, name})
	case *algebrav1.Node_Group:
		s = Scope{Vars(op.Group.GetKeys()).Only(s.Possible), s.Certain.Only(op.Group.GetKeys())}
		for _, aggregate := range op.Group.GetAggregates() {
			s.Possible = s.Possible.add(aggregate.GetVariable())
		}
	case *algebrav1.Node_Project:
		s = Scope{s.Possible.Only(op.Project.GetVariables()), s.Certain.Only(op.Project.GetVariables())}
	}
	return s
}

// Total reports whether e has a value for every solution that binds some variables.
func Total(e *algebrav1.Expression, certain Vars) bool {
	return e.GetTerm() != "" || certain.Has(e.GetVariable())
}

// SlotVariables returns the variables in some slots.
func SlotVariables(slots []*algebrav1.Slot) Vars {
	vars := make(Vars, 0, len(slots))
	for _, slot := range slots {
		if name := slot.GetVariable(); name != "" {
			vars = vars.add(name)
		}
	}
	return vars
}

// Mentioned returns the variables in n that an enclosing EXISTS would substitute: all but those that a subquery hides.
func Mentioned(n *algebrav1.Node) Vars {
	vars := SlotVariables(Slots(n))
	inputs := Inputs(n)
	if len(inputs) == 0 {
		return vars.add(ScopeOf(n).Possible...)
	}
	for _, input := range inputs {
		vars = vars.add(Mentioned(input)...)
	}
	for _, e := range Expressions(n) {
		vars = vars.add(ExpressionVariables(e)...)
	}
	if extend := n.GetExtend(); extend != nil {
		vars = vars.add(extend.GetVariable())
	}
	if project := n.GetProject(); project != nil {
		return vars.Only(project.GetVariables())
	}
	return vars
}

// ExpressionVariables returns the variables that e's value may depend on. A nil e has none.
func ExpressionVariables(e *algebrav1.Expression) Vars {
	var vars Vars
	WalkExpression(e, func(e *algebrav1.Expression) {
		if name := e.GetVariable(); name != "" {
			vars = vars.add(name)
		} else if pattern := e.GetExists(); pattern != nil {
			vars = vars.add(Mentioned(pattern)...)
		}
	})
	return vars
}

// Volatile reports whether e may have another value each time that it is evaluated.
func Volatile(e *algebrav1.Expression) bool {
	volatile := false
	WalkExpression(e, func(e *algebrav1.Expression) {
		switch e.GetCall().GetFunction() {
		case algebrav1.Function_FUNCTION_RAND, algebrav1.Function_FUNCTION_BNODE,
			algebrav1.Function_FUNCTION_UUID, algebrav1.Function_FUNCTION_STRUUID:
			volatile = true
		default:
			if pattern := e.GetExists(); pattern != nil {
				Walk(pattern, func(n *algebrav1.Node) { volatile = volatile || slices.ContainsFunc(Expressions(n), Volatile) })
			}
		}
	})
	return volatile
}

// Repeatable reports whether n gives the same solutions each time, so that it may be evaluated in parts or twice.
func Repeatable(n *algebrav1.Node) bool {
	repeatable := true
	Walk(n, func(n *algebrav1.Node) {
		if n.GetSlice() != nil || n.GetService() != nil || slices.ContainsFunc(Expressions(n), Volatile) {
			repeatable = false
		}
		for _, aggregate := range n.GetGroup().GetAggregates() {
			// These two depend on the order of their input.
			function := aggregate.GetFunction()
			repeatable = repeatable && function != algebrav1.SetFunction_SET_FUNCTION_SAMPLE && function != algebrav1.SetFunction_SET_FUNCTION_GROUP_CONCAT
		}
	})
	return repeatable
}

// CallsVariableEndpoint reports whether n has a SERVICE that needs the solutions before it to name its endpoint.
func CallsVariableEndpoint(n *algebrav1.Node) bool {
	return n.GetService().GetEndpoint().GetVariable() != "" || slices.ContainsFunc(Inputs(n), CallsVariableEndpoint)
}

// SplitConditions returns the conjuncts that read only some variables and are not volatile, and the others.
func SplitConditions(condition *algebrav1.Expression, vars Vars) (within, others []*algebrav1.Expression) {
	for _, e := range Conjuncts(condition) {
		if ExpressionVariables(e).Within(vars) && !Volatile(e) {
			within = append(within, e)
		} else {
			others = append(others, e)
		}
	}
	return within, others
}
