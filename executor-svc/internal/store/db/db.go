// Package db runs the statements of a repository, several in one round trip.
package db

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/schema"
	"github.com/rosie-sparql/rosie/services/fault"
)

// ErrStale says that a snapshot cannot go on, while a new one would do.
var ErrStale = fault.New(fault.Unavailable, "PostgreSQL lacks the state that the request was reading: it lost commits in a crash, "+
	"a failover or a restore, the request could not renew its lease, or a worker of Citus has yet to finish a commit")

// A plan that was made while a table was small would go on scanning all of it.
var useIndexes = SQL(`SELECT set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true)`)

// DB is a repository on one server. It is safe for concurrent use.
type DB struct {
	Server *pg.Server
	Schema schema.Name
	// Sharded is whether Citus distributes the blocks and the pages.
	Sharded bool
	// Dropped, unless it is nil, is the error of statements that find the tables gone.
	Dropped error
	// until, unless it is nil, ends all sessions when it ends.
	until context.Context
}

// Until returns the DB with sessions that also end when a context does.
func (d *DB) Until(ctx context.Context) *DB {
	bound := *d
	bound.until = ctx
	return &bound
}

func (d *DB) explain(err error) error {
	if d.Dropped != nil && pg.IsMissing(err) {
		return d.Dropped
	}
	return err
}

// Bound returns a context that also ends when the one of Until does.
func (d *DB) Bound(ctx context.Context) (_ context.Context, done func()) {
	if d.until == nil {
		return ctx, func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(d.until, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

// Query borrows a connection for statements that read one snapshot of PostgreSQL's.
func (d *DB) Query(ctx context.Context, statements ...Statement) error {
	session, err := d.Begin(ctx, pg.Tx{Isolation: pg.RepeatableRead, ReadOnly: true})
	if err != nil {
		return err
	}
	defer session.Close()
	return session.Commit(ctx, statements...)
}

// Exec runs statements that write, as one transaction.
func (d *DB) Exec(ctx context.Context, statements ...Statement) error {
	session, err := d.Begin(ctx, pg.Tx{})
	if err != nil {
		return err
	}
	defer session.Close()
	return session.Commit(ctx, statements...)
}

// Session is a transaction that begins with its first statements and commits with its last. It is for one goroutine.
type Session struct {
	db    *DB
	wire  *pg.Wire
	begun bool
	done  func()
}

// Begin borrows a connection. The caller closes the session.
func (d *DB) Begin(ctx context.Context, tx pg.Tx) (*Session, error) {
	ctx, done := d.Bound(ctx)
	wire, err := d.Server.Begin(ctx, tx)
	if err != nil {
		done()
		return nil, err
	}
	return &Session{db: d, wire: wire, done: done}, nil
}

// Query implements Querier. The context of Begin is the one that counts.
func (s *Session) Query(_ context.Context, statements ...Statement) error {
	if !s.begun {
		s.begun, statements = true, append([]Statement{useIndexes}, statements...)
	}
	return s.db.explain(exchange(s.wire, s.db.Schema, statements))
}

// Commit runs the last statements.
func (s *Session) Commit(ctx context.Context, statements ...Statement) error {
	return s.Query(ctx, append(slices.Clip(statements), Statement{SQL: "COMMIT"})...)
}

// Close undoes what was not committed, and gives the connection back.
func (s *Session) Close() {
	s.wire.Close()
	s.done()
}

func exchange(wire *pg.Wire, name schema.Name, statements []Statement) error {
	for _, s := range statements {
		wire.Queue(name.Qualify(s.SQL), s.Args...)
	}
	var failed error
	_, err := wire.Exchange(func(row [][]byte) {
		if each := statements[wire.Answering()].Row; each != nil && failed == nil {
			failed = each(row)
		}
	})
	if err != nil {
		return err
	}
	return failed
}

// Conn is a transaction that can also COPY. It is safe for concurrent use.
type Conn struct {
	// ctx is the transaction's. To interrupt one statement would end all of it.
	ctx    context.Context
	schema schema.Name
	mutex  sync.Mutex
	conn   *pgx.Conn
	// copied is whether a Copier has sent rows.
	copied bool
	// failed is the last error that was a statement's own.
	failed error
}

// withCause gives the error that aborted the transaction to the statements after it. Any of them may be the first to report,
// and PostgreSQL tells them only that it is aborted. The caller holds the mutex.
func (c *Conn) withCause(err error) error {
	switch state := pg.SQLState(err); {
	case state == pg.StateAborted:
		return cmp.Or(c.failed, err)
	case state != "":
		c.failed = err
	}
	return err
}

// Transact runs work in a transaction, which it commits unless work fails. It does not classify the error of work.
func (d *DB) Transact(ctx context.Context, tx pg.Tx, work func(*Conn) error) error {
	var failed error
	err := d.Server.Transact(ctx, tx.With(`SET LOCAL enable_seqscan = off`, `SET LOCAL jit = off`), func(conn *pgx.Conn) error {
		c := d.On(ctx, conn)
		if failed = work(c); failed == nil && d.Sharded {
			failed = c.enlistShards()
		}
		return failed
	})
	if failed != nil && errors.Is(err, failed) {
		return d.explain(failed)
	}
	return pg.Classify(err)
}

// On returns the caller's own transaction as a Conn.
func (d *DB) On(ctx context.Context, conn *pgx.Conn) *Conn {
	return &Conn{ctx: ctx, schema: d.Schema, conn: conn}
}

// Query implements Querier.
func (c *Conn) Query(ctx context.Context, statements ...Statement) error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if err := ctx.Err(); err != nil {
		return err
	}
	wire := pg.WireOn(c.ctx, c.conn)
	defer wire.Close()
	return c.withCause(exchange(wire, c.schema, statements))
}
