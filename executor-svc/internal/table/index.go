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
	// before has the number of ids in the words before each.
	before []int32
}

// newBitmap returns the set of some ids, or nil if they are too far apart for one.
func newBitmap(ids []int64) *bitmap {
	if len(ids) == 0 {
		return nil
	}
	low, high := ids[0], ids[0]
	for _, id := range ids {
		low, high = min(low, id), max(high, id)
	}
	if uint64(high-low)/256 > uint64(len(ids)) {
		return nil
	}
	words := make([]uint64, (high-low)/64+1)
	for _, id := range ids {
		words[(id-low)>>6] |= 1 << ((id - low) & 63)
	}
	return &bitmap{low: low, words: words}
}

// count readies the bitmap for ranks, and returns the number of its ids.
func (b *bitmap) count() int {
	b.before = make([]int32, len(b.words))
	total := 0
	for i, word := range b.words {
		b.before[i] = int32(total)
		total += bits.OnesCount64(word)
	}
	return total
}

// ranks returns the place of each id in the sorted set, or -1 where it has none.
func (b *bitmap) ranks(ids []int64) []int32 {
	ranks, low, words, before := make([]int32, len(ids)), b.low, b.words, b.before
	for i, id := range ids {
		offset := uint64(id - low)
		if at, bit := offset>>6, uint64(1)<<(offset&63); at < uint64(len(words)) && words[at]&bit != 0 {
			ranks[i] = before[at] + int32(bits.OnesCount64(words[at]&(bit-1)))
		} else {
			ranks[i] = -1
		}
	}
	return ranks
}

// SortedSet returns the distinct ids in order. That may be the slice itself.
func SortedSet(ids []int64) []int64 {
	if Ascending(ids) {
		return ids
	}
	b := newBitmap(ids)
	if b == nil {
		set := slices.Clone(ids)
		slices.Sort(set)
		return slices.Compact(set)
	}
	size := 0
	for _, word := range b.words {
		size += bits.OnesCount64(word)
	}
	set := make([]int64, 0, size)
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
	bitmap *bitmap
	keys   *Keys
	// rows has the rows in order of their tuples' numbers. starts is nil if each tuple has one.
	starts, rows []int32
}

// NewIndex indexes a table.
func NewIndex(t *Table, vars algebra.Vars) *Index {
	x := &Index{vars: vars, rows: make([]int32, t.Len)}
	if len(vars) == 1 {
		x.bitmap = newBitmap(t.Column(vars[0]))
	}
	var numbers []int32
	var tuples int
	if x.bitmap != nil {
		tuples = x.bitmap.count()
		numbers = x.Find(t)
	} else {
		x.keys = NewKeys(vars, t.Len)
		numbers = x.keys.Add(t)
		tuples = x.keys.Len()
	}
	if tuples == t.Len {
		for row, number := range numbers {
			x.rows[number] = int32(row)
		}
		return x
	}
	starts := make([]int32, tuples+2)
	for _, number := range numbers {
		starts[number+2]++
	}
	for i := 2; i < len(starts); i++ {
		starts[i] += starts[i-1]
	}
	for row, number := range numbers {
		x.rows[starts[number+1]] = int32(row)
		starts[number+1]++
	}
	x.starts = starts
	return x
}

// Unique reports whether no two rows have the same tuple.
func (x *Index) Unique() bool { return x.starts == nil }

// Find returns the number of each row's tuple, or -1 where the indexed table lacks it.
func (x *Index) Find(t *Table) []int32 {
	if x.bitmap != nil {
		return x.bitmap.ranks(t.Column(x.vars[0]))
	}
	return x.keys.Find(t)
}

// Rows returns the rows that have the tuple with a number.
func (x *Index) Rows(number int32) []int32 {
	if x.starts == nil {
		return x.rows[number : number+1]
	}
	return x.rows[x.starts[number]:x.starts[number+1]]
}
