// Package rows writes and reads the compact tables of terms that travel between services.
package rows

import (
	"errors"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Builder makes a table row by row, holding each distinct term once. The zero value is ready to use.
type Builder struct {
	count   uint32
	text    []byte
	ends    []uint32
	cells   []uint32
	numbers map[rdf.Term]uint32
}

// Add appends a row. All rows of a table must have the same length.
func (b *Builder) Add(row ...rdf.Term) {
	if b.numbers == nil {
		b.numbers = map[rdf.Term]uint32{}
	}
	for _, term := range row {
		number, known := b.numbers[term]
		if !known && term != "" {
			b.text = append(b.text, term...)
			b.ends = append(b.ends, uint32(len(b.text)))
			number = uint32(len(b.ends))
			b.numbers[term] = number
		}
		b.cells = append(b.cells, number)
	}
	b.count++
}

// AddQuad appends a row of subject, predicate, object and graph.
func (b *Builder) AddQuad(q rdf.Quad) { b.Add(q.Subject, q.Predicate, q.Object, q.Graph) }

// Len returns the number of rows so far.
func (b *Builder) Len() int { return int(b.count) }

// Size returns about how many bytes the table takes in a message.
func (b *Builder) Size() int { return len(b.text) + 4*(len(b.ends)+len(b.cells)) }

// Forget frees the memory that finds repeated terms, which is more than the table's own. A term that comes again is then
// held again.
func (b *Builder) Forget() { clear(b.numbers) }

// Take returns the table and starts a new one.
func (b *Builder) Take() *algebrav1.Rows {
	table := &algebrav1.Rows{Count: b.count, Text: b.text, Ends: b.ends, Cells: b.cells}
	clear(b.numbers)
	*b = Builder{numbers: b.numbers}
	return table
}

// Table is a table opened for reading. Its terms share one allocation, so clone any that is kept for long.
type Table struct {
	// Terms holds the terms by number. Terms[0] is unbound.
	Terms []rdf.Term
	// Cells holds the number of each cell's term, row after row.
	Cells []uint32
	// Len and Width are the numbers of rows and columns.
	Len, Width int
}

var errMalformed = errors.New("malformed table of terms")

// Open checks a table that should have width columns. A nil table has no rows.
func Open(table *algebrav1.Rows, width int) (Table, error) {
	t := Table{
		Terms: make([]rdf.Term, 1, len(table.GetEnds())+1),
		Cells: table.GetCells(),
		Len:   int(table.GetCount()),
		Width: width,
	}
	if len(t.Cells) != t.Len*width {
		return Table{}, errMalformed
	}
	text, start := rdf.Term(table.GetText()), 0
	for _, end := range table.GetEnds() {
		if int(end) <= start || int(end) > len(text) {
			return Table{}, errMalformed
		}
		t.Terms = append(t.Terms, text[start:end])
		start = int(end)
	}
	for _, cell := range t.Cells {
		if int(cell) >= len(t.Terms) {
			return Table{}, errMalformed
		}
	}
	return t, nil
}

// Row appends the terms of row i to out.
func (t Table) Row(out []rdf.Term, i int) []rdf.Term {
	for _, cell := range t.Cells[i*t.Width : (i+1)*t.Width] {
		out = append(out, t.Terms[cell])
	}
	return out
}

// Quad returns row i of a table of quads.
func (t Table) Quad(i int) rdf.Quad {
	c := t.Cells[i*4 : i*4+4]
	return rdf.Quad{Subject: t.Terms[c[0]], Predicate: t.Terms[c[1]], Object: t.Terms[c[2]], Graph: t.Terms[c[3]]}
}
