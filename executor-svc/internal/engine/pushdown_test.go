package engine

import (
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/pgtest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func typed(datatype string, texts ...string) []rdf.Term {
	terms := make([]rdf.Term, len(texts))
	for i, text := range texts {
		terms[i] = rdf.Typed(text, rdf.XSD+datatype)
	}
	return terms
}

var (
	texts  = typed("string", "", "a", "ab", "bab", "é", "a\x00b", "en", "EN", "en-GB", "*", "urn:", "5", `\`, "%")
	values = slices.Concat(
		typed("integer", "5", "05", "-5", "0", "16777217", "900719925474099201", "900719925474099202", "five", strings.Repeat("9", 400)),
		typed("decimal", "5.0", "0.1", "-0.0", "16777216.5"), typed("byte", "5", "500"),
		typed("double", "5", "0.1", "-0", "NaN", "INF", "-INF", "9.00719925474099201e17"),
		typed("dateTime", "2020-01-01T00:00:00Z", "2020-01-01T00:00:00", "2019-12-31T19:00:00-05:00", "2020-01-01T00:00:00.0000001Z", "-6000-01-01T00:00:00Z"),
		typed("date", "2020-01-01", "2020-01-01Z", "2020-01-01+14:00", "2020-01-01-14:00", "2020-01-02+09:00", "2020-01-02", "2019-12-31Z"),
	)
	others = slices.Concat(
		typed("float", "5", "0.1", "16777216", "NaN", "INF"), typed("boolean", "true"),
		[]rdf.Term{
			rdf.IRI("urn:a"), rdf.IRI("urn:ab"), rdf.Blank("a"), rdf.Typed("ab", "urn:type"),
			rdf.LangString("ab", "en"), rdf.LangString("a\x00", "en-GB"), rdf.LangString("b", "EN"), rdf.LangString("a", "eng"),
		},
	)
)

// withRun calls test with a run on a store in which :s has each of the terms above for :p.
func withRun(t *testing.T, test func(*run)) {
	s, err := store.Open(t.Context(), store.Config{DSN: pgtest.DSN(t)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	var quads []rdf.Quad
	for _, term := range slices.Concat(texts, values, others) {
		quads = append(quads, rdf.Quad{Subject: rdf.IRI("urn:s"), Predicate: rdf.IRI("urn:p"), Object: term})
	}
	_, err = s.Write(t.Context(), func(w *store.Writer) error {
		_, err := w.Insert(t.Context(), quads)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	e, err := New(s, nil, Config{Strategy: rosiev1.Strategy_STRATEGY_ADAPTIVE, QueryMemory: 1 << 28, TermCache: 1 << 20, MaxPatterns: 10})
	if err != nil {
		t.Fatal(err)
	}
	_, _, err = e.read(t.Context(), nil, nil, func(r *run, _ *answer) error {
		test(r)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

// compare returns the terms that pass a condition in SQL and in the evaluator. The first is nil if it does not compile.
func compare(t *testing.T, r *run, condition *algebrav1.Expression) (inSQL, evaluated []rdf.Term) {
	pattern := algebra.Triple(&algebrav1.Triple{Subject: algebra.VariableSlot("s"), Predicate: algebra.VariableSlot("p"), Object: algebra.VariableSlot("v")})
	p, err := r.prepare(algebra.Filter(pattern, condition), nil)
	if err != nil {
		t.Fatal(err)
	}
	d := demand{need: algebra.Vars{"v"}, graph: r.dataset.Active}
	if r.compile(p.root, d) != nil {
		inSQL = termsIn(t, r, p.root, d)
	}
	// The condition as written, without the rewriting of "=".
	unpushed := algebra.Extend(pattern, "passes", condition)
	d.need = algebra.Vars{"v", "passes"}
	evaluated = []rdf.Term{}
	err = r.evaluate(unpushed, d, func(rows *table.Table) error {
		return r.eachRow(rows.Select(d.need), func(row []rdf.Term) error {
			if row[1] == rdf.True {
				evaluated = append(evaluated, row[0])
			}
			return nil
		})
	})
	if err != nil {
		t.Fatal(err)
	}
	slices.Sort(evaluated)
	return inSQL, evaluated
}

func termsIn(t *testing.T, r *run, n *algebrav1.Node, d demand) []rdf.Term {
	rows, err := r.solutionsOf(n, d)
	if err != nil {
		t.Fatal(err)
	}
	terms, err := r.termsOf(rows.Cols[0])
	if err != nil {
		t.Fatal(err)
	}
	slices.Sort(terms)
	return terms
}

func call(name string, arguments ...*algebrav1.Expression) *algebrav1.Expression {
	return algebra.Call(algebrav1.Function(algebrav1.Function_value["FUNCTION_"+name]), arguments...)
}

func TestSQLAgreesWithTheEvaluator(t *testing.T) {
	withRun(t, func(r *run) {
		v := algebra.Variable("v")
		check := func(condition *algebrav1.Expression, mustCompile bool) {
			for _, e := range []*algebrav1.Expression{condition, call("NOT", condition)} {
				inSQL, evaluated := compare(t, r, e)
				if inSQL == nil && mustCompile && e == condition {
					t.Errorf("%s is not pushed down", algebra.FormatExpression(e))
				}
				if inSQL != nil && !slices.Equal(inSQL, evaluated) {
					t.Errorf("%s\n      SQL keeps %v\nthe evaluator keeps %v", algebra.FormatExpression(e), inSQL, evaluated)
				}
			}
		}
		for _, name := range []string{"IS_IRI", "IS_BLANK", "IS_LITERAL", "BOUND"} {
			check(call(name, v), true)
			check(call(name, algebra.Variable("unbound")), true)
		}
		for _, term := range slices.Concat(texts, values, others) {
			constant := algebra.Constant(term)
			ordered := slices.Contains(values, term) && !slices.Contains([]string{"five", "500", "NaN"}, term.Value())
			for _, name := range []string{"LESS", "LESS_OR_EQUAL", "GREATER", "GREATER_OR_EQUAL", "EQUAL"} {
				check(call(name, v, constant), ordered)
				check(call(name, constant, v), ordered)
			}
			check(call("NOT_EQUAL", v, constant), term.Kind() == rdf.KindIRI)
			check(call("SAME_TERM", v, constant), true)
			check(call("IN", v, constant, algebra.Constant(rdf.IRI("urn:absent"))), term.Kind() == rdf.KindIRI || term.Kind() == rdf.KindString)
			check(call("OR", call("LESS", v, constant), call("AND", call("IS_IRI", v), call("NOT", call("SAME_TERM", v, constant)))), ordered)
			for _, subject := range []*algebrav1.Expression{v, call("STR", v), call("LANG", v)} {
				for _, name := range []string{"CONTAINS", "STRSTARTS", "STRENDS", "EQUAL"} {
					check(call(name, subject, constant), term.Kind() == rdf.KindString)
				}
				check(call("NOT_EQUAL", subject, constant), false)
			}
			check(call("LANG_MATCHES", call("LANG", v), constant), term == rdf.String("en"))
		}
		check(call("NOT_EQUAL", v, algebra.Variable("s")), true)
	})
}

func TestRangeHasAllThatPass(t *testing.T) {
	withRun(t, func(r *run) {
		narrowed := 0
		for _, term := range values {
			for _, name := range []string{"LESS", "LESS_OR_EQUAL", "GREATER", "GREATER_OR_EQUAL", "EQUAL"} {
				condition := call(name, algebra.Variable("v"), algebra.Constant(term))
				_, passing := compare(t, r, condition)
				node := &algebrav1.Node{Op: &algebrav1.Node_Range{Range: &algebrav1.Range{Variable: "v", Comparisons: []*algebrav1.Expression{condition}}}}
				inRange := termsIn(t, r, node, demand{need: algebra.Vars{"v"}})
				for _, passed := range passing {
					if !slices.Contains(inRange, passed) {
						t.Errorf("the range for %s lacks %v", algebra.FormatExpression(condition), passed)
					}
				}
				if len(inRange) < len(values) {
					narrowed++
				}
			}
		}
		if narrowed < 4*len(values) {
			t.Errorf("only %d ranges leave anything out", narrowed)
		}
	})
}
