// Package rewrite brings parsed algebra into the smaller form that the planner and the engine work on, and holds the
// rules for evaluating EXISTS. Nothing here changes its argument.
package rewrite

import (
	"slices"
	"strconv"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Lowerer rewrites the patterns of one request. The zero value is ready to use.
type Lowerer struct{ made int }

// Fresh returns a variable that nothing else uses.
func (l *Lowerer) Fresh() string {
	l.made++
	return "#x" + strconv.Itoa(l.made)
}

// Lower returns an equivalent of n in which every Path is a closure, GRAPH has moved into the triple patterns where it
// can, and "=" is sameTerm where that is the same.
func (l *Lowerer) Lower(n *algebrav1.Node) *algebrav1.Node {
	if path := n.GetPath(); path != nil {
		return l.Path(path.GetSubject(), path.GetExpression(), path.GetObject())
	}
	if len(algebra.Inputs(n)) == 0 {
		return n
	}
	n = algebra.Map(n, l.Lower, func(e *algebrav1.Expression) *algebrav1.Expression { return algebra.MapExists(e, l.Lower) })
	if graph := n.GetGraph(); graph != nil && canPushGraph(graph) {
		return pushGraph(graph.GetInput(), graph.GetName())
	}
	if filter := n.GetFilter(); filter != nil {
		filter.Condition = equalityByID(filter.GetCondition(), resources(filter.GetInput()))
	}
	return n
}

// Path returns a path as triple patterns, joins, unions and closures. Joins are in order from the subject.
func (l *Lowerer) Path(subject *algebrav1.Slot, path *algebrav1.PathExpression, object *algebrav1.Slot) *algebrav1.Node {
	operands := path.GetOperands()
	var parts []*algebrav1.Node
	switch path.GetOperator() {
	case algebrav1.PathOperator_PATH_OPERATOR_LINK:
		predicate := algebra.TermSlot(rdf.Term(path.GetPredicates()[0]))
		return algebra.Triple(&algebrav1.Triple{Subject: subject, Predicate: predicate, Object: object})
	case algebrav1.PathOperator_PATH_OPERATOR_NEGATED:
		predicate := l.Fresh()
		var others []*algebrav1.Expression
		for _, term := range path.GetPredicates() {
			others = append(others, not(sameTerm(algebra.Variable(predicate), algebra.Constant(rdf.Term(term)))))
		}
		triple := &algebrav1.Triple{Subject: subject, Predicate: algebra.VariableSlot(predicate), Object: object}
		return algebra.Filter(algebra.Triple(triple), algebra.And(others...))
	case algebrav1.PathOperator_PATH_OPERATOR_INVERSE:
		inverse := l.Path(object, operands[0], subject)
		reverseJoins(inverse)
		return inverse
	case algebrav1.PathOperator_PATH_OPERATOR_SEQUENCE:
		for i, operand := range operands {
			next := object
			if i < len(operands)-1 {
				next = algebra.VariableSlot(l.Fresh())
			}
			parts, subject = append(parts, l.Path(subject, operand, next)), next
		}
		return algebra.Join(parts...)
	case algebrav1.PathOperator_PATH_OPERATOR_ALTERNATIVE:
		for _, operand := range operands {
			parts = append(parts, l.Path(subject, operand, object))
		}
		return algebra.Union(parts...)
	default:
		return algebra.Path(&algebrav1.Path{Subject: subject, Expression: path, Object: object})
	}
}

func reverseJoins(n *algebrav1.Node) {
	algebra.Walk(n, func(n *algebrav1.Node) { slices.Reverse(n.GetJoin().GetInputs()) })
}

// Nullable reports whether a path leads from any term to itself in no steps.
func Nullable(path *algebrav1.PathExpression) bool {
	switch path.GetOperator() {
	case algebrav1.PathOperator_PATH_OPERATOR_ZERO_OR_MORE, algebrav1.PathOperator_PATH_OPERATOR_ZERO_OR_ONE:
		return true
	case algebrav1.PathOperator_PATH_OPERATOR_SEQUENCE:
		// Its parts meet in a variable, which ranges only over the graph's nodes.
		return false
	default:
		return slices.ContainsFunc(path.GetOperands(), Nullable)
	}
}

func not(e *algebrav1.Expression) *algebrav1.Expression {
	return algebra.Call(algebrav1.Function_FUNCTION_NOT, e)
}

func sameTerm(a, b *algebrav1.Expression) *algebrav1.Expression {
	return algebra.Call(algebrav1.Function_FUNCTION_SAME_TERM, a, b)
}

// resources returns variables that no solution of n binds to a literal.
func resources(n *algebrav1.Node) algebra.Vars {
	var vars algebra.Vars
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		return algebra.SlotVariables([]*algebrav1.Slot{op.Triple.GetSubject(), op.Triple.GetPredicate(), op.Triple.GetGraph()})
	case *algebrav1.Node_Join:
		for _, input := range op.Join.GetInputs() {
			vars = vars.With(resources(input)...)
		}
	case *algebrav1.Node_LeftJoin, *algebrav1.Node_Minus, *algebrav1.Node_Filter, *algebrav1.Node_Extend:
		return resources(algebra.Inputs(n)[0])
	}
	return vars
}

// equalityByID turns "=" into sameTerm where one side is no literal, so that no term has to be read to evaluate it.
func equalityByID(e *algebrav1.Expression, resources algebra.Vars) *algebrav1.Expression {
	function, arguments := e.GetCall().GetFunction(), e.GetCall().GetArguments()
	isResource := func(e *algebrav1.Expression) bool {
		return rdf.Term(e.GetTerm()).Kind() == rdf.KindIRI || resources.Has(e.GetVariable())
	}
	switch function {
	case algebrav1.Function_FUNCTION_AND, algebrav1.Function_FUNCTION_OR, algebrav1.Function_FUNCTION_NOT:
		operands := make([]*algebrav1.Expression, len(arguments))
		for i, argument := range arguments {
			operands[i] = equalityByID(argument, resources)
		}
		return algebra.Call(function, operands...)
	case algebrav1.Function_FUNCTION_EQUAL, algebrav1.Function_FUNCTION_NOT_EQUAL:
		if !slices.ContainsFunc(arguments, isResource) {
			return e
		}
		same := sameTerm(arguments[0], arguments[1])
		if function == algebrav1.Function_FUNCTION_NOT_EQUAL {
			return not(same)
		}
		return same
	default:
		return e
	}
}
