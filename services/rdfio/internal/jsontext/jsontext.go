// Package jsontext reads a JSON text by indexing its values where they stand. Unlike encoding/json it keeps their order
// and their places, takes 12 bytes for each, and refuses what would lose data unnoticed: a repeated key, invalid UTF-8
// and half a surrogate pair.
package jsontext

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// Source says where a text comes from.
type Source struct {
	// Name names the text in errors.
	Name string
	// URL is what references in the text are relative to, if anything.
	URL string
}

// Options says how to read a text.
type Options struct {
	Source
	// MaxDepth is how deep arrays and objects may nest.
	MaxDepth int
	// Repeated is told of a key that its object has had before, with the member that it replaces. Parse ends with any
	// error from it, and otherwise leaves the earlier member out.
	Repeated func(key Value, reason string, replaced []byte) error
}

type document struct {
	Options
	text []byte
	// spans has each key and each value, in the order of their starts.
	spans []span
	// replaced has the spans of the keys that come again later in their object.
	replaced map[uint32]bool
	// marks has a position for every markDistance bytes, as far as any was asked for.
	marks []mark
}

// span has the offsets of a value, and the index of the span behind all that is in it.
type span struct{ start, end, next uint32 }

type mark struct{ offset, line, column int }

const markDistance = 1 << 10

// surrogateEscape matches an escaped backslash, a whole pair, or else half of one.
var surrogateEscape = regexp.MustCompile(`\\\\|(?i:\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f]..))`)

// Parse returns the value of a text of less than 4 GiB. What is wrong with it is a *fault.Error.
func Parse(text []byte, opts Options) (Value, error) {
	d := &document{Options: opts, text: text, replaced: map[uint32]bool{}, marks: []mark{{0, 1, 1}}}
	if bad := syntax.IndexInvalid(text); bad >= 0 {
		return Value{}, d.fail(bad, "%v", syntax.EncodingError(text[bad:]))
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
		return Value{}, d.fail(offset, "malformed JSON: %v", err)
	}
	most := 1
	for _, before := range ",:[{" {
		most += bytes.Count(text, []byte{byte(before)})
	}
	d.spans = make([]span, 0, most) // Growing it would take several times the memory.
	_, err := d.scan(d.skip(0), 0)
	return Value{in: d}, err
}

func (d *document) fail(offset int, format string, args ...any) error {
	return d.locate(offset, fault.New(fault.Syntax, format, args...))
}

func (d *document) locate(offset int, err *fault.Error) error {
	err.Document = d.Name
	err.Line, err.Column = d.position(offset)
	return err
}

// position counts on from a mark, so that a text with many faults is not read from its start for each.
func (d *document) position(offset int) (line, column int) {
	for n := len(d.marks); n <= offset/markDistance; n++ {
		at := n * markDistance
		for d.splits(at) {
			at--
		}
		d.marks = append(d.marks, d.advance(d.marks[n-1], at))
	}
	found := d.advance(d.marks[offset/markDistance], offset)
	return found.line, found.column
}

// splits reports whether an offset is inside a character or a CRLF.
func (d *document) splits(offset int) bool {
	return offset > 0 && offset < len(d.text) && (!utf8.RuneStart(d.text[offset]) || string(d.text[offset-1:offset+1]) == "\r\n")
}

func (d *document) advance(from mark, offset int) mark {
	line, column := syntax.Position(d.text[from.offset:], offset-from.offset)
	if line == 1 {
		column += from.column - 1
	}
	return mark{offset, from.line + line - 1, column}
}

// skip returns the offset of the next value or closing bracket.
func (d *document) skip(offset int) int {
	for c := d.text[offset]; c <= ' ' || c == ',' || c == ':'; c = d.text[offset] {
		offset++
	}
	return offset
}

// scan adds the spans of a well-formed value, and returns its end.
func (d *document) scan(start, depth int) (end int, err error) {
	v := Value{d, uint32(len(d.spans))}
	d.spans = append(d.spans, span{})
	switch d.text[start] {
	case '{', '[':
		if depth == d.MaxDepth {
			return 0, d.locate(start, fault.New(fault.LimitExceeded, "values nest more than %d deep", d.MaxDepth))
		}
		for end = d.skip(start + 1); d.text[end] != '}' && d.text[end] != ']'; end = d.skip(end) {
			if end, err = d.scan(end, depth+1); err != nil {
				return 0, err
			}
		}
		end++
	case '"':
		for end = start + 1; d.text[end] != '"'; end++ {
			if d.text[end] == '\\' {
				end++
			}
		}
		end++
	default:
		end = len(d.text)
		if length := bytes.IndexAny(d.text[start:], ",]} \t\r\n"); length >= 0 {
			end = start + length
		}
	}
	d.spans[v.index] = span{uint32(start), uint32(end), uint32(len(d.spans))}
	return end, d.check(v, start)
}

func (d *document) check(v Value, start int) error {
	switch raw := v.Raw(); v.Kind() {
	case Object:
		return d.checkKeys(v)
	case String:
		if !bytes.Contains(raw, []byte(`\ud`)) && !bytes.Contains(raw, []byte(`\uD`)) {
			return nil
		}
		for _, match := range surrogateEscape.FindAllSubmatchIndex(raw, -1) {
			if match[2] >= 0 {
				return d.fail(start+match[2], "%s is not a Unicode character", raw[match[2]:match[3]])
			}
		}
	case Number:
		if _, err := strconv.ParseFloat(string(raw), 64); err != nil {
			return d.fail(start, "the number %.60s is out of range", raw)
		}
	}
	return nil
}

func (d *document) checkKeys(object Value) error {
	seen := map[string]uint32{}
	for key := range object.Members() {
		name := key.Text()
		if earlier, ok := seen[name]; ok {
			d.replaced[earlier] = true
			line, column := Value{d, earlier}.Position()
			reason := fmt.Sprintf("the key %.60q is given twice, and replaces the value at line %d, column %d", name, line, column)
			if err := d.Repeated(key, reason, d.text[d.spans[earlier].start:d.spans[earlier+1].end]); err != nil {
				return err
			}
		}
		seen[name] = key.index
	}
	return nil
}
