package engine

import (
	"errors"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// vocabulary gives ids to the terms that a query brings or computes.
type vocabulary struct {
	// resolved has the one id of a term in this query: the dictionary's, or else a local one. It is by rdf.Term.Key.
	resolved map[rdf.Term]int64
	// locals has the terms with the ids -1, -2 and so on. localIDs is the reverse, by key.
	locals   []rdf.Term
	localIDs map[rdf.Term]int64
	// passing has the terms with the ids from firstPassing down. They are on their way out, and are never compared.
	passing []rdf.Term
}

const (
	firstPassing = -1 << 40
	// termOverhead is about the memory that holding a term takes beyond its bytes.
	termOverhead = 64
)

// id returns the id of a term that was resolved.
func (v *vocabulary) id(term rdf.Term) int64 {
	id, ok := v.resolved[term.Key()]
	if !ok {
		panic("the term " + term.String() + " was not resolved")
	}
	return id
}

// intern returns a local id for each term, and 0 for no term. Equal terms get equal ids, but not the dictionary's.
func (r *run) intern(terms []rdf.Term) ([]int64, error) {
	if r.localIDs == nil {
		r.localIDs = map[rdf.Term]int64{}
	}
	ids := make([]int64, len(terms))
	for i, term := range terms {
		if ids[i] = r.localIDs[term.Key()]; ids[i] != 0 || term == "" {
			continue
		}
		if err := r.reserve(int64(len(term)) + termOverhead); err != nil {
			return nil, err
		}
		term = rdf.Term(strings.Clone(string(term)))
		r.locals = append(r.locals, term)
		ids[i] = -int64(len(r.locals))
		r.localIDs[term.Key()] = ids[i]
	}
	return ids, nil
}

// resolve returns the id of each term that compares equal with those from quads, and 0 for no term.
func (r *run) resolve(terms []rdf.Term) ([]int64, error) {
	if r.resolved == nil {
		r.resolved = make(map[rdf.Term]int64, len(terms))
	}
	var unknown []rdf.Term
	for _, term := range terms {
		if _, known := r.resolved[term.Key()]; !known && term != "" {
			r.resolved[term.Key()] = 0
			unknown = append(unknown, term)
		}
	}
	stored, err := r.snapshot.IDs(unknown)
	if err != nil {
		return nil, err
	}
	for i, term := range unknown {
		if stored[i] == 0 {
			local, err := r.intern(unknown[i : i+1])
			if err != nil {
				return nil, err
			}
			stored[i] = local[0]
		}
		r.resolved[term.Key()] = stored[i]
		if err := r.reserve(int64(len(term)) + termOverhead); err != nil {
			return nil, err
		}
	}
	ids := make([]int64, len(terms))
	for i, term := range terms {
		ids[i] = r.resolved[term.Key()]
	}
	return ids, nil
}

// idsFor returns the ids of terms that a variable is bound to. The dictionary is asked only if it matters.
func (r *run) idsFor(variable string, terms []rdf.Term) ([]int64, error) {
	if r.shared.Has(variable) {
		return r.resolve(terms)
	}
	return r.intern(terms)
}

// pass returns ids for terms that are valid until r.passing is cut back.
func (r *run) pass(terms []rdf.Term) []int64 {
	ids := make([]int64, len(terms))
	for i, term := range terms {
		if term != "" {
			ids[i] = firstPassing - int64(len(r.passing))
			r.passing = append(r.passing, term)
		}
	}
	return ids
}

// termsOf returns the term of each id.
func (r *run) termsOf(ids []int64) ([]rdf.Term, error) {
	terms := make([]rdf.Term, len(ids))
	for i, id := range ids {
		if id <= firstPassing {
			terms[i] = r.passing[firstPassing-id]
		} else if id < 0 {
			terms[i] = r.locals[-id-1]
		}
	}
	return terms, r.snapshot.Terms(ids, terms, r.workMemory())
}

func tooLarge(err error) bool { return errors.Is(err, store.ErrTermsTooLarge) }

// withTerms calls each for stretches of a table, with the terms of every column. The stretches are short enough for
// their terms to fit in memory.
func (r *run) withTerms(t *table.Table, each func(stretch *table.Table, terms [][]rdf.Term) error) error {
	size := max(1, (1<<14)/max(1, len(t.Cols)))
	for at := 0; at < t.Len; {
		stretch := t.Slice(at, min(at+size, t.Len))
		ids := make([]int64, 0, stretch.Len*len(stretch.Cols))
		for _, col := range stretch.Cols {
			ids = append(ids, col...)
		}
		all, err := r.termsOf(ids)
		if tooLarge(err) {
			if stretch.Len == 1 {
				return r.outOfMemory()
			}
			size = max(1, stretch.Len/8)
			continue
		}
		if err != nil {
			return err
		}
		terms := make([][]rdf.Term, len(stretch.Cols))
		for c := range terms {
			terms[c] = all[c*stretch.Len : (c+1)*stretch.Len]
		}
		if err := each(stretch, terms); err != nil {
			return err
		}
		at += stretch.Len
	}
	return r.ctx.Err()
}

// eachRow calls each with the terms of every row of a table. The slice is reused.
func (r *run) eachRow(t *table.Table, each func(row []rdf.Term) error) error {
	row := make([]rdf.Term, len(t.Cols))
	return r.withTerms(t, func(stretch *table.Table, terms [][]rdf.Term) error {
		for i := range stretch.Len {
			for c := range row {
				row[c] = terms[c][i]
			}
			if err := each(row); err != nil {
				return err
			}
			if i%64 == 63 && r.ctx.Err() != nil {
				return r.ctx.Err()
			}
		}
		return nil
	})
}
