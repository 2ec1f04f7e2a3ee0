package store

import (
	"errors"
	"fmt"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Both are index probes whatever PostgreSQL believes of the table's size.
const (
	findIDsSQL = `SELECT k.place, d.id FROM unnest($1::uuid[]) WITH ORDINALITY k(hash, place),
		LATERAL (SELECT id FROM rosie.term WHERE hash = k.hash OFFSET 0) d`
	findTermsSQL = `SELECT id, term FROM rosie.term WHERE id = ANY($1::bigint[])`
)

// IDs returns the id of each term, or 0 where the dictionary lacks it.
func (s *Snapshot) IDs(terms []rdf.Term) ([]int64, error) {
	ids := s.cache.ids(terms)
	var missing []int
	var hashes [][16]byte
	for i, id := range ids {
		if id == 0 {
			missing, hashes = append(missing, i), append(hashes, hashOf(terms[i]))
			continue
		}
		if s.named == nil {
			s.named = map[int64]rdf.Term{}
		}
		s.named[id] = terms[i]
	}
	if len(missing) == 0 {
		return ids, nil
	}
	s.queue(s.store.form(findIDsSQL, shardedFindIDs), hashes)
	if _, err := s.exchange(func(row [][]byte) { ids[missing[pg.DecodeInt64(row[0])-1]] = pg.DecodeInt64(row[1]) }); err != nil {
		return nil, err
	}
	s.cache.addIDs(terms, ids, missing)
	return ids, nil
}

// ErrTermsTooLarge is the error of [Snapshot.Terms] for terms that take more than they may.
var ErrTermsTooLarge = errors.New("the terms are too large to read at once")

// Terms sets terms[i] to the term of each positive ids[i], reading up to maxBytes. It leaves the others alone.
func (s *Snapshot) Terms(ids []int64, terms []rdf.Term, maxBytes int64) error {
	if err := s.confirm(); err != nil {
		return err
	}
	missing := s.cache.terms(ids, terms)
	if len(missing) == 0 {
		return nil
	}
	wanted := table.SortedSet(table.Gather(ids, missing))
	found := make([]rdf.Term, len(wanted))
	s.bind("", s.store.form(findTermsSQL, shardedFindTerms), s.freedom == Directed, wanted)
	s.wire.Execute("", 0)
	next := 0
	_, err := s.exchange(func(row [][]byte) {
		if id := pg.DecodeInt64(row[0]); next == len(wanted) || wanted[next] != id {
			next, _ = slices.BinarySearch(wanted, id)
		}
		if maxBytes -= int64(len(row[1])); maxBytes >= 0 {
			found[next] = rdf.Term(row[1])
		}
		next++
	})
	if err != nil {
		return err
	}
	if maxBytes < 0 {
		return ErrTermsTooLarge
	}
	s.cache.addTerms(wanted, found)
	for _, i := range missing {
		at, _ := slices.BinarySearch(wanted, ids[i])
		if terms[i] = found[at]; terms[i] == "" {
			terms[i] = s.named[ids[i]]
		}
		if terms[i] == "" {
			return fmt.Errorf("the dictionary has no term with the id %d", ids[i])
		}
	}
	return nil
}
