package differential

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

var (
	queries  = flag.Int("queries", 600, "how many queries to generate")
	seed     = flag.Uint64("seed", 1, "the seed of the datasets and queries")
	failures = flag.Int("failures", 5, "how many failing queries to shrink before stopping")
)

const queriesPerDataset = 100

// target is one way to answer a query.
type target struct {
	name     string
	db       *client.Client
	strategy rosiev1.Strategy
}

func TestAgreesWithNaiveEvaluator(t *testing.T) {
	compareWithNaive(t, *queries, nil, []string{"--materialize-every-step", "--tiny-blocks"})
}

// compareWithNaive runs some queries under every strategy, on a server with each list of flags.
func compareWithNaive(t *testing.T, queries int, flagLists ...[]string) {
	var servers []*client.Client
	var targets []target
	for _, flags := range flagLists {
		db := harness.Start(t, harness.Options{Flags: flags}).Client()
		servers = append(servers, db)
		for _, number := range slices.Sorted(maps.Keys(rosiev1.Strategy_name))[1:] {
			strategy := rosiev1.Strategy(number)
			targets = append(targets, target{strings.Join(append([]string{strategy.String()}, flags...), " "), db, strategy})
		}
	}

	var g *generator
	failed, empty, reported := 0, 0, map[string]bool{}
	for i := range queries {
		if i%queriesPerDataset == 0 {
			g = newGenerator(*seed, uint64(i/queriesPerDataset))
			for _, db := range servers {
				replace(t, db, g.data)
			}
		}
		query, want := g.next()
		if len(want.solutions) == 0 {
			empty++
		}
		faults := checkAll(t.Context(), targets, query, want)
		first := slices.IndexFunc(faults, func(fault string) bool { return fault != "" })
		if first < 0 {
			continue
		}
		small, data := targets[first].shrink(t, query, g.data)
		if shape := small.shape(); !reported[shape] {
			reported[shape] = true
			t.Errorf("query %d of seed %d: %s", i, *seed, describe(t, targets, servers, small, data, faults[first]))
		}
		if failed++; failed >= *failures {
			t.Fatalf("%d of the first %d queries failed", failed, i+1)
		}
		for _, db := range servers {
			replace(t, db, g.data)
		}
	}
	t.Logf("%d queries, %d of them with no solution, ran in %d ways each; %d failed", queries, empty, len(targets), failed)
}

func describe(t *testing.T, targets []target, servers []*client.Client, query *node, data []quad, original string) string {
	for _, db := range servers {
		replace(t, db, data)
	}
	want, _ := evaluate(query, data)
	text := fmt.Sprintf("\n%s\ndata:\n%swant %s", query, trig(data), format(want.solutions))
	names := map[string][]string{}
	for i, fault := range checkAll(t.Context(), targets, query, want) {
		if fault != "" {
			names[fault] = append(names[fault], targets[i].name)
		}
	}
	if len(names) == 0 {
		return text + "\nIt failed only once: " + original
	}
	for _, fault := range slices.Sorted(maps.Keys(names)) {
		who := strings.Join(names[fault], ", ")
		if len(names[fault]) == len(targets) {
			who = "every strategy"
		}
		text += "\n" + fault + "\n  from " + who
	}
	return text
}

func (to target) shrink(t *testing.T, query *node, data []quad) (*node, []quad) {
	loaded := data
	return shrink(query, data, func(query *node, data []quad) bool {
		want, ok := evaluate(query, data)
		if ok && !slices.Equal(data, loaded) {
			replace(t, to.db, data)
			loaded = data
		}
		return ok && to.check(t.Context(), query, want) != ""
	})
}

// shape is a query without its choice of variables and terms, to tell one kind of failure from another.
func (n *node) shape() string {
	if len(n.kids) == 0 || n.op == opTriple {
		return fmt.Sprint(n.op, " ")
	}
	shape := fmt.Sprint(n.op, n.text, "(")
	for _, k := range n.kids {
		shape += k.shape()
	}
	return shape + ")"
}

func prologue() string {
	var text strings.Builder
	for _, namespace := range namespaces {
		fmt.Fprintf(&text, "PREFIX %s <%s>\n", namespace[0], namespace[1])
	}
	return text.String()
}

func trig(data []quad) string {
	var text strings.Builder
	for _, q := range data {
		if q.graph == "" {
			fmt.Fprintf(&text, "  %s %s %s .\n", q.subject, q.predicate, q.object)
		} else {
			fmt.Fprintf(&text, "  GRAPH %s { %s %s %s }\n", q.graph, q.subject, q.predicate, q.object)
		}
	}
	return text.String()
}

func replace(t *testing.T, db *client.Client, data []quad) {
	t.Helper()
	if _, err := db.Update(t.Context(), client.Request{Text: prologue() + "DROP ALL; INSERT DATA {\n" + trig(data) + "}"}); err != nil {
		t.Fatalf("replacing the data: %v", err)
	}
}

func checkAll(ctx context.Context, targets []target, query *node, want answer) []string {
	faults := make([]string, len(targets))
	var running sync.WaitGroup
	for i, to := range targets {
		running.Go(func() { faults[i] = to.check(ctx, query, want) })
	}
	running.Wait()
	return faults
}

// check returns what the target gave, if that is wrong.
func (to target) check(ctx context.Context, query *node, want answer) string {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	union := query.hasKeyword(unionDefault)
	result, err := to.db.Query(ctx, client.Request{Text: prologue() + query.String(), Strategy: to.strategy, UnionDefaultGraph: &union})
	if err != nil {
		return "error " + err.Error()
	}
	defer result.Close()
	var columns scope
	for _, name := range result.Variables {
		if len(name) != 1 {
			return "got the column " + name
		}
		columns |= inScope(variable(name[0]))
	}
	if columns != inScope(query.kids[0]) {
		return fmt.Sprint("got the columns ", result.Variables)
	}
	var got []solution
	for row, err := range result.Rows() {
		if err != nil {
			return "error " + err.Error()
		}
		var s solution
		for i, name := range result.Variables {
			s[strings.Index(variables, name)] = abbreviate(row.Terms[i])
		}
		got = append(got, s)
	}
	if want.admits(got) {
		return ""
	}
	return "got  " + format(got)
}

func abbreviate(t client.Term) term {
	if t.Kind == client.KindBlank {
		return "_:b"
	}
	text := t.String()
	for _, namespace := range namespaces {
		if before, local, ok := strings.Cut(text, "<"+namespace[1]); ok {
			return term(before + namespace[0] + strings.TrimSuffix(local, ">"))
		}
	}
	return term(text)
}

// admits reports whether got has the same solutions, in an order that the ranks allow.
func (a answer) admits(got []solution) bool {
	if len(got) != len(a.solutions) {
		return false
	}
	type place struct {
		rank     int
		solution solution
	}
	surplus := map[place]int{}
	for i, rank := range a.ranks {
		surplus[place{rank, got[i]}]++
		surplus[place{rank, a.solutions[i]}]--
	}
	maps.DeleteFunc(surplus, func(_ place, n int) bool { return n == 0 })
	return len(surplus) == 0
}

func format(solutions []solution) string {
	rows := make([]string, len(solutions))
	for i, s := range solutions {
		var cells []string
		for v, t := range s {
			if t != "" {
				cells = append(cells, fmt.Sprintf("?%c=%s", variables[v], t))
			}
		}
		rows[i] = "{" + strings.Join(cells, " ") + "}"
	}
	return "[" + strings.Join(rows, " ") + "]"
}

// TestPlantedFaultIsFoundAndShrunk puts in ROSIE's place an engine that takes OPTIONAL for a join.
func TestPlantedFaultIsFoundAndShrunk(t *testing.T) {
	var mangle func(n *node) *node
	mangle = func(n *node) *node {
		if n.op == opOptional {
			return mangle(n.kids[0])
		}
		out := build(n.op, n.text)
		for _, k := range n.kids {
			out.kids = append(out.kids, mangle(k))
		}
		return out
	}
	fails := func(query *node, data []quad) bool {
		want, ok := evaluate(query, data)
		got, also := evaluate(mangle(query), data)
		return ok && also && !want.admits(got.solutions)
	}
	g := newGenerator(1, 0)
	for range queriesPerDataset {
		if query, _ := g.next(); fails(query, g.data) {
			small, data := shrink(query, g.data, fails)
			if !fails(small, data) || len(data) > 2 || strings.Count(small.String(), " .") > 3 {
				t.Errorf("%s shrank only to %s on\n%s", query, small, trig(data))
			}
			return
		}
	}
	t.Error("no query found the fault")
}
