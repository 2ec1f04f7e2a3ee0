package store

import (
	"strings"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/rosie-sparql/rosie/services/rdf"
)

// TermCache remembers parts of the dictionary, in bounded memory. It is safe for concurrent use.
type TermCache struct {
	bytes int64

	mutex sync.Mutex
	// current is by server, since each may be at another point of the history, or in another.
	current map[int]*dictionary

	hits, misses atomic.Int64
}

// NewTermCache returns a cache of about this size for each server.
func NewTermCache(bytes int64) *TermCache {
	return &TermCache{bytes: bytes, current: map[int]*dictionary{}}
}

// Counts returns how many ids were found in the cache so far, and how many were not.
func (c *TermCache) Counts() (hits, misses int64) { return c.hits.Load(), c.misses.Load() }

// dictionary returns the cache for one history. Snapshots that still use an earlier one keep theirs.
func (c *TermCache) dictionary(server int, history string) *dictionary {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	d := c.current[server]
	if d == nil || d.history != history {
		d = newDictionary(c.bytes)
		d.history, d.hits, d.misses, c.current[server] = history, &c.hits, &c.misses, d
	}
	return d
}

// latest returns the cache that was last used for a server, if any was.
func (c *TermCache) latest(server int) *dictionary {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.current[server]
}

// dictionary caches one history in two generations. When the young one is full the old one is dropped, so what was
// used lately survives without any bookkeeping on a hit.
type dictionary struct {
	history      string
	bytes        int64
	hits, misses *atomic.Int64

	mutex      sync.RWMutex
	young, old *generation
}

// generation holds its terms in a few large allocations without pointers, which cost the garbage collector nothing.
type generation struct {
	// pages has the places of terms, by their id divided by pageSize. Ids that are read together lie together.
	pages  map[int64]*[pageSize]place
	chunks [][]byte
	// ids is by rdf.Term.Key.
	ids   map[rdf.Term]int64
	bytes int64
}

// place is where a term lies in a generation's chunks. A length of 0 is no term.
type place struct {
	chunk          uint32
	offset, length uint16
}

const (
	pageSize  = 32
	chunkSize = 1<<16 - 1
	// Longer terms are not cached.
	maxCachedTerm = 1 << 13
	// entryOverhead is about what a map's entry takes.
	entryOverhead = 48
)

func newDictionary(bytes int64) *dictionary {
	return &dictionary{bytes: bytes, hits: new(atomic.Int64), misses: new(atomic.Int64), young: newGeneration(), old: newGeneration()}
}

func newGeneration() *generation {
	return &generation{pages: map[int64]*[pageSize]place{}, ids: map[rdf.Term]int64{}}
}

// find fills in the terms that it has at some places, and returns the other places.
func (g *generation) find(ids []int64, terms []rdf.Term, places []int32) (missing []int32) {
	var page *[pageSize]place
	number := int64(-1)
	for _, i := range places {
		if ids[i]/pageSize != number {
			number = ids[i] / pageSize
			page = g.pages[number]
		}
		if page == nil || page[ids[i]%pageSize].length == 0 {
			missing = append(missing, i)
			continue
		}
		p := page[ids[i]%pageSize]
		terms[i] = rdf.Term(unsafe.String(&g.chunks[p.chunk][p.offset], p.length)) //nolint:gosec // A chunk's bytes never change.
	}
	return missing
}

// terms fills in the terms of the positive ids that are cached, and returns the places of those that are not.
func (d *dictionary) terms(ids []int64, terms []rdf.Term) (missing []int32) {
	stored := make([]int32, 0, len(ids))
	for i, id := range ids {
		if id > 0 {
			stored = append(stored, int32(i))
		}
	}
	d.mutex.RLock()
	notYoung := d.young.find(ids, terms, stored)
	missing = d.old.find(ids, terms, notYoung)
	d.mutex.RUnlock()
	if len(missing) < len(notYoung) {
		d.mutex.Lock()
		for _, i := range notYoung {
			d.addTerm(ids[i], terms[i])
		}
		d.mutex.Unlock()
	}
	d.hits.Add(int64(len(stored) - len(missing)))
	d.misses.Add(int64(len(missing)))
	return missing
}

func (d *dictionary) addTerms(ids []int64, terms []rdf.Term) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	for i, id := range ids {
		d.addTerm(id, terms[i])
	}
}

// withRoom returns the generation to add to.
func (d *dictionary) withRoom() *generation {
	if d.young.bytes > d.bytes/2 {
		d.young, d.old = newGeneration(), d.young
	}
	return d.young
}

func (d *dictionary) addTerm(id int64, term rdf.Term) {
	if term == "" || len(term) > maxCachedTerm {
		return
	}
	g := d.withRoom()
	page := g.pages[id/pageSize]
	if page == nil {
		page = new([pageSize]place)
		g.pages[id/pageSize] = page
		g.bytes += 8*pageSize + entryOverhead
	}
	if page[id%pageSize].length != 0 {
		return
	}
	if len(g.chunks) == 0 || len(g.chunks[len(g.chunks)-1])+len(term) > chunkSize {
		g.chunks = append(g.chunks, make([]byte, 0, chunkSize))
		g.bytes += chunkSize
	}
	last := len(g.chunks) - 1
	page[id%pageSize] = place{uint32(last), uint16(len(g.chunks[last])), uint16(len(term))}
	g.chunks[last] = append(g.chunks[last], term...)
}

// ids returns the id of each term that is cached, and 0 for the others. That a term is absent is never cached.
func (d *dictionary) ids(terms []rdf.Term) []int64 {
	ids := make([]int64, len(terms))
	d.mutex.RLock()
	defer d.mutex.RUnlock()
	for i, term := range terms {
		key := term.Key()
		if ids[i] = d.young.ids[key]; ids[i] == 0 {
			ids[i] = d.old.ids[key]
		}
	}
	return ids
}

// addIDs caches the ids at some places.
func (d *dictionary) addIDs(terms []rdf.Term, ids []int64, places []int) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	for _, i := range places {
		if ids[i] != 0 && len(terms[i]) <= maxCachedTerm {
			g := d.withRoom()
			g.ids[rdf.Term(strings.Clone(string(terms[i].Key())))] = ids[i]
			g.bytes += int64(len(terms[i])) + entryOverhead
		}
	}
}
