package faults

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// balanced returns a client that spreads its calls over gateways, and waits for one if none is connected.
// It repeats no call that a gateway has seen.
func balanced(t *testing.T, addresses ...string) *client.Client {
	var state resolver.State
	for _, address := range addresses {
		state.Addresses = append(state.Addresses, resolver.Address{Addr: address})
	}
	list := manual.NewBuilderWithScheme("gateways")
	list.InitialState(state)
	db, err := client.Connect("gateways:///localhost", client.WithRetryTime(0), client.WithDialOptions(grpc.WithResolvers(list), grpc.WithNoProxy(),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff: backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1, MaxDelay: time.Second}, MinConnectTimeout: patience,
		}),
		grpc.WithDefaultServiceConfig(`{"loadBalancingConfig": [{"round_robin": {}}]}`), grpc.WithDefaultCallOptions(grpc.WaitForReady(true))))
	harness.Check(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

// traffic is clients that each repeat a request.
type traffic struct {
	t         *testing.T
	stopping  atomic.Bool
	clients   sync.WaitGroup
	successes []*atomic.Int64
	failures  atomic.Int64
}

func newTraffic(t *testing.T) *traffic {
	tr := &traffic{t: t}
	t.Cleanup(tr.stop)
	return tr
}

// add starts a client. It fails the test, and ends, on an error that is not tolerated.
func (tr *traffic) add(tolerated func(error) bool, request func(ctx context.Context, n int) error) {
	successes := new(atomic.Int64)
	tr.successes = append(tr.successes, successes)
	tr.clients.Go(func() {
		for n := 0; !tr.stopping.Load(); n++ {
			ctx, cancel := context.WithTimeout(tr.t.Context(), patience)
			err := request(ctx, n)
			cancel()
			switch {
			case err == nil:
				successes.Add(1)
			case tr.t.Context().Err() != nil:
				return
			case tolerated(err):
				tr.failures.Add(1)
				time.Sleep(20 * time.Millisecond)
			default:
				tr.t.Error(err)
				return
			}
		}
	})
}

func never(error) bool { return false }

// awaitProgress waits until each client has had a request through that began after now.
func (tr *traffic) awaitProgress() {
	tr.t.Helper()
	var before []int64
	for _, successes := range tr.successes {
		before = append(before, successes.Load())
	}
	for i, successes := range tr.successes {
		harness.Await(tr.t, fmt.Sprint("client ", i, " gets on"), func() bool { return tr.t.Failed() || successes.Load() >= before[i]+2 })
	}
	if tr.t.Failed() {
		tr.t.FailNow()
	}
}

func (tr *traffic) stop() {
	tr.stopping.Store(true)
	tr.clients.Wait()
}

func (tr *traffic) String() string {
	var total int64
	for _, successes := range tr.successes {
		total += successes.Load()
	}
	return fmt.Sprintf("%d requests succeeded and %d failed", total, tr.failures.Load())
}

func TestRollingRestartFailsNoRequest(t *testing.T) {
	t.Parallel()
	system := startRing(t, harness.Options{Split: true, Replicas: 2, Flags: []string{"--materialize-every-step"}})
	db, tr := balanced(t, system.Gateways[0].GRPC, system.Gateways[1].GRPC), newTraffic(t)
	var writes atomic.Int64
	for range 2 {
		tr.add(never, func(ctx context.Context, n int) error { return checkWalk(ctx, db, n) })
		tr.add(never, func(ctx context.Context, _ int) error {
			writes.Add(1)
			return update(ctx, db, "INSERT { [] <x:wrote> ?name } WHERE { <x:n0> <x:name> ?name }")
		})
	}
	tr.add(never, func(ctx context.Context, _ int) error {
		writes.Add(1)
		return load(ctx, db, "[] <x:wrote> 1 .")
	})
	for _, replicas := range [][]*harness.Process{system.Planners, system.Executors, system.Gateways} {
		tr.awaitProgress()
		replicas[0].Stop()
		tr.awaitProgress()
		// As in a rollout, the second stops as soon as the first is ready, when its callers may not yet have found it.
		replicas[0].Start()
		replicas[1].Stop()
		tr.awaitProgress()
		replicas[1].Start()
	}
	tr.stop()
	t.Log(tr)
	rows, _, err := ask(t.Context(), db, client.Request{Text: "SELECT (COUNT(*) AS ?n) { ?s <x:wrote> ?o }"})
	if want := strconv.FormatInt(writes.Load(), 10); err != nil || !slices.Equal(rows, []string{want}) {
		t.Errorf("of %s writes, %q are there: %v", want, rows, err)
	}
}

func TestRunningRequestsOutliveAStop(t *testing.T) {
	t.Parallel()
	system := startRing(t, harness.Options{Split: true, Flags: []string{"--drain-timeout", patience.String()}})
	conn, gateway := system.Postgres.Connect(), system.Gateways[0]
	for _, p := range []*harness.Process{system.Executors[0], gateway} {
		db := system.Client()
		execute(t, conn, "BEGIN; LOCK TABLE "+system.Postgres.Schema+".commit")
		requests := []func() error{
			background(t, func() error { return checkWalk(t.Context(), db, 0) }),
			background(t, func() error { return checkWalkOverHTTP(t.Context(), gateway, 0) }),
			background(t, func() error { return update(t.Context(), db, "INSERT DATA { [] <x:p> 1 }") }),
		}
		harness.Await(t, "the requests are held up", func() bool {
			return waiters(t, conn) >= len(requests) && scrape(t, gateway).sum("rosie_requests_running") == float64(len(requests))
		})
		release := background(t, func() error {
			for {
				probe, err := net.Dial("tcp", p.GRPC)
				if err != nil {
					_, err := conn.Exec(t.Context(), "ROLLBACK")
					return err
				}
				probe.Close()
				time.Sleep(10 * time.Millisecond)
			}
		})
		p.Stop()
		for _, wait := range append(requests, release) {
			if err := wait(); err != nil {
				t.Errorf("while the %s stopped: %v", p.Args[0], err)
			}
		}
		p.Start()
		gateway.WaitReady()
	}
}
