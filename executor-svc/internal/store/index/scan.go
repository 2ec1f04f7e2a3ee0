package index

import (
	"context"
	"errors"
	"slices"
	"sort"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// blocks returns the number of the first block that may have keys of the span, and the number after the last.
func (s Span) blocks(fences []Fence) (first, end int) {
	after := func(key Key) int {
		return sort.Search(len(fences), func(i int) bool { return fences[i].Low.Compare(key) > 0 })
	}
	return after(s.Low) - 1, after(s.High)
}

// Blocks returns how many of a reader's may have keys of the span. It does no I/O.
func (s Span) Blocks(reader Reader) int {
	first, end := s.blocks(reader.Index(s.Order).Fences())
	return end - first
}

// FewBlocks is how many a lookup reads before it is worth while to see whether its graph narrows it more.
const FewBlocks = 2

// ScanBlocks visits, in order, the rows of each block that lie in a span. It fetches one block at first and then more and
// more together, so it is also for a caller that stops early. The caller says itself what it depends on.
func ScanBlocks(ctx context.Context, reader Reader, span Span, visit func(b *Block, start, end int) error) error {
	const mostAtOnce = 64
	from := reader.Index(span.Order)
	next, end := span.blocks(from.Fences())
	for count := 1; next < end; count = min(4*count, mostAtOnce) {
		numbers := make([]int32, min(count, end-next))
		for i := range numbers {
			numbers[i], next = int32(next), next+1
		}
		blocks := make([]*Block, len(numbers))
		if err := from.Blocks(ctx, numbers, blocks); err != nil {
			return err
		}
		for _, b := range blocks {
			start := sort.Search(b.Len(), func(row int) bool { return b.Key(row).Compare(span.Low) >= 0 })
			end := sort.Search(b.Len(), func(row int) bool { return b.Key(row).Compare(span.High) > 0 })
			if start == end {
				continue
			}
			if err := visit(b, start, end); err != nil {
				return err
			}
		}
	}
	return nil
}

var errStop = errors.New("the scan was stopped")

// Scan is ScanBlocks a quad at a time, until visit returns false.
func Scan(ctx context.Context, reader Reader, span Span, visit func(Quad) bool) error {
	err := ScanBlocks(ctx, reader, span, func(b *Block, start, end int) error {
		for row := start; row < end; row++ {
			if !visit(span.Order.Quad(b.Key(row))) {
				return errStop
			}
		}
		return nil
	})
	if errors.Is(err, errStop) {
		return nil
	}
	return err
}

// ScanIn is Scan for the matches of a pattern in its graph, where None is the default graph. Its other ids are the first of an
// order, and fewer than three. It goes by the graph if that is less to read, as it is for a term that many small graphs have.
func ScanIn(ctx context.Context, reader Reader, order Order, pattern Quad, visit func(Quad) bool) error {
	spanIn := func(order Order) Span {
		key := order.Key(pattern)
		return Prefix(order, key[:slices.Index(key[:], value.None)]...)
	}
	span := spanIn(order)
	if blocks := span.Blocks(reader); blocks > FewBlocks && pattern[Graph] != value.None && spanIn(GPSO).Blocks(reader) < blocks {
		span = spanIn(GPSO)
	}
	return Scan(ctx, reader, span, func(q Quad) bool {
		for place, id := range pattern {
			if q[place] != id && (id != value.None || Place(place) == Graph) {
				return true
			}
		}
		return visit(q)
	})
}

// HasIn reports whether ScanIn has a match, and depends on that.
func HasIn(ctx context.Context, reader Reader, order Order, pattern Quad) (found bool, err error) {
	reader.Depend(Selection{Pattern: pattern})
	err = ScanIn(ctx, reader, order, pattern, func(Quad) bool {
		found = true
		return false
	})
	return found, err
}

// Unmatched returns the patterns for which [HasIn] is false, in the memory of patterns.
func Unmatched(ctx context.Context, reader Reader, order Order, patterns []Quad) ([]Quad, error) {
	unmatched := patterns[:0]
	for _, pattern := range patterns {
		found, err := HasIn(ctx, reader, order, pattern)
		if err != nil {
			return nil, err
		}
		if !found {
			unmatched = append(unmatched, pattern)
		}
	}
	return unmatched, nil
}
