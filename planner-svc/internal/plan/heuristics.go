package plan

import (
	"cmp"
	"slices"

	"github.com/rosie-sparql/rosie/services/algebra"
)

// arrangement is a candidate sequence being built by the paper's Algorithm 2.
type arrangement struct {
	*graph
	items []*item
	order []*item

	placed   []bool
	arranged map[*vertex]bool
	// bound has the variables that the items so far may bind, or that come from outside.
	bound, certain algebra.Vars
	// current is the pattern arranged last.
	current *item
}

// candidateSequence returns the items that are not done yet in the order of the heuristics. After a materialization,
// reweigh gives each pattern's new weight.
func candidateSequence(g *graph, s *sequence, done []*item, outer algebra.Vars, reweigh func(*vertex) float64) []*item {
	a := &arrangement{graph: g, items: s.items, placed: make([]bool, len(s.items)), arranged: map[*vertex]bool{}, bound: outer}
	for _, it := range done {
		a.append(it)
	}
	weights := map[*item]float64{}
	for _, it := range s.items {
		// H3: a variable under more filters is more selective.
		weights[it] = reweigh(g.of[it]) / float64(1+a.filtersOn(it))
	}
	for len(a.order) < len(s.items) {
		a.append(slices.MinFunc(a.candidates(), func(x, y *item) int {
			return cmp.Or(
				-cmp.Compare(a.continuesStar(x), a.continuesStar(y)),
				cmp.Compare(a.shape(x), a.shape(y)),
				cmp.Compare(weights[x], weights[y]),
			)
		}))
	}
	return a.order[len(done):]
}

func (a *arrangement) append(it *item) {
	a.order, a.placed[it.index], a.arranged[a.of[it]] = append(a.order, it), true, true
	a.bound, a.certain = a.bound.With(it.adds.Possible...), a.certain.With(it.adds.Certain...)
	if it.kind == and {
		a.current = it
	}
}

// candidates returns the items of the first class that has any ready. The first item that is left always is.
func (a *arrangement) candidates() []*item {
	region := a.root.region()
	inRegion := func(it *item) bool { return slices.Contains(region, a.of[it]) && it.node.GetService() == nil }
	connected := func(it *item) bool { return len(a.bound) == 0 || slices.ContainsFunc(it.reads, a.bound.Has) }
	classes := []func(*item) bool{
		// H3: filters come as early as they can.
		func(it *item) bool { return it.kind == filter && len(a.order) > 0 },
		// H2: another region comes first once the variable that leads to it is available in this one.
		func(it *item) bool {
			return it.kind == and && a.of[it].operator != "" && slices.ContainsFunc(it.reads, func(name string) bool {
				return a.bound.Has(name) && a.available(name, a.root, a.arranged)
			})
		},
		func(it *item) bool { return inRegion(it) && connected(it) },
		func(it *item) bool { return (it.kind == and || it.kind == minus && len(a.order) > 0) && connected(it) },
		// H4: OPT waits until each of its variables is available or its own.
		func(it *item) bool {
			return it.kind == opt && !slices.ContainsFunc(it.reads, func(name string) bool {
				return !a.available(name, a.root, a.arranged) && !a.lca(name).under(a.of[it])
			})
		},
		func(it *item) bool { return it.kind != and && connected(it) },
		func(it *item) bool { return it.kind == and },
	}
	ready := slices.DeleteFunc(slices.Clone(a.items), func(it *item) bool { return !it.ready(a.placed, a.certain.Has) })
	for _, class := range classes {
		if members := slices.DeleteFunc(slices.Clone(ready), func(it *item) bool { return !class(it) }); len(members) > 0 {
			return members
		}
	}
	return ready
}

// shapes has H1's order of the places that hold variables.
var shapes = []string{"", "P", "S", "O", "SP", "PO", "SO", "SPO"}

// shape returns an item's rank under H1. A table, which has no places, comes first, and what is no pattern last.
func (a *arrangement) shape(it *item) int {
	if it.node.GetTable() != nil {
		return 0
	}
	if it.kind != and || it.node.GetPattern() == 0 {
		return len(shapes)
	}
	var labels []byte
	for i, slot := range algebra.Slots(it.node)[:3] {
		if slot.GetVariable() != "" {
			labels = append(labels, placeLabels[i]...)
		}
	}
	return slices.Index(shapes, string(labels))
}

// continuesStar returns 1 if an item has a variable in the same place as the current pattern, which H2 prefers.
func (a *arrangement) continuesStar(it *item) int {
	for _, name := range it.reads {
		if label := a.label(name, a.of[it]); label != "" && label == a.label(name, a.of[a.current]) {
			return 1
		}
	}
	return 0
}

// filtersOn counts the filters among the ancestors of an item's variables.
func (a *arrangement) filtersOn(it *item) int {
	count := 0
	for _, name := range it.adds.Possible {
		for _, operator := range a.ancestors(name) {
			if operator.operator == "FILTER" {
				count++
			}
		}
	}
	return count
}
