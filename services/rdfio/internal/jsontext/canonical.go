package jsontext

import (
	"encoding/json"
	"fmt"
	"slices"
	"unicode/utf16"
)

// AppendCanonical appends the value in the canonical form of RFC 8785.
func (v Value) AppendCanonical(out []byte) []byte {
	switch v.Kind() {
	case String:
		return AppendString(out, v.Text())
	case Number:
		if v.Float() == 0 {
			return append(out, '0') // Not -0.
		}
		text, _ := json.Marshal(v.Float()) // It is finite, and Go writes numbers as ECMAScript does.
		return append(out, text...)
	case Array:
		out = append(out, '[')
		separator := ""
		for item := range v.Items() {
			out, separator = item.AppendCanonical(append(out, separator...)), ","
		}
		return append(out, ']')
	case Object:
		return v.appendCanonicalObject(out)
	default:
		return append(out, v.Raw()...)
	}
}

func (v Value) appendCanonicalObject(out []byte) []byte {
	type member struct {
		units      []uint16
		key, value Value
	}
	var members []member
	for key, value := range v.Members() {
		members = append(members, member{utf16.Encode([]rune(key.Text())), key, value})
	}
	slices.SortFunc(members, func(a, b member) int { return slices.Compare(a.units, b.units) })
	out = append(out, '{')
	separator := ""
	for _, m := range members {
		out, separator = m.key.AppendCanonical(append(out, separator...)), ","
		out = m.value.AppendCanonical(append(out, ':'))
	}
	return append(out, '}')
}

var escapes = [...]byte{'\b': 'b', '\t': 't', '\n': 'n', '\f': 'f', '\r': 'r', '"': '"', '\\': '\\'}

// AppendString appends text as a JSON string, escaped as in RFC 8785.
func AppendString(out []byte, text string) []byte {
	out = append(out, '"')
	for i := range len(text) {
		switch c := text[i]; {
		case c >= ' ' && c != '"' && c != '\\':
			out = append(out, c)
		case escapes[c] != 0:
			out = append(out, '\\', escapes[c])
		default:
			out = fmt.Appendf(out, `\u%04x`, c)
		}
	}
	return append(out, '"')
}
