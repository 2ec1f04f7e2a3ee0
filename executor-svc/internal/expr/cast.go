package expr

import (
	"strconv"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// castTo returns the constructor function of a datatype.
func castTo(datatype string) (function, bool) {
	switch datatype {
	case rdf.XSDString:
		return unary(castToString), true
	case rdf.XSDBoolean:
		return unary(castToBoolean), true
	case rdf.XSDDateTime, rdf.XSDDate:
		return unary(func(v scalar) scalar { return castToMoment(v, datatype) }), true
	}
	kind, ok := xsd.NumericKind(datatype)
	return unary(func(v scalar) scalar { return castToNumber(v, kind, datatype) }), ok
}

// trimmed drops the white space that a cast from a string ignores.
func trimmed(text string) string { return strings.Trim(text, " \t\r\n") }

func castToString(v scalar) scalar {
	switch v = v.parsed(); v.form {
	case formNumber:
		return ofString(v.number.String())
	case formBoolean:
		return ofString(strconv.FormatBool(v.truth))
	case formInstant:
		m, _ := v.moment()
		return ofString(m.Format(m.IsDate()))
	default:
		return str(v)
	}
}

func castToBoolean(v scalar) scalar {
	switch v = v.parsed(); v.form {
	case formBoolean, formNumber:
		truth, _ := v.effective()
		return ofBoolean(truth)
	case formString:
		if truth, ok := xsd.ParseBoolean(trimmed(v.text)); ok {
			return ofBoolean(truth)
		}
	default:
	}
	return scalar{}
}

func castToMoment(v scalar, datatype string) scalar {
	m, ok := v.moment()
	if text, simple := v.simple(); simple {
		m, ok = xsd.ParseMoment(trimmed(text), datatype)
	}
	if !ok {
		return scalar{}
	}
	return ofTerm(rdf.Typed(m.Format(datatype == rdf.XSDDate), datatype))
}

func castToNumber(v scalar, kind xsd.Kind, datatype string) scalar {
	var n xsd.Number
	var ok bool
	switch v = v.parsed(); v.form {
	case formString:
		n, ok = xsd.ParseNumber(trimmed(v.text), datatype)
	case formNumber:
		n, ok = v.number.Convert(kind)
	case formBoolean:
		n, ok = xsd.Integer(int64(bit(v.truth))).Convert(kind)
	default:
	}
	if !ok || n.Datatype() == datatype {
		return ofNumber(n, ok)
	}
	// A subtype of xsd:integer has a range to check.
	if v = parse(rdf.Typed(n.String(), datatype)); v.form != formNumber {
		return scalar{}
	}
	return v
}
