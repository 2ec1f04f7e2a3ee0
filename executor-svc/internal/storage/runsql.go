package storage

import (
	"context"
	"errors"
	"fmt"

	"github.com/rosie-sparql/rosie/executor-svc/internal/storage/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/storage/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/storage/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// stateMissing is the SQLSTATE with which the schema's functions report a block that is gone.
const stateMissing = "XX001"

// Sharded reports whether Citus distributes the blocks.
func (s *Snapshot) Sharded() bool { return s.repository.primary.DB.Sharded }

// RunSQL runs a statement on the snapshot's state, and emits its rows in batches, which are emit's to keep. It holds a
// connection until the last batch has arrived. It is for one goroutine, on which emit may call it again.
func (s *Snapshot) RunSQL(ctx context.Context, statement *sqlgen.Statement, emit func(columns [][]value.ID, rows int) error) error {
	if s.streamer == nil {
		return errors.New("the snapshot was not opened for SQL")
	}
	columns, rows := make([][]value.ID, len(statement.Columns)), 0
	err := s.streamer.Stream(ctx, sqlgen.Settings, statement.SQL, statement.Bind(s.extent), func(row [][]byte) {
		for i, field := range row {
			columns[i] = append(columns[i], value.ID(pg.DecodeInt64(field)))
		}
		rows++
	}, func() error {
		if rows == 0 {
			return nil
		}
		batch, count := columns, rows
		columns, rows = make([][]value.ID, len(batch)), 0
		return emit(batch, count)
	})
	if pg.SQLState(err) == stateMissing {
		return fmt.Errorf("%w (%s)", db.ErrStale, err.Error())
	}
	return err
}

func (s *Snapshot) extent(order index.Order, low, high index.Key) sqlgen.Extent {
	tree := s.Tree(order)
	first, last := tree.Find(low), tree.Find(high)
	e := sqlgen.Extent{Blocks: make([]int64, 0, last-first+1), Fences: tree.Fences()[first+1 : last+1]}
	for number := first; number <= last; number++ {
		// Only the one block of an empty order has no row.
		if id := tree.ID(number); id != 0 {
			e.Blocks = append(e.Blocks, id)
		}
		for _, change := range tree.Changes(number) {
			switch {
			case change.Key.Compare(low) < 0 || change.Key.Compare(high) > 0:
			case change.Remove:
				e.Removed = append(e.Removed, change.Key)
			default:
				e.Added = append(e.Added, change.Key)
			}
		}
	}
	return e
}
