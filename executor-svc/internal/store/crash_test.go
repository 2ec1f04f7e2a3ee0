package store

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/embedded"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	"github.com/rosie-sparql/rosie/services/fault"
)

// backUp returns a function that takes the repository back to how it is now, as a crash, a failover or a restore can.
func backUp(t *testing.T, r *Repository) (restore func()) {
	var copies, restores strings.Builder
	for _, table := range ask[[]string](t, r, `SELECT array_agg(tablename) FROM pg_tables WHERE schemaname = 'rosie'`) {
		fmt.Fprintf(&copies, "CREATE TABLE public.%[1]s AS TABLE rosie.%[1]s;", table)
		fmt.Fprintf(&restores, "DELETE FROM rosie.%[1]s; INSERT INTO rosie.%[1]s TABLE public.%[1]s;", table)
	}
	holding(t, r, copies.String()+"COMMIT")()
	return func() { holding(t, r, restores.String()+"COMMIT")() }
}

func TestNothingOfALostHistoryStaysCached(t *testing.T) {
	r := open(t, Config{Grace: noUpkeep})
	kept, lost, later := numbered("kept", 3, ""), numbered("lost", 300, ""), numbered("later", 300, "")
	insert(t, r, kept...)
	restore := backUp(t, r)
	insert(t, r, lost...)
	check(t, r.writes.Merge(t.Context()))
	expectQuads(t, r, slices.Concat(kept, lost)...)
	cold := open(t, r.config)
	err := cold.Read(t.Context(), Reading{}, func(s *Snapshot) error {
		var b [1]*index.Block
		check(t, s.Index(index.SPOG).Blocks(t.Context(), []int32{0}, b[:]))
		attempts := interleave(t, r, changing(t.Context(), lost[:1], nil), func() {
			// The same commit numbers and ids now stand for other things.
			restore()
			other := open(t, r.config)
			insert(t, other, later...)
			check(t, other.writes.Merge(t.Context()))
		})
		if attempts != 2 {
			t.Errorf("a write that began in the lost history took %d attempts", attempts)
		}
		_, err := scan(t.Context(), s, index.SPOG)
		return err
	})
	if !errors.Is(err, db.ErrStale) {
		t.Errorf("a read that began in the lost history gave %v", err)
	}
	expectQuads(t, r, slices.Concat(kept, later)...)
	expectQuads(t, cold, slices.Concat(kept, later)...)
}

// A page can have terms of commits that the executor has not seen, so that it would not notice their loss.
func TestAPageFromTheFutureIsNotCached(t *testing.T) {
	writer := open(t, Config{Grace: noUpkeep})
	kept, lost, later := numbered("kept", 3, ""), numbered("lost", 3, ""), numbered("later", 3, "")
	insert(t, writer, kept...)
	check(t, writer.writes.Merge(t.Context()))
	restore, reader := backUp(t, writer), open(t, writer.config)
	check(t, reader.Read(t.Context(), Reading{}, func(s *Snapshot) error {
		insert(t, writer, lost...)
		check(t, writer.writes.Merge(t.Context()))
		expectIn(t, s, kept...)
		return nil
	}))
	restore()
	insert(t, writer, later...)
	expectQuads(t, reader, slices.Concat(kept, later)...)
}

func TestKillingPostgreSQLInARewriteLosesNothing(t *testing.T) {
	server, err := embedded.Start(t.Context(), t.TempDir())
	check(t, err)
	t.Cleanup(func() { check(t, server.Stop()) })
	r := open(t, Config{DSN: server.DSN(), Grace: noUpkeep})
	before, beside, loaded := numbered("before", 100, ""), numbered("beside", 5, ""), numbered("loaded", 2000, iri("g"))
	insert(t, r, before...)
	const started = `SELECT pg_postmaster_start_time()::text`
	first := ask[string](t, r, started)
	_, err = rewriteQuads(t.Context(), r, before[:50], loaded, func(*write.Rewrite) error {
		insert(t, r, beside...)
		backend := ask[int](t, r, `SELECT pid FROM pg_locks WHERE locktype = 'advisory'`)
		check(t, syscall.Kill(ask[int](t, r, `SELECT split_part(pg_read_file('postmaster.pid'), E'\n', 1)::int`), syscall.SIGKILL))
		_ = syscall.Kill(backend, syscall.SIGKILL) // It may have followed the postmaster already.
		return nil
	})
	if !hasReason(err, fault.Unavailable) {
		t.Errorf("the rewrite gave %v", err)
	}
	eventually(t, "PostgreSQL is back", func() bool {
		conn, err := pgx.Connect(t.Context(), server.DSN())
		if err != nil {
			return false
		}
		defer conn.Close(t.Context())
		var now string
		return conn.QueryRow(t.Context(), started).Scan(&now) == nil && now != first
	})
	expectQuads(t, r, slices.Concat(before, beside)...)
	if blocks := ask[int](t, r, `SELECT count(*) FROM rosie.quad_block`); blocks != 0 {
		t.Errorf("%d blocks are left behind", blocks)
	}
	_, err = rewriteQuads(t.Context(), r, before[:50], loaded, nil)
	check(t, err)
	expectQuads(t, r, slices.Concat(before[50:], beside, loaded)...)
}
