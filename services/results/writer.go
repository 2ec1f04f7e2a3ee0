package results

import (
	"io"
	"slices"
	"strconv"

	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

// flushSize bounds the buffer, which one table could fill with many copies of a large term.
const flushSize = 64 << 10

// layout is the fixed text of a format, around terms that encode writes.
type layout struct {
	rowStart, rowEnd, rowSeparator, cellSeparator, footer string
	// cellStart, for each column, is nil in a format where place alone names a cell, so that unbound ones show too.
	cellStart []string
	encode    func([]byte, rdf.Term) ([]byte, error)
}

// Writer writes the answer to a SELECT query, table by table. It holds nothing back between calls but the header.
type Writer struct {
	layout
	w       io.Writer
	out     []byte
	started bool
	// encoded holds each term of the current table as the format writes it; term i lies between ends[i] and ends[i+1].
	encoded []byte
	ends    []int
}

// NewWriter returns a writer of rows of the variables, whose names are valid in SPARQL.
func NewWriter(w io.Writer, format Format, variables []string) *Writer {
	writer := &Writer{w: w, out: make([]byte, 0, 1024)}
	switch format {
	case XML:
		writer.out, writer.layout = startXML(writer.out, variables)
	case CSV:
		writer.out, writer.layout = startCSV(writer.out, variables)
	case TSV:
		writer.out, writer.layout = startTSV(writer.out, variables)
	default:
		writer.out, writer.layout = startJSON(writer.out, variables)
	}
	return writer
}

// Write writes a table that has a column for each variable. It fails on a term that the format can't hold.
func (w *Writer) Write(table rows.Table) error {
	if table.Len == 0 {
		return nil
	}
	if err := w.encodeTerms(table.Terms); err != nil {
		return err
	}
	out, encoded, ends := w.out, w.encoded, w.ends
	for i := range table.Len {
		if w.started {
			out = append(out, w.rowSeparator...)
		}
		w.started = true
		out = append(out, w.rowStart...)
		first := true
		for column, cell := range table.Cells[i*table.Width : (i+1)*table.Width] {
			if cell == 0 && w.cellStart != nil {
				continue
			}
			if !first && w.cellSeparator != "" {
				out = append(out, w.cellSeparator[0])
			}
			first = false
			if w.cellStart != nil {
				out = append(out, w.cellStart[column]...)
			}
			if out = append(out, encoded[ends[cell]:ends[cell+1]]...); len(out) >= flushSize {
				if _, err := w.w.Write(out); err != nil {
					return err
				}
				out = out[:0]
			}
		}
		out = append(out, w.rowEnd...)
	}
	w.out = out[:0]
	_, err := w.w.Write(out)
	return err
}

func (w *Writer) encodeTerms(terms []rdf.Term) (err error) {
	size := 0
	for _, term := range terms {
		size += len(term) + 32
	}
	w.encoded, w.ends = slices.Grow(w.encoded[:0], size), append(slices.Grow(w.ends[:0], len(terms)+1), 0)
	for _, term := range terms {
		if w.encoded, err = w.encode(w.encoded, term); err != nil {
			return err
		}
		w.ends = append(w.ends, len(w.encoded))
	}
	return nil
}

// Close ends the document. Call it only for a whole answer.
func (w *Writer) Close() error {
	_, err := w.w.Write(append(w.out, w.footer...))
	return err
}

// WriteBoolean writes the answer to an ASK query. CSV and TSV define none, and get the word on a line.
func WriteBoolean(w io.Writer, format Format, answer bool) error {
	text := strconv.FormatBool(answer)
	switch format {
	case XML:
		text = xmlStart + "<head/>\n<boolean>" + text + "</boolean>\n</sparql>\n"
	case CSV:
		text += "\r\n"
	case TSV:
		text += "\n"
	default:
		text = `{"head":{},"boolean":` + text + "}\n"
	}
	_, err := io.WriteString(w, text)
	return err
}

// byteSet marks the bytes at which an encoder has to stop copying.
type byteSet [256]bool

func newByteSet(controls bool, others string) *byteSet {
	var set byteSet
	for c := range ' ' {
		set[c] = controls
	}
	for i := range len(others) {
		set[others[i]] = true
	}
	return &set
}

// index returns the offset of the first byte of text that is in the set, or len(text).
func (s *byteSet) index(text string) int {
	for i := range len(text) {
		if s[text[i]] {
			return i
		}
	}
	return len(text)
}
