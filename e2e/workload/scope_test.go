package workload_test

import (
	"fmt"
	"io"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// A subquery that groups by a variable which it never binds leaves that variable to the rest of the query.
func TestAnUnboundGroupKeyHidesNothing(t *testing.T) {
	db := harness.Start(t, harness.Options{}).Client()
	load(t, db, func(w io.Writer) { fmt.Fprint(w, ":a :v 1, 2 .") })
	for _, pattern := range []string{
		"?a :v ?x BIND(?x AS ?b) { SELECT ?b { } GROUP BY ?b }",
		"?a :v ?b { SELECT ?b { } GROUP BY ?b }",
		"{ SELECT ?a ?b { ?a :v 1 } GROUP BY ?a ?b } ?a :v ?x { ?a :v ?x BIND(?x AS ?b) }",
		"{ SELECT ?b { } GROUP BY ?b } OPTIONAL { ?a :v ?b }",
	} {
		for _, strategy := range []string{"adaptive", "paper", "static", "sql"} {
			rows, err := try(t, db, request(strategy, "SELECT DISTINCT ?b { "+pattern+" }"))
			if err != nil || len(rows) != 2 {
				t.Errorf("%s under %s gave %q, %v, and not two values", pattern, strategy, rows, err)
			}
		}
	}
}
