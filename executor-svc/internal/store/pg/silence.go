package pg

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// After a failover, or when a proxy or a firewall forgets them, connections may stay open and never answer again. No
// timeout can tell that from a long statement. So one more connection, which runs nothing long, is pinged. If it stays
// silent while a new one answers, the server is not merely slow, and all connections of its time are given up.
const (
	pingInterval = time.Second
	// suspectAfter is how long a ping may take before a new connection is tried.
	suspectAfter = 2 * time.Second
	// condemnAfter is how much longer it may take once that has answered.
	condemnAfter = 2 * time.Second
)

// watchPrimary gives up the primary's connections whenever they have fallen silent, and when the cluster goes idle
// and so stops watching them.
func (c *Cluster) watchPrimary(ctx context.Context) {
	s := c.primary
	ticker := time.NewTicker(pingInterval)
	defer ticker.Stop()
	for idle := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-s.sockets.added: // The watcher must be about as old as the connections that it speaks for.
		}
		wasIdle := idle
		if idle = c.idle(); idle && !wasIdle {
			s.pool.Reset()
			s.watcher.Reset()
		}
		if idle || s.pool.Stat().TotalConns() == 0 {
			continue
		}
		if asked := time.Now(); s.isSilent(ctx) {
			slog.WarnContext(ctx, "the connections to PostgreSQL are silent though a new one works, so they are dropped", "server", s.address)
			s.sockets.closeOlder(asked)
			s.pool.Reset()
		}
	}
}

// isSilent pings the server, and waits until that is answered or fails, or a new connection has long overtaken it.
func (s *Server) isSilent(ctx context.Context) bool {
	held, err := s.watcher.Acquire(ctx)
	if err != nil {
		return false
	}
	defer held.Release()
	pinging, done := context.WithCancel(ctx)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		defer done()
		_ = held.Ping(context.WithoutCancel(ctx)) // A connection that fails is not silent.
	}()
	outlasts := func(d time.Duration) bool {
		select {
		case <-pinging.Done():
			return false
		case <-time.After(d):
			return true
		}
	}
	silent := false
	for !silent && outlasts(suspectAfter) {
		silent = s.answersAnew(pinging) && outlasts(condemnAfter)
	}
	select {
	case <-ended:
	default:
		closeSocket(held.Conn().PgConn().Conn())
		<-ended
	}
	return silent
}

// answersAnew reports whether a new connection answers. A pooler that has no session to spare lets it connect but not
// overtake the ping.
func (s *Server) answersAnew(ctx context.Context) bool {
	settings := s.watcher.Config().ConnConfig
	ctx, cancel := context.WithTimeout(ctx, settings.ConnectTimeout*time.Duration(1+len(settings.Fallbacks)))
	defer cancel()
	conn, err := pgconn.ConnectConfig(ctx, &settings.Config)
	if err != nil {
		return false
	}
	defer func() { _ = conn.Close(ctx) }()
	return conn.Ping(ctx) == nil
}

// sockets has the sockets of a pool's connections, in use or not, with the time at which each was made.
type sockets struct {
	made sync.Map
	// added has room for one signal.
	added chan struct{}
}

func (s *sockets) add(conn *pgx.Conn) {
	s.made.Store(conn.PgConn().Conn(), time.Now())
	select {
	case s.added <- struct{}{}:
	default:
	}
}

func (s *sockets) remove(conn *pgx.Conn) { s.made.Delete(conn.PgConn().Conn()) }

func (s *sockets) closeOlder(than time.Time) {
	for key, value := range s.made.Range {
		socket, _ := key.(net.Conn)
		if made, _ := value.(time.Time); made.Before(than) {
			closeSocket(socket)
		}
	}
}

// closeSocket fails whatever waits on a socket. Unlike closing a TLS connection, it does not wait for the peer.
func closeSocket(socket net.Conn) {
	if secured, ok := socket.(*tls.Conn); ok {
		socket = secured.NetConn()
	}
	_ = socket.Close() // It fails only if it is closed already.
}
