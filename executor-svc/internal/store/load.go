package store

import (
	"context"
	"errors"
	"io"
	"log/slog"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

// LoadOptions aims a load at some graphs. The quads still name their own.
type LoadOptions struct {
	// Target is the graphs that LoadResult.TargetExisted and Replace speak of. It may be nil.
	Target *algebrav1.Graphs
	// Replace clears the target in the same transaction.
	Replace bool
}

// LoadResult tells what a load did.
type LoadResult struct {
	// Inserted counts the quads that were not there, once the target was cleared.
	Inserted uint64
	// TargetExisted is whether the target had a quad before.
	TargetExisted bool
	// Token is the write's.
	Token string
}

// loadBudget bounds the memory of a load.
type loadBudget struct {
	// smallQuads is the most quads that go through an ordinary write.
	smallQuads int
	// terms is how many distinct terms are held in memory, and records how many records each sort holds.
	terms, records int
}

// A load within this budget holds about 100 MB.
var defaultBudget = loadBudget{smallQuads: 5000, terms: 900_000, records: 1 << 20}

const (
	// maxLargeLoads is how many large loads a process runs at once. Others wait.
	maxLargeLoads = 3
	// minTidyQuads is the smallest load worth a vacuum. Less is left to autovacuum.
	minTidyQuads = 500
)

// Load stores the quads that next gives, all or nothing. Next returns io.EOF to commit; any other error stores nothing
// and is returned as it is. PostgreSQL is not touched until then. Statistics are fresh when Load returns.
func (s *Store) Load(ctx context.Context, options LoadOptions, next func() (*algebrav1.Rows, error)) (LoadResult, error) {
	var head []rows.Table
	for quads, size := 0, 0; quads <= s.budget.smallQuads && size <= batchBytes; {
		table, err := nextTable(ctx, next)
		if errors.Is(err, io.EOF) {
			return s.loadSmall(ctx, options, head)
		} else if err != nil {
			return LoadResult{}, err
		}
		if table.Len == 0 {
			continue
		}
		head, quads = append(head, table), quads+table.Len
		for _, term := range table.Terms {
			size += len(term)
		}
	}

	if err := s.largeLoads.Acquire(ctx, 1); err != nil {
		return LoadResult{}, err
	}
	defer s.largeLoads.Release(1)
	staged, err := newStage(s.tempDir, s.budget)
	if err != nil {
		return LoadResult{}, pg.Classify(err)
	}
	defer staged.close()
	for {
		var table rows.Table
		if len(head) > 0 {
			table, head = head[0], head[1:]
		} else if table, err = nextTable(ctx, next); errors.Is(err, io.EOF) {
			return s.loadLarge(ctx, options, staged)
		} else if err != nil {
			return LoadResult{}, err
		}
		if err := staged.add(table); err != nil {
			return LoadResult{}, pg.Classify(err)
		}
	}
}

func nextTable(ctx context.Context, next func() (*algebrav1.Rows, error)) (rows.Table, error) {
	if err := ctx.Err(); err != nil {
		return rows.Table{}, err
	}
	batch, err := next()
	if err != nil {
		if err != io.EOF && errors.Is(err, io.EOF) { //nolint:errorlint // A failure that wraps io.EOF must not commit.
			err = fault.New(fault.Invalid, "%v", err)
		}
		return rows.Table{}, err
	}
	table, err := rows.Open(batch, 4)
	if err != nil {
		return rows.Table{}, fault.New(fault.Invalid, "%v", err)
	}
	return table, nil
}

func (s *Store) loadSmall(ctx context.Context, options LoadOptions, tables []rows.Table) (result LoadResult, err error) {
	var quads []rdf.Quad
	for _, table := range tables {
		for i := range table.Len {
			quads = append(quads, table.Quad(i))
		}
	}
	var cleared uint64
	result.Token, err = s.Write(ctx, func(w *Writer) (err error) {
		if result.TargetExisted, cleared, err = w.prepareTarget(ctx, options); err != nil {
			return err
		}
		result.Inserted, err = w.Insert(ctx, quads)
		return err
	})
	if err != nil {
		return LoadResult{}, err
	}
	changed := result.Inserted + cleared
	tidy := changed >= minTidyQuads && float64(changed) >= s.Statistics().Quads/20
	s.settle(ctx, tidy, tidy)
	return result, nil
}

func (w *Writer) prepareTarget(ctx context.Context, options LoadOptions) (existed bool, cleared uint64, err error) {
	switch {
	case options.Target == nil:
		return false, 0, nil
	case options.Replace:
		cleared, err = w.Clear(ctx, options.Target)
		return cleared > 0, cleared, err
	default:
		existed, err = w.store.hasQuads(ctx, w.conn, options.Target)
		return existed, 0, err
	}
}

func (s *Store) loadLarge(ctx context.Context, options LoadOptions, staged *stage) (result LoadResult, err error) {
	staged.end()
	var first bool
	err = s.transact(ctx, long(beginSoleWrite), func(conn *pgx.Conn) (err error) {
		w := &Writer{store: s, conn: conn, sole: true}
		if first, result.Inserted, err = w.loadFirst(ctx, staged); err != nil {
			return err
		}
		if !first {
			if result.TargetExisted, _, err = w.prepareTarget(ctx, options); err != nil {
				return err
			}
			if result.Inserted, err = w.loadMore(ctx, staged); err != nil {
				return err
			}
		}
		result.Token, err = w.sign(ctx)
		return err
	})
	if err != nil {
		return LoadResult{}, pg.Classify(err)
	}
	s.settle(ctx, !first, !first)
	return result, nil
}

const vacuumTables = `VACUUM (ANALYZE) rosie.quad, rosie.term`

// settle readies committed data for queries. The data is safe whatever happens here, and the work would be done in the
// background later, so a failure is only logged.
func (s *Store) settle(ctx context.Context, vacuum, pack bool) {
	var err error
	if vacuum {
		_, err = s.pool.Exec(ctx, s.qualify(vacuumTables))
	}
	if pack {
		err = errors.Join(err, s.measureChanges(ctx, true), s.packAll(ctx))
	}
	if err = errors.Join(err, s.measureIfStale(ctx)); err != nil && ctx.Err() == nil {
		slog.WarnContext(ctx, "the data is stored, but its statistics are not yet fresh", "error", pg.Classify(err))
	}
}
