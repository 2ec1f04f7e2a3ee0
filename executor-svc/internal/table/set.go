package table

import (
	"math/bits"

	"github.com/rosie-sparql/rosie/services/algebra"
)

// Set is a set of ids that is quick to ask.
type Set struct {
	bitmap
	// mask folds the distance from the lowest id, if the set is not exact.
	mask uint64
}

// NewSet returns the set of some ids, or nil if they are too far apart for one.
func NewSet(ids []int64) *Set {
	if b := newBitmap(ids); b != nil {
		return &Set{*b, 1<<64 - 1}
	}
	return nil
}

// NewSuperset is NewSet for ids however far apart. The set may then have one in some hundred of the other ids too.
func NewSuperset(ids []int64) *Set {
	if s := NewSet(ids); s != nil || len(ids) == 0 {
		return s
	}
	words := make([]uint64, 2<<bits.Len(uint(len(ids))))
	s := &Set{bitmap{words: words}, uint64(64*len(words) - 1)}
	for _, id := range ids {
		words[uint64(id)&s.mask>>6] |= 1 << (id & 63)
	}
	return s
}

// Keep returns, in their place, those of some rows whose ids are in the set.
func (s *Set) Keep(rows []int32, ids []int64) []int32 {
	kept, low, mask, words := 0, s.low, s.mask, s.words
	for i, id := range ids {
		rows[kept] = rows[i]
		if offset := uint64(id-low) & mask; offset>>6 < uint64(len(words)) {
			kept += int(words[offset>>6] >> (offset & 63) & 1)
		}
	}
	return rows[:kept]
}

// Among returns the rows whose id for a variable is in a set, with no columns but some.
func (t *Table) Among(name string, set *Set, vars algebra.Vars) *Table {
	rows := make([]int32, t.Len)
	for i := range rows {
		rows[i] = int32(i)
	}
	if rows = set.Keep(rows, t.Column(name)); len(rows) == t.Len {
		return t.Only(vars)
	}
	return t.Only(vars).Gather(rows)
}

// Ascending reports whether each id is above the one before.
func Ascending(ids []int64) bool {
	for i := 1; i < len(ids); i++ {
		if ids[i-1] >= ids[i] {
			return false
		}
	}
	return true
}
