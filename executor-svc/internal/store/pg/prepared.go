package pg

import (
	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

// preparedStatements are those of one connection, by their text, which names their schema.
type preparedStatements struct {
	names *simplelru.LRU[string, string]
	made  int
}

const preparedPerConnection = 256

// preparedOn returns nil where statements can't outlive a transaction, as behind a pooler.
func preparedOn(conn *pgconn.PgConn) *preparedStatements {
	if conn.CustomData()[preparesKey] == nil {
		return nil
	}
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
