package snapshot

import (
	"context"
	"fmt"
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
	db     db.Querier
	state  *State
	blocks *block.Cache
	layer  index.Layer
	draft  Draft
}

// Forest has the trees of a state. It is safe for concurrent use, and does not change.
type Forest interface {
	Tree(block.TreeID) *block.Tree
}

// Draft is what a transaction has and does that is not committed. Any part may be nil.
type Draft struct {
	Trees Forest
	// Source has the blocks of those trees.
	Source db.Querier
	Terms  DraftTerms
	// Reads gets what the reader's users depend on.
	Reads *log.Reads
}

// DraftTerms is the terms that a transaction has added.
type DraftTerms interface {
	// Owns reports whether an id belongs to one of these terms.
	Owns(id value.ID) bool
	// Terms is index.Reader's, for ids that it owns.
	Terms(ctx context.Context, ids []value.ID, out []rdf.Term) error
	// ID returns the id of one that the trees do not find, or None.
	ID(term rdf.Term) value.ID
}

// Reader returns a reader of one of the follower's states, as a transaction has changed it.
func (f *Follower) Reader(state *State, draft Draft) *Reader {
	if draft.Trees == nil {
		draft.Trees = &state.Trees
	}
	if draft.Source == nil {
		draft.Source = f.DB
	}
	return &Reader{db: f.DB, state: state, blocks: f.Caches.Blocks, draft: draft}
}

// Via returns a reader of the same committed state that sends its statements through another querier.
func (r *Reader) Via(server db.Querier) *Reader {
	other := *r
	other.db, other.draft.Source = server, server
	return &other
}

// Committed returns the state that it is on, and a reader of that without what a transaction has changed or read.
func (r *Reader) Committed() (*Reader, *State) {
	return &Reader{db: r.db, state: r.state, blocks: r.blocks, draft: Draft{Trees: &r.state.Trees, Source: r.db}}, r.state
}

// History returns a value that is the same for two states only if an id means the same in both.
func (s *State) History() any { return s.terms }

// On returns the reader of a layer.
func (r *Reader) On(layer index.Layer) *Reader {
	if layer == r.layer {
		return r
	}
	other := *r
	other.layer = layer
	return &other
}

// Of returns the layer that the reader reads.
func (r *Reader) Of() index.Layer { return r.layer }

// Layer implements index.Reader.
func (r *Reader) Layer(layer index.Layer) index.Reader { return r.On(layer) }

// Index implements index.Reader.
func (r *Reader) Index(order index.Order) index.Index { return r.Tree(order) }

// Tree is Index with all that a view can do.
func (r *Reader) Tree(order index.Order) *block.View {
	if !slices.Contains(r.layer.Orders(), order) {
		panic(fmt.Sprintf("the layer %v is not kept in the order %v", r.layer, order))
	}
	return r.View(block.TreeOf(r.layer, order))
}

// View returns any tree, whichever layer it is of.
func (r *Reader) View(id block.TreeID) *block.View {
	return &block.View{Tree: r.draft.Trees.Tree(id), Cache: r.blocks, Source: r.draft.Source, Packed: block.IsPacked(id)}
}

// Depend implements index.Reader.
func (r *Reader) Depend(selection index.Selection) {
	if r.draft.Reads != nil {
		r.draft.Reads.Select(r.layer, selection)
	}
}

// Terms implements index.Reader.
func (r *Reader) Terms(ctx context.Context, ids []value.ID, out []rdf.Term) error {
	return r.termsBy(ctx, r.state.terms.Get, ids, out)
}

// ShortTerms is Terms in bounded memory: it may give dict.Long for a committed term that is long.
func (r *Reader) ShortTerms(ctx context.Context, ids []value.ID, out []rdf.Term) error {
	return r.termsBy(ctx, r.state.terms.GetShort, ids, out)
}

func (r *Reader) termsBy(ctx context.Context, get func(context.Context, db.Querier, []value.ID, []rdf.Term) error, ids []value.ID, out []rdf.Term) error {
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
	return get(ctx, r.db, ids, out)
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
	err := r.View(block.Hashes).Probe(ctx, keys, 1, func(i int, key index.Key) {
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
