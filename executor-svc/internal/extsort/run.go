package extsort

import (
	"bufio"
	"bytes"
	"container/heap"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
	"slices"
)

const bufferSize = 32 << 10

// run is a file of sorted records, each after its length.
type run struct {
	file    *os.File
	records int
	// level is how many merges its records have been through.
	level int
}

func writeRun(dir string, records func(yield func([]byte) bool) error) (*run, error) {
	file, err := os.CreateTemp(dir, "rosie-sort-")
	if err != nil {
		return nil, err
	}
	r := &run{file: file}
	if err := os.Remove(file.Name()); err != nil {
		r.close()
		return nil, err
	}
	w := bufio.NewWriterSize(file, bufferSize)
	err = records(func(record []byte) bool {
		r.records++
		// The writer keeps its first error for every later call.
		_, _ = w.Write(binary.AppendUvarint(w.AvailableBuffer(), uint64(len(record))))
		_, err := w.Write(record)
		return err == nil
	})
	if err := errors.Join(err, w.Flush()); err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *run) close() { _ = r.file.Close() } // Nothing is read from it again.

// cursor is a place in a run.
type cursor struct {
	reader *bufio.Reader
	record []byte
	left   int
}

func (c *cursor) advance() error {
	size, err := binary.ReadUvarint(c.reader)
	if err != nil {
		return err
	}
	c.left--
	c.record = slices.Grow(c.record[:0], int(size))[:size]
	_, err = io.ReadFull(c.reader, c.record)
	return err
}

// cursors is a heap with the least record on top.
type cursors []*cursor

func (h *cursors) Len() int           { return len(*h) }
func (h *cursors) Less(i, j int) bool { return bytes.Compare((*h)[i].record, (*h)[j].record) < 0 }
func (h *cursors) Swap(i, j int)      { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }
func (h *cursors) Push(c any)         { *h = append(*h, c.(*cursor)) }

func (h *cursors) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

func merge(runs []*run, yield func([]byte) bool) error {
	var open cursors
	for _, r := range runs {
		if r.records == 0 {
			continue
		}
		c := &cursor{reader: bufio.NewReaderSize(io.NewSectionReader(r.file, 0, math.MaxInt64), bufferSize), left: r.records}
		if err := c.advance(); err != nil {
			return err
		}
		heap.Push(&open, c)
	}
	for len(open) > 0 && yield(open[0].record) {
		if open[0].left == 0 {
			heap.Pop(&open)
			continue
		}
		if err := open[0].advance(); err != nil {
			return err
		}
		heap.Fix(&open, 0)
	}
	return nil
}
