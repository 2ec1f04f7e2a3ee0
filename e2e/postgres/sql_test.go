package postgres

import (
	"strconv"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

func TestTheViewSurvivesADumpAndRestore(t *testing.T) {
	t.Parallel()
	server, restored := harness.StartPrimary(t), harness.StartPrimary(t)
	const roles = `CREATE ROLE analyst; CREATE ROLE tenant LOGIN`
	server.SQL(roles + `; CREATE SCHEMA rosie AUTHORIZATION tenant`)
	s := serve(t, strings.Replace(server.DSN(), "rosie@", "tenant@", 1))
	harness.Check(t, s.load(items("a", 0, large)))
	server.SQL(`CREATE TABLE public.orders AS SELECT i AS total, 'x:a' || i AS customer FROM generate_series(1, 3) i;
		CREATE VIEW public.named_orders AS
			SELECT total, object AS name FROM orders JOIN rosie.triples ON subject = customer WHERE predicate = 'x:name';
		GRANT USAGE ON SCHEMA rosie TO analyst; GRANT SELECT ON rosie.triples, named_orders TO analyst`)
	harness.Check(t, s.update(`DELETE DATA { <x:a2> <x:name> "a 2" } ; INSERT DATA { <x:a2> <x:name> "two" ; <x:size> 1.50 }`))
	want := func(server *harness.Server) {
		t.Helper()
		for query, want := range map[string]string{
			`SELECT string_agg(name, ', ' ORDER BY total) FROM named_orders`:                   "a 1, two, a 3",
			`SELECT string_agg(object, ', ' ORDER BY object) FROM rosie.triples_about('x:a2')`: "1.50, two",
			`SELECT count(*) FROM rosie.triples`:                                               strconv.Itoa(large + 1),
		} {
			if got := server.SQL("SET ROLE analyst; " + query); got != want {
				t.Errorf("%s: got %q, want %q", query, got, want)
			}
		}
	}
	want(server)

	restored.SQL(roles)
	run(t, harness.Shell(t, `set -o pipefail; pg_dump --dbname '`+server.DSN()+`' --format custom |
		pg_restore --dbname '`+restored.DSN()+`' --single-transaction`))
	want(restored)
	want(restored.StartStandby())
}

func TestTheSQLStrategiesThroughPgBouncer(t *testing.T) {
	t.Parallel()
	s := serve(t, harness.StartPrimary(t).StartPgBouncer().DSN())
	harness.Check(t, s.load(items("a", 0, large)))
	harness.Check(t, s.update(`DELETE DATA { <x:a2> <x:name> "a 2" } ; INSERT DATA { <x:b> <x:name> "a 1", "a 2" }`))
	// The answer takes several batches, between which the terms of the empty cache are fetched.
	s.process.Restart()
	for _, strategy := range strategies[1:] {
		rows, err := s.ask(client.Request{Text: `SELECT ?a ?b { ?a <x:name> ?name . ?b <x:name> ?name }`, Strategy: strategy})
		if err != nil || len(rows) != large+3 {
			t.Errorf("%v: got %d rows and %v", strategy, len(rows), err)
		}
	}
}
