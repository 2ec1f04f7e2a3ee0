package load

import (
	"context"
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/dict"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// run is a stretch of reserved ids. The capacity of terms is their number, and terms has the terms of those in use.
type run struct {
	first value.ID
	terms []rdf.Term
}

// heldTerm is about what a waiting term takes beside its text.
const heldTerm = 128

func (t *transaction) forgetTerms() {
	t.ids, t.terms, t.open = map[rdf.Term]value.ID{}, map[value.ID]rdf.Term{}, map[dict.Family]*run{}
	t.runs, t.size = nil, 0
}

func (t *transaction) Intern(ctx context.Context, terms []rdf.Term, out []value.ID) error {
	if err := t.rewrite.Reader().Find(ctx, terms, out); err != nil {
		return err
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	for i, term := range terms {
		if out[i] != value.None || term == "" {
			continue
		}
		if out[i] = t.ids[term.Key()]; out[i] != value.None {
			continue
		}
		var err error
		if out[i], err = t.addTerm(ctx, rdf.Term(strings.Clone(string(term)))); err != nil {
			return err
		}
	}
	if t.size < t.limits.Memory/4 {
		return nil
	}
	return t.storeTerms(ctx)
}

func (t *transaction) addTerm(ctx context.Context, term rdf.Term) (value.ID, error) {
	family := dict.FamilyOf(term)
	open := t.open[family]
	if open == nil || len(open.terms) == cap(open.terms) {
		// Runs grow, so that there are few to ask for and few ids are left unused.
		size := dict.PageTerms
		if open != nil {
			size = min(2*cap(open.terms), 64*dict.PageTerms)
		}
		firsts, err := t.rewrite.Reserve(ctx, []dict.Need{{Family: family, Count: int64(size)}})
		if err != nil {
			return value.None, err
		}
		open = &run{firsts[0], make([]rdf.Term, 0, size)}
		t.runs, t.open[family], t.size = append(t.runs, open), open, t.size+16*size
	}
	id := open.first + value.ID(len(open.terms))
	open.terms = append(open.terms, term)
	t.ids[term.Key()], t.terms[id] = id, term
	t.size += len(term) + heldTerm
	return id, nil
}

// storeTerms moves the waiting terms to the rewrite. The caller holds the lock.
func (t *transaction) storeTerms(ctx context.Context) error {
	if len(t.runs) == 0 {
		return nil
	}
	for _, run := range t.runs {
		if err := t.dictionary.add(ctx, run.first, run.terms); err != nil {
			return err
		}
	}
	t.forgetTerms()
	if count := t.dictionary.count; t.hold(count) {
		return t.dictionary.flush(ctx, patching(t.rewrite, count))
	}
	return t.dictionary.flush(ctx, storing(t.rewrite))
}

// reader also knows the terms that its transaction has added since.
type reader struct {
	*snapshot.Reader
	transaction *transaction
}

func (r reader) Layer(layer index.Layer) index.Reader { return reader{r.On(layer), r.transaction} }

func (r reader) Terms(ctx context.Context, ids []value.ID, out []rdf.Term) error {
	t := r.transaction
	t.mutex.RLock()
	if len(t.terms) > 0 {
		ids = slices.Clone(ids)
		for i, id := range ids {
			if term, waiting := t.terms[id]; waiting {
				ids[i], out[i] = value.None, term
			}
		}
	}
	t.mutex.RUnlock()
	return r.Reader.Terms(ctx, ids, out)
}
