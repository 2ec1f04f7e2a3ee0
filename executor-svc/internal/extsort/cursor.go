package extsort

import (
	"errors"
	"io"
	"slices"
)

// Cursor goes through a sorter's records in order, equal ones included. Check Err once it is no longer valid.
type Cursor[R any] struct {
	less func(a, b *R) bool
	// heap has the source with the least record on top.
	heap []*source[R]
	err  error
}

// source gives sorted records, a chunk at a time.
type source[R any] struct {
	records []R
	// refill returns the next chunk, or io.EOF.
	refill func() ([]R, error)
}

// cursorOver returns a cursor over one source.
func cursorOver[R any](f *format[R], s *source[R]) *Cursor[R] {
	c := &Cursor[R]{less: f.less, heap: []*source[R]{s}}
	c.restore()
	return c
}

// Valid reports whether the cursor is at a record.
func (c *Cursor[R]) Valid() bool { return len(c.heap) > 0 }

// Record returns the record that a valid cursor is at. It changes when the cursor moves.
func (c *Cursor[R]) Record() *R { return &c.heap[0].records[0] }

// Err returns the error that ended the cursor early, if any.
func (c *Cursor[R]) Err() error { return c.err }

// Next moves a valid cursor on.
func (c *Cursor[R]) Next() {
	top := c.heap[0]
	top.records = top.records[1:]
	if len(top.records) == 0 {
		c.restore()
	} else if len(c.heap) > 1 {
		c.siftDown(0)
	}
}

// fill reports whether a source has a record, after giving it its next chunk if need be.
func (c *Cursor[R]) fill(s *source[R]) bool {
	for len(s.records) == 0 {
		records, err := s.refill()
		if err != nil {
			if !errors.Is(err, io.EOF) {
				c.err = err
			}
			return false
		}
		s.records = records
	}
	return true
}

// restore makes a heap of the sources that still have records.
func (c *Cursor[R]) restore() {
	c.heap = slices.DeleteFunc(c.heap, func(s *source[R]) bool { return !c.fill(s) })
	if c.err != nil {
		c.heap = nil
	}
	for i := len(c.heap)/2 - 1; i >= 0; i-- {
		c.siftDown(i)
	}
}

func (c *Cursor[R]) siftDown(i int) {
	for heap := c.heap; ; {
		child := 2*i + 1
		if child+1 < len(heap) && c.less(&heap[child+1].records[0], &heap[child].records[0]) {
			child++
		}
		if child >= len(heap) || !c.less(&heap[child].records[0], &heap[i].records[0]) {
			return
		}
		heap[i], heap[child] = heap[child], heap[i]
		i = child
	}
}
