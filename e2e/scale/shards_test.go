package scale

import (
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// startCitus returns a coordinator and its two workers, or skips the test if PostgreSQL does not have Citus.
func startCitus(t *testing.T) (coordinator *harness.Server, workers []*harness.Server) {
	coordinator = harness.StartPrimary(t)
	if coordinator.SQL("SELECT count(*) FROM pg_available_extensions WHERE name = 'citus'") == "0" {
		// Debian has no package of it, so CI skips these too.
		t.Skip("needs Citus: install it into the PostgreSQL whose initdb is first on the PATH")
	}
	workers = []*harness.Server{harness.StartPrimary(t), harness.StartPrimary(t)}
	for _, node := range append([]*harness.Server{coordinator}, workers...) {
		node.SQL("ALTER SYSTEM SET shared_preload_libraries = citus")
		node.Kill()
		node.Start()
		node.SQL("CREATE EXTENSION citus")
	}
	call := func(function string, node *harness.Server) {
		host, port, _ := net.SplitHostPort(node.Address)
		coordinator.SQL(fmt.Sprintf("SELECT %s('%s', %s)", function, host, port))
	}
	call("citus_set_coordinator_host", coordinator)
	for _, worker := range workers {
		call("citus_add_node", worker)
	}
	coordinator.SQL("ALTER ROLE rosie SET citus.shard_count = 4")
	return coordinator, workers
}

// items returns three triples for each item from first up to end, in one of ten groups.
func items(first, end int) string {
	var text strings.Builder
	for i := first; i < end; i++ {
		fmt.Fprintf(&text, "<urn:i%d> <urn:label> \"%0200[1]d\" ; <urn:group> <urn:g%d> ; <urn:next> <urn:i%d> .\n", i, i%10, i+1)
	}
	return text.String()
}

func load(system *harness.System, text string, flags ...string) harness.Result {
	return system.Run(text, append([]string{"load", "--format", "turtle", "-"}, flags...)...)
}

func wantValue(t *testing.T, system *harness.System, query string, want any) {
	t.Helper()
	if got := strings.Fields(system.Run("", "query", "--format", "csv", query).Must()); len(got) != 2 || got[1] != fmt.Sprint(want) {
		t.Errorf("%s: got %q, want %v", query, got, want)
	}
}

const countQuery = `SELECT (COUNT(*) AS ?n) { ?s ?p ?o }`

func TestAsIfSharded(t *testing.T) {
	t.Parallel()
	checkSharded(t, harness.Start(t, harness.Options{Flags: []string{"--as-if-sharded"}}))
}

func TestOnCitus(t *testing.T) {
	t.Parallel()
	coordinator, _ := startCitus(t)
	system := harness.Start(t, harness.Options{Postgres: coordinator.DSN()})
	if got := coordinator.SQL(`SELECT string_agg(distribution_column, ' ' ORDER BY table_name::text) FROM citus_tables`); got != "s hash" {
		t.Errorf("the tables are distributed by %q", got)
	}
	refused := harness.Run(t, nil, "", "serve", "--http", "127.0.0.1:0", "--grpc", "127.0.0.1:0",
		"--postgres", coordinator.DSN(), "--schema", system.Postgres.Schema, "--standby", coordinator.DSN())
	if refused.ExitCode != 1 || !strings.Contains(refused.Stderr, "--standby can't be used with tables that Citus distributes") {
		t.Errorf("with a standby: %d, %s", refused.ExitCode, refused.Stderr)
	}
	system.Executors[0].Restart()
	checkSharded(t, system)
}

// checkSharded does what takes other statements on a sharded store, and is too large for the W3C's tests.
func checkSharded(t *testing.T, system *harness.System) {
	db := system.Client()
	load(system, items(0, 8000)).Must()
	load(system, items(7000, 12000)).Must()
	load(system, items(0, 10), "--graph", "urn:graph").Must()
	if result := load(system, items(20000, 23000)+"<urn:cut> <urn:off"); result.ExitCode == 0 {
		t.Error("half a document was loaded")
	}
	wantValue(t, system, countQuery, 36000)
	wantValue(t, system, `SELECT (COUNT(*) AS ?n) { ?a <urn:group> <urn:g3> ; <urn:next> ?b . ?b <urn:group> <urn:g4> ; <urn:label> ?l }`, 1200)
	wantValue(t, system, `SELECT (COUNT(*) AS ?n) { <urn:i11950> <urn:next>+ ?b }`, 50)
	// Each of these wants more rows than a first limit gives, and the second has many that are alike.
	wantValue(t, system, `SELECT (COUNT(DISTINCT ?s) AS ?n) { SELECT ?s { ?s <urn:label> ?l FILTER regex(?l, "00$") } LIMIT 100 }`, 100)
	wantValue(t, system, `SELECT (COUNT(*) AS ?n) { SELECT ?g { ?s <urn:group> ?g FILTER regex(str(?g), "7$") } LIMIT 1201 }`, 1200)

	stored, err := db.Stub().GetStatistics(t.Context(), &rosiev1.GetStatisticsRequest{})
	if err != nil || stored.GetTriples() != 36030 || stored.GetNamedGraphs() != 1 || len(stored.GetTopPredicates()) != 3 ||
		stored.GetTerms() < 22000 || stored.GetTerms() > 26000 || stored.GetSizeBytes() < 4<<20 {
		t.Errorf("the statistics are %v, %v", stored, err)
	}

	// Each increment moves the counter to another subject, and so from shard to shard.
	system.Run("", "update", `INSERT DATA { <urn:c0> <urn:count> 0 }`).Must()
	var writers sync.WaitGroup
	for range 4 {
		writers.Go(func() {
			for range 5 {
				_, err := db.Update(t.Context(), client.Request{Text: `DELETE { ?c <urn:count> ?n } INSERT { ?d <urn:count> ?m }
					WHERE { ?c <urn:count> ?n BIND (?n + 1 AS ?m) BIND (IRI(CONCAT("urn:c", STR(?m))) AS ?d) }`})
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
	if system.Run("", "update", `CLEAR DEFAULT ; CREATE GRAPH <urn:graph>`).ExitCode == 0 {
		t.Error("a graph was created twice")
	}
	wantValue(t, system, `SELECT ?n { ?c <urn:count> ?n }`, 20)

	if compacted, err := db.Stub().Compact(t.Context(), &rosiev1.CompactRequest{}); err != nil || compacted.GetTermsDropped() != 40 {
		t.Errorf("compacting gave %v, %v; want the 20 old subjects and their numbers", compacted, err)
	}
	if lines := strings.Count(system.Run("", "dump").Must(), "\n"); lines != 36031 {
		t.Errorf("the dump has %d lines", lines)
	}
}

func TestAWorkerThatDiesGivesAnError(t *testing.T) {
	t.Parallel()
	coordinator, workers := startCitus(t)
	system := harness.Start(t, harness.Options{Postgres: coordinator.DSN()})
	// The answer is far more than the streams can hold, so most of it is still to be read when the worker dies.
	load(system, items(0, 200_000)).Must()
	db := system.Client()
	result, err := db.Query(t.Context(), client.Request{Text: `SELECT * { ?s <urn:label> ?l }`})
	if err != nil {
		t.Fatal(err)
	}
	rows := 0
	for _, err = range result.Rows() {
		if rows++; rows == 1 {
			workers[0].Kill()
		}
	}
	if err == nil || rows == 1 {
		t.Errorf("got %d rows, and then %v", rows, err)
	}
	t.Log(err)
	if system.Run("", "query", countQuery).ExitCode == 0 || db.Dump(t.Context(), nil, io.Discard) == nil || load(system, items(-100, 0)).ExitCode == 0 {
		t.Error("a query, a dump or a load succeeded without a worker")
	}
	workers[0].Start()
	wantValue(t, system, countQuery, 600_000)
}
