package extsort

import (
	"encoding/binary"
	"io"
	"math/bits"
	"slices"
	"sync"
)

// Key is a record of fixed width. It sorts by its words in order, which must not be negative.
type Key [4]int64

const (
	keySize    = 32
	maxEncoded = 2 + keySize
	// readAhead is the most that decoding a key reads, whatever lengths it finds.
	readAhead = 2 + 3*15 + 8
)

// spareKeys passes the memory of a sorter that is done with it on to the next, as fresh memory is slow to touch.
var spareKeys sync.Pool

// keyFormat writes each word as its difference from that of the key before, which is small for sorted ids. Two bytes
// tell the lengths of the four differences, so that no branch depends on them.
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
		start := len(chunk)
		chunk = slices.Grow(chunk, maxEncoded)
		out, at, lengths := (*[maxEncoded]byte)(chunk[start:start+maxEncoded]), 2, 0
		for i := range key {
			difference := key[i] - previous[i]
			zigzag := uint64(difference<<1 ^ difference>>63)
			length := (bits.Len64(zigzag) + 7) / 8
			binary.LittleEndian.PutUint64(out[at:], zigzag)
			at, lengths = at+length, lengths>>4|length<<12
		}
		binary.LittleEndian.PutUint16(out[:], uint16(lengths))
		return chunk[:start+at]
	},
	decode: func(out []Key, chunk []byte) ([]Key, error) {
		var a, b, c, d int64
		for len(chunk) > 0 {
			in := chunk
			if len(in) < readAhead {
				var padded [readAhead]byte
				copy(padded[:], in)
				in = padded[:]
			}
			at, lengths := uint(2), uint(binary.LittleEndian.Uint16(in))
			next := func() int64 {
				length := lengths & 15
				zigzag := binary.LittleEndian.Uint64(in[at:]) & (1<<(8*length) - 1)
				at, lengths = at+length, lengths>>4
				return int64(zigzag>>1) ^ -int64(zigzag&1)
			}
			a, b, c, d = a+next(), b+next(), c+next(), d+next()
			if at > uint(len(chunk)) {
				return nil, errMalformed
			}
			out, chunk = append(out, Key{a, b, c, d}), chunk[at:]
		}
		return out, nil
	},
	chunkSize: 4 << 10,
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
		s.grow()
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
	s.release()
	return s.runs.sorted()
}

// Close frees the memory and the files.
func (s *KeySorter) Close() {
	s.runs.close()
	s.release()
}

func (s *KeySorter) grow() {
	size := max(64, 4*len(s.keys))
	if size <= s.limit/8 {
		s.keys = append(make([]Key, 0, size), s.keys...)
	} else if spare, ok := spareKeys.Get().(*[]Key); ok && cap(*spare) == s.limit {
		s.keys = append(*spare, s.keys...)
	} else {
		s.keys = append(make([]Key, 0, s.limit), s.keys...)
	}
}

func (s *KeySorter) release() {
	if cap(s.keys) == s.limit {
		spareKeys.Put(new(s.keys[:0]))
	}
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
