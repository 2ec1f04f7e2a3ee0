package jsonld

import (
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio/internal/jsontext"
)

const (
	rdfType  = "<" + rdf.Term(rdf.RDFType)
	rdfFirst = "<" + rdf.Term(rdf.RDFFirst)
	rdfRest  = "<" + rdf.Term(rdf.RDFRest)
	rdfNil   = "<" + rdf.Term(rdf.RDFNil)
)

// document is Deserialize JSON-LD to RDF (section 8.1). It needs no node map, since a store merges what is said of a node.
func (p *processor) document(v jsontext.Value) {
	p.expand(slot{context: &p.initial, free: true}, v, func(node object) {
		if node.at == v && node.entries.has("@graph") && !p.other(node.entries, "@graph").Present() {
			p.graph(node.entries.get("@graph"), Term{})
		} else {
			p.convert(node, Term{})
		}
	})
}

func (p *processor) graph(content entry, name Term) {
	p.expand(slot{context: content.context, free: true}, content.Value, func(node object) { p.convert(node, name) })
}

// convert is Object to RDF Conversion (section 8.2). It adds the triples within an object, and returns its term.
func (p *processor) convert(item object, graph Term) Term {
	switch item.kind {
	case valueObject:
		p.spend(len(item.term.Term), item.at)
		return item.term
	case listObject:
		return p.list(item, graph)
	}
	node := item.term
	if node.Term == "" {
		node = Term{p.host.NewBlank(), item.at}
	}
	if item.keyValue.Term != "" {
		p.spend(len(item.keyProperty.Term)+len(item.keyValue.Term), item.at)
		p.add(node, item.keyProperty, item.keyValue, graph)
	}
	if item.content != nil {
		p.convert(*item.content, node)
	}
	if item.entries != nil {
		p.keywords(node, item.entries, graph)
		p.properties(node, item.entries.properties, graph)
	}
	return node
}

func (p *processor) keywords(node Term, e *entries, graph Term) {
	if content := e.get("@graph"); content.Key.Present() {
		p.graph(content, node)
	}
	for _, k := range e.keywords {
		switch k.meaning {
		case "@included":
			p.expand(slot{context: k.context}, k.Value, func(item object) {
				if p.require(item.kind == nodeObject, item.at, "invalid @included value", "@included must have node objects") {
					p.convert(item, graph)
				}
			})
		case "@type":
			for item := range k.Value.Items() {
				if p.stopped() {
					return
				}
				if class, ok := p.identifier(e.typeContext, item, toVocabulary|toBase); ok {
					p.add(node, Term{rdfType, k.Key}, class, graph)
				}
			}
		}
	}
}

// properties goes in the order of the expanded form with sorted keys, which has @reverse before any IRI. That fixes the
// numbers of blank nodes, which stores keep.
func (p *processor) properties(node Term, properties []entry, graph Term) {
	slices.SortStableFunc(properties, func(a, b entry) int {
		switch {
		case a.reverse == b.reverse:
			return strings.Compare(a.meaning, b.meaning)
		case a.reverse:
			return -1
		default:
			return 1
		}
	})
	for _, property := range properties {
		if p.stopped() {
			return
		}
		predicate := p.resource(property.meaning, property.Key)
		p.expandProperty(property, func(item object) {
			if !property.reverse {
				p.add(node, predicate, p.convert(item, graph), graph)
			} else if p.require(item.kind == nodeObject, item.at, "invalid reverse property value", "a reverse property cannot have a value or a list") {
				p.add(p.convert(item, graph), predicate, node, graph)
			}
		})
	}
}

// list is List to RDF Conversion (section 8.3), from the last item to the first.
func (p *processor) list(list object, graph Term) Term {
	rest := Term{rdfNil, list.at}
	prepend := func(item object) {
		cell := Term{p.host.NewBlank(), item.at}
		p.add(cell, Term{rdfFirst, item.at}, p.convert(item, graph), graph)
		p.add(cell, Term{rdfRest, item.at}, rest, graph)
		rest = cell
	}
	if list.content != nil {
		prepend(*list.content)
		return rest
	}
	list.items.inArray, list.items.backward = false, true
	p.expand(list.items, list.at, prepend)
	return rest
}

func (p *processor) add(subject, predicate, object, graph Term) {
	p.linked = true
	if p.err == nil {
		p.err = p.host.Add(subject, predicate, object, graph)
	}
}
