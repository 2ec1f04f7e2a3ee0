package plan

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

var update = flag.Bool("update", false, "rewrite the expected steps in testdata")

const (
	adaptiveStrategy = rosiev1.Strategy_STRATEGY_ADAPTIVE
	paperStrategy    = rosiev1.Strategy_STRATEGY_PAPER
)

// TestSteps runs testdata/steps.txt. A case is a comment, "STRATEGY: QUERY", a line "> ..." for each observation,
// "----" and the steps.
func TestSteps(t *testing.T) {
	const file = "testdata/steps.txt"
	content, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	var rewritten []string
	for block := range strings.SplitSeq(strings.TrimSpace(string(content)), "\n\n") {
		input, want, _ := strings.Cut(block+"\n", "----\n")
		var query string
		var observations []string
		for line := range strings.Lines(input) {
			if observation, ok := strings.CutPrefix(line, "> "); ok {
				observations = append(observations, strings.TrimSpace(observation))
			} else if line[0] != '#' {
				query += line
			}
		}
		name, query, _ := strings.Cut(query, ":")
		strategy := rosiev1.Strategy(rosiev1.Strategy_value["STRATEGY_"+strings.ToUpper(name)])
		got := transcript(t, problemOf(query, strategy, 1e7), observations...)
		if again := transcript(t, problemOf(query, strategy, 1e7), observations...); again != got {
			t.Errorf("%sthe same input gave other steps:\n%s", input, cmp.Diff(got, again))
		}
		if got != want && !*update {
			t.Errorf("%s(-want +got)\n%s", input, cmp.Diff(want, got))
		}
		rewritten = append(rewritten, input+"----\n"+got)
	}
	if *update {
		if err := os.WriteFile(file, []byte(strings.Join(rewritten, "\n")), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

func paperFor(t *testing.T, query string, quads float64) (paper, *sequence) {
	t.Helper()
	problem := problemOf(query, paperStrategy, quads)
	p, err := newPlanner(problem, Settings{BoundScale: 0.01})
	if err != nil {
		t.Fatal(err)
	}
	return paper{p}, flatten(problem.GetRoot())
}

func boundsOf(t *testing.T, query string, quads float64) bounds {
	t.Helper()
	p, _ := paperFor(t, query, quads)
	return p.size(problemOf(query, paperStrategy, quads).GetRoot())
}

func expectBounds(t *testing.T, query string, quads, lower, upper float64) {
	t.Helper()
	got := boundsOf(t, query, quads)
	if fmt.Sprintf("%.6g %.6g", got.lower, got.upper) != fmt.Sprintf("%.6g %.6g", lower, upper) {
		t.Errorf("%s: the bounds are %v and %v, want %v and %v", query, got.lower, got.upper, lower, upper)
	}
}

// The example of the paper's section 6.2: 5,000 triples, 300 of type, 70 with the object Post, and predicates of 200
// and 500 triples.
func TestThePapersBoundsExample(t *testing.T) {
	const posts = "?p type Post 70/300 "
	expectBounds(t, posts, 5000, 4.2, 70) // The paper prints 1 where its formula gives 4.2.
	// Two SO joins, so the bound is the whole product.
	expectBounds(t, posts+"?u creator ?p 200 ?p content ?c 500", 5000, 1, 7e6)
	// An SS join, then an SO join. The paper's 3.5e4 is its formula with the smaller predicate in the SS join.
	expectBounds(t, posts+"?p content ?c 200 ?u creator ?p 500", 5000, 1, 3.5e4)
	expectBounds(t, posts+"?p content ?c 500 ?u creator ?p 200", 5000, 1, 1.4e4)

	p, s := paperFor(t, posts+"?p content ?c 500 ?u creator ?p 200", 5000)
	if at, length := p.nextCheckpoint(nil, s.items); length != 1 || !strings.Contains(at.reason, "7000000") {
		t.Errorf("%d patterns are materialized because %q; want the first, because of the other order's bound", length, at.reason)
	}
}

func TestBoundsOfEachTypeOfPattern(t *testing.T) {
	for query, want := range map[string][2]float64{
		"s p ?o 50/400": {4, 50}, "?s p o 600/400": {48, 400}, "s ?p o 200": {8, 200},
		"?s p ?o 400": {400, 400}, "s ?p ?o 50": {50, 50}, "?s ?p o 60": {60, 60}, "?s ?p ?o 1": {5000, 5000},
	} {
		expectBounds(t, query, 5000, want[0], want[1])
	}
}

func TestBoundsOfEachTypeOfJoin(t *testing.T) {
	for query, upper := range map[string]float64{
		"?x p ?a 20 ?x q ?b 50": 20, "?a p ?x 20 ?b q ?x 50": 20, "a ?x ?b 20 c ?x ?d 50": 20,
		"?x p ?a 20 ?b q ?x 50": 1000, "?x p ?a 20 b ?x ?c 50": 1000, "?a p ?x 20 b ?x ?c 50": 1000,
	} {
		expectBounds(t, query, 5000, 1, upper)
	}
	expectBounds(t, "{ ?x p ?a 20 } OR { ?x q ?a 50 }", 5000, 70, 70)
	expectBounds(t, "?x p ?a 20 OPT { ?b q ?x 50 }", 5000, 20, 1000)
	expectBounds(t, "?x p ?a 20 FILTER ?a", 5000, 1, 20)
}

func TestGraphConcepts(t *testing.T) {
	p, s := paperFor(t, "?u a User 9 ?u wrote ?p 9 { ?p tag A 9 } OR { ?p tag B 9 } OPT { ?u likes ?x 9 ?x name ?n 9 }", 100)
	g := newGraph(s.items, p.weight)
	operators := func(vertices ...*vertex) (names []string) {
		for _, v := range vertices {
			names = append(names, v.operator+text(v.node))
		}
		return names
	}
	for _, c := range []struct{ got, want []string }{
		{operators(g.root.region()...), []string{"T1", "T2"}},
		{operators(g.of[s.items[2]].region()...), []string{"T3", "T4"}},
		{operators(g.ancestors("p")...), []string{"AND", "OR"}},
		{operators(g.ancestors("n")...), []string{"AND", "OPT", "AND"}},
		{operators(g.lca("x").parent), []string{"OPT"}},
	} {
		if !slices.Equal(c.got, c.want) {
			t.Errorf("got %v, want %v", c.got, c.want)
		}
	}
	if g.lca("u") != g.root {
		t.Error("the least common ancestor of ?u is not the root")
	}
	arranged := map[*vertex]bool{g.of[s.items[1]]: true}
	if !g.available("p", g.root, arranged) || g.available("u", g.root, arranged) {
		t.Error("after T2, ?p should be available and ?u should not")
	}
}

// tangle returns a connected query of many patterns.
func tangle(patterns int) []string {
	random := rand.New(rand.NewPCG(1, 2))
	parts := make([]string, patterns)
	for i := range parts {
		rows := 1000 * (1 + random.IntN(1000))
		parts[i] = fmt.Sprintf("?v%d p%d ?v%d %d/%d/%d", random.IntN(i*2/3+1), i, i*2/3+1, rows, rows/(1+random.IntN(3)), rows/(1+random.IntN(50)))
	}
	return parts
}

func TestEveryPatternRunsOnce(t *testing.T) {
	for strategy := range rosiev1.Strategy(4) {
		runs := map[string]int{}
		for line := range strings.Lines(transcript(t, problemOf(strings.Join(tangle(60), " "), strategy+1, 1e8))) {
			sequence, _, _ := strings.Cut(line, ",")
			for word := range strings.FieldsSeq(sequence) {
				if word[0] == 'T' && (strings.HasPrefix(line, "materialize") || strings.HasPrefix(line, "final")) {
					runs[word]++
				}
			}
		}
		for i := range 60 {
			if count := runs[fmt.Sprint("T", i+1)]; count != 1 {
				t.Errorf("%v runs T%d %d times", strategy+1, i+1, count)
			}
		}
	}
}

func BenchmarkHundredPatterns(b *testing.B) {
	problem := problemOf(strings.Join(tangle(100), " "), adaptiveStrategy, 1e8)
	problem.Explain = false
	for b.Loop() {
		transcript(b, problem)
	}
}

func TestParallelPatternsAreNotTakenAsIndependent(t *testing.T) {
	estimate := func(query string) float64 {
		problem := problemOf(query, adaptiveStrategy, 1e7)
		p, err := newPlanner(problem, Settings{})
		if err != nil {
			t.Fatal(err)
		}
		return p.strategy.size(problem.GetRoot()).estimate
	}
	if got := estimate("?x p ?y 1000 ?y q ?x 1000000"); got != 500 {
		t.Errorf("%v of 1,000 pairs are expected to have the inverse link too, want half", got)
	}
	if got := estimate("?x p ?y 1000 ?y q ?z 1000 ?z r ?x 1000000"); got >= 1 {
		t.Errorf("%v triangles are expected, want less than one", got)
	}
}
