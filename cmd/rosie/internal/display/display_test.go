package display

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/types/known/durationpb"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestTable(t *testing.T) {
	prefixes := PrefixesOf(`prefix : <http://e.org/ns#> # PREFIX no: <urn:>
		BASE <http://e.org/#x> PREFIX b:<http://e.org/ns#b/> SELECT * { ?s ?p "PREFIX no: <urn:>" }`)
	var out strings.Builder
	table := NewTable(&out, "a", "b")
	for _, row := range [][2]rdf.Term{
		{rdf.IRI("http://e.org/ns#a"), rdf.Typed("42", rdf.XSDInteger)},
		{rdf.IRI("http://e.org/ns#b/c"), rdf.Typed("2020-01-01", rdf.XSDDate)},
		{rdf.LangString("日本語", "ja"), rdf.IRI("urn:something")},
		{"", rdf.String("\x1b[2J\u009b\u202e\n")},
	} {
		if err := table.Add(prefixes.Show(row[0]), prefixes.Show(row[1])); err != nil {
			t.Fatal(err)
		}
	}
	err := table.Flush()
	if diff := cmp.Diff(`a            b
───────────  ─────────────────────────
:a           42
b:c          "2020-01-01"^^xsd:date
"日本語"@ja  <urn:something>
             "\u001B[2J\u009B\u202E\n"
`, out.String()); diff != "" {
		t.Error(err, diff)
	}
}

func TestGuardAcrossWrites(t *testing.T) {
	var out strings.Builder
	w := Guard(&out)
	for _, b := range []byte("é\u009b\x1b\t\u202e\n") {
		_, _ = w.Write([]byte{b})
	}
	if want := "é\\u009B\\u001B\t\\u202E\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

func TestCaret(t *testing.T) {
	for _, test := range []struct {
		text         string
		line, column int
		want         string
	}{
		{"a\r\n\t日 x y\rz", 2, 4, "      日 x y\n         ^"},
		{"ASK {", 1, 6, "  ASK {\n       ^"},
		{strings.Repeat("a", 500), 1, 100, "  …" + strings.Repeat("a", 120) + "…\n  " + strings.Repeat(" ", 61) + "^"},
		{"a", 2, 1, ""},
	} {
		if got := Caret(test.text, test.line, test.column); got != test.want {
			t.Errorf("got\n%s\nwant\n%s", got, test.want)
		}
	}
}

func TestPlan(t *testing.T) {
	const operator, pattern, variable = 1, 2, 3
	took := durationpb.New(1500 * time.Microsecond)
	explanation := &rosiev1.Explanation{
		Strategy: rosiev1.Strategy_STRATEGY_PAPER, Sequence: "T1 AND T2", Analyzed: true, Rows: 1, Duration: took,
		Graph: &rosiev1.QueryGraph{
			Vertices: []*rosiev1.Vertex{
				{Id: "AND1", Kind: operator, Label: "AND"},
				{Id: "T1", Kind: pattern, Label: `?x <urn:ns:p> "<urn:ns:\"q>"`, Weight: 4.25},
				{Id: "T2", Kind: pattern, Label: "?y <urn:ns:p> ?x", Weight: 12345},
				{Id: "?x", Kind: variable, Label: "?x"},
			},
			Edges: []*rosiev1.Edge{
				{Source: "T1", Target: "AND1"}, {Source: "T2", Target: "AND1"},
				{Source: "?x", Target: "T1", Label: "S"}, {Source: "?x", Target: "T2", Label: "O"},
			},
		},
		Steps: []*rosiev1.Step{{
			Kind: rosiev1.StepKind_STEP_KIND_MATERIALIZE, Sequence: "T1", Sql: []string{"SELECT s\nFROM quads"},
			EstimatedRows: 4, LowerBound: 1, UpperBound: 7e9, ActualRows: new(uint64(2000)), Duration: took,
			Replanned: true, OrderBefore: []string{"T2", "T3"}, OrderAfter: []string{"T3", "T2"},
		}},
	}
	prefixes := Prefixes{"": "urn:ns:"}
	if diff := cmp.Diff(`Strategy: paper

Query relation graph (QRG)
  AND1
  ├─ T1  ?x :p "<urn:ns:\"q>"  (~4.2)
  └─ T2  ?y :p ?x  (~12,345)
  ?x in T1.S T2.O

First candidate sequence (CS)
  T1 AND T2

Step 1: materialize T1
  estimate   4, bounds 1 to 7e+09
  actual     2,000 rows in 1.5 ms
  replanned  T2 T3  →  T3 T2
  SQL        SELECT s
             FROM quads

1 row in 1.5 ms, with 1 step and 1 replan
`, Plan(explanation, prefixes)); diff != "" {
		t.Error(diff)
	}
	dot := Dot(explanation, prefixes)
	for _, want := range []string{`"T1" [label="T1\n?x :p \"<urn:ns:\\\"q>\"\n(~4.2)", shape=box]`, `"?x" -> "T2" [label="O"]`, "color=red"} {
		if !strings.Contains(dot, want) {
			t.Errorf("%s is not in\n%s", want, dot)
		}
	}
}
