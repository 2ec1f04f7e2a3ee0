package scale

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

func TestOnCitus(t *testing.T) {
	t.Parallel()
	coordinator := startCitus(t).coordinator
	system := harness.Start(t, harness.Options{Postgres: coordinator.DSN()})
	wantSQL(t, coordinator, distributedQuery, distributed)
	refused := harness.Run(t, nil, "", "serve", "--http", "127.0.0.1:0", "--grpc", "127.0.0.1:0",
		"--postgres", coordinator.DSN(), "--schema", system.Postgres.Schema, "--standby", coordinator.DSN())
	if refused.ExitCode != 1 || !strings.Contains(refused.Stderr, "--standby can't be used with tables that Citus distributes") {
		t.Errorf("with a standby: %d, %s", refused.ExitCode, refused.Stderr)
	}

	empty := strings.TrimSpace(system.Run("", "dump", "--print-token").Stderr)
	load(system, items(0, 30000)).Must()
	load(system, items(29000, 32000)).Must()
	load(system, items(0, 10), "--graph", "urn:graph").Must()
	if result := load(system, items(40000, 70000)+"<urn:cut> <urn:off"); result.ExitCode == 0 {
		t.Error("half a document was loaded")
	}
	// With empty caches, everything comes from the workers.
	system.Executors[0].Restart()
	wantValue(t, system, countQuery, 96000)
	wantValue(t, system, joinQuery, 3200)
	wantValue(t, system, `SELECT (COUNT(*) AS ?n) { <urn:i31950> <urn:next>+ ?b }`, 50)
	wantValue(t, system, `SELECT ?g { <urn:i16> <urn:next> ?b OPTIONAL { ?b <urn:group> ?g } }`, "urn:g7")
	wantValue(t, system, `SELECT (COUNT(DISTINCT ?s) AS ?n) { SELECT ?s { ?s <urn:label> ?l FILTER regex(?l, "00$") } LIMIT 100 }`, 100)

	schema := system.Postgres.Schema
	coordinator.SQL(`CREATE TABLE public.wanted AS SELECT 'urn:i' || i AS iri FROM generate_series(8, 11) i;
		CREATE ROLE analyst; GRANT USAGE ON SCHEMA ` + schema + ` TO analyst; GRANT SELECT ON wanted, ` + schema + `.triples TO analyst`)
	wantSQL(t, coordinator, `SET ROLE analyst; SELECT count(*) FROM `+schema+`.triples`, "96030")
	wantSQL(t, coordinator, `SET ROLE analyst; SELECT string_agg(object, ' ' ORDER BY object) FROM wanted, `+schema+`.triples_about(iri)
		WHERE predicate = 'urn:group' AND graph IS NULL`, "urn:g0 urn:g1 urn:g8 urn:g9")

	db := system.Client()
	stored, err := db.Stub().GetStatistics(t.Context(), &rosiev1.GetStatisticsRequest{})
	if err != nil || stored.GetTriples() != 96030 || stored.GetNamedGraphs() != 1 || stored.GetSizeBytes() < 2<<20 {
		t.Errorf("the statistics are %v, %v", stored, err)
	}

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
	wantValue(t, system, `SELECT ?n { ?c <urn:count> ?n }`, 20)
	wantSQL(t, coordinator, `SELECT subject || ' ' || object FROM `+schema+`.triples WHERE predicate = 'urn:count'`, "urn:c20 20")

	system.Run("", "compact").Must()
	if lines := strings.Count(system.Run("", "dump").Must(), "\n"); lines != 96031 {
		t.Errorf("the dump has %d lines", lines)
	}

	last := strings.TrimSpace(load(system, items(1, 8000), "--replace", "--default-graph", "--print-token").Must())
	quads := 0
	for change, err := range db.Watch(t.Context(), client.WatchRequest{After: empty}) {
		if quads += len(change.Added) - len(change.Removed); err != nil || change.Token == last {
			if err != nil || quads != 3*7999+30 {
				t.Errorf("the feed leaves %d quads: %v", quads, err)
			}
			break
		}
	}

	// Another layer, from the workers.
	system.Run("", "text", "add", "urn:label").Must()
	system.Executors[0].Restart()
	wantValue(t, system, fmt.Sprintf(`SELECT ?s { ?s <http://jena.apache.org/text#query> "%0200d" }`, 77), "urn:i77")
}

// Each write is merged at once, so readers keep meeting blocks that the workers are only just committing.
func TestAQueryOnCitusSeesOneState(t *testing.T) {
	t.Parallel()
	coordinator := startCitus(t).coordinator
	system := harness.Start(t, harness.Options{Postgres: coordinator.DSN(), Split: true, Replicas: 2, Env: []string{"ROSIE_TINY_BLOCKS=true"}})
	load(system, items(0, 10)).Must()
	db, done := system.Client(), make(chan struct{})
	go func() {
		defer close(done)
		for i := range 30 {
			if _, err := db.Update(t.Context(), client.Request{Text: fmt.Sprintf(
				`DELETE DATA { %s } ; INSERT DATA { %s }`, items(i, i+1), items(i+10, i+11))}); err != nil {
				t.Error(err)
			}
		}
	}()
	defer func() { <-done }()
	for {
		wantValue(t, system, `SELECT (COUNT(STR(?l)) AS ?n) { ?a <urn:next> ?b . ?b <urn:label> ?l }`, 9)
		wantSQL(t, coordinator, `SELECT count(object) FROM `+system.Postgres.Schema+`.triples`, "30")
		select {
		case <-done:
			return
		default:
		}
	}
}

func TestAStoreOfFormat1OnCitusIsMigrated(t *testing.T) {
	t.Parallel()
	coordinator := startCitus(t).coordinator
	serve := harness.NewProcess(t, nil, "serve", "--postgres", coordinator.DSN())
	serve.Program = harness.Release(t)
	serve.Start()
	system := harness.Around(t, serve)
	load(system, items(0, 12000)).Must()
	load(system, items(0, 10)+`<urn:i0> <urn:size> 7, "`+strings.Repeat("long", 1000)+`" .`, "--graph", "urn:graph").Must()
	wantSQL(t, coordinator, distributedQuery, "quad term")
	before := slices.Sorted(strings.Lines(system.Run("", "dump").Must()))

	serve.Program = ""
	serve.Restart()
	wantSQL(t, coordinator, distributedQuery, distributed)
	if after := slices.Sorted(strings.Lines(system.Run("", "dump").Must())); !slices.Equal(after, before) || len(after) != 36032 {
		t.Errorf("there are %d quads, which are not the %d that the release had", len(after), len(before))
	}
	wantValue(t, system, joinQuery, 1200)
	wantSQL(t, coordinator, `SELECT max(length(object)) FROM rosie.triples_about('urn:i0')`, "4000")
}

func TestRepositoriesOnCitus(t *testing.T) {
	t.Parallel()
	cluster := startCitus(t)
	coordinator := cluster.coordinator
	system := harness.Start(t, harness.Options{Postgres: coordinator.DSN()})
	system.Run("", "repository", "create", "acme").Must()
	load(system, items(0, 8000), "--repository", "acme").Must()
	system.Executors[0].Restart()
	if got := system.Run("", "query", "--repository", "acme", "--strategy", "sql", joinQuery).Must(); !strings.HasSuffix(got, "\n800\n") {
		t.Errorf("got %q", got)
	}
	wantValue(t, system, countQuery, 0)
	wantSQL(t, coordinator, "SELECT count(*) FROM "+system.Postgres.Schema+"_acme.triples_about('urn:i7')", "3")
	wantSQL(t, coordinator, "SELECT count(*) FROM pg_dist_partition", "8")
	system.Run("", "repository", "drop", "acme").Must()
	wantSQL(t, coordinator, distributedQuery, distributed)
	wantSQL(t, cluster.workers[0], "SELECT count(*) FROM pg_namespace WHERE nspname LIKE '%acme'", "0")
}
