package store

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/rosie-sparql/rosie/executor-svc/internal/embedded"
	"github.com/rosie-sparql/rosie/executor-svc/internal/pgtest"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// victimVariable makes the test binary a process that loads into a database, and waits to be killed.
const victimVariable = "STORE_TEST_VICTIM"

func loadAsVictim(dsn string) {
	s, err := Open(context.Background(), Config{DSN: dsn})
	if err == nil {
		_, err = s.Load(context.Background(), LoadOptions{}, feed(people(0, 3000), io.EOF))
	}
	fmt.Fprintln(os.Stderr, "the load ended by itself:", err)
	os.Exit(1)
}

// survivesCrashes crashes a first load and a later one, each when it has written quads that it has not committed.
func survivesCrashes(t *testing.T, s *Store, crash func()) {
	t.Helper()
	indexes := indexDefinitions(t, s)
	for _, before := range [][]rdf.Quad{nil, people(0, 1500)} {
		mustLoad(t, s, before)
		terms := selectOne[int](t, s, `SELECT count(*) FROM rosie.term`)
		crash()
		wantStored(t, s, before)
		if got := selectOne[int](t, s, `SELECT count(*) FROM rosie.term`); got != terms {
			t.Errorf("there were %d terms, and are %d", terms, got)
		}
		if got := indexDefinitions(t, s); got != indexes {
			t.Errorf("the indexes are now\n%s", got)
		}
	}
	if got := mustLoad(t, s, people(0, 3000)); got != 6000 {
		t.Errorf("the load then inserted %d quads", got)
	}
	wantStored(t, s, people(0, 3000))
}

func TestKillingTheLoaderLosesNothing(t *testing.T) {
	dsn := pgtest.DSN(t)
	s := openAt(t, Config{DSN: dsn})
	survivesCrashes(t, s, func() {
		victim := exec.CommandContext(t.Context(), os.Args[0])
		victim.Env, victim.Stderr = append(os.Environ(), victimVariable+"="+dsn), os.Stderr
		_, release := stallLoad(t, s, func() { noError(t, victim.Start()) })
		noError(t, victim.Process.Kill())
		_ = victim.Wait()
		release()
	})
}

func TestKillingPostgreSQLLosesNothing(t *testing.T) {
	server, err := embedded.Start(t.Context(), t.TempDir())
	noError(t, err)
	t.Cleanup(func() { noError(t, server.Stop()) })
	s := openAt(t, Config{DSN: server.DSN()})
	survivesCrashes(t, s, func() {
		var load errgroup.Group
		backend, _ := stallLoad(t, s, func() {
			load.Go(func() error {
				_, err := s.Load(t.Context(), LoadOptions{}, feed(people(0, 3000), io.EOF))
				return err
			})
		})
		const started = `SELECT pg_postmaster_start_time()::text`
		before := selectOne[string](t, s, started)
		postmaster := selectOne[int](t, s, `SELECT split_part(pg_read_file('postmaster.pid'), E'\n', 1)::int`)
		noError(t, syscall.Kill(postmaster, syscall.SIGKILL))
		_ = syscall.Kill(backend, syscall.SIGKILL) // It may have followed the postmaster already.
		if err := load.Wait(); reasonOf(err) != fault.Unavailable {
			t.Errorf("the load gave %v", err)
		}
		eventually(t, "PostgreSQL is back", func() bool {
			s.pool.Reset()
			var now string
			return s.pool.QueryRow(t.Context(), started).Scan(&now) == nil && now != before
		})
	})
}
