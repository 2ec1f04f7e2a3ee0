package faults

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

var overloadTime = flag.Duration("overload", 0, "how long TestOverload runs; it is skipped without")

// leeway has the figures that must return to their level, and by how much they may stay above it. The size at which
// Go next collects garbage is twice that of the live heap.
var leeway = map[string]float64{"go_goroutines": 5, "process_open_fds": 3, "rosie_pool_connections": 1, "go_memstats_next_gc_bytes": 32 << 20}

func exhausted(err error) bool {
	// An answer over HTTP that runs out of time is 504, and a full queue 429.
	if failure, ok := errors.AsType[*statusError](err); ok {
		return failure.code == http.StatusTooManyRequests || failure.code == http.StatusGatewayTimeout
	}
	return status.Code(err) == codes.ResourceExhausted
}

func TestOverload(t *testing.T) {
	if *overloadTime == 0 {
		t.Skip("runs only when asked: go test ./e2e/faults -run Overload -overload 2m")
	}
	const clients = 200
	system := startRing(t, harness.Options{
		Split: true,
		// Idle connections would otherwise be kept for half an hour.
		Postgres: harness.StartPostgres(t).DSN + "&pool_max_conn_idle_time=3s&pool_health_check_period=1s",
		// The queue is too short for all the clients.
		Flags: []string{"--max-queued-queries", "160", "--query-timeout", "10s", "--stall-timeout", "5s"},
	})
	gateway := system.Gateways[0]
	processes := []*harness.Process{gateway, system.Executors[0], system.Planners[0]}
	measure := func(p *harness.Process) map[string]float64 {
		m, figures := scrape(t, p), map[string]float64{}
		for _, name := range append(slices.Collect(maps.Keys(leeway)), "process_resident_memory_bytes") {
			figures[name] = m.sum(name)
		}
		return figures
	}
	harness.Check(t, checkWalk(t.Context(), system.Client(), 0))
	before, peak := map[*harness.Process]map[string]float64{}, map[*harness.Process]map[string]float64{}
	for _, p := range processes {
		before[p], peak[p] = measure(p), map[string]float64{}
	}

	tr := newTraffic(t)
	var connections []*client.Client
	for i := range clients {
		db := system.Client()
		connections = append(connections, db)
		tr.add(exhausted, func(ctx context.Context, n int) error {
			switch {
			case i == 0:
				return mustFail(query(ctx, db, endlessCount))
			case i == 1:
				result, err := db.Query(ctx, client.Request{Text: endlessRows})
				if err != nil {
					return err
				}
				time.Sleep(7 * time.Second)
				return mustFail(drain(result))
			case i == 2:
				return checkPairs(ctx, db)
			case i < 8:
				return update(ctx, db, fmt.Sprintf("DELETE WHERE { <x:client%[1]d> <x:at> ?n } ; INSERT DATA { <x:client%[1]d> <x:at> %d }", i, n%10))
			case i%4 == 0:
				return checkWalkOverHTTP(ctx, gateway, i+n)
			}
			return checkWalk(ctx, db, i+n)
		})
	}
	for start := time.Now(); time.Since(start) < *overloadTime && !t.Failed(); time.Sleep(time.Second) {
		for _, p := range processes {
			for name, value := range measure(p) {
				peak[p][name] = max(peak[p][name], value)
			}
		}
	}
	tr.stop()
	t.Log(tr)
	for i := 2; i < clients; i++ {
		if tr.successes[i].Load() == 0 {
			t.Errorf("client %d was never answered", i)
		}
	}
	for _, db := range connections {
		db.Close()
	}

	for _, p := range processes {
		var after map[string]float64
		defer func() {
			for _, name := range slices.Sorted(maps.Keys(after)) {
				t.Logf("%s %s: %.0f before, %.0f at most, %.0f after", p.Args[0], name, before[p][name], peak[p][name], after[name])
			}
		}()
		// Measuring makes garbage, so the collector does run.
		harness.Await(t, "the "+p.Args[0]+" is back at its level", func() bool {
			after = measure(p)
			return !slices.ContainsFunc(slices.Collect(maps.Keys(leeway)), func(name string) bool { return after[name] > before[p][name]+leeway[name] })
		})
	}
}

func mustFail(err error) error {
	if err == nil {
		return errors.New("an endless query ended")
	}
	return err
}

// checkPairs reads a cross product that does end.
func checkPairs(ctx context.Context, db *client.Client) error {
	result, err := db.Query(ctx, client.Request{Text: "SELECT ?x ?y { ?a <x:name> ?x . ?b <x:name> ?y }"})
	if err != nil {
		return err
	}
	seen := make([]int, ringSize*ringSize)
	for row, err := range result.Rows() {
		if err != nil {
			return err
		}
		x, xErr := strconv.Atoi(row.Get("x").Value[1:])
		y, yErr := strconv.Atoi(row.Get("y").Value[1:])
		if err := errors.Join(xErr, yErr); err != nil {
			return err
		}
		seen[x*ringSize+y]++
	}
	if slices.Min(seen) != 1 || slices.Max(seen) != 1 {
		return errors.New("the cross product does not have each pair once")
	}
	return nil
}
