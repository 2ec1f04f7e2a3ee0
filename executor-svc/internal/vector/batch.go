// Package vector has the columns of ids that operators pass to each other, and the tables that they look rows up in.
package vector

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// MaxRows is the most rows in a batch that an operator emits.
const MaxRows = 4096

// Batch is rows of ids, column by column. It may have rows and no columns.
type Batch struct {
	Columns [][]value.ID
	Len     int
}

// Resize returns s with the length n and any contents, in new memory if need be.
func Resize[T any](s []T, n int) []T {
	if n <= cap(s) {
		return s[:n]
	}
	return make([]T, n, max(n, 2*cap(s)))
}

// Fill returns s as n copies of an element.
func Fill[T any](s []T, n int, element T) []T {
	s = Resize(s, n)
	for i := range s {
		s[i] = element
	}
	return s
}

// Gather returns out filled with some elements of a column.
func Gather[T any](out, column []T, rows []int32) []T {
	out = Resize(out, len(rows))
	for i, row := range rows {
		out[i] = column[row]
	}
	return out
}

// Reset empties b and gives it a width, keeping its memory.
func (b *Batch) Reset(width int) {
	b.Columns, b.Len = Resize(b.Columns, width), 0
	for c := range b.Columns {
		b.Columns[c] = b.Columns[c][:0]
	}
}

// Append adds the rows of another batch of the same width.
func (b *Batch) Append(other *Batch) {
	for c, column := range other.Columns {
		if len(b.Columns[c])+len(column) > cap(b.Columns[c]) {
			b.Columns[c] = slices.Grow(b.Columns[c], max(len(column), len(b.Columns[c])))
		}
		b.Columns[c] = append(b.Columns[c], column...)
	}
	b.Len += other.Len
}

// Gather makes b a copy of some rows of another batch.
func (b *Batch) Gather(from *Batch, rows []int32) {
	b.Columns, b.Len = Resize(b.Columns, len(from.Columns)), len(rows)
	for c, column := range from.Columns {
		b.Columns[c] = Gather(b.Columns[c], column, rows)
	}
}

// Slice makes b a view of a stretch of another batch.
func (b *Batch) Slice(from *Batch, start, end int) {
	b.Columns, b.Len = Resize(b.Columns, len(from.Columns)), end-start
	for c, column := range from.Columns {
		b.Columns[c] = column[start:end:end]
	}
}

// Select makes b a view of some columns of another batch. The column -1 is unbound.
func (b *Batch) Select(from *Batch, columns []int) {
	b.Columns, b.Len = Resize(b.Columns, len(columns)), from.Len
	for i, c := range columns {
		b.Columns[i] = from.Column(c)
	}
}

var unbound [MaxRows]value.ID

// Column returns a column, or for -1 one that is unbound, which must not be changed.
func (b *Batch) Column(c int) []value.ID {
	switch {
	case c >= 0:
		return b.Columns[c]
	case b.Len <= MaxRows:
		return unbound[:b.Len:b.Len]
	}
	return make([]value.ID, b.Len)
}

// Bytes returns the memory that a table of rows times width ids takes.
func Bytes(rows, width int) int64 { return 8 * int64(rows) * int64(width) }

// compareRows compares two rows by some columns.
func compareRows(columns [][]value.ID, a, b int) int {
	for _, column := range columns {
		if x, y := column[a], column[b]; x < y {
			return -1
		} else if x > y {
			return 1
		}
	}
	return 0
}

// Sorted reports whether no row is less than the one before it.
func (b *Batch) Sorted() bool {
	if len(b.Columns) == 0 {
		return true
	}
	first := b.Columns[0]
	for i := 1; i < len(first); i++ {
		if first[i] < first[i-1] || first[i] == first[i-1] && compareRows(b.Columns[1:], i-1, i) > 0 {
			return false
		}
	}
	return true
}

// Changes returns, in the memory of rows, the first row and each that differs from the one before it.
func (b *Batch) Changes(rows []int32) []int32 {
	rows = Resize(rows, b.Len)
	if b.Len == 0 {
		return rows
	}
	rows[0] = 0
	n := 1
	switch len(b.Columns) {
	case 0:
	case 1:
		column := b.Columns[0]
		for i := 1; i < len(column); i++ {
			rows[n] = int32(i)
			if column[i] != column[i-1] {
				n++
			}
		}
	default:
		for i := 1; i < b.Len; i++ {
			if compareRows(b.Columns, i-1, i) != 0 {
				rows[n] = int32(i)
				n++
			}
		}
	}
	return rows[:n]
}
