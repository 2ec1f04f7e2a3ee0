// Package extsort sorts more records than fit in memory. A [Sorter] takes strings of bytes and a [KeySorter] records of
// fixed width. Both sort what fits in their budget by radix, write it as a run, and merge the runs.
package extsort

import (
	"bytes"
	"encoding/binary"
	"io"
	"iter"
	"slices"
)

const (
	// entrySize is what an entry takes, with the slack of the slice that holds it.
	entrySize          = 24
	minBlock, maxBlock = 1 << 10, 1 << 20
	// maxRadixDepth is how many bytes of records are sorted by radix. Longer ties are settled by comparing.
	maxRadixDepth = 256
)

// byteFormat writes each record after its length.
var byteFormat = &format[[]byte]{
	less:   func(a, b *[]byte) bool { return bytes.Compare(*a, *b) < 0 },
	encode: func(chunk []byte, _, record *[]byte) []byte { return appendRecord(chunk, *record) },
	decode: func(out [][]byte, chunk []byte) ([][]byte, error) {
		for len(chunk) > 0 {
			size, n := binary.Uvarint(chunk)
			if n <= 0 || size > uint64(len(chunk)-n) {
				return nil, errMalformed
			}
			end := n + int(size)
			out, chunk = append(out, chunk[n:end:end]), chunk[end:]
		}
		return out, nil
	},
	chunkSize: 16 << 10,
}

func appendRecord(out, record []byte) []byte {
	return append(binary.AppendUvarint(out, uint64(len(record))), record...)
}

// Sorter sorts records as bytes.Compare does. It is for one goroutine, and for one sort.
type Sorter struct {
	runs         runs[[]byte]
	budget, used int
	entries      []entry
	// blocks have the records, each after its length.
	blocks [][]byte
	// spare has empty blocks of the largest usual size.
	spare [][]byte
}

// entry has some bytes of a record, which spare most comparisons a cache miss, and the record's block and offset.
type entry [2]int64

// NewSorter returns a sorter that holds about budget bytes in memory and the rest in files in dir, or in the system's
// temporary directory if dir is empty. The files have no names, so not even a crash leaves them behind.
func NewSorter(dir string, budget int) *Sorter {
	return &Sorter{runs: runs[[]byte]{format: byteFormat, dir: dir}, budget: budget}
}

// SetBudget changes the budget for the records to come.
func (s *Sorter) SetBudget(budget int) { s.budget = budget }

// Add adds a copy of record. After an error, the sorter only returns that error.
func (s *Sorter) Add(record []byte) error {
	if s.used+len(record)+entrySize > s.budget {
		s.Flush()
	}
	if s.runs.err != nil {
		return s.runs.err
	}
	last, size := len(s.blocks)-1, binary.MaxVarintLen32+len(record)
	if last < 0 || size > cap(s.blocks[last])-len(s.blocks[last]) {
		s.addBlock(size)
		last++
	}
	if len(s.entries) == cap(s.entries) {
		s.entries = slices.Grow(s.entries, len(s.entries)/2+1)
	}
	s.entries = append(s.entries, entry{digit(record, 0), int64(last)<<32 | int64(len(s.blocks[last]))})
	s.blocks[last] = appendRecord(s.blocks[last], record)
	s.used += len(record) + entrySize
	return nil
}

func (s *Sorter) addBlock(size int) {
	if last := len(s.spare) - 1; last >= 0 && size <= maxBlock {
		s.blocks, s.spare = append(s.blocks, s.spare[last]), s.spare[:last]
		return
	}
	s.spare = nil // A large record takes their share of the budget.
	s.blocks = append(s.blocks, make([]byte, 0, max(size, min(s.used/4, maxBlock), minBlock)))
}

// Flush sorts the records that are in memory and moves them to a file. A failure shows in the next Add or Sorted.
func (s *Sorter) Flush() {
	if s.runs.err == nil && len(s.entries) > 0 {
		s.runs.add(s.inMemory())
	}
	for _, block := range s.blocks {
		if cap(block) == maxBlock {
			s.spare = append(s.spare, block[:0])
		}
	}
	s.entries, s.blocks, s.used = s.entries[:0], nil, 0
}

// Sorted returns the records in order. Each is valid until the next. An error is the last item.
func (s *Sorter) Sorted() iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		var c *Cursor[[]byte]
		if s.runs.err == nil && len(s.runs.list) == 0 {
			c = s.inMemory()
		} else {
			s.Flush()
			s.entries, s.spare = nil, nil
			c = s.runs.sorted()
		}
		for ; c.Valid(); c.Next() {
			if !yield(*c.Record(), nil) {
				return
			}
		}
		s.runs.fail(c.Err())
		if s.runs.err != nil {
			yield(nil, s.runs.err)
		}
	}
}

// Close frees the memory and the files.
func (s *Sorter) Close() {
	s.runs.close()
	s.entries, s.blocks, s.spare = nil, nil, nil
}

func (s *Sorter) record(e entry) []byte {
	data := s.blocks[e[1]>>32][uint32(e[1]):]
	size, n := binary.Uvarint(data)
	end := n + int(size)
	return data[n:end:end]
}

func (s *Sorter) inMemory() *Cursor[[]byte] {
	s.sort(s.entries, 0)
	left := s.entries
	var chunk [][]byte
	return cursorOver(byteFormat, &source[[]byte]{refill: func() ([][]byte, error) {
		if len(left) == 0 {
			return nil, io.EOF
		}
		for chunk = chunk[:0]; len(left) > 0 && len(chunk) < 64; left = left[1:] {
			chunk = append(chunk, s.record(left[0]))
		}
		return chunk, nil
	}})
}

// digitBytes is how many bytes of a record a digit has. Its last byte tells how many of them the record has, or is one
// more if the record goes on.
const digitBytes = 7

func digit(record []byte, depth int) int64 {
	rest := record[depth:]
	if len(rest) > digitBytes {
		return int64(binary.BigEndian.Uint64(rest)&^0xff | (digitBytes + 1))
	}
	var padded [8]byte
	copy(padded[:], rest)
	return int64(binary.BigEndian.Uint64(padded[:]) | uint64(len(rest)))
}

// sort sorts entries whose records agree up to depth, and which have the digits at that depth. It leaves them those.
func (s *Sorter) sort(entries []entry, depth int) {
	radixSort(entries, 0, 1)
	for len(entries) > 0 {
		shared, n := entries[0][0], 1
		for n < len(entries) && entries[n][0] == shared {
			n++
		}
		if n > 1 && uint8(shared) > digitBytes {
			s.breakTie(entries[:n], depth+digitBytes)
			for i := range n {
				entries[i][0] = shared
			}
		}
		entries = entries[n:]
	}
}

func (s *Sorter) breakTie(entries []entry, depth int) {
	if len(entries) <= 4 || depth >= maxRadixDepth {
		slices.SortFunc(entries, func(a, b entry) int { return bytes.Compare(s.record(a)[depth:], s.record(b)[depth:]) })
		return
	}
	for i, e := range entries {
		entries[i][0] = digit(s.record(e), depth)
	}
	s.sort(entries, depth)
}
