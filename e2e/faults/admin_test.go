package faults

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// wantError checks an error's code, the limit that it names, and some words of its message.
func wantError(t *testing.T, what string, err error, code codes.Code, limit, words string) {
	t.Helper()
	got, ok := errors.AsType[*client.Error](err)
	if !ok || status.Code(err) != code || got.Reason == "" || got.Limit != limit || !strings.Contains(err.Error(), words) {
		t.Errorf("%s: got %v, %+v; want %v, the limit %q and %q", what, status.Code(err), err, code, limit, words)
	}
}

func wantStatus(t *testing.T, gateway *harness.Process, text string, want int) {
	t.Helper()
	_, err := getCSV(t.Context(), gateway, text, "")
	if got, ok := errors.AsType[*statusError](err); !ok || got.code != want {
		t.Errorf("%s: got %v over HTTP, want %d", text, err, want)
	}
}

// eachRequest has one of each kind that reads or writes quads.
func eachRequest(ctx context.Context, db *client.Client) map[string]func() error {
	return map[string]func() error{
		"a query":   func() error { return checkWalk(ctx, db, 0) },
		"an update": func() error { return update(ctx, db, "INSERT DATA { <x:a> <x:half> 1 }") },
		"a load":    func() error { return load(ctx, db, "<x:a> <x:half> 1 .") },
		"a dump":    func() error { return db.Dump(ctx, nil, io.Discard) },
	}
}

func TestWhatPostgreSQLEndsHasItsCause(t *testing.T) {
	t.Parallel()
	endpoint, called := heldEndpoint(`{"head": {"vars": ["s"]}, "results": {"bindings": [{"s": {"type": "uri", "value": "x:new"}}]}}`)
	defer endpoint.Close()
	system := startRing(t, harness.Options{Embedded: true})
	ctx, admin, before := t.Context(), system.Postgres.Connect(), contents(t, system)
	serveWith := func(t *testing.T, parameters string) *harness.Process {
		return harness.StartProcess(t, nil, "serve", "--postgres", system.Postgres.DSN+"&"+parameters, "--allow-remote", endpoint.Listener.Addr().String())
	}
	lock := func(t *testing.T) {
		execute(t, admin, "BEGIN; LOCK TABLE rosie.commit")
		t.Cleanup(func() { _, _ = admin.Exec(ctx, "ROLLBACK") })
	}

	t.Run("pg_cancel_backend", func(t *testing.T) {
		// A query must ask what is new even if all that it needs is cached.
		cold, warm := serveWith(t, "application_name=cold").Client(), system.Client()
		harness.Check(t, checkWalk(ctx, warm, 0))
		requests := eachRequest(ctx, warm)
		requests["a first query"] = eachRequest(ctx, cold)["a query"]
		lock(t)
		for what, request := range requests {
			result := background(t, request)
			harness.Await(t, what+" waits", func() bool { return waiters(t, admin) == 1 })
			execute(t, admin, "SELECT pg_cancel_backend(pid) "+waiting)
			wantError(t, what, result(), codes.Canceled, "", "cancelled in PostgreSQL")
		}
	})
	t.Run("lock_timeout", func(t *testing.T) {
		server := serveWith(t, "lock_timeout=50")
		lock(t)
		for what, request := range eachRequest(ctx, server.Client()) {
			wantError(t, what, request(), codes.ResourceExhausted, "lock_timeout", "(lock_timeout)")
		}
		wantStatus(t, server, "ASK { ?s ?p ?o }", http.StatusGatewayTimeout)
	})
	t.Run("statement_timeout", func(t *testing.T) {
		server := serveWith(t, "statement_timeout=1000")
		requests := eachRequest(ctx, server.Client())
		lock(t)
		read, write := background(t, requests["a query"]), background(t, requests["an update"])
		wantStatus(t, server, "ASK { ?s ?p ?o }", http.StatusGatewayTimeout)
		wantError(t, "a query", read(), codes.ResourceExhausted, "statement_timeout", "statement timeout")
		wantError(t, "an update", write(), codes.ResourceExhausted, "statement_timeout", "statement timeout")
	})

	pattern := "{ <x:n0> <x:name> ?name . SERVICE <" + endpoint.URL + "> { ?s ?p ?name } ?s <x:next> ?o }"
	t.Run("a request that waits has no session to lose", func(t *testing.T) {
		db := serveWith(t, "application_name=waiter").Client()
		for what, request := range map[string]func() error{
			"a query":   func() error { return query(ctx, db, "SELECT * "+pattern) },
			"an update": func() error { return update(ctx, db, "INSERT { ?s <x:half> 1 } WHERE "+pattern) },
		} {
			result := background(t, request)
			proceed := <-called
			execute(t, admin, "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE application_name = 'waiter'")
			close(proceed)
			if err := result(); err != nil {
				t.Errorf("%s: %v", what, err)
			}
		}
	})
	t.Run("idle_in_transaction_session_timeout", func(t *testing.T) {
		// The statement's transaction is idle while the client does not read.
		const setting = "idle_in_transaction_session_timeout"
		db := serveWith(t, "application_name=idler&"+setting+"=1000").Client()
		result, err := db.Query(ctx, client.Request{Text: endlessRows, Strategy: rosiev1.Strategy_STRATEGY_SQL})
		harness.Check(t, err)
		harness.Await(t, "the session has ended", func() bool {
			return selectOne[bool](t, admin, "SELECT count(*) = 0 FROM pg_stat_activity WHERE application_name = 'idler' AND xact_start IS NOT NULL")
		})
		wantError(t, "a query", drain(result), codes.ResourceExhausted, setting, setting)
	})
	t.Run("pg_terminate_backend", func(t *testing.T) {
		execute(t, admin, "BEGIN; LOCK TABLE rosie.allotment IN SHARE MODE")
		defer execute(t, admin, "ROLLBACK")
		result := background(t, eachRequest(ctx, system.Client())["an update"])
		harness.Await(t, "the commit is under way", func() bool {
			return selectOne[bool](t, admin, `SELECT pg_stat_clear_snapshot() IS NOT NULL AND count(pg_terminate_backend(pid)) > 0
				FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query LIKE 'INSERT%'`)
		})
		wantError(t, "an update", result(), codes.Unavailable, "", "administrator command")
	})

	// A trigger spills for the first. For the second it only raises the error, as no disk is filled here.
	t.Run("space", func(t *testing.T) {
		requests := eachRequest(ctx, serveWith(t, "temp_file_limit=0&work_mem=64").Client())
		defer execute(t, admin, "DROP FUNCTION public.fail CASCADE")
		for _, test := range []struct{ statement, limit, words string }{
			{"PERFORM count(*) FROM generate_series(1, 100000)", "temp_file_limit", "temporary file size"},
			{"RAISE disk_full", "", "disk is full"},
		} {
			execute(t, admin, `CREATE OR REPLACE FUNCTION public.fail() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN `+test.statement+`; RETURN NULL; END';
				CREATE OR REPLACE TRIGGER fail BEFORE INSERT ON rosie.log EXECUTE FUNCTION public.fail()`)
			for _, what := range []string{"an update", "a load"} {
				wantError(t, what, requests[what](), codes.ResourceExhausted, test.limit, test.words)
			}
		}
	})
	t.Run("role", func(t *testing.T) {
		execute(t, admin, "CREATE ROLE reader LOGIN IN ROLE pg_read_all_data")
		dsn, err := url.Parse(system.Postgres.DSN)
		harness.Check(t, err)
		dsn.User = url.User("reader")
		requests := eachRequest(ctx, harness.StartProcess(t, nil, "serve", "--postgres", dsn.String()).Client())
		harness.Check(t, requests["a query"]())
		wantError(t, "an update", requests["an update"](), codes.PermissionDenied, "", "lacks a privilege")
		execute(t, admin, "ALTER ROLE reader CONNECTION LIMIT 0")
		execute(t, admin, "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE usename = 'reader'")
		wantError(t, "an update", requests["an update"](), codes.Unavailable, "", "too many connections")
		execute(t, admin, "ALTER ROLE reader CONNECTION LIMIT -1")
		harness.Check(t, requests["a query"]())
	})
	if after := contents(t, system); len(after) != len(before) {
		t.Errorf("there were %d quads, and now there are %d", len(before), len(after))
	}
}

func TestARemoteHostThatTakesTooLong(t *testing.T) {
	t.Parallel()
	// It stalls before its answer or, under /half, in the middle.
	endpoint := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/half" {
			mediaType, start := "text/turtle", "<x:a> <x:half> 1 .\n"
			if r.URL.Query().Has("query") {
				mediaType, start = "application/sparql-results+json", `{"head": {"vars": ["s"]}, "results": {"bindings": [`
			}
			w.Header().Set("Content-Type", mediaType)
			_, _ = io.WriteString(w, start)
			_ = http.NewResponseController(w).Flush()
		}
		<-r.Context().Done()
	}))
	defer endpoint.Close()
	system := harness.Start(t, harness.Options{Flags: []string{"--allow-remote", endpoint.Listener.Addr().String(), "--remote-timeout", "100ms"}})
	ctx, db := t.Context(), system.Client()
	for _, iri := range []string{"<" + endpoint.URL + ">", "<" + endpoint.URL + "/half>"} {
		for what, err := range map[string]error{
			"SERVICE":        query(ctx, db, "ASK { SERVICE "+iri+" { ?s ?p ?o } }"),
			"LOAD":           update(ctx, db, "LOAD "+iri),
			"LOAD with more": update(ctx, db, "CLEAR ALL ; LOAD "+iri),
		} {
			wantError(t, what+" "+iri, err, codes.ResourceExhausted, "remote-timeout", "(--remote-timeout)")
		}
		wantStatus(t, system.Gateways[0], "ASK { SERVICE "+iri+" { ?s ?p ?o } }", http.StatusGatewayTimeout)
		if rows, _, err := ask(ctx, db, client.Request{Text: "SELECT ?n { BIND (1 AS ?n) SERVICE SILENT " + iri + " { ?s ?p ?o } }"}); err != nil || len(rows) != 1 {
			t.Errorf("SERVICE SILENT %s gave %q, %v", iri, rows, err)
		}
		harness.Check(t, update(ctx, db, "LOAD SILENT "+iri))
		harness.Check(t, update(ctx, db, "INSERT DATA { <x:a> <x:whole> 1 } ; LOAD SILENT "+iri))
	}
	if stored := contents(t, system); len(stored) != 1 || !strings.Contains(stored[0], "whole") {
		t.Errorf("the store has %q", stored)
	}
}
