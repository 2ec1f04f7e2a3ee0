package vector

import (
	"math/bits"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// Matches tells, for each row of a batch, which rows of some columns go with it: those from Start up to End.
type Matches struct {
	Columns    [][]value.ID
	Start, End []int32
	// Whole is set if these are known to be all the matches, and not one piece of several.
	Whole bool
	// Copied is set if the columns were filled for this batch, and are not those of a table.
	Copied bool
}

// Reset makes m the matches of a number of rows, none of which has a match.
func (m *Matches) Reset(rows int) {
	m.Start, m.End = Resize(m.Start, rows), Resize(m.End, rows)
	clear(m.Start)
	clear(m.End)
}

// JoinTable finds the rows that have a key. Those of one key keep their order. It is safe for concurrent use.
type JoinTable struct {
	// values has the rows, key after key, and offsets where each key's begin. It is nil if each key has one row.
	values  [][]value.ID
	offsets []int32
	rows    int
	// A key gets its number from hashed or, if the ids are dense, from its rank in a bitmap that begins at low.
	hashed *Keys
	low    value.ID
	bitmap []rankedWord
	// further has the key's other columns if the rows came sorted. Only the first is then numbered.
	further [][]value.ID
}

// rankedWord is 64 bits of a bitmap, and how many are set before them.
type rankedWord struct {
	bits uint64
	rank int32
}

// maxSparseness is the most ids in a bitmap for each row, which keeps it under 64 bytes a row.
const maxSparseness = 256

// JoinTableBytes returns about the memory that NewJoinTable takes beyond its arguments.
func JoinTableBytes(rows, keys, values int) int64 { return Bytes(rows, 3+keys+values) }

// NewJoinTable returns the table of some rows, of which it may keep the memory but changes nothing.
func NewJoinTable(keys, values *Batch) *JoinTable {
	t := &JoinTable{values: values.Columns, rows: keys.Len}
	if len(keys.Columns) == 0 || keys.Len == 0 {
		return t
	}
	sorted := keys.Sorted()
	if sorted {
		t.further = keys.Columns[1:]
		keys = &Batch{Columns: keys.Columns[:1], Len: keys.Len}
	}
	distinct := t.markDense(keys, sorted)
	var numbers []int32
	if t.bitmap == nil {
		t.hashed = NewKeys(len(keys.Columns))
		for part, start := new(Batch), 0; start < keys.Len; start += MaxRows {
			part.Slice(keys, start, min(start+MaxRows, keys.Len))
			numbers = t.hashed.Add(part, numbers)
		}
		distinct = t.hashed.Len
	}
	switch {
	case distinct == keys.Len && (sorted || t.hashed != nil):
	case sorted:
		t.offsets = append(keys.Changes(make([]int32, 0, keys.Len+1)), int32(keys.Len))
	default:
		t.regroup(t.number(keys, nil), distinct)
	}
	return t
}

// markDense makes the bitmap, if the keys are fit for one, and returns how many bits are set.
func (t *JoinTable) markDense(keys *Batch, sorted bool) (distinct int) {
	ids := keys.Columns[0]
	low, high := ids[0], ids[len(ids)-1]
	if !sorted {
		low, high = slices.Min(ids), slices.Max(ids)
	}
	if len(keys.Columns) > 1 || uint64(high-low) > maxSparseness*uint64(len(ids)) {
		return 0
	}
	t.low, t.bitmap = low, make([]rankedWord, (high-low)>>6+1)
	for _, id := range ids {
		t.bitmap[(id-low)>>6].bits |= 1 << ((id - low) & 63)
	}
	for i := range t.bitmap {
		t.bitmap[i].rank = int32(distinct)
		distinct += bits.OnesCount64(t.bitmap[i].bits)
	}
	return distinct
}

// regroup brings the rows of each key together, by a counting sort.
func (t *JoinTable) regroup(numbers []int32, distinct int) {
	t.offsets = make([]int32, distinct+2)
	for _, number := range numbers {
		t.offsets[number+2]++
	}
	for i := 2; i < len(t.offsets); i++ {
		t.offsets[i] += t.offsets[i-1]
	}
	for row, number := range numbers {
		numbers[row] = t.offsets[number+1]
		t.offsets[number+1]++
	}
	grouped := make([][]value.ID, len(t.values))
	for c, column := range t.values {
		grouped[c] = make([]value.ID, len(column))
		for row, place := range numbers {
			grouped[c][place] = column[row]
		}
	}
	t.values = grouped
}

// number returns the number of each key, or -1.
func (t *JoinTable) number(keys *Batch, numbers []int32) []int32 {
	if t.hashed != nil {
		return t.hashed.Find(keys, numbers)
	}
	numbers = Resize(numbers, keys.Len)
	bitmap, low := t.bitmap, t.low
	for row, id := range keys.Columns[0] {
		offset, number := uint64(id-low), int32(-1)
		if offset>>6 < uint64(len(bitmap)) {
			word := bitmap[offset>>6]
			below := word.bits << (63 - offset&63)
			// The top bit is the key's own. Without it the number is -1, and no branch has to guess.
			number = (word.rank+int32(bits.OnesCount64(below)))&int32(int64(below)>>63) - 1
		}
		numbers[row] = number
	}
	return numbers
}

// Find sets the matches for each row of keys.
func (t *JoinTable) Find(keys *Batch, m *Matches) {
	m.Columns, m.Whole = t.values, true
	if len(keys.Columns) == 0 || t.rows == 0 {
		m.Start, m.End = Fill(m.Start, keys.Len, 0), Fill(m.End, keys.Len, int32(t.rows))
		return
	}
	numbered := len(keys.Columns) - len(t.further)
	m.Start = t.number(&Batch{Columns: keys.Columns[:numbered], Len: keys.Len}, m.Start)
	m.End = Resize(m.End, keys.Len)
	starts, ends := m.Start, m.End[:len(m.Start)]
	if t.offsets == nil {
		for row, number := range starts {
			starts[row], ends[row] = max(number, 0), number+1
		}
	} else {
		for row, number := range starts {
			starts[row], ends[row] = t.offsets[max(number, 0)], t.offsets[number+1]
		}
	}
	for c, column := range t.further {
		for row, id := range keys.Columns[1+c] {
			start, end := EqualRange(column, int(starts[row]), int(ends[row]), id)
			starts[row], ends[row] = int32(start), int32(end)
		}
	}
}
