package requests_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

const textPrefixes = "PREFIX text: <http://jena.apache.org/text#> PREFIX : <x:> "

// wantRows checks a query's rows, written as "a,b c,d", under every strategy.
func wantRows(t *testing.T, system *harness.System, query, want string, flags ...string) {
	t.Helper()
	for _, strategy := range []string{"adaptive", "paper", "static", "sql"} {
		text := system.Run("", append([]string{"query", "--format", "csv", "--strategy", strategy, query}, flags...)...).Must()
		if got := strings.Join(strings.Split(strings.TrimSpace(text), "\r\n")[1:], " "); got != want {
			t.Errorf("%s under %s: got %q, want %q", query, strategy, got, want)
		}
	}
}

func TestTextSearch(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Split: true})
	update := func(text string) { system.Run("", "update", textPrefixes+text).Must() }
	find := func(query, want string, flags ...string) {
		t.Helper()
		wantRows(t, system, textPrefixes+query, want, flags...)
	}
	update(`INSERT DATA { :a :label "Pump"@en ; a :Old . :b :label "Heat pump"@en ; a :New ; :note "a pump" . :c :label "Pumpe"@de
		GRAPH :g { :d :label "The old heat pump" . :e :label "The very old heat pump" } GRAPH :h { :f :label "Some other kind of pump again" } }`)
	ask := "POST /sparql?format=csv"
	for _, x := range []exchange{
		{ask, asQuery, textPrefixes + `ASK { ?s text:query (:label "pump") }`, 400, `rosie text add "x:label"`},
		{"PUT /text?predicate=label", "", "", 400, "the predicate"},
		{"PUT /text?predicate=x:label", "", "", 204, ""},
		{"PUT /text?predicate=x:label", "", "", 204, ""},
		{"DELETE /text?predicate=x:note", "", "", 404, "no text index"},
		{"GET /text", "", "", 200, `"x:label"`},
	} {
		x.check(t, system)
	}
	find(`SELECT ?s ?l { (?s ?score ?l) text:query (:label "pump") } ORDER BY DESC(?score)`, "x:a,Pump x:b,Heat pump")
	find(`SELECT ?s { ?s text:query ("pump*" 5 "lang:de") }`, "x:c")
	find(`SELECT ?s { ?s text:query (:label "pump" 1) }`, "x:a")
	find(`SELECT ?s { ?s text:query "pump" ; a :New } LIMIT 1`, "x:b")
	find(`SELECT ?s { (?s ?score) text:query "pump" } ORDER BY DESC(?score) OFFSET 1 LIMIT 1`, "x:b")
	find(`SELECT ?s { (?s ?score) text:query "pump" } ORDER BY ?score LIMIT 1`, "x:b")
	find(`SELECT ?l { (:b ?score ?l) text:query ("pump" 1) }`, "Heat pump")
	find(`SELECT ?s FROM :h { ?s text:query ("pump" 1) }`, "x:f")
	find(`SELECT ?s { GRAPH :g { ?s text:query ("pump" 1) } }`, "x:d")
	find(`SELECT ?g ?s { GRAPH ?g { ?s text:query ("pump" 1) } } ORDER BY ?g`, "x:g,x:d x:h,x:f")
	find(`SELECT ?s { ?s a ?type FILTER NOT EXISTS { ?s text:query "heat" } }`, "x:a")
	find(`SELECT ?s { ?s text:query (:label ?words) }`, "x:b", "--param", `words="\"heat pump } '"`)

	system.Run("", "text", "add", "x:note").Must()
	find(`SELECT ?p { (:b [] [] [] ?p) text:query "pump" } ORDER BY ?p`, "x:label x:note")
	update(`DELETE { ?s :label ?l } INSERT { ?s :label "Fan" } WHERE { (?s [] ?l) text:query (:label "heat") } ;
		INSERT { ?s a :Found } WHERE { ?s text:query "fan" }`)
	find(`SELECT ?s { ?s text:query (:label "pump fan" 2) OPTIONAL { ?s a :Found } } ORDER BY ?s`, "x:a x:b")
	find(`SELECT ?s { ?s a :Found }`, "x:b")

	// Pages fit together, though the scores are equal and the literals are stored in another order than their subjects.
	update(`INSERT DATA { :z :z "tap 3" } ; INSERT DATA { :z :z "tap 2" } ; INSERT DATA { :t1 :label "tap 1" } ;
		INSERT DATA { :t2 :label "tap 2" } ; INSERT DATA { :t3 :label "tap 3" }`)
	for _, order := range []string{"", "ORDER BY DESC(?score)"} {
		for offset, want := range []string{"x:t3", "x:t2", "x:t1"} {
			find(fmt.Sprintf(`SELECT ?s { (?s ?score) text:query "tap" } %s LIMIT 1 OFFSET %d`, order, offset), want)
		}
	}

	// So many go to the blocks, and not through the log.
	system.Run(chain(21_000, `<x:n%d> <x:label> "valve n%d" .`+"\n"), "load", "--format", "ntriples", "-").Must()
	find(`SELECT ?s { ?s text:query "valve AND n20999" }`, "x:n21000")
	system.Run("", "text", "remove", "x:label").Must()
	if got := system.Run("", "text", "list").Must(); got != "x:note\n" {
		t.Errorf("the list is %q", got)
	}
	find(`SELECT ?s { ?s text:query "valve pump" }`, "x:b")
}
