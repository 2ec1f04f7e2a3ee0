// Package snapshot follows the commits of a server, and reads the state after one of them.
package snapshot

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/dict"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
)

// Trees has a tree for each order.
type Trees [block.Orders]*block.Tree

// Patch returns the trees after some entries.
func (t Trees) Patch(entries ...*log.Entry) Trees {
	for order := range block.Orders {
		var changes []block.Change
		for _, e := range entries {
			changes = e.AppendChanges(changes, order)
		}
		t[order] = t[order].Patch(changes)
	}
	return t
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
	s := &State{terms: dict.NewTerms(pages, log.Position{})}
	for order := range s.Trees {
		s.Trees[order] = block.Empty()
	}
	return s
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
	next.Trees = next.Trees.Patch(unapplied...)
	for _, e := range unapplied {
		next.Backlog += e.Weight()
	}
	s.terms.Advance(commit.Position, entries, merged)
	return next, nil
}

func (s *State) replaceBlocks(born []block.Fence, made *Trees) (err error) {
	var byOrder [block.Orders][]block.Fence
	for _, fence := range born {
		byOrder[fence.Order] = append(byOrder[fence.Order], fence)
	}
	if made == nil {
		made = new(Trees)
	}
	for order := index.Order(0); order < block.Orders && err == nil; order++ {
		s.Trees[order], err = s.Trees[order].Replace(byOrder[order], made[order])
	}
	return err
}
