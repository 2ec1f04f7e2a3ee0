package engine

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// leadingSolutions emits solutions of an ORDER BY's input, among them the first top. If the input starts from a range
// of the first key, the index on values gives that key's terms in order, and the later ones need not be looked at.
func (r *run) leadingSolutions(op *algebrav1.OrderBy, d demand, top int, emit emitter) error {
	key, start := op.GetKeys()[0], firstRange(op.GetInput())
	var statement *sqlgen.Statement
	if top > 0 && start != nil && start.GetVariable() == key.GetExpression().GetVariable() && algebra.Repeatable(op.GetInput()) && !r.store.Sharded() {
		statement = sqlgen.Ranked(r.sqlContext(d), start, key.GetDescending())
	}
	if statement == nil {
		return r.evaluate(op.GetInput(), d, emit)
	}
	stop, solutions := new(enough), 0
	from := func(terms []int64) error {
		held := r.hold(table.Of(start.GetVariable(), terms))
		defer r.release(held)
		err := r.evaluate(withFirst(op.GetInput(), held), d, func(t *table.Table) error {
			solutions += t.Len
			return emit(t)
		})
		if err == nil && solutions >= top {
			return stop
		}
		return err
	}
	var terms, ranks []int64
	size, done := max(64, 4*top), 0
	err := r.fetch(statement, size, func(t *table.Table) error {
		terms, ranks = append(terms, t.Cols[0]...), append(ranks, t.Cols[1]...)
		for {
			// Terms of equal rank may sort either way, so they go together. The last rank may not be whole yet.
			end := min(size, len(ranks)-1)
			if end, _ = slices.BinarySearch(ranks, ranks[end]); end == 0 {
				if end, _ = slices.BinarySearch(ranks, ranks[0]+1); end == len(ranks) {
					return nil
				}
			}
			if err := from(terms[:end:end]); err != nil {
				return err
			}
			// Next, a little more than should give the rest at the rate so far.
			terms, ranks, done = terms[end:], ranks[end:], done+end
			size = 64 + min(4*done, done*(top-solutions)*5/4/max(1, solutions))
		}
	})
	if err == nil && len(terms) > 0 {
		err = from(terms)
	}
	return stop.swallow(err)
}

// firstRange returns the Range from each of whose terms a plan makes solutions separately, if it starts with one.
func firstRange(n *algebrav1.Node) *algebrav1.Range {
	switch n.GetOp().(type) {
	case *algebrav1.Node_Join, *algebrav1.Node_LeftJoin, *algebrav1.Node_Minus, *algebrav1.Node_Filter, *algebrav1.Node_Extend:
		if inputs := algebra.Inputs(n); len(inputs) > 0 {
			return firstRange(inputs[0])
		}
	}
	return n.GetRange()
}

// withFirst returns a plan with another node in place of the one that it starts with.
func withFirst(n, first *algebrav1.Node) *algebrav1.Node {
	inputs := algebra.Inputs(n)
	if len(inputs) == 0 {
		return first
	}
	return algebra.MapInputs(n, func(input *algebrav1.Node) *algebrav1.Node {
		if input == inputs[0] {
			return withFirst(input, first)
		}
		return input
	})
}
