package jsontext

import (
	"bytes"
	"encoding/json"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/rosie-sparql/rosie/services/fault"
)

// Value is a key or a value of a JSON text. The zero value is one that is absent.
type Value struct {
	in    *document
	index uint32
}

// Kind is the type of a value.
type Kind byte

// The kinds.
const (
	Absent Kind = iota
	Null
	Boolean
	Number
	String
	Array
	Object
)

// Present reports whether there is a value.
func (v Value) Present() bool { return v.in != nil }

// Kind returns the type of the value.
func (v Value) Kind() Kind {
	if !v.Present() {
		return Absent
	}
	switch v.Raw()[0] {
	case '{':
		return Object
	case '[':
		return Array
	case '"':
		return String
	case 't', 'f':
		return Boolean
	case 'n':
		return Null
	default:
		return Number
	}
}

// Raw returns the value as it is written.
func (v Value) Raw() []byte {
	span := v.in.spans[v.index]
	return v.in.text[span.start:span.end]
}

// Text returns the text of a string, and "" for any other value.
func (v Value) Text() string {
	if v.Kind() != String {
		return ""
	}
	raw := v.Raw()
	if bytes.IndexByte(raw, '\\') < 0 {
		return string(raw[1 : len(raw)-1])
	}
	var text string
	_ = json.Unmarshal(raw, &text) // The document is well-formed.
	return text
}

// Items gives the items of an array, or else the value itself, unless it is absent.
func (v Value) Items() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		if !v.Present() {
			return
		}
		spans, i := v.in.spans, v.index
		if v.Kind() == Array {
			i++
		}
		for i < spans[v.index].next && yield(Value{v.in, i}) {
			i = spans[i].next
		}
	}
}

// Members gives the keys and values of an object. Any other value has none.
func (v Value) Members() iter.Seq2[Value, Value] {
	return func(yield func(key, value Value) bool) {
		if v.Kind() != Object {
			return
		}
		spans, i := v.in.spans, v.index+1
		for ; i < spans[v.index].next; i = spans[i+1].next {
			if !v.in.replaced[i] && !yield(Value{v.in, i}, Value{v.in, i + 1}) {
				return
			}
		}
	}
}

// Member returns the value of a key, which is absent if there is none.
func (v Value) Member(name string) Value {
	for key, value := range v.Members() {
		if key.Is(name) {
			return value
		}
	}
	return Value{}
}

// Is reports whether the value is a string with the given text.
func (v Value) Is(text string) bool {
	if v.Kind() != String {
		return false
	}
	if raw := v.Raw(); bytes.IndexByte(raw, '\\') < 0 {
		return string(raw[1:len(raw)-1]) == text
	}
	return v.Text() == text
}

// Float returns the value of a number.
func (v Value) Float() float64 {
	number, _ := strconv.ParseFloat(string(v.Raw()), 64) // Parse has checked it.
	return number
}

// Backward gives what Items does, from the last to the first.
func (v Value) Backward() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		var indexes []uint32
		for item := range v.Items() {
			indexes = append(indexes, item.index)
		}
		for _, i := range slices.Backward(indexes) {
			if !yield(Value{v.in, i}) {
				return
			}
		}
	}
}

// Member is a key of an object, its text, and its value.
type Member struct {
	Name       string
	Key, Value Value
}

// Sorted returns the members of an object in the order of their names.
func (v Value) Sorted() []Member {
	count := 0
	for range v.Members() {
		count++
	}
	members := make([]Member, 0, count)
	for key, value := range v.Members() {
		members = append(members, Member{key.Text(), key, value})
	}
	slices.SortFunc(members, func(a, b Member) int { return strings.Compare(a.Name, b.Name) })
	return members
}

// Source returns where the value's text comes from.
func (v Value) Source() *Source { return &v.in.Source }

// Position returns the line and the column at which the value starts.
func (v Value) Position() (line, column int) { return v.in.position(int(v.in.spans[v.index].start)) }

// Locate gives an error the place of the value, and returns it.
func (v Value) Locate(err *fault.Error) error {
	return v.in.locate(int(v.in.spans[v.index].start), err)
}
