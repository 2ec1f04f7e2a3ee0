package vector

import (
	"math/bits"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// LowerBound returns the first place from low up to high whose id is at least the given one, or high.
func LowerBound(column []value.ID, low, high int, id value.ID) int {
	n := high - low
	for ; n > 1; n -= n / 2 {
		low += n / 2 & -less(column[low+n/2-1], id)
	}
	if n == 1 {
		low += less(column[low], id)
	}
	return low
}

// Gallop is LowerBound for a place that is likely to be near low.
func Gallop(column []value.ID, low, high int, id value.ID) int {
	if high-low >= 8 && column[low+7] >= id {
		// Counting has no branch to guess wrong.
		near := column[low : low+7]
		return low + less(near[0], id) + less(near[1], id) + less(near[2], id) + less(near[3], id) + less(near[4], id) + less(near[5], id) + less(near[6], id)
	}
	for step := 8; low < high; step *= 2 {
		next := min(low+step, high) - 1
		if column[next] >= id {
			return LowerBound(column, low, next, id)
		}
		low = next + 1
	}
	return high
}

// Interpolate is LowerBound for a column that has about density rows for each id, and low below high. In a column that is
// not in the processor's cache, it touches a line or two where a binary search would wait for many.
func Interpolate(column []value.ID, low, high int, id value.ID, density float64) int {
	if column[low] >= id {
		return low
	}
	guess := low + int(min(float64(high-1-low), float64(id-column[low])*density))
	if column[guess] < id {
		return Gallop(column, guess+1, high, id)
	}
	for step := 7; ; step *= 4 {
		before := max(low, guess-step)
		if column[before] < id {
			return LowerBound(column, before+1, guess, id)
		}
		guess = before
	}
}

func less(a, b value.ID) int {
	if a < b {
		return 1
	}
	return 0
}

// EqualRange returns the places from low up to high that have an id.
func EqualRange(column []value.ID, low, high int, id value.ID) (start, end int) {
	start = LowerBound(column, low, high, id)
	return start, Gallop(column, start, high, id+1)
}

// Sorter finds the order of a batch's rows. It keeps its memory from one call to the next.
type Sorter struct{ packed, spare []uint64 }

// Order returns, in the memory of rows, the numbers of a batch's rows in ascending order.
func (s *Sorter) Order(b *Batch, rows []int32) []int32 {
	rows = Resize(rows, b.Len)
	first := b.Columns[0]
	low, high := slices.Min(first), slices.Max(first)
	rowBits, keyBits := bits.Len(uint(b.Len)), bits.Len64(uint64(high-low))
	compare := func(x, y int32) int { return compareRows(b.Columns, int(x), int(y)) }
	if rowBits+keyBits > 64 || b.Len < 64 {
		for i := range rows {
			rows[i] = int32(i)
		}
		slices.SortFunc(rows, compare)
		return rows
	}
	s.packed, s.spare = Resize(s.packed, b.Len), Resize(s.spare, b.Len)
	for i, id := range first {
		s.packed[i] = uint64(id-low)<<rowBits | uint64(i)
	}
	for shift := rowBits; shift < rowBits+keyBits; shift += 8 {
		radixPass(s.spare, s.packed, uint(shift))
		s.packed, s.spare = s.spare, s.packed
	}
	for i, packed := range s.packed {
		rows[i] = int32(packed & (1<<rowBits - 1))
	}
	for start, end := 0, 0; start < len(rows) && len(b.Columns) > 1; start = end {
		for end < len(rows) && first[rows[end]] == first[rows[start]] {
			end++
		}
		slices.SortFunc(rows[start:end], compare)
	}
	return rows
}

// radixPass is a stable sort by one byte.
func radixPass(out, in []uint64, shift uint) {
	var places [256]int32
	for _, x := range in {
		places[byte(x>>shift)]++
	}
	var sum int32
	for i, count := range &places {
		places[i], sum = sum, sum+count
	}
	for _, x := range in {
		digit := byte(x >> shift)
		out[places[digit]] = x
		places[digit]++
	}
}
