package extsort

import (
	"errors"
	"fmt"
)

const (
	// fanIn is the most runs that are merged at once. Each holds one chunk in memory, so where huge records would make
	// that more than mergeMemory, fewer are.
	fanIn       = 32
	mergeMemory = 64 << 20
)

var errMalformed = errors.New("a temporary file is damaged")

// format tells how records of one type are compared, and how they are written in chunks.
type format[R any] struct {
	less func(a, b *R) bool
	// encode appends a record to a chunk. The record before the first is the zero one.
	encode func(chunk []byte, previous, record *R) []byte
	// decode appends all of a chunk's records to out.
	decode    func(out []R, chunk []byte) ([]R, error)
	chunkSize int
}

// run is a spool of chunks of sorted records.
type run[R any] struct {
	spool *Spool
	// level is how many merges its records have been through.
	level        int
	largestChunk int
}

// runs is what a sorter has on disk.
type runs[R any] struct {
	format *format[R]
	dir    string
	// list never rises in level, like the digits of a counter, so that few files are open and a record is rewritten
	// once a level.
	list []*run[R]
	// err is the first failure, after which the sorter does nothing.
	err error
}

func (r *runs[R]) close() {
	for _, run := range r.list {
		run.spool.Close()
	}
	r.list = nil
}

func (r *runs[R]) fail(err error) {
	if err != nil && r.err == nil {
		r.err = fmt.Errorf("sorting on disk: %w", err)
	}
}

// add writes the records of a cursor as a new run.
func (r *runs[R]) add(records *Cursor[R]) {
	r.replace(len(r.list), 0, records)
	width := r.width()
	for n := len(r.list); r.err == nil && n >= width && r.list[n-width].level == r.list[n-1].level; n = len(r.list) {
		r.mergeLast(width)
	}
}

// width returns how many runs to merge at once.
func (r *runs[R]) width() int {
	largest := mergeMemory / fanIn
	for _, run := range r.list {
		largest = max(largest, run.largestChunk)
	}
	return max(2, mergeMemory/largest)
}

func (r *runs[R]) mergeLast(n int) {
	keep := len(r.list) - n
	r.replace(keep, r.list[keep].level+1, r.merge(r.list[keep:]))
}

// replace puts a run of some records in the place of all but the first runs.
func (r *runs[R]) replace(keep, level int, records *Cursor[R]) {
	written := &run[R]{spool: NewSpool(r.dir), level: level}
	if err := written.write(r.format, records); err != nil {
		written.spool.Close()
		r.fail(err)
		return
	}
	for _, run := range r.list[keep:] {
		run.spool.Close()
	}
	r.list = append(r.list[:keep], written)
}

func (r *run[R]) write(f *format[R], records *Cursor[R]) error {
	var chunk []byte
	for records.Valid() {
		var previous R
		for chunk = chunk[:0]; records.Valid() && len(chunk) < f.chunkSize; records.Next() {
			chunk = f.encode(chunk, &previous, records.Record())
			previous = *records.Record()
		}
		r.largestChunk = max(r.largestChunk, len(chunk))
		if err := r.spool.Append(chunk); err != nil {
			return err
		}
	}
	return errors.Join(records.Err(), r.spool.Flush())
}

// sorted returns a cursor over all the runs.
func (r *runs[R]) sorted() *Cursor[R] {
	for width := r.width(); r.err == nil && len(r.list) > width; {
		r.mergeLast(min(width, len(r.list)-width+1))
	}
	if r.err != nil {
		return &Cursor[R]{err: r.err}
	}
	return r.merge(r.list)
}

func (r *runs[R]) merge(list []*run[R]) *Cursor[R] {
	c := &Cursor[R]{less: r.format.less}
	for _, run := range list {
		chunks := run.spool.Items()
		var decoded []R
		c.heap = append(c.heap, &source[R]{refill: func() ([]R, error) {
			chunk, err := chunks.Next()
			if err == nil {
				decoded, err = r.format.decode(decoded[:0], chunk)
			}
			return decoded, err
		}})
	}
	c.restore()
	return c
}
