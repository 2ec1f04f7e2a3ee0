package operator

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
)

// evenly returns up to most of the items, evenly spaced.
func evenly[T any](items []T, most int) []T {
	if len(items) <= most {
		return items
	}
	some := make([]T, most)
	for i := range some {
		some[i] = items[(2*i+1)*len(items)/(2*most)]
	}
	return some
}

func fetch(ctx context.Context, from index.Index, numbers []int32) ([]*index.Block, error) {
	blocks := make([]*index.Block, len(numbers))
	return blocks, from.Blocks(ctx, numbers, blocks)
}

// Count returns about how many keys a scan of the pattern reads. It reads the ends of a few short stretches, and takes
// the rest from the fences.
func (p *Pattern) Count(ctx context.Context, reader index.Reader) (float64, error) {
	const countedStretches, longStretch = 16, 8
	a := p.access(reader, "")
	from, some := p.layerOf(reader).Index(a.order), evenly(a.stretches, countedStretches)
	fences := from.Fences()
	var rows int64
	var short []stretch
	var numbers []int32
	for _, s := range some {
		first, last := s.blocks(fences)
		if rows += fences[last].Before - fences[first].Before; last-first < longStretch {
			short, numbers = append(short, s), append(numbers, int32(first), int32(last))
		}
	}
	numbers = slices.Compact(numbers)
	blocks, err := fetch(ctx, from, numbers)
	if err != nil {
		return 0, err
	}
	for _, s := range short {
		first, last := s.blocks(fences)
		rows += int64(firstFrom(blocks[slices.Index(numbers, int32(last))], s.high) - firstFrom(blocks[slices.Index(numbers, int32(first))], s.low))
	}
	if len(some) < len(a.stretches) {
		return max(1, float64(rows)) * float64(len(a.stretches)) / float64(len(some)), nil
	}
	return float64(max(0, rows)), nil
}

// Spread is how the matches of a pattern are spread over the terms in one place.
type Spread struct {
	// Distinct is about how many terms there are, and MaxDegree about how many matches the commonest has.
	Distinct, MaxDegree float64
	// Popularity is the mean number of matches of the term in a match. It exceeds the mean degree where there are hubs.
	Popularity float64
	// Ranked is whether most terms are inline values, by which the index is sorted.
	Ranked bool
}

// SortedOn returns the order, if there is one, that has the pattern's matches together and sorted by a place.
func (p *Pattern) SortedOn(place index.Place) (index.Order, bool) {
	for _, order := range p.orders() {
		at, places := p.constantPrefix(order), order.Places()
		later := slices.ContainsFunc(places[at:], func(place index.Place) bool { return place != index.Graph && p.Constants[place] != value.None })
		if at < len(places) && places[at] == place && !later && !p.impossible() {
			return order, true
		}
	}
	return 0, false
}

// Spread estimates the spread of the place that follows the pattern's constants in an order. The fences tell where one
// term fills whole blocks, and a few of the other blocks stand for the rest.
func (p *Pattern) Spread(ctx context.Context, reader index.Reader, order index.Order) (Spread, error) {
	const sampledBlocks = 12
	column, from := p.constantPrefix(order), p.layerOf(reader).Index(order)
	var prefix index.Key
	for c := range column {
		prefix[c] = p.Constants[order.Places()[c]]
	}
	all, fences := under(prefix, column, anyID), from.Fences()
	first, last := all.blocks(fences)
	var mixed []int32
	// A term that fills whole blocks is taken to have one more of them at its two ends.
	var longest, squares float64
	for number, begun := first, first; number <= last; number++ {
		if number > first && number < last && fences[number].Low[column] == fences[number+1].Low[column] {
			continue
		}
		if filled := float64(number - begun - 1); filled > 0 {
			degree := float64(fences[number].Before-fences[begun+1].Before) * (filled + 1) / filled
			longest, squares = max(longest, degree), squares+degree*degree
		}
		mixed, begun = append(mixed, int32(number)), number
	}
	sampled := evenly(mixed, sampledBlocks)
	blocks, err := fetch(ctx, from, sampled)
	if err != nil {
		return Spread{}, err
	}
	scale, rows := float64(len(mixed))/float64(len(sampled)), float64(fences[last].Before-fences[first].Before)
	var changes, read, ranked float64
	for _, b := range blocks {
		start, end := all.rows(b)
		for row := start; row < end; changes++ {
			next := vector.Gallop(b.Columns[column], row, end, b.Columns[column][row]+1)
			degree := float64(next - row)
			if _, ok := b.Columns[column][row].Rank(); ok {
				ranked += degree
			}
			longest, squares, read, row = max(longest, degree), squares+scale*degree*degree, read+degree, next
		}
	}
	return Spread{Distinct: max(1, changes*scale), MaxDegree: max(1, longest), Popularity: max(1, squares/max(1, rows, read)), Ranked: ranked > 0.9*read}, nil
}

// Sample returns about the given number of a pattern's matches, drawn from blocks all over its stretches, with all its
// variables. The same data gives the same rows.
func (p *Pattern) Sample(ctx context.Context, reader index.Reader, rows int) (*Table, error) {
	const sampledBlocks = 64
	a := p.access(reader, "")
	from := p.layerOf(reader).Index(a.order)
	type piece struct {
		stretch
		number int32
	}
	var pieces []piece
	for _, s := range a.stretches {
		first, last := s.blocks(from.Fences())
		for number := first; number <= last; number++ {
			pieces = append(pieces, piece{s, int32(number)})
		}
	}
	pieces = slices.CompactFunc(evenly(pieces, sampledBlocks), func(a, b piece) bool { return a.number == b.number })
	numbers := make([]int32, len(pieces))
	for i, piece := range pieces {
		numbers[i] = piece.number
	}
	blocks, err := fetch(ctx, from, numbers)
	if err != nil {
		return nil, err
	}
	t, random := NewTable(p.variables(), nil), rand.New(rand.NewPCG(uint64(a.rows), 1))
	sieve, columns := p.sieve(a.order, p.constantPrefix(a.order)), p.columnsIn(a.order, t.Variables)
	total := 0
	for i, b := range blocks {
		start, end := pieces[i].rows(b)
		total += end - start
	}
	stride := max(1, total/rows)
	for i, b := range blocks {
		start, end := pieces[i].rows(b)
		for ; start < end; start += stride {
			if row := start + random.IntN(stride); row < end {
				sieve.appendMatches(&t.Batch, b, columns, row, row+1)
			}
		}
	}
	return t, nil
}
