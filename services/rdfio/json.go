package rdfio

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"regexp"
	"slices"
	"strconv"

	"github.com/rosie-sparql/rosie/services/syntax"
)

// jsonText is a JSON document with an index of its values. Unlike json.Unmarshal it keeps their order and their places,
// and refuses what would lose data unnoticed: a repeated key, invalid UTF-8 and half a surrogate pair.
type jsonText struct {
	d    *document
	text []byte
	// spans has each key and each value, in the order of their starts.
	spans []jsonSpan
	// marks are the places of the offsets that are multiples of markDistance, as far as any was asked for.
	marks []place
}

// jsonSpan has the offsets of a value, and the index of the span behind all that is in it.
type jsonSpan struct{ start, end, next uint32 }

const markDistance = 1 << 10

// surrogateEscape matches an escaped backslash, a whole pair, or else half of one.
var surrogateEscape = regexp.MustCompile(`\\\\|(?i:\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f]..))`)

// readJSON returns the object or array that text has.
func readJSON(d *document, text []byte) (jsonValue, error) {
	j := &jsonText{d: d, text: text, marks: []place{firstPlace}}
	if bad := syntax.IndexInvalid(text); bad >= 0 {
		return jsonValue{}, j.fail(bad, "%v", syntax.EncodingError(text[bad:]))
	}
	if !json.Valid(text) {
		// With a space behind it, an error at the end has an offset of its own.
		err := json.Unmarshal(append(slices.Clip(text), ' '), new(json.RawMessage))
		offset := len(text)
		if malformed, ok := errors.AsType[*json.SyntaxError](err); ok {
			offset = min(offset, max(0, int(malformed.Offset)-1))
		}
		if offset == len(text) {
			err = io.ErrUnexpectedEOF
		}
		return jsonValue{}, j.fail(offset, "malformed JSON: %v", err)
	}
	start := j.skip(0)
	if text[start] != '{' && text[start] != '[' {
		return jsonValue{}, j.fail(start, "a JSON-LD document must be an object or an array")
	}
	most := 1
	for _, before := range ",:[{" {
		most += bytes.Count(text, []byte{byte(before)})
	}
	j.spans = make([]jsonSpan, 0, most) // Growing it would take several times the memory.
	_, err := j.scan(start, 0)
	return jsonValue{in: j}, err
}

func (j *jsonText) fail(offset int, format string, args ...any) error {
	return j.d.syntaxError(j.placeOf(offset), format, args...)
}

func (j *jsonText) placeOf(offset int) place {
	for n := len(j.marks); n <= offset/markDistance; n++ {
		j.marks = append(j.marks, j.marks[n-1])
		j.marks[n].advance(j.text[(n-1)*markDistance : n*markDistance])
	}
	where := j.marks[offset/markDistance]
	where.advance(j.text[offset-offset%markDistance : offset])
	return where
}

// skip returns the offset of the next value or closing bracket.
func (j *jsonText) skip(offset int) int {
	for c := j.text[offset]; c <= ' ' || c == ',' || c == ':'; c = j.text[offset] {
		offset++
	}
	return offset
}

// scan adds the spans of a well-formed value, and returns its end.
func (j *jsonText) scan(start, depth int) (end int, err error) {
	v := jsonValue{j, uint32(len(j.spans))}
	j.spans = append(j.spans, jsonSpan{})
	switch j.text[start] {
	case '{', '[':
		if depth == maxDepth {
			return 0, j.fail(start, "values nest more than %d deep", maxDepth)
		}
		for end = j.skip(start + 1); j.text[end] != '}' && j.text[end] != ']'; end = j.skip(end) {
			if end, err = j.scan(end, depth+1); err != nil {
				return 0, err
			}
		}
		end++
	case '"':
		for end = start + 1; j.text[end] != '"'; end++ {
			if j.text[end] == '\\' {
				end++
			}
		}
		end++
	default:
		end = start + bytes.IndexAny(j.text[start:], ",]} \t\r\n")
	}
	j.spans[v.index] = jsonSpan{uint32(start), uint32(end), uint32(len(j.spans))}
	return end, j.check(v, start)
}

func (j *jsonText) check(v jsonValue, start int) error {
	switch raw := v.raw(); v.kind() {
	case jsonObject:
		seen := map[string]bool{}
		for key := range v.members() {
			name := key.string()
			if seen[name] {
				return key.syntaxError("the key %.60q is given twice", name)
			}
			seen[name] = true
		}
	case jsonString:
		if !bytes.Contains(raw, []byte(`\ud`)) && !bytes.Contains(raw, []byte(`\uD`)) {
			return nil
		}
		for _, match := range surrogateEscape.FindAllSubmatchIndex(raw, -1) {
			if match[2] >= 0 {
				return j.fail(start+match[2], "%s is not a Unicode character", raw[match[2]:match[3]])
			}
		}
	case jsonNumber:
		if _, err := strconv.ParseFloat(string(raw), 64); err != nil {
			return j.fail(start, "the number %.60s is out of range", raw)
		}
	}
	return nil
}

// jsonValue is a key or a value of a jsonText. The zero value is one that is absent.
type jsonValue struct {
	in    *jsonText
	index uint32
}

type jsonKind byte

const (
	jsonAbsent jsonKind = iota
	jsonNull
	jsonBoolean
	jsonNumber
	jsonString
	jsonArray
	jsonObject
)

func (v jsonValue) present() bool { return v.in != nil }

func (v jsonValue) kind() jsonKind {
	if !v.present() {
		return jsonAbsent
	}
	switch v.raw()[0] {
	case '{':
		return jsonObject
	case '[':
		return jsonArray
	case '"':
		return jsonString
	case 't', 'f':
		return jsonBoolean
	case 'n':
		return jsonNull
	default:
		return jsonNumber
	}
}

func (v jsonValue) raw() []byte {
	span := v.in.spans[v.index]
	return v.in.text[span.start:span.end]
}

// string returns the text of a string, and "" for any other value.
func (v jsonValue) string() string {
	if v.kind() != jsonString {
		return ""
	}
	raw := v.raw()
	if bytes.IndexByte(raw, '\\') < 0 {
		return string(raw[1 : len(raw)-1])
	}
	var text string
	_ = json.Unmarshal(raw, &text) // The document is well-formed.
	return text
}

// items gives the items of an array, or else the value itself, unless it is absent.
func (v jsonValue) items() iter.Seq[jsonValue] {
	return func(yield func(jsonValue) bool) {
		if !v.present() {
			return
		}
		spans, i := v.in.spans, v.index
		if v.kind() == jsonArray {
			i++
		}
		for i < spans[v.index].next && yield(jsonValue{v.in, i}) {
			i = spans[i].next
		}
	}
}

// members gives the keys and values of an object. Any other value has none.
func (v jsonValue) members() iter.Seq2[jsonValue, jsonValue] {
	return func(yield func(key, value jsonValue) bool) {
		if v.kind() != jsonObject {
			return
		}
		spans, i := v.in.spans, v.index+1
		for i < spans[v.index].next && yield(jsonValue{v.in, i}, jsonValue{v.in, i + 1}) {
			i = spans[i+1].next
		}
	}
}

func (v jsonValue) member(name string) jsonValue {
	for key, value := range v.members() {
		if key.string() == name {
			return value
		}
	}
	return jsonValue{}
}

func (v jsonValue) contains(inner jsonValue) bool {
	return inner.in == v.in && v.index < inner.index && inner.index < v.in.spans[v.index].next
}

func (v jsonValue) place() place {
	if !v.present() {
		return place{}
	}
	return v.in.placeOf(int(v.in.spans[v.index].start))
}

func (v jsonValue) syntaxError(format string, args ...any) error {
	return v.in.d.syntaxError(v.place(), format, args...)
}
