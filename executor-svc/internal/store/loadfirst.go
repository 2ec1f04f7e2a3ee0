package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/bulk"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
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
	if state := pg.SQLState(err); state == pg.StateLockNotAvailable || state == pg.StateDeadlock {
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
		DELETE FROM rosie.change; DELETE FROM rosie.predicate; DELETE FROM rosie.block`))
	if err != nil {
		return false, 0, err
	}
	if inserted, err = w.fill(ctx, load, quads, indexes); err != nil {
		return false, 0, err
	}
	if _, err := conn.Exec(ctx, s.qualify(`ANALYZE rosie.quad, rosie.term, rosie.predicate, rosie.block; `+noTableScans)); err != nil {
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

// fill copies a load into empty tables and indexes them. It measures and packs the predicates while PostgreSQL is busy.
func (w *Writer) fill(ctx context.Context, load *resolved, quads *bulk.Cursor, indexes []string) (inserted uint64, err error) {
	s, conn := w.store, w.conn
	predicates, err := bulk.NewFile(load.dir)
	if err != nil {
		return 0, err
	}
	defer predicates.Close()
	blocks, err := bulk.NewFile(load.dir)
	if err != nil {
		return 0, err
	}
	defer blocks.Close()
	group, both := errgroup.WithContext(ctx)
	group.Go(func() error { return s.digest(both, load, predicates, blocks) })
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
	if err := s.copyFile(ctx, conn, "rosie.predicate", predicates); err != nil {
		return 0, err
	}
	return inserted, s.copyFile(ctx, conn, "rosie.block", blocks)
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

// digest appends to two files the rows of the tables predicate and block, for a store that holds this load alone.
func (s *Store) digest(ctx context.Context, load *resolved, predicates, blocks *bulk.File) error {
	byObject := bulk.NewSorter(load.dir, load.budget.records)
	defer byObject.Close()
	// There are few such, as each has hundreds of quads.
	large := map[uint64]bool{}
	quads := load.sorted.Sorted()
	for quads.Valid() {
		p := quads.Record()[0]
		n := 0
		for ; quads.Valid() && quads.Record()[0] == p; n++ {
			if n%batchQuads == 0 && ctx.Err() != nil {
				return ctx.Err()
			}
			quad := takeDistinct(quads)
			if err := byObject.Add(bulk.Record{p, quad[2], quad[1], quad[3]}); err != nil {
				return err
			}
		}
		if s.HasBlocks(float64(n)) {
			large[p] = true
		}
	}
	if err := quads.Err(); err != nil {
		return err
	}
	orders := [2]*bulk.Cursor{load.sorted.Sorted(), byObject.Sorted()}
	for orders[0].Valid() && ctx.Err() == nil {
		p := orders[0].Record()[0]
		var degrees [2]degreeCounter
		for i, cursor := range orders {
			var packer *block.Packer
			if large[p] {
				packer = s.newPacker(order{int64(p), i == 1}, block.Span{High: block.End}, blocks)
			}
			if err := digestOrder(cursor, p, &degrees[i], packer); err != nil {
				return err
			}
		}
		figures, err := predicateFigures(&degrees[0], &degrees[1])
		if err != nil {
			return err
		}
		row, count := pg.AppendRowStart(nil, 5), uint64(degrees[0].quads)
		for _, word := range []uint64{p, count, 0, count} {
			row = pg.AppendWordField(row, word)
		}
		if err := predicates.Append(pg.AppendBytesField(row, figures)); err != nil {
			return err
		}
	}
	return errors.Join(orders[0].Err(), orders[1].Err(), ctx.Err())
}

// digestOrder advances a cursor over the distinct records that start with p. It counts how many have each second
// word, and packs them if there is a packer.
func digestOrder(cursor *bulk.Cursor, p uint64, degrees *degreeCounter, packer *block.Packer) error {
	for cursor.Valid() && cursor.Record()[0] == p {
		key, quads := cursor.Record()[1], int64(0)
		for ; cursor.Valid() && cursor.Record()[0] == p && cursor.Record()[1] == key; quads++ {
			quad := takeDistinct(cursor)
			if packer == nil {
				continue
			}
			if err := packer.Add(block.Row{Place: block.Place{Key: int64(key), Other: int64(quad[2])}, Graph: int64(quad[3])}); err != nil {
				return err
			}
		}
		degrees.add(int64(key), quads)
	}
	if packer == nil {
		return nil
	}
	return packer.Close()
}
