package rdfio

import (
	"cmp"
	"slices"
	"strings"
)

// slot is what a JSON value's surroundings say about it.
type slot struct {
	context *activeContext
	// property is the key that the value belongs to, as it is written.
	property string
	graph    placed
	// each is given what the value expands to. Where it is nil, nothing refers to the value, and only nodes count.
	each func(expanded)

	// top is whether the value is the whole document.
	top bool
	// lists is whether arrays are lists.
	lists bool
	// inMap is whether the value is in an index, id or type map, and id is what that map names it.
	inMap bool
	id    placed
	// container is that of the property, if the value has the form for it.
	container container
}

func (s slot) yield(item expanded) {
	if s.each != nil {
		s.each(item)
	}
}

// expanded is a node, value or list object whose triples have been made.
type expanded struct {
	placed
	isValue, isList bool
}

func (e expanded) isNode() bool { return !e.isValue && !e.isList }

func (c *activeContext) definition(key string) *termDefinition { return cmp.Or(c.term(key), undefined) }

// expand is the Expansion Algorithm (section 5.1).
func (p *jsonldParser) expand(s slot, v jsonValue) {
	if p.stopped() {
		return
	}
	defer p.release(p.held)
	switch v.kind() {
	case jsonAbsent, jsonNull:
	case jsonObject:
		p.object(s, v)
	case jsonArray:
		if s.lists {
			p.list(s, v)
			return
		}
		s.top = false
		for item := range v.items() {
			p.expand(s, item)
		}
	default:
		if s.each != nil {
			s.context = p.apply(s.context, s.context.definition(s.property).context, propertyScoped)
			p.scalar(s, v)
		}
	}
}

// scalar is Value Expansion (section 5.3).
func (p *jsonldParser) scalar(s slot, v jsonValue) {
	t := s.context.definition(s.property)
	datatype, language := t.valueType, ""
	switch {
	case v.kind() == jsonString && (datatype == "@id" || datatype == "@vocab"):
		relative := toBase
		if datatype == "@vocab" {
			relative |= toVocabulary
		}
		if s.container.has(inGraph) {
			s.yield(expanded{placed: p.unnamed(s, v)}) // A graph with a node that has no properties is empty.
		} else if iri, ok := s.context.expandIRI(v.string(), relative); ok {
			s.yield(expanded{placed: p.identifier(iri, v)})
		}
		return
	case datatype == "" || datatype == "@id" || datatype == "@vocab" || datatype == "@none":
		if datatype, language = "", s.context.language; t.hasLanguage {
			language = t.language
		}
	}
	s.yield(expanded{placed: placed{jsonldLiteral(v, datatype, language), v}, isValue: true})
}

// unnamed returns the term for a node or graph that has no @id.
func (p *jsonldParser) unnamed(s slot, at jsonValue) placed {
	if s.id.Term != "" {
		return s.id
	}
	return placed{p.d.newBlank(), at}
}

func (p *jsonldParser) list(s slot, items jsonValue) {
	head, last := placed{rdfNil, items}, placed{}
	inner := slot{context: s.context, property: s.property, graph: s.graph, lists: s.lists, each: func(item expanded) {
		cell := placed{p.d.newBlank(), item.at}
		if last.Term == "" {
			head = cell
		} else {
			p.triple(last, placed{Term: rdfRest}, cell, s.graph)
		}
		p.triple(cell, placed{Term: rdfFirst}, item.placed, s.graph)
		last = cell
	}}
	for item := range items.items() {
		p.expand(inner, item)
	}
	if last.Term != "" {
		p.triple(last, placed{Term: rdfRest}, placed{rdfNil, items}, s.graph)
	}
	s.yield(expanded{placed: head, isList: true})
}

// entry is a member of an object, or of an object that is nested in it with @nest.
type entry struct {
	context *activeContext
	// meaning is the keyword or the IRI that the key expands to.
	meaning    string
	key, value jsonValue
}

// entries are the members of an object that mean something.
type entries struct {
	keywords, properties []entry
	// typeContext expands types. It lacks their own scoped contexts.
	typeContext *activeContext
}

func (e *entries) get(keyword string) entry {
	for _, candidate := range e.keywords {
		if candidate.meaning == keyword {
			return candidate
		}
	}
	return entry{}
}

func (e *entries) has(keyword string) bool { return e.get(keyword).key.present() }

// other returns the key of an entry that is none of the keywords, if there is one.
func (e *entries) other(keywords ...string) jsonValue {
	if len(e.properties) > 0 {
		return e.properties[0].key
	}
	for _, candidate := range e.keywords {
		if !slices.Contains(keywords, candidate.meaning) {
			return candidate.key
		}
	}
	return jsonValue{}
}

// open applies the contexts of an object, and returns its entries and the context for them.
func (p *jsonldParser) open(s slot, v jsonValue) (*entries, *activeContext) {
	c := s.context
	scoped := c.definition(s.property).context
	if c.previous != nil && !s.inMap && startsNode(c, v) {
		c = c.previous
	}
	c = p.apply(p.apply(c, scoped, propertyScoped), v.member("@context"), embedded)
	e := &entries{typeContext: c}
	var scopedTypes [][2]string
	for key, value := range v.members() {
		if name := key.string(); c.keyword(name) == "@type" {
			for item := range value.items() {
				if c.definition(item.string()).context.present() {
					scopedTypes = append(scopedTypes, [2]string{name, item.string()})
				}
			}
		}
	}
	slices.SortFunc(scopedTypes, func(a, b [2]string) int { return slices.Compare(a[:], b[:]) })
	for _, keyAndType := range scopedTypes {
		c = p.apply(c, e.typeContext.term(keyAndType[1]).context, typeScoped)
	}
	p.gather(e, c, v, false)
	return e, c
}

// startsNode reports whether an object is more than a value or a reference to a node.
func startsNode(c *activeContext, v jsonValue) bool {
	count, keyword := 0, ""
	for key := range v.members() {
		if count, keyword = count+1, c.keyword(key.string()); keyword == "@value" {
			return false
		}
	}
	return count != 1 || keyword != "@id"
}

func (p *jsonldParser) gather(e *entries, c *activeContext, v jsonValue, nested bool) {
	for key, value := range v.members() {
		if p.stopped() {
			return
		}
		name := key.string()
		meaning, _ := c.expandIRI(name, toVocabulary)
		p.hold(len(meaning), key)
		switch {
		case meaning == "@context":
		case meaning == "@nest":
			inner := p.apply(c, c.definition(name).context, propertyScoped)
			for item := range value.items() {
				p.require(item.kind() == jsonObject, item, "@nest must have objects")
				p.gather(e, inner, item, true)
			}
		case isKeyword(meaning):
			p.require(!nested || meaning != "@value", key, "@nest cannot have a value object")
			if meaning != "@type" && meaning != "@included" && e.has(meaning) {
				p.fail(key, "the object has %s twice", meaning)
			}
			e.keywords = append(e.keywords, entry{c, meaning, key, value})
		case strings.Contains(meaning, ":") && (value.kind() != jsonNull || c.definition(name).valueType == "@json"):
			p.meaningful = true
			e.properties = append(e.properties, entry{c, meaning, key, value})
		}
	}
}

func (p *jsonldParser) object(s slot, v jsonValue) {
	e, c := p.open(s, v)
	for _, k := range e.keywords {
		switch k.meaning {
		case "@id", "@index", "@language":
			p.string(k.value, k.meaning)
		case "@direction":
			p.checkDirection(k.value)
		}
	}
	list, set := e.get("@list"), e.get("@set")
	switch {
	case p.err != nil:
	case e.has("@value"):
		p.value(s, e)
	case list.key.present() || set.key.present():
		if other := e.other(cmp.Or(list.meaning, set.meaning), "@index"); other.present() {
			p.fail(other, "an object with @list or @set cannot have %.60q", other.string())
		}
		if s.context, s.inMap, s.top = c, false, false; set.key.present() {
			p.expand(s, set.value)
		} else if s.each != nil {
			p.list(s, list.value)
		}
	case e.has("@language") && !e.other("@language").present():
	default:
		p.node(s, e, v)
	}
}

func (p *jsonldParser) value(s slot, e *entries) {
	if other := e.other("@value", "@type", "@language", "@direction", "@index"); other.present() {
		p.fail(other, "an object with @value cannot have %.60q", other.string())
	}
	v, language := e.get("@value").value, e.get("@language").value
	at, datatype := cmp.Or(language, v), ""
	for _, k := range e.keywords {
		if k.meaning == "@type" {
			p.require(!language.present() && !e.has("@direction"), k.key, "a value with @type cannot have @language or @direction")
			p.require(datatype == "" && k.value.kind() == jsonString, k.value, "the @type of a value must be one string")
			at = k.value
			datatype, _ = e.typeContext.expandIRI(at.string(), toVocabulary|toBase)
			p.require(datatype != "" && !strings.HasPrefix(datatype, "_:"), at, "the @type of a value must be an IRI")
		}
	}
	if datatype != "@json" {
		if v.kind() == jsonNull {
			return
		}
		p.require(v.kind() != jsonArray && v.kind() != jsonObject, v, "@value must be a string, a number, a boolean or null")
		p.require(!language.present() || v.kind() == jsonString, v, "only a string can have a language")
	}
	s.yield(expanded{placed: placed{jsonldLiteral(v, datatype, language.string()), at}, isValue: true})
}

func (p *jsonldParser) node(s slot, e *entries, v jsonValue) {
	if s.top && !e.other("@graph").present() {
		graph := e.get("@graph")
		p.expand(slot{context: graph.context}, graph.value)
		return
	}
	isGraph := e.has("@graph") && !e.other("@graph", "@id", "@index").present()
	if s.container.has(inGraph) && (!isGraph || !s.container.has(inIDMap|inIndexMap)) {
		name := p.unnamed(s, v)
		s.yield(expanded{placed: name})
		s = slot{graph: name}
	}
	var node placed
	if id := e.get("@id"); id.key.present() {
		iri, _ := id.context.expandIRI(id.value.string(), toBase)
		node = p.identifier(iri, id.value)
		p.hold(len(iri), id.value)
	} else {
		node = p.unnamed(s, v)
	}
	s.yield(expanded{placed: node})
	for _, k := range e.keywords {
		switch k.meaning {
		case "@type":
			p.types(node, e.typeContext, k.value, s.graph)
		case "@graph":
			p.expand(slot{context: k.context, graph: node}, k.value)
		case "@included":
			p.expand(slot{context: k.context, graph: s.graph, each: func(item expanded) {
				p.require(item.isNode(), item.at, "@included must have node objects")
			}}, k.value)
		case "@reverse":
			p.reverseProperties(node, k, s.graph)
		}
	}
	for _, property := range e.properties {
		p.property(node, property, false, s.graph)
	}
}

func (p *jsonldParser) types(node placed, c *activeContext, types jsonValue, graph placed) {
	for item := range types.items() {
		if !p.require(item.kind() == jsonString, item, "@type must be a string or an array of strings") || p.stopped() {
			return
		}
		if iri, ok := c.expandIRI(item.string(), toVocabulary|toBase); ok {
			p.triple(node, placed{Term: rdfType}, p.identifier(iri, item), graph)
		}
	}
}

func (p *jsonldParser) reverseProperties(node placed, reverse entry, graph placed) {
	p.require(reverse.value.kind() == jsonObject, reverse.value, "@reverse must be an object")
	e, _ := p.open(slot{context: reverse.context}, reverse.value)
	for _, k := range e.keywords {
		p.fail(k.key, "@reverse cannot have the keyword %s", k.meaning)
	}
	for _, property := range e.properties {
		p.property(node, property, true, graph)
	}
}

func (p *jsonldParser) property(node placed, e entry, reverse bool, graph placed) {
	name, predicate := e.key.string(), p.identifier(e.meaning, e.key)
	t := e.context.definition(name)
	s := slot{context: e.context, property: name, graph: graph, lists: t.container.has(inList)}
	isMap := e.value.kind() == jsonObject
	if isMap || !t.container.has(inIDMap|inIndexMap) {
		s.container = t.container
	}
	s.each = func(item expanded) {
		object := item.placed
		if t.container.has(inList) && !item.isList {
			object.Term = p.d.newBlank()
			p.triple(object, placed{Term: rdfFirst}, item.placed, graph)
			p.triple(object, placed{Term: rdfRest}, placed{rdfNil, item.at}, graph)
		}
		p.require(item.isNode() || !s.container.has(inGraph), item.at, "a term whose @container is @graph cannot have a value or a list")
		if reverse == t.reverse {
			p.triple(node, predicate, object, graph)
		} else if p.require(item.isNode() && !t.container.has(inList), item.at, "a reverse property cannot have a value or a list") {
			p.triple(object, predicate, node, graph)
		}
	}
	switch {
	case p.stopped():
	case t.valueType == "@json":
		s.yield(expanded{placed: placed{jsonldLiteral(e.value, "@json", ""), e.value}, isValue: true})
	case isMap && t.container.has(inLanguageMap):
		p.languageMap(s, e.value)
	case isMap && t.container.has(inIndexMap|inIDMap|inTypeMap):
		for key, value := range e.value.members() {
			p.mapEntry(s, t, key, value)
		}
	default:
		p.expand(s, e.value)
	}
}

func (p *jsonldParser) languageMap(s slot, v jsonValue) {
	for key, values := range v.members() {
		language := key.string()
		if s.context.keyword(language) == "@none" {
			language = ""
		}
		for item := range values.items() {
			if item.kind() != jsonNull && p.require(item.kind() == jsonString, item, "a language map must have strings") && !p.stopped() {
				s.yield(expanded{placed: placed{jsonldLiteral(item, "", language), key}, isValue: true})
			}
		}
	}
}

// mapEntry expands an entry of an index, id or type map.
func (p *jsonldParser) mapEntry(s slot, t *termDefinition, key, v jsonValue) {
	if p.stopped() {
		return
	}
	defer p.release(p.held)
	c, each, name := s.context, s.each, key.string()
	if s.inMap = true; !t.container.has(inIndexMap) {
		s.context = cmp.Or(c.previous, c)
	}
	if t.container.has(inTypeMap) {
		s.context = p.apply(s.context, s.context.definition(name).context, embedded)
	}
	switch {
	case c.keyword(name) == "@none":
	case t.container.has(inIDMap):
		iri, _ := c.expandIRI(name, toBase)
		s.id = p.identifier(iri, key)
		p.hold(len(iri), key)
	case t.container.has(inTypeMap):
		s.each = func(item expanded) {
			p.require(item.isNode(), item.at, "a type map cannot have a value or a list")
			p.types(item.placed, c, key, s.graph)
			each(item)
		}
	case t.index != "":
		s.each = func(item expanded) {
			p.require(item.isNode(), item.at, "a map that is indexed by a property cannot have a value or a list")
			if iri, ok := c.expandIRI(t.index, toVocabulary); ok {
				p.scalar(slot{context: c, property: t.index, each: func(index expanded) {
					p.triple(item.placed, p.identifier(iri, key), index.placed, s.graph)
				}}, key)
			}
			each(item)
		}
	}
	p.expand(s, v)
}
