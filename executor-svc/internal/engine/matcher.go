package engine

import (
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// matcher finds, for batches of solutions, the compatible solutions of a node. It is the heart of every kind of join.
//
// Both sides are split by which of the shared variables they bind, so each pair of parts is a plain hash join on the
// variables that both do. Nearly always there is one part on each side.
type matcher struct {
	*run
	right *algebrav1.Node
	// condition, if set, must hold of a merged solution.
	condition *algebrav1.Expression
	test      *test
	// overlapping is whether solutions that share no bound variable are no match, as in MINUS.
	overlapping bool

	// reads has the variables that matching looks at, and merged those of a merged solution.
	leftVars, shared, reads, merged algebra.Vars
	// demand is on the right side.
	demand demand
	// whole is all of the right side, once it is better kept than fetched for each batch.
	whole *partners
	// keys counts those that were fetched for so far.
	keys int
}

// partners is solutions of the right side, with the indexes made for them.
type partners struct {
	parts   []table.Part
	indexes []map[string]*table.Index
	bytes   int64
}

func (r *run) newMatcher(leftVars algebra.Vars, right *algebrav1.Node, condition *algebrav1.Expression, d demand) *matcher {
	m := &matcher{run: r, right: right, condition: condition, leftVars: leftVars}
	rightVars, tested := algebra.ScopeOf(right).Possible, algebra.ExpressionVariables(condition)
	m.shared = leftVars.Only(rightVars)
	m.reads = m.shared.With(tested...)
	m.merged = d.need.With(tested...).Only(leftVars.With(rightVars...))
	m.demand = demand{need: m.merged.With(m.shared...).Only(rightVars), few: d.few, graph: d.graph}
	return m
}

func (m *matcher) close() {
	if m.whole != nil {
		m.reserved -= m.whole.bytes
	}
}

// match emits the merged solutions for a batch, if emit is set, and marks the rows that have any, if matched is.
func (m *matcher) match(batch *table.Table, matched []bool, emit emitter) error {
	for _, left := range batch.Partition(m.shared) {
		if m.overlapping && len(left.Bound) == 0 {
			continue
		}
		err := m.partnersOf(left, emit == nil, func(right *partners) error {
			for i, part := range right.parts {
				on := left.Bound.Only(part.Bound)
				if m.overlapping && len(on) == 0 {
					continue
				}
				var err error
				if set := m.asTest(part, on, matched); set != nil {
					err = left.Among(on[0], set, m.merged).Chunks(m.demand.batchSize(left.Len), emit)
				} else {
					err = m.pair(left, part.Table, right.index(i, on), matched, emit)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// asTest returns the ids of some partners as a set, if joining them can only drop rows, as a test of a class does.
func (m *matcher) asTest(right table.Part, on algebra.Vars, matched []bool) *table.Set {
	if len(right.Vars) != 1 || len(on) != 1 || matched != nil || m.condition != nil || m.whole != nil || !table.Ascending(right.Cols[0]) {
		return nil
	}
	return table.NewSet(right.Cols[0])
}

func (m *matcher) newPartners(t *table.Table) *partners {
	parts := t.Partition(m.shared)
	return &partners{parts: parts, indexes: make([]map[string]*table.Index, len(parts)), bytes: t.Bytes()}
}

func (p *partners) index(part int, on algebra.Vars) *table.Index {
	key := strings.Join(on, " ")
	if p.indexes[part] == nil {
		p.indexes[part] = map[string]*table.Index{}
	}
	if p.indexes[part][key] == nil {
		p.indexes[part][key] = table.NewIndex(p.parts[part].Table, on)
	}
	return p.indexes[part][key]
}

// partnersOf hands on, in pieces that fit in memory, solutions of the right side that include all partners of left.
func (m *matcher) partnersOf(left table.Part, onlyWhether bool, each func(*partners) error) error {
	if m.whole != nil {
		return each(m.whole)
	}
	d, fetch := m.demand, m.sourceOf(m.right)
	if len(left.Bound) > 0 && m.right.GetTriple() != nil {
		// Finding the distinct tuples may cost as much as the join, and lookup can do without.
		d.seed = left.Select(left.Bound)
	} else if len(left.Bound) > 0 {
		d.seed = left.Distinct(left.Bound)
	}
	if service := m.right.GetService(); service != nil && !onlyWhether && d.seed != nil {
		fetch = func(d demand, emit emitter) error { return m.boundService(service, d, emit) }
	} else if m.betterWhole(d.seed) {
		whole, err := m.collect(d.need, func(emit emitter) error { return fetch(d.all(d.need), emit) })
		if err != nil {
			return err
		}
		m.whole = m.newPartners(whole)
		return each(m.whole)
	}

	var parts []*table.Table
	most := max(1, int(m.workMemory()/64)/max(1, len(d.need)))
	size, rows := max(d.batchSize(most), min(left.Len, most)), 0
	flush := func() error {
		piece := m.newPartners(table.Concat(d.need, parts))
		parts, rows, size = nil, 0, min(4*size, most)
		return each(piece)
	}
	err := fetch(d, func(t *table.Table) error {
		if parts, rows = append(parts, t), rows+t.Len; rows < size {
			return nil
		}
		return flush()
	})
	if err != nil || rows == 0 {
		return err
	}
	return flush()
}

// betterWhole reports whether to evaluate the right side once and keep it.
func (m *matcher) betterWhole(seed *table.Table) bool {
	if algebra.CallsVariableEndpoint(m.right) {
		return false
	}
	if m.right.GetTable() != nil || !algebra.Repeatable(m.right) {
		return true
	}
	triple, earlier := m.right.GetTriple(), m.keys
	if triple == nil || seed == nil || m.scannable(triple) {
		return false
	}
	// Renting: once probes have cost what a scan does, scan.
	m.keys += len(table.SortedSet(seed.Cols[0]))
	rows := m.describe(m.right).GetRows()
	return earlier > 0 && float64(m.keys)*keyCost > rows*rowCost && int64(rows)*64 < m.workMemory()
}

// pair joins left to the rows of right that an index finds.
func (m *matcher) pair(left table.Part, right *table.Table, index *table.Index, matched []bool, emit emitter) error {
	numbers := index.Find(left.Table)
	inBatch := func(row int32) int32 {
		if left.Rows != nil {
			return left.Rows[row]
		}
		return row
	}
	if emit == nil && m.condition == nil {
		for row, number := range numbers {
			if number >= 0 {
				matched[inBatch(int32(row))] = true
			}
		}
		return nil
	}

	pairs := 0
	for _, number := range numbers {
		if number >= 0 {
			pairs += len(index.Rows(number))
		}
	}
	// What comes out whole need not be put together again for the next join.
	most := min(8*store.MaxBatch, m.batchRows(len(m.merged)))
	size := min(m.demand.batchSize(most), pairs)
	lefts, rights := make([]int32, 0, size), make([]int32, 0, size)
	flush := func() error {
		merged, passed, err := m.merge(left, right, lefts, rights, index.Unique())
		if err != nil {
			return err
		}
		for i := 0; matched != nil && i < len(lefts); i++ {
			if passed == nil || passed[i] {
				matched[inBatch(lefts[i])] = true
			}
		}
		lefts, rights, size = lefts[:0], rights[:0], min(4*size, most)
		if emit == nil {
			return nil
		}
		if passed != nil {
			merged = merged.Where(passed, true)
		}
		return emit.nonEmpty(merged)
	}
	for row, number := range numbers {
		if number < 0 {
			continue
		}
		for _, partner := range index.Rows(number) {
			if emit == nil && matched[inBatch(int32(row))] {
				break
			}
			if lefts, rights = append(lefts, int32(row)), append(rights, partner); len(lefts) == size {
				if err := flush(); err != nil {
					return err
				}
			}
		}
	}
	if len(lefts) == 0 {
		return nil
	}
	return flush()
}

// merge returns the merged solutions for pairs of rows and, if there is a condition, which of them pass it.
// The lefts are in order, and with once none comes twice.
func (m *matcher) merge(left table.Part, right *table.Table, lefts, rights []int32, once bool) (*table.Table, []bool, error) {
	merged := table.New(m.merged)
	merged.Len = len(lefts)
	for c, name := range m.merged {
		switch first, end := int(lefts[0]), int(lefts[len(lefts)-1])+1; {
		case !left.Bound.Has(name) && right.Vars.Has(name):
			merged.Cols[c] = table.Gather(right.Column(name), rights)
		case once && end-first == len(lefts) && 2*len(lefts) > left.Len: // A small part would keep the whole alive.
			merged.Cols[c] = left.Column(name)[first:end:end]
		default:
			merged.Cols[c] = table.Gather(left.Column(name), lefts)
		}
	}
	if m.condition == nil {
		return merged, nil, m.ctx.Err()
	}
	var err error
	if m.test == nil {
		if m.test, err = m.newTest(m.condition, m.demand); err != nil {
			return nil, nil, err
		}
	}
	passed, err := m.test.passes(merged)
	return merged, passed, err
}
