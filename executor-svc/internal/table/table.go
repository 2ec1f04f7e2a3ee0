// Package table holds solutions as columns of term ids.
//
// A positive id is that of a stored term, a negative one is local to a query, and 0 is unbound. A variable that has no
// column is unbound too. A table that was handed on is never changed, so tables share columns freely.
package table

import (
	"slices"

	"github.com/rosie-sparql/rosie/services/algebra"
)

// Table is some solutions.
type Table struct {
	Vars algebra.Vars
	Cols [][]int64
	Len  int
}

// New returns a table with no rows.
func New(vars algebra.Vars) *Table { return &Table{Vars: vars, Cols: make([][]int64, len(vars))} }

// Of returns a table of one column.
func Of(name string, ids []int64) *Table {
	return &Table{Vars: algebra.Vars{name}, Cols: [][]int64{ids}, Len: len(ids)}
}

// Column returns a variable's ids.
func (t *Table) Column(name string) []int64 {
	if i := slices.Index(t.Vars, name); i >= 0 {
		return t.Cols[i]
	}
	return make([]int64, t.Len)
}

// Select returns the table with exactly these columns.
func (t *Table) Select(vars algebra.Vars) *Table {
	out := &Table{Vars: vars, Cols: make([][]int64, len(vars)), Len: t.Len}
	for i, name := range vars {
		out.Cols[i] = t.Column(name)
	}
	return out
}

// Only returns the table without the columns that vars lacks.
func (t *Table) Only(vars algebra.Vars) *Table {
	if t.Vars.Within(vars) {
		return t
	}
	return t.Select(t.Vars.Only(vars))
}

// With returns the table with a column added or replaced.
func (t *Table) With(name string, ids []int64) *Table {
	out := t.Select(t.Vars.Without(algebra.Vars{name}))
	out.Vars, out.Cols = append(out.Vars, name), append(out.Cols, ids)
	return out
}

// Slice returns the rows from i up to j.
func (t *Table) Slice(i, j int) *Table {
	out := &Table{Vars: t.Vars, Cols: make([][]int64, len(t.Cols)), Len: j - i}
	for c, col := range t.Cols {
		out.Cols[c] = col[i:j:j]
	}
	return out
}

// Chunks calls each for stretches of at most size rows, until it fails.
func (t *Table) Chunks(size int, each func(*Table) error) error {
	for i := 0; i < t.Len; i += size {
		if err := each(t.Slice(i, min(i+size, t.Len))); err != nil {
			return err
		}
	}
	return nil
}

// Gather returns the rows with these numbers.
func (t *Table) Gather(rows []int32) *Table {
	out := &Table{Vars: t.Vars, Cols: make([][]int64, len(t.Cols)), Len: len(rows)}
	for c, col := range t.Cols {
		out.Cols[c] = Gather(col, rows)
	}
	return out
}

// Gather returns the values at some places.
func Gather[T any](values []T, places []int32) []T {
	out := make([]T, len(places))
	for i, place := range places {
		out[i] = values[place]
	}
	return out
}

// Where returns the rows whose mark is want.
func (t *Table) Where(marks []bool, want bool) *Table {
	rows := make([]int32, 0, t.Len)
	for i, mark := range marks {
		if mark == want {
			rows = append(rows, int32(i))
		}
	}
	if len(rows) == t.Len {
		return t
	}
	return t.Gather(rows)
}

// Bytes returns the memory that the table's ids take.
func (t *Table) Bytes() int64 { return 8 * int64(t.Len) * int64(max(1, len(t.Cols))) }

// Concat returns the rows of some tables, one after another, with exactly these columns.
func Concat(vars algebra.Vars, parts []*Table) *Table {
	if len(parts) == 1 {
		return parts[0].Select(vars)
	}
	out := New(vars)
	for _, part := range parts {
		out.Len += part.Len
	}
	for c, name := range vars {
		out.Cols[c] = make([]int64, 0, out.Len)
		for _, part := range parts {
			out.Cols[c] = append(out.Cols[c], part.Column(name)...)
		}
	}
	return out
}

// Part is the rows of a table that bind the same variables.
type Part struct {
	*Table
	// Bound has the variables, of those asked about, that these rows bind.
	Bound algebra.Vars
	// Rows has the number of each row in the whole table. It is nil if the part is the whole.
	Rows []int32
}

// Partition splits a table by which of some variables are bound.
func (t *Table) Partition(vars algebra.Vars) []Part {
	parts := []Part{{Table: t}}
	for _, name := range vars.Only(t.Vars) {
		var next []Part
		for _, part := range parts {
			next = append(next, part.split(name)...)
		}
		parts = next
	}
	return parts
}

func (p Part) split(name string) []Part {
	col := p.Column(name)
	if !slices.Contains(col, 0) {
		return []Part{{p.Table, p.Bound.With(name), p.Rows}}
	}
	var with, without []int32
	for i, id := range col {
		if id == 0 {
			without = append(without, int32(i))
		} else {
			with = append(with, int32(i))
		}
	}
	if with == nil {
		return []Part{p}
	}
	parts := []Part{{p.Gather(with), p.Bound.With(name), with}, {p.Gather(without), p.Bound, without}}
	if p.Rows != nil {
		parts[0].Rows, parts[1].Rows = Gather(p.Rows, with), Gather(p.Rows, without)
	}
	return parts
}
