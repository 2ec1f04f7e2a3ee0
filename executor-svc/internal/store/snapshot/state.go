// Package snapshot gives readers a consistent state of a repository. A [Follower] keeps up with the commit log of one
// server, a [State] is the repository as of one commit, and a [Reader] reads that.
package snapshot

import (
	"cmp"
	"slices"
	"sort"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/dict"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
)

// Trees is the blocks of all layers, by block.TreeID.
type Trees [block.Trees]*block.Tree

// Tree implements Forest.
func (t *Trees) Tree(id block.TreeID) *block.Tree { return t[id] }

func (t *Trees) patch(entries []*log.Entry) {
	patch := func(id block.TreeID) {
		var changes []block.Change
		for _, e := range entries {
			changes = e.AppendChanges(changes, id)
		}
		t[id] = t[id].Patch(changes)
	}
	patch(block.Hashes)
	for layer := range index.Layers {
		for _, order := range layer.Orders() {
			patch(block.TreeOf(layer, order))
		}
	}
}

// State is a repository after a commit. It never changes.
type State struct {
	log.Commit
	Trees Trees
	// Pending has the entries that are not merged, and Backlog their weight.
	Pending []*log.Entry
	Backlog int

	// terms is shared by the states of one history.
	terms *dict.Terms
}

func emptyState(pages *dict.Cache) *State {
	return (&State{terms: dict.NewTerms(pages, log.Position{})}).OnlyTerms()
}

// OnlyTerms returns an empty state that knows the terms of the same history, and so keeps nothing else in memory.
func (s *State) OnlyTerms() *State {
	empty := &State{terms: s.terms}
	for id := range empty.Trees {
		empty.Trees[id] = block.Empty()
	}
	return empty
}

// after returns the state after a later commit, given the entries since s that it has not merged, and the blocks that
// it has and s may lack. Made may have those blocks already. It is called once at most for each state.
func (s *State) after(commit log.Commit, entries []*log.Entry, born []block.Fence, made *Trees) (*State, error) {
	next := &State{Commit: commit, Trees: s.Trees, Pending: s.Pending, Backlog: s.Backlog, terms: s.terms}
	unapplied := entries
	var merged []*log.Entry
	if commit.Generation == s.Generation {
		next.Pending = append(next.Pending, entries...)
	} else {
		count := 0
		for count < len(s.Pending) && s.Pending[count].Number <= commit.Merged {
			count++
		}
		merged, next.Pending = s.Pending[:count], slices.Concat(s.Pending[count:], entries)
		unapplied, next.Backlog = next.Pending, 0
		if err := next.replaceBlocks(born, made); err != nil {
			return nil, err
		}
	}
	next.Trees.patch(unapplied)
	for _, e := range unapplied {
		next.Backlog += e.Weight()
	}
	s.terms.Advance(commit.Position, entries, merged)
	return next, nil
}

func (s *State) replaceBlocks(born []block.Fence, made *Trees) (err error) {
	// At a start these are all the fences of the store, so they are not copied.
	slices.SortFunc(born, func(a, b block.Fence) int { return cmp.Compare(a.Tree, b.Tree) })
	if made == nil {
		made = new(Trees)
	}
	for id := block.TreeID(0); id < block.Trees && err == nil; id++ {
		count := sort.Search(len(born), func(i int) bool { return born[i].Tree > id })
		s.Trees[id], err = s.Trees[id].Replace(born[:count], made[id])
		born = born[count:]
	}
	return err
}
