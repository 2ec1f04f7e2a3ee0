package writes_test

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/fault"
)

// Customers who share a repository or a server must not get in each other's way.
func TestNeighbours(t *testing.T) {
	t.Parallel()
	p := startPair(t)
	for _, test := range []struct {
		name string
		run  func(*testing.T, *pair)
	}{
		{"bulk writes", testBulkWritesAbortOnlyTheirReaders}, {"scopes", testOnlyTheScopeConflicts},
		{"estimates", testAHiddenGraphHasNoEstimate}, {"revoking", testRevokingHoldsEverywhereAtOnce},
		{"names", testNamesOfRepositoriesAndGraphs}, {"derived layers", testBulkWritesBesideHooks},
	} {
		t.Run(test.name, func(t *testing.T) {
			update(t, p.clients[0], "DROP ALL")
			test.run(t, p)
		})
	}
}

func wantCommit(t *testing.T, tx *client.Tx, commits bool, what string) {
	t.Helper()
	if _, err := tx.Commit(); commits != (err == nil) || err != nil && fault.ReasonOf(err) != fault.Conflict {
		t.Errorf("after %s the commit gave %v", what, err)
	}
}

func scopedKey(t *testing.T, p *pair, graphs ...string) string {
	t.Helper()
	secret, err := p.clients[0].CreateKey(t.Context(), client.KeyOptions{Graphs: graphs, Write: true})
	harness.Check(t, err)
	return secret
}

// All the transactions are open during one large replace, which adds <x:n0> and so on, and removes <x:gone>.
func testBulkWritesAbortOnlyTheirReaders(t *testing.T, p *pair) {
	admin := p.clients[0]
	update(t, admin, `INSERT DATA { <x:a> <x:is> 1 . GRAPH <x:mine> { <x:a> <x:is> 1 . <x:n7> <x:mark> 0 }
		GRAPH <x:bulk> { <x:gone> <x:was> 1 . <x:kept> <x:is> 1 } }`)
	mine, theirs := p.Client(client.WithKey(scopedKey(t, p, "x:mine*"))), p.Client(client.WithKey(scopedKey(t, p, "x:mine", "x:bulk")))
	tests := []struct {
		db      *client.Client
		pattern string
		commits bool
	}{
		{admin, "?s <x:is> ?o", true},
		{admin, "?s ?p ?o", true},
		{admin, "GRAPH <x:mine> { ?s <x:is> ?o }", true},
		{admin, "GRAPH <x:bulk> { <x:kept> ?p ?o }", true},
		{mine, "GRAPH ?g { ?s <x:is> ?o }", true},
		{mine, "GRAPH <x:bulk> { ?s <x:is> ?o }", true},
		{theirs, "GRAPH ?g { ?s <x:is> ?o }", false},
		{admin, "GRAPH ?g { ?s <x:was> ?o }", false},
		{admin, "GRAPH ?g { <x:n7> <x:is> ?o }", false},
		{admin, "GRAPH ?g { ?s ?p 20000 }", false},
		{admin, "GRAPH <x:bulk> { <x:n8> ?p ?o }", false},
		{admin, "<x:a> <x:is> ?o GRAPH <x:bulk> { ?s ?p ?o }", false},
	}
	open := make([]*client.Tx, len(tests))
	for i, test := range tests {
		open[i] = begin(t, test.db)
		_, err := number(open[i], "SELECT (COUNT(*) AS ?n) { %s }", test.pattern)
		harness.Check(t, err)
		harness.Check(t, write(open[i], "INSERT DATA { GRAPH <x:mine> { <x:done%d> <x:mark> 1 } }", i))
	}
	twin := begin(t, admin)
	harness.Check(t, write(twin, "INSERT DATA { GRAPH <x:mine> { <x:n9> <x:mark> 1 } }"))
	expect(t, 204, p.servers[1], "PUT /store?graph=x:bulk", triples("n", large)+"<x:kept> <x:is> 1 .")
	for i, test := range tests {
		wantCommit(t, open[i], test.commits, test.pattern)
	}
	wantCommit(t, twin, false, "a load added its new term")
	wantAnswer(t, admin, "SELECT (COUNT(*) AS ?n) { GRAPH <x:mine> { ?s <x:mark> 1 } }", "6")

	// What it wrote would be missing from the index.
	tx := begin(t, admin)
	harness.Check(t, write(tx, "INSERT DATA { <x:a> <x:mark> 'word' }"))
	expect(t, 204, p.servers[1], "PUT /text?predicate=x:mark", "")
	wantCommit(t, tx, false, "a new text index")
	expect(t, 204, p.servers[1], "DELETE /text?predicate=x:mark", "")
}

func testOnlyTheScopeConflicts(t *testing.T, p *pair) {
	admin := p.clients[0]
	db := p.Client(client.WithKey(scopedKey(t, p, "x:mine*")))
	for i, test := range []struct {
		// graph is where another write goes. Each %d makes it a new term.
		graph   string
		commits bool
	}{
		{"x:theirs", true}, {"x:theirs%d", true}, {"x:unused", true},
		{"x:mine", false}, {"x:mine%d", false}, {"x:mine-unused", false},
	} {
		for j, step := range []string{"DELETE WHERE { GRAPH ?g { ?s <x:is> ?o } }", "CLEAR NAMED"} {
			update(t, admin, "DROP ALL; INSERT DATA { GRAPH <x:mine> { <x:a> <x:is> <x:mine-unused> } GRAPH <x:theirs> { <x:a> <x:is> <x:unused> } }")
			tx, graph := begin(t, db), strings.ReplaceAll(test.graph, "%d", fmt.Sprint(2*i+j))
			harness.Check(t, write(tx, "%s", step))
			update(t, p.clients[1], "INSERT DATA { <x:a> <x:is> 1 GRAPH <"+graph+"> { <x:a> <x:is> 1 } }")
			wantCommit(t, tx, test.commits, step+" and a write to "+graph)
		}
	}
}

func testAHiddenGraphHasNoEstimate(t *testing.T, p *pair) {
	expect(t, 201, p.servers[0], "PUT /store?graph=x:hidden", triples("n", large))
	expect(t, 201, p.servers[0], "PUT /store?graph=x:mine", triples("n", 1))
	bearer := "Authorization: Bearer " + scopedKey(t, p, "x:mine")
	for _, query := range []string{
		"SELECT * { GRAPH <%s> { ?s ?p ?o } }", "SELECT * FROM <%s> { ?s ?p ?o }", "SELECT * FROM <x:mine> FROM <%s> { ?s ?p ?o }",
		"SELECT * FROM NAMED <%s> { GRAPH ?g { ?s ?p ?o } }",
	} {
		explain := func(graph string) string {
			answer := expect(t, 200, p.servers[0], "GET /explain?query="+url.QueryEscape(fmt.Sprintf(query, graph)), "", bearer)
			return timings.ReplaceAllString(strings.ReplaceAll(answer.body, graph, "x:graph"), "")
		}
		if hidden, absent := explain("x:hidden"), explain("x:absent"); hidden != absent {
			t.Errorf("%s is explained as\n%s\nand for a graph that does not exist as\n%s", query, hidden, absent)
		}
	}
}

var timings = regexp.MustCompile(`"[0-9.]+s"|"waits":\s*\[.*?\]`)

func testRevokingHoldsEverywhereAtOnce(t *testing.T, p *pair) {
	secret := scopedKey(t, p, "x:mine")
	bearer := "Authorization: Bearer " + secret
	tx := begin(t, p.servers[1].Client(client.WithKey(secret)))
	harness.Check(t, write(tx, "INSERT DATA { GRAPH <x:mine> { <x:a> <x:is> 1 } }"))
	expect(t, 200, p.servers[1], "GET /store", "", bearer)
	harness.Check(t, p.clients[0].RevokeKey(t.Context(), secret))
	expect(t, 401, p.servers[1], "PUT /store?graph=x:mine", triples("n", 1), bearer)
	_, err := tx.Commit()
	wantError(t, err, codes.Unauthenticated, fault.Unauthenticated, "")
	wantAnswer(t, p.clients[0], countAll, "0")
}

func testNamesOfRepositoriesAndGraphs(t *testing.T, p *pair) {
	before := expect(t, 200, p.servers[0], "HEAD /store", "").header.Get("Rosie-Write-Token")
	update(t, p.clients[0], "INSERT DATA { <x:a> <x:is> 1 GRAPH <x:g> { <x:a> <x:is> 2 } }")

	// A script's variable for the customer may be unset.
	if r := p.Run("", "update", "--key", key, "--repository", "", "DROP ALL"); !strings.Contains(r.Stderr, "must not be empty") {
		t.Errorf("an empty --repository gave %+v", r)
	}
	wantAnswer(t, p.clients[0], countAll, "2")

	// As in a key's scope, "*" is all named graphs.
	for change, err := range p.clients[1].Watch(t.Context(), client.WatchRequest{After: before, Graphs: []string{"*"}}) {
		harness.Check(t, err)
		if len(change.Added) != 1 || change.Added[0].Graph.Value != "x:g" {
			t.Errorf("the watch gave %v", change)
		}
		break
	}
}

// A transaction also depends on what inference and enforced shapes have read for it.
func testBulkWritesBesideHooks(t *testing.T, p *pair) {
	const prefixes = "PREFIX : <x:> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> PREFIX sh: <http://www.w3.org/ns/shacl#> "
	server, db := p.servers[0], p.clients[0]
	update(t, db, prefixes+`INSERT DATA { GRAPH :ontology { :Dog rdfs:subClassOf :Pet . :Cat rdfs:label "cat" }
		GRAPH :shapes { :shape sh:targetClass :Pet ; sh:property [ sh:path :name ; sh:minCount 1 ] }
		GRAPH :pets { :rex :name 1 . :spot :name 2 . :tom :name 3 } }`)
	expect(t, 204, server, "PUT /reasoning?profile=rdfs&ontology=x:ontology", "")
	expect(t, 204, server, "PUT /shapes?graph=x:shapes", "")
	for _, test := range []struct {
		own, line, other string
		commits          bool
	}{
		{":rex a :Dog", "POST /store?graph=x:pets", ":spot :name 4 .", true},
		{":tom a :Cat", "POST /store?graph=x:ontology", ":Cat rdfs:subClassOf :Pet .", false},
		{":spot a :Dog", "PUT /store?graph=x:pets", ":rex a :Dog ; :name 1 . :tom :name 3 .", false},
		{":tom a :Cat", "POST /store?graph=x:shapes", ":shape sh:property [ sh:path :name ; sh:maxInclusive 2 ] .", false},
	} {
		tx := begin(t, db)
		harness.Check(t, write(tx, "%s INSERT DATA { GRAPH :pets { %s } }", prefixes, test.own))
		expect(t, 204, server, test.line, prefixes+test.other+triples("n", large))
		wantCommit(t, tx, test.commits, test.line)
	}
	expect(t, 204, server, "DELETE /shapes", "")
	expect(t, 204, server, "PUT /reasoning?profile=none", "")
}
