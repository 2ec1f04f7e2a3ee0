package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	watchInterval = 250 * time.Millisecond
	// watchTimeout is how long a server may be silent before it counts as dead.
	watchTimeout = 5 * time.Second
)

// standby is a server that replays the primary's writes.
type standby struct {
	// number counts from 1, as 0 is the primary.
	number  int
	address string
	pool    *pgxpool.Pool
	// watcher has one connection, so that a standby whose pool is busy is not taken for dead.
	watcher *pgxpool.Pool
	// term is nil while the standby is left out. It ends when that happens.
	term atomic.Pointer[context.Context]
}

func newStandby(ctx context.Context, number int, dsn string, connections int) (*standby, error) {
	settings, err := poolSettings(dsn, connections)
	if err != nil {
		return nil, fmt.Errorf("standby %d: %w", number, err)
	}
	b := &standby{number: number, address: net.JoinHostPort(settings.ConnConfig.Host, strconv.Itoa(int(settings.ConnConfig.Port)))}
	if b.pool, err = pgxpool.NewWithConfig(ctx, settings); err != nil {
		return nil, err
	}
	settings = settings.Copy()
	settings.MaxConns, settings.MinConns, settings.MinIdleConns, settings.ConnConfig.Tracer = 1, 0, 0, nil
	if b.watcher, err = pgxpool.NewWithConfig(ctx, settings); err != nil {
		b.pool.Close()
		return nil, err
	}
	return b, nil
}

// watchPrimary keeps Store.due at the latest write that the primary had maxLag ago. While the primary is away it does
// not move on, so the standbys stay in use.
func (s *Store) watchPrimary(ctx context.Context, maxLag time.Duration) {
	type sighting struct {
		receipt
		at time.Time
	}
	var recent []sighting
	every(ctx, watchInterval, func() {
		if latest, err := s.lastReceipt(ctx); err == nil && (len(recent) == 0 || recent[len(recent)-1].receipt != latest) {
			recent = append(recent, sighting{latest, time.Now()})
		}
		for len(recent) > 0 && time.Since(recent[0].at) >= maxLag {
			s.due.Store(new(recent[0].receipt))
			recent = recent[1:]
		}
	})
}

func (s *Store) lastReceipt(ctx context.Context) (r receipt, err error) {
	ctx, cancel := context.WithTimeout(ctx, watchTimeout)
	defer cancel()
	err = s.pool.QueryRow(ctx, s.qualify(lastReceiptSQL), planAnew).Scan(&r.number, &r.nonce)
	return r, err
}

var errLagging = errors.New("it lags behind the primary, or follows another")

// watchStandby keeps a standby in use for as long as it answers, and has the write that is due.
func (s *Store) watchStandby(ctx context.Context, b *standby) {
	var end context.CancelFunc
	first := true
	every(ctx, watchInterval, func() {
		switch err := s.checkStandby(ctx, b); {
		case ctx.Err() != nil:
		case err == nil && end == nil:
			var term context.Context
			term, end = context.WithCancel(context.WithoutCancel(ctx))
			b.term.Store(&term)
			slog.InfoContext(ctx, "a standby is in use", "standby", b.address)
		case err != nil && (end != nil || first):
			slog.WarnContext(ctx, "a standby is left out", "standby", b.address, "error", classify(err))
			if b.term.Store(nil); end != nil {
				end()
				end = nil
			}
			b.pool.Reset()
		}
		first = false
	})
}

func (s *Store) checkStandby(ctx context.Context, b *standby) error {
	ctx, cancel := context.WithTimeout(ctx, watchTimeout)
	defer cancel()
	due, has := s.due.Load(), false
	err := b.watcher.QueryRow(ctx, s.qualify(hasReceiptSQL), pgx.QueryExecModeCacheDescribe, due.number, due.nonce).Scan(&has)
	if err == nil && !has {
		return errLagging
	}
	return err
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
