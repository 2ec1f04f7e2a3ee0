package apiterm

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/rosie-sparql/rosie/services/rdf"
)

// The field numbers of rosie.v1.Term and rosie.v1.Literal.
const (
	iriField, blankField, literalField       = 1, 2, 3
	valueField, datatypeField, languageField = 1, 2, 3
)

// Append appends what marshalling Encode(t) gives, without building the message.
func Append(out []byte, t rdf.Term) []byte {
	switch t.Kind() {
	case rdf.KindNone:
		return out
	case rdf.KindIRI:
		return appendField(out, iriField, t.Value())
	case rdf.KindBlank:
		return appendField(out, blankField, t.Value())
	}
	value, datatype, language := t.Value(), t.Datatype(), t.Language()
	out = protowire.AppendTag(out, literalField, protowire.BytesType)
	out = protowire.AppendVarint(out, uint64(fieldSize(value)+fieldSize(datatype)+fieldSize(language)))
	return appendField(appendField(appendField(out, valueField, value), datatypeField, datatype), languageField, language)
}

func appendField(out []byte, number protowire.Number, text string) []byte {
	if text == "" {
		return out
	}
	return protowire.AppendString(protowire.AppendTag(out, number, protowire.BytesType), text)
}

func fieldSize(text string) int {
	if text == "" {
		return 0
	}
	return 1 + protowire.SizeBytes(len(text))
}
