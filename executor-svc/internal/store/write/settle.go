package write

import (
	"context"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// step is one thing that a rewrite did to a layer: some changes, or the clearing of some graphs.
type step struct {
	changes *journal
	cleared func(graph value.ID) bool
}

// settlement works out a rewrite's entry in the log. The entries that others have committed since it began will be applied
// on top of its blocks, though it counts as the later one. So its own entry undoes whatever of theirs it overrules.
type settlement struct {
	rewrite *Rewrite
	seen    *log.Link
	// fixes tells for some quads whether they must be there.
	fixes map[layerQuad]bool
	// duplicates has the rewrite's id for each term that another has added too. The other's is dropped. As nothing has
	// been merged, all quads that have it are in those entries.
	duplicates map[value.ID]value.ID
	dropped    []log.Term
	// used has the ids that others have begun to use, if the rewrite drops terms.
	used map[value.ID]bool
}

type layerQuad struct {
	layer index.Layer
	quad  index.Quad
}

func newSettlement(r *Rewrite) *settlement {
	return &settlement{rewrite: r, seen: r.base.Link, fixes: map[layerQuad]bool{}, duplicates: map[value.ID]value.ID{}, used: map[value.ID]bool{}}
}

// advance takes in the entries up to a head, and perhaps later ones.
func (s *settlement) advance(ctx context.Context, head snapshot.Head) error {
	r := s.rewrite
	var entries []*log.Entry
	for ; s.seen.Next() != nil; s.seen = s.seen.Next() {
		e := s.seen.Next().Entry
		if e.Bulk {
			return db.ErrStale // No other rewrite can have committed, so the follower has started anew.
		}
		if r.reads != nil {
			if cause, conflict := r.reads.Conflict(e); conflict {
				return conflictError{cause}
			}
		}
		entries = append(entries, e)
	}
	if head.Generation != r.base.Generation {
		return db.ErrStale
	}
	if len(r.unused) > 0 {
		for id := range idsOf(entries...) {
			s.used[id] = true
		}
	}
	if err := s.findDuplicates(ctx, entries); err != nil {
		return err
	}
	for _, e := range entries {
		for layer := range index.Layers {
			if err := s.settleAll(layer, &e.Deltas[layer]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *settlement) settleAll(layer index.Layer, delta *log.Delta) error {
	if len(s.rewrite.steps[layer])+len(s.duplicates) == 0 {
		return nil
	}
	for i, quads := range [...][]index.Quad{delta.Removed, delta.Added} {
		for _, q := range quads {
			if err := s.settle(layer, q, i == 1); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *settlement) findDuplicates(ctx context.Context, entries []*log.Entry) error {
	if !s.rewrite.terms.any() {
		return nil
	}
	var terms []log.Term
	var texts []rdf.Term
	for _, e := range entries {
		for _, term := range e.Terms {
			terms, texts = append(terms, term), append(texts, term.Text)
		}
	}
	ids := make([]value.ID, len(terms))
	if err := s.rewrite.Reader().Find(ctx, texts, ids); err != nil {
		return err
	}
	for i, term := range terms {
		if ids[i] != value.None {
			s.duplicates[term.ID], s.dropped = ids[i], append(s.dropped, log.Term{ID: term.ID, Hash: term.Hash})
		}
	}
	// Inference keeps ids from one transaction to the next, so a term in use must keep its id.
	if reads := s.rewrite.reads; len(s.duplicates) > 0 && reads != nil && reads.HasAny(index.Closure) {
		for _, term := range s.dropped {
			reads.Term(term.Hash) // For its claim.
		}
		return conflictError{}
	}
	return nil
}

// settle takes in that another commit left a quad present or absent.
func (s *settlement) settle(layer index.Layer, theirs index.Quad, present bool) error {
	r, ours := s.rewrite, theirs
	for place, id := range ours {
		if own, ok := s.duplicates[id]; ok {
			ours[place] = own
		}
	}
	wanted, written, err := lastWrite(r.steps[layer], ours)
	if err != nil {
		return err
	}
	if r.reads != nil {
		// The rewrite took its changes to be those from the state in which it began, which no longer holds for this quad.
		if written && slices.ContainsFunc(r.watched[layer], func(span index.Span) bool { return span.Has(ours) }) {
			r.reads.Select(layer, index.Selection{Pattern: index.Quad{index.Predicate: theirs[index.Predicate]}}) // For its claim.
			return conflictError{}
		}
		if ours != theirs && r.reads.Has(layer, ours) {
			return conflictError{}
		}
	}
	if !written {
		wanted = present
	}
	delete(s.fixes, layerQuad{layer, ours})
	delete(s.fixes, layerQuad{layer, theirs})
	switch {
	case ours == theirs && wanted != present:
		s.fixes[layerQuad{layer, ours}] = wanted
	case ours != theirs && present:
		if s.fixes[layerQuad{layer, theirs}] = false; wanted {
			s.fixes[layerQuad{layer, ours}] = true
		}
	}
	return nil
}

// lastWrite reports whether any of some steps wrote a quad, and whether the last such left it present.
func lastWrite(steps []step, q index.Quad) (present, written bool, err error) {
	for _, step := range slices.Backward(steps) {
		if step.cleared != nil {
			if step.cleared(q[index.Graph]) {
				return false, true, nil
			}
			continue
		}
		remove, found, err := step.changes.find(index.PSOG.Key(q))
		if found || err != nil {
			return !remove, found, err
		}
	}
	return false, false, nil
}

func (s *settlement) entry() *log.Entry {
	e := &log.Entry{Dropped: s.dropped}
	for q, wanted := range s.fixes {
		e.Deltas[q.layer].Record(q.quad, !wanted, wanted)
	}
	for _, term := range s.rewrite.unused {
		if !s.used[term.ID] {
			e.Dropped = append(e.Dropped, term)
		}
	}
	return e
}
