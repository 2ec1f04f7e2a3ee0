package store

import (
	"context"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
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
	return s.cluster.Read(ctx, reading.Repeatable, func(ctx context.Context, server *pg.Server) error {
		standby := server != s.cluster.Primary()
		if !standby && after == (receipt{}) {
			if done, err := s.readAssuming(ctx, reading, work); done {
				return err
			}
		}
		snapshot, err := s.begin(ctx, server, reading, after)
		if err != nil && standby && !pg.WasStopped(err) {
			return pg.TryNext(err)
		} else if err != nil {
			return err
		}
		defer snapshot.Close()
		err = work(snapshot)
		if err != nil && standby && pg.IsUnavailable(snapshot.wire.Err()) {
			return snapshot.wire.Err()
		}
		return err
	})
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
	return !snapshot.wrong || ctx.Err() != nil || pg.WasStopped(err), err
}
