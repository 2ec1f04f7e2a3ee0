package store

import (
	"context"
	"io"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/bulk"
)

// resolve sets aside ids for a staged load and resolves it. Only a sole writer may, as it moves the sequence by hand.
func (w *Writer) resolve(ctx context.Context, staged *stage, find termFinder) (*resolved, error) {
	var last uint64
	err := w.conn.QueryRow(ctx, `SELECT setval($1::text::regclass, nextval($1::text::regclass) + $2)`,
		w.store.qualify("rosie.term_id"), staged.numbers).Scan(&last)
	if err != nil {
		return nil, err
	}
	return staged.resolve(ctx, last-staged.numbers, find)
}

// loadMore adds a load to tables that readers are using, and returns the number of new quads.
func (w *Writer) loadMore(ctx context.Context, staged *stage) (inserted uint64, err error) {
	load, err := w.resolve(ctx, staged, w.findHashes)
	if err != nil {
		return 0, err
	}
	defer load.discard()
	terms, err := load.newTerms()
	if err != nil {
		return 0, err
	}
	if _, err := w.store.copyRows(ctx, w.conn, `COPY rosie.term FROM STDIN (FORMAT binary)`, terms); err != nil {
		return 0, err
	}
	quads := load.sorted.Sorted()
	for quads.Valid() {
		// A quad with a new term is new. Only the others need a check against the index.
		var fresh []bulk.Record
		var doubtful quadColumns
		for quads.Valid() && len(fresh)+len(doubtful[0]) < 5*batchQuads {
			quad := takeDistinct(quads)
			if slices.Max(quad[:]) > load.base {
				fresh = append(fresh, quad)
				continue
			}
			for i, id := range quad {
				doubtful[i] = append(doubtful[i], int64(id))
			}
		}
		if err := w.copyQuads(ctx, fresh); err != nil {
			return 0, err
		}
		n, err := w.insertIDs(ctx, doubtful)
		if err != nil {
			return 0, err
		}
		inserted += n + uint64(len(fresh))
	}
	return inserted, quads.Err()
}

// copyQuads adds quads that are known to be new, and notes the change.
func (w *Writer) copyQuads(ctx context.Context, quads []bulk.Record) error {
	var ids [3][]int64
	_, err := w.store.copyRows(ctx, w.conn, `COPY rosie.quad FROM STDIN (FORMAT binary)`, func(out []byte) ([]byte, error) {
		if len(quads) == 0 {
			return out, io.EOF
		}
		quad := quads[0]
		quads = quads[1:]
		for i := range ids {
			ids[i] = append(ids[i], int64(quad[i]))
		}
		return appendQuadRow(out, quad), nil
	})
	if err != nil {
		return err
	}
	_, err = w.note(ctx, func(columns string) string {
		return `SELECT ` + columns + ` FROM unnest($1::bigint[], $2::bigint[], $3::bigint[]) q (p, s, o)`
	}, "+", ids[0], ids[1], ids[2])
	return err
}
