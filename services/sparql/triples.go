package sparql

import (
	"crypto/rand"
	"slices"
	"strconv"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

// batchBytes is the size at which a batch of ground quads is closed.
const batchBytes = 1 << 20

// tripleBytes is about what a triple's messages take beside their text.
const tripleBytes = 32

// blockKind is what triples are written for. It decides what they may hold and what they become.
type blockKind uint8

const (
	inPattern blockKind = iota
	inTemplate
	inDeleteTemplate
	inInsertData
	inDeleteData
)

// block is a basic graph pattern, a template, or the data of an update.
type block struct {
	kind blockKind
	// serial tells it from other blocks.
	serial int
	// graph is the graph of the quads being read.
	graph slot

	// patterns are the inputs of the join that the enclosing group has open.
	patterns []*algebrav1.Node
	template *template
	data     *data
}

type template struct {
	triples []*algebrav1.Triple
	// labels are the template's own: its blank nodes have nothing to do with a pattern's.
	labels map[string]slot
	// blankParameters are those whose value has a blank node. As a term, that would be made anew for each solution, so
	// the template has a variable, which bindBlankParameters binds.
	blankParameters names
}

// inDefaultGraph reports whether some triple has no graph.
func (t *template) inDefaultGraph() bool {
	return slices.ContainsFunc(t.triples, func(triple *algebrav1.Triple) bool { return triple.GetGraph() == nil })
}

func blankParameterVariable(name string) string { return name + "#" }

type data struct {
	batches []*algebrav1.Rows
	open    rows.Builder
	// labelPrefix makes blank nodes distinct from all others, in any request.
	labelPrefix string
	// inDefaultGraph tells that some quad has no graph.
	inDefaultGraph bool
}

type label struct {
	node  slot
	block int
}

func (p *parser) atTriples() bool {
	return p.token.kind == tokenVariable || p.token.kind == tokenBlankLabel || p.atConstant() ||
		p.at("[") || p.at("(") || p.at("<<") || p.at("<<(")
}

// triples parses TriplesBlock, TriplesTemplate or ConstructTriples, or nothing. It reports whether more triples could
// follow without a dot.
func (p *parser) triples() (open bool) {
	for p.atTriples() {
		p.triplesSameSubject()
		if !p.accept(".") {
			return false
		}
	}
	return true
}

func (p *parser) triplesSameSubject() {
	start := p.token.start
	if p.block.template != nil {
		p.warnUnlessResource()
	}
	subject, hasTriples := p.graphNode("a subject")
	p.checkSubject(start, subject)
	if !hasTriples || p.atVerb() {
		p.propertyListNotEmpty(start, subject)
	}
}

// checkSubject refuses what cannot be stored. In a pattern or a template such a triple just matches or makes nothing.
func (p *parser) checkSubject(offset int, subject slot) {
	switch {
	case p.block.data == nil:
	case subject.term.IsLiteral():
		p.failAt(offset, "a literal cannot be the subject of a triple")
	case subject.term.Kind() == rdf.KindTriple:
		p.failAt(offset, "a triple term cannot be the subject of a triple; write << s p o >> for a reifier of it")
	}
}

func (p *parser) atVerb() bool {
	return p.token.kind == tokenVariable || p.atIRI() || p.at("a") ||
		p.block.kind == inPattern && (p.at("^") || p.at("!") || p.at("("))
}

// propertyListNotEmpty is given the offset where the text of its first triple begins.
func (p *parser) propertyListNotEmpty(start int, subject slot) {
	for ; ; start = p.token.start {
		first := len(p.block.patterns)
		p.objectList(subject, p.verb())
		p.placePatterns(start, first)
		if !p.at(";") {
			return
		}
		for p.at(";") {
			p.next()
		}
		if !p.atVerb() {
			return
		}
	}
}

func (p *parser) verb() path {
	isVariable := p.token.kind == tokenVariable && p.parameters[p.token.name].Kind() != rdf.KindIRI
	if p.block.kind == inPattern && p.atVerb() && !isVariable {
		return p.path()
	}
	return path{link: p.verbSimple()}
}

func (p *parser) verbSimple() slot {
	switch {
	case p.token.kind == tokenVariable:
		return p.varOrIRI()
	case !p.atIRI() && !p.at("a"):
		p.expected("a predicate")
	}
	return slot{term: p.predicate()}
}

func (p *parser) predicate() rdf.Term {
	if p.accept("a") {
		return "<" + rdf.RDFType
	}
	return p.iriOrParameter()
}

func (p *parser) objectList(subject slot, verb path) {
	for more := true; more; more = p.accept(",") {
		if p.at("{") && p.block.kind == inPattern {
			p.expectedInstead("an object", "a path has no {n,m}; write p*, p+ or p?, or spell it out, as p/p?/p? for p{1,3}")
		}
		start := p.token.start
		object, _ := p.graphNode("an object")
		if verb.link.term == textQuery && p.block.kind == inPattern && p.remote == nil {
			p.emitTextQuery(start, subject, object)
			continue
		}
		if verb.expression != nil {
			if p.atAnnotation() {
				p.failAt(p.token.start, "a path is not one triple, so it cannot have a reifier or an annotation")
			}
			p.emitPath(subject, verb.expression, object)
			continue
		}
		p.emit(subject, verb.link, object)
		if p.atAnnotation() {
			p.annotation(subject, verb.link, object)
		}
	}
}

// graphNode also reports whether the node is a TriplesNode or a ReifiedTriple, which has triples of its own.
func (p *parser) graphNode(role string) (node slot, hasTriples bool) {
	start := p.token.start
	switch {
	case p.at("<<"):
		node = p.reifiedTriple()
	case p.accept("["):
		node = p.blankNode(start)
		if p.accept("]") {
			return node, false
		}
		outer := p.enter()
		p.propertyListNotEmpty(p.token.start, node)
		p.leave(outer)
		p.expect("]")
	case p.accept("("):
		if p.accept(")") {
			return slot{term: "<" + rdf.RDFNil}, false
		}
		node = p.collection(start)
	default:
		return p.varOrTerm(role), false
	}
	return node, true
}

// varOrTerm parses a node that has no triples of its own.
func (p *parser) varOrTerm(role string) slot {
	start := p.token.start
	switch {
	case p.token.kind == tokenVariable:
		return p.variableSlot()
	case p.token.kind == tokenBlankLabel:
		return p.labelledBlankNode()
	case p.at("<<("):
		return p.tripleTerm()
	case p.accept("["):
		p.expect("]")
		return p.blankNode(start)
	case !p.atConstant():
		p.expected(role)
	}
	return slot{term: p.constant()}
}

func (p *parser) collection(start int) slot {
	defer p.leave(p.enter())
	head := p.blankNode(start)
	for cell := head; ; {
		member, _ := p.graphNode(`a member of the list or ")"`)
		p.emit(cell, slot{term: "<" + rdf.RDFFirst}, member)
		if p.accept(")") {
			p.emit(cell, slot{term: "<" + rdf.RDFRest}, slot{term: "<" + rdf.RDFNil})
			return head
		}
		rest := p.blankNode(start)
		p.emit(cell, slot{term: "<" + rdf.RDFRest}, rest)
		cell = rest
	}
}

func (p *parser) varOrIRI() slot {
	if p.atIRI() {
		return slot{term: p.iri()}
	}
	if p.token.kind != tokenVariable {
		p.expected("a variable or an IRI")
	}
	// A pattern that has another kind of term here simply has no match, but it cannot be stored or written as text.
	if p.atParameter() && (p.block.data != nil || p.remote != nil) {
		p.needIRI(mention{p.token.name, p.token.start}, p.parameters[p.token.name])
	} else if p.block.template != nil {
		p.warnUnlessResource()
	}
	return p.variableSlot()
}

func (p *parser) variableSlot() slot {
	v := p.variable()
	s := p.substitute(v, false)
	switch {
	case p.block.kind == inPattern:
		p.scope = append(p.scope, v.name)
	case p.block.data != nil && s.variable != "":
		p.failAt(v.offset, "INSERT DATA and DELETE DATA cannot have variables, such as ?%s; write INSERT { … } WHERE { … } or DELETE WHERE { … }", v.name)
	case p.block.template != nil && s.term.HasBlank():
		p.block.template.blankParameters.add(v.name)
		return slot{variable: blankParameterVariable(v.name)}
	}
	return s
}

// blankNode returns what stands for a new blank node, which is written at an offset.
func (p *parser) blankNode(offset int) slot {
	prefix := "b"
	switch p.block.kind {
	case inPattern:
		return slot{variable: p.freshVariable()}
	case inDeleteTemplate, inDeleteData:
		p.failAt(offset, "DELETE cannot have blank nodes; match them with a variable")
	case inInsertData:
		if p.block.data.labelPrefix == "" {
			p.block.data.labelPrefix = "u" + rand.Text()
		}
		prefix = p.block.data.labelPrefix
	case inTemplate:
	}
	return slot{term: rdf.Blank(prefix + strconv.Itoa(p.nextSerial()))}
}

func (p *parser) labelledBlankNode() slot {
	name, start := p.token.name, p.token.start
	p.next()
	if t := p.block.template; t != nil {
		if _, known := t.labels[name]; !known {
			t.labels[name] = p.blankNode(start)
		}
		return t.labels[name]
	}
	known, found := p.labels[name]
	if !found {
		if p.labels == nil {
			p.labels = map[string]label{}
		}
		known = label{p.blankNode(start), p.block.serial}
		p.labels[name] = known
	}
	if known.block != p.block.serial {
		p.failAt(start, "the label _:%s is already used in another basic graph pattern or operation", name)
	}
	return known.node
}

func (p *parser) emit(subject, predicate, object slot) {
	b := &p.block
	if b.data != nil {
		// Hashing a term costs time even though it is stored once a batch.
		p.spend((subject.size() + predicate.size() + b.graph.size()) / 8)
		b.data.inDefaultGraph = b.data.inDefaultGraph || b.graph.term == ""
		b.data.open.Add(subject.term, predicate.term, object.term, b.graph.term)
		if b.data.open.Size() >= batchBytes {
			b.data.batches = append(b.data.batches, p.takeBatch(&b.data.open))
		}
		return
	}
	p.spend(tripleBytes + subject.size() + predicate.size() + b.graph.size())
	triple := &algebrav1.Triple{
		Subject: subject.message(), Predicate: predicate.message(), Object: object.message(), Graph: b.graph.message(),
	}
	if b.template != nil {
		b.template.triples = append(b.template.triples, triple)
	} else {
		b.patterns = append(b.patterns, algebra.Triple(triple))
	}
}

// template parses the triples of a template, for which body reads the braces and what is between them.
func (p *parser) template(kind blockKind, graph slot, body func()) *template {
	t := &template{labels: map[string]slot{}}
	p.block = block{kind: kind, graph: graph, template: t}
	body()
	p.block = block{}
	return t
}

func (p *parser) bracedTriples(advice map[string]string) {
	p.expect("{")
	if p.triples() && !p.at("}") {
		p.expectedIn(`a triple or "}"`, advice)
	}
	if !p.accept("}") {
		p.expectedIn(`".", ";", "," or "}"`, advice)
	}
}

func (p *parser) bindBlankParameters(solutions *algebrav1.Node, templates ...*template) *algebrav1.Node {
	var bound names
	for _, t := range templates {
		for _, name := range t.blankParameters.list {
			if bound.add(name) {
				p.deepen()
				solutions = algebra.Extend(solutions, blankParameterVariable(name), algebra.Constant(p.parameters[name]))
			}
		}
	}
	return solutions
}
