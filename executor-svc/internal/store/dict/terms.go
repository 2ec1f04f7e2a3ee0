package dict

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/cache"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Cache holds pages, and long terms as pages of their own.
type Cache = cache.Cache[Page]

// pageOverhead is about what a page takes beside its text.
const pageOverhead = 600

// Terms gives the terms of ids in one history of one server. There an id never stands for another term, so all
// snapshots share it. It is safe for concurrent use.
type Terms struct {
	cache *Cache
	// slots is by tag, family and page.
	slots [value.TagTyped + 1]table[table[cache.Slot[Page]]]

	mutex sync.RWMutex
	// latest is the last commit that is known to belong to the history.
	latest log.Position
	// recent has the terms that are only in the log.
	recent map[value.ID]rdf.Term
	// long is cleared of empty slots when it has grown to longLimit.
	long      map[value.ID]*cache.Slot[Page]
	longLimit int
}

// NewTerms returns the terms of a history that has a commit.
func NewTerms(pages *Cache, latest log.Position) *Terms {
	return &Terms{cache: pages, latest: latest, recent: map[value.ID]rdf.Term{}, long: map[value.ID]*cache.Slot[Page]{}}
}

// table is an array that grows, and is read without a lock.
type table[T any] struct {
	elements atomic.Pointer[[]atomic.Pointer[T]]
}

func (t *table[T]) get(i int64) *T {
	if elements := t.elements.Load(); elements != nil && i < int64(len(*elements)) {
		return (*elements)[i].Load()
	}
	return nil
}

// ensure is for one goroutine at a time.
func (t *table[T]) ensure(i int64) *T {
	if element := t.get(i); element != nil {
		return element
	}
	var elements []atomic.Pointer[T]
	if old := t.elements.Load(); old != nil {
		elements = *old
	}
	if i >= int64(len(elements)) {
		grown := make([]atomic.Pointer[T], i+i/2+1)
		for j := range elements {
			grown[j].Store(elements[j].Load())
		}
		elements = grown
		t.elements.Store(&grown)
	}
	elements[i].Store(new(T))
	return elements[i].Load()
}

// Advance takes in the entries up to a commit, and forgets the terms of those that have been merged into pages.
func (t *Terms) Advance(latest log.Position, entries, merged []*log.Entry) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.latest = latest
	for _, e := range entries {
		for _, term := range e.Terms {
			t.recent[term.ID] = term.Text
		}
	}
	for _, e := range merged {
		for _, term := range e.Terms {
			delete(t.recent, term.ID)
		}
	}
}

// IsStored reports whether an id is one for the dictionary.
func IsStored(id value.ID) bool { return id > 0 && !id.IsInline() }

func (t *Terms) cached(id value.ID) *Page {
	if family := t.slots[id.Tag()].get(int64(id.Family())); family != nil {
		if slot := family.get(id.Serial() / PageTerms); slot != nil {
			return slot.Get()
		}
	}
	return nil
}

// Get is index.Reader's Terms.
func (t *Terms) Get(ctx context.Context, source db.Querier, ids []value.ID, out []rdf.Term) error {
	long, err := t.get(ctx, source, ids, out)
	if err != nil || len(long) == 0 {
		return err
	}
	return t.getLong(ctx, source, ids, long, out)
}

// GetShort is Get in bounded memory: it may give Long for a term that is longer than MaxInPage.
func (t *Terms) GetShort(ctx context.Context, source db.Querier, ids []value.ID, out []rdf.Term) error {
	_, err := t.get(ctx, source, ids, out)
	return err
}

// get returns the positions of the terms that are Long.
func (t *Terms) get(ctx context.Context, source db.Querier, ids []value.ID, out []rdf.Term) (long []int, err error) {
	var missed []int
	var page *Page
	first, asked := value.ID(-1), 0
	for i, id := range ids {
		if !IsStored(id) {
			continue
		}
		if asked++; First(id) != first {
			first, page = First(id), t.cached(id)
		}
		if page != nil {
			if out[i] = page.Term(id); len(out[i]) > 1 {
				continue
			}
			if out[i] == Long {
				long = append(long, i)
			}
			if out[i] != "" {
				continue
			}
		}
		missed = append(missed, i)
	}
	var latest log.Position
	if len(missed) > 0 {
		missed, latest = t.fromLog(ids, missed, out)
	}
	if t.cache.Hits.Add(int64(asked - len(missed))); len(missed) == 0 {
		return long, nil
	}
	t.cache.Misses.Add(int64(len(missed)))
	pages, err := t.fetch(ctx, source, latest, ids, missed)
	if err != nil {
		return nil, err
	}
	for _, i := range missed {
		page := pages[First(ids[i])]
		if page == nil || page.Term(ids[i]) == "" {
			return nil, db.ErrStale
		}
		if out[i] = page.Term(ids[i]); out[i] == Long {
			long = append(long, i)
		}
	}
	return long, nil
}

// fromLog returns the positions whose terms are not recent. Their pages were complete by the commit that it returns.
func (t *Terms) fromLog(ids []value.ID, missed []int, out []rdf.Term) ([]int, log.Position) {
	t.mutex.RLock()
	defer t.mutex.RUnlock()
	rest := missed[:0]
	for _, i := range missed {
		if out[i] = t.recent[ids[i]]; out[i] == "" {
			rest = append(rest, i)
		}
	}
	return rest, t.latest
}

func (t *Terms) fetch(ctx context.Context, source db.Querier, latest log.Position, ids []value.ID, missed []int) (map[value.ID]*Page, error) {
	pages := map[value.ID]*Page{}
	var firsts []int64
	for _, i := range missed {
		if _, listed := pages[First(ids[i])]; !listed {
			pages[First(ids[i])], firsts = nil, append(firsts, int64(First(ids[i])))
		}
	}
	var proven bool
	selectPages := db.SQL(`SELECT first, version, terms FROM rosie.term_page WHERE first = ANY ($1::bigint[])`, firsts)
	err := source.Query(ctx, db.SQL(`SELECT `+log.Exists, latest.Number, latest.Nonce).Test(&proven),
		selectPages.Each(eachPage(func(first value.ID, version int64, page *Page) {
			if !proven {
				return
			}
			// A later version has terms of commits that may yet be lost, unnoticed as they were never seen.
			if pages[first] = page; version <= latest.Number {
				t.mutex.Lock()
				slot := t.slots[first.Tag()].ensure(int64(first.Family())).ensure(first.Serial() / PageTerms)
				t.mutex.Unlock()
				t.cache.Put(slot, page, int64(len(page.text))+pageOverhead)
			}
		})))
	return pages, err
}

// eachPage returns a function for the rows of term_page.
func eachPage(each func(first value.ID, version int64, page *Page)) func([][]byte) error {
	return func(row [][]byte) error {
		page, err := DecodePage(row[2])
		if err == nil {
			each(value.ID(pg.DecodeInt64(row[0])), pg.DecodeInt64(row[1]), page)
		}
		return err
	}
}

func (t *Terms) getLong(ctx context.Context, source db.Querier, ids []value.ID, positions []int, out []rdf.Term) error {
	found := map[value.ID]rdf.Term{}
	var missed []int64
	t.mutex.RLock()
	latest := t.latest
	for _, i := range positions {
		if _, listed := found[ids[i]]; listed {
			continue
		}
		found[ids[i]] = ""
		if slot := t.long[ids[i]]; slot != nil {
			if page := slot.Get(); page != nil {
				found[ids[i]] = rdf.Term(page.text)
				continue
			}
		}
		missed = append(missed, int64(ids[i]))
	}
	t.mutex.RUnlock()
	if len(missed) > 0 {
		var proven bool
		err := source.Query(ctx, db.SQL(`SELECT `+log.Exists, latest.Number, latest.Nonce).Test(&proven),
			db.SQL(`SELECT id, term FROM rosie.long_term WHERE id = ANY ($1::bigint[])`, missed).Each(func(row [][]byte) error {
				if id, text := value.ID(pg.DecodeInt64(row[0])), string(row[1]); proven {
					found[id] = rdf.Term(text)
					t.cache.Put(t.longSlot(id), &Page{text: text}, int64(len(text))+pageOverhead)
				}
				return nil
			}))
		if err != nil {
			return err
		}
	}
	for _, i := range positions {
		if out[i] = found[ids[i]]; out[i] == "" {
			return db.ErrStale
		}
	}
	return nil
}

func (t *Terms) longSlot(id value.ID) *cache.Slot[Page] {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if len(t.long) >= t.longLimit {
		maps.DeleteFunc(t.long, func(_ value.ID, slot *cache.Slot[Page]) bool { return slot.Peek() == nil })
		t.longLimit = 2*len(t.long) + 1024
	}
	if t.long[id] == nil {
		t.long[id] = new(cache.Slot[Page])
	}
	return t.long[id]
}
