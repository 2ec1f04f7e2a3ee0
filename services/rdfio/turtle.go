package rdfio

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// turtleParser reads Turtle and TriG. A method for a production starts at its first token and ends behind its last.
type turtleParser struct {
	lexer
	trig       bool
	base       string
	prefixes   map[string]string
	prefixSize int
	// inGraph is set between the braces of a graph, whose name is graph.
	inGraph bool
	graph   rdf.Term
	// depth is how many brackets are open, and openSize the bytes of the terms that wait for them to close.
	depth, openSize int
}

func parseTurtle(d *document, text io.Reader, trig bool) error {
	p := &turtleParser{
		lexer: lexer{d: d, r: text, buf: make([]byte, 0, 32<<10), counted: firstPlace},
		trig:  trig, base: d.Base, prefixes: map[string]string{},
	}
	for p.next(); p.kind != tokenEnd; {
		p.startStatement()
		parse, skip := p.statementOrBrace, p.skipStatement
		if p.atDirective() && !p.inGraph {
			parse, skip = p.directive, p.skipDirective
		}
		if err := d.settle(parse(), skip); err != nil {
			return err
		}
	}
	if p.err == nil && p.inGraph {
		return d.reject(invalidAt(p.place(), `the document ends inside a graph: expected "}"`), nil)
	}
	return p.err
}

// fail returns the error for the current token.
func (p *turtleParser) fail(format string, args ...any) error {
	switch {
	case p.err != nil:
		return p.err
	case p.kind == tokenInvalid:
		return p.invalid
	default:
		return invalidAt(p.place(), format, args...)
	}
}

func (p *turtleParser) unexpected(what string) error {
	switch {
	case p.kind == tokenEnd:
		return p.fail("expected %s, found the end of the document", what)
	case p.kind == '{' && !p.trig:
		return p.fail(`expected %s, found "{": graphs need TriG`, what)
	default:
		return p.fail("expected %s, found %.60q", what, p.buf[p.start:p.end])
	}
}

func (p *turtleParser) accept(kind tokenKind) bool {
	if p.kind != kind {
		return false
	}
	p.next()
	return true
}

func (p *turtleParser) expect(kind tokenKind, what string) error {
	if !p.accept(kind) {
		return p.unexpected(what)
	}
	return nil
}

func (p *turtleParser) atKeyword(word string) bool {
	return p.kind == tokenWord && bytes.EqualFold(p.value, []byte(word))
}

func (p *turtleParser) atDirective() bool {
	return p.atKeyword("prefix") || p.atKeyword("base") || p.atKeyword("version") ||
		p.kind == tokenAt && p.direction == "" && slices.Contains([]string{"prefix", "base", "version"}, string(p.value))
}

func (p *turtleParser) directive() error {
	dotted, parse := p.kind == tokenAt, p.prefixOrBase
	if bytes.EqualFold(p.value, []byte("version")) {
		parse = p.version
	}
	if err := parse(); err != nil {
		return err
	}
	if p.next(); dotted {
		return p.expect('.', `"."`)
	}
	return nil
}

// version stops at its last token. The version is only a hint, and changes nothing in how the document is read.
func (p *turtleParser) version() error {
	if p.next(); p.kind != tokenString || hasThreeQuotes(p.buf[p.start:p.end]) {
		return p.unexpected(`a version in one pair of quotes, such as "1.2"`)
	}
	return nil
}

// prefixOrBase stops at its last token. It forgets what an invalid directive would have replaced, so that later
// statements are not misread with it.
func (p *turtleParser) prefixOrBase() error {
	isBase := strings.EqualFold(string(p.value), "base")
	base, prefix := p.base, ""
	if p.next(); isBase {
		p.base = ""
	} else {
		if p.kind != tokenPrefixedName || len(p.value) > 0 {
			return p.unexpected(`a prefix that ends in ":"`)
		}
		prefix = string(p.prefix)
		if old, ok := p.prefixes[prefix]; ok {
			p.prefixSize -= declarationSize(prefix, old)
			delete(p.prefixes, prefix)
		}
		p.next()
	}
	if p.kind != tokenIRI {
		return p.unexpected("an <IRI>")
	}
	iri, err := resolve(base, string(p.value))
	switch {
	case err != nil:
		return p.fail("%v", err)
	case int64(len(iri)) > p.d.MaxTermSize:
		return p.d.termTooLarge(p.place())
	case isBase:
		p.base = iri
	default:
		p.prefixes[prefix] = iri
		if p.prefixSize += declarationSize(prefix, iri); p.prefixSize > maxHeld {
			return p.d.at(p.place(), fault.New(fault.LimitExceeded, "the document declares too many prefixes"))
		}
	}
	return nil
}

func declarationSize(name, value string) int { return 64 + len(name) + len(value) }

// statementOrBrace reads triples with their dot, or the start or the end of a graph.
func (p *turtleParser) statementOrBrace() error {
	mayOpen := p.trig && !p.inGraph
	switch {
	case p.inGraph && p.accept('}'):
		p.inGraph, p.graph = false, ""
		return nil
	case mayOpen && p.kind == '{':
		return p.openGraph("")
	case mayOpen && p.atKeyword("graph"):
		p.next()
		name, err := p.bareNode("a graph's name")
		if err != nil {
			return err
		}
		return p.openGraph(name)
	}
	isList := p.kind == '('
	subject, described, err := p.node("a subject")
	if err != nil {
		return err
	}
	if mayOpen && p.kind == '{' && !isList && !described {
		return p.openGraph(subject)
	}
	if !described || p.atVerb() {
		if err := p.predicateObjectList(subject); err != nil {
			return err
		}
	}
	if p.inGraph && p.kind == '}' {
		return nil
	}
	return p.expect('.', `".", ";" or ","`)
}

// bareNode reads an IRI or a blank node without properties.
func (p *turtleParser) bareNode(what string) (rdf.Term, error) {
	if p.accept('[') {
		return p.d.newBlank(), p.expect(']', `"]"`)
	}
	return p.name(what)
}

func (p *turtleParser) openGraph(name rdf.Term) error {
	if err := p.expect('{', `"{"`); err != nil {
		return err
	}
	p.inGraph, p.graph = true, name
	return nil
}

func (p *turtleParser) atVerb() bool {
	return p.kind == tokenIRI || p.kind == tokenPrefixedName || p.kind == tokenWord && string(p.value) == "a"
}

func (p *turtleParser) predicateObjectList(subject rdf.Term) error {
	for {
		predicate, err := p.verb()
		if err != nil {
			return err
		}
		for more := true; more; more = p.accept(',') {
			object, err := p.objectOf(subject, predicate)
			if err == nil && p.atAnnotation() {
				err = p.annotation(subject, predicate, object)
			}
			if err != nil {
				return err
			}
		}
		separated := false
		for p.accept(';') {
			separated = true
		}
		if !separated || !p.atVerb() {
			return nil
		}
	}
}

func (p *turtleParser) verb() (rdf.Term, error) {
	if p.atVerb() && p.accept(tokenWord) {
		return rdfType, nil
	}
	return p.iri("a predicate")
}

// objectOf reads an object, and adds its triple.
func (p *turtleParser) objectOf(subject, predicate rdf.Term) (rdf.Term, error) {
	if err := p.hold(predicate); err != nil {
		return "", err
	}
	object, err := p.object()
	p.release(predicate)
	if err != nil {
		return "", err
	}
	return object, p.triple(subject, predicate, object)
}

// hold accounts for terms that are kept while what is nested behind them is read.
func (p *turtleParser) hold(terms ...rdf.Term) error {
	for _, term := range terms {
		p.openSize += len(term)
	}
	if p.openSize > maxHeld {
		return p.d.at(p.place(), fault.New(fault.LimitExceeded, "the terms around nested brackets are too long"))
	}
	return nil
}

func (p *turtleParser) release(terms ...rdf.Term) {
	for _, term := range terms {
		p.openSize -= len(term)
	}
}

// enter accounts for an opening bracket.
func (p *turtleParser) enter() error {
	const what = "blank nodes, lists and quoted triples"
	switch {
	case p.depth < maxDepth:
		p.depth++
		return nil
	case p.d.OnInvalid == nil:
		return p.d.tooDeep(p.place(), what)
	default:
		// The parser can go on behind this statement, so it is skipped like an invalid one.
		return p.fail("%s nest more than %d deep", what, maxDepth)
	}
}

func (p *turtleParser) leave() { p.depth-- }

func (p *turtleParser) triple(subject, predicate, object rdf.Term) error {
	return p.d.add(rdf.Quad{Subject: subject, Predicate: predicate, Object: object, Graph: p.graph}, p.place)
}

func (p *turtleParser) object() (term rdf.Term, err error) {
	switch {
	case p.kind == tokenString:
		return p.literal()
	case p.kind == tokenOpenTerm:
		return p.tripleTerm()
	case p.kind == tokenNumber:
		term = rdf.Typed(string(p.value), p.datatype)
	case p.kind == tokenWord && string(p.value) == "true":
		term = rdf.True
	case p.kind == tokenWord && string(p.value) == "false":
		term = rdf.False
	default:
		term, _, err = p.node("an object")
		return term, err
	}
	p.next()
	return term, nil
}

func (p *turtleParser) literal() (rdf.Term, error) {
	if int64(len(p.value)) > p.d.MaxTermSize {
		return "", p.d.termTooLarge(p.place())
	}
	term := rdf.String(string(p.value))
	p.next()
	switch {
	case p.kind == tokenAt && (!p.firstOnLine || !p.atDirective()):
		term = rdf.DirLangString(term.Value(), string(p.value), p.direction)
		p.next()
	case p.accept(tokenCarets):
		datatype, err := p.iri("a datatype")
		return rdf.Typed(term.Value(), datatype.Value()), err
	}
	return term, nil
}

// node reads what can be a subject, and reports whether that has given triples of its own, so that it can stand alone.
func (p *turtleParser) node(what string) (term rdf.Term, described bool, err error) {
	switch p.kind {
	case '[', '(':
	case tokenOpenReified:
		term, err = p.reifiedTriple()
		return term, true, err
	case tokenOpenTerm:
		return "", false, p.fail("a triple term can only be an object: to describe a triple, write << subject predicate object >>")
	default:
		term, err = p.name(what)
		return term, false, err
	}
	if err := p.enter(); err != nil {
		return "", false, err
	}
	defer p.leave()
	if p.accept('(') {
		term, err = p.collection()
		return term, false, err
	}
	p.next()
	if term = p.d.newBlank(); p.accept(']') {
		return term, false, nil
	}
	if err := p.predicateObjectList(term); err != nil {
		return "", false, err
	}
	return term, true, p.expect(']', `"]", ";" or ","`)
}

func (p *turtleParser) collection() (rdf.Term, error) {
	if p.accept(')') {
		return rdfNil, nil
	}
	head := p.d.newBlank()
	for cell := head; cell != rdfNil; {
		if _, err := p.objectOf(cell, rdfFirst); err != nil {
			return "", err
		}
		rest := rdfNil
		if !p.accept(')') {
			rest = p.d.newBlank()
		}
		if err := p.triple(cell, rdfRest, rest); err != nil {
			return "", err
		}
		cell = rest
	}
	return head, nil
}

// name reads an IRI or a labelled blank node.
func (p *turtleParser) name(what string) (rdf.Term, error) {
	if p.kind != tokenBlank {
		return p.iri(what)
	}
	term := p.d.blank(string(p.value))
	p.next()
	return term, nil
}

func (p *turtleParser) iri(what string) (term rdf.Term, err error) {
	switch {
	case p.kind == tokenIRI && syntax.IsAbsoluteIRI(p.value):
		term = rdf.IRI(string(p.value))
	case p.kind == tokenIRI:
		iri, err := resolve(p.base, string(p.value))
		if err != nil {
			return "", p.fail("%v", err)
		}
		term = rdf.IRI(iri)
	case p.kind == tokenPrefixedName:
		namespace, ok := p.prefixes[string(p.prefix)]
		if !ok {
			return "", p.fail(`the prefix "%.60s:" is not declared`, p.prefix)
		}
		term = rdf.IRI(namespace + string(p.value))
	default:
		return "", p.unexpected(what)
	}
	p.next()
	return term, nil
}
