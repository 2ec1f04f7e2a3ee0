package operator

import (
	"fmt"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// step returns a step from e to b, whose pattern may have the graph d.
func (f *fixture) step(p *Pattern, keys string) Step {
	seed, gives := f.Seed("#number", vars(keys)), p.variables().Without(vars("e"))
	return Step{Nested{seed, f.join(Inner, seed.Operator, f.Lookup(p, seed.Columns, vars(keys), gives, 0))}, gives}
}

// reached is the twin of a Closure from a to b, in each graph d of some edges from e to b.
func reached(starts, edges []row, nullable, repeats bool) (out []row) {
	next, graphs := map[[2]value.ID][]value.ID{}, distinct(project(edges, vars("d")))
	for _, edge := range edges {
		next[[2]value.ID{edge[4], edge[3]}] = append(next[[2]value.ID{edge[4], edge[3]}], edge[1])
	}
	for _, r := range joined(Inner, starts, graphs, nil) {
		seen := map[value.ID]bool{}
		var visit func(node value.ID, goOn bool)
		visit = func(node value.ID, goOn bool) {
			if seen[node] {
				return
			}
			seen[node], r[1] = true, node
			if out = append(out, r); goOn {
				for _, to := range next[[2]value.ID{node, r[3]}] {
					visit(to, true)
				}
			}
		}
		if nullable {
			visit(r[0], false)
		}
		for _, to := range next[[2]value.ID{r[0], r[3]}] {
			visit(to, repeats)
		}
	}
	return out
}

func TestClosure(t *testing.T) {
	starts := append(project(randomRows(60, anyNode, anyNode, below(9)), vars("ac")), row{id("n0")}, row{id("n0")}, row{id("g0")})
	everyWay(t, func(f *fixture) {
		for _, predicate := range []string{"p", "q"} {
			text := "?e " + predicate + " ?b"
			for _, c := range [][2]bool{{true, true}, {false, true}, {true, false}} {
				step := f.step(pattern(text, defaultGraph()), "e")
				plan := f.Closure(f.values("ac", starts), vars("ac"), Path{From: vars("a"), To: vars("b"), First: step, Next: step, Nullable: c[0], Repeats: c[1]})
				f.expect(fmt.Sprint(predicate, c), plan, reached(starts, matches(text, defaultGraph()), c[0], c[1]))
			}
			named := index.Graphs{All: true}
			p := pattern(text+" ?d", named)
			plan := f.Closure(f.values("ac", starts), vars("ac"), Path{From: vars("a"), To: algebra.Vars{"b", "d"}, First: f.step(p, "e"), Next: f.step(p, "ed"), Repeats: true})
			f.expect(predicate+" in each graph", plan, reached(starts, matches(text+" ?d", named), false, true))
		}
	})
}

func TestClosureIsRefusedWhatItCannotHold(t *testing.T) {
	f := newFixture(t, 1, 1<<10)
	f.Account = memory.NewProcess(0).Query(4 << 10)
	step := f.step(pattern("?e p ?b", defaultGraph()), "e")
	plan := f.Closure(f.values("a", []row{{id("n0")}}), nil, Path{From: vars("a"), To: vars("b"), First: step, Next: step, Repeats: true})
	if _, err := f.try(plan); !memory.IsRefusal(err) {
		t.Errorf("got %v, want a refusal", err)
	}
}
