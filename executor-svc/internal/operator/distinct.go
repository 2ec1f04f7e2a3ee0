package operator

import (
	"bytes"
	"encoding/binary"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Distinct emits each row of its input once, and keeps their order if that matters.
func (q *Query) Distinct(input *Operator) *Operator {
	if len(input.Columns) == 0 {
		return q.Slice(input, 0, 1)
	}
	o, states := q.newOperator("Distinct", input.Columns, input), NewPerWorker[setState](q)
	o.Detail = func() string { return algebra.FormatVariables(o.Columns) }
	o.run = func(w *Worker, emit Emit) error {
		set := newRowSet(w, o, len(o.Columns), w.mode.ordered || input.sorted, states)
		defer set.close()
		if err := input.Run(w, func(w *Worker, b *vector.Batch) error { return set.add(w, b, emit) }); err != nil {
			return err
		}
		return set.drain(w, emit)
	}
	return o
}

// rowSet emits each row when it first sees it. Once its memory is full it remembers no more, and the rows that are new
// to it wait on disk until the end.
type rowSet struct {
	owner *Operator
	width int
	// A row belongs to one part, by its hash, so that workers seldom wait for each other.
	parts []setPart
	// dense has the dictionary's ids in a set of one column, and is otherwise nil.
	dense  *bitmap
	states PerWorker[setState]

	waiting records
	// ordered is set if the waiting rows have to come in their order of arrival, which arrived counts.
	ordered bool
	arrived uint64
}

type setPart struct {
	mutex sync.Mutex
	keys  vector.Keys
	held  memory.Reservation
	full  bool
}

type setState struct {
	byPart        [][]int32
	numbers, rows []int32
	fresh         []int64
	picker        picker
	pages         bitmapPages
}

func newRowSet(w *Worker, owner *Operator, width int, ordered bool, states PerWorker[setState]) *rowSet {
	s := &rowSet{owner: owner, width: width, states: states, waiting: records{owner: owner}, ordered: ordered}
	if ordered || w.alone() {
		s.parts = make([]setPart, 1)
	} else {
		s.parts = make([]setPart, 8)
	}
	if width == 1 && !s.ordered {
		s.dense = &bitmap{owner: owner, held: owner.reserve(), pages: map[value.ID]*bitmapPage{}}
	}
	for i := range s.parts {
		s.parts[i].keys.Reset(width)
		s.parts[i].held = owner.reserve()
	}
	return s
}

func (s *rowSet) close() {
	for i := range s.parts {
		s.parts[i].held.Release()
	}
	if s.dense != nil {
		s.dense.held.Release()
	}
	s.waiting.close()
}

func (s *rowSet) add(w *Worker, b *vector.Batch, emit Emit) error {
	state := s.states.Of(w)
	state.fresh, state.rows = vector.Fill(state.fresh, b.Len, 0), b.Changes(state.rows)
	if s.dense != nil {
		state.rows = s.dense.add(&state.pages, b.Columns[0], state.rows, state.fresh)
	}
	state.byPart = vector.Resize(state.byPart, len(s.parts))
	for i := range state.byPart {
		state.byPart[i] = state.byPart[i][:0]
	}
	for _, row := range state.rows {
		i := int(b.Hash(int(row))>>32) & (len(s.parts) - 1)
		state.byPart[i] = append(state.byPart[i], row)
	}
	for i := range s.parts {
		i = (i + 3*w.Number) % len(s.parts)
		if rows := state.byPart[i]; len(rows) > 0 {
			if err := s.addTo(&s.parts[i], state, state.picker.rows(b, rows), rows); err != nil {
				return err
			}
		}
	}
	state.rows = where(state.rows, state.fresh, true)
	return emit(w, state.picker.rows(b, state.rows))
}

// addTo marks the rows that a part has not seen, and has room for.
func (s *rowSet) addTo(part *setPart, state *setState, b *vector.Batch, rows []int32) error {
	part.mutex.Lock()
	defer part.mutex.Unlock()
	part.full = part.full || !s.owner.mayGrow(&part.held, part.keys.BytesWith(b.Len))
	if !part.full {
		next := int32(part.keys.Len)
		state.numbers = part.keys.Add(b, state.numbers)
		for i, number := range state.numbers {
			if number == next {
				state.fresh[rows[i]], next = 1, next+1
			}
		}
		return nil
	}
	unseen := missing(part.keys.Find(b, state.numbers))
	s.owner.spilled.Store(true)
	return s.waiting.add(len(unseen), func(record []byte, i int) []byte {
		record = appendRow(record, b.Columns, int(unseen[i]))
		s.arrived++
		return binary.BigEndian.AppendUint64(record, s.arrived)
	})
}

// missing returns the places of the numbers that are -1.
func missing(numbers []int32) (rows []int32) {
	for row, number := range numbers {
		if number < 0 {
			rows = append(rows, int32(row))
		}
	}
	return rows
}

// drain emits the rows that waited.
func (s *rowSet) drain(w *Worker, emit Emit) error {
	if s.waiting.sorter == nil {
		return nil
	}
	for i := range s.parts {
		s.parts[i].keys = vector.Keys{}
		s.parts[i].held.Release()
	}
	firsts := func(w *Worker, do func(row, arrival []byte) error) error {
		var last []byte
		return s.waiting.each(w, func(record []byte) error {
			row := record[:8*s.width]
			if last != nil && bytes.Equal(row, last) {
				return nil
			}
			last = append(make([]byte, 0, len(row)), row...)
			return do(row, record[len(row):])
		})
	}
	if !s.ordered {
		return emitRecords(w, s.width, func(w *Worker, do func([]byte) error) error {
			return firsts(w, func(row, _ []byte) error { return do(row) })
		}, emit)
	}
	byArrival := records{owner: s.owner}
	defer byArrival.close()
	err := firsts(w, func(row, arrival []byte) error {
		return byArrival.add(1, func(record []byte, _ int) []byte { return append(append(record, arrival...), row...) })
	})
	if err != nil {
		return err
	}
	return emitRecords(w, s.width, byArrival.each, emit)
}
