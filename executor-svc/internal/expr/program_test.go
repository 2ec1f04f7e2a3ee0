package expr

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

var token = regexp.MustCompile(`[()]|"(?:[^"\\]|\\.)*"[^\s()]*|[^\s()]+`)

var namespaces = map[string]string{
	"fn": "http://www.w3.org/2005/xpath-functions#", "math": "http://www.w3.org/2005/xpath-functions/math#",
	"afn": "http://jena.apache.org/ARQ/function#", "geof": "http://www.opengis.net/def/function/geosparql/",
}

// termOf reads a term as testdata/expressions.txt writes it.
func termOf(text string) rdf.Term {
	if quoted, err := strconv.QuotedPrefix(text); err == nil {
		scalar, _ := strconv.Unquote(quoted)
		switch suffix := text[len(quoted):]; {
		case suffix == "":
			return rdf.String(scalar)
		case suffix[0] == '@':
			return rdf.LangString(scalar, suffix[1:])
		case suffix == "^wkt":
			return rdf.Typed(scalar, wktLiteral)
		default:
			return rdf.Typed(scalar, rdf.XSD+suffix[1:])
		}
	}
	switch {
	case text[0] == '[':
		parts := strings.SplitN(text[1:len(text)-1], ",", 3)
		return rdf.TripleTerm(termOf(parts[0]), termOf(parts[1]), termOf(parts[2]))
	case text == "error":
		return ""
	case text == "true" || text == "false":
		return rdf.Typed(text, rdf.XSDBoolean)
	case text[0] == '<':
		return rdf.IRI(strings.Trim(text, "<>"))
	case text[0] == '_':
		return rdf.Blank(text[2:])
	case strings.Contains(text, "e"):
		return rdf.Typed(text, rdf.XSDDouble)
	case strings.Contains(text, "."):
		return rdf.Typed(text, rdf.XSDDecimal)
	}
	return rdf.Typed(text, rdf.XSDInteger)
}

func termsOf(text string) (terms []rdf.Term) {
	for _, word := range token.FindAllString(text, -1) {
		terms = append(terms, termOf(word))
	}
	return terms
}

// expressionOf reads an expression. With asVariables, each term becomes a variable that is named as the term is written.
func expressionOf(text string, asVariables bool) *algebrav1.Expression {
	stack := []*algebrav1.Call{{}}
	words := token.FindAllString(text, -1)
	for i := 0; i < len(words); i++ {
		e, top := new(algebrav1.Expression), stack[len(stack)-1]
		switch word := words[i]; {
		case word == ")":
			stack = stack[:len(stack)-1]
			continue
		case word == "(":
			i++
			call := &algebrav1.Call{Function: algebrav1.Function(algebrav1.Function_value["FUNCTION_"+strings.ToUpper(words[i])])}
			if name, cast := strings.CutPrefix(words[i], "^"); cast {
				call.Function, call.Iri = algebrav1.Function_FUNCTION_NAMED, rdf.XSD+name
			} else if prefix, name, named := strings.Cut(words[i], ":"); named {
				call.Function, call.Iri = algebrav1.Function_FUNCTION_NAMED, namespaces[prefix]+name
			}
			e.Kind, stack = &algebrav1.Expression_Call{Call: call}, append(stack, call)
		case word[0] == '?' || asVariables:
			e.Kind = &algebrav1.Expression_Variable{Variable: word}
		default:
			e.Kind = &algebrav1.Expression_Term{Term: string(termOf(word))}
		}
		top.Arguments = append(top.Arguments, e)
	}
	return stack[0].GetArguments()[0]
}

func mustCompile(t testing.TB, env *Env, text string, asVariables bool) *Program {
	t.Helper()
	p, err := Compile(expressionOf(text, asVariables), env)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return p
}

func TestExpressions(t *testing.T) {
	for _, name := range []string{"expressions", "sparql12", "time", "extensions"} {
		t.Run(name, func(t *testing.T) { testExpressions(t, "testdata/"+name+".txt") })
	}
}

func testExpressions(t *testing.T, path string) {
	file, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(file)) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		text, want, _ := strings.Cut(line, " => ")
		for _, asVariables := range []bool{false, true} {
			p := mustCompile(t, NewEnv(t.Context(), nil, 0), text, asVariables)
			row := make([]rdf.Term, len(p.variables))
			for i, name := range p.variables {
				if name[0] != '?' {
					row[i] = termOf(name)
				}
			}
			if got, err := evalTerms(p, row, 0); err != nil || got != termOf(want) {
				t.Errorf("%s (from variables: %v): got %s, %v", line, asVariables, got, err)
			}
			f := newFixture(t, p.variables, row)
			passed, err := f.evaluator(expressionOf(text, asVariables)).Test(f.batch, nil)
			if (want == "true" || want == "false" || want == "error") && (err != nil || len(passed) == 1 != (want == "true")) {
				t.Errorf("%s as a filter: got the rows %v, %v", line, passed, err)
			}
		}
	}
}

func TestEveryFunctionIsKnown(t *testing.T) {
	for number, name := range algebrav1.Function_name {
		f := algebrav1.Function(number)
		if _, ok := functions[f]; !ok && f != algebrav1.Function_FUNCTION_UNSPECIFIED && f != algebrav1.Function_FUNCTION_NAMED {
			t.Errorf("%s is missing", name)
		}
	}
}

func TestBlankNodes(t *testing.T) {
	env := NewEnv(t.Context(), nil, 0)
	eval := func(env *Env, text string, solution uint64) rdf.Term {
		p := mustCompile(t, env, text, false)
		node, err := evalTerms(p, nil, solution)
		if err != nil || node.Kind() != rdf.KindBlank || !p.random {
			t.Fatalf("%s: got %s, %v", text, node, err)
		}
		return node
	}
	nodes := []rdf.Term{
		eval(env, `(bnode "a")`, 1), eval(env, `(bnode "b")`, 1), eval(env, `(bnode "a")`, 2),
		eval(NewEnv(t.Context(), nil, 0), `(bnode "a")`, 1), eval(env, `(bnode)`, 1), eval(env, `(coalesce (bnode))`, 1),
	}
	if again := eval(env, `(bnode "a")`, 1); again != nodes[0] {
		t.Errorf("one solution has both %s and %s", nodes[0], again)
	}
	if len(slices.Compact(slices.Sorted(slices.Values(nodes)))) != len(nodes) {
		t.Errorf("some are the same: %s", nodes)
	}
}

func reasonOf(err error) fault.Reason {
	if f, ok := errors.AsType[*fault.Error](err); ok {
		return f.Reason
	}
	return ""
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]fault.Reason{`(or true (^unknown 1))`: fault.Unsupported, `(fn:doc "a")`: fault.Unsupported, `(^integer 1 2)`: fault.Invalid} {
		if _, err := Compile(expressionOf(text, false), NewEnv(t.Context(), nil, 0)); reasonOf(err) != want {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func TestLimitFailsTheQuery(t *testing.T) {
	p := mustCompile(t, NewEnv(t.Context(), nil, 0), "(coalesce (concat"+strings.Repeat(" ?s", 257)+") 1)", false)
	if _, err := evalTerms(p, []rdf.Term{rdf.String(strings.Repeat("a", 1<<20))}, 0); reasonOf(err) != fault.LimitExceeded {
		t.Errorf("a long string: got %v", err)
	}
	if got, err := evalTerms(p, []rdf.Term{rdf.String("")}, 0); err != nil || got != rdf.String("") {
		t.Errorf("the next row: got %s, %v", got, err)
	}
	p = mustCompile(t, NewEnv(t.Context(), nil, 0), `(if ?c (regex "a" "a{999999999}") true)`, false)
	for condition, want := range map[rdf.Term]fault.Reason{rdf.True: fault.LimitExceeded, rdf.False: ""} {
		if _, err := evalTerms(p, []rdf.Term{condition}, 0); reasonOf(err) != want {
			t.Errorf("a constant behind %s: got %v", condition, err)
		}
	}
}

func TestNestingTooDeeplyFailsTheQuery(t *testing.T) {
	for depth, want := range map[int]fault.Reason{rdf.MaxNesting: "", rdf.MaxNesting + 1: fault.LimitExceeded} {
		text := strings.Repeat("(triple <urn:a> <urn:b> ", depth) + "1" + strings.Repeat(")", depth)
		if _, err := evalTerms(mustCompile(t, NewEnv(t.Context(), nil, 0), text, false), nil, 0); reasonOf(err) != want {
			t.Errorf("%d deep: got %v", depth, err)
		}
	}
}

func TestFunctionsStopWithTheRequest(t *testing.T) {
	row := map[string]rdf.Term{
		"?text": rdf.String(strings.Repeat("é", 4<<20)), "?digits": rdf.Typed(strings.Repeat("0", 8<<20), rdf.XSDInteger),
		"?large": rdf.Typed(strings.Repeat("7", 3999), rdf.XSDInteger),
	}
	const calls = 10_000
	many := func(function, argument string) string {
		return "(" + function + strings.Repeat(" "+argument, calls) + ")"
	}
	for _, text := range []string{
		many("and", "(sha512 ?text)"), many("and", "(ucase ?text)"), many("and", "(encode_for_uri ?text)"), many("or", "?digits"),
		many("in 1", "?digits"), many("coalesce", "(if ?digits 1 (abs ?text))"),
		many("and", "(divide ?large (add ?large 1))"),
	} {
		ctx, cancel := context.WithCancel(t.Context())
		p := mustCompile(t, NewEnv(ctx, nil, 0), text, false)
		var terms []rdf.Term
		for _, name := range p.variables {
			terms = append(terms, row[name])
		}
		start := time.Now()
		time.AfterFunc(10*time.Millisecond, cancel)
		if _, err := evalTerms(p, terms, 0); !errors.Is(err, context.Canceled) || time.Since(start) > 10*time.Second {
			t.Errorf("%.50s: got %v after %v", text, err, time.Since(start))
		}
	}
}

func TestLongStrings(t *testing.T) {
	long := strings.Repeat("aΣ ß", stretch)
	part := strings.Repeat("ab", longPart) + "c"
	text := "abab" + part[:len(part)-1] + "d" + "abab" + part + "end"
	for _, c := range []struct {
		expression string
		row        []string
		want       string
	}{
		{"(lcase ?a)", []string{long}, strings.Repeat("aς ß", stretch)},
		{"(ucase ?a)", []string{long}, strings.Repeat("AΣ SS", stretch)},
		{"(ucase ?a)", []string{"ΐΐ"}, strings.Repeat("\u0399\u0308\u0301", 2)},
		{"(sha256 ?a)", []string{long}, fmt.Sprintf("%x", sha256.Sum256([]byte(long)))},
		{"(strafter ?a ?b)", []string{text, part}, "end"},
		{"(strbefore ?a ?b)", []string{text, part}, strings.TrimSuffix(text, part+"end")},
		{"(strbefore ?a ?b)", []string{text, part + "x"}, ""},
	} {
		var row []rdf.Term
		for _, text := range c.row {
			row = append(row, rdf.String(text))
		}
		if got, err := evalTerms(mustCompile(t, NewEnv(t.Context(), nil, 0), c.expression, false), row, 0); err != nil || got != rdf.String(c.want) {
			t.Errorf("%s: got %.100s, %v", c.expression, got, err)
		}
	}
}

// evalTerms runs a program on a row of terms. It returns no term for SPARQL's error.
func evalTerms(p *Program, row []rdf.Term, solution uint64) (rdf.Term, error) {
	scalars := make([]scalar, len(row))
	for i, term := range row {
		scalars[i] = ofTerm(term)
	}
	v, err := p.run(scalars, solution)
	return v.term(), err
}
