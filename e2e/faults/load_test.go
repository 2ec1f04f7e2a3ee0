package faults

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// These stop a load in the middle of its transaction, for as long as the test holds an advisory lock: a first load when
// it has written its blocks and pages, and a later one when it has also retired old blocks and written its commit.
const (
	defineHolds = `
		CREATE EXTENSION amcheck;
		CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END'`
	holdFirstLoad = `CREATE TRIGGER hold AFTER INSERT ON rosie.fence EXECUTE FUNCTION hold()`
	holdLaterLoad = `DROP TRIGGER hold ON rosie.fence; CREATE TRIGGER hold AFTER INSERT ON rosie.commit EXECUTE FUNCTION hold()`
)

// storage describes the dictionary, the blocks and the indexes. It fails if an index does not match its table.
const storage = `
	SELECT concat_ws(E'\n',
		(SELECT coalesce(sum(cardinality(terms)), 0) || ' terms' FROM rosie.term_page),
		(SELECT count(*) || ' live blocks' FROM rosie.fence WHERE died IS NULL),
		(SELECT count(*) || ' blocks without a fence' FROM rosie.quad_block WHERE id NOT IN (SELECT block FROM rosie.fence)),
		(SELECT max(number) || ' commits' FROM rosie.commit),
		string_agg(pg_get_indexdef(indexrelid) || indisvalid || bt_index_check(indexrelid, true), E'\n' ORDER BY relname))
	FROM pg_index JOIN pg_class ON oid = indexrelid WHERE relnamespace = 'rosie'::regnamespace`

func TestKilledLoadLeavesNothing(t *testing.T) {
	t.Parallel()
	for name, split := range map[string]bool{"serve": false, "split": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			killLoads(t, harness.Start(t, harness.Options{Split: split, Embedded: true}))
		})
	}
}

func killLoads(t *testing.T, system *harness.System) {
	// A ring of so many is too large for the log.
	const nodes = 10_500
	file := filepath.Join(t.TempDir(), "ring.nt")
	// The comments make it too large for the client to send again.
	harness.Check(t, os.WriteFile(file, []byte(ring("n", nodes)+strings.Repeat("# padding\n", 1<<20)), 0o600))
	victims := map[string]func(*os.Process){
		"the client": func(loader *os.Process) { harness.Check(t, loader.Kill()) },
		"PostgreSQL": func(*os.Process) { system.Postgres.Kill() },
	}
	for _, p := range []*harness.Process{system.Gateways[0], system.Executors[0]} {
		victims["rosie "+p.Args[0]] = func(*os.Process) {
			p.Kill()
			p.Start()
		}
	}

	execute(t, system.Postgres.Connect(), defineHolds)
	for _, hold := range []string{holdFirstLoad, holdLaterLoad} {
		conn := system.Postgres.Connect()
		execute(t, conn, hold)
		quads, stored := contents(t, system), selectOne[string](t, conn, storage)
		for victim, kill := range victims {
			execute(t, conn, "SELECT pg_advisory_lock(1)")
			loader := harness.Command(t.Context(), t, nil, "load", "--addr", system.Gateways[0].GRPC, file)
			harness.Check(t, loader.Start())
			harness.Await(t, "the load is held up", func() bool {
				return selectOne[bool](t, conn, "SELECT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted)")
			})
			kill(loader.Process)
			if background(t, loader.Wait)() == nil {
				t.Errorf("%s killed: the load reported success", victim)
			}
			system.Gateways[0].WaitReady()
			holder := conn
			conn = system.Postgres.Connect()
			harness.Await(t, victim+" killed: the load is given up", func() bool {
				return selectOne[bool](t, conn, "SELECT NOT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted)")
			})
			holder.Close(t.Context())
			if got := contents(t, system); !slices.Equal(got, quads) {
				t.Errorf("%s killed: there were %d quads, and are %d", victim, len(quads), len(got))
			}
			if got := selectOne[string](t, conn, storage); got != stored {
				t.Errorf("%s killed: the store had\n%s\nand has\n%s", victim, stored, got)
			}
		}
		harness.Check(t, load(t.Context(), system.Client(), ring("m", nodes), ring("n", 100)))
	}
	system.Run("", "load", file).Must()
	// The small ring has one link that the large one lacks.
	if got, want := len(contents(t, system)), 4*nodes+1; got != want {
		t.Errorf("in the end there are %d quads, want %d", got, want)
	}
}
