package rdfio

import (
	"cmp"
	"slices"
	"strings"

	"github.com/piprate/json-gold/ld"

	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// jsonldGuard refuses a document that json-gold would expand wrongly without an error, or at too high a cost. It does not
// know which context applies where: it takes any definition of a name to apply everywhere, and so errs towards refusing.
type jsonldGuard struct {
	root    jsonValue
	remotes map[string]jsonValue
	// terms has all that any context defines, and @vocab. names has their order.
	terms map[string]*jsonldTerm
	names []string
	// wrappers are the keys that may stand for @list or @set.
	wrappers map[string]bool
	// relative is what relative values of @base and @vocab can add to an IRI.
	relative int64
	// reverts is whether some context may not propagate. json-gold would then take the wrong one at revertsBadly.
	reverts      bool
	revertsBadly jsonValue
	// memory, depth and applied are an inspection's sums: bytes, nested objects, and uses of a context.
	memory, depth, applied int64
	err                    error
}

type jsonldTerm struct {
	definitions []jsonldDefinition
	termFacts
}

type jsonldDefinition struct {
	key, value jsonValue
	protected  bool
}

// termFacts are what an inspection has found out about a name.
type termFacts struct {
	// size bounds the length of its IRI, and chain is the number of names that this is built from.
	size  int64
	chain int
	// contexts is the most that one of its scoped contexts consists of.
	contexts                      int
	keywords                      []string
	open, checked, isBlank, isMap bool
}

const (
	// json-gold makes a Go map of each value, and holds an object both as it was and expanded.
	valueCost, objectCost, termCost = 400, 800, 200
	// memoryFactor times MaxJSONLDSize is the most memory that an expansion may be estimated to need.
	memoryFactor = 32
	// maxTermCopies bounds the time: json-gold copies all terms whenever it applies a context, and cannot be cancelled.
	maxTermCopies = 200_000_000
)

func newJSONLDGuard(root jsonValue) *jsonldGuard {
	g := &jsonldGuard{root: root, remotes: map[string]jsonValue{}, terms: map[string]*jsonldTerm{}, wrappers: map[string]bool{}}
	g.findContexts(root)
	return g
}

func (g *jsonldGuard) addRemote(iri string, context jsonValue) error {
	g.remotes[iri] = context
	g.addContext(context, true)
	for _, remote := range g.remotes {
		g.parts(remote, nil, nil) // json-gold misses cycles of contexts, and would recurse until the process dies.
	}
	return g.inspect()
}

func (g *jsonldGuard) refuse(when bool, at jsonValue, format string, args ...any) {
	if when && g.err == nil {
		g.err = at.syntaxError(format, args...)
	}
}

func (g *jsonldGuard) limit(exceeded bool, at jsonValue, what string) {
	if exceeded && g.err == nil {
		g.err = at.in.d.at(at.place(), fault.New(fault.LimitExceeded, "more than %d %s", maxDepth, what))
	}
}

func (g *jsonldGuard) findContexts(v jsonValue) {
	if v.kind() == jsonArray {
		for item := range v.items() {
			g.findContexts(item)
		}
	}
	for key, value := range v.members() {
		if key.string() == "@context" {
			g.addContext(value, false)
		} else {
			g.findContexts(value)
		}
	}
}

// addContext notes a context's definitions. A scoped or remote one is repeatable: it can be applied on top of itself.
func (g *jsonldGuard) addContext(contexts jsonValue, repeatable bool) {
	g.parts(contexts, nil, nil)
	for context := range contexts.items() {
		protected := context.member("@protected")
		for key, value := range context.members() {
			name := key.string()
			g.refuse(name == "", key, "invalid JSON-LD: a term cannot be empty")
			g.refuse(name == "@context" || name == "@type" && !value.member("@container").present() && !value.member("@protected").present(),
				key, "invalid JSON-LD: %s cannot be defined", name)
			g.reverts = g.reverts || name == "@propagate"
			if (name == "@base" || name == "@vocab") && value.kind() == jsonString && isRelative(value.string()) {
				g.refuse(repeatable, key, "a relative %s in a scoped or remote context is not supported", name)
				g.relative += int64(len(value.raw()) + len(documentBase))
			}
			if ld.IsKeyword(name) && name != "@vocab" {
				continue
			}
			if g.terms[name] == nil {
				g.terms[name], g.names = &jsonldTerm{}, append(g.names, name)
			}
			flag := cmp.Or(value.member("@protected"), protected)
			g.terms[name].definitions = append(g.terms[name].definitions,
				jsonldDefinition{key, value, name != "@vocab" && flag.present() && string(flag.raw()) == "true"})
			if scoped := value.member("@context"); scoped.present() {
				g.refuse(isFragile(name), key, "a scoped context on the relative IRI %.60q is not supported", name)
				g.addContext(scoped, true)
			}
		}
	}
}

func isRelative(iri string) bool { return !syntax.IsAbsoluteIRI(iri) && !strings.HasPrefix(iri, "_:") }

// parts appends a context's items, and those of the remote contexts that they name, as far as these have been fetched.
func (g *jsonldGuard) parts(contexts jsonValue, within []string, out []jsonValue) []jsonValue {
	for context := range contexts.items() {
		out = append(out, context)
		if g.limit(len(out) > maxDepth, context, "contexts apply here"); g.err != nil {
			break
		}
		if reference := cmp.Or(context.member("@import"), context); reference.kind() == jsonString {
			iri := contextIRI(reference)
			g.refuse(slices.Contains(within, iri), reference, "invalid JSON-LD: the context %.200q includes itself", iri)
			out = g.parts(g.remotes[iri], append(within, iri), out)
		}
	}
	return out
}

// inspect checks the document against the contexts that are known so far.
func (g *jsonldGuard) inspect() error {
	g.memory, g.depth, g.applied = 0, 0, 0
	for _, term := range g.terms {
		term.termFacts = termFacts{}
	}
	var contextSize int64
	for _, name := range g.names {
		g.measure(name, 0)
	}
	for _, name := range g.names {
		contextSize += termCost + g.terms[name].size + g.checkTerm(name)
	}
	g.walk(g.root, 0, 0)
	g.refuse(g.reverts && g.revertsBadly.present(), g.revertsBadly,
		"with type-scoped contexts or @propagate, an @id map, or a value with @context or three keys, is not supported")
	if g.err != nil {
		return g.err
	}
	d := g.root.in.d
	if most := max(maxHeld, memoryFactor*d.MaxJSONLDSize); g.memory+2*min(g.depth, g.applied)*contextSize > most {
		return d.at(place{}, fault.Limit("max-jsonld-size",
			"with its IRIs and values expanded, this JSON-LD could need more than %d MiB of memory", most>>20))
	}
	if g.applied*int64(len(g.names)) > maxTermCopies {
		return d.at(place{}, fault.New(fault.LimitExceeded,
			"contexts with %d terms are applied %d times, which would take too long: split the document", len(g.names), g.applied))
	}
	return nil
}

// iri returns the text that a term's IRI is made of, which is null for a term that has none.
func (d jsonldDefinition) iri() jsonValue {
	if d.value.kind() != jsonObject {
		return d.value
	}
	return cmp.Or(d.value.member("@id"), d.value.member("@reverse"), d.key)
}

// measure finds how long a name's IRI can be, and which keywords it may stand for.
func (g *jsonldGuard) measure(name string, depth int) termFacts {
	term := g.terms[name]
	if term == nil {
		return termFacts{}
	}
	at := term.definitions[0].key
	g.refuse(term.open, at, "the definition of %.60q depends on itself, in one context or across several", name)
	if g.limit(depth > maxDepth, at, "terms are built on one another"); g.err != nil || term.chain > 0 {
		return term.termFacts
	}
	term.open = true
	facts := termFacts{chain: 1}
	for _, definition := range term.definitions {
		iri := definition.iri().string()
		var whole, vocabulary termFacts
		if iri != name {
			whole = g.measure(iri, depth+1)
		}
		if name != "@vocab" && definition.iri().kind() == jsonString && isRelative(iri) && !ld.IsKeyword(iri) {
			vocabulary = g.measure("@vocab", depth+1)
		}
		prefix := g.measurePrefix(iri, depth+1)
		facts.isBlank = facts.isBlank || whole.isBlank || strings.HasPrefix(iri, "_:")
		facts.size = max(facts.size, int64(len(iri))+max(whole.size, prefix.size, vocabulary.size))
		facts.chain = max(facts.chain, 1+max(whole.chain, prefix.chain, vocabulary.chain))
		for _, keyword := range append(slices.Clip(whole.keywords), iri) {
			if ld.IsKeyword(keyword) && !slices.Contains(facts.keywords, keyword) {
				facts.keywords = append(facts.keywords, keyword)
			}
		}
	}
	if name == "@vocab" {
		facts.size += g.relative
	}
	g.limit(facts.chain > maxDepth, at, "terms are built on one another")
	term.termFacts = facts
	return facts
}

func (g *jsonldGuard) measurePrefix(text string, depth int) termFacts {
	name := prefixOf(text)
	facts := g.measure(name, depth)
	if facts.isBlank {
		g.refuse(true, g.terms[name].definitions[0].key, "a blank node as the prefix %.60q is not supported", name)
	}
	return facts
}

func prefixOf(text string) string {
	if prefix, rest, ok := strings.Cut(text, ":"); ok && !strings.HasPrefix(rest, "//") {
		return prefix
	}
	return ""
}

// growth is the most that expansion can add to a string.
func (g *jsonldGuard) growth(text string) int64 {
	size := g.measurePrefix(text, 0).size
	if isRelative(text) {
		size = max(size, g.relative, g.measure("@vocab", 0).size)
	}
	return size
}

// checkTerm returns the size of a term's datatype.
func (g *jsonldGuard) checkTerm(name string) (size int64) {
	term := g.terms[name]
	var null jsonValue
	var mapped, protected bool
	for _, d := range term.definitions {
		if protected = protected || d.protected; d.iri().kind() == jsonNull {
			null = d.key
		} else {
			mapped = true
		}
		g.refuse(name != "@vocab" && string(d.value.raw()) == `""`, d.key, "a term for the empty IRI is not supported")
		if scoped := d.value.member("@context"); scoped.present() {
			g.applied++
			term.contexts = max(term.contexts, len(g.parts(scoped, nil, nil)))
		}
		size = max(size, g.growth(d.value.member("@type").string()))
	}
	// json-gold does not protect a term from null, nor one that is null.
	g.refuse(protected && mapped && null.present(), null, "the term %.60q is protected, and cannot be null in only some contexts", name)
	return size
}

func (g *jsonldGuard) mayBe(name, keyword string) bool {
	return name == keyword || g.terms[name] != nil && slices.Contains(g.terms[name].keywords, keyword)
}

// walk inspects a value outside contexts. A scalar there has the given cost.
func (g *jsonldGuard) walk(v jsonValue, depth, cost int64) {
	switch v.kind() {
	case jsonArray:
		for item := range v.items() {
			g.walk(item, depth, cost)
		}
	case jsonObject:
		g.memory, g.depth = g.memory+objectCost, max(g.depth, depth+1)
		g.checkTypes(v, false)
		g.checkValue(v)
		for key, value := range v.members() {
			name := key.string()
			if name == "@context" {
				g.applied += int64(len(g.parts(value, nil, nil)))
				continue
			}
			g.checkKey(key, name)
			g.checkMap(name, value)
			g.memory += g.growth(name)
			if g.mayBe(name, "@id") || g.mayBe(name, "@type") || g.mayBe(name, "@value") {
				g.walk(value, depth+1, 0)
			} else {
				g.walk(value, depth+1, valueCost)
			}
			if term := g.terms[name]; term != nil && term.contexts > 0 {
				for range value.items() {
					g.applied += int64(term.contexts)
				}
			}
		}
	case jsonString:
		g.memory += cost + g.growth(v.string())
	default:
		g.memory += cost
	}
}

// checkTypes looks at an object's keys for @type, and reports whether it has any. json-gold reads them in the order of
// their names and then those in @nest, and lets an array replace the types before it.
func (g *jsonldGuard) checkTypes(object jsonValue, typed bool) bool {
	var types, nests [][2]jsonValue
	for key, value := range object.members() {
		if name := key.string(); g.mayBe(name, "@type") {
			types = append(types, [2]jsonValue{key, value})
		} else if g.mayBe(name, "@nest") {
			nests = append(nests, [2]jsonValue{key, value})
		}
	}
	byName := func(a, b [2]jsonValue) int { return strings.Compare(hide(a[0].string()), hide(b[0].string())) }
	slices.SortFunc(types, byName)
	slices.SortFunc(nests, byName)
	contexts := 0
	for _, member := range types {
		g.refuse(typed && member[1].kind() == jsonArray, member[0], "an array under a second key for @type is not supported")
		typed = true
		for item := range member[1].items() {
			contexts += g.measure(item.string(), 0).contexts
		}
	}
	g.limit(contexts > maxDepth, object, "contexts apply here")
	g.applied, g.reverts = g.applied+int64(contexts), g.reverts || contexts > 0
	for _, member := range nests {
		for nested := range member[1].items() {
			typed = g.checkTypes(nested, typed)
		}
	}
	return typed
}

// checkValue notes a value object that json-gold takes for a node when it chooses the context, if the choice matters.
func (g *jsonldGuard) checkValue(object jsonValue) {
	var keys int
	var isValue, matters bool
	for key := range object.members() {
		name := key.string()
		keys, isValue, matters = keys+1, isValue || g.mayBe(name, "@value"), matters || name == "@type" || !ld.IsKeyword(name)
	}
	if isValue && matters && (keys > 2 || object.member("@context").present()) {
		g.revertsBadly = object
	}
}

// checkMap refuses the keys that the mask would take for keywords.
func (g *jsonldGuard) checkMap(name string, value jsonValue) {
	if term := g.terms[name]; term != nil && term.isMap {
		for key := range value.members() {
			g.refuse(slices.Contains([]string{"@context", "@language", "@list", "@set"}, key.string()), key,
				"%s as a key of the map %.60q is not supported", key.raw(), name)
		}
	}
}

func hasContainer(definition jsonValue, keywords ...string) bool {
	for item := range definition.member("@container").items() {
		if slices.Contains(keywords, item.string()) {
			return true
		}
	}
	return false
}

func (g *jsonldGuard) checkKey(key jsonValue, name string) {
	if set := g.mayBe(name, "@set"); (set || g.mayBe(name, "@list")) && !g.wrappers[name] {
		// By then the document is masked, and without its mark a @set could lose its items unnoticed.
		g.refuse(set && len(g.remotes) > 0, key, "an alias of @set from a remote context is not supported")
		g.wrappers[name] = true
	}
	term := g.terms[name]
	if term == nil || term.checked {
		return
	}
	term.checked = true
	for _, d := range term.definitions {
		isMap := hasContainer(d.value, "@id", "@index", "@language", "@type")
		term.isMap = term.isMap || isMap
		g.refuse(isMap && d.value.member("@type").string() == "@json", key, "a map container on the @json term %.60q is not supported", name)
		if hasContainer(d.value, "@id") {
			g.revertsBadly = key
		}
		scoped := d.value.member("@context")
		g.refuse(scoped.present() && g.mayBe(name, "@nest"), key, "a scoped context on %.60q, an alias of @nest, is not supported", name)
		// json-gold applies a property's context before it has read the property's definition, and then once more.
		g.refuse(scoped.present() && (hasContainer(d.value, "@type") || d.value.member("@index").present()), key,
			"a scoped context on %.60q, a type map or a map indexed by a property, is not supported", name)
		shaped := isMap || hasContainer(d.value, "@graph", "@list") || d.value.member("@reverse").present()
		for _, part := range g.parts(scoped, nil, nil) {
			again := part.member(name)
			g.refuse(again.present() && string(again.raw()) != string(d.value.raw()), key,
				"a scoped context that redefines its own term, %.60q, is not supported", name)
			g.refuse(part.kind() == jsonNull && shaped && !isClearedGraph(d.value), key,
				"a null context on %.60q, which has @container or @reverse, is not supported", name)
			g.refuse(part.member(prefixOf(part.member("@vocab").string())).present(), key,
				"the scoped context of %.60q defines the prefix of its own @vocab, which is not supported", name)
		}
	}
}
