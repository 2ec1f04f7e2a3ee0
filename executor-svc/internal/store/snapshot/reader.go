package snapshot

import (
	"context"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/dict"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Reader is the index.Reader of a state. It holds no connection.
type Reader struct {
	db    db.Querier
	terms *dict.Terms
	views [block.Orders]block.View
	draft Draft
}

// Draft is what a transaction has and does that is not committed. Any part may be nil.
type Draft struct {
	Trees *Trees
	// Source has the blocks of those trees.
	Source db.Querier
	Terms  DraftTerms
	// Reads gets what the reader's users depend on.
	Reads *log.Reads
}

// DraftTerms is the terms that a transaction has added.
type DraftTerms interface {
	// Owns reports whether an id is of one of them.
	Owns(id value.ID) bool
	// Terms is index.Reader's, for ids that it owns.
	Terms(ctx context.Context, ids []value.ID, out []rdf.Term) error
	// ID returns the id of one that the trees do not find, or None.
	ID(term rdf.Term) value.ID
}

// Reader returns a reader of one of the follower's states, as a transaction has changed it.
func (f *Follower) Reader(state *State, draft Draft) *Reader {
	r := &Reader{db: f.DB, terms: state.terms, draft: draft}
	if draft.Trees == nil {
		draft.Trees = &state.Trees
	}
	if draft.Source == nil {
		draft.Source = f.DB
	}
	for order, tree := range draft.Trees {
		r.views[order] = block.View{Tree: tree, Cache: f.Caches.Blocks, Source: draft.Source, Packed: block.IsPacked(index.Order(order))}
	}
	return r
}

// Via returns the reader of a committed state with another way to its server.
func (r *Reader) Via(server db.Querier) *Reader {
	other := *r
	other.db = server
	for order := range other.views {
		other.views[order].Source = server
	}
	return &other
}

// Index implements index.Reader.
func (r *Reader) Index(order index.Order) index.Index { return &r.views[order] }

// Tree is Index with all that a view can do. The order may be dict.Order.
func (r *Reader) Tree(order index.Order) *block.View { return &r.views[order] }

// Depend implements index.Reader.
func (r *Reader) Depend(selection index.Selection) {
	if r.draft.Reads != nil {
		r.draft.Reads.Select(selection)
	}
}

// Terms implements index.Reader.
func (r *Reader) Terms(ctx context.Context, ids []value.ID, out []rdf.Term) error {
	if own := r.draft.Terms; own != nil && slices.ContainsFunc(ids, own.Owns) {
		owned, others := make([]value.ID, len(ids)), slices.Clone(ids)
		for i, id := range ids {
			if own.Owns(id) {
				owned[i], others[i] = id, value.None
			}
		}
		if err := own.Terms(ctx, owned, out); err != nil {
			return err
		}
		ids = others
	}
	return r.terms.Get(ctx, r.db, ids, out)
}

// ShortTerms is Terms in bounded memory, for committed terms: it may give dict.Long for one that is long.
func (r *Reader) ShortTerms(ctx context.Context, ids []value.ID, out []rdf.Term) error {
	return r.terms.GetShort(ctx, r.db, ids, out)
}

// IDs implements index.Reader.
func (r *Reader) IDs(ctx context.Context, terms []rdf.Term, out []value.ID) error {
	return r.find(ctx, terms, out, r.draft.Reads)
}

// Find is IDs for a caller whose outcome does not depend on the answer.
func (r *Reader) Find(ctx context.Context, terms []rdf.Term, out []value.ID) error {
	return r.find(ctx, terms, out, nil)
}

func (r *Reader) find(ctx context.Context, terms []rdf.Term, out []value.ID, reads *log.Reads) error {
	keys, positions := make([]index.Key, 0, len(terms)), make([]int, 0, len(terms))
	for i, term := range terms {
		out[i], _ = value.Inline(term)
		if out[i] == value.None && r.draft.Terms != nil {
			out[i] = r.draft.Terms.ID(term)
		}
		if out[i] != value.None || term == "" {
			continue
		}
		hash := dict.Hash(term)
		if keys, positions = append(keys, index.Key{hash}), append(positions, i); reads != nil {
			reads.Term(hash)
		}
	}
	candidates, wanted := make([]value.ID, 0, len(keys)), make([]int, 0, len(keys))
	err := r.views[dict.Order].Probe(ctx, keys, 1, func(i int, key index.Key) {
		candidates, wanted = append(candidates, key[1]), append(wanted, positions[i])
	})
	// Each candidate may hold a page of its own in memory.
	texts := make([]rdf.Term, min(len(candidates), 2048))
	for err == nil && len(candidates) > 0 {
		count := min(len(candidates), len(texts))
		err = r.Terms(ctx, candidates[:count], texts)
		for j, i := range wanted[:count] {
			if texts[j] == terms[i] || texts[j].Key() == terms[i].Key() {
				out[i] = candidates[j]
			}
		}
		candidates, wanted = candidates[count:], wanted[count:]
	}
	return err
}
