package store

import (
	"context"
	"log/slog"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
)

// unusedTerm is the condition that no quad uses the term t. OFFSET 0 makes each test one look into an index.
const unusedTerm = `
	NOT EXISTS (SELECT FROM rosie.quad WHERE o = t.id OFFSET 0) AND
	NOT EXISTS (SELECT FROM rosie.quad WHERE s = t.id OFFSET 0) AND
	NOT EXISTS (SELECT FROM rosie.quad WHERE p = t.id OFFSET 0) AND
	NOT EXISTS (SELECT FROM rosie.quad WHERE g <> 0 AND g = t.id OFFSET 0)`

// noTableScans is for statements that look up many ids. Where a column has few distinct ones, PostgreSQL expects an early
// match in a scan of the table, and would read all of it for each id that has none.
const noTableScans = `SET LOCAL enable_seqscan = off`

// Compact drops the terms that no quad uses, and returns how many. It looks for them beside other work, and holds up
// writers only while it checks and drops a batch. Readers keep the terms of their snapshots.
func (s *Store) Compact(ctx context.Context) (dropped uint64, err error) {
	drop := s.dropUnused
	if s.sharded {
		drop = s.compactShards
	}
	if dropped, err = drop(ctx); err != nil {
		return dropped, err
	}
	if dropped > 0 {
		if _, err := s.pool.Exec(ctx, s.qualify(vacuumTables)); err != nil {
			slog.WarnContext(ctx, "terms were dropped, but their space is left for autovacuum to free", "error", pg.Classify(err))
		}
	}
	return dropped, nil
}

func (s *Store) dropUnused(ctx context.Context) (dropped uint64, err error) {
	const batch = 2 * batchQuads
	for after := int64(0); ; {
		var unused []int64
		err := s.transact(ctx, long(beginRead, noTableScans), func(conn *pgx.Conn) (err error) {
			rows, _ := conn.Query(ctx, s.qualify(`SELECT id FROM rosie.term t WHERE id > $1 AND `+unusedTerm+` ORDER BY id LIMIT $2`),
				planAnew, after, batch)
			unused, err = pgx.CollectRows(rows, pgx.RowTo[int64])
			return err
		})
		if err != nil {
			return dropped, pg.Classify(err)
		}
		if len(unused) == 0 {
			return dropped, nil
		}
		var n uint64
		err = s.transact(ctx, long(beginSoleWrite, noTableScans), func(conn *pgx.Conn) error {
			return conn.QueryRow(ctx, s.qualify(`
				WITH gone AS (DELETE FROM rosie.term t WHERE id = ANY ($1) AND `+unusedTerm+` RETURNING 1),
				announced AS (UPDATE rosie.meta SET epoch = gen_random_uuid() WHERE EXISTS (SELECT FROM gone))
				SELECT count(*) FROM gone`), planAnew, unused).Scan(&n)
		})
		if err != nil {
			return dropped, pg.Classify(err)
		}
		dropped, after = dropped+n, unused[len(unused)-1]
		// To look again until there is none would never end beside writers that keep leaving terms behind.
		if len(unused) < batch {
			return dropped, nil
		}
	}
}
