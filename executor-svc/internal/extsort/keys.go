package extsort

import (
	"encoding/binary"
	"io"
	"slices"
)

// Key is a record of fixed width. It sorts by its words in order, which must not be negative.
type Key [4]int64

const keySize = 32

// keyFormat writes each word as its difference from that of the key before, which is small for sorted ids.
var keyFormat = &format[Key]{
	less: func(a, b *Key) bool {
		for i := range 3 {
			if a[i] != b[i] {
				return a[i] < b[i]
			}
		}
		return a[3] < b[3]
	},
	encode: func(chunk []byte, previous, key *Key) []byte {
		for i := range key {
			chunk = binary.AppendVarint(chunk, key[i]-previous[i])
		}
		return chunk
	},
	decode: func(out []Key, chunk []byte) ([]Key, error) {
		var key Key
		for len(chunk) > 0 {
			for i := range key {
				difference, n := binary.Varint(chunk)
				if n <= 0 {
					return nil, errMalformed
				}
				key[i] += difference
				chunk = chunk[n:]
			}
			out = append(out, key)
		}
		return out, nil
	},
	chunkSize: 4 << 10,
	seekable:  true,
}

// KeySorter sorts keys, several times faster than a Sorter would. It is for one goroutine, and for one sort.
type KeySorter struct {
	runs  runs[Key]
	limit int
	keys  []Key
}

// NewKeySorter is NewSorter for keys.
func NewKeySorter(dir string, budget int) *KeySorter {
	return &KeySorter{runs: runs[Key]{format: keyFormat, dir: dir}, limit: max(1, budget/keySize)}
}

// Add adds a key. After an error, the sorter only returns that error.
func (s *KeySorter) Add(key Key) error {
	if n := len(s.keys); n == s.limit {
		s.flush()
	} else if n == cap(s.keys) {
		s.keys = slices.Grow(s.keys, min(s.limit-n, max(64, 7*n)))
	}
	s.keys = append(s.keys, key)
	return s.runs.err
}

// Sorted returns a cursor at the first key, and may be called again for another. Nothing may be added after it. From
// then on the sorter holds an eighth of its budget at most.
func (s *KeySorter) Sorted() *Cursor[Key] {
	if s.runs.err == nil && len(s.runs.list) == 0 && cap(s.keys) <= s.limit/8 {
		return s.inMemory()
	}
	s.flush()
	s.keys = nil
	return s.runs.sorted()
}

// Close frees the memory and the files.
func (s *KeySorter) Close() {
	s.runs.close()
	s.keys = nil
}

func (s *KeySorter) inMemory() *Cursor[Key] {
	radixSort(s.keys, 0, len(Key{}))
	return cursorOver(keyFormat, &source[Key]{records: s.keys, refill: func() ([]Key, error) { return nil, io.EOF }})
}

func (s *KeySorter) flush() {
	if s.runs.err == nil && len(s.keys) > 0 {
		s.runs.add(s.inMemory())
	}
	s.keys = s.keys[:0]
}
