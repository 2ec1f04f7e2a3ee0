package writes_test

import (
	"net/url"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/fault"
)

func testScopedTransactions(t *testing.T, p *pair) {
	admin := p.clients[0]
	update(t, admin, "INSERT DATA { GRAPH <x:mine> { <x:s> <x:is> 1 } GRAPH <x:theirs> { <x:secret> <x:is> 2 } }")
	secret, err := admin.CreateKey(t.Context(), client.KeyOptions{Graphs: []string{"x:mine*"}, Write: true})
	harness.Check(t, err)
	db := p.Client(client.WithKey(secret))

	tx := begin(t, db)
	harness.Check(t, write(tx, "INSERT DATA { GRAPH <x:mine-too> { <x:s> <x:is> 3 } }"))
	if sum, err := number(tx, "SELECT (SUM(?n) AS ?sum) { GRAPH ?g { ?s ?p ?n } }"); sum != 4 || err != nil {
		t.Errorf("the transaction sees the sum %d, %v", sum, err)
	}
	wantError(t, write(tx, "DROP GRAPH <x:theirs>"), codes.PermissionDenied, fault.Denied, "scope")
	wantAnswer(t, admin, countAll, "2")

	// Neither an ASK nor a tag tells of a graph outside the scope.
	bearer := "Authorization: Bearer " + secret
	expect(t, 412, p.servers[0], "DELETE /store?graph=x:mine&require="+url.QueryEscape("ASK { GRAPH ?g { <x:secret> ?p ?o } }"), "", bearer)
	expect(t, 404, p.servers[0], "GET /store?graph=x:theirs", "", bearer, "If-None-Match: *")
	for _, condition := range []string{"If-Match: *", "If-None-Match: *"} {
		expect(t, 403, p.servers[0], "PUT /store?graph=x:theirs", "", bearer, condition)
		expect(t, 403, p.servers[0], "DELETE /store?graph=x:theirs", "", bearer, condition)
	}
	scoped := expect(t, 200, p.servers[0], "HEAD /store", "", bearer).etag()
	update(t, admin, "DROP GRAPH <x:theirs>")
	if alone := expect(t, 200, p.servers[0], "HEAD /store", "").etag(); scoped != alone {
		t.Errorf("the key's graphs have the tag %s, and on their own %s", scoped, alone)
	}

	tx = begin(t, db)
	harness.Check(t, write(tx, "DROP ALL"))
	harness.Check(t, admin.RevokeKey(t.Context(), secret))
	harness.Await(t, "the revoked key's transaction has ended", func() bool {
		_, err = number(tx, countAll)
		return err != nil
	})
	wantError(t, err, codes.Unauthenticated, fault.Unauthenticated, "")
	wantAnswer(t, admin, countAll, "1")
}

func testKeysOfOtherTenants(t *testing.T, p *pair) {
	admin := p.clients[0]
	_, err := admin.CreateRepository(t.Context(), "other")
	harness.Check(t, err)
	secret, err := admin.CreateKey(t.Context(), client.KeyOptions{Write: true})
	harness.Check(t, err)
	other := p.Client(client.WithKey(key), client.WithRepository("other"))
	for range 2 {
		for _, db := range []*client.Client{admin, other, p.Client(client.WithKey(secret))} {
			_, err := db.Update(t.Context(), client.Request{Text: addOne, IdempotencyKey: "tenant"})
			harness.Check(t, err)
		}
	}
	wantAnswer(t, admin, countAll, "2")
	wantAnswer(t, other, countAll, "1")
}
