package gateway_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/gateway"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestSizeLimits(t *testing.T) {
	const querySize, termSize, unpackedSize, jsonSize, nesting = 4000, 200, 5000, 1000, 10
	s := start(t, &fakeExecutor{}, func(c *gateway.Config) {
		l := &c.Limits
		l.MaxQuerySize, l.MaxTermSize, l.MaxDecompressedSize, l.MaxJSONLDSize, l.MaxNesting = querySize, termSize, unpackedSize, jsonSize, nesting
	})
	padded := func(text string, size int) string { return text + strings.Repeat(" ", size-len(text)) }
	// Each way to send something returns the limit that it met, or "".
	overHTTP := func(status int, line string, headers ...string) func(string) string {
		return func(body string) string {
			r := s.do(line, body, headers...)
			if r.status/100 == 2 {
				return ""
			}
			if _, limit, _ := strings.Cut(r.body, "(--"); r.status == status {
				return strings.TrimSuffix(limit, ")\n")
			}
			return fmt.Sprint(r)
		}
	}
	limitOf := func(_ any, err error) string {
		if err != nil && status.Code(err) != codes.ResourceExhausted {
			return err.Error()
		}
		return details(err).Limit
	}
	query := func(text string) string { return limitOf(s.query(client.Request{Text: text})) }
	update := func(text string) string { return limitOf(s.db.Update(t.Context(), client.Request{Text: text})) }
	load := func(text string) string { return limitOf(s.load(&rosiev1.Document{Name: "a.ttl"}, text)) }
	parameter := func(text string) string {
		return limitOf(s.query(client.Request{Text: selectX, Parameters: map[string]client.Term{"o": client.String(text)}}))
	}
	upload := overHTTP(413, "POST /store?default", asTurtle)

	ask := func(n int) string { return padded("ASK {}", n) }
	long := func(format string) func(int) string {
		return func(n int) string { return fmt.Sprintf(format, strings.Repeat("x", n)) }
	}
	nested := func(n int) string { return "ASK " + strings.Repeat("{", n) + strings.Repeat("}", n) }
	packed := func(n int) string { return zipped(padded(triple, n)) }
	for i, test := range []struct {
		limit string
		size  int
		make  func(int) string
		send  func(string) string
	}{
		{"max-query-size", querySize, ask, query},
		{"max-query-size", querySize, func(n int) string { return padded("DROP ALL", n) }, update},
		{"max-query-size", querySize, ask, overHTTP(413, "POST /sparql", asQuery)},
		{"max-query-size", querySize, func(n int) string { return "query=" + url.PathEscape(ask(n)) }, overHTTP(413, "POST /sparql", asForm)},
		{"max-query-size", querySize, func(n int) string { return zipped(ask(n)) }, overHTTP(413, "POST /sparql", asQuery, "Content-Encoding: gzip")},
		{"max-nesting", nesting, nested, query},
		{"max-nesting", nesting, nested, overHTTP(422, "POST /explain", asQuery)},
		{"max-term-size", termSize, long(`ASK { FILTER("%s") }`), query},
		{"max-term-size", termSize, long(`ASK { VALUES ?x { 1 "%s" } }`), overHTTP(413, "POST /sparql", asQuery)},
		{"max-term-size", termSize, long(`INSERT DATA { <urn:s> <urn:p> "%s" }`), update},
		{"max-term-size", termSize, long("%s"), parameter},
		{"max-term-size", termSize, long(`<urn:s> <urn:p> "%s" .`), load},
		{"max-term-size", termSize, long(`<urn:s> <urn:p> "%s" .`), upload},
		{"max-decompressed-size", unpackedSize, packed, load},
		{"max-decompressed-size", unpackedSize, packed, upload},
		{"max-jsonld-size", jsonSize, func(n int) string { return padded("[]", n) }, overHTTP(413, "POST /store", "Content-Type: application/ld+json")},
	} {
		if got := test.send(test.make(test.size)); got != "" {
			t.Errorf("case %d, at %s: got %q", i, test.limit, got)
		}
		if got := test.send(test.make(test.size + 1)); got != test.limit {
			t.Errorf("case %d, past %s: got %q", i, test.limit, got)
		}
	}
}

func TestLargeValuesFitByDefault(t *testing.T) {
	query := []byte("SELECT * { VALUES (?a ?b) {")
	for i := range 100_000 {
		query = fmt.Appendf(query, "(<http://example.org/people/%d> 'Name %d')\n", i, i)
	}
	s, text := start(t, &fakeExecutor{}), string(query)+"} }"
	s.expect(200, "POST /sparql", "query="+url.QueryEscape(text), asForm)
	if _, err := s.query(client.Request{Text: text}); err != nil {
		t.Error(err)
	}
}

func TestTimeouts(t *testing.T) {
	s := start(t, blocking(nil), func(c *gateway.Config) { c.Limits.QueryTimeout = 100 * time.Millisecond })
	if _, err := s.query(client.Request{Text: selectX}); details(err).Limit != "query-timeout" {
		t.Errorf("got %v", err)
	}
	for parameter, want := range map[string]string{"0": "--query-timeout", "3600": "--query-timeout", "0.01": "of 10ms", "20ms": "of 20ms"} {
		if r := s.expect(504, get(selectX)+"&timeout="+parameter, ""); !strings.Contains(r.body, want) {
			t.Errorf("timeout=%s gave %q", parameter, r.body)
		}
	}
	s.awaitOpen(0)
	start(t, &fakeExecutor{}).expect(200, get(selectX)+"&timeout=1e30", "")
}

func TestQueueAndCancel(t *testing.T) {
	release := make(chan struct{})
	s := start(t, blocking(release), func(c *gateway.Config) { c.Limits.MaxConcurrentQueries, c.Limits.MaxQueuedQueries = 1, 2 })
	const text = "ASK { SERVICE <http://user:password@example.org/> {} }"
	var ended [3]chan error
	for i := range ended {
		ended[i] = make(chan error, 1)
		go func() {
			_, err := s.query(client.Request{Text: text})
			ended[i] <- err
		}()
		s.awaitListed(i + 1)
		s.awaitOpen(1)
	}
	if _, err := s.query(client.Request{Text: selectX}); details(err).Limit != "max-concurrent-queries" {
		t.Errorf("with the queue full: %v", err)
	}
	if r := s.expect(429, "POST /store?default", triple, asTurtle); r.header.Get("Retry-After") == "" {
		t.Error("there is no Retry-After")
	}

	listed := s.awaitListed(3)
	if q := listed[0]; q.GetQueued() || !listed[1].GetQueued() || q.GetKind() != "query" || q.GetClient() == "" ||
		q.GetText() != strings.Replace(text, "user:password", "***", 1) {
		t.Errorf("listed %v", listed)
	}
	for _, i := range []int{1, 0} {
		cancel := &rosiev1.CancelQueryRequest{Id: listed[i].GetId()}
		_, err := s.db.Stub().CancelQuery(t.Context(), cancel)
		if got := <-ended[i]; err != nil || status.Code(got) != codes.Canceled || !strings.Contains(got.Error(), "operator") {
			t.Errorf("cancelling gave %v, and the query %v", err, got)
		}
		if _, err := s.db.Stub().CancelQuery(t.Context(), cancel); status.Code(err) != codes.NotFound {
			t.Errorf("cancelling again gave %v", err)
		}
	}
	close(release)
	if err := <-ended[2]; err != nil {
		t.Errorf("the query that waited gave %v", err)
	}
	s.awaitListed(0)
}

func TestClientThatLeaves(t *testing.T) {
	s := start(t, blocking(nil))
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := s.db.Stub().Query(ctx, &rosiev1.QueryRequest{Query: selectX}); err != nil {
		t.Fatal(err)
	}
	conns := []io.Closer{
		s.raw(get(selectX) + " HTTP/1.1\r\nHost: localhost\r\n\r\n"),
		s.raw("POST /sparql HTTP/1.1\r\nHost: localhost\r\n" + asQuery + "\r\nContent-Length: 6\r\n\r\nASK {}"),
	}
	s.awaitOpen(3)
	cancel()
	for _, conn := range conns {
		_ = conn.Close()
	}
	s.awaitOpen(0)
}

func endless() *fakeExecutor {
	return &fakeExecutor{script: func(stream executeStream) (err error) {
		for row := []rdf.Term{rdf.String(strings.Repeat("x", 100<<10))}; err == nil; {
			err = sendRows(stream, row)
		}
		return err
	}}
}

func TestClientThatStopsReading(t *testing.T) {
	// Each starts a query, and returns what reads the rest of its answer.
	overHTTP := func(s *server) func() error {
		response, err := s.http.Get(s.url + "/sparql?query=" + url.QueryEscape(selectX))
		if err != nil {
			s.t.Fatal(err)
		}
		return func() error {
			defer response.Body.Close()
			_, err := io.Copy(io.Discard, response.Body)
			return err
		}
	}
	overGRPC := func(s *server) func() error {
		result, err := s.db.Query(s.t.Context(), client.Request{Text: selectX})
		if err != nil {
			s.t.Fatal(err)
		}
		return func() (err error) {
			for _, err = range result.Rows() {
			}
			return err
		}
	}
	plain := func(t *testing.T, executor *fakeExecutor, change func(*gateway.Config)) *server {
		return start(t, executor, change)
	}
	for name, test := range map[string]struct {
		start func(*testing.T, *fakeExecutor, func(*gateway.Config)) *server
		open  func(*server) func() error
	}{"HTTP1": {plain, overHTTP}, "HTTP2": {startTLS, overHTTP}, "gRPC": {plain, overGRPC}} {
		for limit, change := range map[string]func(*gateway.Config){
			"stall-timeout": func(c *gateway.Config) { c.Limits.StallTimeout = time.Second },
			"query-timeout": func(c *gateway.Config) { c.Limits.QueryTimeout, c.Limits.StallTimeout = time.Second, time.Hour },
		} {
			t.Run(name+"/"+limit, func(t *testing.T) {
				t.Parallel()
				s := test.start(t, endless(), change)
				rest := test.open(s)
				s.awaitOpen(0)
				s.awaitListed(0)
				if err := rest(); err == nil || name == "gRPC" && details(err).Limit != limit {
					t.Errorf("the answer ended with %v", err)
				}
			})
		}
	}
}

func TestSlowServerIsNoStall(t *testing.T) {
	const stall = 500 * time.Millisecond
	all, want := numbered(20_000)
	executor := &fakeExecutor{script: func(stream executeStream) error {
		_ = sendRows(stream, all...)
		time.Sleep(2 * stall)
		return sendSummary(stream, len(all))
	}}
	change := func(c *gateway.Config) { c.Limits.StallTimeout = stall }
	for name, s := range map[string]*server{"HTTP1": start(t, executor, change), "HTTP2": startTLS(t, executor, change)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if r := s.do("POST /sparql?format=csv", selectX, asQuery); r.body != want || r.err != nil {
				t.Errorf("got %d and %d bytes, %v", r.status, len(r.body), r.err)
			}
			if got, err := s.query(client.Request{Text: selectX}); len(got) != len(all) || err != nil {
				t.Errorf("got %d rows, %v", len(got), err)
			}
		})
	}
}

func TestClientThatStopsSending(t *testing.T) {
	s := start(t, &fakeExecutor{}, func(c *gateway.Config) { c.Limits.StallTimeout = 500 * time.Millisecond })
	many := strings.Repeat(triple, 120_000)
	conn := s.raw("PUT /store?default HTTP/1.1\r\nHost: localhost\r\n" + asTurtle + "\r\nContent-Length: 99999999\r\n\r\n" + many)
	if response, err := http.ReadResponse(bufio.NewReader(conn), nil); err != nil || response.StatusCode != http.StatusRequestTimeout {
		t.Errorf("HTTP gave %v, %v", response, err)
	}
	loader, err := s.db.Load(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer loader.Close()
	_ = loader.Add(&rosiev1.Document{Name: "a.nt"}, strings.NewReader(many))
	s.awaitListed(1)
	s.awaitListed(0)
	if _, err := loader.Commit(); details(err).Limit != "stall-timeout" {
		t.Errorf("gRPC gave %v", err)
	}
	if s.awaitOpen(0); len(s.stored()) > 0 {
		t.Errorf("%d quads were stored", len(s.stored()))
	}
}
