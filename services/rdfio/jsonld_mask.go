package rdfio

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"unicode"

	"github.com/rosie-sparql/rosie/services/syntax"
)

// jsonldMask builds the values that json-gold takes, so that IRIs and language tags come through it unchanged.
//
// The library resolves IRIs with net/url, which normalises them. So it never sees a base, only a token for one, and it
// sees a relative reference as a query, which it copies. What comes out tells both, and is resolved as in Turtle:
//
//	"@base": "tag:a/b", "@id": "../c"   goes in as   "@base": "x://h/%FE1/", "@id": "?%FF../c"
//
// The document's own "%" is escaped, so its text cannot pass for a token or a mark.
type jsonldMask struct {
	base string
	// sources are what the tokens stand for, by their numbers. Token 0 is the document's base.
	sources []jsonValue
	// tokens keeps equal contexts equal, as a protected term requires.
	tokens map[[2]string]string
	// wrappers are the keys that may stand for @list or @set, and asGraph is one to be read as @graph, as are those around it.
	wrappers map[string]bool
	asGraph  jsonValue
	// spellings has, by their lower case, the keys that may be tags in a language map. Their case cannot be hidden,
	// because only the context tells them from prefixes.
	spellings map[string]string
}

const (
	tokenRoot     = "x://h/"
	tokenMark     = "%FE"
	documentBase  = tokenRoot + tokenMark + "0/"
	referenceMark = "?%FF"
	// wrapperMark and a number are the @index of a @list or @set. It tells their place, and outlives a @set only if the
	// library has dropped the items.
	wrapperMark = tokenMark + "w"
	// clearedTerm is the IRI of a term that a null context should have removed.
	clearedTerm = "x:" + tokenMark
)

func newJSONLDMask(base string, wrappers map[string]bool) *jsonldMask {
	return &jsonldMask{
		base: base, wrappers: wrappers, sources: make([]jsonValue, 1), tokens: map[[2]string]string{}, spellings: map[string]string{},
	}
}

// isFragile reports whether net/url could change a reference in another way than by escaping it.
// The text before a colon decides, so that a compact IRI and its prefix are masked alike.
func isFragile(text string) bool {
	head, _, _ := strings.Cut(text, ":")
	return strings.ContainsAny(head, "/?#") || strings.ContainsFunc(head, unicode.IsControl) ||
		text == "." || text == ".." || text != "" && strings.TrimSpace(text) == ""
}

func hide(text string) string {
	if text = strings.ReplaceAll(text, "%", "%25"); isFragile(text) {
		return referenceMark + text
	}
	return text
}

func reveal(text string) string {
	if plain, err := url.PathUnescape(strings.ReplaceAll(text, referenceMark, "")); err == nil {
		return plain
	}
	return text
}

// data masks a value outside contexts.
func (m *jsonldMask) data(v jsonValue) any {
	switch v.kind() {
	case jsonString:
		return hide(v.string())
	case jsonNumber:
		return json.Number(v.raw())
	case jsonBoolean:
		return v.raw()[0] == 't'
	case jsonArray:
		return maskItems(v, m.data)
	case jsonObject:
		return m.object(v)
	default:
		return nil
	}
}

func maskItems(array jsonValue, mask func(jsonValue) any) []any {
	items := []any{}
	for item := range array.items() {
		items = append(items, mask(item))
	}
	return items
}

func (m *jsonldMask) object(v jsonValue) map[string]any {
	members := map[string]any{}
	var wrapper jsonValue
	for key, value := range v.members() {
		switch name := key.string(); {
		case m.wrappers[name] && (key == m.asGraph || value.contains(m.asGraph)):
			members["@graph"] = m.data(value)
		case name == "@context", name == "@language" && value.kind() == jsonString:
			members[name] = m.context(name, value)
		default:
			members[cmp.Or(hide(name), referenceMark)] = m.data(value) // The library drops the values of an empty key.
			if m.wrappers[name] && value.kind() != jsonNull {
				wrapper = key
			}
			if strings.Contains(name, "-") && syntax.IsLanguageTag(name) {
				m.spellings[strings.ToLower(name)] = name
			}
		}
	}
	if wrapper.present() {
		if index := v.member("@index"); !index.present() || index.kind() == jsonString {
			members["@index"] = wrapperMark + strconv.Itoa(len(m.sources))
			m.sources = append(m.sources, wrapper, index)
		}
	}
	return members
}

// wrapper returns the key and the true @index of the object whose @index is a mark.
func (m *jsonldMask) wrapper(mark any) (key, index jsonValue) {
	text, _ := mark.(string)
	if number, ok := strings.CutPrefix(text, wrapperMark); ok {
		n, _ := strconv.Atoi(number)
		return m.sources[n], m.sources[n+1]
	}
	return key, index
}

// context masks the value of a key in a context.
func (m *jsonldMask) context(name string, v jsonValue) any {
	switch kind, text := v.kind(), v.string(); {
	case kind == jsonArray:
		return maskItems(v, func(item jsonValue) any { return m.context(name, item) })
	case kind == jsonObject:
		members := map[string]any{}
		for key, value := range v.members() {
			members[hide(key.string())] = m.context(key.string(), value)
		}
		if isClearedGraph(v) { // The library looks for the container only after it has applied the context.
			members["@context"] = []any{nil, map[string]any{hide(name): map[string]any{"@id": clearedTerm, "@container": members["@container"]}}}
		}
		return members
	case name == "@version" && string(v.raw()) == "1.1":
		return 1.1
	case name == "@base" && kind == jsonString && !syntax.IsAbsoluteIRI(text):
		return m.token(v)
	case name == "@base" && kind == jsonNull, kind == jsonString && (name == "@base" || name == "@context" || name == "@import"):
		return tokenRoot + m.token(v)
	case name == "@vocab" && kind == jsonString && (text == "" || isFragile(text)):
		return referenceMark + strings.TrimPrefix(hide(text), referenceMark) + referenceMark // What follows is not to be resolved.
	case name == "@language" && kind == jsonString:
		return strings.ReplaceAll(fmt.Sprintf("% x", " "+text)[2:], " ", "%") // Escaped, it has no case to lose.
	default:
		return m.data(v)
	}
}

// isClearedGraph reports whether a term definition has a @graph container and a null context.
func isClearedGraph(definition jsonValue) bool {
	return definition.member("@context").kind() == jsonNull && hasContainer(definition, "@graph")
}

func (m *jsonldMask) token(v jsonValue) string {
	key := [2]string{v.in.d.Base, string(v.raw())}
	if m.tokens[key] == "" {
		m.tokens[key] = tokenMark + strconv.Itoa(len(m.sources)) + "/"
		m.sources = append(m.sources, v)
	}
	return m.tokens[key]
}

// source returns what a token stands for. For other text it is absent.
func (m *jsonldMask) source(token string) jsonValue {
	number, ok := strings.CutPrefix(strings.TrimPrefix(token, tokenRoot), tokenMark)
	if n, err := strconv.Atoi(strings.TrimSuffix(number, "/")); ok && err == nil {
		return m.sources[n]
	}
	return jsonValue{}
}

// resolve replaces the tokens that an expanded IRI starts with: a base, and the relative ones that were set after it.
func (m *jsonldMask) resolve(iri string) string {
	if !strings.HasPrefix(iri, tokenRoot+tokenMark) {
		return iri
	}
	base, rest := m.base, iri[len(tokenRoot):]
	for strings.HasPrefix(rest, tokenMark) {
		var token string
		token, rest, _ = strings.Cut(rest, "/")
		if source := m.source(token); source.kind() == jsonNull {
			base = ""
		} else if source.present() {
			base = resolveIfAble(base, source.string())
		}
	}
	rest, marked := strings.CutPrefix(rest, referenceMark)
	reference, suffix, _ := strings.Cut(rest, referenceMark)
	if reference = reveal(reference); !marked && syntax.IsAbsoluteIRI(reference) {
		reference = "./" + reference // A relative @vocab and a key with a colon.
	}
	return hide(resolveIfAble(base, reference)) + suffix
}

// resolveIfAble leaves a reference that has no base as it is, to be refused where it is used.
func resolveIfAble(base, reference string) string {
	if iri, err := syntax.ResolveIRI(base, reference); err == nil {
		return iri
	}
	return reference
}
