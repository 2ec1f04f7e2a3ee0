package postgres

import (
	"context"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// When one process of PostgreSQL's crashes, the others end too and the server recovers, under the same postmaster. It
// loses the commits that were not yet written, and hands out their ids again.
func TestNothingLostInABackendCrashStaysCached(t *testing.T) {
	t.Parallel()
	server := harness.StartPrimary(t)
	configure(t, server, "synchronous_commit=off", "autovacuum=off", "bgwriter_lru_maxpages=0")
	s, other := serve(t, server.DSN()), serve(t, server.DSN())
	harness.Check(t, s.insert(items("kept", 0, 3)))
	server.SQL("CHECKPOINT")

	victim, err := pgx.Connect(t.Context(), server.DSN())
	harness.Check(t, err)
	defer victim.Close(context.Background())
	// The writer of the log is held, so that it does not depend on its timing what is lost.
	var writer int
	harness.Check(t, victim.QueryRow(t.Context(), "SELECT pid FROM pg_stat_activity WHERE backend_type = 'walwriter'").Scan(&writer))
	harness.Await(t, "the writer of the log is at rest", func() bool {
		harness.Check(t, syscall.Kill(writer, syscall.SIGSTOP))
		if server.SQL("SELECT wait_event FROM pg_stat_activity WHERE backend_type = 'walwriter'") == "WalWriterMain" {
			return true
		}
		harness.Check(t, syscall.Kill(writer, syscall.SIGCONT))
		return false
	})
	defer syscall.Kill(writer, syscall.SIGCONT) //nolint:errcheck // It has gone, unless the test failed.
	harness.Check(t, s.insert(items("lost", 0, 60)))
	for _, reader := range []*service{s, other} {
		harness.Check(t, reader.holds(items("kept", 0, 3)+items("lost", 0, 60)))
		_, err = reader.ask(client.Request{Text: "SELECT ?name { <x:lost30> <x:name> ?name }"})
		harness.Check(t, err)
	}
	harness.Check(t, syscall.Kill(writer, syscall.SIGKILL))
	harness.Await(t, "the server has ended its sessions", func() bool { return victim.Ping(t.Context()) != nil })
	harness.Await(t, "the server has recovered", func() bool { return s.insert(items("later", 0, 100)) == nil })

	// A store that flushes each commit loses nothing.
	fresh, want := serve(t, server.DSN()), items("kept", 0, 3)+items("later", 0, 100)
	lost := fresh.holds(want) == nil
	if t.Log("the write was lost:", lost); !lost {
		want += items("lost", 0, 60)
	}
	for _, reader := range []*service{fresh, s, other} {
		harness.Check(t, reader.holds(want))
		got, err := reader.ask(client.Request{Text: "SELECT ?name { <x:lost30> <x:name> ?name }"})
		if err != nil || (len(got) == 0) != lost || !lost && got[0] != "lost 30" {
			t.Errorf("the name of <x:lost30> is %q, %v", got, err)
		}
	}
}
