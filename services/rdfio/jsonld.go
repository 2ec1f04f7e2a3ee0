package rdfio

import (
	"errors"
	"fmt"
	"io"
	"maps"

	"github.com/piprate/json-gold/ld"

	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/syntax"
)

const maxContexts = 32

// jsonldParser has json-gold process contexts and expand a document. A jsonldGuard refuses what the library would get
// wrong, and a jsonldMask hides the text that it would change. A statement is one triple.
type jsonldParser struct {
	d     *document
	root  jsonValue
	guard *jsonldGuard
	mask  *jsonldMask

	// remotes are the masked remote contexts by their IRIs.
	remotes    map[string]any
	remoteSize int64
	// firsts has the first occurrence of each string, once one was asked for.
	firsts map[string]jsonValue
	// err ends the parse. Once it is set, triples and further errors are ignored.
	err error
}

func parseJSONLD(d *document, r io.Reader) error {
	p := &jsonldParser{d: d, remotes: map[string]any{}}
	text, err := p.read(r, d.MaxJSONLDSize, "this is")
	if err != nil {
		return err
	}
	if p.root, err = readJSON(d, text); err != nil {
		return err
	}
	p.guard = newJSONLDGuard(p.root)
	if err := p.guard.inspect(); err != nil {
		return err
	}
	p.mask = newJSONLDMask(d.Base, p.guard.wrappers)
	nodes := p.expand(jsonValue{})
	if p.err == nil && len(nodes) == 0 && isPlainJSON(p.root) {
		return d.syntaxError(firstPlace, "this is JSON but not JSON-LD: there is no @context, and no key is an IRI")
	}
	for _, node := range nodes {
		p.object(node, "")
	}
	return p.err
}

func isPlainJSON(v jsonValue) bool {
	if v.kind() == jsonArray {
		for item := range v.items() {
			if isPlainJSON(item) {
				return true
			}
		}
	}
	for key := range v.members() {
		if !ld.IsKeyword(key.string()) {
			return v.member("@context").kind() <= jsonNull
		}
	}
	return false
}

func (p *jsonldParser) read(r io.Reader, most int64, subject string) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(r, most+1))
	if int64(len(text)) > most {
		return nil, p.d.at(place{}, fault.Limit("max-jsonld-size",
			"JSON-LD is read whole, and %s larger than %d bytes; the other formats have no such limit", subject, p.d.MaxJSONLDSize))
	}
	return text, err
}

// expand returns the expanded form. An error that tells no place of its own gets that of near.
func (p *jsonldParser) expand(near jsonValue) []any {
	defer func() {
		if recover() != nil { // json-gold asserts types that a document need not have.
			p.fail(near, "a keyword has a value of the wrong type, or a prefix is null")
		}
	}()
	options := ld.NewJsonLdOptions(documentBase)
	options.DocumentLoader = p
	input := p.mask.data(p.root)
	var nodes []any
	var err error
	if top, _ := input.(map[string]any); top["@context"] != nil {
		err = tryScopedContexts(ld.NewContext(nil, options), top["@context"])
	}
	if err == nil {
		nodes, err = ld.NewJsonLdProcessor().Expand(input, options)
	}
	if err != nil {
		if invalid, ok := errors.AsType[*ld.JsonLdError](err); ok && !near.present() {
			near = p.first(reveal(fmt.Sprint(invalid.Details)))
		}
		p.fail(near, "%.300s", reveal(err.Error()))
	}
	return nodes
}

// tryScopedContexts has json-gold process the contexts that are written in term definitions. It would find their errors
// only if they were used.
func tryScopedContexts(outer *ld.Context, local any) error {
	active, err := outer.Parse(local)
	if err != nil {
		return err
	}
	clear(active.Protected) // A property's context may redefine any term.
	var scoped []any
	for name, term := range active.TermDefinitions {
		if term != nil && term != outer.TermDefinitions[name] {
			term.Protected = false
			if inline, ok := term.Context.(map[string]any); ok && inline["@import"] == nil {
				scoped = append(scoped, inline)
			}
		}
	}
	for _, inline := range scoped {
		if err := tryScopedContexts(active, inline); err != nil {
			return err
		}
	}
	return nil
}

// explain fails the parse for a @list or @set in which json-gold met an error, and kept it to itself. It does report one
// in a @graph, so the document is expanded again with that keyword in the place of the key.
func (p *jsonldParser) explain(key jsonValue) {
	if p.err == nil && key.present() {
		p.mask.asGraph = key
		p.expand(key)
	}
	p.fail(key, "a @list or @set has an invalid item, or a key beside it that it cannot have")
}

// first returns the first occurrence of a string. The expanded form has no places, so one that was put together has none.
func (p *jsonldParser) first(text string) jsonValue {
	if p.firsts == nil {
		p.firsts = map[string]jsonValue{}
		for i := len(p.root.in.spans) - 1; i > 0; i-- {
			if v := (jsonValue{p.root.in, uint32(i)}); v.string() != "" {
				p.firsts[v.string()] = v
			}
		}
	}
	return p.firsts[text]
}

func (p *jsonldParser) fail(at jsonValue, format string, args ...any) {
	if p.err == nil {
		p.err = p.d.syntaxError(at.place(), "invalid JSON-LD: "+format, args...)
	}
}

// LoadDocument gives json-gold a remote context.
func (p *jsonldParser) LoadDocument(token string) (*ld.RemoteDocument, error) {
	if p.err == nil {
		p.err = p.d.ctx.Err()
	}
	reference := p.mask.source(token)
	iri := contextIRI(reference)
	if _, known := p.remotes[iri]; !known && p.err == nil {
		p.err = p.fetch(iri, reference)
	}
	context := p.remotes[iri]
	if members, ok := context.(map[string]any); ok {
		context = maps.Clone(members) // json-gold changes what it imports.
	}
	return &ld.RemoteDocument{DocumentURL: token, Document: map[string]any{"@context": context}}, p.err
}

// contextIRI resolves a reference against the document that has it. json-gold would take @base for that.
func contextIRI(reference jsonValue) string {
	return resolveIfAble(reference.in.d.Base, reference.string())
}

func (p *jsonldParser) fetch(iri string, at jsonValue) error {
	if _, err := resolve("", iri); err != nil {
		return at.syntaxError("%v", err)
	}
	if p.d.FetchContext == nil {
		return at.in.d.at(at.place(), fault.New(fault.Denied,
			"the remote context %.200q is not allowed; put the context in the document", iri))
	}
	if len(p.remotes) == maxContexts {
		return p.d.at(place{}, fault.New(fault.LimitExceeded, "the document needs more than %d remote contexts", maxContexts))
	}
	body, err := p.d.FetchContext(p.d.ctx, iri)
	if err != nil {
		return err
	}
	defer func() { _ = body.Close() }()
	decoded, _ := syntax.NewTextReader(body)
	text, err := p.read(decoded, p.d.MaxJSONLDSize-p.remoteSize, "its remote contexts are")
	if err != nil {
		return err
	}
	root, err := readJSON(&document{Options: Options{Name: iri, Base: iri}}, text)
	if err != nil {
		return err
	}
	context := root.member("@context")
	if !context.present() {
		return at.syntaxError("invalid JSON-LD: the document at %.200q has no @context", iri)
	}
	if err := p.guard.addRemote(iri, context); err != nil {
		return err
	}
	p.remotes[iri] = p.mask.context("@context", context)
	p.remoteSize += int64(len(text))
	return nil
}
