package pg

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/rosie-sparql/rosie/services/fault"
)

// Read runs work on each standby in turn that is in use, and last on the primary, until its outcome stands. It does not
// stand if the standby fails, as one does to settle a conflict with recovery, or if work returns [TryNext].
//
// Work must use the context that it is given, and return or wrap the errors that it gets from this package. Repeatable
// reports whether work can still be started again, and is called from any goroutine.
func (c *Cluster) Read(ctx context.Context, repeatable func() bool, work func(context.Context, *Server) error) error {
	if inUse := c.standbysInUse(); len(inUse) > 0 {
		turn := int(c.turn.Add(1) % uint64(len(inUse)))
		for i := range inUse {
			if done, err := inUse[(turn+i)%len(inUse)].read(ctx, repeatable, work); done {
				return err
			}
		}
	}
	return work(ctx, c.primary)
}

// TryNext wraps an error of work that has had no effect yet, and may succeed on another server: one that has a write
// which this one lacks, say.
func TryNext(err error) error { return nextServerError{err} }

type nextServerError struct{ error }

func (e nextServerError) Unwrap() error { return e.error }

var errLeftOut = errors.New("it was left out")

// read reports whether the outcome stands, or another server should be tried.
func (b *standby) read(ctx context.Context, repeatable func() bool, work func(context.Context, *Server) error) (bool, error) {
	tenure := b.tenure.Load()
	if tenure == nil {
		return false, nil
	}
	// An answer under way may end on a standby that lags, but would wait in vain for one that is silent.
	attempt, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	defer context.AfterFunc(tenure.heard, func() { abandon(errSilent) })()
	defer context.AfterFunc(tenure.inUse, func() {
		if repeatable() {
			abandon(errLeftOut)
		}
	})()
	err := work(attempt, b.Server)
	if err == nil || ctx.Err() != nil {
		return true, err
	}
	if _, next := errors.AsType[nextServerError](err); next {
		return false, err
	}
	if attempt.Err() == nil && !IsUnavailable(err) {
		return true, err
	}
	err = cmp.Or(context.Cause(attempt), err)
	if !repeatable() {
		return true, fault.New(fault.Unavailable, "the standby failed in the middle of the answer: %v", err)
	}
	slog.InfoContext(ctx, "a query failed on a standby, and is run again", "standby", b.address, "error", err)
	return false, err
}

// ReadLatest runs a short piece of work on the primary or, while that is away, on a standby. Work may run several times.
func (c *Cluster) ReadLatest(ctx context.Context, work func(context.Context, *Server) error) error {
	// Each request would otherwise wait anew for a primary that is silent.
	const patience, avoidance = 2 * time.Second, 5 * time.Second
	if len(c.standbysInUse()) == 0 {
		return work(ctx, c.primary)
	}
	if failed := c.failed.Load(); failed == nil || time.Since(*failed) > avoidance {
		attempt, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		err := work(attempt, c.primary)
		if err == nil || ctx.Err() != nil || attempt.Err() == nil && !IsUnavailable(err) {
			return err
		}
		c.failed.Store(new(time.Now()))
	}
	return c.Read(ctx, func() bool { return true }, work)
}
