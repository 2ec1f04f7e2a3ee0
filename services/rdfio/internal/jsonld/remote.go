package jsonld

import (
	"slices"

	"github.com/rosie-sparql/rosie/services/rdfio/internal/jsontext"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// processRemote applies the context that a string refers to.
func (p *processor) processRemote(active *activeContext, reference jsontext.Value, how processing) *activeContext {
	local := p.dereference(reference)
	if slices.Contains(how.remotes, local) {
		p.fail(reference, "context overflow", "the context %.200q includes itself", reference.Text())
	}
	if p.err != nil {
		return active
	}
	how.remotes = append(slices.Clip(how.remotes), local)
	key := contextKey{active: active, local: local, override: how.override, confined: how.confined, remote: true}
	return p.cached(key, reference, func() *activeContext { return p.process(active, local, how) })
}

// imported returns the context that a local one imports, which is absent if there is none.
func (p *processor) imported(local jsontext.Value) jsontext.Value {
	reference := local.Member("@import")
	if !reference.Present() || !p.require(reference.Kind() == jsontext.String, reference, "invalid @import value", "@import must be an IRI") {
		return jsontext.Value{}
	}
	imported := p.dereference(reference)
	p.require(imported.Kind() == jsontext.Object, reference, "invalid remote context", "an imported context must be one object")
	p.require(!imported.Member("@import").Present(), reference, "invalid context entry", "an imported context cannot have @import")
	return imported
}

// dereference returns a remote context, which is absent after an error. A reference is relative to the document that has
// it, whatever @base says.
func (p *processor) dereference(reference jsontext.Value) jsontext.Value {
	iri, err := syntax.ResolveIRI(reference.Source().URL, reference.Text())
	if err != nil {
		p.fail(reference, "loading document failed", "%v (--base)", err)
	}
	local, known := p.remotes[iri]
	if !known && len(p.remotes) == maxRemotes {
		p.exceed(reference, "the document needs more than %d remote contexts", maxRemotes)
	}
	if known || p.err != nil {
		return local
	}
	var document jsontext.Value
	if document, p.err = p.host.Load(iri, reference); p.err != nil {
		return local
	}
	local = document.Member("@context")
	if !local.Present() {
		p.fail(reference, "invalid remote context", "the document at %.200q has no @context", iri)
	}
	p.remotes[iri] = local
	return local
}

// isRemote reports whether a context, or one in an array of them, needs another document.
func isRemote(local jsontext.Value) bool {
	for item := range local.Items() {
		if item.Kind() == jsontext.String || item.Member("@import").Kind() == jsontext.String {
			return true
		}
	}
	return false
}
