package write

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/dict"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/wait"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Rewrite changes blocks and pages directly, in one transaction. It is safe for concurrent use, but for one Apply at a
// time in each order. After an error it must be given up.
type Rewrite struct {
	writes *Writes
	conn   *db.Conn
	// base is the state when it got the rewrite lock.
	base  snapshot.Head
	reads *log.Reads
	terms reservedTerms
	// alone is whether nobody else can see the tables.
	alone bool
	// lastBlock counts from a random number, so that no history of any server has another block with the same id.
	lastBlock atomic.Int64

	mutex sync.Mutex
	trees snapshot.Trees
	// made has the ids of all the blocks that it has stored.
	made []int64
	// steps has what it did to quads, in order.
	steps []step
	// bulk is whether it has changed anything beyond merging the log, and removed counts the quads that it has removed.
	bulk    bool
	removed int64

	// unused has the terms to drop unless someone has begun to use them, and collected the garbage that this deals with.
	// Dropped counts them afterwards.
	unused    []log.Term
	collected int64
	dropped   int
}

// Rewrite runs work once, commits unless it fails, and returns the write's token. It waits for any other rewrite. Nothing
// that work reads is checked, and it counts as later than all that others commit meanwhile.
func (w *Writes) Rewrite(ctx context.Context, work func(*Rewrite) error) (token string, err error) {
	position, err := w.rewriteBulk(ctx, math.MaxInt64, nil, work)
	if err != nil {
		return "", err
	}
	return position.Token(), nil
}

// rewriteBulk is for a rewrite that changes quads. The log does not tell which, so it would conflict with every claim.
func (w *Writes) rewriteBulk(ctx context.Context, rank int64, reads *log.Reads, work func(*Rewrite) error) (log.Position, error) {
	if err := awaitEarlierClaims(ctx, w.db, rank); err != nil {
		return log.Position{}, err
	}
	return w.rewrite(ctx, true, func(r *Rewrite) error {
		r.reads = reads
		return work(r)
	})
}

var errBusy = errors.New("another rewrite is under way")

// exclusively runs work in a transaction that has the rewrite lock. Unless it is patient, it fails with errBusy where it
// would have to wait, or where it may not write.
func (w *Writes) exclusively(ctx context.Context, patient bool, work func(*db.Conn) error) error {
	if patient {
		if err := acquire(ctx, w.rewriting); err != nil {
			return err
		}
	} else {
		select {
		case w.rewriting <- struct{}{}:
		default:
			return errBusy
		}
	}
	defer func() { <-w.rewriting }()
	return w.db.Transact(ctx, pg.Tx{Long: true, MayBlock: patient}, func(conn *db.Conn) error {
		got := true
		lock := db.SQL(`SELECT pg_advisory_xact_lock($1::bigint)`, w.db.Schema.RewriteLock())
		if !patient {
			// An executor that freezes in the background must not hold up loads for ever.
			lock = db.SQL(`
				SELECT NOT current_setting('transaction_read_only')::boolean AND has_table_privilege($2::text, 'INSERT')
						AND pg_try_advisory_xact_lock($1::bigint),
					set_config('idle_in_transaction_session_timeout', '5min', true)`,
				w.db.Schema.RewriteLock(), w.db.Schema.Qualify("rosie.commit")).Test(&got)
		}
		waited := wait.Begin(ctx, wait.Lock)
		err := conn.Query(ctx, lock)
		waited()
		if err != nil || !got {
			return cmp.Or(err, errBusy)
		}
		return work(conn)
	})
}

func (w *Writes) rewrite(ctx context.Context, patient bool, work func(*Rewrite) error) (log.Position, error) {
	var done *rewritten
	err := w.exclusively(ctx, patient, func(conn *db.Conn) (err error) {
		done, err = w.rewriteOn(ctx, conn, false, work)
		return err
	})
	if err != nil {
		w.follower.Expect(nil)
		return log.Position{}, err
	}
	if done.entry == nil {
		return done.head.Position, nil
	}
	return done.commit.Position, w.follower.Committed(done.head, done.commit, done.entry, done.born)
}

// Fill is Rewrite within the caller's transaction, on tables that this has made itself.
func Fill(ctx context.Context, server *db.DB, conn *pgx.Conn, config Config, caches snapshot.Caches, work func(*Rewrite) error) error {
	_, err := New(config, snapshot.NewFollower(server, caches), nil).rewriteOn(ctx, server.On(ctx, conn), true, work)
	return err
}

func (w *Writes) rewriteOn(ctx context.Context, conn *db.Conn, alone bool, work func(*Rewrite) error) (*rewritten, error) {
	base, err := w.follower.CatchUp(ctx, conn)
	if err != nil {
		return nil, err
	}
	r := &Rewrite{writes: w, conn: conn, base: base, alone: alone, trees: base.Trees}
	r.terms = reservedTerms{conn: conn, pages: dict.NewWriter(conn), terms: dict.NewTerms(w.follower.Caches.Pages, base.Position)}
	r.lastBlock.Store(rand.Int64N(1 << 62))
	defer func() {
		_ = r.terms.pages.Wait() // Only a rewrite that has failed leaves anything under way.
		for _, s := range r.steps {
			s.changes.close()
		}
	}()
	if err := work(r); err != nil {
		return nil, err
	}
	return r.finish(ctx)
}

// Reader returns the state with the changes so far. It stays valid, and its Terms knows what AddTerms adds later.
func (r *Rewrite) Reader() *snapshot.Reader {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.writes.follower.Reader(r.base.State, snapshot.Draft{Trees: &r.trees, Source: r.conn, Terms: &r.terms, Reads: r.reads})
}

// Reserve returns the first id of a run for each need. A run begins a page, and has the rest of its last page too.
func (r *Rewrite) Reserve(ctx context.Context, needs []dict.Need) ([]value.ID, error) {
	families := make([]dict.Family, len(needs))
	for i, need := range needs {
		families[i] = need.Family
	}
	allotter := dict.NewAllotter()
	var q db.Querier = r.conn
	record := r.conn.Query
	if r.alone {
		if err := q.Query(ctx, allotter.Ask(families)); err != nil {
			return nil, err
		}
	} else {
		// Other writers must see at once that the ids are taken, so this is a transaction of its own.
		l, err := r.writes.lock(ctx, pg.Tx{Long: true}, families)
		if err != nil {
			return nil, err
		}
		defer l.Close()
		allotter, q, record = l.allotter, l, l.Commit
	}
	firsts := make([]value.ID, len(needs))
	for i, need := range needs {
		need.Count = max(need.Count, 1)
		first, err := allotter.Take(ctx, q, need, true)
		if err != nil {
			return nil, err
		}
		firsts[i] = first
		r.terms.own(value.Range{Low: first, High: dict.First(first+value.ID(need.Count)-1) + dict.PageTerms - 1})
	}
	return firsts, record(ctx, allotter.Statements()...)
}

// AddTerms stores the terms of the reserved ids from first on, which begins a page. The empty term is a hole. No page is
// stored twice. To be found, each term needs its dict.Key applied to dict.Order.
func (r *Rewrite) AddTerms(_ context.Context, first value.ID, terms []rdf.Term) error {
	if len(terms) > 0 && (first != dict.First(first) || !r.terms.Owns(first) || !r.terms.Owns(first+value.ID(len(terms)-1))) {
		return fmt.Errorf("the %d ids from %d on are not reserved pages", len(terms), first)
	}
	r.terms.writing.Lock()
	defer r.terms.writing.Unlock()
	return r.terms.pages.Add(first, terms)
}

// Apply changes an order, and counts the changes that had an effect. Next gives them in ascending order of distinct keys,
// and then io.EOF. The caller keeps the orders in step, and gives SPOG also the changes that it knows to have no effect.
func (r *Rewrite) Apply(ctx context.Context, order index.Order, next func() ([]block.Change, error)) (removed, added uint64, err error) {
	if order == index.SPOG && !r.alone {
		changes, source := &journal{dir: r.writes.config.TempDir}, next
		r.addStep(step{changes: changes})
		next = func() ([]block.Change, error) {
			batch, err := source()
			return batch, cmp.Or(changes.add(batch), err)
		}
	}
	removed, added, err = r.apply(ctx, order, next)
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.bulk = r.bulk || removed+added > 0; order == index.SPOG {
		r.removed += int64(removed)
	}
	return removed, added, err
}

func (r *Rewrite) apply(ctx context.Context, order index.Order, next func() ([]block.Change, error)) (removed, added uint64, err error) {
	err = r.replace(order, func(sink block.Sink) (tree *block.Tree, err error) {
		tree, removed, added, err = r.Reader().Tree(order).Rewrite(ctx, next, sink)
		return tree, err
	})
	return removed, added, err
}

// replace gives an order the tree that is built.
func (r *Rewrite) replace(order index.Order, build func(block.Sink) (*block.Tree, error)) error {
	var made []int64
	rows, packed := r.conn.CopyTo("rosie.quad_block"), r.conn.CopyTo("rosie.packed_block")
	tree, err := build(block.Sink{MaxKeys: r.writes.config.BlockKeys, Store: func(keys []index.Key) (int64, error) {
		id := r.lastBlock.Add(1)
		made, rows.Rows = append(made, id), block.AppendRow(rows.Rows, id, keys)
		if block.IsPacked(order) {
			packed.Rows = block.AppendPackedRow(packed.Rows, id, keys)
		}
		return id, cmp.Or(rows.Pace(), packed.Pace())
	}})
	if err != nil {
		_, _ = rows.Wait(), packed.Wait() // The first error says more.
		return err
	}
	if err := cmp.Or(rows.Flush(), packed.Flush()); err != nil {
		return err
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.trees[order], r.made = tree, append(r.made, made...)
	return nil
}

// Cleared says that some graphs are empty at this point, so that what others add to them meanwhile is removed too. The
// caller removes their quads, in an Apply before this or the next one.
func (r *Rewrite) Cleared(has func(graph value.ID) bool) { r.addStep(step{cleared: has}) }

// Truncate removes all quads.
func (r *Rewrite) Truncate() error {
	r.Cleared(func(value.ID) bool { return true })
	r.mutex.Lock()
	before := r.trees[index.SPOG]
	r.bulk, r.removed = true, r.removed+before.Stored()+int64(r.base.Backlog)
	r.mutex.Unlock()
	for order := range index.Orders {
		if err := r.replace(order, block.Truncate); err != nil {
			return err
		}
	}
	return nil
}

func (r *Rewrite) addStep(s step) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.steps = append(r.steps, s)
}

// rewritten is a rewrite's commit on top of a head. It has no entry if there was nothing to do.
type rewritten struct {
	head   snapshot.Head
	commit log.Commit
	entry  *log.Entry
	born   []block.Fence
}

// finish merges what is left of the log, and writes the commit.
func (r *Rewrite) finish(ctx context.Context) (*rewritten, error) {
	if !r.bulk && r.base.Backlog == 0 && r.collected == 0 && len(r.unused) == 0 {
		return &rewritten{head: r.base}, nil // It counts as having happened when it began.
	}
	if err := r.mergeLog(ctx); err != nil {
		return nil, err
	}
	born, err := r.writeFences(ctx)
	if err != nil {
		return nil, err
	}
	// Most of the settling is done before the lock is taken.
	s := newSettlement(r)
	var head snapshot.Head
	for _, before := range [...][]db.Statement{nil, {lockCommits(r.writes.db)}} {
		if head, err = r.writes.follower.CatchUp(ctx, r.conn, before...); err == nil {
			err = s.advance(ctx, head)
		}
		if err != nil {
			return nil, err
		}
	}
	entry := s.entry()
	entry.Position, entry.Bulk, r.dropped = log.Position{Number: head.Number + 1, Nonce: rand.Int64()}, r.bulk, len(entry.Dropped)
	commit := log.Commit{
		Position: entry.Position, Generation: r.base.Generation + 1, Merged: r.base.Number,
		Garbage: head.Garbage - r.collected + r.removed + int64(len(entry.Removed)),
	}
	r.writes.follower.Expect(new(r.trees))
	return &rewritten{head, commit, entry, born}, r.conn.Query(ctx, entry.Insert(commit))
}

func (r *Rewrite) mergeLog(ctx context.Context) error {
	for order := range block.Orders {
		if _, _, err := r.apply(ctx, order, func() ([]block.Change, error) { return nil, io.EOF }); err != nil {
			return err
		}
	}
	var terms []log.Term
	for _, e := range r.base.Pending {
		terms = append(terms, e.Terms...)
	}
	return r.terms.pages.Set(ctx, terms, r.base.Number)
}

// writeFences makes the trees the next generation, and returns the fences that are new.
func (r *Rewrite) writeFences(ctx context.Context) (born []block.Fence, err error) {
	generation := r.base.Generation + 1
	var retired []int64
	kept := map[int64]bool{}
	for order, tree := range r.trees {
		r.base.Trees[order].Without(tree, func(f block.Fence) { retired = append(retired, f.Block) })
		tree.Without(r.base.Trees[order], func(f block.Fence) {
			f.Order = index.Order(order)
			born, kept[f.Block] = append(born, f), true
		})
	}
	statements := []db.Statement{db.SQL(`UPDATE rosie.fence SET died = $2::bigint WHERE block = ANY ($1::bigint[])`, retired, generation)}
	if superseded := slices.DeleteFunc(r.made, func(id int64) bool { return kept[id] }); len(superseded) > 0 {
		statements = append(statements, deleteBlocks(superseded)...)
	}
	if err := r.conn.Query(ctx, statements...); err != nil {
		return nil, err
	}
	rows := r.conn.CopyTo(`rosie.fence (` + block.FenceColumns + `, born)`)
	for i := range born {
		rows.Rows = born[i].AppendRow(rows.Rows, generation)
		if err := rows.Pace(); err != nil {
			return nil, err
		}
	}
	return born, rows.Flush()
}

func deleteBlocks(ids []int64) []db.Statement {
	return []db.Statement{
		db.SQL(`DELETE FROM rosie.quad_block WHERE id = ANY ($1::bigint[])`, ids),
		db.SQL(`DELETE FROM rosie.packed_block WHERE id = ANY ($1::bigint[])`, ids),
	}
}

// reservedTerms is the snapshot.DraftTerms of a rewrite. Its pages are cached apart, as they may never be committed.
type reservedTerms struct {
	conn  *db.Conn
	terms *dict.Terms

	writing sync.Mutex
	pages   *dict.Writer

	mutex sync.RWMutex
	// runs is in ascending order once it is sorted.
	runs   []value.Range
	sorted bool
}

func (t *reservedTerms) own(run value.Range) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.runs, t.sorted = append(t.runs, run), false
}

func (t *reservedTerms) any() bool {
	t.mutex.RLock()
	defer t.mutex.RUnlock()
	return len(t.runs) > 0
}

func (t *reservedTerms) Owns(id value.ID) bool {
	t.mutex.RLock()
	for !t.sorted {
		t.mutex.RUnlock()
		t.mutex.Lock()
		slices.SortFunc(t.runs, func(a, b value.Range) int { return cmp.Compare(a.Low, b.Low) })
		t.sorted = true
		t.mutex.Unlock()
		t.mutex.RLock()
	}
	defer t.mutex.RUnlock()
	at, _ := slices.BinarySearchFunc(t.runs, id, func(run value.Range, id value.ID) int { return cmp.Compare(run.High, id) })
	return at < len(t.runs) && t.runs[at].Low <= id
}

func (t *reservedTerms) Terms(ctx context.Context, ids []value.ID, out []rdf.Term) error {
	t.writing.Lock()
	err := t.pages.Flush()
	if t.writing.Unlock(); err != nil {
		return err
	}
	return t.terms.Get(ctx, t.conn, ids, out)
}

func (*reservedTerms) ID(rdf.Term) value.ID { return value.None }
