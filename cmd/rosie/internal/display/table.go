package display

import (
	"io"
	"strings"

	"github.com/rivo/uniseg"
)

const (
	// pageRows is how many rows are aligned together. A later page can only widen the columns.
	pageRows = 1000
	// A cell that is wider than maxWidth is shown whole, and pushes the rest of its own row aside.
	maxWidth = 80
)

// Table prints rows in aligned columns.
type Table struct {
	w      io.Writer
	header []string
	page   [][]string
	widths []int
}

// NewTable returns a table with a header.
func NewTable(w io.Writer, header ...string) *Table {
	t := &Table{w: w, header: header, widths: make([]int, len(header))}
	t.widen(header)
	return t
}

// Add takes over a row, which has a cell for each column.
func (t *Table) Add(cells ...string) error {
	for i, cell := range cells {
		cells[i] = escape(cell, "")
	}
	t.widen(cells)
	if t.page = append(t.page, cells); len(t.page) < pageRows {
		return nil
	}
	return t.Flush()
}

func (t *Table) widen(cells []string) {
	for i, cell := range cells {
		t.widths[i] = max(t.widths[i], min(uniseg.StringWidth(cell), maxWidth))
	}
}

// Flush prints the rows that were added.
func (t *Table) Flush() error {
	if len(t.header) > 0 {
		rule := make([]string, len(t.widths))
		for i, width := range t.widths {
			rule[i] = strings.Repeat("─", width)
		}
		t.page, t.header = append([][]string{t.header, rule}, t.page...), nil
	}
	for _, cells := range t.page {
		var line strings.Builder
		for i, cell := range cells {
			line.WriteString(cell)
			line.WriteString(strings.Repeat(" ", max(t.widths[i]-uniseg.StringWidth(cell), 0)+2))
		}
		if _, err := io.WriteString(t.w, strings.TrimRight(line.String(), " ")+"\n"); err != nil {
			return err
		}
	}
	t.page = t.page[:0]
	return nil
}
