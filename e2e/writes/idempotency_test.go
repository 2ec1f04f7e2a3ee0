package writes_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
)

// Each run of this adds a new blank node.
const (
	addOne   = "INSERT DATA { [] <x:is> 1 }"
	countAll = "SELECT (COUNT(*) AS ?n) { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"
)

func TestIdempotencyKeys(t *testing.T) {
	t.Parallel()
	var gone atomic.Bool
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if gone.Load() {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", "text/turtle")
		fmt.Fprint(w, "[] <x:is> 1 .")
	}))
	defer web.Close()
	p := startPair(t, "--allow-remote", web.Listener.Addr().String())
	for _, test := range []struct {
		name string
		run  func(*testing.T, *pair)
	}{
		{"updates", testRepeatedUpdates}, {"at once", testConcurrentRepeats}, {"other requests and callers", testOtherRequests},
		{"the graph store", testRepeatedGraphWrites}, {"commits", testRepeatedCommits},
		{"lost answers", testLostAnswers}, {"other tenants", testKeysOfOtherTenants},
		{"LOAD", func(t *testing.T, p *pair) { testRepeatedLOAD(t, p, web.URL, &gone) }},
	} {
		t.Run(test.name, func(t *testing.T) {
			update(t, p.clients[0], "DROP ALL")
			test.run(t, p)
		})
	}
}

// repeat sends an update to both servers, with something else done between, and wants one answer.
func repeat(t *testing.T, p *pair, request client.Request, between func()) {
	t.Helper()
	request.IdempotencyKey = rand.Text()
	first, err := p.clients[0].Update(t.Context(), request)
	harness.Check(t, err)
	between()
	for _, db := range p.clients {
		if again, err := db.Update(t.Context(), request); err != nil || !proto.Equal(again, first) {
			t.Fatalf("%.80s gave %v, and then %v, %v", request.Text, first, again, err)
		}
	}
}

func testRepeatedUpdates(t *testing.T, p *pair) {
	db := p.clients[0]
	repeat(t, p, client.Request{Text: addOne}, func() { update(t, db, addOne) })
	wantAnswer(t, db, countAll, "2")
	// It changes nothing at first, and must not later.
	repeat(t, p, client.Request{Text: "DELETE DATA { <x:s> <x:p> 1 }"}, func() { update(t, db, "INSERT DATA { <x:s> <x:p> 1 }") })
	// Its own write makes its condition false.
	repeat(t, p, client.Request{Text: "INSERT DATA { <x:s> <x:p> 2 }", Require: "ASK { FILTER NOT EXISTS { <x:s> <x:p> 2 } }"}, func() {})
	wantAnswer(t, db, countAll, "4")

	// A failure does not use up the key.
	failing := client.Request{Text: addOne, Require: "ASK { <x:s> <x:p> 3 }", IdempotencyKey: "failing"}
	_, err := db.Update(t.Context(), failing)
	wantError(t, err, codes.FailedPrecondition, fault.Precondition, "")
	update(t, db, "INSERT DATA { <x:s> <x:p> 3 }")
	_, err = db.Update(t.Context(), failing)
	harness.Check(t, err)

	for range 2 {
		p.Run("", "update", "--key", key, "--idempotency-key", "command", addOne).Must()
		p.Run("[] <x:is> 1 .", "load", "--key", key, "--idempotency-key", "load", "--format", "turtle", "-").Must()
	}
	wantAnswer(t, db, countAll, "8")

	// This one is too large for the log.
	update(t, db, "INSERT DATA {"+triples("n", 230)+"}")
	repeat(t, p, client.Request{Text: "INSERT { [] <x:pair> 1 } WHERE { ?a <x:is> [] . ?b <x:is> [] FILTER(isIRI(?a) && isIRI(?b)) }"}, func() {})
	wantAnswer(t, db, "SELECT (COUNT(*) AS ?n) { ?s <x:pair> 1 }", fmt.Sprint(230*230))
}

func testConcurrentRepeats(t *testing.T, p *pair) {
	const keys, copies = 20, 6
	var answers [keys * copies]*rosiev1.UpdateResponse
	winners(len(answers), func(i int) bool {
		var err error
		if answers[i], err = p.clients[i%2].Update(t.Context(), client.Request{Text: addOne, IdempotencyKey: fmt.Sprint("at once ", i/copies)}); err != nil {
			t.Error(err)
		}
		return true
	})
	for i, answer := range answers {
		if first := answers[i/copies*copies]; !proto.Equal(answer, first) || answer.GetInserted() != 1 {
			t.Errorf("one key gave %v and %v", first, answer)
		}
	}
	wantAnswer(t, p.clients[0], countAll, fmt.Sprint(keys))
}

func testOtherRequests(t *testing.T, p *pair) {
	db := p.clients[0]
	request := func(text string, value int64) client.Request {
		return client.Request{Text: text, Parameters: map[string]client.Term{"v": client.Int(value)}, IdempotencyKey: "shared"}
	}
	const add = "INSERT { [] <x:is> ?v } WHERE {}"
	_, err := db.Update(t.Context(), request(add, 1))
	harness.Check(t, err)
	for _, other := range []client.Request{request(add, 2), request("DELETE WHERE { ?s ?p ?v }", 1)} {
		_, err = db.Update(t.Context(), other)
		wantError(t, err, codes.InvalidArgument, fault.KeyReused, "another request")
	}
	expect(t, 422, p.servers[0], "DELETE /store", "", "Idempotency-Key: shared")
	_, err = db.TransactOnce(t.Context(), "shared", func(*client.Tx) error { return nil })
	wantError(t, err, codes.InvalidArgument, fault.KeyReused, "another request")
	expect(t, 400, p.servers[0], "DELETE /store", "", "Idempotency-Key: "+strings.Repeat("k", 256))
	wantAnswer(t, db, countAll, "1")

	_, err = p.Client(client.WithKey(otherKey)).Update(t.Context(), request(add, 1))
	harness.Check(t, err)
	wantAnswer(t, db, countAll, "2")
}

func testRepeatedGraphWrites(t *testing.T, p *pair) {
	blank := "[] <x:is> 1 .\n"
	for i, test := range []struct {
		line, body string
		headers    []string
		status     int
		count      int
	}{
		{"PUT /store?graph=x:g", blank, []string{"If-None-Match: *"}, 201, 1},
		{"POST /store?graph=x:g", blank, nil, 200, 2},
		{"POST /store", blank, nil, 201, 3},
		{"POST /sparql", addOne, []string{"Content-Type: application/sparql-update"}, 200, 4},
		{"DELETE /store?graph=x:g", "", nil, 200, 2},
		{"POST /store?graph=x:g", blank + triples("a", large), nil, 201, large + 3},
		{"POST /store?graph=x:g", triples("a", large), nil, 200, large + 3},
	} {
		headers := append([]string{fmt.Sprintf(`Idempotency-Key: "graph %d"`, i), "Accept: application/json"}, test.headers...)
		first := expect(t, test.status, p.servers[0], test.line, test.body, headers...)
		update(t, p.clients[0], "INSERT DATA { <x:token> <x:moves> 1 }")
		update(t, p.clients[0], "DELETE DATA { <x:token> <x:moves> 1 }")
		again := expect(t, test.status, p.servers[1], test.line, test.body, headers...)
		for _, name := range []string{"Rosie-Write-Token", "ETag", "Location"} {
			if again.header.Get(name) != first.header.Get(name) || again.body != first.body {
				t.Errorf("%s gave %+v, and then %+v", test.line, first, again)
			}
		}
		if test.body != "" {
			expect(t, 422, p.servers[0], test.line, test.body+" ", headers...)
		}
		wantAnswer(t, p.clients[0], countAll, fmt.Sprint(test.count))
	}
}

func testRepeatedLOAD(t *testing.T, p *pair, url string, gone *atomic.Bool) {
	source := " <" + url + ">"
	for _, text := range []string{"LOAD" + source, "LOAD SILENT" + source, addOne + "; LOAD" + source} {
		repeat(t, p, client.Request{Text: text}, func() { gone.Store(true) })
		gone.Store(false)
	}
	gone.Store(true)
	_, err := p.clients[0].Update(t.Context(), client.Request{Text: "LOAD" + source})
	wantError(t, err, codes.FailedPrecondition, fault.RemoteFailed, "404")
	repeat(t, p, client.Request{Text: "LOAD SILENT" + source + " INTO GRAPH <x:g>"}, func() { gone.Store(false) })
	wantAnswer(t, p.clients[0], countAll, "4")
}

func testRepeatedCommits(t *testing.T, p *pair) {
	commit := func(db *client.Client, text string) (*rosiev1.UpdateResponse, error) {
		tx := begin(t, db)
		_, _ = tx.Update(client.Request{Text: text}) // Commit repeats the error.
		tx.IdempotencyKey = "commit"
		return tx.Commit()
	}
	first, err := commit(p.clients[0], addOne)
	harness.Check(t, err)
	if again, err := commit(p.clients[1], addOne); err != nil || !proto.Equal(again, first) {
		t.Errorf("a commit gave %v, and then %v, %v", first, again, err)
	}
	_, err = commit(p.clients[1], "DROP ALL")
	wantError(t, err, codes.InvalidArgument, fault.KeyReused, "another request")
	again, err := p.clients[1].TransactOnce(t.Context(), "commit", func(*client.Tx) error {
		t.Error("a transaction that has committed was run again")
		return nil
	})
	if err != nil || !proto.Equal(again, first) {
		t.Errorf("a commit gave %v, and TransactOnce %v, %v", first, again, err)
	}
	wantAnswer(t, p.clients[0], countAll, "1")
}

// lossy loses every other answer to a write, after the server has given it.
type lossy struct{ answers atomic.Int64 }

func (l *lossy) receive(message any, err error) error {
	write, _ := message.(interface{ GetWriteToken() string })
	if response, ok := message.(*rosiev1.TransactResponse); ok {
		write = response.GetCommitted()
	}
	if err == nil && write.GetWriteToken() != "" && l.answers.Add(1)%2 == 1 {
		return status.Error(codes.Unavailable, "the answer was lost")
	}
	return err
}

type lossyStream struct {
	grpc.ClientStream
	*lossy
}

func (s lossyStream) RecvMsg(into any) error { return s.receive(into, s.ClientStream.RecvMsg(into)) }

func testLostAnswers(t *testing.T, p *pair) {
	l := new(lossy)
	db := p.Client(client.WithKey(key), client.WithRetryTime(time.Minute), client.WithDialOptions(
		grpc.WithUnaryInterceptor(func(ctx context.Context, method string, in, out any, conn *grpc.ClientConn, call grpc.UnaryInvoker, options ...grpc.CallOption) error {
			return l.receive(out, call(ctx, method, in, out, conn, options...))
		}),
		grpc.WithStreamInterceptor(func(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, options ...grpc.CallOption) (grpc.ClientStream, error) {
			stream, err := open(ctx, desc, conn, method, options...)
			return lossyStream{stream, l}, err
		})))
	update(t, db, addOne)

	loader, err := db.Load(t.Context())
	harness.Check(t, err)
	harness.Check(t, loader.Add(&rosiev1.Document{Name: "a.ttl"}, strings.NewReader("[] <x:is> 1 .")))
	loaded, err := loader.Commit()
	harness.Check(t, err)

	runs := 0
	committed, err := db.Transact(t.Context(), func(tx *client.Tx) error {
		runs++
		return write(tx, addOne)
	})
	harness.Check(t, err)
	if l.answers.Load() != 6 || loaded.GetInserted() != 1 || committed.GetInserted() != 1 || runs != 1 {
		t.Errorf("after %d answers the load gave %v, and the transaction %v in %d runs", l.answers.Load(), loaded, committed, runs)
	}
	wantAnswer(t, p.clients[0], countAll, "3")
}

func TestKeysExpire(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Flags: []string{"--idempotency-retention", "1s"}})
	conn := system.Postgres.Connect()
	for _, text := range []string{"DROP ALL", addOne} {
		system.Run("", "update", "--idempotency-key", "brief", text).Must()
		harness.Await(t, "the receipt is swept", func() bool {
			var left int
			harness.Check(t, conn.QueryRow(t.Context(), "SELECT count(*) FROM "+system.Postgres.Schema+".write_receipt").Scan(&left))
			return left == 0
		})
	}
	system.Run("", "update", "--idempotency-key", "brief", addOne).Must()
	wantAnswer(t, system.Client(), countAll, "2")
}
