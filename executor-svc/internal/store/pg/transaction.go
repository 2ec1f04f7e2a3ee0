package pg

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/wait"
)

// Isolation is a transaction's isolation level.
type Isolation string

// The isolation levels.
const (
	ReadCommitted  Isolation = "READ COMMITTED"
	RepeatableRead Isolation = "REPEATABLE READ"
)

// Tx says how to begin a transaction.
type Tx struct {
	// Isolation is ReadCommitted unless it is set, whatever the server's default is.
	Isolation Isolation
	ReadOnly  bool
	// Long lifts the timeouts that an operator set for ordinary work, which would end every large load or dump.
	// One that is read-only keeps lock_timeout, as it takes its locks before it has any work to lose.
	Long bool
	// MayBlock is for a transaction that may wait long for a lock. Those get half of the connections at most.
	MayBlock bool
	// Prelude has statements that go with the BEGIN, and whose rows are dropped. The snapshot may be taken right after
	// them, so a LOCK or SET TRANSACTION that must precede it belongs here.
	Prelude []string
}

// With returns the transaction with more statements in its prelude.
func (t Tx) With(statements ...string) Tx {
	t.Prelude = slices.Concat(t.Prelude, statements)
	return t
}

// statements returns the statements that begin the transaction on a connection.
func (t Tx) statements(conn *pgconn.PgConn) []string {
	begin := []string{"BEGIN ISOLATION LEVEL " + string(cmp.Or(t.Isolation, ReadCommitted))}
	if t.ReadOnly {
		begin[0] += " READ ONLY"
	}
	if t.Long {
		// Unlike SET, a SELECT of set_config would take the snapshot before the prelude has its locks.
		begin = append(begin, `SET LOCAL statement_timeout = 0`, `SET LOCAL idle_in_transaction_session_timeout = 0`)
		if !t.ReadOnly {
			begin = append(begin, `SET LOCAL lock_timeout = 0`)
		}
		if majorVersion(conn) >= 17 {
			begin = append(begin, `SET LOCAL transaction_timeout = 0`)
		}
	}
	return append(begin, t.Prelude...)
}

// limitStatements lowers statement_timeout to $1, and never raises it. Some proxies drop cancel requests, and a statement
// would then work on for nobody. It takes the snapshot, so it follows the prelude.
const limitStatements = `SELECT set_config('statement_timeout', $1::text, true)
	WHERE current_setting('statement_timeout')::interval NOT BETWEEN '1ms' AND $1::text::interval`

// timeoutOf returns the argument of limitStatements for a context, or "" if it has no deadline in the setting's range.
func timeoutOf(ctx context.Context) string {
	// The context is to end first, as it knows better what to tell the caller.
	const grace = time.Second
	deadline, ok := ctx.Deadline()
	milliseconds := max(time.Until(deadline), 0).Milliseconds() + grace.Milliseconds()
	if !ok || milliseconds > math.MaxInt32 {
		return ""
	}
	return strconv.FormatInt(milliseconds, 10) + "ms"
}

// majorVersion reads the start of a version such as "15.4 (Debian)" or "18beta1".
func majorVersion(conn *pgconn.PgConn) int {
	version := conn.ParameterStatus("server_version")
	major, _ := strconv.Atoi(strings.TrimSuffix(version, strings.TrimLeft(version, "0123456789")))
	return major
}

// admit waits until a transaction may have a connection. The caller calls done when it has given that back.
func (s *Server) admit(ctx context.Context, tx Tx) (done func(), err error) {
	if !tx.MayBlock {
		return func() {}, nil
	}
	defer wait.Begin(ctx, wait.Connection)()
	return func() { s.blockers.Release(1) }, s.blockers.Acquire(ctx, 1)
}

// Transact runs work in a transaction, which it commits unless work fails. If the connection turns out to be stale, it
// begins on a new one; work runs once at most. The error is not classified, as it may be work's own.
func (s *Server) Transact(ctx context.Context, tx Tx, work func(*pgx.Conn) error) error {
	done, err := s.admit(ctx, tx)
	if err != nil {
		return err
	}
	defer done()
	return transact(ctx, s.pool, s.borrow, tx, work)
}

func transact(ctx context.Context, pool *pgxpool.Pool, borrow func(context.Context) (loan, error), tx Tx, work func(*pgx.Conn) error) error {
	var stale bool
	attempt := func() error {
		held, err := borrow(ctx)
		if err != nil {
			return err
		}
		defer held.giveBack()
		begin := tx.statements(held.conn.PgConn())
		if timeout := timeoutOf(ctx); timeout != "" {
			begin = append(begin, strings.ReplaceAll(limitStatements, "$1", "'"+timeout+"'"))
		}
		begun, err := held.conn.BeginTx(ctx, pgx.TxOptions{BeginQuery: strings.Join(begin, "; ")})
		if err != nil {
			stale = held.conn.IsClosed() && !WasStopped(err) || SQLState(err) == StateReadOnly
			return err
		}
		defer func() {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
			defer cancel()
			_ = begun.Rollback(ctx) // If it fails the connection is closed, which does as well.
		}()
		if err := work(held.conn); err != nil {
			return err
		}
		return begun.Commit(ctx)
	}
	err := attempt()
	if stale && ctx.Err() == nil {
		// The pool's connections are to a server that has died, or is the primary no more. Nothing was begun.
		pool.Reset()
		err = attempt()
	} else if SQLState(err) == StateReadOnly {
		pool.Reset()
	}
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}
