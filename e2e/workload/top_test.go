package workload_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// Scanning only a range of values and keeping only the first rows must give what a whole scan and sort do, also where the
// last row falls among equal values of different types, or among values that differ past a double's precision.
func TestTopOfARange(t *testing.T) {
	db := harness.Start(t, harness.Options{}).Client()
	load(t, db, func(w io.Writer) {
		forms := []string{"%d", "%d.0", "%de0", `"%d"^^<http://www.w3.org/2001/XMLSchema#float>`, "%d.00000000000000000001", `"%d"`}
		for i := range 60_000 {
			fmt.Fprintf(w, ":s%d :score "+forms[i%len(forms)]+" ; :part :p%d .\n", i, i/len(forms)%500, i%7)
		}
	})
	for _, test := range []struct {
		order         string
		offset, limit int
	}{{"DESC(?v) ?s", 0, 1}, {"DESC(?v) DESC(?s)", 0, 333}, {"?v DESC(?s)", 70, 25}} {
		const query = "SELECT ?s ?v { ?s :score ?v ; :part ?p FILTER(%s > 300 && ?p != :p3) } ORDER BY %s"
		all, err := try(t, db, request("sql", fmt.Sprintf(query, "COALESCE(?v)", test.order)))
		if err != nil || len(all) < 10_000 {
			t.Fatalf("%s gave %d rows, %v", test.order, len(all), err)
		}
		r := request("adaptive", fmt.Sprintf(query+" OFFSET %d LIMIT %d", "?v", test.order, test.offset, test.limit))
		assertRows(t, db, r, all[test.offset:][:test.limit]...)
		explanation, err := db.Explain(t.Context(), r, true)
		if err != nil || !strings.Contains(explanation.String(), `"Top"`) {
			t.Errorf("%s sorted all its rows: %v, %v", r.Text, explanation, err)
		}
	}
}

// Pages without ORDER BY hold each row once, also when they are read from a table that several cores could have filled.
func TestPagesFitTogether(t *testing.T) {
	const items, page = 120_000, 15_000
	db := harness.Start(t, harness.Options{Flags: []string{"--materialize-every-step"}}).Client()
	load(t, db, func(w io.Writer) {
		for i := range items {
			fmt.Fprintf(w, ":s%d :score %d ; :part :p%d ; :rank %d .\n", i, i, i%7, i%11)
		}
	})
	seen := map[string]bool{}
	for offset := 0; offset < items; offset += page {
		rows, err := try(t, db, request("adaptive", fmt.Sprintf("SELECT ?s { ?s :score ?v ; :part ?p ; :rank ?r } OFFSET %d LIMIT %d", offset, page)))
		if err != nil {
			t.Fatal(err)
		}
		for _, row := range rows {
			seen[row] = true
		}
	}
	if len(seen) != items {
		t.Errorf("the pages hold %d of %d rows", len(seen), items)
	}
}
