package engine

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// source evaluates something under a demand.
type source func(demand, emitter) error

func (r *run) sourceOf(n *algebrav1.Node) source {
	return func(d demand, emit emitter) error { return r.evaluate(n, d, emit) }
}

// join evaluates a Join that is not one statement. It cuts the inputs into runs that are, and joins those itself.
func (r *run) join(inputs []*algebrav1.Node, d demand, emit emitter) error {
	if len(inputs) == 0 {
		return emit(&table.Table{Len: 1})
	}
	runs := r.statementRuns(inputs, d)
	if whole := algebra.Join(inputs...); d.startsFromSeed(whole) && len(d.seed.Vars) > 1 {
		// Its variables may be all that connects the inputs, so the seed is joined as one of them.
		if keys := d.seededOn(algebra.ScopeOf(whole).Certain).seed; keys != nil && len(keys.Vars) > 1 {
			runs, d.seed = slices.Insert(runs, 0, r.hold(keys)), nil
			defer r.release(runs[0])
		}
	}
	left, scope := r.sourceOf(runs[0]), algebra.ScopeOf(runs[0])
	left = narrowedToSeed(left, scope.Certain)
	for _, right := range runs[1:] {
		earlier, leftVars, added := left, scope.Possible, algebra.ScopeOf(right)
		left = narrowedToSeed(func(d demand, emit emitter) error {
			m := r.newMatcher(leftVars, right, nil, d)
			defer m.close()
			return m.inBatches(earlier, d, func(batch *table.Table) error { return m.match(batch, nil, emit) })
		}, added.Certain.Without(scope.Certain))
		scope = scope.Join(added)
	}
	return left(d, emit)
}

// maxRun keeps a statement's planning time in check where a long join has to be cut anyway.
const maxRun = 10

func (r *run) statementRuns(inputs []*algebrav1.Node, d demand) []*algebrav1.Node {
	if r.store.Sharded() {
		return r.starRuns(inputs, d)
	}
	compiles := func(n *algebrav1.Node) bool {
		return n.GetTriple() != nil || n.GetTable() != nil || r.compile(n, d.all(nil)) != nil
	}
	var runs []*algebrav1.Node
	for start := 0; start < len(inputs); {
		end := start + 1
		joinsInSQL := func(n *algebrav1.Node) bool { return n.GetMethod() != algebrav1.Method_METHOD_HASH && compiles(n) }
		if start == 0 && compiles(inputs[0]) || joinsInSQL(inputs[start]) {
			for end < len(inputs) && end-start < maxRun && joinsInSQL(inputs[end]) {
				end++
			}
		}
		if end-start == len(inputs) {
			end = start + 1 // The whole did not compile, or we would not be here.
		}
		runs, start = append(runs, algebra.Join(inputs[start:end]...)), end
	}
	return runs
}

// narrowedToSeed drops the solutions of a source that can't be compatible with the seed, for some certain variables.
func narrowedToSeed(input source, certain algebra.Vars) source {
	return func(d demand, emit emitter) error {
		if d.seed == nil || len(d.seed.Vars.Only(certain)) == 0 {
			return input(d, emit)
		}
		keys := table.NewKeys(d.seed.Vars.Only(certain), d.seed.Len)
		keys.Add(d.seed)
		return input(d.needing(keys.Table.Vars...), func(t *table.Table) error {
			return emit.nonEmpty(t.Where(found(keys.Find(t)), true))
		})
	}
}

func found(numbers []int32) []bool {
	marks := make([]bool, len(numbers))
	for i, number := range numbers {
		marks[i] = number >= 0
	}
	return marks
}

func (r *run) leftJoin(op *algebrav1.LeftJoin, d demand, emit emitter) error {
	m := r.newMatcher(algebra.ScopeOf(op.GetLeft()).Possible, op.GetRight(), op.GetCondition(), d)
	defer m.close()
	return m.inBatches(r.sourceOf(op.GetLeft()), d, func(batch *table.Table) error {
		matched := make([]bool, batch.Len)
		if err := m.match(batch, matched, emit); err != nil {
			return err
		}
		return emit.nonEmpty(batch.Only(d.need).Where(matched, false))
	})
}

func (r *run) minus(op *algebrav1.Minus, d demand, emit emitter) error {
	m := r.newMatcher(algebra.ScopeOf(op.GetLeft()).Possible, op.GetRight(), nil, d.all(nil))
	m.overlapping = true
	defer m.close()
	if len(m.shared) == 0 {
		return r.evaluate(op.GetLeft(), d, emit)
	}
	return m.inBatches(r.sourceOf(op.GetLeft()), d, func(batch *table.Table) error {
		matched := make([]bool, batch.Len)
		if err := m.match(batch, matched, nil); err != nil {
			return err
		}
		return emit.nonEmpty(batch.Only(d.need).Where(matched, false))
	})
}

// maxBatchCells bounds the left rows that a join holds while it fetches their partners.
const maxBatchCells = 1 << 20

// batchRows returns how many rows with so many columns a join holds at once.
func (r *run) batchRows(columns int) int {
	return max(1, int(min(maxBatchCells, r.workMemory()/32))/max(1, columns))
}

// inBatches evaluates the left side, and hands it on in large batches: the more keys a fetch has, the less each costs.
// If the consumer wants few solutions, they start small.
func (m *matcher) inBatches(left source, d demand, each func(*table.Table) error) error {
	d.need, d.passing = d.need.With(m.reads...).Only(m.leftVars), false
	most := m.batchRows(len(d.need))
	size, rows := d.batchSize(most), 0
	var parts []*table.Table
	flush := func() error {
		batch := table.Concat(d.need, parts)
		parts, rows, size = nil, 0, min(4*size, most)
		return each(batch)
	}
	err := left(d, func(t *table.Table) error {
		for rows+t.Len >= size {
			take := size - rows
			parts, t = append(parts, t.Slice(0, take)), t.Slice(take, t.Len)
			if err := flush(); err != nil {
				return err
			}
		}
		parts, rows = append(parts, t), rows+t.Len
		return nil
	})
	if err != nil || rows == 0 {
		return err
	}
	parts = slices.DeleteFunc(parts, func(t *table.Table) bool { return t.Len == 0 })
	return flush()
}
