package operator

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Project gives its input exactly some columns. Those that the input lacks are unbound.
func (q *Query) Project(input *Operator, columns algebra.Vars) *Operator {
	if slices.Equal(input.Columns, columns) {
		return input
	}
	o := q.newOperator("Project", columns, input)
	o.Detail, o.Estimate = func() string { return algebra.FormatVariables(columns) }, input.Estimate
	o.sorted = input.sorted
	from, views := Places(columns, input.Columns), NewPerWorker[vector.Batch](q)
	o.run = func(w *Worker, emit Emit) error {
		return input.Run(w, func(w *Worker, b *vector.Batch) error {
			view := views.Of(w)
			view.Select(b, from)
			return emit(w, view)
		})
	}
	return o
}
