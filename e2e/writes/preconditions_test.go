package writes_test

import (
	"fmt"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/fault"
)

func TestPreconditions(t *testing.T) {
	t.Parallel()
	p := startPair(t, "--allow-origin", "https://app.example")
	for _, test := range []struct {
		name string
		run  func(*testing.T, *pair)
	}{
		{"empty require", testAnEmptyRequireIsRefused},
		{"require", testRequire}, {"require among rivals", testRequireAmongRivals}, {"require on loads", testRequireOnLoads},
		{"tags follow the graph", testTagsFollowTheGraph}, {"conditional reads", testConditionalReads},
		{"conditional writes", testConditionalWrites}, {"If-Match among rivals", testIfMatchAmongRivals},
	} {
		t.Run(test.name, func(t *testing.T) {
			update(t, p.clients[0], "DROP ALL")
			test.run(t, p)
		})
	}
}

func testRequire(t *testing.T, p *pair) {
	db := p.clients[0]
	update(t, db, "INSERT DATA { <x:doc> <x:version> 1 GRAPH <x:g> { <x:doc> <x:version> 7 } }")
	request := client.Request{Text: "PREFIX : <x:> INSERT DATA { :doc :seen true }", Require: "ASK { :doc :version ?v }"}
	send := func(version int64, graphs ...string) error {
		request.Parameters, request.DefaultGraphs = map[string]client.Term{"v": client.Int(version)}, graphs
		_, err := db.Update(t.Context(), request)
		return err
	}
	wantError(t, send(7), codes.FailedPrecondition, fault.Precondition, "nothing was written")
	wantError(t, send(1, "x:g"), codes.FailedPrecondition, fault.Precondition, "")
	wantAnswer(t, db, "ASK { ?s <x:seen> ?o }", "false")
	harness.Check(t, send(1))
	harness.Check(t, send(7, "x:g"))
	wantAnswer(t, db, "ASK { ?s <x:seen> ?o }", "true")
	request.Require = "ASK FROM :g { :doc :version ?v }"
	harness.Check(t, send(7, "x:other"))

	request.Require = "ASK {}"
	wantError(t, send(1), codes.InvalidArgument, fault.Invalid, `"v"`)
	request.Require = "SELECT * { ?s ?p ?v }"
	wantError(t, send(1), codes.InvalidArgument, fault.Syntax, "require: line 1, column 1")

	form := url.Values{"update": {"DROP ALL"}, "require": {"ASK { <x:doc> <x:version> 2 }"}}.Encode()
	expect(t, 412, p.servers[0], "POST /sparql", form, "Content-Type: application/x-www-form-urlencoded")
	for require, want := range map[string]int{"ASK { <x:doc> <x:version> 2 }": 7, "": 2} {
		if got := p.Run("", "update", "--key", key, "--require", require, "DROP ALL"); got.ExitCode != want {
			t.Errorf("--require %q gave %+v, want the exit code %d", require, got, want)
		}
	}
	wantAnswer(t, db, "ASK { ?s <x:seen> ?o }", "true")
}

// winners counts the attempts that succeed when several are made at once, on both servers.
func winners(count int, attempt func(i int) bool) int {
	var won atomic.Int64
	var all sync.WaitGroup
	for i := range count {
		all.Go(func() {
			if attempt(i) {
				won.Add(1)
			}
		})
	}
	all.Wait()
	return int(won.Load())
}

// The rivals write different triples, so only the ASK can make them conflict.
func testRequireAmongRivals(t *testing.T, p *pair) {
	for seat := range 10 {
		won := winners(8, func(i int) bool {
			_, err := p.clients[i%2].Update(t.Context(), client.Request{
				Text: fmt.Sprintf("INSERT DATA { <x:guest%d> <x:seat> %d }", i, seat), Require: fmt.Sprintf("ASK { FILTER NOT EXISTS { ?guest <x:seat> %d } }", seat),
			})
			if err != nil && fault.ReasonOf(err) != fault.Precondition {
				t.Error(err)
			}
			return err == nil
		})
		if won != 1 {
			t.Fatalf("%d guests got the seat %d", won, seat)
		}
	}
}

func testRequireOnLoads(t *testing.T, p *pair) {
	const absent = "ASK { FILTER NOT EXISTS { <x:a0> ?p ?o } }"
	for _, size := range []int{3, large} {
		for _, want := range []int{0, 7} {
			if got := p.Run(triples("a", size), "load", "--key", key, "--format", "turtle", "--require", absent, "-"); got.ExitCode != want {
				t.Fatalf("a load of %d gave %+v, want the exit code %d", size, got, want)
			}
		}
		expect(t, 412, p.servers[0], "POST /store?default&require="+url.QueryEscape(absent), triples("b", size))
		expect(t, 412, p.servers[0], "DELETE /store?require="+url.QueryEscape(absent), "")
		wantAnswer(t, p.clients[0], "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }", fmt.Sprint(size))
		expect(t, 204, p.servers[0], "DELETE /store?require="+url.QueryEscape("ASK { <x:a0> ?p ?o }"), "")
	}
}

func testTagsFollowTheGraph(t *testing.T, p *pair) {
	db, long := p.clients[0], strings.Repeat("x", 5000)
	tagsOf := func(server int) (tags [4]string) {
		for i, path := range []string{"?graph=x:a", "?graph=x:b", "?default", ""} {
			tags[i] = expect(t, 200, p.servers[server], "HEAD /store"+path, "").etag()
		}
		return tags
	}
	update(t, db, "INSERT DATA { GRAPH <x:a> {"+triples("a", 40)+"} GRAPH <x:b> {"+triples("b", 40)+"}"+triples("d", 40)+"}")
	before := tagsOf(0)
	for _, step := range []struct{ update, changes string }{
		{"INSERT DATA { GRAPH <x:a> { <x:s> <x:p> <x:o> } }", "a..*"},
		{"INSERT DATA { GRAPH <x:a> { <x:s> <x:p> <x:o> } }", "...."},
		{"DELETE DATA { GRAPH <x:a> { <x:s> <x:p> <x:o> } } ; INSERT DATA { GRAPH <x:a> { <x:o> <x:p> <x:s> } }", "a..*"},
		{"INSERT DATA { GRAPH <x:b> { <x:s> <x:p> '" + long + "1' } }", ".b.*"},
		{"DELETE WHERE { GRAPH <x:b> { <x:s> ?p ?o } } ; INSERT DATA { GRAPH <x:b> { <x:s> <x:p> '" + long + "2' } }", ".b.*"},
		{"DELETE DATA { <x:d20> <x:is> 20 } ; INSERT DATA { <x:d20> <x:is> 020 }", "..d*"},
		{"INSERT DATA { GRAPH <x:c> {" + triples("c", 40) + "} }", "...*"},
		{"MOVE <x:c> TO <x:e>", "...*"},
	} {
		// The second server's merges move the boundaries of blocks.
		update(t, p.clients[1], step.update)
		after := tagsOf(0)
		for i := range after {
			if after[i] == "" || (after[i] != before[i]) != (step.changes[i] != '.') {
				t.Errorf("after %.80s the tags went from %s to %s, want changes in %s", step.update, before, after, step.changes)
			}
		}
		if other := tagsOf(1); other != after {
			t.Errorf("the servers have the tags %s and %s", after, other)
		}
		before = after
	}
}

func testConditionalReads(t *testing.T, p *pair) {
	const get, asTriples, zipped = "GET /store?graph=x:g", "Accept: application/n-triples", "Accept-Encoding: gzip"
	server := p.servers[0]
	expect(t, 404, server, get, "", "If-None-Match: *")
	expect(t, 404, server, get, "", `If-Match: "other"`)
	tag := expect(t, 201, server, "PUT /store?graph=x:g", triples("a", 100)).etag()
	full := expect(t, 200, server, get, "", "Origin: https://app.example")
	if exposed := strings.ToLower(full.header.Get("Access-Control-Expose-Headers")); full.etag() != tag || !strings.Contains(exposed, "etag") {
		t.Errorf("PUT gave the tag %s, and GET %v", tag, full.header)
	}
	ofTriples, ofZipped := expect(t, 200, server, get, "", asTriples).etag(), expect(t, 200, server, get, "", zipped).etag()
	if ofTriples == tag || ofZipped == tag {
		t.Errorf("the representations have the tags %s, %s and %s", tag, ofTriples, ofZipped)
	}
	for _, test := range []struct {
		status  int
		etag    string
		headers []string
	}{
		{304, tag, []string{"If-None-Match: " + tag}},
		{304, tag, []string{`If-None-Match: "a,b" , W/` + tag}},
		{304, tag, []string{"If-None-Match: *"}},
		{304, tag, []string{"If-None-Match: " + tag, zipped}},
		{304, ofZipped, []string{"If-None-Match: " + ofZipped, zipped}},
		{304, ofTriples, []string{"If-None-Match: " + tag + "," + ofTriples, asTriples}},
		{200, ofTriples, []string{"If-None-Match: " + tag, asTriples}},
		{200, tag, []string{"If-None-Match: " + ofZipped}},
		{200, tag, []string{"If-Match: " + tag}},
		{200, tag, []string{"If-Match: *"}},
		{412, "", []string{"If-Match: W/" + tag}},
		{412, "", []string{`If-Match: "other"`, "If-None-Match: " + tag}},
		{400, "", []string{"If-None-Match: " + strings.Trim(tag, `"`)}},
	} {
		for _, line := range []string{get, "HEAD /store?graph=x:g"} {
			r := expect(t, test.status, server, line, "", test.headers...)
			if r.etag() != test.etag || test.status == 304 && (r.body != "" || r.header.Get("Vary") == "") {
				t.Errorf("%s %q gave %+v, want the tag %s", line, test.headers, r, test.etag)
			}
		}
	}
}

func testConditionalWrites(t *testing.T, p *pair) {
	const graph = " /store?graph=x:g"
	server := p.servers[0]
	current := func(headers ...string) string { return expect(t, 200, server, "HEAD"+graph, "", headers...).etag() }
	for _, size := range []int{3, large} {
		expect(t, 412, server, "PUT"+graph, triples("a", size), "If-Match: *")
		expect(t, 404, server, "DELETE"+graph, "", "If-Match: *")
		expect(t, 201, server, "PUT"+graph, triples("a", size), "If-None-Match: *")
		stale := current()
		for _, method := range []string{"PUT", "POST"} {
			seen := current("Accept: application/ld+json", "Accept-Encoding: gzip")
			if got := expect(t, 204, server, method+graph, triples(method, size), `If-Match: "other", `+seen).etag(); got != current() || got == stale {
				t.Errorf("%s of %d gave the tag %s; it was %s and is %s", method, size, got, stale, current())
			}
		}
		tag := current()
		for _, method := range []string{"PUT", "POST", "DELETE"} {
			for _, header := range []string{"If-Match: " + stale, "If-Match: W/" + tag, "If-None-Match: *", "If-None-Match: W/" + tag} {
				expect(t, 412, server, method+graph, triples("refused", size), header)
			}
		}
		expect(t, 204, server, "DELETE"+graph, "", "If-Match: "+tag)
	}
	for _, path := range []string{" /store?default", " /store"} {
		tag := expect(t, 200, server, "HEAD"+path, "").etag()
		expect(t, 204, server, "PUT"+path, "<x:s> <x:p> '"+path+"' .", "If-Match: "+tag, "Content-Type: application/trig")
		expect(t, 412, server, "DELETE"+path, "", "If-Match: "+tag)
	}
}

// One rival is a large write, which runs beside the small ones.
func testIfMatchAmongRivals(t *testing.T, p *pair) {
	const graph = " /store?graph=x:g"
	for round := range 6 {
		expect(t, 201, p.servers[0], "PUT"+graph, triples("start", 2))
		tag := expect(t, 200, p.servers[0], "HEAD"+graph, "").etag()
		won := winners(4, func(i int) bool {
			size, server := 1, p.servers[i%2]
			if round >= 4 {
				size, server = large-i%2*(large-1), p.servers[0]
			}
			r := do(t, server, []string{"PUT", "POST"}[round%2]+graph, triples(fmt.Sprint("rival", i, "-"), size), "If-Match: "+tag)
			if r.status != 204 && r.status != 412 {
				t.Errorf("a rival got %+v", r)
			}
			return r.status == 204
		})
		if won != 1 {
			t.Fatalf("in round %d, %d writes with one tag were applied", round, won)
		}
		expect(t, 204, p.servers[0], "DELETE"+graph, "")
	}
}

func testAnEmptyRequireIsRefused(t *testing.T, p *pair) {
	expect(t, 400, p.servers[0], "PUT /store?default&require=", triples("n", 1))
	expect(t, 400, p.servers[0], "POST /sparql?require=", addOne, "Content-Type: application/sparql-update")
	wantAnswer(t, p.clients[0], countAll, "0")
}
