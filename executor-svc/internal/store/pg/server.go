package pg

import (
	"context"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/sync/semaphore"

	"github.com/rosie-sparql/rosie/services/stall"
)

// Server is the primary or a standby, with its pool of connections.
type Server struct {
	// number is 0 for the primary, and counts the standbys from 1.
	number  int
	address string
	pool    *pgxpool.Pool
	// watcher has one connection, so that a server whose pool is busy is not taken for dead.
	watcher *pgxpool.Pool
	// blockers keeps connections free for others while transactions wait for a lock.
	blockers *semaphore.Weighted
	// places knows which connections wait for a client.
	places   *stall.Places
	activity activity
	sockets  sockets
	// wear is the total wear of the connections since they were last closed for it.
	wear atomic.Int64
}

func newServer(ctx context.Context, number int, settings *pgxpool.Config) (_ *Server, err error) {
	s := &Server{
		number:   number,
		address:  net.JoinHostPort(settings.ConnConfig.Host, strconv.Itoa(int(settings.ConnConfig.Port))),
		blockers: semaphore.NewWeighted(int64(max(1, settings.MaxConns/2))),
		places:   stall.NewPlaces(int(settings.MaxConns)),
		activity: activity{idleAfter: settings.MaxConnIdleTime},
		sockets:  sockets{added: make(chan struct{}, 1)},
	}
	s.activity.last.Store(new(time.Now()))
	watching := settings.Copy()
	watching.MaxConns, watching.MinConns, watching.MinIdleConns, watching.ConnConfig.Tracer = 1, 0, 0, nil
	watching.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }
	settings.BeforeClose = s.sockets.remove
	settings.AfterConnect = func(_ context.Context, conn *pgx.Conn) error {
		if conn.Config().DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
			conn.PgConn().CustomData()[preparesKey] = true
		}
		conn.PgConn().CustomData()[wearKey] = &wear{server: &s.wear}
		s.sockets.add(conn)
		return nil
	}
	if s.pool, err = pgxpool.NewWithConfig(ctx, settings); err != nil {
		return nil, err
	}
	if s.watcher, err = pgxpool.NewWithConfig(ctx, watching); err != nil {
		s.pool.Close()
		return nil, err
	}
	return s, nil
}

func (s *Server) close() {
	s.watcher.Close()
	s.pool.Close()
}

// Usage returns how many connections are in use, and how many may be.
func (s *Server) Usage() (used, limit int) {
	stat := s.pool.Stat()
	return int(stat.AcquiredConns()), int(stat.MaxConns())
}

// Pool is for statements that can't run in a transaction, such as VACUUM. They get none of the settings of a [Tx].
func (s *Server) Pool() *pgxpool.Pool { return s.pool }
