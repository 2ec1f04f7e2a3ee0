package postgres

import (
	"context"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// eachWay runs a test without a pooler and with one. It gets the way to a server as a function.
func eachWay(t *testing.T, test func(t *testing.T, reach func(*harness.Server) string)) {
	t.Parallel()
	t.Run("direct", func(t *testing.T) {
		t.Parallel()
		test(t, func(s *harness.Server) string { return s.DSN() })
	})
	t.Run("PgBouncer", func(t *testing.T) {
		t.Parallel()
		test(t, func(s *harness.Server) string { return s.StartPgBouncer().DSN() })
	})
}

// lockAll keeps every writer, and no reader, from all of ROSIE's tables until release is called.
func lockAll(t *testing.T, server *harness.Server) (release func()) {
	t.Helper()
	tables := server.SQL(`SELECT string_agg(format('%I.%I', schemaname, tablename), ', ') FROM pg_tables WHERE schemaname = 'rosie'`)
	conn, err := pgx.Connect(t.Context(), server.DSN())
	harness.Check(t, err)
	release = func() { conn.Close(context.Background()) }
	t.Cleanup(release)
	_, err = conn.Exec(t.Context(), `SELECT set_config(name, '0', false) FROM pg_settings WHERE name LIKE '%\_timeout' AND context = 'user'`)
	harness.Check(t, err)
	// It gives way to work in the background, which takes its locks in another order.
	harness.Await(t, "the tables are locked", func() bool {
		_, err := conn.Exec(t.Context(), "ROLLBACK; BEGIN; LOCK TABLE "+tables+" IN EXCLUSIVE MODE NOWAIT")
		return err == nil
	})
	return release
}

func TestStandbysServeWhenTheDefaultIsSerializable(t *testing.T) {
	eachWay(t, func(t *testing.T, reach func(*harness.Server) string) {
		primary := harness.StartPrimary(t)
		standby := primary.StartStandby()
		toPrimary, toStandby := reach(primary), reach(standby)
		configure(t, standby, "default_transaction_isolation=serializable")
		configure(t, primary, "default_transaction_isolation=serializable")
		s := serve(t, toPrimary, "--standby", toStandby, "--max-standby-lag", "1h")
		harness.Check(t, s.load(items("a", 0, 10)))
		harness.Await(t, "the standby is in use", func() bool { return strings.Contains(s.process.Log(), "a standby is in use") })
		response, err := http.Get(s.URL() + "/metrics")
		harness.Check(t, err)
		defer response.Body.Close()
		if text, _ := io.ReadAll(response.Body); !strings.Contains(string(text), `rosie_pool_limit{server="standby-1"} 16`) {
			t.Errorf("the metrics lack the standby's pool:\n%s", text)
		}
		harness.Await(t, "the standby has the data", func() bool { return s.holds(items("a", 0, 10)) == nil })
		primary.Kill()
		harness.Check(t, s.holds(items("a", 0, 10)))
	})
}

func TestSettingsForTextChangeNoAnswer(t *testing.T) {
	eachWay(t, func(t *testing.T, reach func(*harness.Server) string) {
		server := harness.StartPrimary(t)
		configure(t, server, "standard_conforming_strings=off", "backslash_quote=off", "bytea_output=escape", "array_nulls=off",
			"extra_float_digits=-10", "datestyle='German'", "intervalstyle=iso_8601", "search_path=''", "transform_null_equals=on")
		s := serve(t, reach(server))
		harness.Check(t, s.insert(`<x:a> <x:p> "back\\slash"@en, "it's", 1.23456789012e0, "2020-02-03"^^<http://www.w3.org/2001/XMLSchema#date>`))
		for filter, want := range map[string]string{
			`CONTAINS(?o, "k\\s")`:        `back\slash`,
			`STRENDS(?o, "'s")`:           `it's`,
			`LANGMATCHES(LANG(?o), "EN")`: `back\slash`,
			`?o > 1.23456789011e0`:        `1.23456789012e0`,
			`?o = "2020-02-03"^^<http://www.w3.org/2001/XMLSchema#date>`: `2020-02-03`,
		} {
			for _, strategy := range strategies {
				got, err := s.ask(client.Request{Text: "SELECT ?o { ?s <x:p> ?o FILTER(" + filter + ") }", Strategy: strategy})
				if err != nil || !slices.Equal(got, []string{want}) {
					t.Errorf("%s under %s: got %q, %v", filter, strategy, got, err)
				}
			}
		}
	})
}

func TestALargeLoadOutlastsEveryTimeout(t *testing.T) {
	eachWay(t, func(t *testing.T, reach func(*harness.Server) string) {
		server := harness.StartPrimary(t)
		// Those that this version has.
		timeouts := strings.Fields(server.SQL(`SELECT string_agg(name || '=2000', ' ') FROM pg_settings WHERE name IN
			('statement_timeout', 'lock_timeout', 'transaction_timeout', 'idle_in_transaction_session_timeout', 'idle_session_timeout')`))
		configure(t, server, timeouts...)
		s := serve(t, reach(server))
		// The first load, and a later one.
		for _, kind := range []string{"a", "b"} {
			release := lockAll(t, server)
			loaded := background(func() error { return s.load(items(kind, 0, large)) })
			harness.Await(t, "the load has waited past the timeouts", func() bool {
				return len(loaded) > 0 || server.SQL(`SELECT count(*) FROM pg_locks WHERE waitstart < now() - interval '2.3 s'`) != "0"
			})
			release()
			harness.Check(t, <-loaded)
		}
		harness.Await(t, "both loads are there", func() bool { return s.holds(items("a", 0, large)+items("b", 0, large)) == nil })
	})
}

func TestSessionsEndedForIdlenessFailNoRequest(t *testing.T) {
	t.Parallel()
	s := serve(t, harness.StartPrimary(t).DSN()+"&idle_session_timeout=400")
	for i := range 3 {
		// The pool checks only connections that have been idle for a second.
		time.Sleep(500 * time.Millisecond)
		harness.Check(t, s.insert(items("a", i, i+1)))
		time.Sleep(500 * time.Millisecond)
		harness.Check(t, s.holds(items("a", 0, i+1)))
	}
}

func TestAPublicationOfAllTables(t *testing.T) {
	t.Parallel()
	server := harness.StartPrimary(t)
	server.SQL("CREATE PUBLICATION everything FOR ALL TABLES")
	s := serve(t, server.DSN())
	wantIdentities := func() {
		t.Helper()
		const tables = `FROM pg_class c WHERE relnamespace = 'rosie'::regnamespace AND relkind = 'r'`
		lacking := server.SQL(`SELECT string_agg(relname, ', ') ` + tables + ` AND relreplident <> 'f' AND NOT EXISTS (
			SELECT FROM pg_index WHERE indrelid = c.oid AND (relreplident = 'd' AND indisprimary OR relreplident = 'i' AND indisreplident))`)
		if lacking != "" || server.SQL(`SELECT count(*) `+tables) == "0" {
			t.Errorf("the tables without a replica identity are: %s", lacking)
		}
	}
	wantIdentities()
	harness.Check(t, s.load(items("a", 0, large)))
	harness.Check(t, s.update("DELETE DATA {"+items("a", 0, 10)+"}"))
	harness.Check(t, s.update(`DELETE { ?s ?p ?o } INSERT { <x:b0> ?p "b 0" } WHERE { ?s ?p ?o FILTER(?s = <x:a10>) }`))
	harness.Check(t, s.load(items("b", 1, 1000)))
	s.Run("", "compact").Must()
	harness.Check(t, s.holds(items("a", 11, large)+items("b", 0, 1000)))
	harness.Check(t, s.update("CLEAR ALL"))
	harness.Check(t, s.load(items("c", 0, 5)))
	harness.Check(t, s.holds(items("c", 0, 5)))
	wantIdentities()
	s.wantNoWarnings()
}
