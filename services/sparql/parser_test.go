package sparql

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/goldentest"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

func nest(n int, before, inner, after string) string {
	return strings.Repeat(before, n) + inner + strings.Repeat(after, n)
}

func numbered(n int, format string) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func checkTravels(t *testing.T, message proto.Message) {
	t.Helper()
	wire, err := proto.Marshal(message)
	if err == nil {
		err = proto.Unmarshal(wire, message.ProtoReflect().New().Interface())
	}
	if err != nil {
		t.Fatalf("the algebra cannot travel: %v", err)
	}
}

func TestTheDeepestQueryAllowedCanTravel(t *testing.T) {
	filter := func(e string) string { return "ASK { FILTER(" + e + ") }" }
	shapes := map[string]func(n int) string{
		"groups":      func(n int) string { return "ASK {" + nest(n, "?s ?p ?o FILTER(1) {} UNION {", "", "}") + "}" },
		"graphs":      func(n int) string { return "ASK {" + nest(n, "?s ?p ?o FILTER(1) GRAPH ?g {", "", "}") + "}" },
		"optionals":   func(n int) string { return "ASK {" + strings.Repeat("OPTIONAL {} ?s ?p ?o ", n) + "}" },
		"laterals":    func(n int) string { return "ASK {" + strings.Repeat("LATERAL {} ?s ?p ?o ", n) + "}" },
		"negations":   func(n int) string { return filter(strings.Repeat("!", n) + "true") },
		"reified":     func(n int) string { return "ASK {" + nest(n, "<< ?s ?p ", "1", " >>") + "}" },
		"annotations": func(n int) string { return "ASK { ?s ?p 1 " + nest(n, "{| ?p 1 ", "", "|}") + "}" },
		"minuses":     func(n int) string { return "ASK {" + strings.Repeat("MINUS {} ?s ?p ?o ", n) + "}" },
		"binds":       func(n int) string { return "ASK {" + numbered(n, "BIND(1 AS ?v%d) ?s ?p ?o ") + "}" },
		"selected":    func(n int) string { return "SELECT " + numbered(n, "(1 AS ?v%d)") + "{}" },
		"keys":        func(n int) string { return "ASK {} GROUP BY " + strings.Repeat("(1)", n) },
		"blank nodes": func(n int) string { return "ASK { ?s ?p " + nest(n, "[ ?p ", "1", "]") + "}" },
		"lists":       func(n int) string { return "ASK { ?s ?p " + nest(n, "(", "1", ")") + "}" },
		"paths":       func(n int) string { return "ASK { ?s " + nest(n, "a|a/^(", "a", ")*") + " ?o }" },
		"sums":        func(n int) string { return filter("1" + strings.Repeat("+1", n)) },
		"products":    func(n int) string { return filter("1" + strings.Repeat("*1", n)) },
		"calls":       func(n int) string { return filter(nest(n, "1 || 1 && -STR(", "1", ") NOT IN ()")) },
		"chains on chains": func(n int) string {
			return filter(nest(n, "(", "1", strings.Repeat("+1", min(n, 100))+")"))
		},
		"a chain in the deepest brackets": func(n int) string {
			inner := strings.Repeat("OPTIONAL {} ?s ?p ?o ", n)
			return "ASK { FILTER(" + nest(highestMaxNesting-4, "1 || 1 && -STR(", "EXISTS {"+inner+"}", ") NOT IN ()") + ") }"
		},
		"exists": func(n int) string {
			return "ASK {" + nest(n, "FILTER(1) FILTER NOT EXISTS {", "", "}") + "}"
		},
		"subqueries": func(n int) string {
			return "ASK {" + nest(n, "SELECT DISTINCT ?s {", "", "} GROUP BY ?s HAVING(1) ORDER BY ?s LIMIT 1 VALUES ?v {}") + "}"
		},
	}
	for name, shape := range shapes {
		t.Run(name, func(t *testing.T) {
			opts := Options{MaxNesting: 1 << 30}
			_, err := ParseQuery(shape(10_000), opts)
			if f, _ := errors.AsType[*fault.Error](err); f == nil || f.Reason != fault.LimitExceeded || f.Line != 1 {
				t.Fatalf("got %v, want a limit", err)
			}
			var deepest *algebrav1.Query
			for n, step := 0, 512; step > 0; step /= 2 {
				if q, err := ParseQuery(shape(n+step), opts); err == nil {
					deepest, n = q, n+step
				}
			}
			if deepest == nil {
				t.Fatal("no query of this shape is allowed")
			}
			checkTravels(t, deepest)
		})
	}
}

func TestTripleTermsNestUpToTheLimit(t *testing.T) {
	for _, form := range []string{
		"ASK { ?s ?p %s }", "ASK { FILTER(%s) }", "ASK { VALUES ?t { %s } }", "CONSTRUCT { ?s ?p %s } {}",
	} {
		for _, innermost := range []string{"1", "?v"} {
			if innermost == "?v" && strings.Contains(form, "VALUES") {
				continue
			}
			parseNested := func(n int) error {
				_, err := ParseQuery(fmt.Sprintf(form, nest(n, "<<( <e:s> <e:p> ", innermost, " )>>")), Options{})
				return err
			}
			if err := parseNested(rdf.MaxNesting); err != nil {
				t.Errorf("%s with %s at the limit: %v", form, innermost, err)
			}
			if f, _ := errors.AsType[*fault.Error](parseNested(rdf.MaxNesting + 1)); f == nil || f.Reason != fault.LimitExceeded {
				t.Errorf("%s with %s past the limit: got %v", form, innermost, f)
			}
		}
	}
}

func TestWideIsNotDeep(t *testing.T) {
	const n = 20_000
	for name, text := range map[string]string{
		"or":        "ASK { FILTER(" + numbered(n, "?x + 1 = %d || ") + "false) }",
		"filters":   "ASK {" + numbered(n, "FILTER(?x != %d)") + "}",
		"in":        "ASK { FILTER(?x IN (" + numbered(n, "%d, ") + "0)) }",
		"union":     "ASK {" + numbered(n, "{ ?s ?p %d OPTIONAL {} } UNION ") + "{} }",
		"variables": "SELECT * {" + numbered(n, "?s ?p ?o%d . ") + "}",
		"list":      "ASK { ?s ?p (" + numbered(n, "%d ") + ") }",
		"sequence":  "ASK { ?s " + strings.Repeat("a/", n) + "a ?o }",
	} {
		if _, err := ParseQuery(text, Options{MaxNesting: 5}); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := ParseUpdate(strings.Repeat("DELETE {} WHERE { OPTIONAL {} };", n), Options{MaxNesting: 5}); err != nil {
		t.Errorf("operations: %v", err)
	}
}

func TestShortTextCannotStandForAHugeOne(t *testing.T) {
	long := strings.Repeat("x", 100_000)
	for name, text := range map[string]string{
		"prefix":    "PREFIX : <e:" + long + "> ASK { FILTER(1 IN (" + strings.Repeat(":a,", 5000) + "1)) }",
		"base":      "BASE <e:" + long + "> ASK { " + strings.Repeat("FILTER IRI(1)", 5000) + "}",
		"subject":   "ASK { '" + long + "' ?p 1" + strings.Repeat(",1", 5000) + "}",
		"path":      "ASK { ?s a" + strings.Repeat("|a", 5000) + " 1" + strings.Repeat(",1", 5000) + "}",
		"reifiers":  "CONSTRUCT { ?s ?p '" + long + "' " + strings.Repeat("~", 5000) + "} {}",
		"parameter": "ASK { ?s ?p 1" + strings.Repeat(",?long", 5000) + "}",
	} {
		_, err := ParseQuery(text, Options{Parameters: map[string]rdf.Term{"long": rdf.String(long)}})
		if f, _ := errors.AsType[*fault.Error](err); f == nil || f.Reason != fault.LimitExceeded {
			t.Errorf("%s: got %.100v, want a limit", name, err)
		}
	}
}

func TestLargeDataComesWholeInBatches(t *testing.T) {
	const n = 100_000
	u, err := ParseUpdate("INSERT DATA {"+numbered(n, "_:b <e:p> %d . ")+"}", Options{})
	if err != nil {
		t.Fatal(err)
	}
	count, subjects := 0, map[rdf.Term]bool{}
	for _, batch := range u.GetOperations()[0].GetInsertData().GetBatches() {
		table, err := rows.Open(batch, 4)
		if err != nil || proto.Size(batch) > 2*batchBytes {
			t.Fatalf("a batch of %d bytes: %v", proto.Size(batch), err)
		}
		for i := range table.Len {
			if quad := table.Quad(i); quad.Object.Value() != fmt.Sprint(count) {
				t.Fatalf("quad %d is %v", count, quad)
			}
			subjects[table.Quad(i).Subject] = true
			count++
		}
	}
	if count != n || len(subjects) != 1 {
		t.Errorf("got %d quads with %d subjects, want %d with 1", count, len(subjects), n)
	}
}

func TestInsertedBlankNodesDifferBetweenRequests(t *testing.T) {
	var texts [2]string
	for i := range texts {
		u, err := ParseUpdate("INSERT DATA { _:b <e:p> 1 }", Options{})
		if err != nil {
			t.Fatal(err)
		}
		texts[i] = algebra.FormatUpdate(u)
	}
	if texts[0] == texts[1] {
		t.Errorf("both requests are %s", texts[0])
	}
}

func TestParametersMustBeTerms(t *testing.T) {
	for _, term := range []rdf.Term{"", rdf.IRI("e:a> } <b"), rdf.Typed("1", "int"), rdf.LangString("x", "en }")} {
		_, err := ParseQuery("ASK { ?x ?p ?o }", Options{Parameters: map[string]rdf.Term{"x": term}})
		if f, _ := errors.AsType[*fault.Error](err); f == nil || f.Reason != fault.Invalid {
			t.Errorf("%q: got %v, want an invalid argument", term, err)
		}
	}
}

func TestEncoding(t *testing.T) {
	if _, err := ParseQuery("\uFEFFASK {}", Options{}); err != nil {
		t.Errorf("with a byte-order mark: %v", err)
	}
	_, err := ParseQuery("ASK {}\r\n# caf\xE9", Options{})
	if f, _ := errors.AsType[*fault.Error](err); f == nil || f.Line != 2 || f.Column != 6 {
		t.Errorf("in Latin-1: got %v, want an error at line 2, column 6", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range goldentest.Cases(f) {
		text, _ := goldenCase(c).request(f)
		f.Add(text, "")
		f.Add(text, "s")
	}
	f.Fuzz(func(t *testing.T, text, parameter string) {
		text = "PREFIX : <e:> " + text
		opts := Options{Base: "http://e/"}
		if parameter != "" {
			opts.Parameters = map[string]rdf.Term{parameter: rdf.IRI("e:parameter")}
		}
		q, queryErr := ParseQuery(text, opts)
		u, updateErr := ParseUpdate(text, opts)
		for _, err := range []error{queryErr, updateErr} {
			if f, _ := errors.AsType[*fault.Error](err); err != nil && (f == nil || f.Reason == fault.Syntax && f.Column < 1) {
				t.Fatalf("an error without a reason or a place: %v", err)
			}
		}
		if updateErr == nil {
			checkTravels(t, u)
		}
		if queryErr == nil {
			checkTravels(t, q)
			algebra.Walk(q.GetRoot(), func(n *algebrav1.Node) { checkNode(t, n) })
		}
	})
}

func checkNode(t *testing.T, n *algebrav1.Node) {
	t.Helper()
	if s := n.GetService(); s != nil {
		// Only the other endpoint can tell whether it has a custom aggregate.
		_, err := ParseQuery(s.GetPrologue()+"SELECT * "+s.GetPattern(), Options{})
		if f, _ := errors.AsType[*fault.Error](err); err != nil && f.Reason != fault.Unsupported {
			t.Fatalf("%s: %v", algebra.Format(n), err)
		}
	}
	if e := n.GetExtend(); e != nil && algebra.ScopeOf(e.GetInput()).Possible.Has(e.GetVariable()) {
		t.Fatalf("a variable is bound twice:\n%s", algebra.Format(n))
	}
}

func BenchmarkParse(b *testing.B) {
	for _, c := range []struct{ name, text string }{
		{"small", `PREFIX : <http://example.org/vocabulary#>
			SELECT ?x ?name ?mail WHERE {
			  ?x a :Person ; :worksFor <http://example.org/unit/1> ; :name ?name ; :age ?age .
			  OPTIONAL { ?x :mail ?mail } FILTER(?age > 30)
			} ORDER BY ?name LIMIT 10`},
		{"values-10000", "ASK { VALUES (?a ?b) {" + numbered(10_000, "(<e:%[1]d> %[1]d)") + "} }"},
		{"values-100000", "ASK { VALUES (?a ?b) {" + numbered(100_000, "(<e:%[1]d> %[1]d)") + "} }"},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := ParseQuery(c.text, Options{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
