package store

import (
	"context"
	"encoding/json"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
)

// measureIfStale returns once no figures are out by a tenth. It takes no lock if none are.
func (s *Store) measureIfStale(ctx context.Context) error {
	var stale bool
	err := s.pool.QueryRow(ctx, s.qualify(`
		SELECT EXISTS (
			SELECT FROM (SELECT p, sum(changed) AS changed FROM rosie.change GROUP BY p) c LEFT JOIN rosie.predicate k USING (p)
			WHERE k.p IS NULL OR (k.changed + c.changed) * 10 >= k.measured)`)).Scan(&stale)
	if err == nil && stale {
		err = s.measureChanges(ctx, true)
	}
	if err != nil {
		return err
	}
	return s.reloadStatistics(ctx)
}

// measureChanges takes in the changes that writers have recorded, and measures again what has changed by a tenth.
// Unless told to wait, it fails with pg.StateLockNotAvailable while another is at it.
func (s *Store) measureChanges(ctx context.Context, wait bool) error {
	return s.underStatisticsLock(ctx, wait, func(conn *pgx.Conn) error {
		if err := s.voidBlocks(ctx, conn); err != nil {
			return err
		}
		var wholeStale bool
		err := conn.QueryRow(ctx, s.qualify(`
			WITH taken AS (DELETE FROM rosie.change RETURNING p, net, changed),
			folded AS (
				INSERT INTO rosie.predicate AS k (p, quads, changed, measured)
				SELECT p, sum(net), sum(changed), 0 FROM taken GROUP BY p
				ON CONFLICT (p) DO UPDATE SET quads = k.quads + excluded.quads, changed = k.changed + excluded.changed)
			UPDATE rosie.statistics SET changed = changed + (SELECT coalesce(sum(changed), 0) FROM taken)
			RETURNING changed > 0 AND changed * 10 >= measured`)).Scan(&wholeStale)
		if err != nil {
			return err
		}
		if err := s.measurePredicates(ctx, conn); err != nil || !wholeStale {
			return err
		}
		return s.measureWhole(ctx, conn)
	})
}

// underStatisticsLock runs work in one snapshot, which has all that the lock's last holder did.
func (s *Store) underStatisticsLock(ctx context.Context, wait bool, work func(*pgx.Conn) error) error {
	// Nothing is lost if this commit is: the work would be found undone, and done again.
	tx := long(pg.Tx{Isolation: pg.RepeatableRead, MayBlock: wait}, `SET LOCAL synchronous_commit = off`, noTableScans)
	const lock = `LOCK TABLE rosie.statistics_lock IN EXCLUSIVE MODE`
	if !wait {
		return s.transact(ctx, tx.With(lock+` NOWAIT`, giveWay), work)
	}
	return s.transact(ctx, tx.With(lock), work)
}

// measurePredicates measures the stale predicates, some at a time, and forgets those that have no quads left.
func (s *Store) measurePredicates(ctx context.Context, conn *pgx.Conn) error {
	const atOnce = 500
	for after := int64(0); ; {
		rows, _ := conn.Query(ctx, s.qualify(`
			SELECT p FROM rosie.predicate WHERE changed * 10 >= measured AND p > $1 ORDER BY p LIMIT $2`), after, atOnce)
		stale, err := pgx.CollectRows(rows, pgx.RowTo[int64])
		if err != nil || len(stale) == 0 {
			return err
		}
		counts, figures, err := s.countDegrees(ctx, conn, stale)
		if err == nil {
			err = s.fitBlocks(ctx, conn, stale, counts)
		}
		if err != nil {
			return err
		}
		_, err = conn.Exec(ctx, s.qualify(`
			WITH m AS (SELECT * FROM unnest($1::bigint[], $2::bigint[], $3::text[]) m (p, quads, figures)),
			gone AS (DELETE FROM rosie.predicate k USING m WHERE k.p = m.p AND m.quads = 0),
			kept AS (
				UPDATE rosie.predicate k SET quads = m.quads, measured = m.quads, changed = 0, figures = m.figures
				FROM m WHERE k.p = m.p AND m.quads > 0)
			UPDATE rosie.statistics SET revision = revision + 1`), planAnew, stale, counts, figures)
		if err != nil || len(stale) < atOnce {
			return err
		}
		after = stale[len(stale)-1]
	}
}

// countDegrees returns, for each predicate, its number of quads and its figures as they are stored.
func (s *Store) countDegrees(ctx context.Context, conn *pgx.Conn, predicates []int64) ([]int64, []string, error) {
	// Ordering each side makes it one pass over an index, with no hash table to outgrow memory.
	rows, _ := conn.Query(ctx, s.qualify(s.form(`
		SELECT k.i - 1, d.* FROM unnest($1::bigint[]) WITH ORDINALITY k (p, i), LATERAL (
			(SELECT 0, s, count(*) FROM rosie.quad WHERE p = k.p GROUP BY s ORDER BY s)
			UNION ALL
			(SELECT 1, o, count(*) FROM rosie.quad WHERE p = k.p GROUP BY o ORDER BY o)) d`, shardedDegrees)), planAnew, predicates)
	counters := make([][2]degreeCounter, len(predicates))
	var i, side, id, quads int64
	_, err := pgx.ForEachRow(rows, []any{&i, &side, &id, &quads}, func() error {
		counters[i][side].add(id, quads)
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	counts, figures := make([]int64, len(predicates)), make([]string, len(predicates))
	for i := range counters {
		counts[i] = counters[i][0].quads
		if figures[i], err = predicateFigures(&counters[i][0], &counters[i][1]); err != nil {
			return nil, nil, err
		}
	}
	return counts, figures, nil
}

func predicateFigures(subjects, objects *degreeCounter) (string, error) {
	text, err := json.Marshal(PredicateStatistics{
		Count: float64(subjects.quads), Subjects: subjects.degrees(), Objects: objects.degrees(),
	})
	return string(text), err
}
