// Package write changes a repository. The comment of package store has the design.
//
// A small transaction keeps its changes in memory (transaction.go), and commits as an entry of the log (commit.go). A
// [Rewrite] changes blocks directly (rewrite.go), and is reconciled with what committed meanwhile (settle.go). In the
// background, the [Upkeep] merges the log into blocks and gives back space (sweep.go, reclaim.go).
package write

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/wait"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/fault"
)

// Config has the settings of writes. None has a default here.
type Config struct {
	// BlockKeys is the most keys in a block.
	BlockKeys int
	// MergeAt is the weight of the log at which it is merged without delay, and MaxBacklog that at which a writer
	// merges it before it returns.
	MergeAt, MaxBacklog int
	// MaxQuads and MaxBytes bound the quads and the new terms of a transaction that goes through the log.
	MaxQuads, MaxBytes int
	// Large runs the work of a larger one on a rewrite.
	Large func(ctx context.Context, r *Rewrite, work func(index.Writer) error) error
	// Retention is for how long the change feed can tell a commit's changes.
	Retention time.Duration
	// ReceiptTerm is for how long a receipt counts.
	ReceiptTerm time.Duration
	// TempDir is where rewrites spill.
	TempDir string
}

// Writes is the writing side of a repository in one executor. It is safe for concurrent use.
type Writes struct {
	config   Config
	db       *db.DB
	follower *snapshot.Follower
	leases   *snapshot.Leases

	// rewriting has room for one, so that rewrites wait for each other without a connection.
	rewriting chan struct{}
	commits   commitQueue
	rivals    rivals
	// lastExpiry is when the last receipt that was recorded here has surely expired.
	lastExpiry atomic.Pointer[time.Time]
}

// New returns the writes to the primary that a follower follows.
func New(config Config, primary *snapshot.Follower, leases *snapshot.Leases) *Writes {
	return &Writes{config: config, db: primary.DB, follower: primary, leases: leases, rewriting: make(chan struct{}, 1)}
}

// conflictError says that a transaction must be run again, because another changed what it read.
type conflictError struct {
	// cause is the subject that they disagree about, if there is one.
	cause value.ID
}

func (conflictError) Error() string { return "the transaction conflicts with another" }

var errTooLarge = errors.New("the transaction is too large for the log")

const (
	// A request stakes a claim once it has lost this many conflicts, or this much time to them.
	patientLosses = 8
	patientTime   = 100 * time.Millisecond
	// maxStale is how often a request is run again because its snapshot has gone.
	maxStale = 2
)

// Write runs work in a serializable transaction, commits unless it fails, and returns the write's token. After a conflict
// it runs work again from the start, so work must return the errors that it gets and have no other effects.
func (w *Writes) Write(ctx context.Context, work func(index.Writer) error) (token string, err error) {
	return w.serialize(ctx, work, func(r *Rewrite) error { return w.config.Large(ctx, r, work) })
}

// WriteLarge is Write for work that is known to be too large for the log. It waits for any other rewrite.
func (w *Writes) WriteLarge(ctx context.Context, work func(index.Writer) error) (token string, err error) {
	return w.Rewrite(ctx, func(r *Rewrite) error { return w.config.Large(ctx, r, work) })
}

// Rewrite is Write for work that changes blocks itself. It waits for any other rewrite, and counts as later than all that
// others commit meanwhile, so it conflicts with them only over what it says that it depends on.
func (w *Writes) Rewrite(ctx context.Context, work func(*Rewrite) error) (token string, err error) {
	return w.serialize(ctx, nil, work)
}

// serialize makes attempts until one commits: with small, unless that is nil or turns out too large, and else with bulk.
func (w *Writes) serialize(ctx context.Context, small func(index.Writer) error, bulk func(*Rewrite) error) (token string, err error) {
	own := &claim{db: w.db, id: claimID()}
	defer own.release()
	var queued bool
	var lost time.Duration
	for losses, stale, large := 0, 0, small == nil; ; {
		start, reads := time.Now(), log.NewReads(maxReads)
		var position log.Position
		if large {
			position, err = w.attemptBulk(ctx, bulk, reads, own)
		} else {
			position, err = w.attempt(ctx, small, reads, own, losses)
		}
		conflict, conflicted := errors.AsType[conflictError](err)
		claimed, yielded := errors.AsType[claimedError](err)
		switch {
		case err == nil:
			own.release()
			w.keepPace(ctx)
			return position.Token(), nil
		case ctx.Err() != nil:
			return "", ctx.Err()
		case errors.Is(err, errTooLarge) && w.config.Large == nil:
			return "", fault.New(fault.LimitExceeded, "%v", err)
		case errors.Is(err, errTooLarge) && !large:
			large = true
			continue
		case errors.Is(err, db.ErrStale) && stale < maxStale:
			stale++
			continue
		case !conflicted && !yielded:
			return w.replay(ctx, err)
		}
		losses, lost, err = losses+1, lost+time.Since(start), nil
		// One that has a claim must not queue, as those ahead of it may be waiting for that claim.
		if conflict.cause != value.None && !queued && !own.staked() && lost < patientTime {
			leave, err := w.rivals.queue(ctx, conflict.cause)
			if err != nil {
				return "", err
			}
			defer leave()
			queued = true
		} else if losses >= patientLosses || lost >= patientTime {
			err = own.stake(ctx, reads)
		}
		// Its own claim may be new and the earlier one, and then the other request will wait for it.
		if err == nil && yielded && claimed.id < own.rank() {
			err = awaitClaims(ctx, w.db, []int64{claimed.id})
		}
		if err != nil {
			return "", err
		}
	}
}

// attempt runs a transaction in memory.
func (w *Writes) attempt(ctx context.Context, work func(index.Writer) error, reads *log.Reads, own *claim, losses int) (log.Position, error) {
	head, err := w.follower.Sync(ctx)
	if err != nil {
		return log.Position{}, err
	}
	defer w.leases.Hold(head.Number)()
	t := newTransaction(w, head.State, reads)
	if err = work(t.Layer(index.Asserted)); t.tooLarge {
		return log.Position{}, errTooLarge
	} else if err != nil {
		return log.Position{}, err
	}
	entry := t.entry()
	if entry.Quads() == 0 {
		return w.commitNothing(ctx, head.Position) // It has only read, and that from one state.
	}
	return w.commit(ctx, &proposal{entry: entry, reads: reads, checked: head.Link, rank: own.rank(), losses: losses})
}

// attemptBulk runs a transaction as a rewrite. The log does not tell what that changes, so it would conflict with every claim.
func (w *Writes) attemptBulk(ctx context.Context, work func(*Rewrite) error, reads *log.Reads, own *claim) (log.Position, error) {
	if err := awaitEarlierClaims(ctx, w.db, own.rank()); err != nil {
		return log.Position{}, err
	}
	var began log.Position
	position, err := w.rewrite(ctx, true, func(r *Rewrite) error {
		r.reads, r.receipt, began = reads, receiptOf(ctx), r.base.Position
		// The commit looks again. This only spares the work.
		if err := refuseRecorded(ctx, r.conn, r.receipt); err != nil {
			return err
		}
		err := work(r)
		return cmp.Or(r.lost, err)
	})
	if err == nil && position == began {
		return w.commitNothing(ctx, position)
	}
	return position, err
}

// rivals lets the requests that have lost over the same subject try again one at a time.
type rivals struct {
	mutex  sync.Mutex
	queues map[value.ID]*rivalQueue
}

type rivalQueue struct {
	turn    chan struct{}
	members int
}

func (r *rivals) queue(ctx context.Context, cause value.ID) (leave func(), err error) {
	r.mutex.Lock()
	if r.queues == nil {
		r.queues = map[value.ID]*rivalQueue{}
	}
	q := r.queues[cause]
	if q == nil {
		q = &rivalQueue{turn: make(chan struct{}, 1)}
		r.queues[cause] = q
	}
	q.members++
	r.mutex.Unlock()
	quit := func() {
		r.mutex.Lock()
		defer r.mutex.Unlock()
		if q.members--; q.members == 0 {
			delete(r.queues, cause)
		}
	}
	if err := acquire(ctx, q.turn); err != nil {
		quit()
		return nil, err
	}
	return func() {
		<-q.turn
		quit()
	}, nil
}

// acquire waits for room in a channel that serves as a lock.
func acquire(ctx context.Context, lock chan<- struct{}) error {
	defer wait.Begin(ctx, wait.Lock)()
	select {
	case lock <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
