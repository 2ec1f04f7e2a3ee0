// Package extsort sorts more records than fit in memory.
package extsort

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"iter"
	"slices"
)

const (
	// fanIn is the most runs that are merged at once. Each takes a buffer and holds one record.
	fanIn = 32
	// entrySize is what an entry takes, with the slack of the slice that holds it.
	entrySize          = 40
	minBlock, maxBlock = 1 << 10, 1 << 20
)

// Sorter sorts records as bytes.Compare does. It is for one goroutine, and for one sort.
type Sorter struct {
	dir          string
	budget, used int
	entries      []entry
	block        []byte
	// runs never rise in level, like the digits of a counter, so that few files are open and a record is rewritten
	// once a level.
	runs []*run
	err  error
}

// entry keeps a record's first bytes at hand, which decide most comparisons without a cache miss.
type entry struct {
	prefix uint64
	record []byte
}

// NewSorter returns a sorter that holds about budget bytes in memory and the rest in files in dir, or in the system's
// temporary directory if dir is empty. The files have no names, so not even a crash leaves them behind.
func NewSorter(dir string, budget int) *Sorter { return &Sorter{dir: dir, budget: budget} }

// Add adds a copy of record. After an error, the sorter only returns that error.
func (s *Sorter) Add(record []byte) error {
	if s.err == nil && len(s.entries) > 0 && s.used+len(record)+entrySize > s.budget {
		s.fail(s.flush())
	}
	if s.err != nil {
		return s.err
	}
	if len(record) > cap(s.block)-len(s.block) {
		s.block = make([]byte, 0, max(len(record), min(s.used/4, maxBlock), minBlock))
	}
	start := len(s.block)
	s.block = append(s.block, record...)
	var prefix [8]byte
	copy(prefix[:], record)
	s.entries = append(s.entries, entry{binary.BigEndian.Uint64(prefix[:]), slices.Clip(s.block[start:])})
	s.used += len(record) + entrySize
	return nil
}

// Sorted returns the records in order. Each is valid until the next. An error is the last item.
func (s *Sorter) Sorted() iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		if s.err == nil {
			s.fail(s.emit(func(record []byte) bool { return yield(record, nil) }))
		}
		if s.err != nil {
			yield(nil, s.err)
		}
	}
}

// Close frees the memory and the files.
func (s *Sorter) Close() {
	for _, r := range s.runs {
		r.close()
	}
	s.runs, s.entries, s.block = nil, nil, nil
}

func (s *Sorter) fail(err error) {
	if err != nil {
		s.err = fmt.Errorf("sorting on disk: %w", err)
	}
}

func (s *Sorter) emit(yield func([]byte) bool) error {
	if len(s.runs) == 0 {
		return s.emitMemory(yield)
	}
	if err := s.flush(); err != nil {
		return err
	}
	for len(s.runs) > fanIn {
		if err := s.mergeLast(min(fanIn, len(s.runs)-fanIn+1)); err != nil {
			return err
		}
	}
	return merge(s.runs, yield)
}

func (s *Sorter) emitMemory(yield func([]byte) bool) error {
	slices.SortFunc(s.entries, func(a, b entry) int {
		if a.prefix != b.prefix {
			return cmp.Compare(a.prefix, b.prefix)
		}
		return bytes.Compare(a.record, b.record)
	})
	for _, e := range s.entries {
		if !yield(e.record) {
			break
		}
	}
	return nil
}

func (s *Sorter) flush() error {
	r, err := writeRun(s.dir, s.emitMemory)
	if err != nil {
		return err
	}
	clear(s.entries)
	s.runs, s.entries, s.block, s.used = append(s.runs, r), s.entries[:0], nil, 0
	for n := len(s.runs); n >= fanIn && s.runs[n-fanIn].level == s.runs[n-1].level; n = len(s.runs) {
		if err := s.mergeLast(fanIn); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sorter) mergeLast(n int) error {
	keep := len(s.runs) - n
	merged, err := writeRun(s.dir, func(yield func([]byte) bool) error { return merge(s.runs[keep:], yield) })
	if err != nil {
		return err
	}
	merged.level = s.runs[keep].level + 1
	for _, r := range s.runs[keep:] {
		r.close()
	}
	s.runs = append(s.runs[:keep], merged)
	return nil
}
