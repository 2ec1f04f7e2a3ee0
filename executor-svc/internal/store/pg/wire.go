package pg

import (
	"context"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgtype"
)

// Wire speaks PostgreSQL's extended protocol on a connection, for the one thing that pgx lacks: suspended portals.
// With them a statement delivers a batch of rows and waits, while others run in the same snapshot.
//
// It is for one goroutine. Values come in their binary form, and errors are classified. When its context ends,
// whatever runs in it is cancelled. After an error it is fit only to be closed, which drops the connection.
type Wire struct {
	ctx  context.Context
	conn *pgconn.PgConn
	// server and held are nil if the connection and its transaction are the caller's.
	server *Server
	held   *loan
	tx     Tx
	// admitted gives back the transaction's place among those that may block.
	admitted func()
	// unwatch stops watching the context, and reports whether that was in time.
	unwatch func() bool

	// queued is what the next exchange sends.
	queued []request
	// answering counts the exchange's statements that have ended, and is negative during those that begin the transaction.
	answering int
	// begun is whether the transaction's beginning has been sent, and hurried whether there is a deadline.
	begun, hurried bool
	portals        int
	failed         error
}

// request binds a statement to a portal or, if it has none, asks the portal for rows.
type request struct {
	portal, sql string
	keep        bool
	values      [][]byte
	formats     []int16
	rows        int
}

// Begin borrows a connection for a transaction, which begins with the first exchange. If that is read-only and finds
// the connection stale, it is sent again on a new one. The caller closes the wire.
func (s *Server) Begin(ctx context.Context, tx Tx) (*Wire, error) {
	return s.BeginWithin(ctx, 0, tx)
}

// BeginWithin is Begin for work that can be done without: it waits no longer than patience for a connection, if that is not
// 0.
func (s *Server) BeginWithin(ctx context.Context, patience time.Duration, tx Tx) (*Wire, error) {
	waiting := ctx
	if patience != 0 {
		var cancel context.CancelFunc
		waiting, cancel = context.WithTimeout(ctx, patience)
		defer cancel()
	}
	admitted, err := s.admit(waiting, tx)
	if err != nil {
		return nil, err
	}
	held, err := s.borrow(waiting)
	if err != nil {
		admitted()
		return nil, Classify(err)
	}
	w := &Wire{ctx: ctx, server: s, held: &held, tx: tx, admitted: admitted}
	w.watch(held.conn.PgConn())
	return w, nil
}

// WireOn returns a wire inside the transaction of [Server.Transact]. The connection must not be used until it is closed.
func WireOn(ctx context.Context, conn *pgx.Conn) *Wire {
	w := &Wire{ctx: ctx, begun: true}
	w.watch(conn.PgConn())
	return w
}

// Queue queues a statement to run to its end, and keeps it prepared. Its arguments may be int64, float64, bool, string,
// []byte, []int64 and [][16]byte, and the statement should cast each to its type.
func (w *Wire) Queue(sql string, args ...any) {
	w.Bind("", sql, true, args...)
	w.Execute("", 0)
}

// Bind queues a statement with its arguments in a portal, which is "" for one that no other statement interrupts. One
// to keep is parsed once for each connection.
func (w *Wire) Bind(portal, sql string, keep bool, args ...any) {
	r := request{portal: portal, sql: sql, keep: keep, values: make([][]byte, len(args)), formats: make([]int16, len(args))}
	for i, arg := range args {
		r.values[i], r.formats[i] = encodeArgument(arg)
	}
	w.queued = append(w.queued, r)
}

// Execute queues a request for some rows of a portal, or with 0 for all.
func (w *Wire) Execute(portal string, rows int) {
	w.queued = append(w.queued, request{portal: portal, rows: rows})
}

// OpenPortal returns the name for a statement that delivers rows until ClosePortal is called.
func (w *Wire) OpenPortal() string {
	w.portals++
	return "rosie" + strconv.Itoa(w.portals)
}

// ClosePortal frees the name that was last opened.
func (w *Wire) ClosePortal() { w.portals-- }

// Exchange sends what is queued and hands on each row that comes back, whose values are valid only in that call.
// With a nil row they are dropped. It reports whether a portal has more.
func (w *Wire) Exchange(row func([][]byte)) (more bool, err error) {
	if w.ctx.Err() == nil && w.failed == nil {
		first := !w.begun
		var answered bool
		more, answered = w.roundTrip(row)
		if first && !answered && w.replaceStale() {
			more, _ = w.roundTrip(row)
		}
		if w.server != nil && SQLState(w.failed) == StateReadOnly {
			w.server.pool.Reset() // Its connections are to a server that is the primary no more.
		}
	}
	clear(w.queued)
	w.queued = w.queued[:0]
	if w.ctx.Err() != nil {
		w.failed = w.ctx.Err()
	}
	return more && w.failed == nil, w.Err()
}

// Answering tells, while a row is handed on, which of the exchange's statements it is from. The first is 0.
func (w *Wire) Answering() int { return w.answering }

// Err returns the wire's first error.
func (w *Wire) Err() error { return Classify(w.failed) }

// SetDeadline makes an exchange fail if it lasts past a time. The zero time undoes it.
func (w *Wire) SetDeadline(deadline time.Time) {
	w.hurried = !deadline.IsZero()
	if err := w.conn.Conn().SetDeadline(deadline); w.failed == nil {
		w.failed = err
	}
}

// Close undoes what was not committed and gives the connection back, and does not wait for that. On the wire of
// [WireOn] it sends what is still queued instead.
func (w *Wire) Close() {
	if !w.unwatch() {
		// A cancel request may still be on its way, and must not hit another query.
		w.failed = w.ctx.Err()
	}
	if w.held == nil {
		w.finish()
		return
	}
	w.queued = nil
	switch {
	case w.conn.TxStatus() == 'I':
	case w.tx.ReadOnly:
		w.Queue("COMMIT") // Monitoring takes a rollback for a failure.
	default:
		w.Queue("ROLLBACK")
	}
	release := func() {
		w.finish()
		w.held.giveBack()
		w.admitted()
	}
	if len(w.queued) == 0 && w.failed == nil {
		release()
	} else {
		go release()
	}
}

// finish sends what is queued, or closes the connection if it is not fit for more.
func (w *Wire) finish() {
	if len(w.queued) > 0 && w.failed == nil {
		w.SetDeadline(time.Now().Add(watchTimeout))
		w.roundTrip(nil)
	}
	if w.hurried {
		w.SetDeadline(time.Time{})
	}
	if w.failed != nil && !w.conn.IsClosed() {
		_ = w.conn.Close(context.Background()) // It is closed whatever it says.
	}
}

// replaceStale takes a new connection in the place of one that died in the pool, and reports whether it did.
func (w *Wire) replaceStale() bool {
	if w.failed == nil || !w.tx.ReadOnly || w.hurried || !isStale(w.failed) || !w.unwatch() {
		return false
	}
	_ = w.conn.Close(w.ctx) // It is closed whatever it says.
	w.server.pool.Reset()
	w.held.giveBack()
	held, err := w.server.borrow(w.ctx)
	if err != nil {
		// Close then has nothing to do, as the old connection is closed and given back.
		w.failed, w.held = err, nil
		w.admitted()
		return false
	}
	w.held, w.begun, w.failed = &held, false, nil
	w.watch(held.conn.PgConn())
	return true
}

// roundTrip sends what is queued and reads the answers. It reports whether a portal has more, and whether a row came.
func (w *Wire) roundTrip(row func([][]byte)) (more, answered bool) {
	w.answering = 0
	if !w.begun {
		w.begun, w.answering = true, -w.sendBegin()
	}
	for _, r := range w.queued {
		w.send(r)
	}
	w.conn.Frontend().SendSync(&pgproto3.Sync{})
	if err := w.conn.Frontend().Flush(); w.failed == nil && !isAny(err, syscall.EPIPE, syscall.ECONNRESET) {
		w.failed = err // A server that has hung up may have said why, which is still to be read.
	}
	for w.failed == nil {
		// Watching a context for each message would cost more than the row. See watch.
		var message pgproto3.BackendMessage
		message, w.failed = w.conn.ReceiveMessage(context.Background())
		switch m := message.(type) {
		case *pgproto3.DataRow:
			if w.answering >= 0 && row != nil {
				answered = true
				row(m.Values)
			}
		case *pgproto3.CommandComplete:
			w.answering++
		case *pgproto3.PortalSuspended:
			more = true
		case *pgproto3.ErrorResponse:
			w.failed = pgconn.ErrorResponseToPgError(m)
		case *pgproto3.ReadyForQuery:
			return more, answered
		}
	}
	return false, answered
}

// sendBegin returns how many statements it took.
func (w *Wire) sendBegin() int {
	statements := w.tx.statements(w.conn)
	for _, sql := range statements {
		// These cost next to nothing to parse, and some are never seen again.
		w.send(request{sql: sql})
		w.send(request{})
	}
	timeout := timeoutOf(w.ctx)
	if timeout == "" {
		return len(statements)
	}
	w.send(request{sql: limitStatements, keep: true, values: [][]byte{[]byte(timeout)}})
	w.send(request{})
	return len(statements) + 1
}

var binaryResults = []int16{pgtype.BinaryFormatCode}

func (w *Wire) send(r request) {
	out := w.conn.Frontend()
	if r.sql == "" {
		out.SendExecute(&pgproto3.Execute{Portal: r.portal, MaxRows: uint32(r.rows)})
		return
	}
	name, known := "", false
	if prepared := preparedOn(w.conn); r.keep && prepared != nil {
		name, known = prepared.nameOf(r.sql)
	}
	if !known {
		out.SendParse(&pgproto3.Parse{Name: name, Query: r.sql})
	}
	if r.portal != "" {
		out.SendClose(&pgproto3.Close{ObjectType: 'P', Name: r.portal})
	}
	out.SendBind(&pgproto3.Bind{
		DestinationPortal: r.portal, PreparedStatement: name,
		Parameters: r.values, ParameterFormatCodes: r.formats, ResultFormatCodes: binaryResults,
	})
}

// watch makes a connection the wire's, and interrupts it when the context ends.
func (w *Wire) watch(conn *pgconn.PgConn) {
	done, interrupted := make(chan struct{}), make(chan struct{})
	stop := context.AfterFunc(w.ctx, func() {
		defer close(interrupted)
		interrupt(conn, done)
	})
	w.conn = conn
	w.unwatch = sync.OnceValue(func() bool {
		if stop() {
			return true
		}
		close(done)
		<-interrupted
		return false
	})
}

// interrupt makes the server give up what it is running, until done is closed. It asks more than once because the
// server ignores a request that overtakes its statement.
func interrupt(conn *pgconn.PgConn, done <-chan struct{}) {
	const patience = 800 * time.Millisecond
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	_ = conn.Conn().SetDeadline(time.Now().Add(patience)) // It fails only if the connection is closed already.
	for ctx.Err() == nil {
		select {
		case <-done:
			return
		default:
		}
		_ = conn.CancelRequest(ctx) // If it fails, the deadline ends the wait.
		select {
		case <-done:
		case <-time.After(100 * time.Millisecond):
		}
	}
}
