package operator

import (
	"encoding/binary"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/extsort"
	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
)

// records is an external sort that any worker may add to. It takes memory only once it is used.
type records struct {
	owner  *Operator
	mutex  sync.Mutex
	sorter *extsort.Sorter
	held   memory.Reservation
	// budget is the most that the sorter holds, and size how much has been added to it.
	budget, size int64
	record       []byte
}

// recordOverhead is what the sorter needs for a record beside its bytes.
const recordOverhead = 40

// add adds n records, each of which appendRecord appends to a buffer.
func (r *records) add(n int, appendRecord func(out []byte, i int) []byte) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	q := r.owner.query
	if r.sorter == nil {
		r.budget, r.held = q.Budget, r.owner.reserve()
		r.sorter = extsort.NewSorter(q.TempDir, int(r.budget))
	}
	for i := range n {
		r.record = appendRecord(r.record[:0], i)
		r.size += int64(len(r.record)) + recordOverhead
		if r.size > r.held.Bytes() && r.held.Bytes() < r.budget {
			r.grow()
		}
		if err := r.sorter.Add(r.record); err != nil {
			return err
		}
	}
	if r.size > r.budget {
		r.owner.spilled.Store(true)
	}
	return nil
}

// grow charges for more records or, if memory is short, has the sorter do with what it has.
func (r *records) grow() {
	bytes := min(r.budget, max(2*r.size, 16<<10))
	if bytes > smallHolding && r.owner.account.Crowded() || r.held.Set(bytes) != nil {
		r.budget = max(r.held.Bytes(), 16<<10)
		r.sorter.SetBudget(int(r.budget))
	}
}

// each calls do for the records in order. A record is valid until the next.
func (r *records) each(w *Worker, do func(record []byte) error) error {
	if r.sorter == nil {
		return nil
	}
	count := 0
	for record, err := range r.sorter.Sorted() {
		if count++; err == nil && count%vector.MaxRows == 0 {
			err = w.Err()
		}
		if err == nil {
			err = do(record)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *records) close() {
	if r.sorter != nil {
		r.sorter.Close()
		r.held.Release()
	}
}

func appendRow(record []byte, columns [][]value.ID, row int) []byte {
	for _, column := range columns {
		record = binary.BigEndian.AppendUint64(record, uint64(column[row]))
	}
	return record
}

// readRow adds to a batch the row with which a record ends.
func readRow(b *vector.Batch, record []byte) {
	record = record[len(record)-8*len(b.Columns):]
	for c := range b.Columns {
		b.Columns[c] = append(b.Columns[c], value.ID(binary.BigEndian.Uint64(record[8*c:])))
	}
	b.Len++
}

// emitRecords emits the rows with which some records end.
func emitRecords(w *Worker, width int, each func(*Worker, func([]byte) error) error, emit Emit) error {
	var b vector.Batch
	b.Reset(width)
	size := w.query.batchRows()
	err := each(w, func(record []byte) error {
		if readRow(&b, record); b.Len < size {
			return nil
		}
		defer b.Reset(width)
		return emit(w, &b)
	})
	if err != nil {
		return err
	}
	return emit(w, &b)
}
