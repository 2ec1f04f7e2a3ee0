package engine

import (
	"encoding/binary"

	"github.com/rosie-sparql/rosie/executor-svc/internal/extsort"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Rows that are sorted, or that don't fit in memory, become records: a key, then the row's ids.

func (r *run) newSorter() *extsort.Sorter {
	return extsort.NewSorter(r.config.TempDir, int(r.workMemory()))
}

func appendIDs(record []byte, t *table.Table, row int) []byte {
	for _, col := range t.Cols {
		record = binary.BigEndian.AppendUint64(record, uint64(col[row]))
	}
	return record
}

// spillRows adds each row of a table to a sorter, keyed by its ids.
func spillRows(sorter *extsort.Sorter, t *table.Table) error {
	var record []byte
	for row := range t.Len {
		record = appendIDs(record[:0], t, row)
		if err := sorter.Add(record); err != nil {
			return err
		}
	}
	return nil
}

// recordReader turns records back into tables.
type recordReader struct {
	rows *table.Table
	emit emitter
}

func newRecordReader(vars algebra.Vars, emit emitter) *recordReader {
	return &recordReader{table.New(vars), emit}
}

func (rr *recordReader) add(record []byte) error {
	ids := record[len(record)-8*len(rr.rows.Cols):]
	for c := range rr.rows.Cols {
		rr.rows.Cols[c] = append(rr.rows.Cols[c], int64(binary.BigEndian.Uint64(ids[8*c:])))
	}
	if rr.rows.Len++; rr.rows.Len < valuesAtOnce {
		return nil
	}
	return rr.flush()
}

func (rr *recordReader) flush() error {
	rows := rr.rows
	rr.rows = table.New(rows.Vars)
	return rr.emit.nonEmpty(rows)
}

// eachRecord calls each with a sorter's records in order.
func (r *run) eachRecord(sorter *extsort.Sorter, each func([]byte) error) error {
	for record, err := range sorter.Sorted() {
		if err == nil {
			err = r.ctx.Err()
		}
		if err == nil {
			err = each(record)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// emitRecords emits the rows in a sorter's records, in order.
func (r *run) emitRecords(sorter *extsort.Sorter, vars algebra.Vars, emit emitter) error {
	reader := newRecordReader(vars, emit)
	if err := r.eachRecord(sorter, reader.add); err != nil {
		return err
	}
	return reader.flush()
}
