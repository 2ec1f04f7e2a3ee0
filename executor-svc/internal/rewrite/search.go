package rewrite

import (
	"google.golang.org/protobuf/proto"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// limitedSearch tells a text search of the Slice right above it, so that it stops after so many of its best literals. Each
// of those has a triple, unless that must also have a given subject or be in each graph.
//
// The rows are then sorted by the literals' rank in the search. In any other order, even one that only breaks the ties of
// scores otherwise, the pages of LIMIT and OFFSET would overlap, since each is cut from another number of literals.
func (r *Rewriter) limitedSearch(n *algebrav1.Node) *algebrav1.Node {
	slice := n.GetSlice()
	if slice == nil || slice.Limit == nil || slice.GetOffset()+slice.GetLimit() < slice.GetLimit() {
		return n
	}
	below := slice.GetInput()
	for below.GetProject() != nil {
		below = below.GetProject().GetInput()
	}
	keys := below.GetOrderBy().GetKeys()
	if keys != nil {
		below = below.GetOrderBy().GetInput()
	}
	inputs := below.GetJoin().GetInputs()
	if len(inputs) != 2 || inputs[0].GetValues().GetSearch() == nil {
		return n
	}
	columns, triple := algebra.Vars(inputs[0].GetValues().GetVariables()), inputs[1].GetTriple()
	subject, score := triple.GetSubject().GetVariable(), columns[1]
	byScore := len(keys) == 1 && keys[0].GetDescending() && keys[0].GetExpression().GetVariable() == score
	if subject == "" || columns.Has(subject) || triple.GetGraph().GetVariable() != "" || keys != nil && !byScore {
		return n
	}
	search, rank := proto.CloneOf(inputs[0]), r.Fresh()
	search.GetValues().Variables = columns.With(rank)
	search.GetValues().GetSearch().Limit = new(slice.GetOffset() + slice.GetLimit())
	ranked := &algebrav1.OrderBy{Input: algebra.Join(search, inputs[1]), Keys: []*algebrav1.OrderKey{{Expression: algebra.Variable(rank)}}}
	below = &algebrav1.Node{Op: &algebrav1.Node_OrderBy{OrderBy: ranked}}
	return algebra.Slice(algebra.Project(below, algebra.ScopeOf(slice.GetInput()).Possible), slice.GetOffset(), slice.Limit)
}
