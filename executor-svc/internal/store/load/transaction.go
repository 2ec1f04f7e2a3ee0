package load

import (
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/dict"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Transact runs a transaction of any size within a rewrite.
func Transact(r *write.Rewrite, limits Limits, work func(index.Writer) error) error {
	t := &transaction{
		rewrite: r, limits: limits, dictionary: NewDictionary(r, limits),
		removals: NewQuadFile(limits), additions: NewQuadFile(limits),
	}
	t.forgetTerms()
	defer func() {
		t.dictionary.Close()
		t.removals.Close()
		t.additions.Close()
	}()
	return work(t)
}

// transaction is an index.Writer.
type transaction struct {
	rewrite             *write.Rewrite
	limits              Limits
	dictionary          *Dictionary
	removals, additions *QuadFile

	// The new terms wait in memory until they are many or quads use them. Readers share them under the lock.
	mutex sync.RWMutex
	ids   map[rdf.Term]value.ID
	terms map[value.ID]rdf.Term
	size  int
	runs  []*run
	// open has each family's latest run.
	open map[dict.Family]*run
}

// run is reserved ids, as many as terms has capacity, and the terms of those that are in use.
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
	return t.dictionary.flush(ctx)
}

func (t *transaction) Remove(_ context.Context, quads []index.Quad) error {
	return addAll(t.removals, quads)
}

func (t *transaction) Add(_ context.Context, quads []index.Quad) error {
	return addAll(t.additions, quads)
}

func addAll(file *QuadFile, quads []index.Quad) error {
	for _, quad := range quads {
		if slices.Contains(quad[:index.Graph], value.None) {
			return errIncompleteQuad
		}
		if err := file.Add(quad); err != nil {
			return err
		}
	}
	return nil
}

func (t *transaction) Apply(ctx context.Context) (removed, added uint64, err error) {
	t.mutex.Lock()
	err = t.storeTerms(ctx)
	t.mutex.Unlock()
	if err != nil {
		return 0, 0, err
	}
	removals, additions := t.removals, t.additions
	defer removals.Close()
	defer additions.Close()
	t.removals, t.additions = NewQuadFile(t.limits), NewQuadFile(t.limits)
	return Apply(ctx, t.dictionary, removals, additions)
}

func (t *transaction) Clear(ctx context.Context, set *algebrav1.Graphs) (uint64, error) {
	target, err := findGraphs(ctx, t.rewrite.Reader(), set)
	if err != nil {
		return 0, err
	}
	var truncated uint64
	if target.everything() {
		err = t.rewrite.Reader().Tree(index.SPOG).Scan(ctx, index.Key{}, block.End, func(b *index.Block) error {
			truncated += uint64(b.Len())
			return nil
		})
	}
	if err == nil {
		err = target.clear(ctx, t.rewrite, t.removals)
	}
	if err != nil {
		return 0, err
	}
	removed, _, err := t.Apply(ctx)
	return truncated + removed, err
}

func (t *transaction) Reader() index.Reader { return reader{t.rewrite.Reader(), t} }

// reader also knows the terms that its transaction has added since.
type reader struct {
	index.Reader
	transaction *transaction
}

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
