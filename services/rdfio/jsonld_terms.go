package rdfio

import (
	"bytes"
	"strings"

	"github.com/rosie-sparql/rosie/services/syntax"
)

// termDefinition is what a context says about a term.
type termDefinition struct {
	mappings
	// context is the scoped context.
	context   jsonValue
	protected bool
}

type mappings struct {
	// iri is an IRI, a blank node identifier or a keyword, or "" for null.
	iri             string
	prefix, reverse bool
	container       container
	// valueType is a datatype, @id, @vocab, @json or @none.
	valueType string
	// hasLanguage tells a null language from the default one.
	hasLanguage bool
	language    string
	// index is the property that the keys of an index map are values of.
	index string
	// These matter only in telling whether a protected term is changed.
	direction, nest string
}

// undefined is the definition of a key that has none.
var undefined = &termDefinition{}

func (t *termDefinition) sameAs(other *termDefinition) bool {
	if t.mappings != other.mappings || t.context.present() != other.context.present() {
		return false
	}
	return t.context == other.context || bytes.Equal(t.context.appendCanonical(nil), other.context.appendCanonical(nil))
}

// container is a set of the keywords that @container may have.
type container byte

const (
	inGraph container = 1 << iota
	inIDMap
	inIndexMap
	inLanguageMap
	inList
	inSet
	inTypeMap
)

var containers = map[string]container{
	"@graph": inGraph, "@id": inIDMap, "@index": inIndexMap, "@language": inLanguageMap, "@list": inList, "@set": inSet, "@type": inTypeMap,
}

func (c container) has(others container) bool { return c&others != 0 }

// definer makes the definitions of one local context, each after those that it depends on.
type definer struct {
	p       *jsonldParser
	context *activeContext
	how     processing
	local   map[string]jsonValue
	// done is false for the terms that are being defined.
	done  map[string]bool
	depth int
	// scoped are the scoped contexts of the terms.
	scoped []jsonValue
	// protected is the default for the terms.
	protected bool
}

// define is Create Term Definition (section 4.2). It does nothing for a name that the local context does not have.
func (d *definer) define(name string) {
	p := d.p
	v, ok := d.local[name]
	done, started := d.done[name]
	switch {
	case !ok || done || isReserved(name) || p.stopped():
		return
	case started:
		p.fail(v, "the definition of %.60q depends on itself", name)
		return
	case d.depth >= maxDepth:
		p.exceed(v, "definitions depend on each other more than %d deep", maxDepth)
		return
	case name == "":
		p.fail(v, "a term cannot be empty")
	case isKeyword(name) && (name != "@type" || !onlyMakesASet(v)):
		p.fail(v, "the keyword %s cannot be defined", name)
	}
	p.hold(len(name), v)
	old := d.context.term(name)
	d.context.set(name, nil)
	d.done[name] = false
	d.depth++
	definition := d.definition(name, v)
	d.depth--
	d.done[name] = true
	if definition == nil {
		definition = old
	} else if old != nil && old.protected && !d.how.override {
		if !definition.sameAs(old) {
			p.fail(v, "the term %.60q is protected, and cannot be given another definition", name)
		}
		definition = old
	}
	d.context.set(name, definition)
}

// onlyMakesASet reports the one kind of definition that @type may have.
func onlyMakesASet(v jsonValue) bool {
	found := false
	for key, value := range v.members() {
		if found = key.string() == "@protected" || key.string() == "@container" && value.string() == "@set"; !found {
			break
		}
	}
	return found
}

// expand expands an IRI, once the terms that it uses are defined.
func (d *definer) expand(text string) string {
	if !isKeyword(text) {
		d.define(text)
	}
	if prefix, _, ok := splitCompactIRI(text); ok && d.context.term(text) == nil {
		d.define(prefix)
	}
	iri, _ := d.context.expandIRI(text, toVocabulary)
	return iri
}

// definition returns nil for one that is to be ignored.
func (d *definer) definition(name string, v jsonValue) *termDefinition {
	p, t := d.p, &termDefinition{protected: d.protected}
	id := v
	if v.kind() == jsonObject {
		id = v.member("@id")
	} else if !p.require(v.kind() == jsonString || v.kind() == jsonNull, v, "a term's definition must be a string, an object or null") {
		return nil
	}
	reverse := v.member("@reverse")
	switch {
	case isReserved(id.string()) || isReserved(reverse.string()):
		return nil
	case reverse.present():
		p.require(!id.present() && !v.member("@nest").present(), v, "a term with @reverse cannot have @id or @nest")
		t.iri, t.reverse = d.expand(p.string(reverse, "@reverse")), true
		p.require(isIRIOrBlank(t.iri), reverse, "@reverse must expand to an absolute IRI")
	case id.kind() == jsonNull:
	case id.present() && p.string(id, "@id") != name:
		t.iri = d.givenIRI(name, id)
		t.prefix = v.kind() == jsonString && !strings.ContainsAny(name, ":/") &&
			(strings.HasPrefix(t.iri, "_:") || strings.TrimRight(t.iri, ":/?#[]@") != t.iri)
	default:
		t.iri = d.impliedIRI(name, v)
	}
	for key, value := range v.members() {
		d.setMapping(t, name, key, value)
	}
	if t.container.has(inTypeMap) && t.valueType != "@vocab" {
		p.require(t.valueType == "" || t.valueType == "@id", v, "the @type of a term whose @container is @type must be @id or @vocab")
		t.valueType = "@id"
	}
	p.require(t.index == "" || t.container.has(inIndexMap), v, "a term with @index must have @index as its @container")
	p.require(!t.reverse || !t.container.has(^(inSet|inIndexMap)), v, "the @container of a term with @reverse must be @set or @index")
	t.hasLanguage = t.hasLanguage && !v.member("@type").present()
	p.hold(len(t.iri)+len(t.valueType)+len(t.language)+len(t.index)+len(t.nest), v)
	return t
}

func (d *definer) givenIRI(name string, id jsonValue) string {
	iri := d.expand(id.string())
	if iri == "@context" {
		d.p.fail(id, "@context cannot have an alias")
	} else if !isKeyword(iri) && !isIRIOrBlank(iri) {
		d.p.fail(id, "the term %.60q stands for %.200q, which does not expand to an absolute IRI", name, id.string())
	}
	if strings.Contains(name, "/") || len(name) > 2 && strings.Contains(name[1:len(name)-1], ":") {
		if d.done[name] = true; d.expand(name) != iri {
			d.p.fail(id, "the term %.200q has the form of an IRI, so it cannot stand for another", name)
		}
	}
	return iri
}

func (d *definer) impliedIRI(name string, v jsonValue) string {
	prefix, suffix, compact := splitCompactIRI(name)
	if compact {
		d.define(prefix)
		if definition := d.context.term(prefix); definition != nil && definition.iri != "" {
			return definition.iri + suffix
		}
	}
	if name == "@type" || strings.Index(name, ":") > 0 {
		return name
	}
	if d.context.vocabulary == "" {
		d.p.fail(v, "the term %.60q has no @id, and the context has no @vocab", name)
	}
	return d.context.vocabulary + name
}

func (d *definer) setMapping(t *termDefinition, name string, key, v jsonValue) {
	p := d.p
	switch keyword := key.string(); keyword {
	case "@id", "@reverse":
	case "@protected":
		t.protected = p.boolean(v, keyword)
	case "@type":
		switch t.valueType = d.expand(p.string(v, keyword)); t.valueType {
		case "@id", "@json", "@none", "@vocab":
		default:
			p.require(syntax.IsAbsoluteIRI(t.valueType), v, "a term's @type must be @id, @vocab, @json, @none or an absolute IRI")
		}
	case "@container":
		t.container = p.container(v)
	case "@index":
		t.index = p.string(v, keyword)
		p.require(t.index != "" && syntax.IsAbsoluteIRI(d.expand(t.index)), v, "a term's @index must expand to an absolute IRI")
	case "@context":
		t.context, d.scoped = v, append(d.scoped, v)
	case "@language":
		t.language, t.hasLanguage = p.stringOrNull(v, keyword), true
	case "@direction":
		if t.direction = "null"; v.kind() != jsonNull {
			t.direction = v.string()
			p.checkDirection(v)
		}
	case "@nest":
		t.nest = p.string(v, keyword)
		p.require(t.nest == "@nest" || !isKeyword(t.nest), v, "a term's @nest cannot be another keyword")
	case "@prefix":
		t.prefix = p.boolean(v, keyword)
		p.require(!strings.ContainsAny(name, ":/"), key, "a term that has the form of an IRI cannot have @prefix")
		p.require(!t.prefix || !isKeyword(t.iri), key, "an alias of a keyword cannot be a prefix")
	default:
		p.fail(key, "a term's definition cannot have %.60q", keyword)
	}
}

// check finds the errors in a scoped context, which count even if it is never used.
func (d *definer) check(scoped jsonValue) {
	p := d.p
	if p.checked[scoped] {
		return
	}
	p.checked[scoped] = true
	defer p.release(p.held)
	p.process(d.context, scoped, processing{override: true, checking: true, remotes: d.how.remotes})
}

func (p *jsonldParser) container(v jsonValue) (c container) {
	if v.kind() == jsonNull {
		return 0
	}
	for item := range v.items() {
		one, ok := containers[item.string()]
		p.require(ok, item, "@container must be @list, @set, @language, @index, @id, @type or @graph")
		c |= one
	}
	switch c &^ inSet {
	case 0, inGraph, inIDMap, inIndexMap, inLanguageMap, inTypeMap, inGraph | inIDMap, inGraph | inIndexMap:
	default:
		p.require(c == inList, v, "@container cannot have these keywords together")
	}
	return c
}
