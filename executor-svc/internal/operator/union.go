package operator

import (
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Union emits the rows of each input in turn, with the columns of all.
func (q *Query) Union(inputs ...*Operator) *Operator {
	var columns algebra.Vars
	for _, input := range inputs {
		columns = columns.With(input.Columns...)
	}
	o, views := q.newOperator("Union", columns, inputs...), NewPerWorker[vector.Batch](q)
	from := make([][]int, len(inputs))
	for i, input := range inputs {
		from[i] = Places(columns, input.Columns)
	}
	o.run = func(w *Worker, emit Emit) error {
		for i, input := range inputs {
			err := input.Run(w, func(w *Worker, b *vector.Batch) error {
				view := views.Of(w)
				view.Select(b, from[i])
				return emit(w, view)
			})
			if err != nil {
				return err
			}
		}
		return nil
	}
	return o
}
