package pg

import (
	"strconv"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

// preparedStatements are those of one connection, by their text, which names their schema.
type preparedStatements struct {
	conn  *pgconn.PgConn
	names *simplelru.LRU[string, string]
	made  int
	// bytes is the length of the texts, which the server's memory for them roughly follows.
	bytes int
}

// A connection keeps fewStatements of any size, and up to manyStatements only while they are short. That leaves room for
// the one with which each of a thousand repositories asks what is new.
const (
	fewStatements, manyStatements = 256, 2048
	shortStatementsBytes          = 384 << 10
)

// preparedOn returns nil where statements can't outlive a transaction, as behind a pooler.
func preparedOn(conn *pgconn.PgConn) *preparedStatements {
	if conn.CustomData()[preparesKey] == nil {
		return nil
	}
	const key = "rosie.prepared"
	p, ok := conn.CustomData()[key].(*preparedStatements)
	if !ok {
		p = &preparedStatements{conn: conn}
		p.names, _ = simplelru.NewLRU(manyStatements, func(sql, name string) { // Only a size below 1 is an error.
			p.bytes -= len(sql)
			conn.Frontend().SendClose(&pgproto3.Close{ObjectType: 'S', Name: name})
		})
		conn.CustomData()[key] = p
	}
	return p
}

// nameOf returns the name of a statement. Unless it is known, the caller prepares it.
func (p *preparedStatements) nameOf(sql string) (name string, known bool) {
	if name, known = p.names.Get(sql); known {
		return name, true
	}
	p.made++
	name, p.bytes = "rosie"+strconv.Itoa(p.made), p.bytes+len(sql)
	p.names.Add(sql, name)
	for p.names.Len() > fewStatements && p.bytes > shortStatementsBytes {
		p.names.RemoveOldest()
	}
	Wear(p.conn, 1)
	return name, false
}
