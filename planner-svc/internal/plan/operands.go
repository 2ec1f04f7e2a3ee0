package plan

import (
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// The loop reaches inside OPTIONAL, UNION, MINUS, EXISTS and subqueries by making such an operand a query of its own, with
// its own samples and checkpoints. One that depends on the solutions before it starts from a table of their keys.

// costlyOperand returns the place of the first item that is worth a query of its own and comes no later than a checkpoint,
// or -1.
func (x *search) costlyOperand(path []*state, checkpoint int) int {
	if len(path) == 0 || x.share(path[len(path)-1]) < 0.2 {
		return -1
	}
	for i, s := range path {
		if checkpoint > 0 && i >= checkpoint {
			break
		}
		it := s.last
		if it.node == nil || isPattern(it.node) || it.planned || it.barrier || it.kind == lateral || it.node.GetGraph() != nil {
			continue
		}
		// With fewer patterns there is no order to correct. But what can't run in batches gains from being narrowed.
		worth := countPatterns(it.node) >= 3 || !algebra.Repeatable(it.node)
		if !x.MaterializeEveryStep && (!worth || s.cost-s.before.cost < costly) {
			continue
		}
		if len(x.narrowingKeys(s)) == 0 && x.effectOf(it, s.before).independent || len(x.narrowingKeys(s)) > 0 && s.before.rows <= maxCheckpointRows {
			return i
		}
	}
	return -1
}

func countPatterns(n *algebrav1.Node) (count int) {
	algebra.Walk(n, func(n *algebrav1.Node) { count += int(min(1, n.GetPattern())) })
	return count
}

// narrowingKeys returns the variables on which the operand of a state's item should start from the solutions before it.
// Both must always bind them.
func (x *search) narrowingKeys(s *state) (keys algebra.Vars) {
	n := s.last.node
	for _, name := range algebra.ScopeOf(n).Certain {
		if s.before.vars[x.numbers[name]].certain {
			keys = append(keys, name)
		}
	}
	if len(keys) == 0 || !narrowable(n, keys) || x.outcomeOf(n, keys, x.seedOf(keys, s.before)).cost > x.outcomeOf(n, nil, x.unit()).cost && !x.MaterializeEveryStep {
		return nil
	}
	return keys
}

// planOperand plans the operand of a state's item with steps of its own. It reports false, and does nothing, if all that
// comes before the item has to be a table first.
func (x *search) planOperand(prefix *algebrav1.Node, s *state, next bool) bool {
	it, n := s.last, s.last.node
	if keys := x.narrowingKeys(s); len(keys) > 0 {
		if !next {
			return false
		}
		if keys = keys.Only(prefix.GetTable().GetCertain()); len(keys) > 0 {
			rows := x.combinations(keys, s.before)
			table, _ := x.materialize(checkpoint{
				prefix: algebra.Distinct(algebra.Project(prefix, keys)), size: bounds{0, rows, s.before.rows}, reused: true,
				reason: "an operand starts from these keys",
			}, keys)
			if table != nil {
				n = narrowed(n, table)
			}
		}
	}
	it.node, it.planned = x.node(n, context{need: it.reads}), true
	return true
}

// narrowable reports whether a join with some keys can be made inside n, and leaves its other solutions as they are.
func narrowable(n *algebrav1.Node, keys algebra.Vars) bool {
	switch n.GetOp().(type) {
	case *algebrav1.Node_Union, *algebrav1.Node_Join:
		return true
	case *algebrav1.Node_LeftJoin, *algebrav1.Node_Minus, *algebrav1.Node_Filter, *algebrav1.Node_Extend,
		*algebrav1.Node_Project, *algebrav1.Node_Distinct, *algebrav1.Node_Group, *algebrav1.Node_OrderBy:
		return keys.Within(algebra.ScopeOf(algebra.Inputs(n)[0]).Certain)
	}
	return false
}

// narrowed returns n with a table of distinct keys joined in as early as it can be.
func narrowed(n, table *algebrav1.Node) *algebrav1.Node {
	switch inputs := algebra.Inputs(n); {
	case !narrowable(n, table.GetTable().GetVariables()):
		return algebra.Join(table, n)
	case n.GetUnion() != nil:
		return algebra.MapInputs(n, func(branch *algebrav1.Node) *algebrav1.Node { return narrowed(branch, table) })
	case n.GetJoin() != nil:
		return algebra.Join(append([]*algebrav1.Node{table}, inputs...)...)
	default:
		return algebra.WithFirstInput(n, narrowed(inputs[0], table))
	}
}
