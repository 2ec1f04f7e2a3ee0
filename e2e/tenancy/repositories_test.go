package tenancy_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// fill gives every repository the same ids and the same shape, so that anything cached of one would fit the others.
func fill(u user, word string) {
	u.t.Helper()
	u.update(fmt.Sprintf(`INSERT DATA { <x:a> <x:knows> <x:%s> . <x:%[1]s> <x:name> %[1]q }`, word))
}

const friends = `SELECT ?name { <x:a> <x:knows> ?friend . ?friend <x:name> ?name }`

func TestRepositories(t *testing.T) {
	t.Parallel()
	postgres := harness.StartPrimary(t)
	first, second := serve(t, postgres.DSN(), "--connections", "2", "--tiny-blocks"), serve(t, postgres.StartPgBouncer().DSN())
	admin := adminOf(t, first)
	if out := admin.run("repository", "create", "acme").Must(); !strings.Contains(out, "rosie_acme") {
		t.Errorf("creating printed %q", out)
	}
	acme, upper := admin.in("acme"), admin.on(second).create("Acme")
	fill(admin, "main")
	fill(acme.on(second), "lower")
	fill(upper, "upper")
	for _, server := range []*harness.Process{first, second} {
		admin.on(server).want(friends, "main")
		admin.on(server).in("default").want(friends, "main")
		acme.on(server).want(friends, "lower")
		upper.on(server).want(friends, "upper")
	}
	if got := acme.run("query", "--format", "csv", friends).Must(); rowsIn(got) != "lower" {
		t.Errorf("the command gave %q", got)
	}
	if got := strings.Fields(admin.run("repository", "list").Must())[4:]; strings.Join(got, " ") != "Acme rosie_acme_2 acme rosie_acme default rosie" {
		t.Errorf("the list is %q", got)
	}
	if got := postgres.SQL(`SELECT object FROM rosie_acme.triples WHERE predicate = 'x:name'`); got != "lower" {
		t.Errorf("the view has %q", got)
	}

	for name, why := range map[string]string{
		"acme": "exists already", "default": "exists already", "store": "is a route", "query": "is a route", "": "can't name",
		"a/b": "can't name", "..": "can't name", `a"b`: "can't name", strings.Repeat("x", 64): "can't name",
	} {
		if _, err := admin.client().CreateRepository(t.Context(), name); err == nil || !strings.Contains(err.Error(), why) {
			t.Errorf("creating %q gave %v", name, err)
		}
	}
	wantFailure(t, admin.run("repository", "drop", "default"), 3, "can't be dropped")
	wantFailure(t, admin.run("repository", "drop", "none"), 3, `no repository "none"`)
	for _, line := range []string{"GET /sparql", "GET /sparql?query=ASK{}", "GET /store", "DELETE /store"} {
		admin.in("none").expect(http.StatusNotFound, line, "")
	}

	key := acme.newKey(client.KeyOptions{}).on(second)
	for _, made := range []string{"VIEW public.report AS TABLE rosie_acme.triples", "TABLE rosie_acme.orders ()",
		"VIEW public.about AS SELECT 1 FROM rosie_acme.triples_about('x:a')"} {
		postgres.SQL("CREATE " + made)
		kind, name := strings.Fields(made)[0], strings.Fields(made)[1]
		wantFailure(t, admin.run("repository", "drop", "acme"), 3, strings.TrimPrefix(name, "public."))
		key.want(friends, "lower")
		postgres.SQL("DROP " + kind + " " + name)
	}

	// The second server has all of the first "acme" cached, and is told nothing.
	admin.expect(http.StatusNoContent, "DELETE /repositories/acme", "")
	acme.on(second).expect(http.StatusNotFound, "POST /sparql", "ASK {}", asQuery)
	admin.create("acme")
	acme.on(second).want(friends, "")
	fill(acme, "again")
	acme.on(second).want(friends, "again")
	if status := key.status(); status != http.StatusUnauthorized {
		t.Errorf("a key of the dropped repository got %d", status)
	}
	if got := postgres.SQL(`SELECT string_agg(nspname, ' ' ORDER BY nspname) FROM pg_namespace WHERE nspname LIKE 'rosie%'`); got != "rosie rosie_acme_2 rosie_acme_3" {
		t.Errorf("the schemas are %s", got)
	}

	// What a server leaves in a log is merged by the next, with no request.
	fill(upper, "last")
	second.Kill()
	const unmerged = `SELECT count(*) FROM rosie_acme_2.unmerged_log WHERE cardinality(s) > 0`
	first.Restart()
	harness.Await(t, "the log is merged", func() bool { return postgres.SQL(unmerged) == "0" })
	upper.on(first).want(friends, "last upper")

	postgres.SQL("CREATE ROLE limited LOGIN; CREATE SCHEMA own AUTHORIZATION limited")
	limited := adminOf(t, serve(t, strings.Replace(postgres.DSN(), "rosie@", "limited@", 1), "--schema", "own"))
	wantFailure(t, limited.run("repository", "create", "more"), 5, "GRANT CREATE ON DATABASE postgres TO limited")
	postgres.SQL("GRANT CREATE ON DATABASE postgres TO limited")
	fill(limited.create("more"), "granted")
	limited.run("repository", "drop", "more").Must()
}

func TestRepositoriesOnAStandby(t *testing.T) {
	t.Parallel()
	primary := harness.StartPrimary(t)
	standby := primary.StartStandby()
	server := serve(t, primary.DSN(), "--standby", standby.DSN(), "--max-standby-lag", "500ms")
	logged := func(message string, times int) func() bool {
		return func() bool { return strings.Count(server.Log(), message) >= times }
	}
	harness.Await(t, "the standby is in use", logged("a standby is in use", 1))
	pause := func() {
		standby.SQL("SELECT pg_wal_replay_pause()")
		harness.Await(t, "replay has paused", func() bool { return standby.SQL("SELECT pg_get_wal_replay_pause_state()") == "paused" })
	}
	pause()
	acme := adminOf(t, server).create("acme")
	acme.want(friends, "")
	key := acme.newKey(client.KeyOptions{})

	// Only this repository is written, and that is enough to tell that the standby lags.
	fill(acme, "new")
	harness.Await(t, "the standby is left out", logged("lags behind", 1))
	key.want(friends, "new")
	standby.SQL("SELECT pg_wal_replay_resume()")
	harness.Await(t, "the standby is back", logged("a standby is in use", 2))
	harness.Await(t, "it has the write", func() bool {
		return standby.SQL(`SELECT to_regclass('rosie_acme.triples') IS NOT NULL`) == "t" && standby.SQL(`SELECT count(*) FROM rosie_acme.triples`) == "2"
	})

	// A revoked key makes every cache ask again.
	adminOf(t, server).newKey(client.KeyOptions{Name: "spare"})
	adminOf(t, server).run("key", "revoke", "spare").Must()
	primary.Kill()
	key.want(friends, "new")
}
