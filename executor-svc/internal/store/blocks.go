package store

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/bulk"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
)

// PostgreSQL takes about as long to hand over a block of 400 quads as 10 rows of an index. So each large predicate has a
// second copy in the table block, in both orders, for [Snapshot.Scan]. This file keeps that copy true:
//
//   - A writer only notes in the table change which quads it touched. It neither reads nor locks a block.
//   - Whoever takes those notes in empties the blocks that they fall in, in the same transaction.
//   - An empty block is packed again from the quads of one snapshot. A write that this misses still has its note.
//
// The last two hold statistics_lock. So in any snapshot, a block that has data and no note in its span equals the quads.

const blockRows = 400

// packedAtOnce returns how many void blocks one transaction packs.
func (s *Store) packedAtOnce() int64 { return 5 * int64(s.blockRows) }

// HasBlocks reports whether a predicate with so many quads is kept in blocks too.
func (s *Store) HasBlocks(quads float64) bool { return quads >= float64(2*s.blockRows) && !s.sharded }

// BlockRows returns about how many quads a block has.
func (s *Store) BlockRows() int { return s.blockRows }

// PrefersBlocks reports whether blocks are to be read wherever they can be, for a test.
func (s *Store) PrefersBlocks() bool { return s.tinyBlocks }

// voidBlocks empties the blocks that the notes in change fall in.
func (s *Store) voidBlocks(ctx context.Context, conn *pgx.Conn) error {
	_, err := conn.Exec(ctx, s.qualify(`
		UPDATE rosie.block SET data = NULL
		WHERE p = ANY (ARRAY(SELECT DISTINCT p FROM rosie.change WHERE subjects IS NULL)) AND data IS NOT NULL;

		UPDATE rosie.block SET data = NULL WHERE data IS NOT NULL AND ctid = ANY (ARRAY(
			SELECT DISTINCT b.ctid
			FROM (SELECT p FROM (SELECT DISTINCT p FROM rosie.change OFFSET 0) d
					WHERE EXISTS (SELECT FROM rosie.block WHERE p = d.p AND data IS NOT NULL OFFSET 0) OFFSET 0) packed,
				LATERAL (SELECT p, subjects, objects FROM rosie.change WHERE p = packed.p OFFSET 0) c,
				unnest(c.subjects, c.objects) q (s, o),
				LATERAL (VALUES (false, int8send(s) || int8send(o)), (true, int8send(o) || int8send(s))) k (by_object, place),
				LATERAL (SELECT ctid FROM rosie.block WHERE p = c.p AND by_object = k.by_object AND high >= encode(place, 'hex')::uuid
					ORDER BY high LIMIT 1) b))`))
	return err
}

// fitBlocks gives void blocks to those of some predicates that have grown large enough, and takes them from the others.
func (s *Store) fitBlocks(ctx context.Context, conn *pgx.Conn, predicates, quads []int64) error {
	var large, small []int64
	for i, p := range predicates {
		if s.HasBlocks(float64(quads[i])) {
			large = append(large, p)
		} else {
			small = append(small, p)
		}
	}
	// Where there are blocks already, one of them reaches to the end.
	_, err := conn.Exec(ctx, s.qualify(`
		WITH gone AS (DELETE FROM rosie.block WHERE p = ANY ($1::bigint[]))
		INSERT INTO rosie.block SELECT p, by_object, $3::uuid, $4::uuid FROM unnest($2::bigint[]) p, (VALUES (false), (true)) b (by_object)
		ON CONFLICT DO NOTHING`), planAnew, small, large, block.Place{}.Bytes(), block.End.Bytes())
	return err
}

// packAll goes once through the void blocks.
func (s *Store) packAll(ctx context.Context) error {
	for turn := new(packing); ; {
		if err := s.packVoid(ctx, true, turn); turn.order == (order{}) || err != nil {
			return err
		}
	}
}

// packing is how far a pass through the void blocks has come. It goes on from there, so that blocks which are written
// to all the time do not keep others waiting.
type packing struct {
	order
	after block.Place
	// rested is when to go on in the background, so that packing takes at most a tenth of the time.
	rested time.Time
}

// order is the quads of a predicate by subject or by object.
type order struct {
	p        int64
	byObject bool
}

// packVoid packs the next void blocks. After the last it goes back to the start. Wait is as for measureChanges.
func (s *Store) packVoid(ctx context.Context, wait bool, turn *packing) error {
	if s.sharded {
		return nil
	}
	return s.underStatisticsLock(ctx, wait, func(conn *pgx.Conn) error {
		// PostgreSQL might sort what an index has in order.
		if _, err := conn.Exec(ctx, `SET LOCAL enable_bitmapscan = off; SET LOCAL enable_sort = off`); err != nil {
			return err
		}
		rows, _ := conn.Query(ctx, s.qualify(`
			WITH void AS (
				DELETE FROM rosie.block WHERE ctid = ANY (ARRAY(
					SELECT ctid FROM rosie.block WHERE data IS NULL AND (p, by_object, high) > ($1, $2, $3)
					ORDER BY p, by_object, high LIMIT $4))
				RETURNING p, by_object, low, high)
			SELECT * FROM void ORDER BY p, by_object, high`), planAnew, turn.p, turn.byObject, turn.after.Bytes(), s.packedAtOnce())
		var orders []order
		var o order
		var low, high [16]byte
		spans := map[order][]block.Span{}
		tag, err := pgx.ForEachRow(rows, []any{&o.p, &o.byObject, &low, &high}, func() error {
			if spans[o] == nil {
				orders = append(orders, o)
			}
			spans[o] = appendSpan(spans[o], block.Span{Low: block.PlaceOf(low[:]), High: block.PlaceOf(high[:])})
			return nil
		})
		if turn.order, turn.after = o, block.PlaceOf(high[:]); tag.RowsAffected() < s.packedAtOnce() {
			turn.order, turn.after = order{}, block.Place{}
		}
		if len(orders) == 0 || err != nil {
			return err
		}
		out, err := bulk.NewFile(s.tempDir)
		if err != nil {
			return err
		}
		defer out.Close()
		for _, o := range orders {
			for _, span := range spans[o] {
				if err := s.packSpan(ctx, conn, o, span, out); err != nil {
					return err
				}
			}
		}
		return s.copyFile(ctx, conn, "rosie.block", out)
	})
}

// appendSpan appends a span to some before it, as a part of the last if it follows at once.
func appendSpan(spans []block.Span, span block.Span) []block.Span {
	if n := len(spans); n > 0 && spans[n-1].High.Next() == span.Low {
		spans[n-1].High = span.High
		return spans
	}
	return append(spans, span)
}

func (s *Store) packSpan(ctx context.Context, conn *pgx.Conn, o order, span block.Span, out *bulk.File) error {
	packer := s.newPacker(o, span, out)
	statement := o.quadsIn([]block.Span{span})
	rows, _ := conn.Query(ctx, s.qualify(statement.SQL), slices.Insert(statement.Args, 0, any(planAnew))...)
	var row block.Row
	if _, err := pgx.ForEachRow(rows, []any{&row.Key, &row.Other, &row.Graph}, func() error { return packer.Add(row) }); err != nil {
		return err
	}
	return packer.Close()
}

// newPacker returns a packer that appends the rows of the table block to a file, for COPY.
func (s *Store) newPacker(o order, span block.Span, out *bulk.File) *block.Packer {
	var row []byte
	byObject := "\x00"
	if o.byObject {
		byObject = "\x01"
	}
	return block.NewPacker(span, s.blockRows, func(span block.Span, data []byte) error {
		low, high := span.Low.Bytes(), span.High.Bytes()
		row = pg.AppendBytesField(pg.AppendWordField(pg.AppendRowStart(row[:0], 5), uint64(o.p)), byObject)
		row = pg.AppendBytesField(pg.AppendBytesField(pg.AppendBytesField(row, low[:]), high[:]), data)
		return out.Append(row)
	})
}
