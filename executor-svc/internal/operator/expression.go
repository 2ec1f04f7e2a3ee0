package operator

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Expression is an expression over batches with some columns, which any worker can evaluate.
type Expression struct {
	query *Query
	// source is as it was written. In bare, each EXISTS is a further column that one of the semi-joins fills.
	source, bare *algebrav1.Expression
	columns      algebra.Vars
	semiJoins    []*Pairing
	states       PerWorker[expressionState]
}

type expressionState struct {
	evaluator *expr.Evaluator
	extended  vector.Batch
	truths    [][]value.ID
	rows      []int32
}

// Expression compiles an expression, with a function that compiles the pattern of each EXISTS in it.
func (q *Query) Expression(e *algebrav1.Expression, columns algebra.Vars, exists func(*algebrav1.Node) *Pairing) *Expression {
	x := &Expression{query: q, source: e, columns: columns, states: NewPerWorker[expressionState](q)}
	x.bare = algebra.MapLeaves(e, func(e *algebrav1.Expression) *algebrav1.Expression {
		if e.GetExists() == nil {
			return e
		}
		x.semiJoins = append(x.semiJoins, exists(e.GetExists()))
		x.columns = append(slices.Clip(x.columns), algebra.MadeUp("exists", len(x.semiJoins)))
		return algebra.Variable(x.columns[len(x.columns)-1])
	})
	return x
}

func (x *Expression) String() string { return algebra.FormatExpression(x.source) }

// attach makes the plans of the expression's EXISTS inputs of the operator that evaluates it.
func (x *Expression) attach(o *Operator) {
	for _, semiJoin := range x.semiJoins {
		semiJoin.attach(o)
	}
}

// prepare returns the worker's evaluator, and the batch to give it.
func (x *Expression) prepare(w *Worker, b *vector.Batch) (*expr.Evaluator, *vector.Batch, error) {
	s := x.states.Of(w)
	if s.evaluator == nil {
		evaluator, err := expr.NewEvaluator(x.bare, x.columns, w.env, x.query.Vocabulary)
		if err != nil {
			return nil, nil, err
		}
		s.evaluator, s.truths = evaluator, make([][]value.ID, len(x.semiJoins))
		x.query.atEnd(evaluator.Release)
	}
	if len(x.semiJoins) == 0 {
		return s.evaluator, b, nil
	}
	for i, semiJoin := range x.semiJoins {
		counts, err := semiJoin.count(w, b, true)
		if err != nil {
			return nil, nil, err
		}
		s.truths[i] = s.truths[i][:0]
		for _, count := range counts {
			s.truths[i] = append(s.truths[i], value.Boolean(count > 0))
		}
	}
	s.extended.Columns, s.extended.Len = append(append(s.extended.Columns[:0], b.Columns...), s.truths...), b.Len
	return s.evaluator, &s.extended, nil
}

// test returns the rows that pass the expression as a filter.
func (x *Expression) test(w *Worker, b *vector.Batch) ([]int32, error) {
	evaluator, b, err := x.prepare(w, b)
	if err != nil {
		return nil, err
	}
	s := x.states.Of(w)
	s.rows, err = evaluator.Test(b, s.rows)
	return s.rows, err
}

func (x *Expression) values(w *Worker, b *vector.Batch) (*expr.Values, error) {
	evaluator, b, err := x.prepare(w, b)
	if err != nil {
		return nil, err
	}
	return evaluator.Values(b)
}
