package faults

import (
	"context"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// relay stands between callers and a server, so that a test can cut their connections.
type relay struct {
	address string
	// forward copies what a caller sends.
	forward func(server io.Writer, caller io.Reader)

	mutex sync.Mutex
	// open ends with the connections that have been made so far.
	open context.Context
	end  context.CancelFunc
}

func copyAll(to io.Writer, from io.Reader) { _, _ = io.Copy(to, from) }

func relayTo(t *testing.T, server *harness.Process, forward func(io.Writer, io.Reader)) *relay {
	return startRelay(t, "tcp", harness.FreeAddress(t), server.GRPC, forward)
}

// relayToPostgres returns a relay, and the DSN that goes through it.
func relayToPostgres(t *testing.T, postgres *harness.Postgres) (*relay, string) {
	config, err := pgconn.ParseConfig(postgres.DSN)
	harness.Check(t, err)
	dir, err := os.MkdirTemp("", "relay") // A test's own directory may be too long for a socket.
	harness.Check(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	network, socket := pgconn.NetworkAddress(config.Host, config.Port)
	return startRelay(t, network, filepath.Join(dir, filepath.Base(socket)), socket, copyAll),
		"host=" + dir + " user=" + config.User + " dbname=" + config.Database
}

func startRelay(t *testing.T, network, address, target string, forward func(io.Writer, io.Reader)) *relay {
	listener, err := net.Listen(network, address)
	harness.Check(t, err)
	r := &relay{address: address, forward: forward}
	r.open, r.end = context.WithCancel(context.Background())
	t.Cleanup(func() {
		listener.Close()
		r.cut()
	})
	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(caller, target)
		}
	}()
	return r
}

func (r *relay) serve(caller net.Conn, target string) {
	defer caller.Close()
	server, err := net.Dial(caller.LocalAddr().Network(), target)
	if err != nil {
		return
	}
	defer server.Close()
	r.mutex.Lock()
	ctx, end := context.WithCancel(r.open)
	r.mutex.Unlock()
	go func() { r.forward(server, caller); end() }()
	go func() { copyAll(caller, server); end() }()
	<-ctx.Done()
}

// cut closes every connection. New ones can be made at once.
func (r *relay) cut() {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.end()
	r.open, r.end = context.WithCancel(context.Background())
}
