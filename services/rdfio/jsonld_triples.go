package rdfio

import (
	"cmp"
	"encoding/json"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/piprate/json-gold/ld"

	"github.com/rosie-sparql/rosie/services/rdf"
)

// object adds the triples of an expanded value, list or node object, and returns its term. The library's own conversion
// leaves out, without a word, every triple with an IRI that it doubts.
func (p *jsonldParser) object(value any, graph rdf.Term) rdf.Term {
	members, _ := value.(map[string]any)
	wrapper, _ := p.mask.wrapper(members["@index"])
	if _, ok := members["@value"]; ok {
		return p.literal(members)
	}
	if items, ok := members["@list"].([]any); ok {
		for key := range members {
			if key != "@list" && key != "@index" {
				p.fail(wrapper, "a list cannot have %.60q", reveal(key))
			}
		}
		if slices.Contains(items, nil) {
			p.explain(wrapper)
		}
		return p.list(items, graph)
	}
	if _, ok := members["@set"]; ok || wrapper.present() && p.guard.mayBe(wrapper.string(), "@set") {
		p.explain(wrapper)
	}
	var node rdf.Term
	if id, ok := members["@id"]; ok {
		node = p.identifier(id)
	} else {
		node = p.d.newBlank()
	}
	for _, key := range slices.Sorted(maps.Keys(members)) {
		for _, value := range ld.Arrayify(members[key]) {
			if value != nil && p.err == nil {
				p.property(node, key, value, graph)
			}
		}
	}
	return node
}

func (p *jsonldParser) property(node rdf.Term, key string, value any, graph rdf.Term) {
	switch {
	case key == "@type":
		p.triple(node, rdfType, p.identifier(value), graph)
	case key == "@graph":
		if ld.IsValue(value) || ld.IsList(value) {
			p.fail(jsonValue{}, "a @graph container cannot have a value or a list")
		}
		p.object(value, node)
	case key == "@included":
		members, _ := value.(map[string]any)
		if wrapper, _ := p.mask.wrapper(members["@index"]); wrapper.present() {
			p.explain(wrapper) // Its mark has made it pass for a node.
		}
		p.object(value, graph)
	case key == "@reverse":
		reversed, _ := value.(map[string]any)
		for _, key := range slices.Sorted(maps.Keys(reversed)) {
			for _, subject := range ld.Arrayify(reversed[key]) {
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

func (p *jsonldParser) triple(subject, predicate, object, graph rdf.Term) {
	if p.err != nil {
		return
	}
	q := rdf.Quad{Subject: subject, Predicate: predicate, Object: object, Graph: graph}
	err := p.check(q)
	if err == nil {
		err = p.d.add(q, func() place { return p.first(object.Value()).place() })
	}
	p.err = p.d.settle(err, func() ([]byte, error) { return lineEncoder{}.quad(nil, rdf.Quad{}, q) })
}

// check refuses what the specification would leave out without a word.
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
			return invalidAt(p.first(culprit).place(), "%v", err)
		}
	}
	return nil
}

// string reveals text, unless the mask has put something there that the document does not have.
func (p *jsonldParser) string(text string) string {
	if strings.Contains(text, tokenMark) && p.err == nil {
		key, _ := p.mask.wrapper(text)
		p.err = p.d.syntaxError(key.place(), "%s", "a term within its own null context, or @list or @set as a map's key, is not supported")
	}
	return reveal(text)
}

func (p *jsonldParser) iri(value any) string {
	text, _ := value.(string)
	return p.string(p.mask.resolve(text))
}

func (p *jsonldParser) identifier(value any) rdf.Term {
	id := p.iri(value)
	if label, ok := strings.CutPrefix(id, "_:"); ok {
		return p.d.blank(label)
	}
	return rdf.IRI(id)
}

func (p *jsonldParser) literal(members map[string]any) rdf.Term {
	text, isString := members["@value"].(string)
	if _, several := members["@type"].([]any); several {
		p.fail(p.first(reveal(text)), "the @type of a value must be one string, and a type map cannot have values")
	}
	// A term's encoding ends its datatype or language at NUL. Another control character fails the check in its place.
	datatype := strings.ReplaceAll(p.iri(members["@type"]), "\x00", "\x01")
	if datatype == "@json" {
		return rdf.Typed(string(p.appendCanonicalJSON(nil, members["@value"])), rdf.RDF+"JSON")
	}
	switch value := members["@value"].(type) {
	case bool:
		return rdf.Typed(strconv.FormatBool(value), cmp.Or(datatype, rdf.XSDBoolean))
	case json.Number:
		return numberLiteral(value, datatype)
	}
	if !isString {
		p.fail(jsonValue{}, "@value must be a scalar or null")
	}
	if tag, _ := members["@language"].(string); tag != "" {
		return rdf.LangString(p.string(text), strings.ReplaceAll(cmp.Or(p.mask.spellings[tag], reveal(tag)), "\x00", "\x01"))
	}
	return rdf.Typed(p.string(text), cmp.Or(datatype, rdf.XSDString))
}

func numberLiteral(text json.Number, datatype string) rdf.Term {
	number, _ := text.Float64()
	switch {
	case number != math.Trunc(number) || math.Abs(number) >= 1e21 || datatype == rdf.XSDDouble:
		mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(number, 'E', -1, 64), "E")
		if !strings.Contains(mantissa, ".") {
			mantissa += ".0"
		}
		power, _ := strconv.Atoi(exponent)
		return rdf.Typed(mantissa+"E"+strconv.Itoa(power), cmp.Or(datatype, rdf.XSDDouble))
	case number == 0:
		text = "0"
	case strings.ContainsAny(string(text), ".eE"):
		text = json.Number(strconv.FormatFloat(number, 'f', 0, 64))
	}
	return rdf.Typed(string(text), cmp.Or(datatype, rdf.XSDInteger))
}

// appendCanonicalJSON follows RFC 8785. The mask could not tell a JSON literal from JSON-LD, so its changes are undone here.
func (p *jsonldParser) appendCanonicalJSON(out []byte, value any) []byte {
	switch v := value.(type) {
	case string:
		if source := p.mask.source(v); source.present() {
			return p.appendCanonicalJSON(out, p.mask.data(source))
		}
		return appendJSONString(out, p.string(v))
	case []any:
		out = append(out, '[')
		for i, item := range v {
			out = p.appendCanonicalJSON(append(out, ","[:min(i, 1)]...), item)
		}
		return append(out, ']')
	case map[string]any:
		if key, index := p.mask.wrapper(v["@index"]); index.present() {
			v["@index"] = p.mask.data(index)
		} else if key.present() {
			delete(v, "@index")
		}
		units := func(key string) []uint16 { return utf16.Encode([]rune(reveal(key))) }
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
