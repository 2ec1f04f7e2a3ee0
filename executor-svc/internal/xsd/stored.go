// Package xsd reads, computes with and writes the values of XML Schema 1.1's numbers, booleans, dates and instants.
//
// Reading is strict: text that is not in a datatype's lexical space, be it only for a space around it, has no value.
// Writing follows XPath's cast to xs:string.
package xsd

import (
	"github.com/cockroachdb/apd/v3"

	"github.com/rosie-sparql/rosie/services/rdf"
)

// Class tells which stored values compare with each other, and how. Its values are part of the storage format.
type Class int16

// The classes.
const (
	// None is for NaN, ill-typed literals and all other terms.
	None Class = 0
	// Exact is for xsd:decimal, xsd:integer and their subtypes.
	Exact Class = 1
	// Float and Double include their infinities. An Exact that meets one of them is first rounded to that type.
	Float  Class = 2
	Double Class = 3
	// DateTime is totally ordered, since one without a time zone is taken to be in UTC.
	DateTime Class = 4
	// LocalDate and ZonedDate are xsd:date without and with a time zone. One of each compare only if they begin more
	// than ZoneSpan apart.
	LocalDate Class = 5
	ZonedDate Class = 6
)

// Stored is what the value columns hold for a term.
type Stored struct {
	Class Class
	// Approx is the nearest float64, which is infinite for an Exact beyond its range.
	Approx float64
	// Exact is the number, or the seconds since 1970. It is nil for None, Float and Double.
	Exact *apd.Decimal
}

// StoredValue returns the value columns of a term.
func StoredValue(t rdf.Term) Stored {
	if t.Kind() != rdf.KindTyped {
		return Stored{}
	}
	text, datatype := t.Value(), t.Datatype()
	if n, ok := ParseNumber(text, datatype); ok {
		switch {
		case n.IsNaN():
			return Stored{}
		case n.kind == KindFloat:
			return Stored{Class: Float, Approx: n.Float64()}
		case n.kind == KindDouble:
			return Stored{Class: Double, Approx: n.Float64()}
		}
		return Stored{Class: Exact, Approx: n.Float64(), Exact: n.decimal()}
	}
	if m, ok := ParseMoment(text, datatype); ok {
		instant := m.Instant()
		return Stored{Class: instant.Class, Approx: instant.Seconds.Float64(), Exact: instant.Seconds.decimal()}
	}
	return Stored{}
}

// ParseBoolean reads an xsd:boolean.
func ParseBoolean(text string) (value, ok bool) {
	switch text {
	case "true", "1":
		return true, true
	case "false", "0":
		return false, true
	}
	return false, false
}
