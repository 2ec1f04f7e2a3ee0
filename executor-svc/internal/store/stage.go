package store

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/bulk"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/services/rows"
)

// stage holds a large load on disk until it is whole.
//
// Terms are numbered from 1 in order of sight. When the dictionary in memory is full it is emptied and a new part
// begins, in which a term seen before gets a second number. Sorting the hashes later finds those terms, and a part's
// quads use only its own numbers, so one part's table at a time is enough to turn them into ids.
type stage struct {
	dir    string
	budget loadBudget
	// terms has an item for each number, with the fields of the term's row.
	terms *bulk.File
	// quads has an item for each batch, with the numbers of p, s, o and g, counted from 1 in their part.
	quads *bulk.File
	// hashes has a record for each number: the two halves of the hash, then the number.
	hashes *bulk.Sorter
	parts  []part
	// numbers is how many have been given out.
	numbers uint64

	current    part
	dictionary map[[16]byte]uint32
	types      *pgtype.Map
	local      []uint32
	item       []byte
}

type part struct{ terms, batches int }

func newStage(dir string, budget loadBudget) (*stage, error) {
	s := &stage{
		dir: dir, budget: budget, hashes: bulk.NewSorter(dir, budget.records),
		dictionary: map[[16]byte]uint32{}, types: pgtype.NewMap(),
	}
	var err error
	if s.terms, err = bulk.NewFile(dir); err == nil {
		s.quads, err = bulk.NewFile(dir)
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *stage) close() {
	s.terms.Close()
	s.quads.Close()
	s.hashes.Close()
}

func (s *stage) add(table rows.Table) (err error) {
	if s.current.terms+len(table.Terms) > s.budget.terms {
		s.parts, s.current = append(s.parts, s.current), part{}
		clear(s.dictionary)
	}
	s.local = append(s.local[:0], 0)
	for _, term := range table.Terms[1:] {
		hash := hashOf(term)
		number, known := s.dictionary[hash]
		if !known {
			s.numbers++
			s.current.terms++
			number = uint32(s.current.terms)
			s.dictionary[hash] = number
			if s.item, err = appendTermFields(s.item[:0], s.types, term, hash); err != nil {
				return err
			}
			record := bulk.Record{binary.BigEndian.Uint64(hash[:]), binary.BigEndian.Uint64(hash[8:]), s.numbers}
			if err := errors.Join(s.terms.Append(s.item), s.hashes.Add(record)); err != nil {
				return err
			}
		}
		s.local = append(s.local, number)
	}
	s.item = s.item[:0]
	for quad := range slices.Chunk(table.Cells, 4) {
		if slices.Contains(quad[:3], 0) {
			return errIncompleteQuad
		}
		for _, cell := range [4]uint32{quad[1], quad[0], quad[2], quad[3]} {
			s.item = binary.LittleEndian.AppendUint32(s.item, s.local[cell])
		}
	}
	s.current.batches++
	return s.quads.Append(s.item)
}

// end follows the last add.
func (s *stage) end() { s.parts, s.dictionary = append(s.parts, s.current), nil }

// resolved is a staged load with its ids chosen.
type resolved struct {
	*stage
	// base plus a term's first number is its id, if it is new to the store. Ids up to base are the store's.
	base uint64
	// aliases has a record of number and id for each number whose term is stored already or had an earlier number.
	aliases *bulk.Sorter
	// sorted has the quads as ids, repeats included.
	sorted *bulk.Sorter
}

// A termFinder calls found for each of the hashes that the store has.
type termFinder func(ctx context.Context, hashes [][16]byte, found func(hash [16]byte, id int64)) error

// resolve chooses the ids and sorts the quads. Find is nil if the store has no terms.
func (s *stage) resolve(ctx context.Context, base uint64, find termFinder) (*resolved, error) {
	r := &resolved{
		stage: s, base: base,
		aliases: bulk.NewSorter(s.dir, s.budget.records), sorted: bulk.NewSorter(s.dir, s.budget.records),
	}
	err := r.findAliases(ctx, find)
	if err == nil {
		err = r.sortQuads(ctx)
	}
	if err != nil {
		r.discard()
		return nil, err
	}
	return r, nil
}

// discard gives back what resolve took, and leaves the stage as it was.
func (r *resolved) discard() {
	r.aliases.Close()
	r.sorted.Close()
}

func (r *resolved) findAliases(ctx context.Context, find termFinder) error {
	var (
		numbers  []uint64
		hashes   [][16]byte
		stored   = map[[16]byte]uint64{}
		lastHash [16]byte
		id       uint64
	)
	cursor := r.hashes.Sorted()
	for cursor.Valid() && ctx.Err() == nil {
		numbers, hashes = numbers[:0], hashes[:0]
		for ; cursor.Valid() && len(hashes) < batchQuads; cursor.Next() {
			record := cursor.Record()
			var hash [16]byte
			binary.BigEndian.PutUint64(hash[:], record[0])
			binary.BigEndian.PutUint64(hash[8:], record[1])
			numbers, hashes = append(numbers, record[2]), append(hashes, hash)
		}
		if clear(stored); find != nil {
			if err := find(ctx, hashes, func(hash [16]byte, id int64) { stored[hash] = uint64(id) }); err != nil {
				return err
			}
		}
		for i, number := range numbers {
			if id == 0 || hashes[i] != lastHash {
				if lastHash, id = hashes[i], stored[hashes[i]]; id == 0 {
					id = r.base + number
					continue
				}
			}
			if err := r.aliases.Add(bulk.Record{number, id}); err != nil {
				return err
			}
		}
	}
	return errors.Join(cursor.Err(), ctx.Err())
}

func (r *resolved) sortQuads(ctx context.Context) error {
	batches, err := r.quads.Items()
	if err != nil {
		return err
	}
	aliases := r.aliases.Sorted()
	var ids []uint64
	var number uint64
	for _, part := range r.parts {
		ids = append(ids[:0], 0)
		for range part.terms {
			number++
			id := r.base + number
			if aliases.Valid() && aliases.Record()[0] == number {
				id = aliases.Record()[1]
				aliases.Next()
			}
			ids = append(ids, id)
		}
		for range part.batches {
			batch, err := batches.Next()
			if err := errors.Join(err, ctx.Err()); err != nil {
				return err
			}
			for ; len(batch) > 0; batch = batch[16:] {
				var quad bulk.Record
				for i := range quad {
					quad[i] = ids[binary.LittleEndian.Uint32(batch[4*i:])]
				}
				if err := r.sorted.Add(quad); err != nil {
					return err
				}
			}
		}
	}
	return aliases.Err()
}

// newTerms gives the rows of the terms that the store lacks, in order of id.
func (r *resolved) newTerms() (pg.RowSource, error) {
	items, err := r.terms.Items()
	aliases := r.aliases.Sorted()
	var number uint64
	return func(out []byte) ([]byte, error) {
		for number < r.numbers && aliases.Err() == nil {
			fields, err := items.Next()
			if errors.Is(err, io.EOF) {
				return out, io.ErrUnexpectedEOF
			} else if err != nil {
				return out, err
			}
			if number++; !aliases.Valid() || aliases.Record()[0] != number {
				return append(pg.AppendWordField(pg.AppendRowStart(out, 6), r.base+number), fields...), nil
			}
			aliases.Next()
		}
		return out, endOf(aliases)
	}, err
}

// endOf returns what ends a pg.RowSource that has come to the end of a cursor.
func endOf(cursor *bulk.Cursor) error {
	if err := cursor.Err(); err != nil {
		return err
	}
	return io.EOF
}

// takeDistinct returns the record that a valid cursor is at, and moves past it and its repeats.
func takeDistinct(cursor *bulk.Cursor) bulk.Record {
	record := cursor.Record()
	for cursor.Next(); cursor.Valid() && cursor.Record() == record; {
		cursor.Next()
	}
	return record
}
