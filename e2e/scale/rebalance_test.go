package scale

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

func TestRebalancingUnderTraffic(t *testing.T) {
	t.Parallel()
	for name, statements := range map[string][]string{
		"by logical replication": {"SELECT citus_rebalance_start()", "SELECT citus_rebalance_wait()"},
		"by blocking writes":     {"SELECT rebalance_table_shards(shard_transfer_mode => 'block_writes')"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cluster, added := startCitus(t), startNode(t)
			// The old copy of a shard is dropped while the readers are still at work.
			configure(cluster.coordinator, "citus.defer_shard_delete_interval = 100", "citus.background_task_queue_interval = 100")
			system := harness.Start(t, harness.Options{
				Postgres: cluster.coordinator.DSN(), Flags: []string{"--tiny-blocks", "--block-cache", "1KiB", "--term-cache", "1KiB"},
			})
			traffic := startTraffic(t, cluster, system)
			defer traffic.stop()
			traffic.awaitProgress()

			cluster.add(added)
			for _, statement := range statements {
				cluster.coordinator.SQL(statement)
			}
			for table := range strings.FieldsSeq(distributed) {
				if cluster.shardsOn(added, system.Postgres.Schema+"."+table) == "" {
					t.Errorf("no shard of %s has moved", table)
				}
			}
			wantSQL(t, cluster.coordinator, "SELECT count(*) FROM pg_dist_background_task WHERE retry_count > 0", "0")
			harness.Await(t, "the old shards are dropped", func() bool { return cluster.coordinator.SQL("SELECT count(*) FROM pg_dist_cleanup") == "0" })
			traffic.awaitProgress()
			traffic.stop()
			wantStored(t, system, traffic.written())
		})
	}
}

// The move must wait for the load, and then take its rows along.
func TestAShardMovesDuringALoad(t *testing.T) {
	t.Parallel()
	cluster := startCitus(t)
	system := harness.Start(t, harness.Options{Postgres: cluster.coordinator.DSN()})
	from, to, pages := cluster.workers[0], cluster.workers[1], system.Postgres.Schema+".term_page"
	locker, mover := cluster.lockShards(to, pages, "SHARE"), connect(t, cluster.coordinator)
	loaded := beginLoad(system, items(0, 8000))
	awaitBlocked(t, to)
	moved := begin(func() error {
		_, err := mover.Exec(t.Context(), moveSQL(pages, from, to))
		return err
	})
	awaitBlocked(t, cluster.coordinator)
	locker.Close(t.Context())
	if err := moved(); err != nil {
		t.Error(err)
	}
	loaded().Must()
	wantStored(t, system, items(0, 8000))
}

// traffic has writers that each replace their oldest item with a new one, and readers that check what they see. No request may fail.
type traffic struct {
	t *testing.T
	// acknowledged counts the writes of each writer, and rounds the requests of each writer and reader.
	acknowledged [2]atomic.Int64
	rounds       []*atomic.Int64
	stopped      atomic.Bool
	running      sync.WaitGroup
}

// itemsAfter returns the items that a writer has after some writes.
func itemsAfter(writer, writes int) string {
	return items(oldest(writer, writes), oldest(writer, writes)+itemsPerWriter)
}

func oldest(writer, writes int) int { return writer*1_000_000 + writes }

const itemsPerWriter = 5

func startTraffic(t *testing.T, cluster *citus, system *harness.System) *traffic {
	tr, db, conn := &traffic{t: t}, system.Client(), connect(t, cluster.coordinator)
	load(system, tr.written()).Must()
	for writer := range tr.acknowledged {
		tr.repeat("a write", func() error {
			old := oldest(writer, int(tr.acknowledged[writer].Load()))
			_, err := db.Update(t.Context(), client.Request{Text: fmt.Sprintf("DELETE DATA { %s } ; INSERT DATA { %s }",
				items(old, old+1), items(old+itemsPerWriter, old+itemsPerWriter+1))})
			if err == nil {
				tr.acknowledged[writer].Add(1)
			}
			return err
		})
	}
	command := func(args ...string) func() (string, error) {
		return func() (string, error) {
			result := system.Run("", args...)
			if result.ExitCode != 0 {
				return "", fmt.Errorf("exit code %d: %s", result.ExitCode, result.Stderr)
			}
			return result.Stdout, nil
		}
	}
	tr.read("a dump", command("dump"))
	for _, strategy := range []string{"adaptive", "paper"} {
		tr.read("a query under "+strategy, command("query", "--strategy", strategy, "--format", "ntriples",
			`CONSTRUCT WHERE { ?s <urn:label> ?l ; <urn:group> ?g ; <urn:next> ?n }`))
	}
	tr.read("the view", func() (triples string, err error) {
		err = conn.QueryRow(t.Context(), `
			SELECT coalesce(string_agg(format(CASE kind WHEN 'iri' THEN E'<%s> <%s> <%s> .\n' ELSE E'<%s> <%s> "%s" .\n' END,
				subject, predicate, object), ''), '') FROM `+system.Postgres.Schema+`.triples`).Scan(&triples)
		return triples, err
	})
	return tr
}

func (tr *traffic) repeat(what string, request func() error) {
	rounds := new(atomic.Int64)
	tr.rounds = append(tr.rounds, rounds)
	tr.running.Go(func() {
		for ; !tr.stopped.Load(); rounds.Add(1) {
			if err := request(); err != nil {
				tr.t.Errorf("%s: %v", what, err)
				tr.stopped.Store(true)
			}
		}
	})
}

// read checks that each answer is one whole state, which has all the writes that were acknowledged before.
func (tr *traffic) read(what string, triples func() (string, error)) {
	tr.repeat(what, func() error {
		before := [...]int64{tr.acknowledged[0].Load(), tr.acknowledged[1].Load()}
		got, err := triples()
		if err != nil {
			return err
		}
		var want string
		for writer, writes := range before {
			for writes <= tr.acknowledged[writer].Load() && !strings.Contains(got, fmt.Sprintf("<urn:i%d> <urn:label>", oldest(writer, int(writes)))) {
				writes++
			}
			want += itemsAfter(writer, int(writes))
		}
		if !slices.Equal(slices.Sorted(strings.Lines(got)), slices.Sorted(strings.Lines(want))) {
			return fmt.Errorf("this is no state after the writes %d:\n%s", before, got)
		}
		return nil
	})
}

// awaitProgress returns when each writer and reader has made a whole request more.
func (tr *traffic) awaitProgress() {
	for _, rounds := range tr.rounds {
		from := rounds.Load()
		harness.Await(tr.t, "the traffic goes on", func() bool { return rounds.Load() > from+1 || tr.stopped.Load() })
	}
}

func (tr *traffic) stop() {
	tr.stopped.Store(true)
	tr.running.Wait()
}

func (tr *traffic) written() (triples string) {
	for writer := range tr.acknowledged {
		triples += itemsAfter(writer, int(tr.acknowledged[writer].Load()))
	}
	return triples
}
