package load

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rosie-sparql/rosie/executor-svc/internal/extsort"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rows"
)

var errIncompleteQuad = fault.New(fault.Invalid, "a quad lacks its subject, predicate or object")

// Stage holds a load on disk until it is whole.
//
// Terms are numbered in order of sight. When the table in memory is full a new part begins, in which a term seen before
// gets another number. A part's quads use only its own numbers, so one part's ids at a time are enough to read them.
type Stage struct {
	limits Limits
	terms  *Terms
	// quads has an item for each table of the input, with the numbers of its cells in their part.
	quads *extsort.Spool
	// ids has an item for each part, with the ids of its numbers.
	ids     *extsort.Spool
	extents []extent
	// numbers counts the temporary numbers that the finished parts have used.
	numbers int64
	named   bool

	// While current fills, the terms of spare are sorted.
	current, spare *part
	sorting        errgroup.Group
	tables         int
	local          []uint32
	item           []byte
}

// extent is the size of a finished part.
type extent struct{ terms, tables int }

// NewStage returns an empty stage.
func NewStage(limits Limits) *Stage {
	return &Stage{
		limits: limits, terms: NewTerms(limits), current: newPart(limits.Memory / 4), spare: newPart(limits.Memory / 4),
		quads: extsort.NewSpool(limits.TempDir), ids: extsort.NewSpool(limits.TempDir),
	}
}

// Close frees the memory and the files.
func (s *Stage) Close() {
	_ = s.sorting.Wait() // Nobody needs its work any more.
	s.terms.Close()
	s.quads.Close()
	s.ids.Close()
}

// Add adds a table of quads.
func (s *Stage) Add(table rows.Table) error {
	if s.current.full() {
		if err := s.finishPart(); err != nil {
			return err
		}
	}
	s.local = append(s.local[:0], 0)
	for _, term := range table.Terms[1:] {
		s.local = append(s.local, s.current.number(term))
	}
	s.item = slices.Grow(s.item[:0], 4*len(table.Cells))
	for i, cell := range table.Cells {
		if isGraph := index.Place(i%4) == index.Graph; isGraph {
			s.named = s.named || cell != 0
		} else if cell == 0 {
			return errIncompleteQuad
		}
		s.item = binary.LittleEndian.AppendUint32(s.item, s.local[cell])
	}
	s.tables++
	return s.quads.Append(s.item)
}

func (s *Stage) finishPart() error {
	if err := s.sorting.Wait(); err != nil {
		return err
	}
	full, before := s.current, s.numbers
	s.extents = append(s.extents, extent{full.len(), s.tables})
	s.numbers += int64(full.len())
	s.current, s.spare, s.tables = s.spare, full, 0
	s.sorting.Go(func() error {
		for number := 1; number <= full.len(); number++ {
			if err := s.terms.Add(full.term(uint32(number)), before+int64(number)); err != nil {
				return err
			}
		}
		full.reset()
		s.terms.sorter.Flush()
		return nil
	})
	return nil
}

// Finish follows the last Add.
func (s *Stage) Finish() error {
	err := errors.Join(s.finishPart(), s.sorting.Wait(), s.quads.Flush())
	s.current, s.spare = nil, nil
	return err
}

// intern gives each term an id, in the place of any that it had.
func (s *Stage) intern(ctx context.Context, intern Interner) error {
	if err := s.terms.Intern(ctx, intern); err != nil {
		return err
	}
	defer s.terms.ids.Close()
	s.ids.Close()
	s.ids = extsort.NewSpool(s.limits.TempDir)
	ids := s.terms.IDs()
	for _, part := range s.extents {
		item := make([]byte, 8, 8*(1+part.terms))
		for ; len(item) < 8*(1+part.terms) && ids.Valid(); ids.Next() {
			item = binary.LittleEndian.AppendUint64(item, uint64(ids.Record()[1]))
		}
		if err := errors.Join(ids.Err(), s.ids.Append(item)); err != nil {
			return err
		}
	}
	return s.ids.Flush()
}

func (s *Stage) has(order index.Order) bool { return order != index.GPSO || s.named }

func (s *Stage) each(yield func([]index.Quad) error) error {
	parts, tables := s.ids.Items(), s.quads.Items()
	var quads []index.Quad
	for _, part := range s.extents {
		ids, err := parts.Next()
		if err != nil {
			return err
		}
		for range part.tables {
			cells, err := tables.Next()
			if err != nil {
				return err
			}
			for quads = quads[:0]; len(cells) > 0; cells = cells[16:] {
				var quad index.Quad
				for place := range quad {
					quad[place] = value.ID(binary.LittleEndian.Uint64(ids[8*binary.LittleEndian.Uint32(cells[4*place:]):]))
				}
				quads = append(quads, quad)
			}
			if err := yield(quads); err != nil {
				return err
			}
		}
	}
	return nil
}
