package w3c

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio/rdftest"
	"github.com/rosie-sparql/rosie/services/results"
)

// errDiffers tells a wrong answer from a failure to answer.
var errDiffers = errors.New("the answer differs")

func differs(how string) error {
	if how == "" {
		return nil
	}
	return fmt.Errorf("%w:\n%s", errDiffers, how)
}

// comparison is how much of an answer a test fixes.
type comparison struct {
	// orderBy is the query's outermost ORDER BY clause, if it has one.
	orderBy string
	// lax lets a row come fewer times than expected, but at least once, as under REDUCED.
	lax bool
	// byValue has the columns whose numbers may be spelled otherwise.
	byValue []string
}

var (
	outerOrderBy = regexp.MustCompile(`(?is)ORDER\s+BY([^{}]*)$`)
	variableName = regexp.MustCompile(`[?$](\w+)`)
)

func comparisonFor(entry rdftest.Node, query string) comparison {
	return comparison{
		orderBy: outerOrderBy.FindString(query),
		lax:     entry.Get(mf+"resultCardinality").Value() == mf+"LaxCardinality",
		byValue: computedNumbers[nameOf(entry)],
	}
}

func (c comparison) check(want, got *results.Answer) error {
	if c.byValue != nil && (comparison{orderBy: c.orderBy, lax: c.lax}).check(want, got) == nil {
		return errors.New("it passes as it is, so its numbers must not be compared by value")
	}
	if want.Boolean != nil || got.Boolean != nil {
		if want.Boolean == nil || got.Boolean == nil || *want.Boolean != *got.Boolean {
			return differs("not the expected boolean")
		}
		return nil
	}
	if !slices.Equal(slices.Sorted(slices.Values(want.Variables)), slices.Sorted(slices.Values(got.Variables))) {
		return differs(fmt.Sprintf("the variables are %v, want %v", got.Variables, want.Variables))
	}
	wantRows, gotRows := c.columns(want, want.Variables), c.columns(got, want.Variables)
	if c.lax {
		wantRows = withoutSurplus(wantRows, gotRows)
	}
	if err := differs(rdftest.DiffRows(wantRows, gotRows)); err != nil || c.orderBy == "" {
		return err
	}
	return c.checkOrder(want, got)
}

// checkOrder lets rows with the same keys come in any order. If a key is not selected, it takes the rows' order as given.
func (c comparison) checkOrder(want, got *results.Answer) error {
	var keys []string
	for _, match := range variableName.FindAllStringSubmatch(c.orderBy, -1) {
		if keys = append(keys, match[1]); !slices.Contains(want.Variables, match[1]) {
			keys = want.Variables
			break
		}
	}
	wantRows, gotRows := c.columns(want, keys), c.columns(got, keys)
	for i := range wantRows {
		// SPARQL does not order blank nodes among themselves.
		if !slices.EqualFunc(wantRows[i], gotRows[i], func(a, b rdf.Term) bool {
			return a.Key() == b.Key() || a.Kind() == rdf.KindBlank && b.Kind() == rdf.KindBlank
		}) {
			return differs(fmt.Sprintf("row %d has the keys %v, want %v", i+1, gotRows[i], wantRows[i]))
		}
	}
	return nil
}

func (c comparison) columns(answer *results.Answer, variables []string) [][]rdf.Term {
	rows := make([][]rdf.Term, len(answer.Rows))
	for i, row := range answer.Rows {
		for _, variable := range variables {
			term := row[slices.Index(answer.Variables, variable)]
			if slices.Contains(c.byValue, variable) {
				term = spelledByValue(term)
			}
			rows[i] = append(rows[i], term)
		}
	}
	return rows
}

var numberSyntax = map[string]*regexp.Regexp{
	rdf.XSDInteger: regexp.MustCompile(`^[+-]?\d+$`),
	rdf.XSDDecimal: regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)$`),
	rdf.XSDFloat:   regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`),
	rdf.XSDDouble:  regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`),
}

// spelledByValue gives valid numbers of one datatype and exactly one value the same spelling.
func spelledByValue(term rdf.Term) rdf.Term {
	datatype := term.Datatype()
	if syntax := numberSyntax[datatype]; syntax == nil || !syntax.MatchString(term.Value()) {
		return term
	}
	if bits := map[string]int{rdf.XSDFloat: 32, rdf.XSDDouble: 64}[datatype]; bits > 0 {
		value, _ := strconv.ParseFloat(term.Value(), bits)
		return rdf.Typed("="+strconv.FormatFloat(value, 'g', -1, bits), datatype)
	}
	value, _ := new(big.Rat).SetString(term.Value())
	return rdf.Typed("="+value.RatString(), datatype)
}

// withoutSurplus drops the repeats of expected rows that the answer does not have.
func withoutSurplus(want, got [][]rdf.Term) (kept [][]rdf.Term) {
	have, taken := map[string]int{}, map[string]int{}
	for _, row := range got {
		have[fmt.Sprint(row)]++
	}
	for _, row := range want {
		key := fmt.Sprint(row)
		if taken[key]++; taken[key] <= max(have[key], 1) {
			kept = append(kept, row)
		}
	}
	return kept
}

func TestComparisonIsStrict(t *testing.T) {
	const header = "?a\t?b\n"
	ordered, lax, byValue := comparison{orderBy: "ORDER BY ?a"}, comparison{lax: true}, comparison{byValue: []string{"a"}}
	for _, c := range []struct {
		comparison
		want, got string
		same      bool
	}{
		{comparison{}, "1 2,3 4", "3 4,1 2", true},
		{comparison{}, "1 2", "01 2", false},
		{comparison{}, "1 2,1 2", "1 2", false},
		{comparison{}, `"x"@en-GB _:a`, `"x"@en-gb _:b`, true},
		{comparison{}, "_:a _:a", "_:a _:b", false},
		{ordered, "1 2,1 3", "1 3,1 2", true},
		{ordered, "1 2,3 4", "3 4,1 2", false},
		{comparison{orderBy: "ORDER BY ?hidden"}, "1 2,1 3", "1 3,1 2", false},
		{lax, "1 2,1 2,3 4", "1 2,3 4", true},
		{lax, "1 2,1 2,3 4", "1 2,1 2", false},
		{lax, "1 2", "1 2,1 2", false},
		{byValue, "1.0 2,1e1 2", "1.00 2,1.0E1 2", true},
		{byValue, "1.0 2", "1 2", false},
		{byValue, "1.0 2", "1.00000000000000000001 2", false},
		{byValue, "1.0 2", "1.00 02", false},
		{byValue, "1.0 2", "1.0 2", false},
	} {
		read := func(rows string) *results.Answer {
			answer, err := readAnswer(header+strings.NewReplacer(" ", "\t", ",", "\n").Replace(rows)+"\n", results.TSV)
			if err != nil {
				t.Fatal(err)
			}
			return answer
		}
		if err := c.check(read(c.want), read(c.got)); (err == nil) != c.same {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
