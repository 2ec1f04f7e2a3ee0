package rdfio

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/piprate/json-gold/ld"

	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/syntax"
)

const maxContexts = 32

// jsonldParser has json-gold expand a document, and turns the expanded form into quads itself: the library's conversion
// leaves out, without a word, every triple with an IRI that it doubts. A statement is one triple.
type jsonldParser struct {
	d      *document
	mask   *jsonMask
	text   []byte
	places map[string]place
	// contexts are the texts of the remote contexts, and contextErr is why one could not be had.
	contexts   map[string][]byte
	contextErr error
	// err ends the parse. Once it is set, triples are ignored.
	err error
}

func parseJSONLD(d *document, r io.Reader) error {
	p := &jsonldParser{d: d, mask: newJSONMask(), contexts: map[string][]byte{}}
	var err error
	if p.text, err = p.read(r); err != nil {
		return err
	}
	input, err := newJSONDecoder(d, p.mask, p.text).document()
	if err != nil {
		return err
	}
	nodes, err := p.expand(input)
	if err != nil {
		return err
	}
	if len(nodes) == 0 && isPlainJSON(input) {
		return d.syntaxError(firstPlace, "this is JSON but not JSON-LD: there is no @context, and no key is an IRI")
	}
	for _, node := range nodes {
		p.object(node, "")
	}
	return p.err
}

func isPlainJSON(value any) bool {
	if items, ok := value.([]any); ok {
		return slices.ContainsFunc(items, isPlainJSON)
	}
	members, _ := value.(map[string]any)
	keys := slices.Collect(maps.Keys(members))
	return members["@context"] == nil && slices.ContainsFunc(keys, func(key string) bool { return !ld.IsKeyword(key) })
}

func (p *jsonldParser) read(r io.Reader) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(r, min(p.d.MaxJSONLDSize, math.MaxInt64-1)+1))
	if int64(len(text)) > p.d.MaxJSONLDSize {
		return nil, p.d.at(place{}, fault.Limit("max-jsonld-size",
			"JSON-LD is read whole, and this is larger than %d bytes; the other formats have no such limit", p.d.MaxJSONLDSize))
	}
	return text, err
}

func (p *jsonldParser) expand(input any) (nodes []any, err error) {
	defer func() {
		if recover() != nil { // json-gold asserts types that an invalid document need not have.
			err = p.d.syntaxError(place{}, "invalid JSON-LD: a keyword has a value of the wrong type")
		}
	}()
	options := ld.NewJsonLdOptions(p.mask.hideInIRI(p.d.Base))
	options.DocumentLoader = p
	nodes, err = ld.NewJsonLdProcessor().Expand(input, options)
	if p.contextErr != nil || err == nil {
		return nodes, p.contextErr
	}
	var where place
	if invalid, ok := errors.AsType[*ld.JsonLdError](err); ok {
		where = p.placeOf(p.mask.reveal(fmt.Sprint(invalid.Details)))
	}
	return nil, p.d.syntaxError(where, "invalid JSON-LD: %.300s", p.mask.reveal(err.Error()))
}

// placeOf returns where a string first occurs. The expanded form has no places, so one that was put together has none.
func (p *jsonldParser) placeOf(text string) place {
	if p.places == nil {
		p.places = newJSONDecoder(p.d, p.mask, p.text).places()
	}
	return p.places[text]
}

// LoadDocument gives json-gold a remote context.
func (p *jsonldParser) LoadDocument(iri string) (*ld.RemoteDocument, error) {
	context, err := p.context(p.mask.reveal(iri))
	if err != nil {
		p.contextErr = err
		return nil, err
	}
	return &ld.RemoteDocument{DocumentURL: iri, Document: context}, nil
}

// context decodes anew each time, because json-gold changes what it imports.
func (p *jsonldParser) context(iri string) (any, error) {
	if err := p.d.ctx.Err(); err != nil {
		return nil, err
	}
	// json-gold misses cycles of contexts, and would recurse until the process dies.
	if runtime.Callers(5*maxDepth, make([]uintptr, 1)) > 0 {
		return nil, p.d.syntaxError(p.placeOf(iri), "the context %.200q includes itself", iri)
	}
	if _, ok := p.contexts[iri]; !ok {
		if err := p.fetch(iri); err != nil {
			return nil, err
		}
	}
	remote := &document{Options: Options{Name: iri}}
	return newJSONDecoder(remote, p.mask, p.contexts[iri]).document()
}

func (p *jsonldParser) fetch(iri string) error {
	if p.d.FetchContext == nil {
		return p.d.at(p.placeOf(iri), fault.New(fault.Denied,
			"the remote context %.200q is not allowed; put the context in the document", iri))
	}
	if len(p.contexts) == maxContexts {
		return p.d.at(place{}, fault.New(fault.LimitExceeded, "the document needs more than %d remote contexts", maxContexts))
	}
	body, err := p.d.FetchContext(p.d.ctx, iri)
	if err != nil {
		return err
	}
	defer func() { _ = body.Close() }()
	text, _ := syntax.NewTextReader(body)
	p.contexts[iri], err = p.read(text)
	return err
}

func (p *jsonldParser) triple(subject, predicate, object, graph rdf.Term) {
	if p.err != nil {
		return
	}
	q := rdf.Quad{Subject: subject, Predicate: predicate, Object: object, Graph: graph}
	err := p.check(q)
	if err == nil {
		err = p.d.add(q, func() place { return p.placeOf(object.Value()) })
	}
	p.err = p.d.settle(err, func() ([]byte, error) { return lineEncoder{}.quad(nil, rdf.Quad{}, q) })
}

func (p *jsonldParser) check(q rdf.Quad) error {
	if q.Predicate.Kind() != rdf.KindIRI {
		return invalidAt(place{}, "a blank node cannot be a predicate")
	}
	for _, term := range [...]rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph} {
		if err := checkTerm(term); err != nil {
			culprit := term.Value()
			if term.IsLiteral() {
				culprit = cmp.Or(term.Language(), term.Datatype())
			}
			return invalidAt(p.placeOf(culprit), "%v", err)
		}
	}
	return nil
}

func (p *jsonldParser) string(value any) string {
	text, _ := value.(string)
	return p.mask.reveal(text)
}

func (p *jsonldParser) identifier(value any) rdf.Term {
	id := p.string(value)
	if label, ok := strings.CutPrefix(id, "_:"); ok {
		return p.d.blank(label)
	}
	return rdf.IRI(id)
}

// object adds the triples of a value, list or node object, and returns its term.
func (p *jsonldParser) object(value any, graph rdf.Term) rdf.Term {
	members, _ := value.(map[string]any)
	if _, ok := members["@value"]; ok {
		return p.literal(members)
	}
	if items, ok := members["@list"]; ok {
		return p.list(asArray(items), graph)
	}
	node := p.d.newBlank()
	if id, ok := members["@id"]; ok {
		node = p.identifier(id)
	}
	for _, key := range slices.Sorted(maps.Keys(members)) {
		for _, value := range asArray(members[key]) {
			p.property(node, key, value, graph)
		}
	}
	return node
}

func asArray(value any) []any {
	if items, ok := value.([]any); ok || value == nil {
		return items
	}
	return []any{value}
}

func (p *jsonldParser) property(node rdf.Term, key string, value any, graph rdf.Term) {
	switch {
	case key == "@type":
		p.triple(node, rdfType, p.identifier(value), graph)
	case key == "@graph":
		p.object(value, node)
	case key == "@included":
		p.object(value, graph)
	case key == "@reverse":
		reversed, _ := value.(map[string]any)
		for _, key := range slices.Sorted(maps.Keys(reversed)) {
			for _, subject := range asArray(reversed[key]) {
				p.triple(p.object(subject, graph), p.identifier(key), node, graph)
			}
		}
	case !ld.IsKeyword(key):
		p.triple(node, p.identifier(key), p.object(value, graph), graph)
	}
}

func (p *jsonldParser) list(items []any, graph rdf.Term) rdf.Term {
	rest := rdfNil
	for _, item := range slices.Backward(items) {
		cell := p.d.newBlank()
		p.triple(cell, rdfFirst, p.object(item, graph), graph)
		p.triple(cell, rdfRest, rest, graph)
		rest = cell
	}
	return rest
}

func (p *jsonldParser) literal(members map[string]any) rdf.Term {
	datatype := p.string(members["@type"])
	if datatype == "@json" {
		return rdf.Typed(string(p.appendCanonicalJSON(nil, members["@value"])), rdf.RDF+"JSON")
	}
	// A term's encoding ends its datatype or language at NUL. Another control character fails the check in its place.
	datatype = strings.ReplaceAll(datatype, "\x00", "\x01")
	switch value := members["@value"].(type) {
	case bool:
		return rdf.Typed(strconv.FormatBool(value), cmp.Or(datatype, rdf.XSDBoolean))
	case json.Number:
		return numberLiteral(value, datatype)
	}
	if tag, _ := members["@language"].(string); tag != "" {
		return rdf.LangString(p.string(members["@value"]), strings.ReplaceAll(p.mask.language(tag), "\x00", "\x01"))
	}
	return rdf.Typed(p.string(members["@value"]), cmp.Or(datatype, rdf.XSDString))
}

func numberLiteral(text json.Number, datatype string) rdf.Term {
	number, _ := text.Float64()
	switch {
	case number != math.Trunc(number) || math.Abs(number) >= 1e21 || datatype == rdf.XSDDouble:
		return rdf.Typed(ld.GetCanonicalDouble(number), cmp.Or(datatype, rdf.XSDDouble))
	case number == 0:
		text = "0"
	case strings.ContainsAny(string(text), ".eE"):
		text = json.Number(strconv.FormatFloat(number, 'f', 0, 64))
	}
	return rdf.Typed(string(text), cmp.Or(datatype, rdf.XSDInteger))
}

// appendCanonicalJSON follows RFC 8785.
func (p *jsonldParser) appendCanonicalJSON(out []byte, value any) []byte {
	switch v := value.(type) {
	case string:
		return appendJSONString(out, p.mask.reveal(v))
	case []any:
		out = append(out, '[')
		for i, item := range v {
			out = p.appendCanonicalJSON(append(out, ","[:min(i, 1)]...), item)
		}
		return append(out, ']')
	case map[string]any:
		units := func(key string) []uint16 { return utf16.Encode([]rune(p.mask.reveal(key))) }
		out = append(out, '{')
		for i, key := range slices.SortedFunc(maps.Keys(v), func(a, b string) int { return slices.Compare(units(a), units(b)) }) {
			out = append(p.appendCanonicalJSON(append(out, ","[:min(i, 1)]...), key), ':')
			out = p.appendCanonicalJSON(out, v[key])
		}
		return append(out, '}')
	case json.Number:
		number, _ := v.Float64()
		if value = number; number == 0 {
			value = 0 // Not -0.
		}
	}
	text, _ := json.Marshal(value) //nolint:errchkjson // It is null, a boolean or a finite number.
	return append(out, text...)
}
