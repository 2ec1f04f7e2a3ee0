package operator

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Side is the right side of a join. It finds the partners that rows of the left may have.
type Side struct {
	// Columns names the columns of the partners. Any that the left has too are still to be compared.
	Columns algebra.Vars
	// match gives the partners of a batch's rows, in any number of pieces.
	match func(w *Worker, left *vector.Batch, found func(*vector.Matches) error) error
	// attach tells it the operator that uses it, whose inputs its plans are and whose memory it holds.
	attach func(*Operator)
	detail func() string
}

// Pairing is which pairs of a left row and a partner match: those that are compatible, and pass a condition.
type Pairing struct {
	right Side
	// merged names the columns of a pair, and sources has for each the column on either side, or -1.
	merged  algebra.Vars
	sources [][2]int
	// compared has the columns that both sides have.
	compared  [][2]int
	overlap   [][2]int
	condition *Expression
	states    PerWorker[pairingState]
}

type pairingState struct {
	lefts, rights []int32
	pairs         vector.Batch
	picker        picker
	counts        []int64
	active        []int32
}

// PairingOptions is the less usual parts of a Pairing.
type PairingOptions struct {
	// Condition compiles the condition on a pair, which reads some variables.
	Condition func(columns algebra.Vars) *Expression
	Reads     algebra.Vars
	// Overlap, unless it is nil, has variables of which a pair must bind one on both sides, as in MINUS.
	Overlap algebra.Vars
}

// Pairing returns a pairing whose pairs have the variables in need that either side has.
func (q *Query) Pairing(left algebra.Vars, right Side, need algebra.Vars, options PairingOptions) *Pairing {
	both := func(names algebra.Vars) [][2]int {
		pairs, rights := make([][2]int, len(names)), Places(names, right.Columns)
		for i, c := range Places(names, left) {
			pairs[i] = [2]int{c, rights[i]}
		}
		return pairs
	}
	p := &Pairing{right: right, merged: left.With(right.Columns...).Only(need.With(options.Reads...)), states: NewPerWorker[pairingState](q)}
	p.sources, p.compared, p.overlap = both(p.merged), both(right.Columns.Only(left)), both(options.Overlap)
	if options.Condition != nil {
		p.condition = options.Condition(p.merged)
	}
	return p
}

func (p *Pairing) attach(o *Operator) {
	p.right.attach(o)
	if p.condition != nil {
		p.condition.attach(o)
	}
}

func (p *Pairing) String() string {
	if p.condition == nil {
		return p.right.detail()
	}
	return p.right.detail() + " if " + p.condition.String()
}

// plain reports whether every partner is a match.
func (p *Pairing) plain() bool { return len(p.compared) == 0 && p.condition == nil }

// check drops the pairs in s.lefts and s.rights that do not match. If merge is set it returns the rest, merged.
func (p *Pairing) check(w *Worker, s *pairingState, b *vector.Batch, m *vector.Matches, merge bool) (*vector.Batch, error) {
	for _, c := range p.compared {
		left, right := b.Columns[c[0]], m.Columns[c[1]]
		s.keep(func(l, r int32) bool { return left[l] == right[r] || left[l] == value.None || right[r] == value.None })
	}
	if len(p.overlap) > 0 {
		s.keep(func(l, r int32) bool {
			return slices.ContainsFunc(p.overlap, func(c [2]int) bool { return b.Columns[c[0]][l] != value.None && m.Columns[c[1]][r] != value.None })
		})
	}
	if !merge && p.condition == nil {
		return nil, nil
	}
	s.pairs.Columns, s.pairs.Len = vector.Resize(s.pairs.Columns, len(p.sources)), len(s.lefts)
	for i, c := range p.sources {
		if c[0] < 0 {
			s.pairs.Columns[i] = vector.Gather(s.pairs.Columns[i], m.Columns[c[1]], s.rights)
			continue
		}
		s.pairs.Columns[i] = vector.Gather(s.pairs.Columns[i], b.Columns[c[0]], s.lefts)
		for row := 0; c[1] >= 0 && row < len(s.rights); row++ {
			if s.pairs.Columns[i][row] == value.None {
				s.pairs.Columns[i][row] = m.Columns[c[1]][s.rights[row]]
			}
		}
	}
	if p.condition == nil || s.pairs.Len == 0 {
		return &s.pairs, nil
	}
	passed, err := p.condition.test(w, &s.pairs)
	if err != nil {
		return nil, err
	}
	s.lefts = vector.Gather(s.lefts, s.lefts, passed)
	return s.picker.rows(&s.pairs, passed), nil
}

func (s *pairingState) keep(matches func(left, right int32) bool) {
	n := 0
	for i, left := range s.lefts {
		s.lefts[n], s.rights[n] = left, s.rights[i]
		if matches(left, s.rights[i]) {
			n++
		}
	}
	s.lefts, s.rights = s.lefts[:n], s.rights[:n]
}

// position is a place among the pairs of a batch: a row, and how many of its partners come before.
type position struct {
	row    int
	passed int32
}

// list sets s.lefts and s.rights to up to most pairs from a position on, and returns the position after them.
func (s *pairingState) list(m *vector.Matches, at position, most int) position {
	lefts, rights, n := vector.Resize(s.lefts, most+1), vector.Resize(s.rights, most+1), 0
	for ; at.row < len(m.Start) && n < most; at = (position{row: at.row + 1}) {
		start, end := m.Start[at.row]+at.passed, m.End[at.row]
		// Most rows have no partner or one, which this serves without a branch that is hard to guess.
		lefts[n], rights[n] = int32(at.row), start
		if end-start <= 1 {
			n += int(end - start)
			continue
		}
		taken := min(end-start, int32(most-n))
		for i := range taken {
			lefts[n], rights[n] = int32(at.row), start+i
			n++
		}
		if start+taken < end {
			at.passed += taken
			break
		}
	}
	s.lefts, s.rights = lefts[:n], rights[:n]
	return at
}

// count returns how many matches each row has. With first, any number above 0 will do for a row that has one.
func (p *Pairing) count(w *Worker, b *vector.Batch, first bool) ([]int64, error) {
	s := p.states.Of(w)
	s.counts = vector.Fill(s.counts, b.Len, 0)
	err := p.right.match(w, b, func(m *vector.Matches) error {
		if p.plain() {
			counts, ends := s.counts[:len(m.Start)], m.End[:len(m.Start)]
			for row, start := range m.Start {
				counts[row] += int64(ends[row] - start)
			}
			return w.Err()
		}
		if first {
			return p.findFirst(w, s, b, m)
		}
		for at := (position{}); at.row < b.Len; {
			at = s.list(m, at, w.query.batchRows())
			if err := p.tally(w, s, b, m); err != nil {
				return err
			}
		}
		return nil
	})
	return s.counts, err
}

// tally counts the matches among the listed pairs.
func (p *Pairing) tally(w *Worker, s *pairingState, b *vector.Batch, m *vector.Matches) error {
	if _, err := p.check(w, s, b, m, false); err != nil {
		return err
	}
	for _, row := range s.lefts {
		s.counts[row]++
	}
	return w.Err()
}

// findFirst tries a few partners of each row, then more of those rows that are still without a match, and so on.
func (p *Pairing) findFirst(w *Worker, s *pairingState, b *vector.Batch, m *vector.Matches) error {
	s.active = s.active[:0]
	for row := range int32(b.Len) {
		s.active = append(s.active, row)
	}
	size := w.query.batchRows()
	for tried, more := int32(0), int32(2); ; tried, more = tried+more, min(2*more, int32(size)) {
		s.active = slices.DeleteFunc(s.active, func(row int32) bool { return s.counts[row] > 0 || m.End[row]-m.Start[row] <= tried })
		if len(s.active) == 0 {
			return nil
		}
		s.lefts, s.rights = s.lefts[:0], s.rights[:0]
		for i, row := range s.active {
			for partner := m.Start[row] + tried; partner < min(m.End[row], m.Start[row]+tried+more); partner++ {
				s.lefts, s.rights = append(s.lefts, row), append(s.rights, partner)
			}
			if len(s.lefts)+int(more) <= size && i+1 < len(s.active) {
				continue
			}
			if err := p.tally(w, s, b, m); err != nil {
				return err
			}
			s.lefts, s.rights = s.lefts[:0], s.rights[:0]
		}
	}
}
