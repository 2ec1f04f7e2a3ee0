package writes_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
)

func TestTransactions(t *testing.T) {
	t.Parallel()
	p := startPair(t)
	for _, test := range []struct {
		name string
		run  func(*testing.T, *pair)
	}{
		{"own writes", testOwnWrites}, {"failed steps", testFailedSteps}, {"every read counts", testEveryReadCounts},
		{"transfers", testTransfers}, {"write skew", testWriteSkew}, {"read keys", testReadKeys},
		{"scoped keys", testScopedTransactions}, {"derived layers", testDerivedLayers}, {"the stream", testTheStream},
		{"enforced shapes", testEnforcedShapes},
	} {
		t.Run(test.name, func(t *testing.T) {
			update(t, p.clients[0], "DROP ALL")
			test.run(t, p)
		})
	}
}

func begin(t *testing.T, db *client.Client) *client.Tx {
	t.Helper()
	tx, err := db.Begin(t.Context())
	harness.Check(t, err)
	t.Cleanup(tx.Rollback)
	return tx
}

func write(tx *client.Tx, format string, args ...any) error {
	_, err := tx.Update(client.Request{Text: fmt.Sprintf(format, args...)})
	return err
}

func number(tx *client.Tx, format string, args ...any) (int, error) {
	text, err := valuesOf(tx.Query(client.Request{Text: fmt.Sprintf(format, args...)}))
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(text)
}

func testOwnWrites(t *testing.T, p *pair) {
	db := p.clients[0]
	update(t, db, "INSERT DATA { <x:old> <x:is> 'old' }")
	tx := begin(t, db)
	update(t, db, "INSERT DATA { GRAPH <x:later> { <x:l> <x:l> <x:l> } }")
	harness.Check(t, write(tx, "INSERT DATA { <x:new> <x:is> 'new' } ; DELETE DATA { <x:old> <x:is> 'old' }"))
	for query, want := range map[string]string{
		"SELECT ?o { ?s <x:is> ?o }": "new", "ASK { <x:old> <x:is> ?o }": "false",
		"CONSTRUCT WHERE { ?s <x:is> ?o }": "x:new x:is new", "DESCRIBE <x:new>": "x:new x:is new",
	} {
		for _, strategy := range []rosiev1.Strategy{rosiev1.Strategy_STRATEGY_ADAPTIVE, rosiev1.Strategy_STRATEGY_SQL} {
			if got, err := valuesOf(tx.Query(client.Request{Text: query, Strategy: strategy})); got != want || err != nil {
				t.Errorf("%s gave %q, %v; want %q", query, got, err, want)
			}
		}
	}
	wantAnswer(t, db, "SELECT ?o { ?s <x:is> ?o }", "old")

	// An answer of many messages is read while updates run, and another is left unread.
	harness.Check(t, write(tx, "INSERT DATA { %s }", triples("n", 200)))
	const pairs = "SELECT * { ?a <x:is> [] . ?b <x:is> [] }"
	result, err := tx.Query(client.Request{Text: pairs})
	harness.Check(t, err)
	count := 0
	for _, err := range result.Rows() {
		if harness.Check(t, err); count%20_000 == 0 {
			harness.Check(t, write(tx, "INSERT DATA { <x:during> <x:is> %d }", count))
		}
		count++
	}
	if count != 201*201 {
		t.Errorf("the answer has %d rows", count)
	}
	result, err = tx.Query(client.Request{Text: pairs})
	harness.Check(t, err)
	result.Close()

	outcome, err := tx.Commit()
	if harness.Check(t, err); outcome.GetInserted() != 204 || outcome.GetDeleted() != 1 {
		t.Errorf("the commit gave %v", outcome)
	}
	if got, err := valuesOf(p.clients[1].Query(t.Context(), client.Request{Text: countAll, After: outcome.GetWriteToken()})); got != "205" {
		t.Errorf("there are %s triples, %v", got, err)
	}
}

func testFailedSteps(t *testing.T, p *pair) {
	db := p.clients[0]
	for _, test := range []struct {
		request client.Request
		code    codes.Code
		reason  fault.Reason
		text    string
	}{
		{client.Request{Text: "INSERT DATA {"}, codes.InvalidArgument, fault.Syntax, "line 1"},
		{client.Request{Text: addOne + "; COPY <x:none> TO <x:g>"}, codes.NotFound, fault.NotFound, "x:none"},
		{client.Request{Text: addOne, Require: "ASK { FILTER NOT EXISTS { <x:n0> ?p ?o } }"}, codes.FailedPrecondition, fault.Precondition, ""},
		{client.Request{Text: addOne, IdempotencyKey: "own"}, codes.InvalidArgument, fault.Invalid, "commit"},
		{client.Request{Text: "INSERT { ?a <x:with> ?b } WHERE { ?a <x:is> [] . ?b <x:is> [] }"}, codes.ResourceExhausted, fault.LimitExceeded, "50000 quads"},
	} {
		tx := begin(t, db)
		harness.Check(t, write(tx, "INSERT DATA { %s }", triples("n", 230)))
		_, err := tx.Update(test.request)
		wantError(t, err, test.code, test.reason, test.text)
		_, err = tx.Commit()
		wantError(t, err, test.code, test.reason, test.text)
	}
	own := errors.New("the caller's own error")
	if _, err := db.Transact(t.Context(), func(tx *client.Tx) error { return errors.Join(write(tx, addOne), own) }); !errors.Is(err, own) {
		t.Errorf("Transact gave %v", err)
	}
	wantAnswer(t, db, countAll, "0")
}

// Each query's answer is changed by the other write, so the transaction that ran it must lose.
func testEveryReadCounts(t *testing.T, p *pair) {
	db := p.clients[0]
	for _, test := range []struct{ query, other string }{
		{"SELECT ?o { <x:a> <x:next> ?o }", "INSERT DATA { <x:a> <x:next> <x:c> }"},
		{"ASK { <x:unknown> ?p ?o }", "INSERT DATA { <x:unknown> <x:next> <x:a> }"},
		{"SELECT (COUNT(*) AS ?n) { ?s ?p ?o }", "INSERT DATA { <x:c> <x:other> <x:a> }"},
		{"SELECT (COUNT(*) AS ?n) { ?s <x:next> ?o }", "DELETE DATA { <x:a> <x:next> <x:b> }"},
		{"SELECT ?o { <x:a> <x:next>+ ?o }", "INSERT DATA { <x:c> <x:next> <x:d> }"},
		{"SELECT ?n { ?n <x:none>* ?n }", "INSERT DATA { <x:d> <x:other> <x:e> }"},
		{"SELECT * { ?s <x:next> ?o FILTER NOT EXISTS { ?o <x:other> [] } }", "INSERT DATA { <x:c> <x:other> 1 }"},
		{"SELECT * { <x:a> <x:next> ?o OPTIONAL { ?o <x:other> ?v } }", "INSERT DATA { <x:b> <x:other> 1 }"},
		{"SELECT * { ?s <x:other> ?v FILTER(?v > 5) }", "INSERT DATA { <x:b> <x:other> 6 }"},
		{"SELECT ?g { GRAPH ?g {} }", "INSERT DATA { GRAPH <x:b> { <x:a> <x:next> <x:b> } }"},
		{"DESCRIBE <x:b>", "INSERT DATA { <x:b> <x:other> 1 }"},
	} {
		update(t, db, "DROP ALL; INSERT DATA { <x:a> <x:next> <x:b> ; <x:other> 0 . <x:b> <x:next> <x:c> . <x:d> <x:other> 0 . <x:e> <x:mark> 0 }")
		request := client.Request{Text: test.query}
		writer, reader := begin(t, db), begin(t, db)
		before, err := valuesOf(writer.Query(request))
		harness.Check(t, err)
		update(t, p.clients[1], test.other)
		harness.Check(t, write(writer, "INSERT DATA { <x:e> <x:mark> 1 }"))
		if _, err := writer.Commit(); fault.ReasonOf(err) != fault.Conflict {
			t.Errorf("after %s and %s the commit gave %v", test.query, test.other, err)
		}
		if got, err := valuesOf(reader.Query(request)); got != before || err != nil {
			t.Errorf("%s gave %q, and on the same state %q, %v", test.query, before, got, err)
		}
		_, err = reader.Commit()
		harness.Check(t, err)
	}

	tx := begin(t, db)
	_, err := number(tx, "SELECT ?v { <x:a> <x:other> ?v }")
	harness.Check(t, err)
	unrelated, err := p.clients[1].Update(t.Context(), client.Request{Text: "INSERT DATA { <x:d> <x:other> 1 }"})
	harness.Check(t, err)
	harness.Check(t, write(tx, "INSERT DATA { <x:a> <x:other> 1 }"))
	_, err = tx.Commit()
	harness.Check(t, err)

	tx = begin(t, db)
	later, err := db.Update(t.Context(), client.Request{Text: addOne})
	harness.Check(t, err)
	_, err = tx.Query(client.Request{Text: "ASK {}", After: unrelated.GetWriteToken()})
	harness.Check(t, err)
	_, err = tx.Query(client.Request{Text: "ASK {}", After: later.GetWriteToken()})
	wantError(t, err, codes.Aborted, fault.Conflict, "token")
}

func testTransfers(t *testing.T, p *pair) {
	const accounts, workers, transfers = 5, 8, 15
	for account := range accounts {
		update(t, p.clients[0], fmt.Sprintf("INSERT DATA { <x:account%d> <x:has> 100 }", account))
	}
	var attempts atomic.Int64
	var balances [accounts]atomic.Int64
	// The balances are computed by the client, so only the transaction keeps an update from being lost.
	move := func(tx *client.Tx, account, amount int) error {
		has, err := number(tx, "SELECT ?n { <x:account%d> <x:has> ?n }", account)
		if err != nil {
			return err
		}
		return write(tx, "DELETE WHERE { <x:account%d> <x:has> ?n } ; INSERT DATA { <x:account%[1]d> <x:has> %d }", account, has+amount)
	}
	audit := func(tx *client.Tx) error {
		total := 0
		for account := range accounts {
			has, err := number(tx, "SELECT ?n { <x:account%d> <x:has> ?n }", account)
			if total += has; err != nil {
				return err
			}
		}
		if total != 100*accounts {
			return fmt.Errorf("an audit found %d", total)
		}
		return nil
	}
	winners(workers, func(worker int) bool {
		for range transfers {
			from, to, amount := rand.IntN(accounts), rand.IntN(accounts), 1+rand.IntN(20)
			_, err := p.clients[worker%2].Transact(t.Context(), func(tx *client.Tx) error {
				attempts.Add(1)
				return errors.Join(move(tx, from, -amount), move(tx, to, amount))
			})
			if err == nil {
				_, err = p.clients[worker%2].Transact(t.Context(), audit)
			}
			if err != nil {
				t.Error(err)
			}
			balances[from].Add(int64(-amount))
			balances[to].Add(int64(amount))
		}
		return true
	})
	for account := range accounts {
		wantAnswer(t, p.clients[0], fmt.Sprintf("SELECT ?n { <x:account%d> <x:has> ?n }", account), fmt.Sprint(100+balances[account].Load()))
	}
	if t.Logf("%d transfers took %d attempts", workers*transfers, attempts.Load()); attempts.Load() == workers*transfers {
		t.Error("no transfer met another")
	}
}

// Each doctor goes off call if another is on. They write different triples, so snapshot isolation would let all go.
func testWriteSkew(t *testing.T, p *pair) {
	const doctors, onCall = 6, "SELECT (COUNT(*) AS ?n) { ?doctor <x:is> ?number }"
	for range 5 {
		update(t, p.clients[0], "INSERT DATA {"+triples("doctor", doctors)+"}")
		var read atomic.Int64
		allHaveRead := make(chan struct{})
		winners(doctors, func(i int) bool {
			_, err := p.clients[i%2].Transact(t.Context(), func(tx *client.Tx) error {
				count, err := number(tx, onCall)
				if read.Add(1) == doctors {
					close(allHaveRead)
				}
				if <-allHaveRead; err != nil || count < 2 {
					return err
				}
				return write(tx, "DELETE DATA { <x:doctor%d> <x:is> %[1]d }", i)
			})
			if err != nil {
				t.Error(err)
			}
			return true
		})
		wantAnswer(t, p.clients[0], onCall, "1")
	}
}

// A pattern on a triple term reads a layer that a maintainer keeps.
func testDerivedLayers(t *testing.T, p *pair) {
	const query = "SELECT ?o { <x:claim> <x:of> <<( <x:s> <x:p> ?o )>> }"
	tx := begin(t, p.clients[0])
	harness.Check(t, write(tx, "INSERT DATA { <x:claim> <x:of> <<( <x:s> <x:p> 7 )>> }"))
	if got, err := number(tx, query); got != 7 || err != nil {
		t.Errorf("the transaction sees %d, %v", got, err)
	}
	_, err := tx.Commit()
	harness.Check(t, err)
	wantAnswer(t, p.clients[1], query, "7")
}

// Shapes are checked at the commit, so a transaction may pass through a state that violates them.
func testEnforcedShapes(t *testing.T, p *pair) {
	db := p.clients[0]
	update(t, db, `PREFIX sh: <http://www.w3.org/ns/shacl#>
		INSERT DATA { GRAPH <x:shapes> { <x:shape> sh:targetClass <x:Order> ; sh:property [ sh:path <x:item> ; sh:minCount 1 ] } }`)
	_, err := db.EnforceShapes(t.Context(), "x:shapes")
	harness.Check(t, err)
	_, err = db.Transact(t.Context(), func(tx *client.Tx) error { return write(tx, "INSERT DATA { <x:empty> a <x:Order> }") })
	wantError(t, err, codes.FailedPrecondition, fault.ShapeViolation, "")
	_, err = db.Transact(t.Context(), func(tx *client.Tx) error {
		return errors.Join(write(tx, "INSERT DATA { <x:full> a <x:Order> }"), write(tx, "INSERT DATA { <x:full> <x:item> 1 }"))
	})
	harness.Check(t, err)
	wantAnswer(t, db, "SELECT ?order { ?order a <x:Order> }", "x:full")
}

// The steps are all sent before any answer is read, as generated stubs allow.
func testTheStream(t *testing.T, p *pair) {
	conn, err := grpc.NewClient(p.servers[0].GRPC, grpc.WithTransportCredentials(insecure.NewCredentials()))
	harness.Check(t, err)
	defer conn.Close()
	const add = `{"update": {"update": "` + addOne + `"}}`
	for _, test := range []struct {
		steps   []string
		answers int
		end     string
	}{
		{[]string{`{"rollback": {}}`}, 1, "EOF"},
		{[]string{`{"commit": {}}`}, 1, "EOF"},
		{[]string{add, `{"query": {"query": "ASK {}"}}`, `{"rollback": {}}`}, 4, "EOF"},
		{[]string{add}, 1, "without a commit"},
		{[]string{add, `{"begin": {}}`, `{"commit": {}}`}, 1, "begun already"},
		{[]string{add, `{}`, `{"commit": {}}`}, 1, "is not a begin"},
		{[]string{`{"begin": {}}`, add, `{"commit": {}}`, add}, 3, "EOF"},
	} {
		stream, err := rosiev1.NewTransactionServiceClient(conn).Transact(metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+key))
		harness.Check(t, err)
		for _, step := range test.steps {
			request := &rosiev1.TransactRequest{}
			harness.Check(t, protojson.Unmarshal([]byte(step), request))
			_ = stream.Send(request) // Recv tells of a failure.
		}
		harness.Check(t, stream.CloseSend())
		answers := -1
		for ; err == nil; answers++ {
			_, err = stream.Recv()
		}
		if answers != test.answers || !strings.Contains(err.Error(), test.end) {
			t.Errorf("%s got %d answers, and then %v", test.steps, answers, err)
		}
	}
	wantAnswer(t, p.clients[0], countAll, "1")
}

func testReadKeys(t *testing.T, p *pair) {
	db := p.Client(client.WithKey(readKey))
	_, err := db.Transact(t.Context(), func(tx *client.Tx) error {
		_, err := number(tx, countAll)
		return err
	})
	harness.Check(t, err)
	wantError(t, write(begin(t, db), addOne), codes.PermissionDenied, fault.Denied, "write key")
}

func TestOpenTransactionsHoldNothing(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Flags: strings.Fields(
		"--max-transactions 4 --max-concurrent-queries 1 --max-queued-queries 0 --connections 2")})
	db := system.Client(client.WithRetryTime(0))
	update(t, db, "INSERT DATA { <x:s> <x:is> 0 }")
	open := func() (ids []string) {
		list, err := db.Stub().ListQueries(t.Context(), &rosiev1.ListQueriesRequest{})
		harness.Check(t, err)
		for _, request := range list.GetQueries() {
			if request.GetKind() == "transaction" {
				ids = append(ids, request.GetId())
			}
		}
		return ids
	}
	leaving, leave := context.WithCancel(t.Context())
	defer leave()
	var txs []*client.Tx
	for _, ctx := range []context.Context{t.Context(), leaving, t.Context(), t.Context()} {
		tx, err := db.Begin(ctx)
		harness.Check(t, err)
		harness.Check(t, write(tx, "DELETE WHERE { ?s ?p ?o } ; INSERT DATA { <x:s> <x:is> 1 }"))
		txs = append(txs, tx)
	}
	_, err := db.Begin(t.Context())
	wantError(t, err, codes.ResourceExhausted, fault.LimitExceeded, "--max-transactions")

	// The one turn, the connections and the very triples that they have written are free for others.
	update(t, db, "DELETE WHERE { ?s ?p ?o } ; INSERT DATA { <x:s> <x:is> 2 }")
	system.Run(triples("bulk", large), "load", "--graph", "x:g", "--format", "turtle", "-").Must()

	ids := open()
	leave()
	system.Run("", "cancel", ids[0]).Must()
	harness.Await(t, "two are left", func() bool { return slices.Equal(open(), ids[2:]) })
	_, err = txs[0].Commit()
	wantError(t, err, codes.Canceled, fault.Cancelled, "operator")
	_, err = txs[2].Commit()
	wantError(t, err, codes.Aborted, fault.Conflict, "run it again")
	txs[3].Rollback()
	harness.Await(t, "none is left", func() bool { return len(open()) == 0 })
	wantAnswer(t, db, "SELECT ?o { <x:s> <x:is> ?o }", "2")
}

func TestLimitsOfTransactions(t *testing.T) {
	t.Parallel()
	db := harness.Start(t, harness.Options{Split: true, Flags: []string{"--transaction-idle-timeout", "1s"}}).Client()
	running := func() []*rosiev1.RunningQuery {
		list, err := db.Stub().ListQueries(t.Context(), &rosiev1.ListQueriesRequest{})
		harness.Check(t, err)
		return list.GetQueries()
	}
	tx := begin(t, db)
	harness.Check(t, write(tx, addOne))
	harness.Await(t, "the idle transaction has ended", func() bool { return len(running()) == 0 })
	_, err := tx.Commit()
	wantError(t, err, codes.ResourceExhausted, fault.LimitExceeded, "--transaction-idle-timeout")

	// Cancelling a step ends its transaction.
	tx = begin(t, db)
	harness.Check(t, write(tx, "INSERT DATA { %s }", triples("n", 500)))
	failed := make(chan error)
	go func() {
		_, err := number(tx, "SELECT (COUNT(*) AS ?n) { [] <x:is> ?a . [] <x:is> ?b . [] <x:is> ?c . [] <x:is> ?d FILTER(?a + ?b != ?c + ?d) }")
		failed <- err
	}()
	var listed []*rosiev1.RunningQuery
	harness.Await(t, "the query runs", func() bool {
		listed = running()
		return len(listed) == 2
	})
	_, err = db.Stub().CancelQuery(t.Context(), &rosiev1.CancelQueryRequest{Id: listed[1].GetId()})
	harness.Check(t, err)
	wantError(t, <-failed, codes.Canceled, fault.Cancelled, "query was cancelled by an operator")
	harness.Await(t, "the transaction has ended", func() bool { return len(running()) == 0 })
	wantAnswer(t, db, countAll, "0")
}
