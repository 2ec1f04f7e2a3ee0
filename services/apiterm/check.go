package apiterm

import (
	"errors"
	"fmt"
	"unicode/utf8"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// Check returns the term in a message from outside, or why it is not one that every syntax can write.
func Check(message *rosiev1.Term) (rdf.Term, error) {
	switch kind := message.GetKind().(type) {
	case *rosiev1.Term_Iri:
		return rdf.IRI(kind.Iri), syntax.CheckIRI(kind.Iri)
	case *rosiev1.Term_BlankNode:
		if label := kind.BlankNode; label == "" || syntax.ScanBlankLabel([]byte(label)) != len(label) {
			return "", fmt.Errorf("%.100q is not a blank node label", label)
		}
		return rdf.Blank(kind.BlankNode), nil
	case *rosiev1.Term_Literal:
		return Literal(kind.Literal.GetValue(), kind.Literal.GetDatatype(), kind.Literal.GetLanguage())
	default:
		return "", errors.New("the term is not an IRI, a blank node or a literal")
	}
}

// CheckSize refuses to store a quad with a term of more than limit bytes, since its dump would not load. It measures as
// a load does: a literal counts with its language or datatype. A limit of zero is none.
func CheckSize(q rdf.Quad, limit int64) error {
	for i, term := range [...]rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph} {
		// The first byte is the term's kind.
		if size := int64(len(term)) - 1; limit > 0 && size > limit {
			return fault.Limit("max-term-size", "the %s to store, which starts %.40q, has %d bytes, more than %d",
				[...]string{"subject", "predicate", "object", "graph name"}[i], term.Value(), size, limit)
		}
	}
	return nil
}

// Literal returns the literal with parts from outside. The datatype and the language may be empty.
func Literal(value, datatype, language string) (rdf.Term, error) {
	switch {
	case !utf8.ValidString(value):
		return "", errors.New("the literal is not valid UTF-8")
	case language != "" && !syntax.IsLanguageTag(language):
		return "", fmt.Errorf("%.100q is not a language tag", language)
	case language != "" && datatype != "" && datatype != rdf.RDFLangString:
		return "", fmt.Errorf("a literal with a language can't have the datatype %.200q", datatype)
	case language != "":
		return rdf.LangString(value, language), nil
	case datatype == rdf.RDFLangString:
		return "", errors.New("a literal of type rdf:langString needs a language")
	case datatype == "":
		return rdf.String(value), nil
	default:
		return rdf.Typed(value, datatype), syntax.CheckIRI(datatype)
	}
}

// Parse reads one term as Turtle writes it without prefixes: <iri>, _:label, "text", "text"@en, "text"^^<iri>,
// a number, true or false.
func Parse(text string) (rdf.Term, error) {
	b := []byte(text)
	if n, datatype := syntax.ScanNumber(b); n > 0 && n == len(b) {
		return rdf.Typed(text, datatype), nil
	}
	switch {
	case text == "true" || text == "false":
		return rdf.Typed(text, rdf.XSDBoolean), nil
	case len(b) > 2 && text[:2] == "_:" && syntax.ScanBlankLabel(b[2:]) == len(b)-2:
		return rdf.Blank(text[2:]), nil
	case len(b) > 0 && b[0] == '<':
		iri, err := parseIRI(b)
		return rdf.IRI(iri), err
	case len(b) > 0 && (b[0] == '"' || b[0] == '\''):
		return parseLiteral(b)
	default:
		return "", fmt.Errorf(`%.100q is not a term such as <http://example.org/a>, "text", "text"@en, 42 or true`, text)
	}
}

func parseIRI(b []byte) (string, error) {
	iri, n, err := syntax.ScanIRI(nil, b)
	if err != nil {
		return "", err
	}
	if n < len(b) {
		return "", fmt.Errorf("unexpected %s after the IRI", syntax.Describe(b[n:]))
	}
	return string(iri), syntax.CheckIRI(string(iri))
}

func parseLiteral(b []byte) (rdf.Term, error) {
	value, n, err := syntax.ScanString(nil, b)
	if err != nil {
		return "", err
	}
	switch rest := b[n:]; {
	case len(rest) == 0:
		return rdf.String(string(value)), nil
	case len(rest) > 1 && rest[0] == '@':
		return Literal(string(value), "", string(rest[1:]))
	case len(rest) > 2 && string(rest[:3]) == "^^<":
		datatype, err := parseIRI(rest[2:])
		if err != nil {
			return "", err
		}
		return Literal(string(value), datatype, "")
	default:
		return "", fmt.Errorf("expected @language or ^^<datatype> after the string, found %s", syntax.Describe(rest))
	}
}
