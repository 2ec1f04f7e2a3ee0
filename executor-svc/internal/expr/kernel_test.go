package expr

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index/indextest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// fixture is some rows as a batch. Their terms are stored, except those that have "local" in them.
type fixture struct {
	t          *testing.T
	columns    algebra.Vars
	batch      *vector.Batch
	env        *Env
	vocabulary *terms.Vocabulary
}

func newFixture(t *testing.T, columns algebra.Vars, rows ...[]rdf.Term) *fixture {
	var stored []rdf.Quad
	for _, term := range slices.Concat(rows...) {
		if !strings.Contains(string(term), "local") {
			stored = append(stored, rdf.Quad{Subject: rdf.IRI("urn:s"), Predicate: rdf.IRI("urn:p"), Object: term})
		}
	}
	f := &fixture{
		t: t, columns: columns, batch: &vector.Batch{Len: len(rows)}, env: NewEnv(t.Context(), nil, 0),
		vocabulary: terms.New(t.Context(), indextest.New(stored, 100), nil, 1<<20, t.TempDir()),
	}
	for c := range columns {
		ids := make([]value.ID, len(rows))
		for i, row := range rows {
			f.check(f.vocabulary.IDs(row[c:c+1], terms.Canonical, ids[i:i+1]))
		}
		f.batch.Columns = append(f.batch.Columns, ids)
	}
	return f
}

func (f *fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) evaluator(e *algebrav1.Expression) *Evaluator {
	f.check(f.vocabulary.Declare(ComparedConstants(e)))
	x, err := NewEvaluator(e, f.columns, f.env, f.vocabulary)
	f.check(err)
	return x
}

func (f *fixture) terms(ids []value.ID) []rdf.Term {
	found, err := f.vocabulary.AllTerms(ids, nil)
	f.check(err)
	return found
}

// specimens has terms of every tag, with values that are equal across tags, and some at the edges of being inline.
const specimens = `error <urn:a> <urn:local> _:b "" "a" "b" "local" "ÄB"@de "İß" "ΟΔΟΣ" "A" "a"@en "a"@de "local"@en "a"^unknown "x"^integer true false "1"^boolean
	0 1 -1 7 "07"^integer "7"^byte "7"^long 288230376151711743 -288230376151711744 288230376151711744 16777217 16777216
	0.0 1.0 1.00 1.5 -1.5 2.5 0.1 0.0000001 0.00000001 3602879701.8 1e0 1.0e0 1.5e0 "1.50"^double 0.1e0 -0e0 1e60 "NaN"^double "INF"^double
	"1"^float "0.1"^float "16777216"^float "0.100000001"^float
	"2020-01-01"^date "2020-01-02"^date "2020-01-01Z"^date "2020-01-01T00:00:00"^dateTime "2020-01-01T00:00:00Z"^dateTime
	"2020-01-01T01:00:00+01:00"^dateTime "2019-12-31T23:59:59.5-00:15"^dateTime "2020-01-01T00:00:00.000001Z"^dateTime
	"-0044-03-15"^date "19000-12-31T23:00:00+00:00"^dateTime "2020"^gYear "10:00:00"^time "11:00:00+01:00"^time
	"P1D"^dayTimeDuration "PT24H"^duration "P1M"^yearMonthDuration "P30D"^duration "b"@en "a"@en--ltr "b"@en--ltr
	[<urn:a>,<urn:b>,1] [<urn:a>,<urn:b>,1.0] [<urn:a>,<urn:b>,"1"^float] [<urn:local>,<urn:b>,true] [_:b,<urn:b>,[<urn:a>,<urn:b>,"a"^unknown]]`

func pairsFixture(t *testing.T) (*fixture, [][]rdf.Term) {
	var rows [][]rdf.Term
	for _, a := range termsOf(specimens) {
		for _, b := range termsOf(specimens) {
			rows = append(rows, []rdf.Term{a, b})
		}
	}
	return newFixture(t, algebra.Vars{"?a", "?b"}, rows...), rows
}

// oracle returns the program's value for a row of ?a and ?b.
func oracle(t *testing.T, p *Program, row []rdf.Term) rdf.Term {
	var inputs []rdf.Term
	for _, name := range p.variables {
		inputs = append(inputs, row[name[1]-'a'])
	}
	want, err := evalTerms(p, inputs, 0)
	if err != nil {
		t.Fatal(err)
	}
	return want
}

func TestBatchesAgreeWithTheProgram(t *testing.T) {
	texts := []string{
		`(if ?a ?b 1)`, `(if (less ?a ?b) ?a ?b)`, `(coalesce (add ?a ?b) ?a)`, `(bound (add ?a 1))`, `(not (equal ?a ?b))`,
		`(or (less ?a 1) (greater ?b 1.0))`, `(and (is_numeric ?a) (equal ?b true))`, `(is_literal (abs ?a))`,
		`(in ?a 1 7 <urn:a> "a" "a"@en <urn:absent>)`, `(in ?a 0.1 1.5 16777217 "0.1"^float "b")`, `(in ?a 7 16777217)`,
		`(equal ?a <urn:absent>)`, `(equal ?a "absent")`, `(same_term ?a <urn:local>)`, `(not_equal ?a "local"@en)`, `(equal ?a "absent"^unknown)`,
		`(lang ?a)`, `(datatype ?a)`, `(equal (lang ?a) (lang ?b))`, `(concat (str ?a) (lang ?b))`, `(divide ?a ?b)`,
		`(strlen ?a)`, `(strlen (str ?a))`, `(strlen (ucase ?a))`, `(contains ?a "a")`, `(contains (lcase (str ?a)) "σ")`, `(strends (lcase ?a) "ς")`,
		`(strstarts (str ?a) "urn")`, `(strlen (lcase ?a))`, `(equal (strafter ?a "") "a")`, `(equal (strbefore ?a "c") "")`, `(not_equal (lcase ?a) "a")`,
		`(equal (str (lcase ?a)) "äb")`, `(regex ?a "^A" "i")`, `(regex (str ?a) "(")`, `(greater (strlen ?a) ?b)`, `(contains ?a "a"@en)`,
		`(add ?a "P1MT1H0.5S"^duration)`, `(subtract ?a "PT0.0001S"^dayTimeDuration)`, `(less (subtract ?a "P1D"^dayTimeDuration) ?b)`,
		`(less ?a (subtract (now) "PT24H"^dayTimeDuration))`, `(has_langdir ?a)`, `(langdir ?a)`, `(equal ?a [<urn:a>,<urn:b>,1e0])`,
		`(in ?a [<urn:a>,<urn:b>,1] 7)`, `(triple ?a <urn:b> ?b)`,
	}
	for function := range kernels {
		name := strings.TrimPrefix(function.String(), "FUNCTION_")
		if f := functions[function]; f.least <= 2 {
			texts = append(texts, "("+name+[]string{"", " ?a", " ?a ?b"}[min(f.most, 2)]+")")
		}
	}
	f, rows := pairsFixture(t)
	for _, text := range texts {
		ids, err := f.evaluator(expressionOf(text, false)).IDs(f.batch, terms.Canonical)
		f.check(err)
		p := mustCompile(t, f.env, text, false)
		for i, got := range f.terms(ids) {
			if want := oracle(t, p, rows[i]); got != want {
				t.Errorf("%s of %s: got %s, want %s", text, rows[i], got, want)
				break
			}
		}
	}
}

func TestEqualValuesShareExactlyOneJoinKey(t *testing.T) {
	f, rows := pairsFixture(t)
	stored, err := f.evaluator(algebra.Variable("?a")).Values(f.batch)
	f.check(err)
	probing, err := f.evaluator(algebra.Variable("?b")).Values(f.batch)
	f.check(err)
	p := mustCompile(t, f.env, `(or (equal ?a ?b) (same_term ?a ?b))`, false)
	for i, row := range rows {
		var a, b [2]value.ID
		a[0], a[1] = stored.JoinKeys(i, false)
		b[0], b[1] = probing.JoinKeys(i, true)
		shared := len(slices.DeleteFunc(a[:], func(key value.ID) bool { return key == value.None || !slices.Contains(b[:], key) }))
		if shared > 1 || shared == 0 && oracle(t, p, row) == rdf.True {
			t.Errorf("%s share %d keys", row, shared)
		}
	}
}

func TestListsAgreeWithEquality(t *testing.T) {
	env, members := NewEnv(t.Context(), nil, 0), token.FindAllString(specimens, -1)
	for start := range len(members) - 5 {
		list := members[start : start+6]
		in := mustCompile(t, env, "(in ?a "+strings.Join(list, " ")+")", false)
		or := mustCompile(t, env, "(or (equal ?a "+strings.Join(list, ") (equal ?a ")+"))", false)
		for _, term := range termsOf(specimens) {
			if got, want := oracle(t, in, []rdf.Term{term}), oracle(t, or, []rdf.Term{term}); got != want {
				t.Errorf("%s in %s: got %s, want %s", term, list, got, want)
			}
		}
	}
}

func TestTheGreatestOfAClassStandsForAll(t *testing.T) {
	env, all := NewEnv(t.Context(), nil, 0), termsOf(specimens)
	classOf, greater := mustCompile(t, env, "(comparison_class ?a)", false), mustCompile(t, env, "(greater_or_equal ?a ?b)", false)
	above := func(a, b rdf.Term) bool { return oracle(t, greater, []rdf.Term{a, b}) == rdf.True }
	for _, a := range all {
		class := oracle(t, classOf, []rdf.Term{a})
		for _, b := range all {
			if class == "" && above(a, b) {
				t.Errorf("%s has no class, but is above %s", a, b)
			}
			if class == "" || class != oracle(t, classOf, []rdf.Term{b}) || above(b, a) {
				continue
			}
			if !above(a, b) || slices.ContainsFunc(all, func(c rdf.Term) bool { return above(b, c) && !above(a, c) }) {
				t.Errorf("%s is in the class of %s, but can't stand for it", a, b)
			}
		}
	}
}

func TestTheRecentPastIsARangeAndAKernel(t *testing.T) {
	f := newFixture(t, algebra.Vars{"?a"}, termsOf(`"2001-01-01T00:00:00Z"^dateTime`), termsOf(`"2999-01-01T00:00:00Z"^dateTime`))
	e, ids := expressionOf(`(greater ?a (subtract (now) "P1Y"^duration))`, false), f.batch.Columns[0]
	ranges, ok := Ranges([]*algebrav1.Expression{e}, f.env)
	if last := ranges[len(ranges)-1]; !ok || last.Low <= ids[0] || last.Low > ids[1] {
		t.Errorf("got the ranges %x for the ids %x", ranges, ids)
	}
	for _, e := range []*algebrav1.Expression{e, expressionOf(`(greater (add ?a "P1Y"^duration) (now))`, false)} {
		if k := f.evaluator(e).kernel; k == nil || !slices.Equal(k(f.batch), []value.ID{value.False, value.True}) {
			t.Errorf("no kernel decides %s", format(e))
		}
	}
}

func TestRangesHoldAllThatPass(t *testing.T) {
	all := termsOf(specimens)
	var rows [][]rdf.Term
	for _, term := range all {
		rows = append(rows, []rdf.Term{term})
	}
	f, narrowed := newFixture(t, algebra.Vars{"?a"}, rows...), 0
	for _, constant := range token.FindAllString(specimens, -1) {
		for _, function := range []string{"equal", "less", "less_or_equal", "greater", "greater_or_equal", "in"} {
			text := fmt.Sprintf("(%s ?a %s)", function, constant)
			ranges, ok := Ranges([]*algebrav1.Expression{expressionOf(text, false)}, f.env)
			p := mustCompile(t, f.env, text, false)
			for i, id := range f.batch.Columns[0] {
				outside := ok && !slices.ContainsFunc(ranges, func(r value.Range) bool { return r.Low <= id && id <= r.High })
				if outside && oracle(t, p, rows[i]) == rdf.True {
					t.Errorf("%s passes %s, but is outside its ranges", all[i], text)
				} else if outside {
					narrowed++
				}
			}
		}
	}
	if narrowed == 0 {
		t.Error("no comparison ruled anything out")
	}
}
