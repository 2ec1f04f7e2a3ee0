package reason

import (
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// valueSpaces has the datatypes whose values are known. Those of a row are parts of its first, and rows have no value in common.
var valueSpaces = [][]string{
	{
		"xsd:decimal", "xsd:integer", "xsd:long", "xsd:int", "xsd:short", "xsd:byte", "xsd:unsignedLong", "xsd:unsignedInt", "xsd:unsignedShort",
		"xsd:unsignedByte", "xsd:nonNegativeInteger", "xsd:positiveInteger", "xsd:nonPositiveInteger", "xsd:negativeInteger",
	},
	{"xsd:string", "xsd:normalizedString", "xsd:token", "xsd:language", "xsd:Name", "xsd:NCName", "xsd:NMTOKEN"},
	{"xsd:dateTime", "xsd:dateTimeStamp"},
	{"xsd:float"}, {"xsd:double"}, {"xsd:boolean"}, {"xsd:date"}, {"xsd:anyURI"}, {"xsd:hexBinary"}, {"xsd:base64Binary"}, {"rdf:langString"},
}

var datatypeNames = append(slices.Concat(valueSpaces...), "rdfs:Literal")

// spaceOf has the first of each datatype's row.
var spaceOf = func() map[string]string {
	spaces := map[string]string{}
	for _, space := range valueSpaces {
		for _, name := range space {
			spaces[termOf(name).Value()] = termOf(space[0]).Value()
		}
	}
	return spaces
}()

// within reports whether a literal's value is one of a datatype's, if that is known.
func within(literal rdf.Term, datatype string) (inside, known bool) {
	own := literal.Datatype()
	switch space := spaceOf[own]; {
	case xsd.IllTyped(literal):
		return false, true
	case datatype == own || datatype == space || spaceOf[datatype] == "":
		return true, true
	case space != spaceOf[datatype]:
		return false, space != ""
	case space == rdf.XSDDecimal:
		whole, fraction, _ := strings.Cut(literal.Value(), ".")
		if strings.Trim(whole, "+-") == "" {
			whole = "0"
		}
		_, inside = xsd.ParseNumber(whole, datatype)
		return inside && strings.Trim(fraction, "0") == "", true
	}
	return false, false
}

// differ reports whether two literals that are not the same term are known to have different values.
func differ(a, b rdf.Term) bool {
	space, other := spaceOf[a.Datatype()], spaceOf[b.Datatype()]
	switch {
	case space == "" || other == "" || xsd.IllTyped(a) || xsd.IllTyped(b):
		return false
	case space != other || space == rdf.RDFLangString:
		return true
	case space == rdf.XSDBoolean:
		x, _ := xsd.ParseBoolean(a.Value())
		y, _ := xsd.ParseBoolean(b.Value())
		return x != y
	}
	if x, numeric := xsd.ParseNumber(a.Value(), a.Datatype()); numeric {
		y, _ := xsd.ParseNumber(b.Value(), b.Datatype())
		return xsd.Compare(x, y) != xsd.Equal
	}
	if t := xsd.TypeOf(space); t != 0 {
		x, _ := xsd.ParseMoment(a.Value(), t)
		y, _ := xsd.ParseMoment(b.Value(), t)
		return x.String() != y.String()
	}
	return space == rdf.XSDString && a.Value() != b.Value()
}

// terms returns the terms of ids.
func (s state) terms(ids ...value.ID) ([]rdf.Term, error) {
	terms := make([]rdf.Term, len(ids))
	for i, id := range ids {
		if id.IsInline() {
			terms[i] = id.Term()
		}
	}
	return terms, s.reader.Terms(s.query.Ctx, ids, terms)
}

// literal returns a term that is of the same datatypes as an id's. For a string that takes no lookup.
func (s state) literal(id value.ID) (rdf.Term, error) {
	switch id.Tag() {
	case value.TagString:
		return rdf.String(""), nil
	case value.TagLangString:
		return rdf.LangString("", "und"), nil
	}
	terms, err := s.terms(id)
	return terms[0], err
}

// typedLiterals is the source of the facts that a literal is of a datatype, which are never stored (dt-type2).
func (s state) typedLiterals(patterns []index.Quad, visit visitor) error {
	for i, pattern := range patterns {
		if !pattern[index.Subject].IsLiteral() || pattern[index.Predicate] != s.typ || s.datatypes[pattern[index.Object]] == "" {
			continue
		}
		literal, err := s.literal(pattern[index.Subject])
		if inside, _ := within(literal, s.datatypes[pattern[index.Object]]); err == nil && inside {
			err = visit(i, in(shared, pattern))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
