package rewrite

import (
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Path returns a path as triple patterns, joins, unions and closures. Joins are in order from the subject.
func (r *Rewriter) Path(path *algebrav1.Path) *algebrav1.Node {
	subject, object, graph, operands := path.GetSubject(), path.GetObject(), path.GetGraph(), path.GetExpression().GetOperands()
	part := func(subject *algebrav1.Slot, e *algebrav1.PathExpression, object *algebrav1.Slot) *algebrav1.Node {
		return r.Path(&algebrav1.Path{Subject: subject, Expression: e, Object: object, Graph: graph})
	}
	var parts []*algebrav1.Node
	switch path.GetExpression().GetOperator() {
	case algebrav1.PathOperator_PATH_OPERATOR_LINK:
		predicate := algebra.TermSlot(rdf.Term(path.GetExpression().GetPredicates()[0]))
		return algebra.Triple(&algebrav1.Triple{Subject: subject, Predicate: predicate, Object: object, Graph: graph})
	case algebrav1.PathOperator_PATH_OPERATOR_NEGATED:
		predicate := r.Fresh()
		var others []*algebrav1.Expression
		for _, term := range path.GetExpression().GetPredicates() {
			others = append(others, algebra.Not(algebra.SameTerm(algebra.Variable(predicate), algebra.Constant(rdf.Term(term)))))
		}
		triple := &algebrav1.Triple{Subject: subject, Predicate: algebra.VariableSlot(predicate), Object: object, Graph: graph}
		return algebra.Filter(algebra.Triple(triple), algebra.And(others...))
	case algebrav1.PathOperator_PATH_OPERATOR_INVERSE:
		inverse := part(object, operands[0], subject)
		algebra.Walk(inverse, func(n *algebrav1.Node) { slices.Reverse(n.GetJoin().GetInputs()) })
		return inverse
	case algebrav1.PathOperator_PATH_OPERATOR_SEQUENCE:
		for i, operand := range operands {
			next := object
			if i < len(operands)-1 {
				next = algebra.VariableSlot(r.Fresh())
			}
			parts, subject = append(parts, part(subject, operand, next)), next
		}
		return flatJoin(parts...)
	case algebrav1.PathOperator_PATH_OPERATOR_ALTERNATIVE:
		for _, operand := range operands {
			parts = append(parts, part(subject, operand, object))
		}
		return algebra.Union(parts...)
	default:
		return algebra.Path(path)
	}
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

// leavesSubject reports whether a path always begins at the subject of a triple.
func leavesSubject(path *algebrav1.PathExpression) bool {
	switch path.GetOperator() {
	case algebrav1.PathOperator_PATH_OPERATOR_LINK, algebrav1.PathOperator_PATH_OPERATOR_NEGATED:
		return true
	case algebrav1.PathOperator_PATH_OPERATOR_SEQUENCE, algebrav1.PathOperator_PATH_OPERATOR_ONE_OR_MORE:
		return leavesSubject(path.GetOperands()[0])
	case algebrav1.PathOperator_PATH_OPERATOR_ALTERNATIVE:
		return all(path.GetOperands(), leavesSubject)
	default:
		return false
	}
}

// Predicates returns all the terms that a path names.
func Predicates(path *algebrav1.PathExpression) []rdf.Term {
	var terms []rdf.Term
	for _, predicate := range path.GetPredicates() {
		terms = append(terms, rdf.Term(predicate))
	}
	for _, operand := range path.GetOperands() {
		terms = append(terms, Predicates(operand)...)
	}
	return terms
}
