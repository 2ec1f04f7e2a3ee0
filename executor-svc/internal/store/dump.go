package store

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

const (
	dumpBatchBytes = 1 << 20
	// Terms up to dumpShortTerm bytes are read for dumpFetch quads at once. Longer ones are read as they are written.
	dumpFetch     = 4096
	dumpShortTerm = 2048
)

// Dump sends the quads of some graphs from one snapshot. A graph's quads come together, the default graph's first, and
// within a graph a subject's. It fails with fault.NotFound if the one named graph asked for has none.
// An error from emit is returned as it is.
func (s *Store) Dump(ctx context.Context, graphs *algebrav1.Graphs, emit func(*algebrav1.Rows) error) error {
	d := &dumper{store: s, emit: emit}
	err := s.transact(ctx, long(s.beginRead()), func(conn *pgx.Conn) error {
		d.conn = conn
		named := &algebrav1.Graphs{AllNamed: graphs.GetAllNamed(), Named: graphs.GetNamed()}
		if !named.GetAllNamed() && named.GetNamed() != "" {
			if found, err := s.hasQuads(ctx, conn, named); err != nil {
				return err
			} else if !found {
				return fault.New(fault.NotFound, "there is no graph %s", rdf.Term(named.GetNamed()).String())
			}
		}
		if graphs.GetDefaultGraph() {
			if err := d.dump(ctx, `g = 0 ORDER BY s`); err != nil {
				return err
			}
		}
		condition, args := graphCondition(named)
		if err := d.dump(ctx, condition+` ORDER BY g, s`, args...); err != nil {
			return err
		}
		return d.flush()
	})
	if d.emitErr != nil {
		return d.emitErr
	}
	return pg.Classify(err)
}

type dumper struct {
	store   *Store
	conn    *pgx.Conn
	batch   rows.Builder
	emit    func(*algebrav1.Rows) error
	emitErr error
}

func (d *dumper) dump(ctx context.Context, selection string, args ...any) error {
	declare := d.store.qualify(`DECLARE dump NO SCROLL CURSOR FOR SELECT s, p, o, g FROM rosie.quad WHERE ` + selection)
	if _, err := d.conn.Exec(ctx, declare, append([]any{planAnew}, args...)...); err != nil {
		return err
	}
	for {
		result, _ := d.conn.Query(ctx, fmt.Sprintf(`FETCH %d FROM dump`, dumpFetch), planAnew)
		var quads [][4]int64
		var q [4]int64
		_, err := pgx.ForEachRow(result, []any{&q[0], &q[1], &q[2], &q[3]}, func() error {
			quads = append(quads, q)
			return nil
		})
		if err != nil {
			return err
		}
		if len(quads) == 0 {
			_, err := d.conn.Exec(ctx, `CLOSE dump`)
			return err
		}
		if err := d.write(ctx, quads); err != nil {
			return err
		}
	}
}

func (d *dumper) write(ctx context.Context, quads [][4]int64) error {
	terms, err := d.shortTerms(ctx, quads)
	if err != nil {
		return err
	}
	for _, quad := range quads {
		var row [4]rdf.Term
		for i, id := range quad {
			if row[i] = terms[id]; row[i] == "" && id != 0 {
				var long []byte
				err := d.conn.QueryRow(ctx, d.store.qualify(`SELECT term FROM rosie.term WHERE id = $1`), id).Scan(&long)
				if err != nil {
					return fmt.Errorf("read term %d: %w", id, err)
				}
				row[i] = rdf.Term(long)
			}
		}
		if d.batch.Add(row[:]...); d.batch.Size() >= dumpBatchBytes {
			if err := d.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *dumper) shortTerms(ctx context.Context, quads [][4]int64) (map[int64]rdf.Term, error) {
	terms := make(map[int64]rdf.Term, len(quads))
	var ids []int64
	for _, quad := range quads {
		for _, id := range quad {
			if _, seen := terms[id]; !seen {
				terms[id], ids = "", append(ids, id)
			}
		}
	}
	// The subquery hides the array, or planning would weigh each of its elements.
	result, _ := d.conn.Query(ctx, d.store.qualify(`
		SELECT id, term FROM rosie.term WHERE id = ANY ((SELECT $1::bigint[])::bigint[]) AND length(term) <= $2`),
		planAnew, ids, dumpShortTerm)
	var id int64
	var term []byte
	_, err := pgx.ForEachRow(result, []any{&id, &term}, func() error {
		terms[id] = rdf.Term(term)
		return nil
	})
	return terms, err
}

func (d *dumper) flush() error {
	if d.batch.Len() > 0 {
		d.emitErr = d.emit(d.batch.Take())
	}
	return d.emitErr
}
