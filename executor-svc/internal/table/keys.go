package table

import (
	"math/bits"

	"github.com/rosie-sparql/rosie/services/algebra"
)

// Keys numbers the distinct tuples of some variables from 0, in order of first sight.
type Keys struct {
	// Table has the tuples by number. Rows are only ever appended to it.
	Table *Table
	slots []slot
	shift int
	// warmed only keeps the reads of warm from being optimized away.
	warmed int32
}

// slot is a place in an open-addressed hash table. Its number is one more than the tuple's, or 0 if it is free.
type slot struct {
	hash   uint64
	number int32
}

// NewKeys returns an empty numbering with room for some tuples.
func NewKeys(vars algebra.Vars, room int) *Keys {
	k := &Keys{Table: New(vars)}
	for c := range vars {
		k.Table.Cols[c] = make([]int64, 0, room)
	}
	k.resize(bits.Len(uint(max(room, 4)) * 3 / 2))
	return k
}

// Len returns the number of tuples.
func (k *Keys) Len() int { return k.Table.Len }

// Bytes returns the memory in use.
func (k *Keys) Bytes() int64 { return k.Table.Bytes() + 16*int64(len(k.slots)) }

func (k *Keys) resize(logSize int) {
	old := k.slots
	k.slots, k.shift = make([]slot, 1<<logSize), 64-logSize
	for _, s := range old {
		if s.number != 0 {
			at := int(s.hash >> k.shift)
			for k.slots[at].number != 0 {
				at = (at + 1) & (len(k.slots) - 1)
			}
			k.slots[at] = s
		}
	}
}

// hashRow is one-to-one for a single column, whose keys therefore need no comparison.
func hashRow(cols [][]int64, row int) uint64 {
	var hash uint64
	for _, col := range cols {
		hash = (bits.RotateLeft64(hash, 29) ^ uint64(col[row])) * 0x9E3779B97F4A7C15
	}
	return hash
}

// locate returns the slot that holds a row's tuple, or the free one where it belongs.
func (k *Keys) locate(cols [][]int64, row int, hash uint64) *slot {
search:
	for at := int(hash >> k.shift); ; at = (at + 1) & (len(k.slots) - 1) {
		s := &k.slots[at]
		if s.number == 0 {
			return s
		}
		if s.hash != hash {
			continue
		}
		// Given the other columns, the hash determines the last.
		for c := range len(cols) - 1 {
			if k.Table.Cols[c][s.number-1] != cols[c][row] {
				continue search
			}
		}
		return s
	}
}

const lookAhead = 32

// warm reads the slots of the next rows in a large table. These reads wait for memory together, where the searches
// would wait one after another.
func (k *Keys) warm(cols [][]int64, from int) {
	if len(k.slots) < 1<<15 || len(cols) == 0 {
		return
	}
	var sum int32
	for row := from; row < min(from+lookAhead, len(cols[0])); row++ {
		sum += k.slots[hashRow(cols, row)>>k.shift].number
	}
	k.warmed = sum
}

// Add returns the number of each row's tuple, giving the next free numbers to new ones.
func (k *Keys) Add(t *Table) []int32 {
	cols, numbers := t.Select(k.Table.Vars).Cols, make([]int32, t.Len)
	if len(cols) == 0 && k.Len() > 0 {
		return numbers
	}
	for row := range numbers {
		if row%lookAhead == 0 {
			k.warm(cols, row)
		}
		hash := hashRow(cols, row)
		s := k.locate(cols, row, hash)
		if s.number != 0 {
			numbers[row] = s.number - 1
			continue
		}
		for c, col := range cols {
			k.Table.Cols[c] = append(k.Table.Cols[c], col[row])
		}
		numbers[row] = int32(k.Table.Len)
		k.Table.Len++
		*s = slot{hash, int32(k.Table.Len)}
		if 3*k.Table.Len > 2*len(k.slots) {
			k.resize(64 - k.shift + 1)
		}
	}
	return numbers
}

// Find returns the number of each row's tuple, or -1 where it has none.
func (k *Keys) Find(t *Table) []int32 {
	cols, numbers := t.Select(k.Table.Vars).Cols, make([]int32, t.Len)
	for row := range numbers {
		if row%lookAhead == 0 {
			k.warm(cols, row)
		}
		numbers[row] = k.locate(cols, row, hashRow(cols, row)).number - 1
	}
	return numbers
}

// Distinct returns the distinct tuples of some variables. Those of a single one are sorted.
func (t *Table) Distinct(vars algebra.Vars) *Table {
	if len(vars) == 1 {
		return Of(vars[0], SortedSet(t.Column(vars[0])))
	}
	keys := NewKeys(vars, min(t.Len, 1<<12))
	keys.Add(t)
	return keys.Table
}
