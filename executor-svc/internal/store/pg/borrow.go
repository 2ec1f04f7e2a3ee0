package pg

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/wait"
	"github.com/rosie-sparql/rosie/services/stall"
)

// loan is a connection of a pool.
type loan struct {
	conn     *pgx.Conn
	giveBack func()
}

func borrowFrom(ctx context.Context, pool *pgxpool.Pool) (loan, error) {
	held, err := pool.Acquire(ctx)
	if err != nil {
		return loan{}, err
	}
	return loan{held.Conn(), held.Release}, nil
}

// borrow waits for a connection. One for a request ends the server's idleness, and may cut off a stalled reader.
func (s *Server) borrow(ctx context.Context) (loan, error) {
	if isBackground(ctx) {
		return borrowFrom(ctx, s.pool)
	}
	defer wait.Begin(ctx, wait.Connection)()
	ended, met := s.activity.begin(), s.places.Demand()
	held, err := s.pool.Acquire(ctx)
	if met(); err != nil {
		ended()
		return loan{}, err
	}
	conn := held.Conn()
	d, ok := ctx.Value(deliveryKey{}).(*delivery)
	if !ok {
		return loan{conn, func() {
			held.Release()
			ended()
		}}, nil
	}
	leave := s.places.Hold(&d.reader)
	// Nothing interrupts a send to a client that does not read, so the connection is taken from under the borrower.
	keep := context.AfterFunc(d.tolerated, func() {
		s.sockets.remove(conn)
		closeSocket(held.Hijack().PgConn().Conn())
	})
	return loan{conn, func() {
		if keep() {
			held.Release()
		}
		leave()
		ended()
	}}, nil
}

type backgroundKey struct{}

func inBackground(ctx context.Context) context.Context {
	return context.WithValue(ctx, backgroundKey{}, true)
}

func isBackground(ctx context.Context) bool { return ctx.Value(backgroundKey{}) != nil }

// activity tells whether requests have used a server lately.
type activity struct {
	idleAfter time.Duration
	running   atomic.Int64
	last      atomic.Pointer[time.Time]
}

func (a *activity) begin() (end func()) {
	a.running.Add(1)
	return func() {
		a.last.Store(new(time.Now()))
		a.running.Add(-1)
	}
}

func (a *activity) idle() bool { return a.idleFor(a.idleAfter) }

func (a *activity) idleFor(duration time.Duration) bool {
	return a.running.Load() == 0 && time.Since(*a.last.Load()) >= duration
}

type deliveryKey struct{}

// delivery is a request that sends its answer as it reads it.
type delivery struct {
	reader stall.Reader
	// tolerated ends when the reader is cut off.
	tolerated context.Context
}

// Deliver runs work that hands its answer to a client with send. If the client stops reading while work holds a
// connection that other requests need, work loses the connection and its context ends: see package stall.
func Deliver[T any](ctx context.Context, send func(T) error, work func(ctx context.Context, send func(T) error) error) error {
	d := new(delivery)
	ctx, cancel := context.WithCancel(context.WithValue(ctx, deliveryKey{}, d))
	defer cancel()
	tolerated, cutOff := context.WithCancelCause(context.Background())
	d.tolerated, d.reader.Cancel = tolerated, func(cause error) {
		cutOff(cause)
		cancel()
	}
	err := work(ctx, func(message T) error { return d.reader.Await(func() error { return send(message) }) })
	if err != nil && tolerated.Err() != nil {
		return context.Cause(tolerated)
	}
	return err
}
