package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/bulk"
)

// loadFirst fills a store that has no quads: it writes frozen rows into new files and builds the indexes last, which
// locks readers out. It does nothing, and returns false, if the store has quads or a reader will not let go of it.
func (w *Writer) loadFirst(ctx context.Context, staged *stage) (done bool, inserted uint64, err error) {
	s, conn := w.store, w.conn
	var occupied bool
	if err := conn.QueryRow(ctx, s.qualify(`SELECT EXISTS (SELECT 1 FROM rosie.quad)`)).Scan(&occupied); occupied || err != nil {
		return false, 0, err
	}
	load, err := w.resolve(ctx, staged, nil)
	if err != nil {
		return false, 0, err
	}
	defer load.discard()
	quads := load.sorted.Sorted()

	// New readers queue behind this request, so it must not wait for long. Autovacuum gives way after a second.
	_, err = conn.Exec(ctx, s.qualify(`
		SAVEPOINT shared; LOCK TABLE rosie.statistics_lock IN EXCLUSIVE MODE; SET LOCAL lock_timeout = '1500ms';
		LOCK TABLE rosie.quad, rosie.term IN ACCESS EXCLUSIVE MODE;
		SET LOCAL lock_timeout = 0; RELEASE shared`))
	if state := sqlState(err); state == stateLockNotAvailable || state == stateDeadlock {
		_, err = conn.Exec(ctx, `ROLLBACK TO shared; RELEASE shared`)
		return false, 0, err
	} else if err != nil {
		return false, 0, err
	}
	indexes, err := w.dropIndexes(ctx)
	if err != nil {
		return false, 0, err
	}
	// Terms that no quad uses go too, which spares looking any up.
	_, err = conn.Exec(ctx, s.qualify(`
		TRUNCATE rosie.quad, rosie.term; UPDATE rosie.meta SET epoch = gen_random_uuid();
		DELETE FROM rosie.change; DELETE FROM rosie.predicate`))
	if err != nil {
		return false, 0, err
	}
	if inserted, err = w.fill(ctx, load, quads, indexes); err != nil {
		return false, 0, err
	}
	if _, err := conn.Exec(ctx, s.qualify(`ANALYZE rosie.quad, rosie.term, rosie.predicate`)); err != nil {
		return false, 0, err
	}
	return true, inserted, s.measureWhole(ctx, conn)
}

// dropIndexes drops the indexes of quad and term, an operator's too, and returns the statements that make them again.
func (w *Writer) dropIndexes(ctx context.Context) (create []string, err error) {
	rows, _ := w.conn.Query(ctx, `
		SELECT CASE WHEN c.oid IS NULL THEN format('DROP INDEX %s', i.indexrelid::regclass)
				ELSE format('ALTER TABLE %s DROP CONSTRAINT %I', i.indrelid::regclass, c.conname) END,
			CASE WHEN c.oid IS NULL THEN pg_get_indexdef(i.indexrelid)
				ELSE format('ALTER TABLE %s ADD CONSTRAINT %I %s', i.indrelid::regclass, c.conname, pg_get_constraintdef(c.oid)) END
		FROM pg_index i LEFT JOIN pg_constraint c ON c.conindid = i.indexrelid AND c.conrelid = i.indrelid
		WHERE i.indrelid IN ($1::text::regclass, $2::text::regclass) ORDER BY i.indexrelid`,
		w.store.qualify("rosie.quad"), w.store.qualify("rosie.term"))
	indexes, err := pgx.CollectRows(rows, pgx.RowToStructByPos[struct{ Drop, Create string }])
	if err != nil {
		return nil, err
	}
	for _, index := range indexes {
		if _, err := w.conn.Exec(ctx, index.Drop); err != nil {
			return nil, err
		}
		create = append(create, index.Create)
	}
	return create, nil
}

// smallSorts gives each process of an index build the least memory with which PostgreSQL will use it. Short runs stay
// in the processor's cache, and build an index in about half the time that one sort in memory takes.
const smallSorts = `SELECT set_config('maintenance_work_mem',
	32 * (current_setting('max_parallel_maintenance_workers')::int + 1) || 'MB', true)`

// fill copies a load into empty tables and indexes them. It measures the predicates while PostgreSQL is busy.
func (w *Writer) fill(ctx context.Context, load *resolved, quads *bulk.Cursor, indexes []string) (inserted uint64, err error) {
	s, conn := w.store, w.conn
	predicates, err := bulk.NewFile(load.dir)
	if err != nil {
		return 0, err
	}
	defer predicates.Close()
	group, both := errgroup.WithContext(ctx)
	group.Go(func() error { return load.measure(both, predicates) })
	group.Go(func() (err error) {
		if inserted, err = w.copyFrozen(both, load, quads); err != nil {
			return err
		}
		load.close() // The index builds need the space.
		for _, create := range append([]string{smallSorts}, indexes...) {
			if _, err := conn.Exec(both, create); err != nil {
				return fmt.Errorf("build an index: %w", err)
			}
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return 0, err
	}
	items, err := predicates.Items()
	if err != nil {
		return 0, err
	}
	_, err = s.copyRows(ctx, conn, `COPY rosie.predicate FROM STDIN (FORMAT binary)`, func(out []byte) ([]byte, error) {
		row, err := items.Next()
		return append(out, row...), err
	})
	return inserted, err
}

// copyFrozen writes rows that need no vacuum before index-only scans can skip them, and returns the number of quads.
func (w *Writer) copyFrozen(ctx context.Context, load *resolved, quads *bulk.Cursor) (uint64, error) {
	terms, err := load.newTerms()
	if err != nil {
		return 0, err
	}
	if _, err := w.store.copyRows(ctx, w.conn, `COPY rosie.term FROM STDIN (FORMAT binary, FREEZE)`, terms); err != nil {
		return 0, err
	}
	return w.store.copyRows(ctx, w.conn, `COPY rosie.quad FROM STDIN (FORMAT binary, FREEZE)`, func(out []byte) ([]byte, error) {
		if !quads.Valid() {
			return out, endOf(quads)
		}
		return appendQuadRow(out, takeDistinct(quads)), nil
	})
}

// measure appends to out the row of each predicate, for a store that holds this load alone.
func (r *resolved) measure(ctx context.Context, out *bulk.File) error {
	byObject := bulk.NewSorter(r.dir, r.budget.records)
	defer byObject.Close()
	quads := r.sorted.Sorted()
	for n := 0; quads.Valid(); n++ {
		if n%batchQuads == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		quad := takeDistinct(quads)
		if err := byObject.Add(bulk.Record{quad[0], quad[2]}); err != nil {
			return err
		}
	}
	if err := quads.Err(); err != nil {
		return err
	}
	quads, pairs := r.sorted.Sorted(), byObject.Sorted()
	for quads.Valid() && ctx.Err() == nil {
		p := quads.Record()[0]
		subjects := countRuns(quads, p, func() { takeDistinct(quads) })
		figures, err := predicateFigures(subjects, countRuns(pairs, p, pairs.Next))
		if err != nil {
			return err
		}
		row, count := appendRowStart(nil, 5), uint64(subjects.quads)
		for _, word := range []uint64{p, count, 0, count} {
			row = appendWordField(row, word)
		}
		if err := out.Append(appendBytesField(row, figures)); err != nil {
			return err
		}
	}
	return errors.Join(quads.Err(), pairs.Err(), ctx.Err())
}

// countRuns advances a cursor over the records that start with p, and counts how many have each second word.
func countRuns(cursor *bulk.Cursor, p uint64, advance func()) *degreeCounter {
	counter := new(degreeCounter)
	for cursor.Valid() && cursor.Record()[0] == p {
		id, quads := cursor.Record()[1], int64(0)
		for ; cursor.Valid() && cursor.Record()[0] == p && cursor.Record()[1] == id; advance() {
			quads++
		}
		counter.add(int64(id), quads)
	}
	return counter
}
