package scope

import (
	"context"
	"errors"
	"slices"
	"sort"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Directory finds the graphs of scopes in the states of one repository on one server. It is safe for concurrent use.
//
// It lists every named graph that it has seen, and only ever appends to the list. For a later state it reads just the new
// commits, and the blocks that a merge has made. A scope remembers how far into the list it has looked. So a request pays
// only for the graphs that are new since its key's last one.
type Directory struct {
	// lock is a channel, since its holder may be reading from PostgreSQL.
	lock chan struct{}
	list *list
}

type list struct {
	// history is the line of commits in which the ids have their meaning.
	history any
	graphs  []value.ID
	// places has the index of each. Commits read it without the directory's lock, so it changes only under the mutex.
	places map[value.ID]int
	mutex  sync.RWMutex
	// limit is the length at which the list is begun again, to lose the graphs that are gone. It is 0 until it is whole.
	limit int

	// It has the graphs of the GPSO blocks with these ids, of all those of a generation, and of its commits up to a number.
	blocks             map[int64]bool
	generation, number int64

	scopes *simplelru.LRU[string, *Set]
}

// rememberedScopes is how many keys can be in use without reading the names of all graphs again.
const rememberedScopes = 4096

// NewDirectory returns a directory that has seen nothing.
func NewDirectory() *Directory { return &Directory{lock: make(chan struct{}, 1)} }

// Stored is a snapshot.Reader, or what a transaction has made of one.
type Stored interface {
	Committed() (*snapshot.Reader, *snapshot.State)
}

// Graphs returns the graphs that a scope has in the committed state that a reader is on.
func (d *Directory) Graphs(ctx context.Context, s *Scope, on Stored) (*Set, error) {
	select {
	case d.lock <- struct{}{}:
		defer func() { <-d.lock }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	reader, state := on.Committed()
	if l := d.list; l != nil && l.history == state.History() && (l.limit == 0 || len(l.graphs) < l.limit) {
		// The name of a graph that is long gone may have been swept.
		if graphs, err := l.find(ctx, s, reader, state); !errors.Is(err, db.ErrStale) {
			return graphs, err
		}
	}
	scopes, _ := simplelru.NewLRU[string, *Set](rememberedScopes, nil) // Only a size below 1 is an error.
	d.list = &list{history: state.History(), places: map[value.ID]int{}, blocks: map[int64]bool{}, generation: -1, scopes: scopes}
	return d.list.find(ctx, s, reader, state)
}

func (l *list) find(ctx context.Context, s *Scope, reader *snapshot.Reader, state *snapshot.State) (*Set, error) {
	if err := l.extend(ctx, reader, state); err != nil {
		return nil, err
	}
	last, known := l.scopes.Get(s.id)
	if !known {
		last = NewSet(nil)
	} else if last.looked == len(l.graphs) {
		return last, nil
	}
	var found []value.ID
	for ids := range slices.Chunk(l.graphs[last.looked:], 2048) {
		names := make([]rdf.Term, len(ids))
		if err := reader.Terms(ctx, ids, names); err != nil {
			return nil, err
		}
		for i, name := range names {
			if s.Has(name) {
				found = append(found, ids[i])
			}
		}
	}
	next := *last.With(found)
	next.scope, next.list, next.looked = s, l, len(l.graphs)
	l.scopes.Add(s.id, &next)
	return &next, nil
}

// extend lists the graphs of a state, which may be an earlier one than the last.
func (l *list) extend(ctx context.Context, reader *snapshot.Reader, state *snapshot.State) error {
	if state.Generation != l.generation {
		if err := l.addBlocks(ctx, reader.Tree(index.GPSO)); err != nil {
			return err
		}
		l.generation, l.number = state.Generation, 0
	}
	unseen := sort.Search(len(state.Pending), func(i int) bool { return state.Pending[i].Number > l.number })
	for _, entry := range state.Pending[unseen:] {
		for _, q := range entry.Deltas[index.Asserted].Added {
			l.add(q[index.Graph])
		}
		l.number = entry.Number
	}
	if l.limit == 0 {
		l.limit = 2*len(l.graphs) + 10_000
	}
	return nil
}

// addBlocks reads them as they are stored, since a later commit may put back what the log has removed.
func (l *list) addBlocks(ctx context.Context, patched *block.View) (err error) {
	stored := *patched
	if stored.Tree, err = patched.Replace(nil, nil); err != nil {
		return err
	}
	fences, current := stored.Fences(), map[int64]bool{}
	unread := func(n int) bool {
		id := stored.ID(int32(n))
		if current[id] = true; l.blocks[id] {
			return false
		}
		if n+1 == len(fences) || fences[n].Low[0] != fences[n+1].Low[0] {
			return true
		}
		// All its keys, if it has any, are of one graph.
		if fences[n+1].Before > fences[n].Before {
			l.add(fences[n].Low[0])
		}
		return false
	}
	// A stretch counts as read when it is whole, so a request that is cut short has not worked in vain.
	const stretch = 1024
	for first := 0; first < len(fences); {
		end := first
		for end < min(first+stretch, len(fences)) && unread(end) {
			end++
		}
		if end == first {
			first++
			continue
		}
		high := block.End
		if end < len(fences) {
			high = fences[end].Low
		}
		err := stored.Scan(ctx, fences[first].Low, high, func(b *index.Block) error {
			for row, graph := range b.Columns[0] {
				if row == 0 || graph != b.Columns[0][row-1] {
					l.add(graph)
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		for ; first < end; first++ {
			l.blocks[stored.ID(int32(first))] = true
		}
	}
	l.blocks = current
	return nil
}

func (l *list) add(graph value.ID) {
	if _, listed := l.places[graph]; listed || graph == value.None {
		return
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.places[graph] = len(l.graphs)
	l.graphs = append(l.graphs, graph)
}

// hasAmong reports whether a graph is among the given number of first graphs.
func (l *list) hasAmong(first int, graph value.ID) bool {
	l.mutex.RLock()
	defer l.mutex.RUnlock()
	place, listed := l.places[graph]
	return listed && place < first
}
