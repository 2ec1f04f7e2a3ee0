package operator

import (
	"math/bits"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// JoinKind is what a join makes of the matches of a row.
type JoinKind uint8

const (
	// Inner emits each pair that matches.
	Inner JoinKind = iota
	// Left also emits the rows that have no match.
	Left
	// Semi emits the rows that have a match.
	Semi
	// Anti emits the rows that have none.
	Anti
)

func (k JoinKind) String() string { return [...]string{"Join", "LeftJoin", "SemiJoin", "AntiJoin"}[k] }

type join struct {
	*Pairing
	kind JoinKind
	// fromLeft and fromPair have the column of a left row and of a pair for each that is emitted.
	fromLeft, fromPair []int
	// weights is the left's column of them, or -1.
	weights int
	states  PerWorker[joinState]
}

type joinState struct {
	picker    picker
	view      vector.Batch
	own       [][]value.ID
	rows      []int32
	weights   []value.ID
	matched   []bool
	positions []position
}

// Join joins left with a pairing's side, and emits the variables in need that either has. If only the number of partners
// matters of the right side, it multiplies weights and makes no pairs.
func (q *Query) Join(kind JoinKind, left *Operator, pairing *Pairing, need algebra.Vars, repeats Repeats) *Operator {
	j := &join{Pairing: pairing, kind: kind, weights: left.Columns.Index(expr.WeightColumn), states: NewPerWorker[joinState](q)}
	columns, push := left.Columns.Only(need), j.filter
	switch {
	case kind >= Semi:
	case repeats == Counted && len(pairing.right.Columns.Only(need)) == 0:
		columns, push = columns.Without(algebra.Vars{expr.WeightColumn}), j.multiply
		j.fromLeft = Places(columns, left.Columns)
		columns = append(columns, expr.WeightColumn)
	default:
		columns, push = pairing.merged.Only(need), j.pair
		j.fromPair = Places(columns, pairing.merged)
	}
	if j.fromLeft == nil {
		j.fromLeft = Places(columns, left.Columns)
	}
	o := q.newOperator(kind.String(), columns, left)
	o.Detail = pairing.String
	pairing.attach(o)
	o.run = func(w *Worker, emit Emit) error {
		return left.Run(w, func(w *Worker, b *vector.Batch) error { return push(w, b, emit) })
	}
	return o
}

// where returns, in the memory of rows, those whose count is above 0, or else those whose count is not.
func where(rows []int32, counts []int64, matched bool) []int32 {
	rows = vector.Resize(rows, len(counts))
	n := 0
	for row, count := range counts {
		rows[n] = int32(row)
		if count > 0 == matched {
			n++
		}
	}
	return rows[:n]
}

func (j *join) filter(w *Worker, b *vector.Batch, emit Emit) error {
	counts, err := j.count(w, b, true)
	if err != nil {
		return err
	}
	s := j.states.Of(w)
	s.rows = where(s.rows, counts, j.kind == Semi)
	return emit(w, s.picker.pick(b, j.fromLeft, s.rows))
}

func (j *join) multiply(w *Worker, b *vector.Batch, emit Emit) error {
	counts, err := j.count(w, b, false)
	if err != nil {
		return err
	}
	s := j.states.Of(w)
	s.weights = vector.Resize(s.weights, b.Len)
	var overflow uint64
	for row, weight := range b.Column(j.weights) {
		if j.kind == Left {
			counts[row] = max(1, counts[row])
		}
		high, low := bits.Mul64(uint64(weight)+1, uint64(counts[row]))
		s.weights[row], overflow = value.ID(low)-1, overflow|high|low>>63
	}
	if overflow != 0 {
		return expr.ErrTooMany
	}
	s.view.Select(b, j.fromLeft)
	s.view.Columns = append(s.view.Columns, s.weights)
	s.rows = where(s.rows, counts, true)
	return emit(w, s.picker.rows(&s.view, s.rows))
}

func (j *join) pair(w *Worker, b *vector.Batch, emit Emit) error {
	s, done := j.states.Of(w), false
	if j.kind == Left {
		s.matched = vector.Fill(s.matched, b.Len, false)
	}
	err := j.right.match(w, b, func(m *vector.Matches) error {
		var pairs int64
		var most int32
		for row, start := range m.Start {
			count := m.End[row] - start
			pairs, most = pairs+int64(count), max(most, count)
		}
		if j.plain() && most <= 1 && (j.kind == Left && m.Whole || j.kind == Inner && pairs == int64(b.Len)) {
			done = true
			return emit(w, j.widen(s, b, m))
		}
		return j.expand(w, b, m, pairs, emit)
	})
	if err != nil || j.kind == Inner || done {
		return err
	}
	s.rows = s.rows[:0]
	for row, matched := range s.matched {
		if !matched {
			s.rows = append(s.rows, int32(row))
		}
	}
	return emit(w, s.picker.pick(b, j.fromLeft, s.rows))
}

// widen returns the batch with the columns of each row's one partner, if it has one. The left is not copied.
func (j *join) widen(s *joinState, b *vector.Batch, m *vector.Matches) *vector.Batch {
	s.view.Select(b, j.fromLeft)
	s.own = vector.Resize(s.own, len(j.fromPair))
	for i, merged := range j.fromPair {
		if j.fromLeft[i] >= 0 {
			continue
		}
		column, partners := vector.Resize(s.own[i], b.Len), m.Columns[j.sources[merged][1]]
		for row, start := range m.Start {
			column[row] = value.None
			if start < m.End[row] {
				column[row] = partners[start]
			}
		}
		s.own[i], s.view.Columns[i] = column, column
	}
	return &s.view
}

// expand emits the pairs that match. If there are many, idle cores take some, so that a small input which grows is not
// left to one.
func (j *join) expand(w *Worker, b *vector.Batch, m *vector.Matches, pairs int64, emit Emit) error {
	s, size := j.states.Of(w), int(min(pairs, int64(w.query.batchRows())))
	matched := s.matched
	emitFrom := func(w *Worker, at position) (position, error) {
		listed := j.Pairing.states.Of(w)
		at = listed.list(m, at, size)
		merged, err := j.check(w, listed, b, m, true)
		if err != nil {
			return at, err
		}
		if j.kind == Left {
			for _, row := range listed.lefts {
				matched[row] = true
			}
		}
		view := &j.states.Of(w).view
		view.Select(merged, j.fromPair)
		return at, emit(w, view)
	}
	if batches := pairs / int64(max(1, size)); batches > 2 && batches < 1<<16 && j.kind == Inner && !w.alone() {
		s.positions = cut(s.positions, m, int32(size))
		return w.parallel(len(s.positions), func(w *Worker, i int) error {
			_, err := emitFrom(w, s.positions[i])
			return err
		})
	}
	var err error
	for at := (position{}); pairs > 0 && err == nil; pairs -= int64(size) {
		at, err = emitFrom(w, at)
	}
	return err
}

// cut returns, in the memory of positions, where each batch of size pairs begins.
func cut(positions []position, m *vector.Matches, size int32) []position {
	positions = positions[:0]
	var next int32
	for row, start := range m.Start {
		count := m.End[row] - start
		for ; next < count; next += size {
			positions = append(positions, position{row, next})
		}
		next -= count
	}
	return positions
}
