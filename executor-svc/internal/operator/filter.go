package operator

import (
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Filter emits some columns of the rows that pass a condition.
func (q *Query) Filter(input *Operator, condition *Expression, columns algebra.Vars) *Operator {
	o := q.newOperator("Filter", columns, input)
	o.Detail = condition.String
	condition.attach(o)
	from, pickers := Places(columns, input.Columns), NewPerWorker[picker](q)
	o.run = func(w *Worker, emit Emit) error {
		return input.Run(w, func(w *Worker, b *vector.Batch) error {
			rows, err := condition.test(w, b)
			if err != nil {
				return err
			}
			return emit(w, pickers.Of(w).pick(b, from, rows))
		})
	}
	return o
}

// picker is scratch memory for taking part of a batch.
type picker struct{ view, copied vector.Batch }

// pick returns some columns of some rows, which ascend. It copies nothing if those are all the rows.
func (p *picker) pick(b *vector.Batch, columns []int, rows []int32) *vector.Batch {
	p.view.Select(b, columns)
	return p.rows(&p.view, rows)
}

// rows is pick for all columns.
func (p *picker) rows(b *vector.Batch, rows []int32) *vector.Batch {
	if len(rows) == b.Len {
		return b
	}
	p.copied.Gather(b, rows)
	return &p.copied
}
