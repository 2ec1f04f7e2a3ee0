package operator

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// SortKey is one key of a sort.
type SortKey struct {
	Value      *Expression
	Descending bool
}

// sorting is the plan of a Sort. A row becomes a record of its keys and then its ids, so even ties have one order.
type sorting struct {
	owner  *Operator
	keys   []SortKey
	from   []int
	limit  uint64
	cutoff *Cutoff
}

// sortState is a worker's part of a sort.
type sortState struct {
	text   []byte
	ends   []int
	rows   []int32
	values []*expr.Values
	view   vector.Batch
	picker picker

	// best has the first rows so far, under a limit. Bound is the last of them, once there are enough.
	best  []ranked
	bound *ranked
	held  memory.Reservation
}

// ranked is a record, the length of its first key, and that key's inline id if it has one.
type ranked struct {
	record []byte
	first  int
	id     value.ID
}

// Sort emits some columns of its input in order. Only the first limit rows are needed, which may be NoLimit. It keeps a
// cutoff up to date, if it is given one, and must then be run only once.
func (q *Query) Sort(input *Operator, keys []SortKey, columns algebra.Vars, limit uint64, cutoff *Cutoff) *Operator {
	const bytesPerRow = 1 << 10
	o := q.newOperator("Sort", columns, input)
	if limit <= uint64(q.Budget/bytesPerRow) {
		o.Name = "Top"
	} else {
		limit = NoLimit
	}
	s := &sorting{owner: o, keys: keys, from: Places(columns, input.Columns), limit: limit, cutoff: cutoff}
	o.Detail, o.sorted = s.String, true
	for _, key := range keys {
		key.Value.attach(o)
	}
	o.run = func(w *Worker, emit Emit) error {
		states, all := NewPerWorker[sortState](q), &records{owner: o}
		defer all.close()
		err := w.in(mode{nested: w.mode.nested}, func() error {
			return input.Run(w, func(w *Worker, b *vector.Batch) error { return s.add(w, states.Of(w), b, all) })
		})
		for _, state := range states {
			if state != nil && err == nil {
				s.trim(state)
				err = all.add(len(state.best), func(record []byte, i int) []byte { return append(record, state.best[i].record...) })
			}
			if state != nil {
				state.held.Release()
			}
		}
		if err != nil {
			return err
		}
		return w.in(mode{ordered: true, nested: w.mode.nested}, func() error { return emitRecords(w, len(columns), all.each, emit) })
	}
	return o
}

func (s *sorting) String() string {
	var parts []string
	if s.limit != NoLimit {
		parts = append(parts, fmt.Sprint(s.limit, " by"))
	}
	for _, key := range s.keys {
		if key.Descending {
			parts = append(parts, "DESC("+key.Value.String()+")")
		} else {
			parts = append(parts, key.Value.String())
		}
	}
	return strings.Join(parts, " ")
}

func (s *sorting) add(w *Worker, state *sortState, b *vector.Batch, all *records) error {
	first, err := s.keys[0].Value.values(w, b)
	if err != nil {
		return err
	}
	state.held.Account = &s.owner.account
	// Until there is a bound every row is a candidate, so a few rows go ahead to give one.
	ahead := 0
	if s.limit != NoLimit && state.bound == nil {
		ahead = min(b.Len, 2*int(s.limit)+64)
		if err := s.addRows(w, state, b, first, 0, ahead, all); err != nil {
			return err
		}
	}
	return s.addRows(w, state, b, first, ahead, b.Len, all)
}

func (s *sorting) addRows(w *Worker, state *sortState, b *vector.Batch, first *expr.Values, start, end int, all *records) error {
	state.rows = s.candidates(state, first, start, end)
	if len(state.rows) == 0 {
		return nil
	}
	b, state.values = state.picker.rows(b, state.rows), state.values[:0]
	for _, key := range s.keys[1:] {
		values, err := key.Value.values(w, b)
		if err != nil {
			return err
		}
		state.values = append(state.values, values)
	}
	state.view.Select(b, s.from)
	state.text, state.ends = state.text[:0], state.ends[:0]
	for i, row := range state.rows {
		begin := len(state.text)
		state.text = first.AppendSortKey(state.text, int(row), s.keys[0].Descending)
		length := len(state.text) - begin
		for k, values := range state.values {
			state.text = values.AppendSortKey(state.text, i, s.keys[k+1].Descending)
		}
		state.text = appendRow(state.text, state.view.Columns, i)
		if s.limit != NoLimit {
			if err := s.offer(state, ranked{state.text, length, first.IDs[row]}); err != nil {
				return err
			}
			state.text = state.text[:0]
			continue
		}
		if state.ends = append(state.ends, len(state.text)); len(state.text) > smallHolding || i+1 == len(state.rows) {
			if err := state.flush(all); err != nil {
				return err
			}
		}
	}
	if uint64(len(state.best)) >= s.limit {
		s.trim(state)
	}
	return nil
}

func (state *sortState) flush(all *records) error {
	start := 0
	err := all.add(len(state.ends), func(record []byte, i int) []byte {
		record, start = append(record, state.text[start:state.ends[i]]...), state.ends[i]
		return record
	})
	state.text, state.ends = state.text[:0], state.ends[:0]
	return err
}

// candidates returns the rows from start up to end whose first key is not behind the bound's.
func (s *sorting) candidates(state *sortState, first *expr.Values, start, end int) []int32 {
	rows, descending := state.rows[:0], s.keys[0].Descending
	if state.bound == nil {
		for row := start; row < end; row++ {
			rows = append(rows, int32(row))
		}
		return rows
	}
	bound, tag := state.bound.record[:state.bound.first], state.bound.id.Tag()
	boundRank, boundRanked := state.bound.id.Rank()
	for row := start; row < end; row++ {
		var behind bool
		if rank, ok := first.IDs[row].Rank(); ok && boundRanked && first.IDs[row].Tag() == tag {
			behind = rank != boundRank && rank < boundRank == descending
		} else {
			state.text = first.AppendSortKey(state.text[:0], row, descending)
			behind = bytes.Compare(state.text, bound) > 0
		}
		if !behind {
			rows = append(rows, int32(row))
		}
	}
	return rows
}

// offer keeps a copy of a record that may be among the first.
func (s *sorting) offer(state *sortState, r ranked) error {
	if state.bound != nil && bytes.Compare(r.record, state.bound.record) >= 0 {
		return nil
	}
	if uint64(len(state.best)) >= 2*s.limit+256 {
		s.trim(state)
	}
	if err := state.held.Add(int64(len(r.record)) + recordOverhead); err != nil {
		return err
	}
	r.record = slices.Clone(r.record)
	state.best = append(state.best, r)
	return nil
}

// trim drops the records that are past the limit, and moves the bound.
func (s *sorting) trim(state *sortState) {
	if uint64(len(state.best)) <= s.limit+s.limit/4 && state.bound != nil || uint64(len(state.best)) < s.limit || s.limit == 0 {
		return
	}
	slices.SortFunc(state.best, func(a, b ranked) int { return bytes.Compare(a.record, b.record) })
	var dropped int64
	for _, r := range state.best[s.limit:] {
		dropped += int64(len(r.record)) + recordOverhead
	}
	_ = state.held.Set(state.held.Bytes() - dropped) // Giving back never fails.
	clear(state.best[s.limit:])
	state.best = state.best[:s.limit]
	state.bound = new(state.best[s.limit-1])
	s.cutoff.set(state.bound.id)
}
