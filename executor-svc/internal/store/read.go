package store

import (
	"cmp"
	"context"
	"errors"
	"log/slog"

	"github.com/rosie-sparql/rosie/services/fault"
)

// Reading says how to read.
type Reading struct {
	Cache   *TermCache
	Freedom Freedom
	// After, if set, is the token of a write that must be seen.
	After string
	// Repeatable reports whether the work can still be started again. It is called from any goroutine.
	Repeatable func() bool
}

// Read runs work on a snapshot: of each standby in turn that is in use, or else of the primary. If a standby fails, as
// it does to settle a conflict with recovery, work that is repeatable is run again on the next server.
func (s *Store) Read(ctx context.Context, reading Reading, work func(*Snapshot) error) error {
	after, err := parseToken(reading.After)
	if err != nil {
		return err
	}
	var inUse []*standby
	for _, b := range s.standbys {
		if b.term.Load() != nil {
			inUse = append(inUse, b)
		}
	}
	if len(inUse) > 0 {
		turn := int(s.turn.Add(1) % uint64(len(inUse)))
		for i := range inUse {
			if done, err := s.readStandby(ctx, inUse[(turn+i)%len(inUse)], reading, after, work); done {
				return err
			}
		}
	}
	if after == (receipt{}) {
		if done, err := s.readAssuming(ctx, reading, work); done {
			return err
		}
	}
	snapshot, err := s.begin(ctx, s.pool, 0, reading, after)
	if err != nil {
		return err
	}
	defer snapshot.Close()
	return work(snapshot)
}

// readAssuming reports whether the outcome stands. It does not if the cache was for another history, or the connection
// was dead. Nothing has been sent by then, for no term is read until that is known.
func (s *Store) readAssuming(ctx context.Context, reading Reading, work func(*Snapshot) error) (bool, error) {
	snapshot, err := s.beginAssuming(ctx, reading)
	if snapshot == nil {
		return err != nil, err
	}
	defer snapshot.Close()
	if err = work(snapshot); err == nil {
		err = snapshot.confirm()
	}
	return !snapshot.wrong || ctx.Err() != nil || wasStopped(err), err
}

var errLeftOut = errors.New("it was left out")

// readStandby reports whether the outcome stands, or another server should be tried.
func (s *Store) readStandby(ctx context.Context, b *standby, reading Reading, after receipt, work func(*Snapshot) error) (bool, error) {
	term := b.term.Load()
	if term == nil {
		return false, nil
	}
	// An answer under way may end on a standby that lags, but would wait in vain for one that is silent.
	attempt, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	defer context.AfterFunc(term.heard, func() { abandon(errSilent) })()
	defer context.AfterFunc(term.inUse, func() {
		if reading.Repeatable() {
			abandon(errLeftOut)
		}
	})()
	snapshot, err := s.begin(attempt, b.pool, b.number, reading, after)
	if err != nil {
		return ctx.Err() != nil || wasStopped(err), err
	}
	defer snapshot.Close()
	err = work(snapshot)
	if err == nil || ctx.Err() != nil || attempt.Err() == nil && !hasReason(snapshot.wire.failed, fault.Unavailable) {
		return true, err
	}
	err = cmp.Or(context.Cause(attempt), err)
	if !reading.Repeatable() {
		return true, fault.New(fault.Unavailable, "the standby failed in the middle of the answer: %v", err)
	}
	slog.InfoContext(ctx, "a query failed on a standby, and is run again", "standby", b.address, "error", err)
	return false, err
}
