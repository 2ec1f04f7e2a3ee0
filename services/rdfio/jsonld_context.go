package rdfio

import (
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/services/syntax"
)

const (
	// maxLayers is how many contexts may apply at once, which is what the time to look up a term depends on.
	maxLayers = 4 * maxDepth
	// maxCached bounds the contexts that are kept for further use.
	maxCached = 16 << 20
)

// activeContext is one local context as a layer over those that were in effect before it. It does not change once made.
type activeContext struct {
	below  *activeContext
	layers int
	// terms has nil for a term that has lost its definition.
	terms map[string]*termDefinition
	// protected counts the protected terms.
	protected int

	base, vocabulary, language string
	// previous is the context to go back to in the next node object, if this one does not propagate.
	previous *activeContext
}

func (c *activeContext) term(name string) *termDefinition {
	for ; c != nil; c = c.below {
		if definition, ok := c.terms[name]; ok {
			return definition
		}
	}
	return nil
}

func (c *activeContext) set(name string, definition *termDefinition) {
	if old := c.term(name); old != nil && old.protected {
		c.protected--
	}
	if definition != nil && definition.protected {
		c.protected++
	}
	c.terms[name] = definition
}

func (c *activeContext) layer() *activeContext {
	next := *c
	next.below, next.layers, next.terms = c, c.layers+1, map[string]*termDefinition{}
	return &next
}

func isKeyword(text string) bool {
	switch text {
	case "@base", "@container", "@context", "@direction", "@graph", "@id", "@import", "@included", "@index", "@json", "@language",
		"@list", "@nest", "@none", "@prefix", "@propagate", "@protected", "@reverse", "@set", "@type", "@value", "@version", "@vocab":
		return true
	}
	return false
}

// isReserved reports text that has the form of a keyword, but is none yet.
func isReserved(text string) bool {
	return len(text) > 1 && text[0] == '@' && !isKeyword(text) &&
		!strings.ContainsFunc(text[1:], func(r rune) bool { return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') })
}

func isIRIOrBlank(text string) bool {
	return syntax.IsAbsoluteIRI(text) || strings.HasPrefix(text, "_:")
}

// keyword returns the keyword that a key is or stands for, or "".
func (c *activeContext) keyword(key string) string {
	if definition := c.term(key); definition != nil {
		key = definition.iri
	}
	if isKeyword(key) {
		return key
	}
	return ""
}

// relativeTo says what an IRI may be relative to. With toVocabulary it may also be a term.
type relativeTo byte

const (
	toVocabulary relativeTo = 1 << iota
	toBase
)

// expandIRI is IRI Expansion (section 5.2). It returns false for a term that is defined as null. Text that is reserved,
// or relative with nothing to resolve it against, comes back as it is, and is refused where it is used.
func (c *activeContext) expandIRI(text string, relative relativeTo) (string, bool) {
	if isKeyword(text) || isReserved(text) {
		return text, true
	}
	if relative&toVocabulary != 0 {
		if definition := c.term(text); definition != nil {
			return definition.iri, definition.iri != ""
		}
	}
	if prefix, suffix, ok := splitCompactIRI(text); ok {
		if definition := c.term(prefix); definition != nil && definition.prefix && definition.iri != "" {
			return definition.iri + suffix, true
		}
	}
	switch {
	case isIRIOrBlank(text):
	case relative&toVocabulary != 0 && c.vocabulary != "":
		return c.vocabulary + text, true
	case relative&toBase != 0:
		if iri, err := syntax.ResolveIRI(c.base, text); err == nil {
			return iri, true
		}
	}
	return text, true
}

func splitCompactIRI(text string) (prefix, suffix string, ok bool) {
	prefix, suffix, ok = strings.Cut(text, ":")
	return prefix, suffix, ok && prefix != "" && prefix != "_" && !strings.HasPrefix(suffix, "//")
}

// scoping is how a local context comes to apply.
type scoping byte

const (
	embedded scoping = iota
	// propertyScoped may override protected terms.
	propertyScoped
	// typeScoped does not propagate to other node objects, unless it says so.
	typeScoped
)

type contextKey struct {
	active  *activeContext
	in      *jsonText
	text    string
	scoping scoping
}

type cachedContext struct {
	*activeContext
	size int
}

// apply returns the context that results from a local one, which may be absent, and holds its memory.
func (p *jsonldParser) apply(active *activeContext, local jsonValue, how scoping) *activeContext {
	if !local.present() || p.err != nil {
		return active
	}
	if cached, ok := p.cache[contextKey{active, local.in, string(local.raw()), how}]; ok {
		p.hold(cached.size, local)
		return cached.activeContext
	}
	before := p.held
	result := p.process(active, local, processing{override: how == propertyScoped, confined: how == typeScoped})
	size := p.held - before
	if p.cacheSize > maxCached {
		clear(p.cache)
		p.cacheSize = 0
	}
	p.cache[contextKey{active, local.in, string(local.raw()), how}] = cachedContext{result, size}
	p.cacheSize += size + len(local.raw())
	return result
}

// processing has the options of Context Processing.
type processing struct {
	// override allows protected terms to be defined again.
	override bool
	// confined is whether the result does not propagate.
	confined bool
	// checking is whether a scoped context is only searched for errors.
	checking bool
	// remotes are the IRIs of the remote contexts that lead to this one.
	remotes []string
}

// process is Context Processing (section 4.1).
func (p *jsonldParser) process(active *activeContext, local jsonValue, how processing) *activeContext {
	if propagate := local.member("@propagate"); propagate.present() {
		how.confined = !p.boolean(propagate, "@propagate")
	}
	result := active
	if how.confined && active.previous == nil {
		result = active.layer()
		result.previous = active
	}
	for item := range local.items() {
		if p.hold(0, item); result.layers >= maxLayers {
			p.exceed(item, "more than %d contexts apply here", maxLayers)
		}
		if p.stopped() {
			break
		}
		switch item.kind() {
		case jsonNull:
			p.require(how.override || result.protected == 0, item, "a null context cannot clear protected terms")
			cleared := &activeContext{base: p.d.Base}
			if how.confined {
				cleared.previous = result.previous
			}
			result = cleared
		case jsonString:
			result = p.processRemote(result, item, how)
		case jsonObject:
			result = result.layer()
			p.processObject(result, item, how)
		default:
			p.fail(item, "a context must be an object, an IRI or null")
		}
	}
	return result
}

func (p *jsonldParser) processRemote(active *activeContext, reference jsonValue, how processing) *activeContext {
	iri, local := p.dereference(reference)
	if slices.Contains(how.remotes, iri) {
		// A term may have the context that defines it as its scoped context.
		if !how.checking {
			p.fail(reference, "the context %.200q includes itself", iri)
		}
		return active
	}
	how.remotes = append(slices.Clip(how.remotes), iri)
	return p.process(active, local, how)
}

// dereference returns a remote context, which is absent after an error.
func (p *jsonldParser) dereference(reference jsonValue) (iri string, local jsonValue) {
	iri, err := resolve(reference.in.d.Base, reference.string())
	if err != nil {
		p.fail(reference, "%v", err)
	}
	if p.err == nil {
		local, p.err = p.remote(iri, reference)
	}
	return iri, local
}

func (p *jsonldParser) processObject(c *activeContext, local jsonValue, how processing) {
	var imported jsonValue
	if reference := local.member("@import"); reference.present() && p.require(reference.kind() == jsonString, reference, "@import must be an IRI") {
		_, imported = p.dereference(reference)
		p.require(imported.kind() == jsonObject && !imported.member("@import").present(), reference,
			"an imported context must be one object, with no @import of its own")
	}
	d := &definer{p: p, context: c, how: how, local: map[string]jsonValue{}, done: map[string]bool{}}
	var names []string
	for _, object := range [...]jsonValue{imported, local} {
		for key, value := range object.members() {
			name := key.string()
			names, d.local[name] = append(names, name), value
		}
	}
	// take leaves only the terms in d.local.
	take := func(keyword string) (jsonValue, bool) {
		value, ok := d.local[keyword]
		delete(d.local, keyword)
		return value, ok
	}
	take("@import")
	if v, ok := take("@version"); ok {
		p.require(v.kind() == jsonNumber && v.float() == 1.1, v, "@version must be the number 1.1")
	}
	if v, ok := take("@base"); ok && len(how.remotes) == 0 {
		p.setBase(c, v)
	}
	if v, ok := take("@vocab"); ok {
		p.setVocabulary(c, v)
	}
	if v, ok := take("@language"); ok {
		c.language = p.stringOrNull(v, "@language")
		p.hold(len(c.language), v)
	}
	if v, ok := take("@direction"); ok && v.kind() != jsonNull {
		p.checkDirection(v)
	}
	if v, ok := take("@propagate"); ok {
		p.boolean(v, "@propagate")
	}
	if v, ok := take("@protected"); ok {
		d.protected = p.boolean(v, "@protected")
	}
	for _, name := range names {
		d.define(name)
	}
	for _, scoped := range d.scoped {
		d.check(scoped)
	}
}

func (p *jsonldParser) setBase(c *activeContext, v jsonValue) {
	base := p.stringOrNull(v, "@base")
	if v.kind() == jsonString {
		var err error
		if base, err = resolve(c.base, base); err != nil {
			p.fail(v, "%v", err)
		}
	}
	c.base = base
	p.hold(len(base), v)
}

func (p *jsonldParser) setVocabulary(c *activeContext, v jsonValue) {
	vocabulary := p.stringOrNull(v, "@vocab")
	if v.kind() == jsonString {
		if vocabulary, _ = c.expandIRI(vocabulary, toVocabulary|toBase); !isIRIOrBlank(vocabulary) {
			p.fail(v, "@vocab is %.200q, which is no absolute IRI; a relative one needs a base IRI (--base)", v.string())
		}
	}
	c.vocabulary = vocabulary
	p.hold(len(vocabulary), v)
}

func (p *jsonldParser) boolean(v jsonValue, keyword string) bool {
	if v.kind() != jsonBoolean {
		p.fail(v, "%s must be true or false", keyword)
	}
	return v.raw()[0] == 't'
}

func (p *jsonldParser) string(v jsonValue, keyword string) string {
	if v.kind() != jsonString {
		p.fail(v, "%s must be a string", keyword)
	}
	return v.string()
}

func (p *jsonldParser) stringOrNull(v jsonValue, keyword string) string {
	if v.kind() != jsonString && v.kind() != jsonNull {
		p.fail(v, "%s must be a string or null", keyword)
	}
	return v.string()
}

// checkDirection is all that is done with a direction, which RDF 1.1 has no place for.
func (p *jsonldParser) checkDirection(v jsonValue) {
	p.require(v.string() == "ltr" || v.string() == "rtl", v, `@direction must be "ltr" or "rtl"`)
}
