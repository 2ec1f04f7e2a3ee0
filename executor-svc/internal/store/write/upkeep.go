package write

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
)

// Merge folds the log into the blocks. It waits for any other rewrite.
func (w *Writes) Merge(ctx context.Context) error { return w.merge(ctx, true) }

func (w *Writes) merge(ctx context.Context, patient bool) error {
	_, err := w.rewrite(ctx, patient, func(*Rewrite) error { return nil })
	return err
}

// keepPace slows down writers that are too fast for the merges in the background.
func (w *Writes) keepPace(ctx context.Context) {
	if w.follower.Seen().Backlog >= w.config.MaxBacklog {
		_ = w.merge(ctx, false) // The write stands, and the upkeep reports what keeps failing.
	}
}

// Upkeep merges the log, drops unused terms and sweeps, each when it is due. It goes by what the executor has seen anyway,
// so it sends nothing while there is nothing to do. Every executor has one, and the rewrite lock lets one work at a time.
type Upkeep struct {
	writes *Writes
	// number is the last commit that was seen, and changed when that was.
	number  int64
	changed time.Time
	// swept is how far the last sweep went.
	swept horizon
	// receiptsSwept is when that was last done.
	receiptsSwept                time.Time
	merge, collect, tidy, expire chore
}

// chore is a task that may be due.
type chore struct {
	// since is when there began to be something to do, if there is, and notBefore ends the rest after the last run.
	since, notBefore time.Time
	failures         int
}

// Upkeep returns the state for one goroutine that calls Step several times a second.
func (w *Writes) Upkeep() *Upkeep { return &Upkeep{writes: w} }

// Step does what is due, and reports whether nothing will be until there is another commit.
func (u *Upkeep) Step(ctx context.Context) (settled bool) {
	w, grace := u.writes, u.writes.leases.Grace
	head := w.follower.Seen().State
	if head.Number != u.number {
		u.number, u.changed = head.Number, time.Now()
	}
	// A merge writes a whole block for each quad that is on its own, so it pays to wait for more.
	waited := u.merge.waited(head.Backlog > 0)
	if waited > 0 && (head.Backlog >= w.config.MergeAt || waited > grace || time.Since(u.changed) > grace/15) {
		u.merge.run(ctx, "merge the log", func() error { return w.merge(ctx, false) })
	}
	// The search reads all quads, so in a large store it waits until it is likely to find something.
	const small, share = 1 << 20, 20
	quads := head.Trees[index.SPOG].Stored()
	littered := head.Garbage > 0 && (quads < small || head.Garbage*share >= quads)
	if u.collect.waited(littered) > grace {
		u.collect.run(ctx, "drop unused terms", func() error {
			_, err := w.dropUnused(ctx, false)
			return err
		})
	}
	if u.tidy.waited(head.Generation != u.swept.generation || u.changesExpired()) > grace/3 {
		u.tidy.run(ctx, "sweep", func() error {
			swept, err := w.sweep(ctx)
			if err == nil {
				swept.generation = min(swept.generation, head.Generation)
				u.swept = swept
			}
			return err
		})
	}
	if u.expire.waited(u.receiptsDue()) > grace/15 {
		u.expire.run(ctx, "sweep receipts", func() error {
			start := time.Now()
			err := w.sweepReceipts(ctx)
			if err == nil {
				u.receiptsSwept = start
			}
			return err
		})
	}
	return head.Backlog == 0 && !littered && head.Generation == u.swept.generation
}

// Expired reports whether there is a step to take for what expires without any commit.
func (u *Upkeep) Expired() bool { return u.changesExpired() || u.receiptsDue() }

func (u *Upkeep) changesExpired() bool {
	return !u.swept.nextExpiry.IsZero() && time.Now().After(u.swept.nextExpiry)
}

// receiptsDue reports whether to sweep the receipts. That is due eight times in their lifetime, until the last that this
// executor recorded has expired.
func (u *Upkeep) receiptsDue() bool {
	last := u.writes.lastExpiry.Load()
	return last != nil && u.receiptsSwept.Before(*last) && time.Since(u.receiptsSwept) > u.writes.config.ReceiptTerm/8
}

// waited returns for how long the chore has been wanted, or 0 if it is not, or is resting.
func (c *chore) waited(wanted bool) time.Duration {
	if !wanted {
		c.since = time.Time{}
	} else if c.since.IsZero() {
		c.since = time.Now()
	}
	if !wanted || time.Now().Before(c.notBefore) {
		return 0
	}
	return max(1, time.Since(c.since))
}

// run does the chore, and then rests it so that it takes a small share of the time.
func (c *chore) run(ctx context.Context, name string, do func() error) {
	const rests, maxRest = 9, 30 * time.Second
	start := time.Now()
	err := do()
	rest := min(rests*time.Since(start), maxRest)
	switch {
	case err == nil:
		c.since, c.failures = time.Time{}, 0
	case errors.Is(err, errBusy):
		rest = min(time.Since(c.since)/4, 5*time.Second)
	case ctx.Err() == nil:
		rest = min(time.Second<<min(c.failures, 8), maxRest)
		if c.failures++; !pg.IsUnavailable(err) || c.failures > 2 {
			slog.WarnContext(ctx, "the upkeep of the store failed, and will be tried again", "task", name, "error", pg.Classify(err))
		}
	}
	c.notBefore = time.Now().Add(rest)
}
