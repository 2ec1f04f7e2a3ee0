package shacl

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// node reads the properties of a shape, or of something that belongs to one. They are named without SHACL's namespace.
type node struct {
	*compiler
	term  rdf.Term
	owner *shape
}

func (n node) at(term rdf.Term) node { return node{n.compiler, term, n.owner} }

func (n node) illFormed(format string, args ...any) {
	n.fail(fault.New(fault.Invalid, "the shape %s is ill-formed: %s", n.owner.name, fmt.Sprintf(format, args...)))
}

func (n node) unsupported(format string, args ...any) {
	n.fail(fault.New(fault.Unsupported, "the shape %s is not supported: %s", n.owner.name, fmt.Sprintf(format, args...)))
}

// sort is the terms that a property may have.
type sort struct {
	name string
	has  func(rdf.Term) bool
}

func ofDatatype(name string) sort {
	return sort{"an xsd:" + name, func(t rdf.Term) bool { return t.Datatype() == rdf.XSD+name && wellTyped(t) }}
}

var (
	anyTerm   = sort{"a term", func(rdf.Term) bool { return true }}
	anIRI     = sort{"an IRI", func(t rdf.Term) bool { return t.Kind() == rdf.KindIRI }}
	aResource = sort{"an IRI or a blank node", rdf.Term.IsResource}
	aLiteral  = sort{"a literal", rdf.Term.IsLiteral}
	aText     = sort{"a string", func(t rdf.Term) bool { return t.Kind() == rdf.KindString || t.Kind() == rdf.KindLangString }}

	aString, anInteger, aBoolean = ofDatatype("string"), ofDatatype("integer"), ofDatatype("boolean")
)

func (n node) is(name string, value rdf.Term, want sort) bool {
	if !want.has(value) {
		n.illFormed("sh:%s takes %s, not %s", name, want.name, n.source.name(value))
	}
	return n.err == nil
}

func (n node) all(name string, want sort) []rdf.Term {
	return slices.DeleteFunc(n.source.objects(n.term, sh+rdf.Term(name)), func(value rdf.Term) bool { return !n.is(name, value, want) })
}

// one returns the value of a property that may have one, or "".
func (n node) one(name string, want sort) rdf.Term {
	values := n.all(name, want)
	if len(values) > 1 {
		n.illFormed("sh:%s has %d values, and may have one", name, len(values))
	}
	return append(values, "")[0]
}

// required returns the value of a property that must have one.
func (n node) required(name string, want sort) rdf.Term {
	value := n.one(name, want)
	if value == "" {
		n.illFormed("%s has no sh:%s", n.source.name(n.term), name)
	}
	return value
}

// flag is true only for the literal true, as SHACL has it, and not for "1".
func (n node) flag(name string) bool { return n.one(name, aBoolean) == rdf.True }

func (n node) members(name string, list rdf.Term, want sort) []rdf.Term {
	members, ok := n.source.list(list)
	if !ok {
		n.illFormed("sh:%s takes a list, which %s is not", name, n.source.name(list))
	}
	return slices.DeleteFunc(members, func(member rdf.Term) bool {
		return !n.is(name, member, sort{"a list in which each is " + want.name, want.has})
	})
}

// count returns an xsd:integer, or the nearest that an int holds.
func count(integer rdf.Term) int {
	n, _ := strconv.Atoi(integer.Value()) // Out of range, it gives the nearest.
	return n
}

// add gives the shape a constraint of a component of Core, with the message for a shape that has none.
func (n node) add(component string, check check, format string, args ...any) *constraint {
	c := &constraint{component: sh + rdf.Term(component) + "ConstraintComponent", check: check}
	if c.severity = n.one("severity", anIRI); c.severity == "" {
		c.severity = sh + "Violation"
	}
	if c.messages = n.all("message", aText); len(c.messages) == 0 {
		c.messages = []rdf.Term{rdf.String(fmt.Sprintf(format, args...))}
	}
	n.owner.constraints = append(n.owner.constraints, c)
	return c
}
