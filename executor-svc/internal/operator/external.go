package operator

import (
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// External has something outside the engine, such as a SQL statement, turn each batch of its input into any number of
// rows with some columns.
func (q *Query) External(name string, input *Operator, columns algebra.Vars, do func(in *vector.Batch, out func(*vector.Batch) error) error) *Operator {
	o, views := q.newOperator(name, columns, input), NewPerWorker[vector.Batch](q)
	o.run = func(w *Worker, emit Emit) error {
		return input.Run(w, func(w *Worker, b *vector.Batch) error {
			return do(b, func(rows *vector.Batch) error { return emitInBatches(w, rows, views, emit) })
		})
	}
	return o
}

// Fetched returns the side that asks something outside the engine for the partners of each batch's distinct keys. It may
// give other rows too, in any number of tables. One batch is asked about at a time.
func (q *Query) Fetched(detail string, left, keys, columns algebra.Vars, fetch func(keys *vector.Batch, each func(*Table) error) error) Side {
	var (
		mutex      sync.Mutex
		owner      *Operator
		state      tableState
		keyColumns = Places(keys, left)
	)
	return Side{
		Columns: columns,
		detail:  func() string { return detail },
		attach:  func(o *Operator) { owner = o },
		match: func(_ *Worker, b *vector.Batch, found func(*vector.Matches) error) error {
			mutex.Lock()
			defer mutex.Unlock()
			distinct := vector.NewKeys(len(keys))
			state.keys.Select(b, keyColumns)
			distinct.Add(&state.keys, nil)
			return fetch(&distinct.Batch, func(t *Table) error {
				held := owner.reserve()
				defer held.Release()
				table, err := newHashed(t, left, keys, columns, &held)
				if err != nil {
					return err
				}
				return table.match(&state, b, func(m *vector.Matches) error {
					m.Whole = false
					return found(m)
				})
			})
		},
	}
}
