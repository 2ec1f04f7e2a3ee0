package value

import (
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/services/rdf"
)

// maxInlineText is more than the length of any inline literal's lexical form.
const maxInlineText = 96

// subIntegers has the datatypes of TagSubInteger, by the lowest four bits of the id.
var subIntegers = []string{
	rdf.XSD + "long", rdf.XSD + "int", rdf.XSD + "short", rdf.XSD + "byte",
	rdf.XSD + "unsignedLong", rdf.XSD + "unsignedInt", rdf.XSD + "unsignedShort", rdf.XSD + "unsignedByte",
	rdf.XSD + "nonNegativeInteger", rdf.XSD + "positiveInteger", rdf.XSD + "nonPositiveInteger", rdf.XSD + "negativeInteger",
}

// The booleans.
const (
	False = ID(TagBoolean) << payloadBits
	True  = False + 1
)

// Boolean returns True or False.
func Boolean(truth bool) ID {
	if truth {
		return True
	}
	return False
}

// Inline returns the id that holds a term, if there is one.
func Inline(term rdf.Term) (ID, bool) {
	if term.Kind() != rdf.KindTyped {
		return None, false
	}
	datatype, text, _ := strings.Cut(string(term[1:]), "\x00")
	if len(text) > maxInlineText {
		return None, false
	}
	id := candidate(text, datatype)
	var printed [maxInlineText]byte
	if id == None || string(id.AppendLexical(printed[:0])) != text {
		return None, false
	}
	return id, true
}

// candidate returns the id that a literal has if it is inline, or None. It may take a spelling that prints differently.
func candidate(text, datatype string) ID {
	switch datatype {
	case rdf.XSDBoolean:
		return Boolean(text == "true")
	case rdf.XSDInteger:
		return parseInteger(text)
	case rdf.XSDDecimal:
		return parseDecimal(text)
	case rdf.XSDFloat:
		return parseFloating(TagFloat, text)
	case rdf.XSDDouble:
		return parseFloating(TagDouble, text)
	case rdf.XSDDate:
		return parseDate(text)
	case rdf.XSDDateTime:
		return parseDateTime(text)
	}
	if subtype := slices.Index(subIntegers, datatype); subtype >= 0 {
		return parseSubInteger(text, subtype)
	}
	return None
}

// Datatype returns the IRI of an inline id's datatype.
func (id ID) Datatype() string {
	switch id.Tag() {
	case TagBoolean:
		return rdf.XSDBoolean
	case TagInteger:
		return rdf.XSDInteger
	case TagSubInteger:
		return subIntegers[id&15]
	case TagDecimal:
		return rdf.XSDDecimal
	case TagFloat:
		return rdf.XSDFloat
	case TagDouble:
		return rdf.XSDDouble
	case TagDate:
		return rdf.XSDDate
	default:
		return rdf.XSDDateTime
	}
}

// AppendLexical appends the lexical form of an inline id.
func (id ID) AppendLexical(out []byte) []byte {
	switch id.Tag() {
	case TagBoolean:
		if id == True {
			return append(out, "true"...)
		}
		return append(out, "false"...)
	case TagInteger, TagSubInteger:
		return appendFixed(out, id.Integer(), 0, 0)
	case TagDecimal:
		return appendFixed(out, id.Decimal(), DecimalScale, int(id&7))
	case TagFloat, TagDouble:
		return id.appendFloating(out)
	default:
		return id.appendMoment(out)
	}
}

// AppendTerm appends the bytes of an inline id's term.
func (id ID) AppendTerm(out []byte) []byte {
	out = append(append(out, byte(rdf.KindTyped)), id.Datatype()...)
	return id.AppendLexical(append(out, 0))
}

// Term returns the term of an inline id.
func (id ID) Term() rdf.Term {
	var buffer [2 * maxInlineText]byte
	return rdf.Term(id.AppendTerm(buffer[:0]))
}
