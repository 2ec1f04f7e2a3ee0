package engine

import (
	"slices"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

const (
	// A message is sent once it has minMessage bytes, so that a long answer streams. A short one waits for the summary.
	minMessage, maxMessage = 32 << 10, 1 << 20
	// cellsAtOnce is how many are turned into terms together. A message holds each of their terms once.
	cellsAtOnce = 1 << 13
	// inlineBytes is about the length of an inline id's term.
	inlineBytes = 64
)

// answer turns batches into messages. Each worker encodes its own.
type answer struct {
	query    *operator.Query
	send     func(*algebrav1.Rows) error
	encoders operator.PerWorker[encoder]

	mutex   sync.Mutex
	rows    uint64
	pending *algebrav1.Rows
}

type encoder struct {
	cells    []value.ID
	distinct vector.Keys
	numbers  []int32
	terms    []rdf.Term
}

func newAnswer(query *operator.Query, send func(*algebrav1.Rows) error) *answer {
	return &answer{query: query, send: send, encoders: operator.NewPerWorker[encoder](query)}
}

// write adds a batch to the answer.
func (a *answer) write(w *operator.Worker, b *vector.Batch) error {
	size := max(1, cellsAtOnce/max(1, len(b.Columns)))
	for start := 0; start < b.Len; {
		end := min(b.Len, start+size)
		message, err := a.encoders.Of(w).encode(a.query, b, start, end)
		if err != nil {
			return err
		}
		if message == nil {
			size = max(1, (end-start)/8)
			continue
		}
		if err := a.add(message); err != nil {
			return err
		}
		start = end
	}
	return nil
}

// encode returns the message for some rows, or nil if they are several and their terms are too long for one.
func (e *encoder) encode(q *operator.Query, b *vector.Batch, start, end int) (*algebrav1.Rows, error) {
	width := len(b.Columns)
	// The cells go column by column, after one that is unbound and so gets the number 0.
	e.cells = append(e.cells[:0], value.None)
	for _, column := range b.Columns {
		e.cells = append(e.cells, column[start:end]...)
	}
	e.distinct.Reset(1)
	e.numbers = e.distinct.Add(&vector.Batch{Columns: [][]value.ID{e.cells}, Len: len(e.cells)}, e.numbers)
	ids := e.distinct.Columns[0][1:]
	if end-start > 1 && q.Vocabulary.Stretch(ids) < len(ids) {
		return nil, nil
	}
	e.terms = vector.Resize(e.terms, len(ids))
	defer clear(e.terms)
	if err := q.Vocabulary.Terms(ids, e.terms); err != nil {
		return nil, err
	}
	bytes := 0
	for _, term := range e.terms {
		if bytes += len(term); term == "" {
			bytes += inlineBytes
		}
	}
	if end-start > 1 && bytes > maxMessage {
		return nil, nil
	}

	message := &algebrav1.Rows{Count: uint32(end - start), Text: make([]byte, 0, bytes), Ends: make([]uint32, len(ids)), Cells: make([]uint32, len(e.cells)-1)}
	for i, id := range ids {
		if id.IsInline() {
			message.Text = id.AppendTerm(message.Text)
		} else {
			message.Text = append(message.Text, e.terms[i]...)
		}
		message.Ends[i] = uint32(len(message.Text))
	}
	for c := range width {
		for row, number := range e.numbers[1+c*(end-start):][:end-start] {
			message.Cells[row*width+c] = uint32(number)
		}
	}
	return message, nil
}

func sizeOf(message *algebrav1.Rows) int {
	return len(message.GetText()) + 4*len(message.GetCells()) + int(message.GetCount())
}

// add sends a message, or keeps it to go with the next.
func (a *answer) add(message *algebrav1.Rows) error {
	return a.query.Cores.Idle(func() error {
		a.mutex.Lock()
		defer a.mutex.Unlock()
		a.rows += uint64(message.GetCount())
		if a.pending != nil {
			message, a.pending = concatenated(a.pending, message), nil
		}
		if sizeOf(message) < minMessage {
			a.pending = message
			return nil
		}
		return a.send(message)
	})
}

func concatenated(first, second *algebrav1.Rows) *algebrav1.Rows {
	terms, bytes := uint32(len(first.GetEnds())), uint32(len(first.GetText()))
	first.Count, first.Text = first.GetCount()+second.GetCount(), append(first.Text, second.GetText()...)
	first.Ends, first.Cells = slices.Grow(first.Ends, len(second.GetEnds())), slices.Grow(first.Cells, len(second.GetCells()))
	for _, end := range second.GetEnds() {
		first.Ends = append(first.Ends, bytes+end)
	}
	for _, cell := range second.GetCells() {
		if cell != 0 {
			cell += terms
		}
		first.Cells = append(first.Cells, cell)
	}
	return first
}
