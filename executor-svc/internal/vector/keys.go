package vector

import (
	"math/bits"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// Keys numbers distinct rows from 0, in order of first sight. The zero value needs a Reset.
type Keys struct {
	// Batch has the rows by number.
	Batch
	// slots is an open hash table of numbers plus 1, at most half full.
	slots []int32
	shift uint
}

// NewKeys returns an empty table for rows of a width.
func NewKeys(width int) *Keys {
	k := &Keys{}
	k.Reset(width)
	return k
}

// Reset forgets all rows.
func (k *Keys) Reset(width int) {
	k.Batch.Reset(width)
	k.slots = k.slots[:0]
}

func slotsFor(rows int) int { return 1 << bits.Len(uint(2*max(rows, 1)-1)) }

// BytesWith returns the memory that k takes once it has room for more rows.
func (k *Keys) BytesWith(more int) int64 {
	slots := max(len(k.slots), slotsFor(k.Len+more))
	return 4*int64(slots) + Bytes(slots/2, len(k.Columns))
}

const golden = 0x9E3779B97F4A7C15

// Hash returns well-mixed high bits for a row.
func (b *Batch) Hash(row int) (hash uint64) {
	for _, column := range b.Columns {
		hash = (bits.RotateLeft64(hash, 29) ^ uint64(column[row])) * golden
	}
	return hash
}

// Grow makes room for more rows.
func (k *Keys) Grow(more int) {
	size := slotsFor(k.Len + more)
	if size <= len(k.slots) {
		return
	}
	k.slots, k.shift = Resize(k.slots, size), uint(64-bits.TrailingZeros(uint(size)))
	clear(k.slots)
	for c, column := range k.Columns {
		k.Columns[c] = slices.Grow(column, size/2-len(column))
	}
	for row := range k.Len {
		slot := int(k.Hash(row) >> k.shift)
		for k.slots[slot] != 0 {
			slot = (slot + 1) & (size - 1)
		}
		k.slots[slot] = int32(row + 1)
	}
}

// Add returns, in the memory of numbers, the number of each row of a batch.
func (k *Keys) Add(b *Batch, numbers []int32) []int32 {
	k.Grow(b.Len)
	return k.number(b, Resize(numbers, b.Len), true)
}

// Find is Add without adding: a row that k lacks gets -1. Calls of it may run at once.
func (k *Keys) Find(b *Batch, numbers []int32) []int32 {
	if k.Len == 0 {
		return Fill(numbers, b.Len, -1)
	}
	return k.number(b, Resize(numbers, b.Len), false)
}

func (k *Keys) number(b *Batch, numbers []int32, add bool) []int32 {
	if len(k.Columns) == 1 {
		return k.numberIDs(b.Columns[0], numbers, add)
	}
	mask := len(k.slots) - 1
	for row := range numbers {
		slot := int(b.Hash(row) >> k.shift)
		for k.slots[slot] != 0 && !k.holds(k.slots[slot]-1, b, row) {
			slot = (slot + 1) & mask
		}
		if add && k.slots[slot] == 0 {
			for c, column := range b.Columns {
				k.Columns[c] = append(k.Columns[c], column[row])
			}
			k.Len++
			k.slots[slot] = int32(k.Len)
		}
		numbers[row] = k.slots[slot] - 1
	}
	return numbers
}

func (k *Keys) holds(number int32, b *Batch, row int) bool {
	for c, column := range k.Columns {
		if column[number] != b.Columns[c][row] {
			return false
		}
	}
	return true
}

// numberIDs is number for rows of one column.
func (k *Keys) numberIDs(ids []value.ID, numbers []int32, add bool) []int32 {
	slots, keys, shift := k.slots, k.Columns[0], k.shift&63
	for row, id := range ids {
		slot := int(uint64(id) * golden >> shift)
		number := slots[slot]
		for number != 0 && keys[number-1] != id {
			slot = (slot + 1) & (len(slots) - 1)
			number = slots[slot]
		}
		if add && number == 0 {
			keys = append(keys, id)
			number = int32(len(keys))
			slots[slot] = number
		}
		numbers[row] = number - 1
	}
	if add {
		k.Columns[0], k.Len = keys, len(keys)
	}
	return numbers
}
