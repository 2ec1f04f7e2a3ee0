package shacl

import (
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr/regex"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// parameter is a property of a shape that makes a constraint of SHACL Core.
type parameter struct {
	takes   sort
	rules   rules
	compile func(n node, argument rdf.Term)
}

type rules uint8

const (
	// once is for a parameter that has one value at most.
	once rules = 1 << iota
	// withPath is for one that only a property shape may have.
	withPath
)

// coreParameter returns the parameter with a local name. It is no table, since shapes within shapes lead back to it.
func coreParameter(name string) (parameter, bool) {
	var p parameter
	switch name {
	case "class":
		p = parameter{anIRI, 0, node.class}
	case "datatype":
		p = parameter{anIRI, once, node.datatype}
	case "nodeKind":
		p = parameter{anIRI, once, node.nodeKind}
	case "minCount":
		p = parameter{anInteger, once | withPath, node.minCount}
	case "maxCount":
		p = parameter{anInteger, once | withPath, node.maxCount}
	case "minExclusive":
		p = valueRange("MinExclusive", algebrav1.Function_FUNCTION_GREATER, "greater than")
	case "minInclusive":
		p = valueRange("MinInclusive", algebrav1.Function_FUNCTION_GREATER_OR_EQUAL, "at least")
	case "maxExclusive":
		p = valueRange("MaxExclusive", algebrav1.Function_FUNCTION_LESS, "less than")
	case "maxInclusive":
		p = valueRange("MaxInclusive", algebrav1.Function_FUNCTION_LESS_OR_EQUAL, "at most")
	case "minLength":
		p = length("MinLength", algebrav1.Function_FUNCTION_GREATER_OR_EQUAL, "at least")
	case "maxLength":
		p = length("MaxLength", algebrav1.Function_FUNCTION_LESS_OR_EQUAL, "at most")
	case "pattern":
		p = parameter{aString, once, node.pattern}
	case "languageIn":
		p = parameter{aResource, once, node.languageIn}
	case "uniqueLang":
		p = parameter{aBoolean, once | withPath, node.uniqueLang}
	case "equals":
		p = propertyPair("Equals", 0, equals, "must have the same values as")
	case "disjoint":
		p = propertyPair("Disjoint", 0, disjoint, "must not be a value of")
	case "lessThan":
		p = propertyPair("LessThan", withPath, ordered(algebrav1.Function_FUNCTION_LESS), "must be less than the values of")
	case "lessThanOrEquals":
		p = propertyPair("LessThanOrEquals", withPath, ordered(algebrav1.Function_FUNCTION_LESS_OR_EQUAL), "must not be greater than the values of")
	case "not":
		p = parameter{aResource, 0, node.not}
	case "and":
		p = parameter{aResource, 0, node.and}
	case "or":
		p = parameter{aResource, 0, node.or}
	case "xone":
		p = parameter{aResource, 0, node.xone}
	case "node":
		p = parameter{aResource, 0, node.nodeShape}
	case "property":
		p = parameter{aResource, 0, node.property}
	case "qualifiedValueShape":
		p = parameter{aResource, once | withPath, node.qualified}
	case "closed":
		p = parameter{aBoolean, once, node.closed}
	case "hasValue":
		p = parameter{anyTerm, 0, node.hasValue}
	case "in":
		p = parameter{aResource, once, node.in}
	case "sparql":
		p = parameter{aResource, 0, node.sparql}
	}
	return p, p.compile != nil
}

func (n node) parameter(name string, p parameter, argument rdf.Term) {
	if p.rules&once != 0 {
		n.one(name, p.takes)
	}
	if p.rules&withPath != 0 && n.owner.path == nil {
		n.illFormed("it has sh:%s, and no sh:path", name)
	}
	if n.is(name, argument, p.takes) {
		p.compile(n, argument)
	}
}

func (n node) class(class rdf.Term) {
	test := func(v *validation, nodes []value.ID) ([]bool, error) {
		return v.areInstances(v.classes, nodes, class)
	}
	c := n.add("Class", eachValue(test), "must be an instance of %s", brief(class))
	owner := n.owner
	c.reads = func(r *reads, _, values state) {
		// A new type for a node that thousands link to need not have them all checked.
		if r.class(values, membership{class, false}); owner.negated {
			r.class(values, membership{class, true})
			r.negatesClass = true
		}
	}
}

func (n node) datatype(datatype rdf.Term) {
	has := func(t rdf.Term) bool { return t.Datatype() == datatype.Value() && wellTyped(t) }
	n.add("Datatype", eachValue(byKin(has)), "must be a valid literal of the datatype %s", brief(datatype))
}

var nodeKinds = []rdf.Term{sh + "IRI", sh + "BlankNode", sh + "Literal", sh + "BlankNodeOrIRI", sh + "BlankNodeOrLiteral", sh + "IRIOrLiteral"}

func (n node) nodeKind(kind rdf.Term) {
	if !slices.Contains(nodeKinds, kind) {
		n.illFormed("%s is not a value for sh:nodeKind", brief(kind))
	}
	allows := func(name string) bool { return strings.Contains(kind.Value(), name) }
	iri, blank, literal := allows("IRI"), allows("BlankNode"), allows("Literal")
	n.add("NodeKind", eachValue(func(_ *validation, nodes []value.ID) ([]bool, error) {
		passed := make([]bool, len(nodes))
		for i, id := range nodes {
			passed[i] = iri && id.Tag() == value.TagIRI || blank && id.Tag() == value.TagBlank || literal && id.IsLiteral()
		}
		return passed, nil
	}), "must be of the kind %s", brief(kind))
}

func valuesText(count rdf.Term) string {
	if count.Value() == "1" {
		return "1 value"
	}
	return brief(count) + " values"
}

func (n node) minCount(least rdf.Term) {
	limit := count(least)
	n.add("MinCount", counting(nil, func(values int) bool { return values >= limit }), "must have at least %s", valuesText(least))
}

func (n node) maxCount(most rdf.Term) {
	limit := count(most)
	n.add("MaxCount", counting(nil, func(values int) bool { return values <= limit }), "must have at most %s", valuesText(most))
}

var (
	theValue = algebra.Variable(valueVariable)
	itsText  = algebra.Call(algebrav1.Function_FUNCTION_STR, theValue)
)

func valueRange(component string, comparison algebrav1.Function, words string) parameter {
	return parameter{aLiteral, once, func(n node, bound rdf.Term) {
		within := satisfies(algebra.Call(comparison, theValue, algebra.Constant(bound)))
		if bound.Datatype() == rdf.XSDDateTime {
			within = both(within, byTerm(comparableWith(bound)))
		}
		n.add(component, eachValue(within), "must be %s %s", words, brief(bound))
	}}
}

func length(component string, comparison algebrav1.Function, words string) parameter {
	return parameter{anInteger, once, func(n node, bound rdf.Term) {
		within := algebra.Call(comparison, algebra.Call(algebrav1.Function_FUNCTION_STRLEN, itsText), algebra.Constant(bound))
		n.add(component, eachValue(satisfies(within)), "must be %s %s characters long", words, brief(bound))
	}}
}

func (n node) pattern(pattern rdf.Term) {
	flags := n.one("flags", aString).Value()
	if err := regex.Check(n.query.Ctx, pattern.Value(), flags); regex.IsInvalid(err) {
		n.illFormed("its sh:pattern %s: %v", brief(pattern), err)
	} else {
		n.fail(err)
	}
	matches := algebra.Call(algebrav1.Function_FUNCTION_REGEX, itsText, algebra.Constant(pattern), algebra.Constant(rdf.String(flags)))
	n.add("Pattern", eachValue(satisfies(matches)), "must match %s", brief(pattern))
}

// listed writes the first few of some terms.
func (n node) listed(terms []rdf.Term) string {
	const most = 6
	var names []string
	for _, term := range terms[:min(len(terms), most)] {
		names = append(names, n.outline(term))
	}
	if len(terms) > most {
		names = append(names, "…")
	}
	return "(" + strings.Join(names, " ") + ")"
}

// outline writes a term, or for a shape that is a blank node what it most likely asks for.
func (n node) outline(term rdf.Term) string {
	if term.Kind() != rdf.KindBlank {
		return brief(term)
	}
	for _, predicate := range []rdf.Term{sh + "path", sh + "class", sh + "datatype", sh + "hasValue", sh + "node", sh + "nodeKind"} {
		if objects := n.source.objects(term, predicate); len(objects) > 0 && objects[0].Kind() != rdf.KindBlank {
			return "[ " + brief(predicate) + " " + brief(objects[0]) + " ]"
		}
	}
	return "[…]"
}

func (n node) languageIn(list rdf.Term) {
	ranges := n.members("languageIn", list, aString)
	matches := func(t rdf.Term) bool {
		tag := strings.ToLower(t.Language())
		return tag != "" && slices.ContainsFunc(ranges, func(r rdf.Term) bool {
			return r.Value() == "*" || strings.HasPrefix(tag+"-", strings.ToLower(r.Value())+"-")
		})
	}
	n.add("LanguageIn", eachValue(byKin(matches)), "must be in one of the languages %s", n.listed(ranges))
}

func (n node) uniqueLang(unique rdf.Term) {
	if unique == rdf.True {
		n.add("UniqueLang", uniqueLanguages, "must have at most one value in each language")
	}
}

func propertyPair(component string, rules rules, compare comparison, words string) parameter {
	return parameter{anIRI, rules, func(n node, predicate rdf.Term) {
		other := step{predicate: predicate}
		c := n.add(component, func(v *validation, in *valueNodes) ([]failure, error) {
			others, err := v.follow(v.data, other, in.focus)
			if err != nil {
				return nil, err
			}
			return compare(v, in, others)
		}, "%s %s", words, brief(predicate))
		c.reads = func(r *reads, focus, _ state) { r.step(focus, other) }
	}}
}

func (n node) not(term rdf.Term) {
	s := n.shape(term)
	n.add("Not", eachValue(negation(conformsTo(s))), "must not conform to %s", n.outline(term)).negate(s)
}

// shapeList compiles a list of shapes, and returns the tests of conforming to each.
func (n node) shapeList(name string, list rdf.Term) (listed string, nested []*shape, tests []test) {
	members := n.members(name, list, aResource)
	for _, member := range members {
		s := n.shape(member)
		nested, tests = append(nested, s), append(tests, conformsTo(s))
	}
	return n.listed(members), nested, tests
}

func (n node) and(list rdf.Term) {
	listed, nested, tests := n.shapeList("and", list)
	n.add("And", eachValue(both(tests...)), "must conform to all of %s", listed).nested = nested
}

func (n node) or(list rdf.Term) {
	listed, nested, tests := n.shapeList("or", list)
	n.add("Or", eachValue(either(tests...)), "must conform to one of %s", listed).nested = nested
}

func (n node) xone(list rdf.Term) {
	listed, nested, tests := n.shapeList("xone", list)
	n.add("Xone", eachValue(exactlyOne(tests)), "must conform to exactly one of %s", listed).negate(nested...)
}

func (n node) nodeShape(term rdf.Term) {
	if n.source.has(term, sh+"path") {
		n.illFormed("its sh:node %s has a sh:path", n.source.name(term))
	}
	s := n.shape(term)
	n.add("Node", eachValue(conformsTo(s)), "must conform to %s", n.outline(term)).nested = []*shape{s}
}

// propertyComponent is the one whose results are those of its shape.
const propertyComponent = sh + "PropertyConstraintComponent"

func (n node) property(term rdf.Term) {
	if !n.source.has(term, sh+"path") && !n.at(term).flag("deactivated") {
		n.illFormed("its sh:property %s has no sh:path", n.outline(term))
	}
	s := n.shape(term)
	n.add("Property", eachValue(conformsTo(s)), "").nested = []*shape{s}
}

func (n node) qualified(term rdf.Term) {
	nested := []*shape{n.shape(term)}
	if n.flag("qualifiedValueShapesDisjoint") {
		for _, parent := range n.source.subjectsOf(sh+"property", n.term) {
			for _, property := range n.source.objects(parent, sh+"property") {
				for _, sibling := range n.at(property).all("qualifiedValueShape", aResource) {
					if s := n.shape(sibling); !slices.Contains(nested, s) {
						nested = append(nested, s)
					}
				}
			}
		}
	}
	tests := []test{conformsTo(nested[0])}
	for _, sibling := range nested[1:] {
		tests = append(tests, negation(conformsTo(sibling)))
	}
	if least := n.one("qualifiedMinCount", anInteger); least != "" {
		limit := count(least)
		enough := counting(both(tests...), func(values int) bool { return values >= limit })
		c := n.add("QualifiedMinCount", enough, "must have at least %s conforming to %s", valuesText(least), n.outline(term))
		c.nested, c.negates = nested, len(nested) > 1
	}
	if most := n.one("qualifiedMaxCount", anInteger); most != "" {
		limit := count(most)
		few := counting(both(tests...), func(values int) bool { return values <= limit })
		n.add("QualifiedMaxCount", few, "must have at most %s conforming to %s", valuesText(most), n.outline(term)).negate(nested...)
	}
}

func (n node) closed(closed rdf.Term) {
	if closed != rdf.True {
		return
	}
	var allowed []rdf.Term
	if list := n.one("ignoredProperties", aResource); list != "" {
		allowed = n.members("ignoredProperties", list, anIRI)
	}
	for _, property := range n.source.objects(n.term, sh+"property") {
		allowed = append(allowed, n.source.objects(property, sh+"path")...)
	}
	c := n.add("Closed", onlyPredicates(termSet(allowed)), "is a property that the closed shape does not allow")
	c.reads = func(r *reads, _, values state) { r.step(values, step{}) }
}

func (n node) hasValue(term rdf.Term) {
	n.add("HasValue", func(v *validation, in *valueNodes) ([]failure, error) {
		id, err := v.id(term)
		return failing(in, func(focus int, _ []link) bool { return hasLink(in.links, link{focus, id}) }), err
	}, "must have the value %s", brief(term))
}

func (n node) in(list rdf.Term) {
	members := n.members("in", list, anyTerm)
	n.add("In", eachValue(byTerm(termSet(members))), "must be one of %s", n.listed(members))
}

// termSet returns the test of being one of some terms.
func termSet(terms []rdf.Term) func(rdf.Term) bool {
	set := make(map[rdf.Term]bool, len(terms))
	for _, term := range terms {
		set[term.Key()] = true
	}
	return func(t rdf.Term) bool { return set[t.Key()] }
}
