package faults

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

func TestNoWriteStoresATermThatCannotBeLoaded(t *testing.T) {
	t.Parallel()
	const limit = 1000
	e := startEndpoints(t, harness.Options{Split: true, Flags: []string{"--max-term-size", fmt.Sprint(limit)}})
	db, half := e.Client(), strings.Repeat("a", limit/2)
	harness.Check(t, load(t.Context(), db, `<x:s> <x:half> "`+half+`" . <x:t> <x:half> "`+half+`" .`))
	service := e.mount("/long", jsonAnswer(`"o"`, `"o":{"type":"literal","value":"`+half+half+`b"}`))
	binding := func(template, expression string) string {
		return "INSERT { " + template + " } WHERE { <x:s> <x:half> ?h BIND(" + expression + " AS ?o) }"
	}
	const object, longIRI = "<x:s> <x:p> ?o", `IRI(CONCAT("x:", ?h, ?h))`

	before := contents(t, e.System)
	for name, text := range map[string]string{
		"CONCAT":       binding(object, `CONCAT(?h, ?h, "b")`),
		"REPLACE":      binding(object, `REPLACE(?h, "a", "éa")`),
		"a tag":        binding(object, `STRLANG(CONCAT(?h, ?h), "en")`),
		"a datatype":   binding(object, `STRDT(?h, IRI(CONCAT("x:", ?h)))`),
		"a number":     binding(object, strings.Repeat("9", 600)+" * "+strings.Repeat("9", 600)),
		"a subject":    binding("?o <x:p> 1", longIRI),
		"a predicate":  binding("<x:s> ?o 1", longIRI),
		"a graph":      binding("GRAPH ?o { <x:s> <x:p> 1 }", longIRI),
		"GROUP_CONCAT": "INSERT { " + object + " } WHERE { SELECT (GROUP_CONCAT(?h) AS ?o) { ?s <x:half> ?h } }",
		"SERVICE":      "INSERT { " + object + " } WHERE { " + service + "{ ?s ?p ?o } }",
		"a constant":   `INSERT DATA { <x:s> <x:p> "` + half + half + `b" }`,
		"a prefix":     "PREFIX p: <x:" + half + "> INSERT { <x:s> <x:p> p:" + half + " } WHERE {}",
	} {
		err := update(t.Context(), db, "INSERT DATA { <x:s> <x:first> 1 } ; "+text)
		if err == nil || !strings.Contains(err.Error(), "--max-term-size") {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if result := e.Run("<x:a> <x:b> <x:c> .", "load", "--format", "nt", "--graph", "x:"+half+half, "-"); !strings.Contains(result.Stderr, "--max-term-size") {
		t.Errorf("a load into a graph with a long name: got %+v", result)
	}
	if after := contents(t, e.System); !slices.Equal(after, before) {
		t.Fatalf("the refused writes left %.80q", after)
	}

	// The limit is on what is stored, and the longest term that may be comes back from a dump.
	e.wantRows(t, "SELECT (STRLEN(CONCAT(?h, ?h, ?h)) AS ?n) { <x:s> <x:half> ?h }", "1500")
	harness.Check(t, update(t.Context(), db, binding(object, `SUBSTR(CONCAT(?h, ?h, ?h), 501)`)))
	stored := contents(t, e.System)
	harness.Check(t, update(t.Context(), db, "CLEAR ALL"))
	harness.Check(t, load(t.Context(), db, strings.Join(stored, "")))
	e.wantRows(t, "SELECT ?o { <x:s> <x:p> ?o }", half+half)
}
