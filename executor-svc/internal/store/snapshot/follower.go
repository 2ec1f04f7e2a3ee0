package snapshot

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/dict"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
)

// Caches is the memory that any number of followers share.
type Caches struct {
	Blocks *block.Cache
	Pages  *dict.Cache
}

// Head is a state with its place in the log. Whoever holds it keeps all later entries in memory.
type Head struct {
	*State
	Link *log.Link
}

// Follower keeps up with one server, when it is asked to. It is safe for concurrent use.
type Follower struct {
	DB     *db.DB
	Caches Caches

	head atomic.Pointer[Head]
	// mutex is for moving the head.
	mutex sync.Mutex
	// lately has some of the last heads of this generation, for answers that a later one has overtaken.
	lately [16]Head
	// made has the blocks of this executor's last rewrite, some of them cached, until they are part of the head.
	made  *Trees
	moved chan struct{}

	// lively is whether the last answer had others' commits, so that the next is likely to.
	lively atomic.Bool
	// asked numbers the questions, and answered is the latest that has its answer.
	asked    atomic.Int64
	answered atomic.Pointer[answer]
	askers   chan struct{}
}

type answer struct {
	question int64
	head     Head
}

const (
	// maxAskers is how many questions may be under way before later requests wait to share one.
	maxAskers = 2
	// askerPatience is how long they wait, as those questions may be stuck.
	askerPatience = 20 * time.Millisecond
)

// NewFollower returns a follower that has seen nothing.
func NewFollower(server *db.DB, caches Caches) *Follower {
	f := &Follower{DB: server, Caches: caches, askers: make(chan struct{}, maxAskers), moved: make(chan struct{}, 1)}
	f.head.Store(&Head{emptyState(caches.Pages), new(log.Link)})
	f.answered.Store(new(answer))
	return f
}

// Seen returns the latest state that is known, without asking. Its number is 0 if none is.
func (f *Follower) Seen() Head { return *f.head.Load() }

// Moved returns a channel that signals when Seen has changed. It is for one receiver.
func (f *Follower) Moved() <-chan struct{} { return f.moved }

// Sync returns a state that has all that the server had committed before the call.
func (f *Follower) Sync(ctx context.Context) (Head, error) {
	earlier := f.asked.Load()
	if f.takeTurn(ctx) {
		defer func() { <-f.askers }()
	}
	if shared := f.answered.Load(); shared.question > earlier {
		return shared.head, nil
	}
	question := f.asked.Add(1)
	head, err := f.CatchUp(ctx, f.DB)
	if errors.Is(err, db.ErrStale) {
		head, err = f.CatchUp(ctx, f.DB)
	}
	for own := (&answer{question, head}); err == nil; {
		if last := f.answered.Load(); last.question > question || f.answered.CompareAndSwap(last, own) {
			break
		}
	}
	return head, err
}

func (f *Follower) takeTurn(ctx context.Context) bool {
	select {
	case f.askers <- struct{}{}:
		return true
	default:
	}
	patience := time.NewTimer(askerPatience)
	defer patience.Stop()
	select {
	case f.askers <- struct{}{}:
		return true
	case <-patience.C:
	case <-ctx.Done():
	}
	return false
}

// news is a server's answer to what came after a state.
type news struct {
	since  Head
	latest log.Commit
	// proven is whether the server has that state's commit.
	proven bool
	// full is whether the entries and the blocks were asked for.
	full    bool
	entries []*log.Entry
	born    []block.Fence
}

func (n *news) statements() []db.Statement {
	const latest = ` FROM rosie.commit ORDER BY number DESC LIMIT 1`
	statements := []db.Statement{
		db.SQL(`SELECT number, nonce, generation, merged, garbage, `+log.Exists+latest, n.since.Number, n.since.Nonce).
			Each(func(row [][]byte) error {
				n.latest = log.Commit{
					Position:   log.Position{Number: pg.DecodeInt64(row[0]), Nonce: pg.DecodeInt64(row[1])},
					Generation: pg.DecodeInt64(row[2]), Merged: pg.DecodeInt64(row[3]), Garbage: pg.DecodeInt64(row[4]),
				}
				n.proven = db.IsTrue(row[5]) || n.since.Number == 0
				return nil
			}),
	}
	if !n.full {
		return statements
	}
	// Entries that are merged already matter only to running transactions, and at first there are none. Those that only the
	// change feed keeps matter to none.
	entries := db.SQL(`SELECT `+log.EntryColumns+` FROM rosie.log
		WHERE number > CASE WHEN $1::bigint = 0 THEN (SELECT merged`+latest+`) ELSE greatest($1::bigint, (SELECT merged FROM rosie.horizon)) END
		ORDER BY number`, n.since.Number)
	// A rewrite that asks sees the fences that it has not yet committed.
	born := db.SQL(`SELECT `+block.FenceColumns+` FROM rosie.fence
		WHERE died IS NULL AND born > $1::bigint AND born <= (SELECT generation`+latest+`)`, n.since.Generation)
	return append(statements, entries.Each(func(row [][]byte) error {
		e, err := log.DecodeEntry(row)
		if err == nil && e.Number <= n.latest.Number {
			n.entries = append(n.entries, e)
		}
		return err
	}), born.Each(func(row [][]byte) error {
		fence, err := block.DecodeFence(row)
		n.born = append(n.born, fence)
		return err
	}))
}

// CatchUp returns the state that the server has when it is asked, after some other statements. The querier must either
// read one snapshot or hold one of the two locks, so that no rewrite commits between its statements.
func (f *Follower) CatchUp(ctx context.Context, q db.Querier, before ...db.Statement) (Head, error) {
	for full := f.lively.Load(); ; full, before = true, nil {
		n := &news{since: f.Seen(), full: full}
		if err := q.Query(ctx, slices.Concat(before, n.statements())...); err != nil {
			return Head{}, err
		}
		if n.latest.Number == 0 {
			return Head{}, db.ErrStale // So it looks to a statement that has waited for a restore.
		}
		// Citus commits on the coordinator before the workers, and keeps its locks until they have followed.
		if f.DB.Sharded && q == f.DB && n.full && n.latest.Generation != n.since.Generation {
			if err := q.Query(ctx, db.SQL(`SELECT pg_advisory_xact_lock_shared($1::bigint)`, f.DB.Schema.CommitLock())); err != nil {
				return Head{}, err
			}
		}
		if head, ok, err := f.adopt(n); ok || err != nil {
			return head, err
		}
	}
}

// adopt returns the state that the news tell of, unless the server must be asked again.
func (f *Follower) adopt(n *news) (_ Head, ok bool, err error) {
	if n.latest.Position == n.since.Position {
		if n.full {
			f.lively.Store(false)
		}
		return n.since, true, nil
	}
	f.mutex.Lock()
	defer f.mutex.Unlock()
	head := f.Seen()
	switch late := f.lately[n.latest.Number%int64(len(f.lately))]; {
	case head.terms != n.since.terms:
		return Head{}, false, nil
	case !n.proven:
		// The server has lost commits, or is another. Running transactions will find that everything has changed.
		f.move(Head{emptyState(f.Caches.Pages), head.Link.Append(&log.Entry{Bulk: true})})
		clear(f.lately[:])
		return Head{}, false, nil
	case late.State != nil && late.Position == n.latest.Position:
		return late, true, nil
	case !n.full || n.latest.Number <= head.Number:
		return Head{}, false, nil
	}
	entries := n.entries
	if head.State != n.since.State {
		at := slices.IndexFunc(entries, func(e *log.Entry) bool { return e.Position == head.Position })
		if at < 0 {
			return Head{}, false, nil
		}
		entries = entries[at+1:]
	}
	f.lively.Store(true)
	head, err = f.advance(head, n.latest, entries, n.born)
	return head, err == nil, err
}

// advance moves the head over some entries. Of those that are merged, any may be missing.
func (f *Follower) advance(head Head, commit log.Commit, entries []*log.Entry, born []block.Fence) (Head, error) {
	unmerged := commit.Number - max(commit.Merged, head.Number)
	if int64(len(entries)) < unmerged || unmerged > 0 && entries[int64(len(entries))-unmerged].Number != commit.Number-unmerged+1 {
		return Head{}, errors.New("the table log lacks commits that are not merged")
	}
	state, err := head.after(commit, entries[int64(len(entries))-unmerged:], born, f.made)
	if err != nil {
		return Head{}, err
	}
	link := head.Link
	if int64(len(entries)) < commit.Number-head.Number {
		link = link.Append(&log.Entry{Bulk: true})
	}
	for _, e := range entries {
		link = link.Append(e)
	}
	f.move(Head{state, link})
	return Head{state, link}, nil
}

func (f *Follower) move(next Head) {
	if old := f.head.Swap(&next); old.Generation != next.Generation {
		for id, tree := range old.Trees {
			tree.Release(f.Caches.Blocks, next.Trees[id])
		}
		clear(f.lately[:])
		f.made = nil
	}
	f.lately[next.Number%int64(len(f.lately))] = next
	select {
	case f.moved <- struct{}{}:
	default:
	}
}

// Committed takes in this executor's own commit on top of a head, with the blocks that it made.
func (f *Follower) Committed(head Head, commit log.Commit, entry *log.Entry, born []block.Fence) error {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if f.Seen().State != head.State {
		return nil // An answer was quicker.
	}
	_, err := f.advance(head, commit, []*log.Entry{entry}, born)
	return err
}

// Expect tells of the trees of a rewrite that is about to commit, so that what is cached of them is kept.
func (f *Follower) Expect(made *Trees) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.made = made
}
