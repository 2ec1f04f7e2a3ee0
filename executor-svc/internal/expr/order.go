package expr

import (
	"strings"

	"github.com/rosie-sparql/rosie/services/rdf"
)

// The first byte of a sort key.
const (
	rankUnbound byte = iota
	rankBlank
	rankIRI
	rankNumber
	rankInstant
	rankBoolean
	rankString
	rankOther
)

// appendSortKey appends bytes that sort as ORDER BY sorts v. No key is a prefix of another, so more can follow, and terms
// of equal value have equal keys, so that what follows decides.
func (v scalar) appendSortKey(out []byte, descending bool) []byte {
	start := len(out)
	v = v.parsed()
	switch t := rdf.Term(v.text); {
	case v.form == formError:
		out = append(out, rankUnbound)
	case v.form == formNumber:
		out = v.number.AppendKey(append(out, rankNumber))
	case v.form == formInstant:
		out = v.number.AppendKey(append(out, rankInstant))
	case v.form == formBoolean:
		out = append(out, rankBoolean, byte(bit(v.truth)))
	case v.form == formString:
		out = appendText(appendText(append(out, rankString), v.text), "")
	case t.Kind() == rdf.KindBlank:
		out = appendText(append(out, rankBlank), t.Value())
	case t.Kind() == rdf.KindIRI:
		out = appendText(append(out, rankIRI), t.Value())
	case t.Kind() == rdf.KindTyped:
		out = appendText(appendText(append(out, rankOther), t.Datatype()), t.Value())
	default:
		out = appendText(appendText(append(out, rankString), t.Value()), strings.ToLower(t.Language()))
	}
	if descending {
		for i := start; i < len(out); i++ {
			out[i] = ^out[i]
		}
	}
	return out
}

// appendText ends text with two NULs, and marks those within it. UTF-8 sorts by code point.
func appendText(out []byte, text string) []byte {
	for {
		before, after, found := strings.Cut(text, "\x00")
		if out = append(out, before...); !found {
			return append(out, 0, 0)
		}
		out, text = append(out, 0, 1), after
	}
}
