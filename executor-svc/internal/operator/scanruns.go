package operator

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
)

// A scan that folds need not read a run of blocks in which every key matches and gives the same row. The fences tell the
// row, and the sizes of the blocks how often it comes. So counting a store's triples, or listing its predicates, classes or
// graphs, reads a few blocks for each row.

// skipRuns returns the stretches without such runs, and a row with a weight for each run that it took out. The first block
// of a run stays, so that the rows are first seen in the same order whichever blocks the log has changed.
func (s *scanner) skipRuns(reader index.Reader) (rest []stretch, skipped *vector.Batch) {
	skipped = new(vector.Batch)
	sized, ok := s.index.(index.Sized)
	firstIsEnough := s.LimitHint && len(s.columns) == 0
	if !ok || !s.folds || firstIsEnough || !s.allKeysMatch(reader) {
		return s.stretches, skipped
	}
	skipped.Reset(len(s.columns) + 1)
	fences, width := sized.Fences(), 0
	for _, c := range s.columns {
		width = max(width, c+1)
	}
	for _, part := range s.stretches {
		first, last := part.blocks(fences)
		// The two outer blocks may have keys of other stretches.
		for start := first + 1; start < last; {
			row, end, keys := fences[start].Low, start, 0
			for ; end < last && slices.Equal(fences[end+1].Low[:width], row[:width]); end++ {
				size, known := sized.Keys(int32(end))
				if !known || size == 0 {
					break
				}
				if end > start {
					keys += size
				}
			}
			if keys > 0 {
				rest, part.low = append(rest, stretch{part.low, fences[start+1].Low}), fences[end].Low
				for i, c := range s.columns {
					skipped.Columns[i] = append(skipped.Columns[i], row[c])
				}
				skipped.Columns[len(s.columns)] = append(skipped.Columns[len(s.columns)], value.ID(keys-1))
				skipped.Len++
			}
			start = end + 1
		}
		rest = append(rest, part)
	}
	return rest, skipped
}

// allKeysMatch reports whether each key of the stretches is a match of its own, or may pass for one.
func (s *scanner) allKeysMatch(reader index.Reader) bool {
	p := s.pattern
	sieve := p.sieve(s.order, p.constantPrefix(s.order))
	switch {
	case sieve.constants != index.Key{} || sieve.repeated != nil:
		return false
	case s.order == index.GPSO:
		return true // The stretches are those of the pattern's graphs.
	case p.Named:
		return false
	case p.Graphs.All && s.Repeats == Ignored:
		return true
	}
	return p.Allows(value.None) && isEmpty(p.layerOf(reader).Index(index.GPSO))
}

func isEmpty(i index.Index) bool {
	sized, ok := i.(index.Sized)
	if !ok || len(i.Fences()) > 1 {
		return false
	}
	size, known := sized.Keys(0)
	return known && size == 0
}

// emitSkipped emits the rows of skipRuns, a batch at a time.
func emitSkipped(w *Worker, skipped *vector.Batch, emit Emit) error {
	var part vector.Batch
	for start, size := 0, w.query.batchRows(); start < skipped.Len; start += size {
		part.Slice(skipped, start, min(start+size, skipped.Len))
		if err := emit(w, &part); err != nil {
			return err
		}
	}
	return nil
}
