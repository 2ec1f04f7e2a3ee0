package postgres

import (
	"encoding/binary"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// proxy stands before a server. Like RDS Proxy, it drops cancel requests.
type proxy struct {
	dsn string
	// era rises when the connections made so far are to fall silent.
	era atomic.Int64
	// sent counts the bytes that went to the server, and open the connections.
	sent, open atomic.Int64
}

func startProxy(t *testing.T, server *harness.Server) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Check(t, err)
	t.Cleanup(func() { listener.Close() })
	p := &proxy{dsn: strings.Replace(server.DSN(), server.Address, listener.Addr().String(), 1)}
	go func() {
		for caller, err := listener.Accept(); err == nil; caller, err = listener.Accept() {
			go p.serve(caller, server.Address)
		}
	}()
	return p
}

func (p *proxy) serve(caller net.Conn, target string) {
	const cancelRequest = 80877102
	defer caller.Close()
	p.open.Add(1)
	defer p.open.Add(-1)
	era, start := p.era.Load(), make([]byte, 8)
	if _, err := io.ReadFull(caller, start); err != nil || binary.BigEndian.Uint32(start[4:]) == cancelRequest {
		return
	}
	server, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	defer server.Close()
	pass := func(to io.Writer, from io.Reader, count *atomic.Int64) {
		data := make([]byte, 32<<10)
		for err := error(nil); err == nil; {
			var n int
			if n, err = from.Read(data); n > 0 && p.era.Load() == era {
				count.Add(int64(n))
				_, err = to.Write(data[:n])
			}
		}
	}
	go func() {
		if pass(caller, server, new(atomic.Int64)); p.era.Load() == era {
			caller.Close()
		}
	}()
	pass(server, io.MultiReader(strings.NewReader(string(start)), caller), &p.sent)
}

func TestSilentConnectionsToThePrimaryAreReplaced(t *testing.T) {
	t.Parallel()
	p := startProxy(t, harness.StartPrimary(t))
	s := serve(t, p.dsn)
	// The pool then has more connections than could each be pinged in time.
	var writes []<-chan error
	for i := range 16 {
		writes = append(writes, background(func() error { return s.insert(items("a", i, i+1)) }))
	}
	for _, done := range writes {
		harness.Check(t, <-done)
	}
	// These requests meet connections that have just been used, which the pool trusts.
	harness.Check(t, s.holds(items("a", 0, 16)))
	p.era.Add(1)
	write := background(func() error { return s.insert(items("a", 0, 1)) })
	harness.Check(t, s.holds(items("a", 0, 16)))
	// A write that was under way may be told to try again.
	if err := <-write; status.Code(err) != codes.Unavailable {
		harness.Check(t, err)
	}
	harness.Check(t, s.insert(items("a", 16, 17)))
	harness.Check(t, s.holds(items("a", 0, 17)))
}

// A statement that waits for a lock is silent too.
func TestALongWaitIsNotSilence(t *testing.T) {
	t.Parallel()
	server := harness.StartPrimary(t)
	s := serve(t, server.DSN())
	release := lockAll(t, server)
	write := background(func() error { return s.insert(items("a", 0, 1)) })
	time.Sleep(7 * time.Second)
	release()
	harness.Check(t, <-write)
	if strings.Contains(s.process.Log(), "silent") {
		t.Error("the connections were taken for silent")
	}
}

func TestPostgreSQLStopsAtTheDeadlineWithoutACancelRequest(t *testing.T) {
	t.Parallel()
	server := harness.StartPrimary(t)
	p := startProxy(t, server)
	harness.Check(t, serve(t, server.DSN()).load(items("a", 0, 500)))
	s := serve(t, p.dsn+"&application_name=hasty", "--query-timeout", "2s", "--strategy", "sql")
	const (
		// No row passes the filter, so PostgreSQL never pauses to hand some over.
		endless = "SELECT (COUNT(*) AS ?n) { ?a <x:name> [] . ?b <x:name> [] . ?c <x:name> [] . ?d <x:name> [] . ?e <x:name> ?name " +
			"FILTER(sameTerm(?a, ?name) || sameTerm(?b, ?name) || sameTerm(?c, ?name) || sameTerm(?d, ?name)) }"
		working = `SELECT count(*) FROM pg_stat_activity
			WHERE application_name = 'hasty' AND state = 'active' AND backend_type = 'client backend' AND query_start < now() - interval '0.3 s'`
	)
	// These have no deadline of their own.
	query := background(func() error {
		_, err := s.db.Query(t.Context(), client.Request{Text: endless})
		return err
	})
	update := background(func() error {
		_, err := s.db.Update(t.Context(), client.Request{Text: "INSERT { <x:a> <x:count> ?n } WHERE {" + endless + "}"})
		return err
	})
	harness.Await(t, "PostgreSQL is at work", func() bool { return server.SQL(working) != "0" })
	for _, err := range []error{<-query, <-update} {
		if err == nil || !strings.Contains(err.Error(), "--query-timeout") {
			t.Errorf("a request ended with %v", err)
		}
	}
	harness.Await(t, "PostgreSQL has stopped", func() bool { return server.SQL(working) == "0" })
}

func TestAnIdleROSIEFallsSilent(t *testing.T) {
	t.Parallel()
	server := harness.StartPrimary(t)
	p := startProxy(t, server)
	s := serve(t, p.dsn+"&pool_max_conn_idle_time=1s")
	harness.Check(t, s.insert(items("a", 0, 5)))
	harness.Await(t, "no connection is left", func() bool { return harness.Probe(s.URL()+"/readyz") && p.open.Load() == 0 })

	before := p.sent.Load()
	other := serve(t, server.DSN())
	harness.Check(t, other.load(items("b", 0, 100)))
	for range 10 {
		if time.Sleep(250 * time.Millisecond); !harness.Probe(s.URL() + "/readyz") {
			t.Fatal("it is not ready")
		}
	}
	if sent := p.sent.Load() - before; sent != 0 {
		t.Errorf("it sent %d bytes while it was idle", sent)
	}
	harness.Check(t, s.holds(items("a", 0, 5)+items("b", 0, 100)))
}
