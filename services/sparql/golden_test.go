package sparql

import (
	"errors"
	"regexp"
	"strings"
	"testing"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/apiterm"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/goldentest"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// goldenCase is a case of a file in testdata:
//
//	== query: what it shows      or "== update: ..."
//	with ?name TERM              options, also "with base IRI" and "with dataset IRI"
//	with table NAME ROW; ROW     where a row is terms with commas between them
//	the text
//	--
//	the algebra and the warnings, or the error
//
// The prefix ":" is declared as <e:>.
type goldenCase goldentest.Case

func (c goldenCase) request(t testing.TB) (text string, opts Options) {
	t.Helper()
	opts.Parameters, opts.Tables = map[string]rdf.Term{}, map[string]Table{}
	for text = c.Input; strings.HasPrefix(text, "with "); {
		var line string
		line, text, _ = strings.Cut(strings.TrimPrefix(text, "with "), "\n")
		switch name, value, _ := strings.Cut(line, " "); name {
		case "base":
			opts.Base = value
		case "dataset":
			opts.Dataset = &algebrav1.Dataset{DefaultGraphs: []string{string(rdf.IRI(value))}}
		case "table":
			name, value, _ = strings.Cut(value, " ")
			opts.Tables[name] = parseTable(t, value)
		default:
			opts.Parameters[name[1:]] = parseTerm(t, value)
		}
	}
	return text, opts
}

func parseTable(t testing.TB, text string) (table Table) {
	t.Helper()
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ';' }) {
		var row []rdf.Term
		for cell := range strings.SplitSeq(line, ",") {
			row = append(row, parseTerm(t, strings.TrimSpace(cell)))
		}
		table = append(table, row)
	}
	return table
}

func parseTerm(t testing.TB, text string) rdf.Term {
	t.Helper()
	if text == "UNDEF" {
		return ""
	}
	term, err := apiterm.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return term
}

var freshLabel = regexp.MustCompile(`_:u[A-Z2-7]{26}`)

func (c goldenCase) run(t *testing.T) string {
	t.Helper()
	text, opts := c.request(t)
	text = "PREFIX : <e:>\n" + text
	var output, warnings string
	opts.Warn = func(w *rosiev1.Warning) { warnings += "\nwarning " + w.GetKind() + " " + w.GetMessage() }
	var err error
	if strings.HasPrefix(c.Name, "update") {
		var u *algebrav1.Update
		u, err = ParseUpdate(text, opts)
		output = freshLabel.ReplaceAllString(algebra.FormatUpdate(u), "_:fresh")
	} else {
		var q *algebrav1.Query
		q, err = ParseQuery(text, opts)
		output = algebra.FormatQuery(q)
	}
	if f, isFault := errors.AsType[*fault.Error](err); isFault {
		f.Line = max(f.Line-1, 0)
		return string(f.Reason) + " " + f.Error()
	}
	return output + warnings
}

func TestGolden(t *testing.T) {
	goldentest.Check(t, func(c goldentest.Case) string { return goldenCase(c).run(t) })
}
