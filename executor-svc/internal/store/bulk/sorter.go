package bulk

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
)

const recordSize = 32

var errMalformed = errors.New("malformed record")

// Sorter sorts records. It holds a fixed number in memory, and writes the rest to a file in sorted runs.
type Sorter struct {
	dir     string
	limit   int
	records []Record
	file    *File
	runs    []run
}

type run struct {
	start, end int64
	count      int
}

// NewSorter returns a sorter that holds up to limit records in memory, and keeps its file in dir.
func NewSorter(dir string, limit int) *Sorter { return &Sorter{dir: dir, limit: limit} }

// Close gives back the sorter's memory and file.
func (s *Sorter) Close() {
	s.file.Close()
	s.records = nil
}

// Add adds a record. It must not be called once Sorted has been.
func (s *Sorter) Add(record Record) error {
	if len(s.records) == s.limit {
		if err := s.writeRun(); err != nil {
			return err
		}
	}
	if n := len(s.records); n == cap(s.records) {
		s.records = slices.Grow(s.records, min(s.limit-n, max(1024, 7*n)))
	}
	s.records = append(s.records, record)
	return nil
}

// writeRun writes each word as its difference from that of the record before, which is small for sorted ids.
func (s *Sorter) writeRun() (err error) {
	if s.file == nil {
		if s.file, err = NewFile(s.dir); err != nil {
			return err
		}
	}
	radixSort(s.records, 0)
	start := s.file.size
	var last Record
	var out []byte
	for chunk := range slices.Chunk(s.records, 4096) {
		out = out[:0]
		for _, record := range chunk {
			for i, word := range record {
				out = binary.AppendVarint(out, int64(word-last[i]))
			}
			last = record
		}
		if err := s.file.write(out); err != nil {
			return err
		}
	}
	s.runs = append(s.runs, run{start, s.file.size, len(s.records)})
	s.records = s.records[:0]
	return nil
}

// Sorted returns a cursor at the first record. It may be called again for another.
func (s *Sorter) Sorted() *Cursor {
	c := &Cursor{}
	if len(s.records) > 0 {
		if c.err = s.writeRun(); c.err != nil {
			return c
		}
	}
	s.records = nil
	for _, run := range s.runs {
		// The runs share the memory that the records had.
		reader, err := s.file.section(run.start, run.end, min(64<<10, max(512, s.limit*recordSize/len(s.runs))))
		source := &source{reader: reader, left: run.count}
		if err == nil {
			err = source.advance()
		}
		if err != nil {
			return &Cursor{err: err}
		}
		c.heap = append(c.heap, source)
	}
	for i := len(c.heap)/2 - 1; i >= 0; i-- {
		c.siftDown(i)
	}
	return c
}

// Cursor goes through a sorter's records in order, equal ones included. Check Err once it is no longer valid.
type Cursor struct {
	heap []*source
	err  error
}

// Valid reports whether the cursor is at a record.
func (c *Cursor) Valid() bool { return len(c.heap) > 0 }

// Record returns the record that a valid cursor is at.
func (c *Cursor) Record() Record { return c.heap[0].record }

// Err returns the error that ended the cursor early, if any.
func (c *Cursor) Err() error { return c.err }

// Next moves a valid cursor on.
func (c *Cursor) Next() {
	if top := c.heap[0]; top.left == 0 {
		last := len(c.heap) - 1
		c.heap[0], c.heap = c.heap[last], c.heap[:last]
	} else if c.err = top.advance(); c.err != nil {
		c.heap = nil
	}
	c.siftDown(0)
}

func (c *Cursor) siftDown(i int) {
	for heap := c.heap; ; {
		child := 2*i + 1
		if child+1 < len(heap) && heap[child+1].record.less(&heap[child].record) {
			child++
		}
		if child >= len(heap) || !heap[child].record.less(&heap[i].record) {
			return
		}
		heap[i], heap[child] = heap[child], heap[i]
		i = child
	}
}

// source reads one run.
type source struct {
	record Record
	reader *bufio.Reader
	left   int
}

func (s *source) advance() error {
	s.left--
	// Near the end of the run Peek gives less than it is asked for, and that is enough.
	data, err := s.reader.Peek(len(s.record) * binary.MaxVarintLen64)
	used := 0
	for i := range s.record {
		difference, n := binary.Varint(data[used:])
		if n <= 0 {
			return cutShort(cmp.Or(err, errMalformed))
		}
		s.record[i] += uint64(difference)
		used += n
	}
	_, err = s.reader.Discard(used)
	return err
}
