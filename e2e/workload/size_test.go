package workload_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

func TestLargeQueries(t *testing.T) {
	const links = 20_000
	db := harness.Start(t, harness.Options{Split: true}).Client()
	load(t, db, func(w io.Writer) {
		for i := range links {
			fmt.Fprintf(w, ":n%d :next :n%d .\n", i, i+1)
		}
		for i := range 300 {
			fmt.Fprintf(w, ":whole :p%d %[1]d .\n", i)
			if i != 150 {
				fmt.Fprintf(w, ":gapped :p%d %[1]d .\n", i)
			}
		}
	})

	t.Run("100,000 rows of VALUES", func(t *testing.T) {
		values := "VALUES (?n ?i) {" + strings.Join(numbered(100_000, "(:n%d %[1]d)"), " ") + "}"
		assertRows(t, db, request("", "SELECT ?n ?i {"+values+"}"), numbered(100_000, "n%d %[1]d")...)
		eachStrategy(t, func(t *testing.T, strategy string) {
			assertRows(t, db, request(strategy, "SELECT ?i { ?n :next [] "+values+"}"), numbered(links, "%d")...)
		})
	})
	t.Run("a path of 20,000 links", func(t *testing.T) {
		assertRows(t, db, request("", "SELECT ?n { ?n :next+ :n20000 }"), numbered(links, "n%d")...)
		eachStrategy(t, func(t *testing.T, strategy string) {
			assertRows(t, db, request(strategy, "SELECT ?n { :n0 :next* ?n }"), numbered(links+1, "n%d")...)
		})
	})
	t.Run("300 patterns", func(t *testing.T) {
		var chain strings.Builder
		for i := 1; i < 300; i++ {
			fmt.Fprintf(&chain, "?v%d :next ?v%d . ", i, i+1)
		}
		star := strings.Join(numbered(300, "?s :p%d ?v%[1]d"), " . ")
		// The other strategies leave joins to PostgreSQL's planner, which takes very long over so many.
		assertRows(t, db, request("", "SELECT ?v300 { :n7 :next ?v1 . "+chain.String()+"}"), "n307")
		assertRows(t, db, request("", "SELECT ?s ?v299 {"+star+"}"), "whole 299")
	})
}

func TestSmallMemory(t *testing.T) {
	const items, groups = 100_000, 50_000
	roomy := harness.Start(t, harness.Options{})
	tight := harness.StartProcess(t, nil, "serve", "--postgres", roomy.Postgres.DSN, "--schema", roomy.Postgres.Schema, "--query-memory", "1MiB").Client()
	load(t, roomy.Client(), func(w io.Writer) {
		for i := range items {
			n := i * 7919 % items // Each number once, out of order.
			fmt.Fprintf(w, ":item%d :rank %[1]d; :label \"label%d\" .\n", n, n%groups)
		}
	})
	var sums, tags []string
	for i := range groups {
		sums = append(sums, fmt.Sprintf("label%d 2 %d", i, len(fmt.Sprintf("%d%d", i, i+groups))))
		tags = append(tags, fmt.Sprintf("all tag label%d", i))
	}
	// Expressions keep the work in the executor, where the limit applies.
	for name, test := range map[string]struct {
		query string
		want  []string
	}{
		"ORDER BY":        {"SELECT ?s { ?s :rank ?n } ORDER BY DESC(-?n)", numbered(items, "item%d")},
		"DISTINCT":        {"SELECT DISTINCT ?l { ?s :label ?l FILTER(UCASE(?l) != ?l) }", numbered(groups, "label%d")},
		"GROUP BY":        {"SELECT ?l (COUNT(*) AS ?c) (SUM(STRLEN(STR(?n))) AS ?digits) { ?s :label ?l; :rank ?n } GROUP BY ?l", sums},
		"COUNT(DISTINCT)": {"SELECT (COUNT(DISTINCT ?s) AS ?n) { ?s :label ?l }", []string{fmt.Sprint(items)}},
		"COUNT by group":  {"SELECT ?l (COUNT(*) AS ?n) { ?s :label ?l } GROUP BY ?l", numbered(groups, "label%d 2")},
		"CONSTRUCT":       {"CONSTRUCT { :all :tag ?l } { ?s :label ?l }", tags},
	} {
		t.Run(name, func(t *testing.T) {
			assertRows(t, roomy.Client(), request("", test.query), test.want...)
			assertRows(t, tight, request("", test.query), test.want...)
		})
	}
	t.Run("one term that outgrows the limit", func(t *testing.T) {
		r := request("", `SELECT (STRLEN(GROUP_CONCAT(SHA256(?l); SEPARATOR="")) AS ?length) { ?s :label ?l }`)
		assertRows(t, roomy.Client(), r, fmt.Sprint(64*items))
		rows, err := try(t, tight, r)
		if e, ok := errors.AsType[*client.Error](err); !ok || e.Limit != "query-memory" || !strings.Contains(e.Error(), "query-memory") {
			t.Errorf("got %v, %v, want a refusal that names query-memory", rows, err)
		}
		assertRows(t, tight, request("", "SELECT ?n { :item7 :rank ?n }"), "7")
	})
}
