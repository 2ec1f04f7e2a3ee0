package jsonld

import (
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/services/rdfio/internal/jsontext"
)

// entry is a member of an object whose key has been expanded.
type entry struct {
	jsontext.Member
	// meaning is the keyword or the IRI that the key expands to.
	meaning string
	// context expands the value. Under @nest or @reverse it need not be that of the object.
	context *activeContext
	// reverse is whether the values are the subjects of the property.
	reverse bool
}

// entries are the members of an object that mean something, with those under its @nest and @reverse.
type entries struct {
	keywords, properties []entry
	// typeContext expands types. It lacks their own scoped contexts.
	typeContext *activeContext
}

// get returns the first entry for a keyword. If there is none, its key and value are absent.
func (e *entries) get(keyword string) entry {
	for i := range e.keywords {
		if e.keywords[i].meaning == keyword {
			return e.keywords[i]
		}
	}
	return entry{}
}

func (e *entries) has(keyword string) bool { return e.get(keyword).Key.Present() }

// otherKeyword returns the key of a keyword that is none of those given, if there is one.
func (e *entries) otherKeyword(allowed ...string) jsontext.Value {
	for i := range e.keywords {
		if !slices.Contains(allowed, e.keywords[i].meaning) {
			return e.keywords[i].Key
		}
	}
	return jsontext.Value{}
}

// other is otherKeyword, but also finds a property that expansion would keep.
func (p *processor) other(e *entries, allowed ...string) jsontext.Value {
	if key := e.otherKeyword(allowed...); key.Present() {
		return key
	}
	for _, property := range e.properties {
		if !p.expandsToNull(property) {
			return property.Key
		}
	}
	return jsontext.Value{}
}

// open applies the contexts of an object and expands its keys (section 5.1.2, steps 7 to 14). It holds their memory.
func (p *processor) open(s slot, v jsontext.Value) *entries {
	c, members := s.context, v.Sorted()
	p.spend(len(members)*c.layers, v) // Each key is looked up in each layer.
	if c.previous != nil && !s.inMap && startsNode(c, members) {
		c = c.previous
	}
	c = p.applyEmbedded(p.applyScoped(c, s.term(), asProperty), v)
	e := &entries{typeContext: c, properties: make([]entry, 0, len(members))}
	for _, m := range members {
		if e.typeContext.keyword(m.Name) == "@type" {
			c = p.applyTypes(c, e.typeContext, m.Value)
		}
	}
	p.gather(e, c, members)
	return e
}

// startsNode reports whether an object is more than a value or a reference to a node.
func startsNode(c *activeContext, members []jsontext.Member) bool {
	if len(members) == 1 && c.keyword(members[0].Name) == "@id" {
		return false
	}
	return !slices.ContainsFunc(members, func(m jsontext.Member) bool { return c.keyword(m.Name) == "@value" })
}

// applyTypes applies the scoped contexts of types, in the order of their names.
func (p *processor) applyTypes(c, typeContext *activeContext, types jsontext.Value) *activeContext {
	var names []string
	for item := range types.Items() {
		p.spend(c.layers, item)
		if name := item.Text(); !p.stopped() && typeContext.definition(name).context.Present() {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	for _, name := range names {
		if !p.stopped() {
			c = p.applyScoped(c, typeContext.term(name), asType)
		}
	}
	return c
}

func (p *processor) gather(e *entries, c *activeContext, members []jsontext.Member) {
	var nests []jsontext.Member
	for _, m := range members {
		if p.stopped() {
			return
		}
		meaning, _ := c.expandIRI(m.Name, toVocabulary)
		p.hold(entrySize+len(meaning), m.Key)
		p.spend(len(meaning), m.Key)
		switch {
		case meaning == "@context":
		case meaning == "@nest":
			nests = append(nests, m)
		case isKeyword(meaning):
			p.addKeyword(e, entry{Member: m, meaning: meaning, context: c})
		case strings.Contains(meaning, ":"):
			p.linked = true
			e.properties = append(e.properties, entry{m, meaning, c, c.definition(m.Name).reverse})
		case !p.ignored.Present():
			p.ignored = m.Key
		}
	}
	for _, nest := range nests {
		inner := p.applyScoped(c, c.definition(nest.Name), asProperty)
		for item := range nest.Value.Items() {
			members := item.Sorted()
			isValue := slices.ContainsFunc(members, func(m jsontext.Member) bool { return inner.keyword(m.Name) == "@value" })
			if !p.require(item.Kind() == jsontext.Object && !isValue, item, "invalid @nest value", "@nest must have objects without @value") {
				return
			}
			p.gather(e, inner, members)
		}
	}
}

func (p *processor) addKeyword(e *entries, k entry) {
	if k.meaning != "@type" && k.meaning != "@included" && e.has(k.meaning) {
		p.fail(k.Key, "colliding keywords", "the object has %s twice", k.meaning)
	}
	e.keywords = append(e.keywords, k)
	switch k.meaning {
	case "@id", "@index":
		p.string(k.Value, k.meaning, "invalid "+k.meaning+" value")
	case "@language":
		p.string(k.Value, k.meaning, "invalid language-tagged string")
	case "@direction":
		p.checkDirection(k.Value)
	case "@type":
		for item := range k.Value.Items() {
			p.require(item.Kind() == jsontext.String, item, "invalid type value", "@type must be a string or an array of strings")
		}
	case "@reverse":
		if !p.require(k.Value.Kind() == jsontext.Object, k.Value, "invalid @reverse value", "@reverse must be an object") {
			return
		}
		reversed := p.open(slot{context: k.context}, k.Value)
		if key := reversed.otherKeyword(); key.Present() {
			p.fail(key, "invalid reverse property map", "@reverse cannot have the keyword %.60q", key.Text())
		}
		for _, property := range reversed.properties {
			property.reverse = !property.reverse
			e.properties = append(e.properties, property)
		}
	}
}
