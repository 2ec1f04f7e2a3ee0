package store

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rosie-sparql/rosie/services/fault"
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
	// term is nil while the standby is left out.
	term atomic.Pointer[term]
}

// term is a stretch of time for which a standby is in use.
type term struct {
	// inUse ends when the standby is left out, and heard when it falls silent, be that then or later.
	inUse, heard context.Context
}

// On Citus the quads are the workers', while a standby's receipts and dictionary epoch tell only how far it has followed
// the coordinator. Tokens would promise nothing, and cached ids could outlive their terms.
var errStandbyOnCitus = fault.New(fault.Unsupported,
	"--standby can't be used with tables that Citus distributes; leave it out, and add workers to serve more queries")

// openStandbys starts to watch the standbys, none of which need be up.
func (s *Store) openStandbys(ctx context.Context, standbys []*pgxpool.Config, maxLag time.Duration) error {
	if len(standbys) == 0 {
		return nil
	}
	if s.citus {
		return errStandbyOnCitus
	}
	latest, err := s.lastReceipt(ctx)
	if err != nil {
		return err
	}
	s.due.Store(&latest)
	for i, settings := range standbys {
		b, err := newStandby(ctx, i+1, settings)
		if err != nil {
			return err
		}
		s.standbys = append(s.standbys, b)
		s.background.Go(func() { s.watchStandby(ctx, b) })
	}
	s.background.Go(func() { s.watchPrimary(ctx, maxLag) })
	return nil
}

// closeStandbys does not wait long, as pgx gives a silent server 15 s to take its leave.
func (s *Store) closeStandbys() {
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		for _, b := range s.standbys {
			b.watcher.Close()
			b.pool.Close()
		}
	}()
	select {
	case <-closed:
	case <-time.After(time.Second):
	}
}

func newStandby(ctx context.Context, number int, settings *pgxpool.Config) (_ *standby, err error) {
	settings.PingTimeout = cmp.Or(settings.PingTimeout, watchTimeout)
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

var (
	errLagging = errors.New("it lags behind the primary, or follows another")
	errSilent  = errors.New("it has not answered for " + watchTimeout.String())
)

// watchStandby keeps a standby in use for as long as it answers, and has the write that is due.
func (s *Store) watchStandby(ctx context.Context, b *standby) {
	var end context.CancelFunc
	heard, silence := context.WithCancel(context.WithoutCancel(ctx))
	first := true
	every(ctx, watchInterval, func() {
		err := s.checkStandby(ctx, b)
		switch {
		case ctx.Err() != nil:
		case err == nil && end == nil:
			next := &term{heard: heard}
			next.inUse, end = context.WithCancel(context.WithoutCancel(ctx))
			b.term.Store(next)
			slog.InfoContext(ctx, "a standby is in use", "standby", b.address)
		case err != nil && (end != nil || first):
			slog.WarnContext(ctx, "a standby is left out", "standby", b.address, "error", classify(err))
			if b.term.Store(nil); end != nil {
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

func (s *Store) checkStandby(ctx context.Context, b *standby) error {
	ctx, cancel := context.WithTimeoutCause(ctx, watchTimeout, errSilent)
	defer cancel()
	due, has := s.due.Load(), false
	err := b.watcher.QueryRow(ctx, s.qualify(hasReceiptSQL), pgx.QueryExecModeCacheDescribe, due.number, due.nonce).Scan(&has)
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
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
