package faults

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

var (
	faultCount = flag.Int("faults", 9, "how many faults TestRandomFaults causes; every nine have one of each kind")
	faultSeed  = flag.Uint64("seed", 0, "decides the order of the faults and their victims; 0 draws a seed")
)

// startFragile starts two replicas of each service, and returns a client and the things that can go wrong.
func startFragile(t *testing.T, random *rand.Rand) (*client.Client, map[string]func()) {
	postgres := harness.StartPostgres(t)
	link, dsn := relayToPostgres(t, postgres)
	faults := map[string]func(){
		"kill PostgreSQL":                   postgres.Kill,
		"cut the connections to PostgreSQL": link.cut,
		"end PostgreSQL's sessions": func() {
			conn := postgres.Connect()
			defer conn.Close(t.Context())
			execute(t, conn, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'fragile'")
		},
	}
	// The second replica has flags of its own.
	replicate := func(second []string, args ...string) (addresses []string) {
		var replicas [2]*harness.Process
		var relays [2]*relay
		for i := range replicas {
			replicas[i] = harness.StartProcess(t, nil, args...)
			args = append(slices.Clip(args), second...)
			relays[i] = relayTo(t, replicas[i], copyAll)
			addresses = append(addresses, relays[i].address)
		}
		faults["kill one "+args[0]] = func() {
			victim := replicas[random.IntN(2)]
			victim.Kill()
			victim.Start()
		}
		faults["cut the connections to each "+args[0]] = func() {
			relays[0].cut()
			relays[1].cut()
		}
		return addresses
	}
	planners := replicate(nil, "planner", "--materialize-every-step")
	// One executor merges after every write, so that faults hit merges too.
	executors := replicate([]string{"--tiny-blocks"}, "executor", "--postgres", dsn+" application_name=fragile", "--planner", strings.Join(planners, ","))
	return balanced(t, replicate(nil, "gateway", "--executor", strings.Join(executors, ","))...), faults
}

// bursts has clients send at full speed when a fault strikes and right after it. Then they slow down, and leave the CPU to
// those that have yet to recover.
type bursts struct {
	// current is closed when the next burst begins.
	current atomic.Pointer[chan struct{}]
}

func newBursts() *bursts {
	b := new(bursts)
	b.current.Store(new(make(chan struct{})))
	return b
}

func (b *bursts) begin() { close(*b.current.Swap(new(make(chan struct{})))) }

// limit returns a request that pauses once it has succeeded a few times in a burst.
func (b *bursts) limit(request func(context.Context, int) error) func(context.Context, int) error {
	const size = 3
	burst, served := b.current.Load(), 0
	return func(ctx context.Context, n int) error {
		if served >= size {
			select {
			case <-*burst:
			case <-time.After(time.Second):
			}
		}
		if current := b.current.Load(); current != burst {
			burst, served = current, 0
		}
		err := request(ctx, n)
		if err == nil {
			served++
		}
		return err
	}
}

func TestRandomFaults(t *testing.T) {
	t.Parallel()
	seed := cmp.Or(*faultSeed, rand.Uint64())
	t.Log("-seed", seed)
	random := rand.New(rand.NewPCG(seed, 0))
	db, faults := startFragile(t, random)
	harness.Check(t, update(t.Context(), db, "INSERT DATA { <x:total> <x:is> '0' }"))
	finishWatching := startWatcher(t, db)
	l, tr := newLedger(), newTraffic(t)
	unavailable := func(err error) bool { return status.Code(err) == codes.Unavailable }
	pace := newBursts()
	add := func(request func(context.Context, int) error) { tr.add(unavailable, pace.limit(request)) }
	halves := func(id string) (left, right string) {
		return fmt.Sprintf("[] <x:left> %q .", id), fmt.Sprintf("<x:%s> <x:right> %[1]q ; a <x:Write> .", id)
	}
	// Such a writer sends each write until it is acknowledged, with its id as the idempotency key.
	var repeats atomic.Int64
	insist := func(name string, send func(ctx context.Context, id string, n int) error) {
		n := 0
		add(func(ctx context.Context, _ int) error {
			id := fmt.Sprint(name, "-", n)
			err := l.write(id, func() error { return send(ctx, id, n) })
			if err == nil {
				n++
			} else {
				repeats.Add(1)
			}
			return err
		})
	}
	count := func(ctx context.Context, id, key string) error {
		left, right := halves(id)
		text := "INSERT DATA {" + left + "} ;" + addToTotal(1) + "; INSERT DATA {" + right + "}"
		outcome, err := db.Update(ctx, client.Request{IdempotencyKey: key, Text: text})
		if err == nil && (outcome.GetInserted() != 4 || outcome.GetDeleted() != 1) {
			err = fmt.Errorf("%s gave %v", id, outcome)
		}
		return err
	}
	add(func(ctx context.Context, n int) error {
		id := fmt.Sprint("update-without-key-", n)
		return l.write(id, func() error { return count(ctx, id, "") })
	})
	for writer := range 2 {
		insist(fmt.Sprint("update-", writer), func(ctx context.Context, id string, _ int) error { return count(ctx, id, id) })
	}
	insist("load", func(ctx context.Context, id string, n int) error {
		left, right := halves(id)
		// Every fourth is large enough to be written in bulk.
		padding := ""
		if n%4 == 0 {
			padding = strings.Repeat(right+"\n", 10_500)
		}
		return loadOnce(ctx, db, id, left, padding, right)
	})
	insist("transaction", func(ctx context.Context, id string, _ int) error {
		left, right := halves(id)
		_, err := db.TransactOnce(ctx, id, func(tx *client.Tx) error {
			_, _ = tx.Update(client.Request{Text: "INSERT DATA {" + left + "}"}) // The next repeats the error.
			_, err := tx.Update(client.Request{Text: "INSERT DATA {" + right + "}"})
			return err
		})
		return err
	})
	add(l.eraser(db))
	// Old totals leave terms behind, which are dropped beside the writers that would use them.
	add(func(ctx context.Context, _ int) error {
		time.Sleep(100 * time.Millisecond)
		_, err := db.Stub().Compact(ctx, &rosiev1.CompactRequest{})
		return err
	})
	for _, strategy := range strategies {
		add(func(ctx context.Context, _ int) error {
			time.Sleep(20 * time.Millisecond) // This leaves the writers some of a small machine.
			return l.read(ctx, db, strategy)
		})
	}

	kinds := slices.Sorted(maps.Keys(faults))
	tr.awaitProgress()
	for i := range *faultCount {
		if i%len(kinds) == 0 {
			random.Shuffle(len(kinds), func(a, b int) { kinds[a], kinds[b] = kinds[b], kinds[a] })
		}
		kind, start := kinds[i%len(kinds)], time.Now()
		t.Logf("fault %d: %s", i+1, kind)
		pace.begin()
		time.Sleep(time.Duration(random.Int64N(int64(40 * time.Millisecond))))
		faults[kind]()
		pace.begin()
		tr.awaitProgress()
		t.Log("every client is served again after", time.Since(start).Round(time.Millisecond))
	}
	tr.stop()
	harness.Await(t, "the last read gets through", func() bool {
		err := l.read(t.Context(), db, rosiev1.Strategy_STRATEGY_ADAPTIVE)
		if !unavailable(err) {
			harness.Check(t, err)
		}
		return err == nil
	})
	finishWatching()
	t.Logf("%v; of %d writes, %d were stored, and %d of those erased; a write was sent again %d times",
		tr, len(l.begun), len(l.certain)+len(l.erased), len(l.erased), repeats.Load())
	if tr.failures.Load() == 0 && *faultCount >= len(kinds) {
		t.Error("no fault hit a request")
	}
}
