package rewrite

import (
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// canPushGraph reports whether naming the graph in each triple pattern means the same as GRAPH around them all.
// It does not in GRAPH ?g { ?s ?p ?o FILTER(!BOUND(?g)) }, where the filter must not see ?g.
func canPushGraph(graph *algebrav1.Graph) bool {
	input := graph.GetInput()
	return anchored(input) && (basic(input) || !algebra.Mentioned(input).Has(graph.GetName().GetVariable()))
}

func basic(n *algebrav1.Node) bool {
	return n.GetTriple() != nil || n.GetJoin() != nil && all(algebra.Inputs(n), basic)
}

// anchored reports whether each solution of n matches a triple of the active graph, so that it would bind the graph's
// variable, and nothing in n would treat that variable as more than a join variable. MINUS would take it for a shared
// one, and a subquery would hide it.
func anchored(n *algebrav1.Node) bool {
	neutral := func(n *algebrav1.Node) bool { return !readsActiveGraph(n) || anchored(n) }
	for _, e := range algebra.Expressions(n) {
		if !all(algebra.ExistsPatterns(e), neutral) || algebra.Volatile(e) {
			return false
		}
	}
	inputs := algebra.Inputs(n)
	switch n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		return n.GetTriple().GetGraph() == nil
	case *algebrav1.Node_Join:
		return slices.ContainsFunc(inputs, readsActiveGraph) && all(inputs, neutral)
	case *algebrav1.Node_Union:
		return all(inputs, anchored)
	case *algebrav1.Node_LeftJoin, *algebrav1.Node_Filter, *algebrav1.Node_Extend:
		return anchored(inputs[0]) && all(inputs[1:], neutral)
	}
	return false
}

func readsActiveGraph(n *algebrav1.Node) bool {
	switch n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		return n.GetTriple().GetGraph() == nil
	case *algebrav1.Node_Path:
		return true
	case *algebrav1.Node_Graph:
		return false
	}
	return slices.ContainsFunc(algebra.Inputs(n), readsActiveGraph) ||
		slices.ContainsFunc(algebra.Expressions(n), func(e *algebrav1.Expression) bool {
			return slices.ContainsFunc(algebra.ExistsPatterns(e), readsActiveGraph)
		})
}

func pushGraph(n *algebrav1.Node, name *algebrav1.Slot) *algebrav1.Node {
	if t := n.GetTriple(); t != nil && t.GetGraph() == nil {
		return algebra.Triple(&algebrav1.Triple{Subject: t.GetSubject(), Predicate: t.GetPredicate(), Object: t.GetObject(), Graph: name})
	}
	if n.GetGraph() != nil {
		return n
	}
	push := func(n *algebrav1.Node) *algebrav1.Node { return pushGraph(n, name) }
	return algebra.Map(n, push, func(e *algebrav1.Expression) *algebrav1.Expression { return algebra.MapExists(e, push) })
}

func all[T any](items []T, holds func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !holds(item) })
}
