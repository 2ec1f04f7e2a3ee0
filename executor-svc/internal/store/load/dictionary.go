package load

import (
	"context"

	"github.com/rosie-sparql/rosie/executor-svc/internal/extsort"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/dict"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Dictionary adds terms within a rewrite. They are not found by their text until the next Add.
type Dictionary struct {
	rewrite *write.Rewrite
	limits  Limits
	// keys has the dict.Key of each new term, and count how many they are.
	keys  *extsort.KeySorter
	count int
}

// NewDictionary returns a Dictionary that has added no term yet.
func NewDictionary(r *write.Rewrite, limits Limits) *Dictionary {
	return &Dictionary{rewrite: r, limits: limits, keys: limits.NewSorter()}
}

// Close frees the memory and the files.
func (d *Dictionary) Close() { d.keys.Close() }

// Intern is an Interner. The new terms of each family get consecutive ids.
func (d *Dictionary) Intern(ctx context.Context, terms []rdf.Term, ids []value.ID) error {
	if err := d.rewrite.Reader().Find(ctx, terms, ids); err != nil {
		return err
	}
	needs, places := groupByFamily(terms, ids)
	if len(needs) == 0 {
		return nil
	}
	firsts, err := d.rewrite.Reserve(ctx, needs)
	if err != nil {
		return err
	}
	for i, first := range firsts {
		run := make([]rdf.Term, len(places[i]))
		for j, place := range places[i] {
			run[j], ids[place] = terms[place], first+value.ID(j)
		}
		if err := d.add(ctx, first, run); err != nil {
			return err
		}
	}
	return nil
}

// groupByFamily returns the families of the terms that have no id, and for each the places of those terms.
func groupByFamily(terms []rdf.Term, ids []value.ID) (needs []dict.Need, places [][]int) {
	numbers, n := map[dict.Family]int{}, 0
	for place, term := range terms {
		if ids[place] != value.None {
			continue
		}
		if family := dict.FamilyOf(term); len(needs) == 0 || needs[n].Family != family {
			var known bool
			if n, known = numbers[family]; !known {
				n, numbers[family] = len(needs), len(needs)
				needs, places = append(needs, dict.Need{Family: family}), append(places, nil)
			}
		}
		needs[n].Count++
		places[n] = append(places[n], place)
	}
	return needs, places
}

// add stores the terms of a run of reserved ids.
func (d *Dictionary) add(ctx context.Context, first value.ID, terms []rdf.Term) error {
	for i, term := range terms {
		key := dict.Key(term, first+value.ID(i))
		if err := d.keys.Add(extsort.Key{int64(key[0]), int64(key[1])}); err != nil {
			return err
		}
	}
	d.count += len(terms)
	return d.rewrite.AddTerms(ctx, first, terms)
}

// flush lets the new terms be found by their text.
func (d *Dictionary) flush(ctx context.Context, put sink) error {
	if d.count == 0 {
		return nil
	}
	keys := d.keys
	defer keys.Close()
	d.keys, d.count = d.limits.NewSorter(), 0
	m := &merger{ctx: ctx, removals: &cursor{}, additions: keys.Sorted()}
	return put(ctx, block.Hashes, m.next)
}
