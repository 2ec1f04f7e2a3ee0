package shaclreport

import (
	"strings"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/apiterm"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// spellings has each kind of path in SHACL, and what comes before, between and after its operands in SPARQL.
var spellings = map[rosiev1.PropertyPathKind]struct{ property, before, between, after string }{
	rosiev1.PropertyPathKind_PROPERTY_PATH_KIND_INVERSE:      {property: "inversePath", before: "^"},
	rosiev1.PropertyPathKind_PROPERTY_PATH_KIND_SEQUENCE:     {between: "/"},
	rosiev1.PropertyPathKind_PROPERTY_PATH_KIND_ALTERNATIVE:  {property: "alternativePath", between: "|"},
	rosiev1.PropertyPathKind_PROPERTY_PATH_KIND_ZERO_OR_MORE: {property: "zeroOrMorePath", after: "*"},
	rosiev1.PropertyPathKind_PROPERTY_PATH_KIND_ONE_OR_MORE:  {property: "oneOrMorePath", after: "+"},
	rosiev1.PropertyPathKind_PROPERTY_PATH_KIND_ZERO_OR_ONE:  {property: "zeroOrOnePath", after: "?"},
}

// PathText returns a path as SPARQL writes it, or "" for none.
func PathText(p *rosiev1.PropertyPath, show func(rdf.Term) string) string {
	if p.GetPredicate() != "" {
		return show(rdf.IRI(p.GetPredicate()))
	}
	var operands []string
	for _, operand := range p.GetOperands() {
		text := PathText(operand, show)
		if len(operand.GetOperands()) > 0 {
			text = "(" + text + ")"
		}
		operands = append(operands, text)
	}
	spelling := spellings[p.GetKind()]
	return spelling.before + strings.Join(operands, spelling.between) + spelling.after
}

// Message returns one of a result's messages: the first that is in English or has no language, if there is such.
func Message(r *rosiev1.ValidationResult) string {
	var chosen string
	for i, message := range r.GetMessages() {
		term := apiterm.Decode(message)
		language, _, _ := strings.Cut(strings.ToLower(term.Language()), "-")
		if language == "" || language == "en" {
			return term.Value()
		}
		if i == 0 {
			chosen = term.Value()
		}
	}
	return chosen
}

// Cut shortens a text that has more than most bytes, and marks that.
func Cut(text string, most int) string {
	if len(text) <= most {
		return text
	}
	return strings.ToValidUTF8(text[:most], "") + "…"
}

func line(r *rosiev1.ValidationResult) string {
	parts := []string{apiterm.Decode(r.GetFocusNode()).String()}
	if r.GetPath() != nil {
		parts = append(parts, PathText(r.GetPath(), rdf.Term.String))
	}
	if value := apiterm.Decode(r.GetValue()).String(); value != "" && (r.GetPath() != nil || value != parts[0]) {
		parts = append(parts, value)
	}
	if r.GetGraph() != nil {
		parts = append(parts, "in", apiterm.Decode(r.GetGraph()).String())
	}
	return strings.Join(parts, " ") + ": " + strings.Join(strings.Fields(Message(r)), " ")
}
