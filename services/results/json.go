package results

import (
	"encoding/json"
	"errors"
	"unicode/utf8"

	"github.com/rosie-sparql/rosie/services/rdf"
)

func startJSON(out []byte, variables []string) ([]byte, layout) {
	cellStart := make([]string, len(variables))
	out = append(out, `{"head":{"vars":[`...)
	for i, name := range variables {
		if i > 0 {
			out = append(out, ',')
		}
		start := len(out)
		out = appendJSONString(out, name)
		cellStart[i] = string(out[start:]) + ":"
	}
	return append(out, `]},"results":{"bindings":[`...), layout{
		rowStart: "\n{", rowEnd: "}", rowSeparator: ",", cellSeparator: ",", footer: "\n]}}\n",
		cellStart: cellStart, encode: encodeJSON,
	}
}

func encodeJSON(out []byte, term rdf.Term) ([]byte, error) {
	switch term.Kind() {
	case rdf.KindNone:
		return out, nil
	case rdf.KindIRI:
		out = append(out, `{"type":"uri"`...)
	case rdf.KindBlank:
		out = append(out, `{"type":"bnode"`...)
	case rdf.KindLangString:
		out = appendJSONString(append(out, `{"type":"literal","xml:lang":`...), term.Language())
	case rdf.KindTyped:
		out = appendJSONString(append(out, `{"type":"literal","datatype":`...), term.Datatype())
	default:
		out = append(out, `{"type":"literal"`...)
	}
	return append(appendJSONString(append(out, `,"value":`...), term.Value()), '}'), nil
}

var jsonSpecial = newByteSet(true, `"\`)

func appendJSONString(out []byte, text string) []byte {
	const hex = "0123456789abcdef"
	out = append(out, '"')
	for {
		i := jsonSpecial.index(text)
		if out = append(out, text[:i]...); i == len(text) {
			return append(out, '"')
		}
		switch c := text[i]; c {
		case '"', '\\':
			out = append(out, '\\', c)
		case '\n':
			out = append(out, `\n`...)
		case '\r':
			out = append(out, `\r`...)
		case '\t':
			out = append(out, `\t`...)
		default:
			out = append(out, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		}
		text = text[i+1:]
	}
}

// jsonKey is a key that equals no other, so that a map keeps the members of an object that have the same name.
type jsonKey struct{ name *string }

func (k *jsonKey) UnmarshalText(text []byte) error {
	k.name = new(string(text))
	return nil
}

func readJSON(answer *builder, data []byte) error {
	var document struct {
		Head    struct{ Vars []string }
		Boolean *bool
		Results struct {
			Bindings []map[jsonKey]struct {
				Type, Datatype string
				Value          *string
				Language       string `json:"xml:lang"`
			}
		}
	}
	// The decoder would put U+FFFD in place of bad bytes.
	if !utf8.Valid(data) {
		return errors.New("it is not valid UTF-8")
	}
	if err := json.Unmarshal(data, &document); err != nil {
		return err
	}
	if document.Boolean == nil && document.Results.Bindings == nil {
		return errNoAnswer
	}
	answer.Boolean = document.Boolean
	for _, name := range document.Head.Vars {
		answer.addVariable(name)
	}
	for _, bindings := range document.Results.Bindings {
		answer.addRow()
		for key, b := range bindings {
			if b.Value == nil {
				return errors.New("a binding has no value")
			}
			if err := answer.bindParts(*key.name, Parts{b.Type, *b.Value, b.Datatype, b.Language}); err != nil {
				return err
			}
		}
	}
	return nil
}
