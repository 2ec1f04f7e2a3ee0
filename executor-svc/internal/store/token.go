package store

import (
	"context"
	"encoding/binary"
	"encoding/hex"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/services/fault"
)

// receipt names a write by a row that the write added. A snapshot that sees the row sees the write.
//
// A position in the log would not do: after a failover the new primary passes the positions of the writes that it
// lost. It may use their numbers again too, but not their nonces. The zero value names no write.
type receipt struct{ number, nonce int64 }

const (
	// keptReceipts is how many of the latest are kept. A server that has so many later writes is taken to have the
	// earlier one.
	keptReceipts  = `100000`
	oldestReceipt = `(SELECT max(number) - ` + keptReceipts + ` FROM rosie.receipt)`

	hasReceiptSQL = `SELECT EXISTS (SELECT FROM rosie.receipt WHERE number = $1::bigint AND nonce = $2::bigint)
		OR $1::bigint < ` + oldestReceipt
	lastReceiptSQL   = `SELECT number, nonce FROM rosie.receipt ORDER BY number DESC LIMIT 1`
	pruneReceiptsSQL = `DELETE FROM rosie.receipt WHERE number < ` + oldestReceipt
)

var errWriteMissing = fault.New(fault.NotFound,
	"the database lacks the write of this token: it was lost in a failover or a restore, or made in another database")

// sign returns the token of the writer's transaction. It comes last, so that numbers are about in order of commit.
func (w *Writer) sign(ctx context.Context) (string, error) {
	var r receipt
	err := w.conn.QueryRow(ctx, w.store.qualify(`INSERT INTO rosie.receipt DEFAULT VALUES RETURNING number, nonce`)).
		Scan(&r.number, &r.nonce)
	return r.token(), err
}

func (r receipt) token() string {
	return hex.EncodeToString(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(r.number)), uint64(r.nonce)))
}

func (s *Store) lastToken(ctx context.Context, conn *pgx.Conn) (string, error) {
	var r receipt
	err := conn.QueryRow(ctx, s.qualify(lastReceiptSQL), planAnew).Scan(&r.number, &r.nonce)
	return r.token(), err
}

func (s *Store) hasToken(ctx context.Context, conn *pgx.Conn, token string) (has bool, err error) {
	r, err := parseToken(token)
	if err == nil {
		err = conn.QueryRow(ctx, s.qualify(hasReceiptSQL), planAnew, r.number, r.nonce).Scan(&has)
	}
	return has, err
}

func parseToken(token string) (r receipt, err error) {
	if token == "" {
		return r, nil
	}
	data, err := hex.DecodeString(token)
	if err == nil && len(data) == 16 {
		r = receipt{int64(binary.BigEndian.Uint64(data)), int64(binary.BigEndian.Uint64(data[8:]))}
	}
	if r.number <= 0 {
		return r, fault.New(fault.Invalid, "%.40q is not a token that a write returned", token)
	}
	return r, nil
}

// pruneReceipts drops the old ones, unless there is too little to do.
func (s *Store) pruneReceipts(ctx context.Context) error {
	var due bool
	err := s.pool.QueryRow(ctx, s.qualify(`
		SELECT min(number) + 1000 < `+oldestReceipt+` AND NOT current_setting('transaction_read_only')::bool
		FROM rosie.receipt`)).Scan(&due)
	if err != nil || !due {
		return err
	}
	return s.transact(ctx, pg.Tx{}, func(conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, s.qualify(pruneReceiptsSQL), planAnew)
		return err
	})
}
