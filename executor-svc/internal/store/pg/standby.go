package pg

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	watchInterval = 250 * time.Millisecond
	// watchTimeout is how long a server may be silent before it counts as dead.
	watchTimeout = 5 * time.Second
)

// standby is a server that replays the primary's writes.
type standby struct {
	*Server
	// tenure is nil while the standby is left out.
	tenure atomic.Pointer[tenure]
}

// tenure is a stretch of time for which a standby is in use.
type tenure struct {
	// inUse ends when the standby is left out, and heard when it falls silent, be that then or later.
	inUse, heard context.Context
}

// Progress tells how far a server has come. A write is named by any text that the two functions agree on. Each is called
// in a read-only transaction, a few times a second.
type Progress struct {
	// Latest returns the latest write of the primary.
	Latest func(ctx context.Context, conn *pgx.Conn) (write string, err error)
	// Has reports whether a standby has a write.
	Has func(ctx context.Context, conn *pgx.Conn, write string) (bool, error)
}

// WatchStandbys puts the standbys to use whenever they keep up, until the cluster is closed. None of them need be up.
// It is called once, when the primary has what progress reads.
func (c *Cluster) WatchStandbys(ctx context.Context, progress Progress) error {
	if len(c.standbys) == 0 {
		return nil
	}
	latest, err := c.latestWrite(ctx, progress)
	if err != nil {
		return Classify(err)
	}
	c.due.Store(&latest)
	for _, b := range c.standbys {
		c.background.Go(func() { c.watchStandby(c.open, b, progress) })
	}
	c.background.Go(func() { c.followPrimary(c.open, progress) })
	return nil
}

func (c *Cluster) standbysInUse() (inUse []*standby) {
	for _, b := range c.standbys {
		if b.tenure.Load() != nil {
			inUse = append(inUse, b)
		}
	}
	return inUse
}

// closeStandbys does not wait long, as pgx would give a silent server 15 s to close.
func (c *Cluster) closeStandbys() {
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		for _, b := range c.standbys {
			b.close()
		}
	}()
	select {
	case <-closed:
	case <-time.After(time.Second):
	}
}

// followPrimary keeps Cluster.due at the latest write that the primary had maxLag ago. While the primary is away it does
// not move on, so the standbys stay in use.
func (c *Cluster) followPrimary(ctx context.Context, progress Progress) {
	type sighting struct {
		write string
		at    time.Time
	}
	var recent []sighting
	every(ctx, watchInterval, func() {
		if latest, err := c.latestWrite(ctx, progress); err == nil && (len(recent) == 0 || recent[len(recent)-1].write != latest) {
			recent = append(recent, sighting{latest, time.Now()})
		}
		for len(recent) > 0 && time.Since(recent[0].at) >= c.maxLag {
			c.due.Store(new(recent[0].write))
			recent = recent[1:]
		}
	})
}

func (c *Cluster) latestWrite(ctx context.Context, progress Progress) (write string, err error) {
	ctx, cancel := context.WithTimeout(ctx, watchTimeout)
	defer cancel()
	err = c.primary.Transact(inBackground(ctx), Tx{ReadOnly: true}, func(conn *pgx.Conn) (err error) {
		write, err = progress.Latest(ctx, conn)
		return err
	})
	return write, err
}

var (
	errLagging = errors.New("it lags behind the primary, or follows another")
	errSilent  = errors.New("it has not answered for " + watchTimeout.String())
)

// watchStandby keeps a standby in use for as long as it answers, and has the write that is due.
func (c *Cluster) watchStandby(ctx context.Context, b *standby, progress Progress) {
	var end context.CancelFunc
	heard, silence := context.WithCancel(context.WithoutCancel(ctx))
	first := true
	every(ctx, watchInterval, func() {
		err := c.checkStandby(ctx, b, progress)
		switch {
		case ctx.Err() != nil:
		case err == nil && end == nil:
			next := &tenure{heard: heard}
			next.inUse, end = context.WithCancel(context.WithoutCancel(ctx))
			b.tenure.Store(next)
			slog.InfoContext(ctx, "a standby is in use", "standby", b.address)
		case err != nil && (end != nil || first):
			slog.WarnContext(ctx, "a standby is left out", "standby", b.address, "error", Classify(err))
			if b.tenure.Store(nil); end != nil {
				end()
				end = nil
			}
			b.pool.Reset()
		}
		if first = false; errors.Is(err, errSilent) {
			silence()
			heard, silence = context.WithCancel(context.WithoutCancel(ctx))
		}
	})
}

func (c *Cluster) checkStandby(ctx context.Context, b *standby, progress Progress) error {
	ctx, cancel := context.WithTimeoutCause(ctx, watchTimeout, errSilent)
	defer cancel()
	var has bool
	err := transact(ctx, b.watcher, b.borrowWatcher, Tx{ReadOnly: true}, func(conn *pgx.Conn) (err error) {
		has, err = progress.Has(ctx, conn, *c.due.Load())
		return err
	})
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if err == nil && !has {
		return errLagging
	}
	return err
}

func (b *standby) borrowWatcher(ctx context.Context) (loan, error) {
	return borrowFrom(ctx, b.watcher)
}

// every does something now, and then at intervals until ctx ends.
func every(ctx context.Context, interval time.Duration, do func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		do()
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}
