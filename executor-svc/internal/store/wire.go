package store

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"syscall"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgtype"
)

// wire speaks PostgreSQL's extended protocol on a connection, for the one thing that pgx lacks: suspended portals.
// With them a statement delivers a batch of rows and waits, while others run in the same snapshot.
type wire struct {
	conn *pgconn.PgConn
	// prepared is nil where statements can't outlive a transaction, as behind a pooler.
	prepared *preparedStatements
	qualify  func(string) string
	// failed is the first error. The protocol's state is unknown after it, so the connection is not used again.
	failed error
}

// preparedStatements are those of one connection, by their text.
type preparedStatements struct {
	names *simplelru.LRU[string, string]
	made  int
}

const preparedPerConnection = 256

func preparedOn(conn *pgconn.PgConn) *preparedStatements {
	const key = "rosie.prepared"
	p, ok := conn.CustomData()[key].(*preparedStatements)
	if !ok {
		p = &preparedStatements{}
		p.names, _ = simplelru.NewLRU(preparedPerConnection, func(_, name string) { // Only a size below 1 is an error.
			conn.Frontend().SendClose(&pgproto3.Close{ObjectType: 'S', Name: name})
		})
		conn.CustomData()[key] = p
	}
	return p
}

var binaryResults = []int16{pgtype.BinaryFormatCode}

// bind queues a statement with its arguments in a portal. One to keep is parsed once for each connection.
func (w *wire) bind(portal, sql string, keep bool, args ...any) {
	out := w.conn.Frontend()
	name, known := "", false
	if keep && w.prepared != nil {
		if name, known = w.prepared.names.Get(sql); !known {
			w.prepared.made++
			name = "rosie" + strconv.Itoa(w.prepared.made)
			w.prepared.names.Add(sql, name)
		}
	}
	if !known {
		out.SendParse(&pgproto3.Parse{Name: name, Query: w.qualify(sql)})
	}
	bind := pgproto3.Bind{DestinationPortal: portal, PreparedStatement: name, ResultFormatCodes: binaryResults}
	for _, arg := range args {
		value, format := encodeArgument(arg)
		bind.Parameters, bind.ParameterFormatCodes = append(bind.Parameters, value), append(bind.ParameterFormatCodes, format)
	}
	if portal != "" {
		out.SendClose(&pgproto3.Close{ObjectType: 'P', Name: portal})
	}
	out.SendBind(&bind)
}

// queue queues a statement to run to its end.
func (w *wire) queue(sql string, args ...any) {
	w.bind("", sql, true, args...)
	w.execute("", 0)
}

// execute queues a request for some rows of a portal, or with 0 for all.
func (w *wire) execute(portal string, rows int) {
	w.conn.Frontend().SendExecute(&pgproto3.Execute{Portal: portal, MaxRows: uint32(rows)})
}

// exchange sends what is queued and hands on each row that comes back, whose values are valid only in that call.
// It reports whether a portal has more.
func (w *wire) exchange(row func([][]byte)) (more bool, err error) {
	if w.failed != nil {
		return false, w.failed
	}
	w.conn.Frontend().SendSync(&pgproto3.Sync{})
	if err := w.conn.Frontend().Flush(); !isAny(err, syscall.EPIPE, syscall.ECONNRESET) {
		w.failed = err // A server that has hung up may have said why, which is still to be read.
	}
	for w.failed == nil {
		// Watching a context for each message would cost more than the row. See interrupt.
		var message pgproto3.BackendMessage
		message, w.failed = w.conn.ReceiveMessage(context.Background())
		switch m := message.(type) {
		case *pgproto3.DataRow:
			row(m.Values)
		case *pgproto3.PortalSuspended:
			more = true
		case *pgproto3.ErrorResponse:
			w.failed = pgconn.ErrorResponseToPgError(m)
		case *pgproto3.ReadyForQuery:
			return more, nil
		}
	}
	return false, w.failed
}

// interrupt makes the server give up what it is running, until done is closed. It asks more than once because the
// server ignores a request that overtakes its statement.
func (w *wire) interrupt(done <-chan struct{}) {
	const patience = 800 * time.Millisecond
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	_ = w.conn.Conn().SetDeadline(time.Now().Add(patience)) // It fails only if the connection is closed already.
	for ctx.Err() == nil {
		select {
		case <-done:
			return
		default:
		}
		_ = w.conn.CancelRequest(ctx) // If it fails, the deadline ends the wait.
		select {
		case <-done:
		case <-time.After(100 * time.Millisecond):
		}
	}
}

func encodeArgument(arg any) (value []byte, format int16) {
	be := binary.BigEndian
	switch arg := arg.(type) {
	case int64:
		value = be.AppendUint64(nil, uint64(arg))
	case float64:
		value = be.AppendUint64(nil, math.Float64bits(arg))
	case bool:
		return strconv.AppendBool(nil, arg), pgtype.TextFormatCode
	case []byte:
		value = append([]byte{}, arg...)
	case string:
		return []byte(arg), pgtype.TextFormatCode
	case []int64:
		value = arrayHeader(pgtype.Int8OID, len(arg), 8)
		for _, id := range arg {
			value = be.AppendUint64(be.AppendUint32(value, 8), uint64(id))
		}
	case [][16]byte:
		value = arrayHeader(pgtype.UUIDOID, len(arg), 16)
		for _, hash := range arg {
			value = append(be.AppendUint32(value, 16), hash[:]...)
		}
	default:
		panic(fmt.Sprintf("no encoding for an argument of type %T", arg))
	}
	return value, pgtype.BinaryFormatCode
}

// arrayHeader starts a binary array of one dimension without NULLs, with room for its elements.
func arrayHeader(element uint32, length, size int) []byte {
	header := make([]byte, 0, 20+length*(4+size))
	for _, word := range [...]uint32{1, 0, element, uint32(length), 1} {
		header = binary.BigEndian.AppendUint32(header, word)
	}
	return header
}

// decodeID reads a bigint, with 0 for NULL.
func decodeID(value []byte) int64 {
	if value == nil {
		return 0
	}
	return int64(binary.BigEndian.Uint64(value))
}

// decodeIDs reads an array of bigint that has one dimension and no NULL.
func decodeIDs(array []byte) (ids []int64) {
	for at := 20 + 4; at < len(array); at += 4 + 8 {
		ids = append(ids, decodeID(array[at:]))
	}
	return ids
}
