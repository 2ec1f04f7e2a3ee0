package scale

import (
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// Citus commits in two phases: the workers prepare, the coordinator commits, and then the workers do. These tests kill a
// worker in between.

const (
	// holdCommits makes a server's commits and prepares wait for a standby that does not exist.
	holdCommits = "synchronous_standby_names = nobody"
	// noRecovery leaves it to the test to finish what a worker has prepared. Citus would do that within a minute.
	noRecovery  = "citus.recover_2pc_interval = -1"
	anyPrepared = "SELECT count(*) > 0 FROM pg_prepared_xacts"
)

func awaitHeldCommit(t *testing.T, server *harness.Server) {
	t.Helper()
	harness.Await(t, "a commit is held", func() bool {
		return server.SQL("SELECT bool_or(wait_event = 'SyncRep') FROM pg_stat_activity WHERE backend_type = 'client backend'") == "t"
	})
}

// gather moves the shards so that the victim has all of one table, and none of the others, which move together.
func (d *doomed) gather(only string) {
	d.coordinator.SQL("SELECT update_distributed_table_colocation('" + d.table(only) + "', 'none')")
	for range 2 {
		d.coordinator.SQL(moveSQL(d.table(only), d.workers[1], d.victim))
		d.coordinator.SQL(moveSQL(d.table("long_term"), d.victim, d.workers[1]))
	}
}

// killInCommit kills the victim when the coordinator has committed the rewrite that start causes, and starts it again.
func (d *doomed) killInCommit(start func()) {
	// Only a transaction that writes fences is held.
	configure(d.coordinator, noRecovery, "synchronous_commit = local", holdCommits)
	d.coordinator.SQL(`SET citus.enable_ddl_propagation = off; SET synchronous_commit = local;
		CREATE FUNCTION public.hold() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN SET LOCAL synchronous_commit = on; RETURN NULL; END';
		CREATE TRIGGER hold AFTER INSERT ON ` + d.table("fence") + ` EXECUTE FUNCTION public.hold()`)
	start()
	awaitHeldCommit(d.t, d.coordinator)
	d.victim.Kill()
	configure(d.coordinator, "synchronous_standby_names = ''")
	d.victim.Start()
	wantSQL(d.t, d.victim, anyPrepared, "t")
}

func TestAWorkerDiesAfterTheCoordinatorHasCommitted(t *testing.T) {
	t.Parallel()
	for _, table := range []string{"quad_block", "term_page"} {
		t.Run(table, func(t *testing.T) {
			d := startDoomed(t)
			d.gather(table)
			load(d.System, items(0, 1000)).Must()
			d.Run("", "compact").Must()
			var wait func() harness.Result
			d.killInCommit(func() { wait = beginLoad(d.System, items(1000, 9000)) })
			wait().Must()

			d.Executors[0].Restart()
			const cause = "a worker of Citus has yet to finish a commit"
			d.wantFailure("a dump", d.Run("", "dump"), cause)
			for _, strategy := range strategies {
				d.wantFailure("a query under "+strategy, d.Run("", "query", "--strategy", strategy, `SELECT * { ?s <urn:next> ?n . ?n ?p ?o }`), cause)
			}
			// To take a stored term for a new one would give it two ids.
			d.wantFailure("a write", d.Run("", "update", "INSERT DATA { "+items(8999, 9000)+" }"), cause)
			conn := connect(t, d.coordinator)
			for _, from := range []string{"triples", "triples_about('urn:i8500')"} {
				var count int
				err := conn.QueryRow(t.Context(), "SELECT count(object) FROM "+d.table(from)).Scan(&count)
				if err == nil || !strings.Contains(err.Error(), "is missing") {
					t.Errorf("%s gave %d rows and the error %v", from, count, err)
				}
			}

			d.coordinator.SQL("SELECT recover_prepared_transactions()")
			wantValue(t, d.System, joinQuery, 900)
			wantSQL(t, d.coordinator, "SELECT count(object) FROM "+d.table("triples_about('urn:i8500')"), "3")
			load(d.System, items(8999, 9010)).Must()
			d.Run("", "compact").Must()
			wantStored(t, d.System, items(0, 9010))
		})
	}
}

// The second merge must not store a page that it made from the version before the first.
func TestAMergeFollowsOneThatAWorkerHasOnlyPrepared(t *testing.T) {
	d := startDoomed(t)
	d.gather("term_page")
	triple := func(name string) string { return strings.Repeat("<urn:"+name+"> ", 3) + ".\n" }
	load(d.System, triple("a")).Must()
	d.Run("", "compact").Must()
	d.killInCommit(func() { load(d.System, triple("b")).Must() })

	// This lock waits for the prepared transaction. The merge can read past it, but can write only after the recovery.
	locker := connect(t, d.victim)
	lock := lockSQL(d.shardsOn(d.victim, d.table("term_page")), "SHARE") + "; COMMIT"
	locked := begin(func() error { return locker.PgConn().Exec(t.Context(), lock).Close() })
	awaitBlocked(t, d.victim)
	load(d.System, triple("c")).Must()
	harness.Await(t, "the merge waits", func() bool { return d.victim.SQL("SELECT count(*) > 1 FROM pg_locks WHERE NOT granted") == "t" })
	d.coordinator.SQL("SELECT recover_prepared_transactions()")
	if err := locked(); err != nil {
		t.Fatal(err)
	}
	d.Run("", "compact").Must()
	wantStored(t, d.System, triple("a")+triple("b")+triple("c"))
}

// The load reads each shard before it writes there, which is when Citus on its own would skip the first phase.
func TestAWorkerDiesAsItPrepares(t *testing.T) {
	d := startDoomed(t)
	load(d.System, items(0, 8000)).Must()
	d.Executors[0].Restart()
	configure(d.coordinator, noRecovery)
	configure(d.victim, holdCommits)
	wait := beginLoad(d.System, items(8000, 16000))
	awaitHeldCommit(t, d.victim)
	// This takes effect at the next start.
	d.victim.SQL("ALTER SYSTEM RESET synchronous_standby_names")
	d.victim.Kill()
	d.wantFailure("the load", wait(), d.victim.Address)
	d.victim.Start()
	wantSQL(t, d.victim, anyPrepared, "t")
	wantStored(t, d.System, items(0, 8000))

	d.coordinator.SQL("SELECT recover_prepared_transactions()")
	wantSQL(t, d.victim, anyPrepared, "f")
	load(d.System, items(16000, 24000)).Must()
	wantStored(t, d.System, items(0, 8000)+items(16000, 24000))
}
