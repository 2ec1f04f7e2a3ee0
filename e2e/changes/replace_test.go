package changes_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

func TestReplacingAGraphWritesOnlyTheDifference(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{})
	db, postgres := system.Client(), system.Postgres.Connect()
	update(t, db, "INSERT DATA { <x:s0> <x:p> '0' GRAPH <x:other> { <x:s0> <x:p> '0' } }")
	// The second goes to the blocks, and not through the log.
	for graph, size := range map[string]int{"x:small": 10, "x:large": 60_000} {
		put := func(document, added, removed string) *http.Response {
			t.Helper()
			response := send(t, http.MethodPut, system.URL()+"/store?graph="+graph, document, "Content-Type", "application/n-triples")
			if got := response.Header; response.StatusCode > 299 || got.Get("Rosie-Added") != added && added != "" || got.Get("Rosie-Removed") != removed {
				t.Fatalf("a PUT of %s gave %s and %v, want %s added and %s removed", graph, response.Status, got, added, removed)
			}
			return response
		}
		put(numbers(0, size), "", "0")
		w := watch(t, db, client.WatchRequest{})
		put(numbers(0, size), "0", "0")
		token := put(numbers(1, size), "0", "1").Header.Get("Rosie-Write-Token")
		w.expect(token, `-<x:s0> <x:p> "0" <`+graph+`> .`)
		if size > 10 {
			var made, live int
			harness.Check(t, postgres.QueryRow(t.Context(), `SELECT count(*) FILTER (WHERE born = (SELECT max(born) FROM `+system.Postgres.Schema+`.fence)), count(*)
				FROM `+system.Postgres.Schema+`.fence WHERE died IS NULL`).Scan(&made, &live))
			if made > live/10 {
				t.Errorf("the last rewrite made %d of %d blocks", made, live)
			}
		}

		loader, err := db.Replace(t.Context(), graph)
		harness.Check(t, err)
		harness.Check(t, loader.Add(&rosiev1.Document{Name: "data.nt"}, strings.NewReader(numbers(0, 1)+numbers(3, size))))
		loaded, err := loader.Commit()
		if harness.Check(t, err); loaded.GetAdded() != 1 || loaded.GetRemoved() != 2 || loaded.GetInserted() != uint64(size-2) {
			t.Errorf("the client's replacement of %s gave %v", graph, loaded)
		}
		w.expect(loaded.GetWriteToken(), `+<x:s0> <x:p> "0" <`+graph+`> .`, `-<x:s1> <x:p> "1" <`+graph+`> .`, `-<x:s2> <x:p> "2" <`+graph+`> .`)

		report := system.Run(numbers(0, size), "load", "--replace", "--graph", graph, "--format", "ntriples", "-").Must()
		if !strings.Contains(report, "2 added, 0 removed") {
			t.Errorf("the command reported %q", report)
		}
	}

	system.Run("", "load", "--replace", "--default-graph", "--format", "ntriples", "-").Must()
	for _, bad := range []struct {
		document, want string
		flags          []string
	}{
		{"", "--graph or --default-graph", []string{"--replace"}},
		{"<x:s> <x:p> <x:o> <x:elsewhere> .", "x:elsewhere", []string{"--replace", "--graph", "x:other"}},
		{"<x:s> <x:p> <x:o> .\nbroken", "line 2", []string{"--replace", "--graph", "x:other"}},
	} {
		if got := system.Run(bad.document, append([]string{"load", "--format", "nquads", "-"}, bad.flags...)...); got.ExitCode == 0 || !strings.Contains(got.Stderr, bad.want) {
			t.Errorf("%q with %v gave %d: %s", bad.document, bad.flags, got.ExitCode, got.Stderr)
		}
	}
	if got := system.Run("", "dump", "--default-graph").Must() + system.Run("", "dump", "--graph", "x:other").Must(); got != numbers(0, 1) {
		t.Errorf("the default graph and the other one have %q", got)
	}
}
