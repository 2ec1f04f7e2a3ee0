package pg

import (
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// PostgreSQL's process for a connection keeps what it has looked up of every table until the connection ends, which is half
// a megabyte for each repository. So connections wear out, by about the number of different statements that they have run.
const (
	// wornOut is the wear at which a connection is replaced.
	wornOut = 3000
	// After wornTogether, all of a server's connections are closed once no request has come for restTime.
	wornTogether, restTime = 1500, 5 * time.Second
)

const wearKey = "rosie.wear"

type wear struct {
	own    int64
	server *atomic.Int64
}

// Wear counts work that makes a connection's process on the server grow. The unit is the growth from one new statement.
func Wear(conn *pgconn.PgConn, statements int64) {
	if w, ok := conn.CustomData()[wearKey].(*wear); ok {
		w.own += statements
		w.server.Add(statements)
	}
}

func isWornOut(conn *pgconn.PgConn) bool {
	w, ok := conn.CustomData()[wearKey].(*wear)
	return ok && w.own >= wornOut
}

// rest closes worn connections while no request needs them, which gives back their memory on the server.
func (s *Server) rest() {
	if s.wear.Load() >= wornTogether && s.activity.idleFor(restTime) {
		s.wear.Store(0)
		s.pool.Reset()
	}
}
