package rdfio

import (
	"bytes"
	"crypto/sha256"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// maxIDs is how many values of rdf:ID are remembered, to refuse their reuse. Reuse of a later one does no harm.
const maxIDs = 1 << 20

// rdfxmlParser follows section 7 of RDF 1.1 XML Syntax. A statement is a node element at the top with all that is in it.
type rdfxmlParser struct {
	*xmlReader
	ids map[[16]byte]struct{}
}

// element is a start tag, with its attributes sorted out and its scope.
type element struct {
	place          place
	name           rdf.Term
	base, language string
	// syntax has the attributes for which isSyntaxName holds, by local name.
	syntax     map[string]string
	properties []propertyAttribute
}

type propertyAttribute struct {
	predicate rdf.Term
	value     string
}

// isSyntaxName reports whether a name in the RDF namespace is one of coreSyntaxTerms or oldTerms.
func isSyntaxName(local string) bool {
	switch local {
	case "RDF", "ID", "about", "parseType", "resource", "nodeID", "datatype", "aboutEach", "aboutEachPrefix", "bagID":
		return true
	}
	return false
}

// rdfName returns the local name of an IRI in the RDF namespace, or "".
func rdfName(iri rdf.Term) string {
	if local, ok := strings.CutPrefix(iri.Value(), rdf.RDF); ok {
		return local
	}
	return ""
}

func parseRDFXML(d *document, text io.Reader, encodingKnown bool) error {
	reader, err := newXMLReader(d, text, encodingKnown)
	if err != nil {
		return err
	}
	p := &rdfxmlParser{xmlReader: reader, ids: map[[16]byte]struct{}{}}
	for roots := 0; ; {
		token, err := p.token()
		if err != nil {
			return err
		}
		switch t := token.(type) {
		case nil:
			if roots == 0 {
				return d.syntaxError(p.place, "the document has no XML element")
			}
			return nil
		case xml.CharData:
			if !isXMLSpace(t) {
				return d.syntaxError(p.start, "malformed XML: text outside the root element; is this another format?")
			}
		case xml.StartElement:
			if roots++; roots > 1 {
				return d.syntaxError(p.start, "malformed XML: a second root element")
			}
			if err := p.root(t); err != nil {
				return err
			}
		}
	}
}

func (p *rdfxmlParser) root(t xml.StartElement) error {
	outer := &element{base: p.d.Base}
	if p.namespace(t.Name.Space)+t.Name.Local != rdf.RDF+"RDF" {
		return p.statement(t, outer)
	}
	root, err := p.element(t, outer)
	if err == nil {
		err = root.allow("rdf:RDF", false)
	}
	if invalid, ok := errors.AsType[*invalidError](err); ok {
		return p.d.syntaxError(invalid.place, "%s", invalid.reason) // All statements depend on it.
	}
	if err != nil {
		return err
	}
	for {
		if p.text = p.text[:0]; p.last == '<' {
			p.text = append(p.text, '<')
		}
		token, err := p.token()
		if err != nil {
			return err
		}
		switch t := token.(type) {
		case xml.StartElement:
			err = p.statement(t, root)
		case xml.CharData:
			if !isXMLSpace(t) {
				err = p.d.reject(p.strayText(t), t)
			}
		case xml.EndElement:
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func (p *rdfxmlParser) statement(t xml.StartElement, parent *element) error {
	depth := len(p.open)
	_, err := p.nodeElement(t, parent)
	return p.d.settle(err, func() ([]byte, error) {
		for len(p.open) >= depth {
			if _, err := p.token(); err != nil {
				return nil, err
			}
		}
		return p.text, nil
	})
}

func isXMLSpace(text []byte) bool { return len(bytes.TrimLeft(text, " \t\r\n")) == 0 }

func (p *rdfxmlParser) strayText(text []byte) *invalidError {
	where := p.start
	where.advance(text[:len(text)-len(bytes.TrimLeft(text, " \t\r\n"))])
	return invalidAt(where, "expected an element, found the text %.60q", bytes.TrimSpace(text))
}

// children calls each for the child elements of the open element, up to its end.
func (p *rdfxmlParser) children(each func(xml.StartElement) error) error {
	for {
		token, err := p.token()
		if err != nil {
			return err
		}
		switch t := token.(type) {
		case xml.StartElement:
			if err := each(t); err != nil {
				return err
			}
		case xml.CharData:
			if !isXMLSpace(t) {
				return p.strayText(t)
			}
		case xml.EndElement:
			return nil
		}
	}
}

func (p *rdfxmlParser) element(t xml.StartElement, parent *element) (*element, error) {
	e := &element{place: p.start, base: parent.base, language: parent.language}
	var err error
	if e.name, err = p.expandName(t.Name); err != nil {
		return nil, err
	}
	for _, attr := range t.Attr {
		if err := p.attribute(e, attr); err != nil {
			return nil, err
		}
	}
	return e, p.hold(len(e.base)) // The element's node may be resolved against it.
}

func (p *rdfxmlParser) expandName(name xml.Name) (rdf.Term, error) {
	namespace := p.namespace(name.Space)
	if namespace == "" {
		return "", invalidAt(p.start, "the name %.60q is in no declared namespace", qualified(name))
	}
	iri := rdf.IRI(namespace + name.Local)
	if err := checkTerm(iri); err != nil {
		return "", invalidAt(p.start, "%v", err)
	}
	return iri, p.hold(len(iri))
}

func (p *rdfxmlParser) attribute(e *element, attr xml.Attr) (err error) {
	name := rdf.IRI(rdf.RDF + attr.Name.Local)
	first := attr.Name.Space + attr.Name.Local
	switch {
	case attr.Name == xml.Name{Space: "xml", Local: "lang"}:
		if e.language = attr.Value; e.language != "" && !syntax.IsLanguageTag(e.language) {
			return invalidAt(e.place, "%.60q is not a language tag", e.language)
		}
		return nil
	case attr.Name == xml.Name{Space: "xml", Local: "base"}:
		base, err := e.iri(attr.Value)
		if e.base = base.Value(); int64(len(e.base)) > p.d.MaxTermSize {
			return p.d.termTooLarge(e.place)
		}
		return err
	case len(first) >= 3 && strings.EqualFold(first[:3], "xml"):
		return nil
	case attr.Name.Space != "":
		if name, err = p.expandName(attr.Name); err != nil {
			return err
		}
	case !slices.Contains([]string{"ID", "about", "resource", "parseType", "type"}, attr.Name.Local):
		return invalidAt(e.place, "the attribute %.60q has no namespace", attr.Name.Local)
	}
	switch local := rdfName(name); {
	case isSyntaxName(local):
		if _, twice := e.syntax[local]; twice {
			return invalidAt(e.place, "rdf:%s is given twice", local)
		}
		if e.syntax == nil {
			e.syntax = map[string]string{}
		}
		e.syntax[local] = attr.Value
	case local == "li" || local == "Description":
		return invalidAt(e.place, "rdf:%s cannot be an attribute", local)
	default:
		e.properties = append(e.properties, propertyAttribute{name, attr.Value})
	}
	return nil
}

// allow refuses all syntax attributes but those named.
func (e *element) allow(what string, properties bool, names ...string) error {
	refused := ""
	for name := range e.syntax {
		if !slices.Contains(names, name) {
			refused = max(refused, name) // The same one on every run.
		}
	}
	if refused != "" {
		return invalidAt(e.place, "%s cannot have the attribute rdf:%s", what, refused)
	}
	if !properties && len(e.properties) > 0 {
		return invalidAt(e.place, "%s cannot have the attribute %s", what, e.properties[0].predicate)
	}
	return nil
}

func (e *element) has(name string) bool {
	_, ok := e.syntax[name]
	return ok
}

func (e *element) iri(reference string) (rdf.Term, error) {
	iri, err := resolve(e.base, reference)
	if err == nil {
		err = syntax.CheckIRI(iri)
	}
	if err != nil {
		return "", invalidAt(e.place, "%v", err)
	}
	return rdf.IRI(iri), nil
}

func (e *element) text(text string) rdf.Term {
	if e.language != "" {
		return rdf.LangString(text, e.language)
	}
	return rdf.String(text)
}

func (p *rdfxmlParser) triple(subject, predicate, object rdf.Term) error {
	return p.d.add(rdf.Quad{Subject: subject, Predicate: predicate, Object: object}, func() place { return p.start })
}

// id returns the IRI that rdf:ID gives.
func (p *rdfxmlParser) id(e *element) (rdf.Term, error) {
	id := e.syntax["ID"]
	if !isNCName(id) {
		return "", invalidAt(e.place, "rdf:ID must be an XML name, which %.60q is not", id)
	}
	iri, err := e.iri("#" + id)
	if err != nil {
		return "", err
	}
	sum := sha256.Sum256([]byte(iri))
	if _, used := p.ids[[16]byte(sum[:])]; used {
		return "", invalidAt(e.place, "the rdf:ID %.60q is used twice", id)
	}
	if len(p.ids) < maxIDs {
		p.ids[[16]byte(sum[:])] = struct{}{}
	}
	return iri, nil
}

// node returns the node that rdf:nodeID or another attribute names, or else a new one.
func (p *rdfxmlParser) node(e *element, attribute string) (rdf.Term, error) {
	switch label := e.syntax["nodeID"]; {
	case e.has(attribute) && e.has("nodeID"):
		return "", invalidAt(e.place, "an element cannot have both rdf:%s and rdf:nodeID", attribute)
	case e.has(attribute):
		return e.iri(e.syntax[attribute])
	case !e.has("nodeID"):
		return p.d.newBlank(), nil
	case !isNCName(label):
		return "", invalidAt(e.place, "rdf:nodeID must be an XML name, which %.60q is not", label)
	default:
		return p.d.blank(label), nil
	}
}

func (p *rdfxmlParser) nodeElement(t xml.StartElement, parent *element) (subject rdf.Term, err error) {
	e, err := p.element(t, parent)
	if err != nil {
		return "", err
	}
	local := rdfName(e.name)
	if isSyntaxName(local) || local == "li" {
		return "", invalidAt(e.place, "rdf:%s cannot be a node element", local)
	}
	if e.has("ID") {
		if err = e.allow("a node element with rdf:ID", true, "ID"); err == nil {
			subject, err = p.id(e)
		}
	} else if err = e.allow("a node element", true, "about", "nodeID"); err == nil {
		subject, err = p.node(e, "about")
	}
	if err == nil && local != "Description" {
		err = p.triple(subject, rdfType, e.name)
	}
	if err == nil {
		err = p.propertyAttributes(subject, e)
	}
	if err != nil {
		return "", err
	}
	return subject, p.propertyElements(subject, e)
}

func (p *rdfxmlParser) propertyAttributes(subject rdf.Term, e *element) (err error) {
	for _, attr := range e.properties {
		object := e.text(attr.value)
		if attr.predicate == rdfType {
			if object, err = e.iri(attr.value); err != nil {
				return err
			}
		}
		if err := p.triple(subject, attr.predicate, object); err != nil {
			return err
		}
	}
	return nil
}

func (p *rdfxmlParser) propertyElements(subject rdf.Term, parent *element) error {
	items := 0
	return p.children(func(t xml.StartElement) error {
		e, err := p.element(t, parent)
		if err != nil {
			return err
		}
		switch local := rdfName(e.name); {
		case isSyntaxName(local) || local == "Description":
			return invalidAt(e.place, "rdf:%s cannot be a property element", local)
		case local == "li":
			items++
			e.name = rdf.IRI(rdf.RDF + "_" + strconv.Itoa(items))
		}
		object, err := p.object(e)
		if err == nil {
			err = p.triple(subject, e.name, object)
		}
		if err != nil || !e.has("ID") {
			return err
		}
		return p.reify(e, subject, object)
	})
}

func (p *rdfxmlParser) reify(e *element, subject, object rdf.Term) error {
	statement, err := p.id(e)
	if err != nil {
		return err
	}
	objects := [...]rdf.Term{rdf.IRI(rdf.RDF + "Statement"), subject, e.name, object}
	for i, predicate := range [...]string{"type", "subject", "predicate", "object"} {
		if err := p.triple(statement, rdf.IRI(rdf.RDF+predicate), objects[i]); err != nil {
			return err
		}
	}
	return nil
}

// object reads the content of a property element.
func (p *rdfxmlParser) object(e *element) (rdf.Term, error) {
	if !e.has("parseType") {
		return p.plainObject(e)
	}
	if err := e.allow("an element with rdf:parseType", false, "ID", "parseType"); err != nil {
		return "", err
	}
	switch e.syntax["parseType"] {
	case "Resource":
		object := p.d.newBlank()
		return object, p.propertyElements(object, e)
	case "Collection":
		return p.collection(e)
	default:
		text, err := p.literal()
		return rdf.Typed(text, rdf.RDF+"XMLLiteral"), err
	}
}

func (p *rdfxmlParser) collection(e *element) (rdf.Term, error) {
	head, last := rdfNil, rdf.Term("")
	err := p.children(func(t xml.StartElement) error {
		item, err := p.nodeElement(t, e)
		if err != nil {
			return err
		}
		cell := p.d.newBlank()
		if last == "" {
			head = cell
		} else if err := p.triple(last, rdfRest, cell); err != nil {
			return err
		}
		last = cell
		return p.triple(cell, rdfFirst, item)
	})
	if err != nil || last == "" {
		return head, err
	}
	return head, p.triple(last, rdfRest, rdfNil)
}

// plainObject reads text, one node element or nothing.
func (p *rdfxmlParser) plainObject(e *element) (rdf.Term, error) {
	var text []byte
	for int64(len(text)) <= p.d.MaxTermSize {
		token, err := p.token()
		if err != nil {
			return "", err
		}
		switch t := token.(type) {
		case xml.CharData:
			text = append(text, t...)
		case xml.StartElement:
			if !isXMLSpace(text) {
				return "", invalidAt(p.start, `text and elements can be mixed only with rdf:parseType="Literal"`)
			}
			return p.nestedNode(t, e)
		case xml.EndElement:
			if isXMLSpace(text) && (e.has("resource") || e.has("nodeID") || len(e.properties) > 0) {
				return p.emptyObject(e)
			}
			return e.literal(string(text))
		}
	}
	return "", p.d.termTooLarge(e.place)
}

func (p *rdfxmlParser) nestedNode(t xml.StartElement, e *element) (rdf.Term, error) {
	if err := e.allow("a property element with a node in it", false, "ID"); err != nil {
		return "", err
	}
	object, err := p.nodeElement(t, e)
	if err != nil {
		return "", err
	}
	return object, p.children(func(xml.StartElement) error {
		return invalidAt(p.start, "a property element can hold only one node element")
	})
}

func (p *rdfxmlParser) emptyObject(e *element) (rdf.Term, error) {
	if err := e.allow("a property element that refers to a node", true, "ID", "resource", "nodeID"); err != nil {
		return "", err
	}
	object, err := p.node(e, "resource")
	if err != nil {
		return "", err
	}
	return object, p.propertyAttributes(object, e)
}

func (e *element) literal(text string) (rdf.Term, error) {
	if err := e.allow("a property element with text", false, "ID", "datatype"); err != nil {
		return "", err
	}
	if !e.has("datatype") {
		return e.text(text), nil
	}
	datatype, err := e.iri(e.syntax["datatype"])
	return rdf.Typed(text, datatype.Value()), err
}
