package tenancy_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

func basic(key string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte("anyone:"+key))
}

func TestKeys(t *testing.T) {
	t.Parallel()
	// The endpoint holds a query for as long as that runs.
	endpoint := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/sparql-results+json")
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	}))
	t.Cleanup(endpoint.Close)
	system := harness.Start(t, harness.Options{Split: true, Flags: []string{"--write-key", adminKey, "--allow-remote", "127.0.0.1:" + endpoint.URL[len("http://127.0.0.1:"):]}})
	open := harness.StartProcess(t, nil, "serve", "--postgres", system.Postgres.DSN, "--schema", system.Postgres.Schema,
		"--allow-remote", system.Gateways[0].URL()[len("http://"):])
	admin := adminOf(t, system.Gateways[0])
	acme := admin.create("acme")
	acme.update(`INSERT DATA { <x:s> <x:p> 0 GRAPH <x:a/1> { <x:s> <x:p> 1 } GRAPH <x:b> { <x:s> <x:p> 2 } }`)
	const values = `SELECT ?o { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }`

	printed := acme.run("key", "create", "--name", "alice", "--graph", "x:a/*", "--write").Must()
	alice := acme.with(strings.TrimSuffix(printed, "\n"))
	reader, writer := acme.newKey(client.KeyOptions{}), acme.newKey(client.KeyOptions{Write: true})
	everywhere := acme.newKey(client.KeyOptions{Repository: "*", Write: true})
	alice.want(values, "1")
	reader.want(values, "0 1 2")
	acme.with("").expect(http.StatusOK, "POST /query", "ASK {}", asQuery, basic(alice.key))

	for line, want := range map[string][4]int{
		"POST /update":               {204, 403, 204, 204},
		"GET //sparql":               {403, 403, 403, 200},
		"GET //none/sparql":          {403, 403, 403, 404},
		"PUT /text?predicate=x:p":    {403, 403, 204, 204},
		"GET //metrics":              {403, 403, 403, 200},
		"GET //keys":                 {403, 403, 403, 403},
		"POST //keys":                {403, 403, 403, 403},
		"DELETE //keys/alice":        {403, 403, 403, 403},
		"PUT //repositories/more":    {403, 403, 403, 403},
		"DELETE //repositories/acme": {403, 403, 403, 403},
	} {
		for i, u := range []user{alice, reader, writer, everywhere} {
			u.expect(want[i], line, "INSERT DATA { GRAPH <x:a/1> { <x:s> <x:p> 1 } }", asUpdate)
		}
	}
	wantFailure(t, alice.run("compact"), 5, "only some")
	writer.run("compact").Must()
	if list := reader.run("repository", "list").Must(); strings.Contains(list, "default") || !strings.Contains(list, "acme") {
		t.Errorf("a key of one repository lists %s", list)
	}
	for _, graph := range []string{"", "relative", "x:a b*"} {
		wantFailure(t, acme.run("key", "create", "--graph", graph), 3, "IRI")
	}
	wantFailure(t, acme.run("key", "create", "--name", "alice"), 3, "already")
	wantFailure(t, admin.in("none").run("key", "create"), 3, "no repository")
	admin.expect(http.StatusBadRequest, "POST /keys", `{"graph": "x:a"}`)
	admin.expect(http.StatusBadRequest, "POST /keys?graphs=x:a", `{}`)
	if status := alice.with(alice.key[:len(alice.key)-1]).status(); status != http.StatusUnauthorized {
		t.Errorf("a key's id with another secret got %d", status)
	}

	// A server with no keys of its own makes none, and holds a stored one to its scope.
	wantFailure(t, admin.on(open).run("key", "create"), 5, "--write-key")
	alice.on(open).want(values, "1")
	// SERVICE has no rights but those in its URL.
	back := func(credentials string) string {
		return fmt.Sprintf("SELECT ?o { SERVICE SILENT <http://%s%s/acme/sparql> { GRAPH ?g { ?s ?p ?o } } FILTER(BOUND(?o)) }",
			credentials, system.Gateways[0].URL()[len("http://"):])
	}
	alice.on(open).want(back(""), "")
	alice.on(open).want(back("alice:"+alice.key+"@"), "1")

	ended := map[string]chan error{}
	for name, u := range map[string]user{"alice": alice, "reader": reader, "main": admin} {
		db, end := u.client(), make(chan error, 1)
		ended[name] = end
		go func() {
			result, err := db.Query(t.Context(), client.Request{Text: "SELECT * { SERVICE <" + endpoint.URL + "> { ?s ?p ?o } } #" + name})
			if err == nil {
				for _, err = range result.Rows() {
				}
			}
			end <- err
		}()
	}
	running := func(u user) (names []string, ids map[string]string) {
		list, err := u.client().Stub().ListQueries(t.Context(), &rosiev1.ListQueriesRequest{})
		harness.Check(t, err)
		ids = map[string]string{}
		for _, q := range list.GetQueries() {
			_, name, _ := strings.Cut(q.GetText(), "#")
			names, ids[name] = append(names, name), q.GetId()
		}
		slices.Sort(names)
		return names, ids
	}
	var ids map[string]string
	harness.Await(t, "all three run", func() bool {
		_, ids = running(admin)
		return len(ids) == 3
	})
	for u, want := range map[user]string{alice: "alice", writer: "alice reader", everywhere: "alice main reader"} {
		if names, _ := running(u); strings.Join(names, " ") != want {
			t.Errorf("got %v, want %s", names, want)
		}
	}
	wantFailure(t, alice.run("cancel", ids["reader"]), 3, "nothing with the id")
	wantFailure(t, writer.run("cancel", ids["main"]), 3, "nothing with the id")
	writer.run("cancel", ids["reader"]).Must()

	// The key is revoked through another server, and even its running query ends.
	admin.on(open).run("key", "revoke", alice.key).Must()
	if err := <-ended["alice"]; status.Code(err) != codes.Unauthenticated {
		t.Errorf("the revoked key's query ended with %v", err)
	}
	alice.expect(http.StatusUnauthorized, "GET /sparql?query="+url.QueryEscape(values), "")
	wantFailure(t, admin.run("key", "revoke", "alice"), 3, "no key")

	list, log := admin.run("key", "list").Must(), system.Gateways[0].Log()
	var stored string
	harness.Check(t, system.Postgres.Connect().QueryRow(t.Context(), "SELECT string_agg(k::text, '') FROM "+system.Postgres.Schema+".key k").Scan(&stored))
	secret := reader.key[strings.LastIndex(reader.key, "_")+1:]
	if strings.Contains(list+log+stored, secret) || strings.Contains(list, "alice") || strings.Count(list, "\n") != 5 {
		t.Errorf("the list is\n%s\nand the table %s", list, stored)
	}
	if !strings.Contains(log, `"msg":"write","key":"alice","repository":"acme","kind":"update","code":"OK"`) {
		t.Error("the write is not in the log")
	}
}
