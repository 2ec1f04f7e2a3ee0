package write

import (
	"context"
	"errors"
	"math"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/services/fault"
)

// Open is a small transaction that its caller runs step by step. It is never run again, so it stakes no claim, and until its
// commit it holds only memory and a lease on its snapshot. It is for one goroutine, and must be closed after any error.
type Open struct {
	writes      *Writes
	transaction *transaction
	release     func()
	// began is its snapshot's place in the log, which keeps all later entries in memory. Those up to seen have a weight.
	// Both are nil once that has grown too large, and then the commit compares states instead.
	began, seen *log.Link
	weight      int
}

// maxOvertaken is how much of others' commits an open transaction keeps in order to check its reads, in units of the largest
// that goes through the log.
const maxOvertaken = 20

// maxComparisons is how often a commit looks for what has really changed, before it gives up.
const maxComparisons = 8

var errAborted = fault.New(fault.Conflict, "another write has changed what the transaction read, so nothing was written: run it again")

// Begin opens a transaction on the latest state.
func (w *Writes) Begin(ctx context.Context) (*Open, error) {
	head, err := w.follower.Sync(ctx)
	if err != nil {
		return nil, pg.Classify(err)
	}
	return &Open{
		writes: w, transaction: newTransaction(w, head.State, log.NewReads(maxReads)),
		release: w.leases.Hold(head.Number), began: head.Link, seen: head.Link,
	}, nil
}

// Close rolls back what was not committed.
func (o *Open) Close() { o.release() }

// Writer returns the transaction's one writer. Pass the outcome of each step with it through Check.
func (o *Open) Writer() index.Writer { return o.transaction.Layer(index.Asserted) }

// Check returns the error of a step that has ended with err, or nil if the transaction can go on.
func (o *Open) Check(err error) error {
	limits := &o.writes.config
	if o.transaction.tooLarge {
		return fault.New(fault.LimitExceeded, "a transaction over several requests may change %d quads, derived ones included, "+
			"and add %d MiB of terms: send more as one update or as a load", limits.MaxQuads, limits.MaxBytes>>20)
	}
	for o.seen != nil && o.seen.Next() != nil {
		o.seen = o.seen.Next()
		if o.weight += o.seen.Entry.Weight(); o.weight > maxOvertaken*limits.MaxQuads {
			o.began, o.seen = nil, nil
		}
	}
	return pg.Classify(err)
}

// Bytes returns about how much memory the transaction holds.
func (o *Open) Bytes() int64 {
	// A change is in a map, in its revision, and in the patch of each order that was read. A revision has its own paths
	// through those patches.
	const perChange, perRevision, perTerm, perRead = 400, 4 << 10, 100, 64
	t := o.transaction
	return int64(t.changes*perChange + t.revisions*perRevision + len(t.terms.texts)*perTerm + t.terms.bytes + t.reads.Len()*perRead)
}

// Position returns the position of the state that the transaction reads.
func (o *Open) Position() log.Position { return o.transaction.state.Position }

// Commit returns the write's token, or a fault.Conflict.
func (o *Open) Commit(ctx context.Context) (token string, err error) {
	position, err := o.commit(ctx)
	if _, conflicted := errors.AsType[conflictError](err); conflicted {
		err = errAborted
	}
	if err != nil {
		return o.writes.replay(ctx, err)
	}
	o.writes.keepPace(ctx)
	return position.Token(), nil
}

func (o *Open) commit(ctx context.Context) (log.Position, error) {
	w, entry := o.writes, o.transaction.entry()
	if entry.Quads() == 0 {
		return w.commitNothing(ctx, o.Position())
	}
	for checked, comparisons := o.began, 0; ; {
		var position log.Position
		var err error = conflictError{}
		if checked != nil {
			position, err = w.commit(ctx, &proposal{entry: entry, reads: o.transaction.reads, checked: checked, rank: math.MaxInt64})
		}
		if claimed, yielded := errors.AsType[claimedError](err); yielded {
			err = awaitClaims(ctx, w.db, []int64{claimed.id})
		} else if _, conflicted := errors.AsType[conflictError](err); conflicted && comparisons < maxComparisons {
			comparisons++
			checked, err = o.catchUp(ctx, entry)
		} else {
			return position, err
		}
		if err != nil {
			return log.Position{}, err
		}
	}
}

// catchUp returns the latest place in the log, if what the transaction has read is still the same there. The log alone
// counts a bulk write as a change of everything. Other transactions just run again, but this one would fail.
func (o *Open) catchUp(ctx context.Context, entry *log.Entry) (*log.Link, error) {
	if err := o.transaction.dependOnTerms(ctx, entry); err != nil {
		return nil, err
	}
	head := o.writes.follower.Seen()
	return head.Link, o.transaction.compareReads(ctx, head.State)
}
