package faults

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

func TestEndedRequestsLeavePostgreSQL(t *testing.T) {
	t.Parallel()
	// As on a stock server, PostgreSQL is not to notice by itself that a connection has closed.
	dsn := harness.StartPostgres(t).DSN + "&client_connection_check_interval=0&application_name=ended"
	system := startRing(t, harness.Options{Split: true, Postgres: dsn, Flags: []string{"--strategy", "sql"}})
	db, gateway, conn := system.Client(), system.Gateways[0], system.Postgres.Connect()
	const timeout = 400 * time.Millisecond
	hasty := harness.StartProcess(t, nil, "gateway", "--executor", system.Executors[0].GRPC, "--query-timeout", timeout.String()).Client()

	// A way starts a request that would never end, and is to be ended by leaving, by an operator or by time.
	type way struct {
		request func(context.Context) error
		end     func(leave context.CancelFunc)
		want    string
	}
	leave, wait := func(leave context.CancelFunc) { leave() }, func(context.CancelFunc) {}
	overHTTP := func(parameters string) func(context.Context) error {
		return func(ctx context.Context) error {
			_, err := getCSV(ctx, gateway, endlessCount, parameters)
			return err
		}
	}
	const endlessUpdate = "INSERT DATA { <x:a> <x:half> 1 } ; INSERT { <x:a> <x:half> ?n } WHERE {" + endlessCount + "}"
	ways := map[string]way{
		"an HTTP client leaves": {overHTTP(""), leave, "canceled"},
		"the timeout parameter": {overHTTP("&timeout=" + timeout.String()), wait, "timeout"},
		"--query-timeout":       {func(ctx context.Context) error { return query(ctx, hasty, endlessCount) }, wait, "--query-timeout"},
		"an update is left":     {func(ctx context.Context) error { return update(ctx, db, endlessUpdate) }, leave, "canceled"},
		"an update times out":   {func(ctx context.Context) error { return update(ctx, hasty, endlessUpdate) }, wait, "--query-timeout"},
		"a gRPC deadline": {func(ctx context.Context) error {
			ctx, cancel := context.WithTimeout(ctx, timeout)
			defer cancel()
			if err := query(ctx, db, endlessCount); !errors.Is(err, context.DeadlineExceeded) {
				return err
			}
			return context.DeadlineExceeded
		}, wait, "deadline"},
		"a reader leaves half way": {func(ctx context.Context) error {
			_, err := db.Query(ctx, client.Request{Text: endlessRows})
			<-ctx.Done()
			return errors.Join(err, ctx.Err())
		}, leave, "canceled"},
		"an operator cancels": {func(ctx context.Context) error { return query(ctx, db, endlessCount) }, func(context.CancelFunc) {
			listed, err := db.Stub().ListQueries(t.Context(), &rosiev1.ListQueriesRequest{})
			harness.Check(t, err)
			for _, running := range listed.GetQueries() {
				system.Run("", "cancel", running.GetId()).Must()
			}
		}, "operator"},
	}
	for _, strategy := range strategies {
		ways["a gRPC client leaves "+strategy.String()] = way{func(ctx context.Context) error {
			_, _, err := ask(ctx, db, client.Request{Text: endlessCount, Strategy: strategy})
			return err
		}, leave, "canceled"}
	}

	transactions := func(begunBefore time.Time) int {
		return selectOne[int](t, conn, "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'ended' AND xact_start < $1", begunBefore)
	}
	executed := func() float64 {
		const calls, method = "rosie_rpc_duration_seconds", "method=/rosie.executor.v1.ExecutorService/"
		m := scrape(t, system.Executors[0])
		return m.sum(calls, method+"Execute") + m.sum(calls, method+"Update")
	}
	// linger returns how long PostgreSQL or the executor had the request after its end, and whether it was seen at work before.
	linger := func(name string, w way) (_ time.Duration, seen bool) {
		// These join in the executor alone.
		inMemory := strings.Contains(name, "update") || strings.HasSuffix(name, "ADAPTIVE")
		before, start := executed(), time.Now()
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		result := background(t, func() error {
			defer cancel()
			return w.request(ctx)
		})
		harness.Await(t, name+": it is at work", func() bool {
			seen = transactions(time.Now().Add(-timeout/3)) > 0 || inMemory && time.Since(start) > timeout/2 && executed() == before
			return seen || ctx.Err() != nil
		})
		w.end(cancel)
		if err := result(); err == nil || !strings.Contains(err.Error(), w.want) {
			t.Fatalf("%s: got %v, want %q", name, err, w.want)
		}
		ended := time.Now()
		harness.Await(t, name+": PostgreSQL and the executor are idle", func() bool { return transactions(ended) == 0 && (!seen || executed() > before) })
		return time.Since(ended), seen
	}
	for name, w := range ways {
		// Every try must clear up. A busy machine may hold one up, so only one in ten must do so within the second.
		for try := 1; ; try++ {
			took, seen := linger(name, w)
			t.Logf("%s: %v", name, took.Round(time.Millisecond))
			if seen && took < time.Second {
				break
			}
			if try == 10 {
				t.Fatalf("%s: no try was seen at work and gone within a second", name)
			}
		}
	}
	if rows, _, err := ask(t.Context(), db, client.Request{Text: "SELECT * { ?s <x:half> ?o }"}); err != nil || len(rows) > 0 {
		t.Errorf("the updates left %q, %v", rows, err)
	}
}
