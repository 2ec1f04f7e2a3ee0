package rdfio

import (
	"encoding/xml"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// xmlEncoder writes RDF/XML. Each property element declares its own namespace, since later ones are not known yet.
type xmlEncoder struct{}

const xmlStart = xml.Header + `<rdf:RDF xmlns:rdf="` + rdf.RDF + "\">\n"

var (
	xmlTextEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "\r", "&#xD;")
	xmlAttrEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", `"`, "&quot;", "\t", "&#x9;", "\n", "&#xA;", "\r", "&#xD;")
)

func (xmlEncoder) quad(out []byte, last, q rdf.Quad) ([]byte, error) {
	for _, text := range [...]string{q.Subject.Value(), q.Predicate.Value(), q.Object.Value(), q.Object.Datatype()} {
		if i := strings.IndexFunc(text, func(r rune) bool { return !isXMLChar(r) }); i >= 0 {
			r, _ := utf8.DecodeRuneInString(text[i:])
			return out, fmt.Errorf("XML has no way to write the character %U", r)
		}
	}
	namespace, local, err := splitPredicate(q.Predicate.Value())
	if err != nil {
		return out, err
	}
	if last.Subject != q.Subject {
		if last.Subject == "" {
			out = append(out, xmlStart...)
		} else {
			out = append(out, "  </rdf:Description>\n"...)
		}
		out = append(appendXMLNode(append(out, "  <rdf:Description"...), "rdf:about", q.Subject), ">\n"...)
	}
	out = appendXMLAttr(append(append(out, "    <"...), local...), "xmlns", namespace)
	switch q.Object.Kind() {
	case rdf.KindIRI, rdf.KindBlank:
		return append(appendXMLNode(out, "rdf:resource", q.Object), "/>\n"...), nil
	case rdf.KindLangString:
		out = appendXMLAttr(out, "xml:lang", q.Object.Language())
	case rdf.KindTyped:
		out = appendXMLAttr(out, "rdf:datatype", q.Object.Datatype())
	default:
	}
	out = append(append(out, '>'), xmlTextEscaper.Replace(q.Object.Value())...)
	return append(append(append(out, "</"...), local...), ">\n"...), nil
}

func (xmlEncoder) end(out []byte, last rdf.Quad) []byte {
	if last.Subject == "" {
		return append(out, xmlStart+"</rdf:RDF>\n"...)
	}
	return append(out, "  </rdf:Description>\n</rdf:RDF>\n"...)
}

func appendXMLNode(out []byte, attribute string, node rdf.Term) []byte {
	if node.Kind() == rdf.KindBlank {
		attribute = "rdf:nodeID"
	}
	return appendXMLAttr(out, attribute, node.Value())
}

func appendXMLAttr(out []byte, name, value string) []byte {
	out = append(append(append(out, ' '), name...), `="`...)
	return append(append(out, xmlAttrEscaper.Replace(value)...), '"')
}

// splitPredicate cuts an IRI before the longest ending that can name an element.
func splitPredicate(iri string) (namespace, local string, err error) {
	if name, ok := strings.CutPrefix(iri, rdf.RDF); ok && (isSyntaxName(name) || name == "Description" || name == "li") {
		return "", "", fmt.Errorf("the predicate rdf:%s is part of the syntax", name)
	}
	const longest = 256
	start := strings.LastIndexFunc(iri, func(r rune) bool { return !isNameChar(r) })
	for i := max(start, len(iri)-longest); i < len(iri); i++ {
		if namespace, local = iri[:i], iri[i:]; isElementName(local) && namespace != xmlnsNamespace {
			return namespace, local, nil
		}
	}
	return "", "", fmt.Errorf("the predicate <%.200s> does not end in an XML name", iri)
}

// isElementName asks encoding/xml about names beyond ASCII: like many parsers, it allows fewer than today's XML does.
func isElementName(name string) bool {
	if !isNCName(name) || name == "xmlns" {
		return false
	}
	if utf8.RuneCountInString(name) == len(name) {
		return true
	}
	_, err := xml.NewDecoder(strings.NewReader("<" + name + ">")).RawToken()
	return err == nil
}

func isNCName(name string) bool {
	first, _ := utf8.DecodeRuneInString(name)
	return name != "" && utf8.ValidString(name) && syntax.IsPNCharsU(first) &&
		!strings.ContainsFunc(name, func(r rune) bool { return !isNameChar(r) })
}

func isNameChar(r rune) bool { return r == '.' || syntax.IsPNChars(r) }

func isXMLChar(r rune) bool {
	return r >= ' ' && r != 0xFFFE && r != 0xFFFF && utf8.ValidRune(r) || r == '\t' || r == '\n' || r == '\r'
}
