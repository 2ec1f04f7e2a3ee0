package tenancy_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/sharedtest"
)

func TestEveryRPCAndRouteHasAProbe(t *testing.T) {
	var served []string
	protoregistry.GlobalFiles.RangeFilesByPackage("rosie.v1", func(file protoreflect.FileDescriptor) bool {
		for s := range file.Services().Len() {
			service := file.Services().Get(s)
			for m := range service.Methods().Len() {
				served = append(served, fmt.Sprintf("%s.%s", service.Name(), service.Methods().Get(m).Name()))
			}
		}
		return true
	})
	// The gateway's table of routes is in a package that is not for others to import.
	source, err := os.ReadFile(filepath.Join(sharedtest.Root(t), "gateway", "internal", "httpapi", "routes.go"))
	harness.Check(t, err)
	for _, row := range regexp.MustCompile(`(?m)^\t\{"?([^",]+)"?,`).FindAllSubmatch(source, -1) {
		served = append(served, strings.Replace(string(row[1]), "repositoryPrefix", "/NAME", 1))
	}
	slices.Sort(served)
	if served, probed := slices.Compact(served), slices.Sorted(maps.Keys(probes)); !slices.Equal(served, probed) {
		t.Errorf("probes_test.go needs a probe for each of\n%q\nand has\n%q", served, probed)
	}
}

// worlds is three repositories whose graphs within the scope are the same.
type worlds struct {
	// mixed and alone are for a key with the scope, and only mixed has other graphs. Plain has none, and is for a key that
	// may do anything.
	mixed, alone, plain *world
}

func newWorlds(admin user, name string) worlds {
	open := func(name string, scoped bool) *world {
		w := &world{admin: admin.create(name)}
		if w.user = w.admin; scoped {
			w.user = w.admin.newKey(client.KeyOptions{Graphs: scope, Write: true})
		}
		w.conn = w.dial()
		return w
	}
	ws := worlds{open("mixed"+name, true), open("alone"+name, true), open("plain"+name, false)}
	ws.mixed.hasStrangers = true
	return ws
}

func (ws worlds) each(do func(w *world)) {
	for _, w := range []*world{ws.mixed, ws.alone, ws.plain} {
		do(w)
	}
}

func (w *world) load(quads string) {
	w.admin.expect(http.StatusNoContent, "POST /store", quads, asQuads)
}

func (w *world) contents() (own, others []string) {
	for _, quad := range w.admin.dump() {
		if ownGraph.MatchString(quad) {
			own = append(own, quad)
		} else {
			others = append(others, quad)
		}
	}
	return own, others
}

// compare runs a probe in each world, and reports whether it was refused.
func (ws worlds) compare(t *testing.T, seed uint64, p probe) (refused bool) {
	t.Helper()
	run := func(w *world) string {
		w.generator, w.sent = generator{rand.New(rand.NewPCG(seed, 0))}, nil
		return strings.ReplaceAll(p(w), w.repository, "NAME")
	}
	_, others := ws.mixed.contents()
	got := run(ws.mixed)
	same := func(what, want string) {
		t.Helper()
		if got != want {
			t.Fatalf("%.2000q\ngave\n%.3000s\nand %s\n%.3000s", ws.mixed.sent, got, what, want)
		}
	}
	same("with only the key's graphs", run(ws.alone))
	if refused = strings.HasPrefix(got, denied); !refused && !strings.HasPrefix(got, particular) {
		same("with only those and no scope", run(ws.plain))
	}
	own, othersAfter := ws.mixed.contents()
	if !slices.Equal(own, ws.plain.admin.dump()) || !slices.Equal(others, othersAfter) {
		t.Fatalf("%.2000q\ngave %.300s, and changed the wrong quads", ws.mixed.sent, got)
	}
	return refused
}

// ROSIE_SCOPE_ROUNDS makes the search longer.
func TestAScopedKeySeesAStoreOfOnlyItsGraphs(t *testing.T) {
	t.Parallel()
	postgres := harness.StartPrimary(t)
	servers := []*harness.Process{serve(t, postgres.DSN()), serve(t, postgres.DSN(), "--tiny-blocks")}
	rounds, _ := strconv.Atoi(os.Getenv("ROSIE_SCOPE_ROUNDS"))
	for round := range max(rounds, 2) {
		t.Run(strconv.Itoa(round), func(t *testing.T) {
			g := generator{rand.New(rand.NewPCG(uint64(round), 1))}
			ws := newWorlds(adminOf(t, servers[round%2]), strconv.Itoa(round))
			grow := func(quads int) {
				ws.mixed.load(g.repeat("$STRANGER", 2*quads))
				own := g.repeat("$QUAD", quads)
				ws.each(func(w *world) { w.load(own) })
			}
			grow(40)
			ws.each(func(w *world) { w.configure(round) })
			names := slices.Sorted(maps.Keys(probes))
			for name, weight := range weights {
				names = append(names, slices.Repeat([]string{name}, weight)...)
			}
			slices.Sort(names)
			g.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
			refusals := 0
			for i, name := range names {
				if i%16 == 15 {
					grow(8)
				}
				if ws.compare(t, g.Uint64(), probes[name]) {
					refusals++
				}
			}
			if refusals < 10 || refusals > len(names)/2 {
				t.Errorf("%d of %d requests were refused", refusals, len(names))
			}
		})
	}

	t.Run("large", func(t *testing.T) {
		ws := newWorlds(adminOf(t, servers[0]), "large")
		many := func(first, count int, graphs ...string) string {
			var text strings.Builder
			for i := first; i < first+count; i++ {
				fmt.Fprintf(&text, "<x:n%d> <x:p> <x:n%d> <%s> .\n", i/100, i%100, graphs[i%len(graphs)])
			}
			return text.String()
		}
		ws.mixed.load(many(0, 3000, "x:a", "x:b"))
		// Neither the size of another graph shows in a plan, nor any of its rows.
		for _, graph := range []string{"?g", "<x:b>", "<urn:x-arq:UnionGraph>"} {
			for _, strategy := range strategies {
				plan := ws.mixed.expect(http.StatusOK, "POST /explain?analyze&strategy="+strategy, "SELECT * { GRAPH "+graph+" { ?s <x:p> ?o } }", asQuery).body
				if !strings.Contains(plan, "actualRows") || regexp.MustCompile(`actualRows": ?"[^0]|estimatedRows": ?\d\d`).MatchString(plan) {
					t.Errorf("the plan is %s", plan)
				}
			}
		}
		const large = 21_000
		for _, step := range []struct {
			line, body, header string
			refused            bool
		}{
			{"PUT /store?graph=x:a/1", many(0, large, "x:a/1"), asQuads, false},
			{"POST /store", many(0, large, "x:a/2") + many(0, 1, "x:b"), asQuads, true},
			{"PUT /store", many(5, large, "x:a/1", "x:own"), asQuads, false},
			{"POST /update", "INSERT { GRAPH ?g { ?s <x:q> ?o } } WHERE { VALUES ?g { <x:a/3> <x:a/4> <x:a/5> } GRAPH ?any { ?s ?p ?o } }; " +
				"DROP ALL; INSERT DATA { GRAPH <x:a/6> { <x:n0> <x:p> 1 } }", asUpdate, false},
		} {
			if ws.compare(t, 0, func(w *world) string { return w.send(step.line, step.body, step.header) }) != step.refused {
				t.Errorf("%s was refused, or not, against expectation", step.line)
			}
		}
	})
}
