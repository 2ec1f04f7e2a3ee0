// Package block packs the sorted quads of one predicate into blocks of a few hundred, at some 4 bytes each.
//
// A block is the number of its rows as a uvarint, then three columns, then 8 bytes of padding. A column is its least
// value as a uvarint, a byte with a width, and each value's excess over the least in so many bits, the low ones first.
// This is part of the storage format.
package block

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
)

// Place is where quads lie in one order. Key is the subject or object that the order is by, and Other the other one.
type Place struct{ Key, Other int64 }

// End is the last place that there is. The first is the zero value.
var End = Place{math.MaxInt64, math.MaxInt64}

// Compare orders places.
func (p Place) Compare(q Place) int {
	return cmp.Or(cmp.Compare(p.Key, q.Key), cmp.Compare(p.Other, q.Other))
}

// Next returns the place after one that is not the end.
func (p Place) Next() Place {
	if p.Other == math.MaxInt64 {
		return Place{p.Key + 1, 0}
	}
	return Place{p.Key, p.Other + 1}
}

// Bytes returns the place as a uuid, which PostgreSQL sorts as Compare does.
func (p Place) Bytes() (b [16]byte) {
	binary.BigEndian.PutUint64(b[:], uint64(p.Key))
	binary.BigEndian.PutUint64(b[8:], uint64(p.Other))
	return b
}

// PlaceOf undoes [Place.Bytes].
func PlaceOf(b []byte) Place {
	return Place{int64(binary.BigEndian.Uint64(b)), int64(binary.BigEndian.Uint64(b[8:]))}
}

// Span is the places from Low to High, both included.
type Span struct{ Low, High Place }

// Row is a quad without its predicate.
type Row struct {
	Place
	Graph int64
}

// padding lets any value be read with one load of 8 bytes.
const padding = 8

func encode(out []byte, rows []Row) []byte {
	out = binary.AppendUvarint(out, uint64(len(rows)))
	values := make([]int64, len(rows))
	for c := range 3 {
		least, most := int64(math.MaxInt64), int64(0)
		for i, row := range rows {
			values[i] = [3]int64{row.Key, row.Other, row.Graph}[c]
			least, most = min(least, values[i]), max(most, values[i])
		}
		least = min(least, most)
		width := bits.Len64(uint64(most - least))
		if width > 56 {
			width = 64 // A wider value must start on a byte to fit in one load.
		}
		out = append(binary.AppendUvarint(out, uint64(least)), byte(width))
		var word uint64
		held := 0
		for _, value := range values {
			word |= uint64(value-least) << held
			for held += width; held >= 8; held -= 8 {
				out, word = append(out, byte(word)), word>>8
			}
		}
		if held > 0 {
			out = append(out, byte(word))
		}
	}
	return append(out, make([]byte, padding)...)
}

// Block is an opened block. It refers to the bytes that it was opened from.
type Block struct {
	Len                  int
	Keys, Others, Graphs Column
}

// Column is one id for each row of a block.
type Column struct {
	least int64
	width uint
	data  []byte
}

var errDamaged = errors.New("a block of quads is damaged")

// Open reads a block's layout.
func Open(data []byte) (b Block, err error) {
	rows, n := binary.Uvarint(data)
	if n <= 0 || rows > math.MaxUint16 {
		return b, errDamaged
	}
	b.Len, data = int(rows), data[n:]
	for _, c := range [...]*Column{&b.Keys, &b.Others, &b.Graphs} {
		least, n := binary.Uvarint(data)
		if n <= 0 || n == len(data) || data[n] > 64 {
			return b, errDamaged
		}
		*c = Column{int64(least), uint(data[n]), data[n+1:]}
		size := (b.Len*int(c.width) + 7) / 8
		if len(c.data) < size+padding {
			return b, errDamaged
		}
		data = c.data[size:]
	}
	if len(data) != padding {
		return b, errDamaged
	}
	return b, nil
}

// Constant reports whether all rows have the same id.
func (c *Column) Constant() bool { return c.width == 0 }

// At returns the id of a row.
func (c *Column) At(row int) int64 {
	at := uint(row) * c.width
	return c.least + int64(binary.LittleEndian.Uint64(c.data[at>>3:])>>(at&7)&(1<<c.width-1))
}

// Read fills out with the ids of the rows from one on.
func (c *Column) Read(out []int64, from int) {
	least, width, data := c.least, c.width, c.data
	at, mask := uint(from)*width, uint64(1)<<width-1
	for i := range out {
		out[i] = least + int64(binary.LittleEndian.Uint64(data[at>>3:])>>(at&7)&mask)
		at += width
	}
}

// Gather fills out with the ids of some rows.
func (c *Column) Gather(out []int64, rows []int32) {
	least, width, data := c.least, c.width, c.data
	mask := uint64(1)<<width - 1
	for i, row := range rows {
		at := uint(row) * width
		out[i] = least + int64(binary.LittleEndian.Uint64(data[at>>3:])>>(at&7)&mask)
	}
}

// Search returns the first row from from up to end whose id is at least some id. Those rows must be in order of it.
func (c *Column) Search(from, end int, id int64) int {
	for from < end {
		if middle := (from + end) / 2; c.At(middle) < id {
			from = middle + 1
		} else {
			end = middle
		}
	}
	return from
}
