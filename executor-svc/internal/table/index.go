package table

import (
	"math/bits"
	"slices"

	"github.com/rosie-sparql/rosie/services/algebra"
)

// bitmap is a set of ids that lie close together, as those of one pattern do. It is much quicker than a sort or a hash
// table, being small enough for the processor's cache.
type bitmap struct {
	low   int64
	words []uint64
	// before has the number of ids in the words before each, and last the number of all.
	before []int32
}

// newBitmap returns the set of some ids, or nil if they are too far apart for one.
func newBitmap(ids []int64) *bitmap {
	if len(ids) == 0 {
		return nil
	}
	low, high := slices.Min(ids), slices.Max(ids)
	if uint64(high-low)/512 > uint64(len(ids)) {
		return nil
	}
	b := &bitmap{low: low, words: make([]uint64, (high-low)/64+1)}
	for _, id := range ids {
		b.words[(id-low)>>6] |= 1 << ((id - low) & 63)
	}
	b.before = make([]int32, len(b.words)+1)
	for i, word := range b.words {
		b.before[i+1] = b.before[i] + int32(bits.OnesCount64(word))
	}
	return b
}

func (b *bitmap) len() int { return int(b.before[len(b.words)]) }

// ranks returns the place of each id in the sorted set, or -1 where it has none.
func (b *bitmap) ranks(ids []int64) []int32 {
	ranks := make([]int32, len(ids))
	for i, id := range ids {
		offset := uint64(id - b.low)
		if at, bit := offset>>6, uint64(1)<<(offset&63); at < uint64(len(b.words)) && b.words[at]&bit != 0 {
			ranks[i] = b.before[at] + int32(bits.OnesCount64(b.words[at]&(bit-1)))
		} else {
			ranks[i] = -1
		}
	}
	return ranks
}

// Set is a set of ids that is quick to ask.
type Set struct{ bitmap }

// NewSet returns the set of some ids, or nil if they are too far apart for one.
func NewSet(ids []int64) *Set {
	if b := newBitmap(ids); b != nil {
		return &Set{*b}
	}
	return nil
}

// Keep returns, in their place, those of some rows whose ids are in the set.
func (s *Set) Keep(rows []int32, ids []int64) []int32 {
	kept := 0
	for i, id := range ids {
		rows[kept] = rows[i]
		if offset := uint64(id - s.low); offset>>6 < uint64(len(s.words)) {
			kept += int(s.words[offset>>6] >> (offset & 63) & 1)
		}
	}
	return rows[:kept]
}

// SortedSet returns the distinct ids in order.
func SortedSet(ids []int64) []int64 {
	ascending := true
	for i := 1; i < len(ids) && ascending; i++ {
		ascending = ids[i-1] < ids[i]
	}
	if ascending {
		return slices.Clone(ids)
	}
	b := newBitmap(ids)
	if b == nil {
		set := slices.Clone(ids)
		slices.Sort(set)
		return slices.Compact(set)
	}
	set := make([]int64, 0, b.len())
	for i, word := range b.words {
		for ; word != 0; word &= word - 1 {
			set = append(set, b.low+int64(i<<6+bits.TrailingZeros64(word)))
		}
	}
	return set
}

// Index finds the rows of a table by the values of some variables.
type Index struct {
	vars algebra.Vars
	// Either bitmap or keys numbers the tuples.
	bitmap       *bitmap
	keys         *Keys
	starts, rows []int32
}

// NewIndex indexes a table.
func NewIndex(t *Table, vars algebra.Vars) *Index {
	x := &Index{vars: vars, rows: make([]int32, t.Len)}
	if len(vars) == 1 {
		x.bitmap = newBitmap(t.Column(vars[0]))
	}
	var numbers []int32
	if x.bitmap != nil {
		numbers, x.starts = x.Find(t), make([]int32, x.bitmap.len()+2)
	} else {
		x.keys = NewKeys(vars, t.Len)
		numbers = x.keys.Add(t)
		x.starts = make([]int32, x.keys.Len()+2)
	}
	for _, number := range numbers {
		x.starts[number+2]++
	}
	for i := 2; i < len(x.starts); i++ {
		x.starts[i] += x.starts[i-1]
	}
	for row, number := range numbers {
		x.rows[x.starts[number+1]] = int32(row)
		x.starts[number+1]++
	}
	return x
}

// Find returns the number of each row's tuple, or -1 where the indexed table lacks it.
func (x *Index) Find(t *Table) []int32 {
	if x.bitmap != nil {
		return x.bitmap.ranks(t.Column(x.vars[0]))
	}
	return x.keys.Find(t)
}

// Rows returns the rows that have the tuple with a number.
func (x *Index) Rows(number int32) []int32 { return x.rows[x.starts[number]:x.starts[number+1]] }
