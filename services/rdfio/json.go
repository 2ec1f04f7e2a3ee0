package rdfio

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/rosie-sparql/rosie/services/syntax"
)

// jsonDecoder builds the values that json-gold takes. Unlike json.Unmarshal it refuses what would lose data unnoticed: a
// repeated key, invalid UTF-8 and half a surrogate pair.
type jsonDecoder struct {
	d       *document
	mask    *jsonMask
	text    []byte
	decoder *json.Decoder
	// start is the offset of the last token.
	start int
}

// jsonMask hides from json-gold the text that it would change. It puts language tags in lower case, percent-encodes
// what is not ASCII when it resolves an IRI, and drops a property whose IRI has a stray "%". Hidden text is a random
// mark, hexadecimal digits and "z", which passes through all of that unharmed.
type jsonMask struct {
	mark string
	// spellings has, by their lower case, the keys that may be tags in a language map. Keys cannot be hidden, because
	// only the context tells them from prefixes.
	spellings map[string]string
}

func newJSONMask() *jsonMask {
	return &jsonMask{mark: "z" + strings.ToLower(rand.Text()[:12]), spellings: map[string]string{}}
}

var (
	fragileInIRI = regexp.MustCompile(`[^\x00-\x24\x26-\x7F]+`)
	// surrogateEscape matches an escaped backslash, a whole pair, or else half of one.
	surrogateEscape = regexp.MustCompile(`\\\\|(?i:\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f]..))`)
)

func (m *jsonMask) hide(text string) string { return m.mark + hex.EncodeToString([]byte(text)) + "z" }

func (m *jsonMask) hideInIRI(text string) string {
	if len(text) > 8<<10 || !strings.ContainsFunc(text, func(r rune) bool { return r == '%' || r >= utf8.RuneSelf }) ||
		strings.Contains(text, " ") {
		return text
	}
	return fragileInIRI.ReplaceAllStringFunc(text, m.hide)
}

func (m *jsonMask) reveal(text string) string {
	if !strings.Contains(text, m.mark) {
		return text
	}
	parts := strings.Split(text, m.mark)
	for i := 1; i < len(parts); i++ {
		digits, rest, _ := strings.Cut(parts[i], "z")
		hidden, _ := hex.DecodeString(digits)
		parts[i] = string(hidden) + rest
	}
	return strings.Join(parts, "")
}

func (m *jsonMask) language(tag string) string {
	if spelling, ok := m.spellings[tag]; ok {
		return spelling
	}
	return m.reveal(tag)
}

func newJSONDecoder(d *document, mask *jsonMask, text []byte) *jsonDecoder {
	j := &jsonDecoder{d: d, mask: mask, text: text, decoder: json.NewDecoder(bytes.NewReader(text))}
	j.decoder.UseNumber()
	return j
}

func (j *jsonDecoder) fail(offset int, format string, args ...any) error {
	where := firstPlace
	where.advance(j.text[:offset])
	return j.d.syntaxError(where, format, args...)
}

func (j *jsonDecoder) document() (any, error) {
	if bad := syntax.IndexInvalid(j.text); bad >= 0 {
		return nil, j.fail(bad, "%v", syntax.EncodingError(j.text[bad:]))
	}
	if !json.Valid(j.text) {
		// With a space behind it, an error at the end has an offset of its own.
		err := json.Unmarshal(append(slices.Clip(j.text), ' '), new(json.RawMessage))
		offset := len(j.text)
		if malformed, ok := errors.AsType[*json.SyntaxError](err); ok {
			offset = min(offset, max(0, int(malformed.Offset)-1))
		}
		if offset == len(j.text) {
			err = io.ErrUnexpectedEOF
		}
		return nil, j.fail(offset, "malformed JSON: %v", err)
	}
	if start := bytes.TrimSpace(j.text); start[0] != '{' && start[0] != '[' {
		return nil, j.fail(0, "a JSON-LD document must be an object or an array")
	}
	return j.value("", 0)
}

func (j *jsonDecoder) token() (json.Token, error) {
	j.start = len(j.text) - len(bytes.TrimLeft(j.text[j.decoder.InputOffset():], " \t\r\n,:"))
	token, err := j.decoder.Token()
	if text, ok := token.(string); ok && strings.ContainsRune(text, utf8.RuneError) {
		raw := j.text[j.start:j.decoder.InputOffset()]
		for _, match := range surrogateEscape.FindAllSubmatchIndex(raw, -1) {
			if match[2] >= 0 {
				return nil, j.fail(j.start+match[2], "%s is not a Unicode character", raw[match[2]:match[3]])
			}
		}
	}
	return token, err
}

// value reads the value of a key.
func (j *jsonDecoder) value(key string, depth int) (any, error) {
	token, err := j.token()
	switch t := token.(type) {
	case json.Delim:
		if depth == maxDepth {
			return nil, j.fail(j.start, "values nest more than %d deep", maxDepth)
		}
		if t == '{' {
			return j.object(depth + 1)
		}
		return j.array(depth + 1)
	case string:
		if key == "@language" && t != "" {
			return j.mask.hide(t), nil
		}
		return j.mask.hideInIRI(t), nil
	case json.Number:
		number, err := t.Float64()
		if err != nil {
			return nil, j.fail(j.start, "the number %.60s is out of range", t)
		}
		if key == "@version" {
			return number, nil
		}
	}
	return token, err
}

func (j *jsonDecoder) array(depth int) (any, error) {
	items := []any{}
	for j.decoder.More() {
		item, err := j.value("", depth)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	_, err := j.token()
	return items, err
}

func (j *jsonDecoder) object(depth int) (any, error) {
	members := map[string]any{}
	for j.decoder.More() {
		token, err := j.token()
		if err != nil {
			return nil, err
		}
		name, _ := token.(string)
		key := j.mask.hideInIRI(name)
		if _, twice := members[key]; twice {
			return nil, j.fail(j.start, "the key %.60q is given twice", name)
		}
		if strings.Contains(key, "-") && syntax.IsLanguageTag(key) {
			j.mask.spellings[strings.ToLower(key)] = key
		}
		if members[key], err = j.value(key, depth); err != nil {
			return nil, err
		}
	}
	_, err := j.token()
	return members, err
}

// places returns where each string first occurs in a text that was decoded before.
func (j *jsonDecoder) places() map[string]place {
	places, where, counted := map[string]place{}, firstPlace, 0
	for token, err := j.token(); err == nil; token, err = j.token() {
		if text, ok := token.(string); ok && places[text].line == 0 {
			where.advance(j.text[counted:j.start])
			places[text], counted = where, j.start
		}
	}
	return places
}
