package workload_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// Reading the index on values in order and stopping early must give what a whole sort does, also where the last row
// falls among equal values of different types, or among values that differ past a double's precision.
func TestTopFromTheIndexOnValues(t *testing.T) {
	db := harness.Start(t, harness.Options{}).Client()
	load(t, db, func(w io.Writer) {
		forms := []string{"%d", "%d.0", "%de0", `"%d"^^<http://www.w3.org/2001/XMLSchema#float>`, "%d.00000000000000000001", `"%d"`}
		for i := range 60_000 {
			fmt.Fprintf(w, ":s%d :score "+forms[i%len(forms)]+" ; :part :p%d .\n", i, i/len(forms)%500, i%7)
		}
	})
	for _, modifiers := range []string{"DESC(?v) ?s LIMIT 1", "DESC(?v) DESC(?s) LIMIT 333", "?v DESC(?s) OFFSET 70 LIMIT 25"} {
		text := "SELECT ?s ?v { ?s :score ?v ; :part ?p FILTER(?v > 300 && ?p != :p3) } ORDER BY " + modifiers
		want, err := try(t, db, request("sql", text))
		if err != nil || len(want) == 0 {
			t.Fatalf("%s gave %v, %v", text, want, err)
		}
		assertRows(t, db, request("adaptive", text), want...)
		explanation, err := db.Explain(t.Context(), request("adaptive", text), true)
		if err != nil || !strings.Contains(explanation.String(), "dense_rank") {
			t.Errorf("%s did not read the index in order: %v, %v", text, explanation, err)
		}
	}
}
