package faults

import (
	"errors"
	"io"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"

	"golang.org/x/net/http2"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// eachMessage forwards a gRPC connection, and calls before ahead of each small message.
func eachMessage(before func()) func(io.Writer, io.Reader) {
	return func(server io.Writer, caller io.Reader) {
		_, err := io.CopyN(server, caller, int64(len(http2.ClientPreface)))
		for err == nil {
			var frame http2.FrameHeader
			if frame, err = http2.ReadFrameHeader(io.TeeReader(caller, server)); err != nil {
				return
			}
			if frame.Type == http2.FrameData && frame.Length > 0 {
				before()
			}
			_, err = io.CopyN(server, caller, int64(frame.Length))
		}
	}
}

func TestPlannerKilledDuringAQuery(t *testing.T) {
	t.Parallel()
	// The executor sends the problem, and then what it saw in each step. When the countdown ends, the message is held
	// and its planner is named as the victim.
	var countdown, victim atomic.Int32
	victim.Store(-1)
	killed := make(chan struct{}, 1)
	var planners [2]*harness.Process
	var relays [2]*relay
	for i := range planners {
		planners[i] = harness.StartProcess(t, nil, "planner", "--materialize-every-step")
		relays[i] = relayTo(t, planners[i], eachMessage(func() {
			if countdown.Add(-1) == 0 {
				victim.Store(int32(i))
				<-killed
			}
		}))
	}
	executor := harness.StartProcess(t, nil, "executor", "--data-dir", t.TempDir(), "--planner", relays[0].address+","+relays[1].address)
	db := harness.StartProcess(t, nil, "gateway", "--executor", executor.GRPC).Client()
	harness.Check(t, load(t.Context(), db, ring("n", ringSize)))

	text, want := walk(7)
	for _, strategy := range []rosiev1.Strategy{rosiev1.Strategy_STRATEGY_PAPER, rosiev1.Strategy_STRATEGY_ADAPTIVE} {
		request := client.Request{Text: text, Strategy: strategy}
		undisturbed, err := db.Explain(t.Context(), request, true)
		harness.Check(t, err)

		countdown.Store(3)
		var rows []string
		var summary *rosiev1.QuerySummary
		wait := background(t, func() (err error) {
			rows, summary, err = ask(t.Context(), db, request)
			return err
		})
		harness.Await(t, "a planner has given two steps", func() bool { return victim.Load() >= 0 })
		planner := planners[victim.Swap(-1)]
		planner.Kill()
		killed <- struct{}{}
		harness.Check(t, wait())
		if !slices.Equal(rows, []string{want}) || int(summary.GetSteps()) != len(undisturbed.GetSteps()) {
			t.Errorf("%v: got %q in %d steps, want %q in %d", strategy, rows, summary.GetSteps(), want, len(undisturbed.GetSteps()))
		}
		planner.Start()
	}
	// Had the executor given up, the gateway would have hidden that by asking again.
	if n := scrape(t, executor).sum("rosie_rpc_duration_seconds", "code=Unavailable"); n > 0 {
		t.Errorf("the executor failed %v calls", n)
	}

	planners[0].Kill()
	planners[1].Kill()
	if err := checkWalk(t.Context(), db, 0); status.Code(err) != codes.Unavailable {
		t.Errorf("with no planner: %v", err)
	}
	planners[1].Start()
	harness.Check(t, checkWalk(t.Context(), db, 0))
}

func TestKilledDuringAnAnswer(t *testing.T) {
	t.Parallel()
	system := startRing(t, harness.Options{Split: true, Embedded: true})
	db, gateway, executor := system.Client(), system.Gateways[0], system.Executors[0]

	cutsAnswers := func(victim string, kill func()) {
		t.Helper()
		// With this strategy every row comes from PostgreSQL. With another, the executor may have all that it needs.
		result, err := db.Query(t.Context(), client.Request{Text: endlessRows, Strategy: rosiev1.Strategy_STRATEGY_SQL})
		harness.Check(t, err)
		// In these formats, a cut after any line would look like a whole answer.
		var bodies []io.Reader
		for text, format := range map[string]string{endlessRows: "csv", "CONSTRUCT { ?a <x:p> [] } {" + endlessRows + "}": "ntriples"} {
			response, err := get(t.Context(), gateway, text, "&strategy=sql&format="+format)
			harness.Check(t, err)
			defer response.Body.Close()
			if response.StatusCode != http.StatusOK {
				t.Fatalf("%s: %s", format, response.Status)
			}
			bodies = append(bodies, response.Body)
		}
		var cut error
		for _, cut = range result.Rows() {
			if kill != nil {
				harness.Check(t, cut)
				kill()
				kill = nil
			}
		}
		if status.Code(cut) != codes.Unavailable {
			t.Errorf("%s killed: the gRPC answer ended with %v", victim, cut)
		}
		for _, body := range bodies {
			if _, err := io.Copy(io.Discard, body); err == nil {
				t.Errorf("%s killed: an HTTP answer ended as if it were whole", victim)
			}
		}
	}
	returns := func() {
		t.Helper()
		harness.Check(t, update(t.Context(), db, "INSERT DATA { [] <x:is> 'back' }"))
		harness.Check(t, checkWalk(t.Context(), db, 1))
	}

	cutsAnswers("the executor", executor.Kill)
	overHTTP := background(t, func() error { return checkWalkOverHTTP(t.Context(), gateway, 0) })
	write := background(t, func() error { return update(t.Context(), db, "DROP ALL") })
	for _, err := range []error{checkWalk(t.Context(), db, 0), write()} {
		if status.Code(err) != codes.Unavailable {
			t.Errorf("with no executor: %v", err)
		}
	}
	if failure, _ := errors.AsType[*statusError](overHTTP()); failure == nil || failure.code != http.StatusServiceUnavailable {
		t.Errorf("with no executor, over HTTP: %v", failure)
	}
	if harness.Probe(gateway.URL()+"/readyz") || !harness.Probe(gateway.URL()+"/healthz") {
		t.Error("with no executor, the gateway should be alive and not ready")
	}
	executor.Start()
	returns()

	// A write that an executor has got may have been committed, so without an idempotency key the gateway must not
	// send it to the next.
	conn := system.Postgres.Connect()
	execute(t, conn, "BEGIN; LOCK TABLE rosie.claim") // A commit reads it before it writes anything.
	write = background(t, func() error { return update(t.Context(), db, "DROP ALL") })
	harness.Await(t, "the update is held up", func() bool { return waiters(t, conn) > 0 })
	executor.Kill()
	execute(t, conn, "ROLLBACK")
	executor.Start()
	if err := write(); status.Code(err) != codes.Unavailable {
		t.Errorf("an update whose executor was killed: %v", err)
	}
	returns()

	cutsAnswers("PostgreSQL", system.Postgres.Kill)
	returns()
}

func TestConnectionsThatDiedInThePoolFailNothing(t *testing.T) {
	t.Parallel()
	system := startRing(t, harness.Options{Embedded: true})
	db, conn := system.Client(), system.Postgres.Connect()
	for name, request := range map[string]func() error{
		"query":  func() error { return checkWalk(t.Context(), db, 0) },
		"update": func() error { return update(t.Context(), db, "INSERT DATA { [] <x:p> 1 }") },
		"load":   func() error { return load(t.Context(), db, "[] <x:p> 2 .") },
		"dump":   func() error { return db.Dump(t.Context(), nil, io.Discard) },
	} {
		harness.Check(t, request())
		pids := selectOne[[]int32](t, conn, `SELECT array_agg(pid) FROM pg_stat_activity
			WHERE CASE WHEN application_name = 'rosie' THEN pg_terminate_backend(pid) END`)
		harness.Await(t, "the connections are gone", func() bool {
			return selectOne[int](t, conn, "SELECT count(*) FROM pg_stat_activity WHERE pid = ANY ($1)", pids) == 0
		})
		if err := request(); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}
