package plan

import (
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// maxDistributed is the most branches of a union that anything is copied into.
const maxDistributed = 8

// distribute applies the sound parts of the paper's Property 2, where they help.
//
//	A AND (B OR C)     = (A AND B) OR (A AND C)
//	(A OR B) OPT C     = (A OPT C) OR (B OPT C)
//	(A OR B) FILTER F  = (A FILTER F) OR (B FILTER F)
//
// The paper has a fourth, A OPT (B OR C) = (A OPT B) OR (A OPT C), which is false: a solution of A that matches only
// B would come out once extended and once not.
func distribute(n *algebrav1.Node) *algebrav1.Node {
	n = algebra.MapInputs(n, distribute)
	inputs := algebra.Inputs(n)
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Filter:
		// In a branch, the filter can run as soon as its variables are bound.
		if condition := op.Filter.GetCondition(); small(inputs[0]) && len(algebra.ExistsPatterns(condition)) == 0 {
			return overBranches(inputs[0], func(branch *algebrav1.Node) *algebrav1.Node { return algebra.Filter(branch, condition) })
		}
	case *algebrav1.Node_LeftJoin:
		if op.LeftJoin.GetCondition() == nil && makesJoinCertain(inputs[0], inputs[1]) {
			return overBranches(inputs[0], func(branch *algebrav1.Node) *algebrav1.Node { return algebra.LeftJoin(branch, inputs[1], nil) })
		}
	case *algebrav1.Node_Join:
		for i, union := range inputs {
			if union.GetUnion() == nil {
				continue
			}
			if rest := algebra.Join(slices.Delete(slices.Clone(inputs), i, i+1)...); makesJoinCertain(union, rest) {
				return overBranches(union, func(branch *algebrav1.Node) *algebrav1.Node { return algebra.Join(rest, branch) })
			}
		}
	}
	return n
}

func small(union *algebrav1.Node) bool {
	return union.GetUnion() != nil && len(algebra.Inputs(union)) <= maxDistributed
}

// makesJoinCertain reports whether other, a few triple patterns, shares a variable with a union that only some
// branches bind. That is a join by compatibility, which in each branch becomes an equi-join or no join at all.
func makesJoinCertain(union, other *algebrav1.Node) bool {
	if !small(union) || !algebra.Repeatable(union) {
		return false
	}
	for _, it := range itemsOf(other) {
		if it.node.GetTriple() == nil || it.kind != and {
			return false
		}
	}
	uncertain := algebra.ScopeOf(other).Certain.Without(algebra.ScopeOf(union).Certain)
	return slices.ContainsFunc(algebra.Inputs(union), func(branch *algebrav1.Node) bool {
		return len(algebra.ScopeOf(branch).Certain.Only(uncertain)) > 0
	})
}

func overBranches(union *algebrav1.Node, each func(*algebrav1.Node) *algebrav1.Node) *algebrav1.Node {
	return algebra.Map(union, each, nil)
}
