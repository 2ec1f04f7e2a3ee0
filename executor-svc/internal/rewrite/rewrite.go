// Package rewrite brings parsed algebra into the smaller form that is planned and compiled, so that how a query is spelt
// does not decide how it runs. Each rewrite names its precondition, and a query that breaks without it. Nothing here
// changes its argument.
package rewrite

import (
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Rewriter rewrites the patterns of one request. The zero value is ready to use.
type Rewriter struct {
	// KeepExists leaves EXISTS a filter, for planners that can't tell when it is the place to start.
	KeepExists bool
	made       int
}

// Fresh returns a variable that nothing else uses.
func (r *Rewriter) Fresh() string {
	r.made++
	return algebra.MadeUp("x", r.made)
}

// Rewrite returns an equivalent of n in which every Path is a closure, every pattern names its graph unless that is the
// default one, and filters that are joins in disguise are joins.
func (r *Rewriter) Rewrite(n *algebrav1.Node) *algebrav1.Node {
	return r.filters(r.lower(n, false), nil)
}

// lower expands paths and moves GRAPH into the patterns, from the leaves up. Substituted is whether an EXISTS or a LATERAL
// around n may put terms in the place of its variables.
func (r *Rewriter) lower(n *algebrav1.Node, substituted bool) *algebrav1.Node {
	if path := n.GetPath(); path != nil {
		return r.Path(path)
	}
	if len(algebra.Inputs(n)) == 0 {
		return n
	}
	if lateral := n.GetLateral(); lateral != nil {
		return r.lateral(r.lower(lateral.GetLeft(), substituted), r.lower(lateral.GetRight(), true))
	}
	n = algebra.Map(n,
		func(input *algebrav1.Node) *algebrav1.Node { return r.lower(input, substituted) },
		func(e *algebrav1.Expression) *algebrav1.Expression {
			return algebra.MapExists(e, func(pattern *algebrav1.Node) *algebrav1.Node { return r.lower(pattern, true) })
		})
	switch {
	case n.GetGraph() != nil:
		return r.graph(n.GetGraph(), substituted)
	case n.GetJoin() != nil:
		return flatJoin(algebra.Inputs(n)...)
	}
	return n
}

// flatJoin returns a join with no join among its inputs.
func flatJoin(inputs ...*algebrav1.Node) *algebrav1.Node {
	var flat []*algebrav1.Node
	for _, input := range inputs {
		if input.GetJoin() != nil {
			flat = append(flat, algebra.Inputs(input)...)
		} else {
			flat = append(flat, input)
		}
	}
	return algebra.Join(flat...)
}

// filters rewrites the conditions in n, from the leaves up. Outer has the variables that an EXISTS, a Lateral or a Graph around
// n may substitute, and is nil outside any.
func (r *Rewriter) filters(n *algebrav1.Node, outer algebra.Vars) *algebrav1.Node {
	if len(algebra.Inputs(n)) == 0 {
		return n
	}
	if lateral := n.GetLateral(); lateral != nil {
		visible := append(algebra.Vars{}, outer...).With(algebra.ScopeOf(lateral.GetLeft()).Possible...)
		return algebra.Lateral(r.filters(lateral.GetLeft(), outer), r.filters(lateral.GetRight(), visible))
	}
	if graph := n.GetGraph(); graph != nil {
		outer = outer.With(graph.GetActive())
	}
	if join := n.GetLeftJoin(); join.GetCondition() != nil {
		// What reads only the optional side is that side's own filter.
		own, rest := algebra.SplitConditions(join.GetCondition(), algebra.ScopeOf(join.GetRight()).Certain)
		n = algebra.LeftJoin(join.GetLeft(), algebra.Filter(join.GetRight(), algebra.And(own...)), algebra.And(rest...))
	}
	n = algebra.Map(n,
		func(input *algebrav1.Node) *algebrav1.Node { return r.filters(input, outer) },
		func(e *algebrav1.Expression) *algebrav1.Expression {
			return algebra.MapExists(e, func(pattern *algebrav1.Node) *algebrav1.Node {
				visible := append(algebra.Vars{}, outer...)
				for _, input := range algebra.Inputs(n) {
					visible = visible.With(algebra.ScopeOf(input).Possible...)
				}
				return r.extremes(r.filters(pattern, visible), visible)
			})
		})
	filter := n.GetFilter()
	if filter == nil && outer == nil {
		return r.limitedSearch(n)
	} else if filter == nil {
		return n
	}
	input := filter.GetInput()
	rules := []rule{fixedTerms, restrictedObjects}
	if outer == nil {
		// Under substitution, any variable may turn out to be a term.
		rules = append(rules, sameVariable, r.unmatchedOptional, r.existsAsJoin)
	}
	var kept []*algebrav1.Expression
	for _, condition := range conjunctsOf(filter.GetCondition(), input) {
		for i := 0; i < len(rules) && condition != nil; i++ {
			input, condition = rules[i](input, condition)
		}
		if condition != nil {
			kept = append(kept, condition)
		}
	}
	return algebra.Filter(input, algebra.And(kept...))
}

// rule rewrites a pattern under one condition. It returns what is left of the condition, which may be nil.
type rule func(*algebrav1.Node, *algebrav1.Expression) (*algebrav1.Node, *algebrav1.Expression)

func all[T any](items []T, holds func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !holds(item) })
}
