package operator

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Extend adds a column with the value of an expression, and keeps some of the others.
func (q *Query) Extend(input *Operator, kept algebra.Vars, variable string, e *Expression, identity terms.Identity) *Operator {
	o := q.withColumn("Extend", input, kept, variable, func(w *Worker, b *vector.Batch) ([]value.ID, error) {
		evaluator, b, err := e.prepare(w, b)
		if err != nil {
			return nil, err
		}
		return evaluator.IDs(b, identity)
	})
	o.Detail = func() string { return e.String() + " AS ?" + variable }
	e.attach(o)
	return o
}

// Number adds a column, with a number that no other row of the query gets.
func (q *Query) Number(input *Operator, column string) *Operator {
	columns := NewPerWorker[[]value.ID](q)
	return q.withColumn("Number", input, input.Columns, column, func(w *Worker, b *vector.Batch) ([]value.ID, error) {
		numbers := columns.Of(w)
		*numbers = ascending(*numbers, b.Len, value.ID(q.solutions.Add(int64(b.Len)))-value.ID(b.Len))
		return *numbers, nil
	})
}

func (q *Query) withColumn(name string, input *Operator, kept algebra.Vars, added string, column func(*Worker, *vector.Batch) ([]value.ID, error)) *Operator {
	o := q.newOperator(name, append(slices.Clip(kept), added), input)
	o.Estimate = input.Estimate
	from, views := Places(kept, input.Columns), NewPerWorker[vector.Batch](q)
	o.run = func(w *Worker, emit Emit) error {
		return input.Run(w, func(w *Worker, b *vector.Batch) error {
			ids, err := column(w, b)
			if err != nil {
				return err
			}
			view := views.Of(w)
			view.Select(b, from)
			view.Columns = append(view.Columns, ids)
			return emit(w, view)
		})
	}
	return o
}

// ascending returns, in the memory of out, n consecutive numbers that begin with first.
func ascending(out []value.ID, n int, first value.ID) []value.ID {
	out = vector.Resize(out, n)
	for i := range out {
		out[i] = first + value.ID(i)
	}
	return out
}
