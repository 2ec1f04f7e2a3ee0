package rdfio

import (
	"cmp"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/syntax"
)

const maxContexts = 32

// jsonldParser follows "JSON-LD 1.1 Processing Algorithms and API". It expands a document and makes its triples in one
// pass, so the expanded form, which can be far larger than the document, is never held. A statement is one triple.
type jsonldParser struct {
	d *document

	// remotes are the remote contexts by their IRIs.
	remotes    map[string]jsonValue
	remoteSize int64
	// checked are the scoped contexts that have been searched for errors.
	checked map[jsonValue]bool
	// cache spares processing a context again for each object that has it.
	cache     map[contextKey]cachedContext
	cacheSize int
	// held is the size of the contexts and IRIs that the objects around the current one keep in memory.
	held int

	// meaningful is whether any key stood for a property, or any triple was found.
	meaningful bool
	// err ends the parse. Once it is set, nothing more is expanded, and further errors are ignored.
	err error
}

func parseJSONLD(d *document, r io.Reader) error {
	p := &jsonldParser{d: d, remotes: map[string]jsonValue{}, checked: map[jsonValue]bool{}, cache: map[contextKey]cachedContext{}}
	text, err := p.read(r, d.MaxJSONLDSize, "this is")
	if err != nil {
		return err
	}
	root, err := readJSON(d, text)
	if err != nil {
		return err
	}
	p.expand(slot{context: &activeContext{base: d.Base}, top: true}, root)
	if p.err == nil && !p.meaningful && isPlainJSON(root) {
		return d.syntaxError(firstPlace, "this is JSON but not JSON-LD: there is no @context, and no key is an IRI")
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
		if !isKeyword(key.string()) {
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

// remote returns the context that the document at an IRI has.
func (p *jsonldParser) remote(iri string, at jsonValue) (jsonValue, error) {
	if known, ok := p.remotes[iri]; ok {
		return known, nil
	}
	if p.d.FetchContext == nil {
		return jsonValue{}, at.in.d.at(at.place(), fault.New(fault.Denied,
			"the remote context %.200q is not allowed; put the context in the document", iri))
	}
	if len(p.remotes) == maxContexts {
		return jsonValue{}, p.d.at(place{}, fault.New(fault.LimitExceeded, "the document needs more than %d remote contexts", maxContexts))
	}
	body, err := p.d.FetchContext(p.d.ctx, iri)
	if err != nil {
		return jsonValue{}, err
	}
	defer func() { _ = body.Close() }()
	decoded, _ := syntax.NewTextReader(body)
	text, err := p.read(decoded, p.d.MaxJSONLDSize-p.remoteSize, "its remote contexts are")
	if err != nil {
		return jsonValue{}, err
	}
	root, err := readJSON(&document{Options: Options{Name: iri, Base: iri}}, text)
	if err != nil {
		return jsonValue{}, err
	}
	found := root.member("@context")
	if !found.present() {
		return jsonValue{}, at.syntaxError("invalid JSON-LD: the document at %.200q has no @context", iri)
	}
	p.remotes[iri] = found
	p.remoteSize += int64(len(text))
	return found, nil
}

// stopped reports whether the parse has failed or is cancelled.
func (p *jsonldParser) stopped() bool {
	if p.err == nil {
		p.err = p.d.ctx.Err()
	}
	return p.err != nil
}

// require fails the parse at a value, unless ok, which it returns.
func (p *jsonldParser) require(ok bool, at jsonValue, reason string) bool {
	if !ok {
		p.fail(at, "%s", reason)
	}
	return ok
}

func (p *jsonldParser) fail(at jsonValue, format string, args ...any) {
	if p.err == nil {
		p.err = at.syntaxError("invalid JSON-LD: "+format, args...)
	}
}

func (p *jsonldParser) exceed(at jsonValue, format string, args ...any) {
	if p.err == nil {
		p.err = at.in.d.at(at.place(), fault.New(fault.LimitExceeded, format, args...))
	}
}

// hold counts memory that is in use until release. A short name can stand for a long IRI, so the document's size is no bound.
func (p *jsonldParser) hold(size int, at jsonValue) {
	const overhead = 128
	if p.held += overhead + size; p.held > maxHeld {
		p.exceed(at, "the contexts and keys in use here expand to more than the limit of %d MiB", maxHeld>>20)
	}
}

// release goes back to an earlier value of held.
func (p *jsonldParser) release(held int) { p.held = held }

// placed is a term and the text that it comes from.
type placed struct {
	rdf.Term
	at jsonValue
}

func (p *jsonldParser) triple(subject, predicate, object, graph placed) {
	if p.meaningful = true; p.err != nil {
		return
	}
	q := rdf.Quad{Subject: subject.Term, Predicate: predicate.Term, Object: object.Term, Graph: graph.Term}
	err := checkTriple(subject, predicate, object, graph)
	if err == nil {
		err = p.d.add(q, object.at.place)
	}
	p.err = p.d.settle(err, func() ([]byte, error) { return lineEncoder{}.quad(nil, rdf.Quad{}, q) })
}

// checkTriple refuses what the specification would leave out without a word.
func checkTriple(subject, predicate, object, graph placed) error {
	if predicate.Kind() != rdf.KindIRI {
		return invalidAt(predicate.at.place(), "a blank node cannot be a predicate")
	}
	for _, term := range [...]placed{subject, predicate, object, graph} {
		if err := checkTerm(term.Term); err != nil {
			return invalidAt(term.at.place(), "%v", err)
		}
	}
	return nil
}

// identifier returns the term for an expanded IRI or a blank node identifier.
func (p *jsonldParser) identifier(id string, at jsonValue) placed {
	if label, ok := strings.CutPrefix(id, "_:"); ok {
		return placed{p.d.blank(label), at}
	}
	return placed{rdf.IRI(id), at}
}

// jsonldLiteral returns the literal for a scalar, or for any value if the datatype is @json.
func jsonldLiteral(v jsonValue, datatype, language string) rdf.Term {
	// A term's encoding ends its datatype or language at NUL. Another control character fails the check in its place.
	datatype, language = strings.ReplaceAll(datatype, "\x00", "\x01"), strings.ReplaceAll(language, "\x00", "\x01")
	switch {
	case datatype == "@json":
		return rdf.Typed(string(v.appendCanonical(nil)), rdf.RDF+"JSON")
	case v.kind() == jsonBoolean:
		return rdf.Typed(string(v.raw()), cmp.Or(datatype, rdf.XSDBoolean))
	case v.kind() == jsonNumber:
		return numberLiteral(v, datatype)
	case language != "":
		return rdf.LangString(v.string(), language)
	default:
		return rdf.Typed(v.string(), cmp.Or(datatype, rdf.XSDString))
	}
}

func numberLiteral(v jsonValue, datatype string) rdf.Term {
	text, number := string(v.raw()), v.float()
	switch {
	case number != math.Trunc(number) || math.Abs(number) >= 1e21 || datatype == rdf.XSDDouble:
		mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(number, 'E', -1, 64), "E")
		if !strings.Contains(mantissa, ".") {
			mantissa += ".0"
		}
		power, _ := strconv.Atoi(exponent)
		return rdf.Typed(mantissa+"E"+strconv.Itoa(power), cmp.Or(datatype, rdf.XSDDouble))
	case number == 0:
		text = "0"
	case strings.ContainsAny(text, ".eE"):
		text = strconv.FormatFloat(number, 'f', 0, 64)
	}
	return rdf.Typed(text, cmp.Or(datatype, rdf.XSDInteger))
}
