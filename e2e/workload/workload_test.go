package workload_test

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

const prologue = "PREFIX : <urn:> "

var strategies = []string{"adaptive", "paper", "static", "sql"}

func request(strategy, text string) client.Request {
	return client.Request{Text: prologue + text, Strategy: rosiev1.Strategy(rosiev1.Strategy_value["STRATEGY_"+strings.ToUpper(strategy)])}
}

func eachStrategy(t *testing.T, test func(t *testing.T, strategy string)) {
	t.Helper()
	for _, strategy := range strategies {
		t.Run(strategy, func(t *testing.T) { test(t, strategy) })
	}
}

// load stores the Turtle that write gives.
func load(t *testing.T, db *client.Client, write func(w io.Writer)) {
	t.Helper()
	var text strings.Builder
	write(&text)
	loader, err := db.Load(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer loader.Close()
	if err := loader.Add(&rosiev1.Document{Name: "data.ttl"}, strings.NewReader(prologue+text.String())); err != nil {
		t.Fatal(err)
	}
	if _, err := loader.Commit(); err != nil {
		t.Fatal(err)
	}
}

// try returns each row as its values between spaces, without the "urn:" of IRIs.
func try(t *testing.T, db *client.Client, r client.Request) (rows []string, err error) {
	result, err := db.Query(t.Context(), r)
	if err != nil {
		return nil, err
	}
	for row, err := range result.Rows() {
		if err != nil {
			return nil, err
		}
		values := make([]string, len(row.Terms))
		for i, term := range row.Terms {
			values[i] = strings.TrimPrefix(term.Value, "urn:")
		}
		rows = append(rows, strings.Join(values, " "))
	}
	return rows, nil
}

// assertRows compares in order only if the query has ORDER BY.
func assertRows(t *testing.T, db *client.Client, r client.Request, want ...string) {
	t.Helper()
	got, err := try(t, db, r)
	if err != nil {
		t.Fatalf("%.300s: %v", r.Text, err)
	}
	if !strings.Contains(r.Text, "ORDER BY") {
		got, want = slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))
	}
	if !slices.Equal(got, want) {
		i := 0
		for i < min(len(got), len(want)) && got[i] == want[i] {
			i++
		}
		t.Fatalf("%.300s %v: got %d rows, want %d; from row %d, got %.200q, want %.200q",
			r.Text, r.Parameters, len(got), len(want), i, got[i:min(i+3, len(got))], want[i:min(i+3, len(want))])
	}
}

// numbered fills in a format with each number below n.
func numbered(n int, format string) []string {
	texts := make([]string, n)
	for i := range texts {
		texts[i] = fmt.Sprintf(format, i)
	}
	return texts
}
