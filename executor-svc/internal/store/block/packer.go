package block

import (
	"errors"
	"math"
)

// Packer cuts the rows of a span into blocks that cover it without a gap. The rows of one place stay together.
type Packer struct {
	size int
	// rest is the part of the span that is in no block yet, and rows has its rows so far.
	rest Span
	rows []Row
	// crowded is whether the last place has so many rows that some were left out.
	crowded bool
	emit    func(Span, []byte) error
	buffer  []byte
}

// NewPacker returns a packer for blocks of about so many rows. The data that it emits is valid only during the call, and
// is empty for a block whose rows are too many to hold, as those of a triple that is in thousands of graphs are.
func NewPacker(span Span, size int, emit func(Span, []byte) error) *Packer {
	return &Packer{size: size, rest: span, emit: emit}
}

var errOutOfOrder = errors.New("the quads for a block are out of order")

// Add adds the next row.
func (p *Packer) Add(row Row) error {
	last := p.rest.Low
	if len(p.rows) > 0 {
		last = p.rows[len(p.rows)-1].Place
	}
	order := row.Compare(last)
	if order < 0 || row.Compare(p.rest.High) > 0 {
		return errOutOfOrder
	}
	if order == 0 && len(p.rows) >= 8*p.size {
		p.crowded = true
		return nil
	}
	p.rows = append(p.rows, row)
	switch {
	case p.crowded:
		return p.cut(len(p.rows) - 1)
	case order > 0 && len(p.rows) > 2*p.size:
		// A block's worth is held back, so that the last block is never a sliver.
		return p.cut(p.size)
	}
	return nil
}

// cut emits the first n rows, and any more of the same place. It does nothing if that would leave none.
func (p *Packer) cut(n int) error {
	for n < len(p.rows) && p.rows[n].Place == p.rows[n-1].Place {
		n++
	}
	if n == len(p.rows) {
		return nil
	}
	high := p.rows[n-1].Place
	if p.rows[n].Key > high.Key {
		high.Other = math.MaxInt64 // Whoever wants this key then needs no further block.
	}
	return p.flush(n, high)
}

func (p *Packer) flush(n int, high Place) error {
	span := Span{p.rest.Low, high}
	if p.buffer = p.buffer[:0]; !p.crowded {
		p.buffer = encode(p.buffer, p.rows[:n])
	}
	p.rows, p.crowded, p.rest.Low = p.rows[:copy(p.rows, p.rows[n:])], false, high.Next()
	return p.emit(span, p.buffer)
}

// Close emits the last blocks.
func (p *Packer) Close() error {
	if len(p.rows) > p.size+p.size/4 && !p.crowded {
		if err := p.cut(len(p.rows) / 2); err != nil {
			return err
		}
	}
	return p.flush(len(p.rows), p.rest.High)
}
