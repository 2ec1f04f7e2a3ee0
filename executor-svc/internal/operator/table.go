package operator

import (
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Table is rows in memory.
type Table struct {
	Variables algebra.Vars
	vector.Batch
	held  memory.Reservation
	mutex sync.Mutex
	// room is how many rows the columns have room for.
	room int
}

// NewTable returns an empty table, which is charged to an account until it is released.
func NewTable(variables algebra.Vars, account *memory.Account) *Table {
	t := &Table{Variables: variables, held: memory.Reservation{Account: account}}
	t.Reset(len(variables))
	return t
}

// Grow makes room for the given number of rows in all.
func (t *Table) Grow(rows int) error {
	if rows <= t.room {
		return nil
	}
	// Rows are numbered with 32 bits, so even those with no column must come to a limit.
	if err := t.held.Set(vector.Bytes(rows, max(1, len(t.Columns)))); err != nil {
		return err
	}
	for c, column := range t.Columns {
		t.Columns[c] = append(make([]value.ID, 0, rows), column...)
	}
	t.room = rows
	return nil
}

// Add appends a batch. Calls of it may run at once.
func (t *Table) Add(b *vector.Batch) error {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if rows := t.Len + b.Len; rows > t.room {
		if err := t.Grow(max(rows, 2*t.room)); err != nil {
			return err
		}
	}
	t.Append(b)
	return nil
}

// Release gives the table's memory back.
func (t *Table) Release() { t.held.Release() }

// Values emits some columns of a table.
func (q *Query) Values(t *Table, columns algebra.Vars) *Operator {
	o, views := q.newOperator("Table", columns), NewPerWorker[vector.Batch](q)
	var all vector.Batch
	all.Select(&t.Batch, Places(columns, t.Variables))
	o.run = func(w *Worker, emit Emit) error { return emitInBatches(w, &all, views, emit) }
	return o
}

// Unit emits the one solution that binds nothing.
func (q *Query) Unit() *Operator {
	o := q.newOperator("Unit", nil)
	o.run = func(w *Worker, emit Emit) error { return emit(w, &vector.Batch{Len: 1}) }
	return o
}

// emitInBatches emits any number of rows.
func emitInBatches(w *Worker, rows *vector.Batch, views PerWorker[vector.Batch], emit Emit) error {
	size := w.query.batchRows()
	return w.parallel((rows.Len+size-1)/size, func(w *Worker, i int) error {
		view := views.Of(w)
		view.Slice(rows, i*size, min((i+1)*size, rows.Len))
		return emit(w, view)
	})
}

// Rebatch emits its input in batches of the given size, or as large as one budget allows, for a consumer that pays much for
// each batch. One worker does all.
func (q *Query) Rebatch(input *Operator, rows int) *Operator {
	o := q.newOperator("Rebatch", input.Columns, input)
	rows = int(min(int64(rows), q.Budget/vector.Bytes(4, max(1, len(o.Columns)))))
	o.run = func(w *Worker, emit Emit) error {
		t := NewTable(o.Columns, &o.account)
		defer t.Release()
		return w.in(mode{ordered: true, nested: w.mode.nested}, func() error {
			err := input.Run(w, func(w *Worker, b *vector.Batch) error {
				if err := t.Add(b); err != nil || t.Len < rows {
					return err
				}
				defer t.Reset(len(o.Columns))
				return emit(w, &t.Batch)
			})
			if err != nil {
				return err
			}
			return emit(w, &t.Batch)
		})
	}
	return o
}
