package reason

import (
	"fmt"
	"slices"
	"strings"
)

// spec is a rule as the specifications write it, under their name for it. Atoms are separated by commas, and
// "?a != ?b" is a condition. Some variables of an axiom are special:
//
//	?list          is a well-formed list
//	?member        is any of its members
//	?m1, ?m2, ...  are its members in order
//	?zero, ?one    are that integer
type spec struct {
	name, axiom, body, head string
	// spell, if it is set, gives the body for a list of some length.
	spell func(length int) string
	// transitive marks "?x p ?y, ?y p ?z → ?x p ?z".
	transitive bool
}

// rdfsRules are those of RDF 1.1 Semantics, section 9.2.1, without the ones that hold of everything.
var rdfsRules = []*spec{
	{name: "rdfs2", axiom: "?p rdfs:domain ?c", body: "?x ?p ?y", head: "?x a ?c"},
	{name: "rdfs3", axiom: "?p rdfs:range ?c", body: "?x ?p ?y", head: "?y a ?c"},
	{name: "rdfs5", body: twoLinks("rdfs:subPropertyOf"), head: "?x rdfs:subPropertyOf ?z", transitive: true},
	{name: "rdfs7", axiom: "?p rdfs:subPropertyOf ?q", body: "?x ?p ?y", head: "?x ?q ?y"},
	{name: "rdfs9", axiom: "?c rdfs:subClassOf ?d", body: "?x a ?c", head: "?x a ?d"},
	{name: "rdfs11", body: twoLinks("rdfs:subClassOf"), head: "?x rdfs:subClassOf ?z", transitive: true},
	{name: "rdfs12", body: "?p a rdfs:ContainerMembershipProperty", head: "?p rdfs:subPropertyOf rdfs:member"},
	{name: "rdfs13", body: "?c a rdfs:Datatype", head: "?c rdfs:subClassOf rdfs:Literal"},

	// The hierarchies are reflexive for the terms that are in them or are declared.
	{name: "rdfs6", body: "?p a rdf:Property", head: "?p rdfs:subPropertyOf ?p"},
	{name: "rdfs6", body: "?p rdfs:subPropertyOf ?q", head: "?p rdfs:subPropertyOf ?p"},
	{name: "rdfs6", body: "?p rdfs:subPropertyOf ?q", head: "?q rdfs:subPropertyOf ?q"},
	{name: "rdfs10", body: "?c a rdfs:Class", head: "?c rdfs:subClassOf ?c"},
	{name: "rdfs10", body: "?c rdfs:subClassOf ?d", head: "?c rdfs:subClassOf ?c"},
	{name: "rdfs10", body: "?c rdfs:subClassOf ?d", head: "?d rdfs:subClassOf ?d"},
	{name: "scm-cls", body: "?c a owl:Class", head: "?c rdfs:subClassOf ?c"},
	{name: "scm-op", body: "?p a owl:ObjectProperty", head: "?p rdfs:subPropertyOf ?p"},
	{name: "scm-dp", body: "?p a owl:DatatypeProperty", head: "?p rdfs:subPropertyOf ?p"},
}

// owlRules are what the tables 5 to 9 of OWL 2 Profiles, section 4.3, add to those.
var owlRules = []*spec{
	{name: "prp-symp", axiom: "?p a owl:SymmetricProperty", body: "?x ?p ?y", head: "?y ?p ?x"},
	{name: "prp-trp", axiom: "?p a owl:TransitiveProperty", body: twoLinks("?p"), head: "?x ?p ?z", transitive: true},
	{name: "prp-spo2", axiom: "?p owl:propertyChainAxiom ?list", head: "?x0 ?p ?end", spell: chain},
	{name: "prp-eqp1", axiom: "?p owl:equivalentProperty ?q", body: "?x ?p ?y", head: "?x ?q ?y"},
	{name: "prp-eqp2", axiom: "?p owl:equivalentProperty ?q", body: "?x ?q ?y", head: "?x ?p ?y"},
	{name: "prp-inv1", axiom: "?p owl:inverseOf ?q", body: "?x ?p ?y", head: "?y ?q ?x"},
	{name: "prp-inv2", axiom: "?p owl:inverseOf ?q", body: "?x ?q ?y", head: "?y ?p ?x"},

	intersection,
	{name: "cls-int2", axiom: "?c owl:intersectionOf ?list", body: "?x a ?c", head: "?x a ?member"},
	{name: "cls-uni", axiom: "?c owl:unionOf ?list", body: "?x a ?member", head: "?x a ?c"},
	{name: "cls-svf1", axiom: "?r owl:someValuesFrom ?c, ?r owl:onProperty ?p", body: "?x ?p ?y, ?y a ?c", head: "?x a ?r"},
	{name: "cls-svf2", axiom: "?r owl:someValuesFrom owl:Thing, ?r owl:onProperty ?p", body: "?x ?p ?y", head: "?x a ?r"},
	{name: "cls-avf", axiom: "?r owl:allValuesFrom ?c, ?r owl:onProperty ?p", body: "?x a ?r, ?x ?p ?y", head: "?y a ?c"},
	{name: "cls-hv1", axiom: "?r owl:hasValue ?y, ?r owl:onProperty ?p", body: "?x a ?r", head: "?x ?p ?y"},
	{name: "cls-hv2", axiom: "?r owl:hasValue ?y, ?r owl:onProperty ?p", body: "?x ?p ?y", head: "?x a ?r"},
	{name: "cls-oo", axiom: "?c owl:oneOf ?list", head: "?member a ?c"},

	{name: "cax-eqc1", axiom: "?c owl:equivalentClass ?d", body: "?x a ?c", head: "?x a ?d"},
	{name: "cax-eqc2", axiom: "?c owl:equivalentClass ?d", body: "?x a ?d", head: "?x a ?c"},

	{name: "scm-eqc1", body: "?c owl:equivalentClass ?d", head: "?c rdfs:subClassOf ?d"},
	{name: "scm-eqc1", body: "?c owl:equivalentClass ?d", head: "?d rdfs:subClassOf ?c"},
	{name: "scm-eqc2", body: "?c rdfs:subClassOf ?d, ?d rdfs:subClassOf ?c, ?c != ?d", head: "?c owl:equivalentClass ?d"},
	{name: "scm-eqp1", body: "?p owl:equivalentProperty ?q", head: "?p rdfs:subPropertyOf ?q"},
	{name: "scm-eqp1", body: "?p owl:equivalentProperty ?q", head: "?q rdfs:subPropertyOf ?p"},
	{name: "scm-eqp2", body: "?p rdfs:subPropertyOf ?q, ?q rdfs:subPropertyOf ?p, ?p != ?q", head: "?p owl:equivalentProperty ?q"},
	{name: "scm-dom1", body: "?p rdfs:domain ?c, ?c rdfs:subClassOf ?d, ?c != ?d", head: "?p rdfs:domain ?d"},
	{name: "scm-dom2", body: "?q rdfs:domain ?c, ?p rdfs:subPropertyOf ?q, ?p != ?q", head: "?p rdfs:domain ?c"},
	{name: "scm-rng1", body: "?p rdfs:range ?c, ?c rdfs:subClassOf ?d, ?c != ?d", head: "?p rdfs:range ?d"},
	{name: "scm-rng2", body: "?q rdfs:range ?c, ?p rdfs:subPropertyOf ?q, ?p != ?q", head: "?p rdfs:range ?c"},
	{name: "scm-hv", body: bySubProperty("owl:hasValue"), head: "?r rdfs:subClassOf ?s"},
	{name: "scm-svf1", body: bySubClass("owl:someValuesFrom"), head: "?r rdfs:subClassOf ?s"},
	{name: "scm-svf2", body: bySubProperty("owl:someValuesFrom"), head: "?r rdfs:subClassOf ?s"},
	{name: "scm-avf1", body: bySubClass("owl:allValuesFrom"), head: "?r rdfs:subClassOf ?s"},
	{name: "scm-avf2", body: bySubProperty("owl:allValuesFrom"), head: "?s rdfs:subClassOf ?r"},
	{name: "scm-int", axiom: "?c owl:intersectionOf ?list", head: "?c rdfs:subClassOf ?member"},
	{name: "scm-uni", axiom: "?c owl:unionOf ?list", head: "?member rdfs:subClassOf ?c"},
	// This is scm-svf1 for owl:Thing, of which every class is a subclass without a fact that says so.
	{
		name: "scm-svf1", head: "?r rdfs:subClassOf ?s",
		body: "?s owl:someValuesFrom owl:Thing, ?s owl:onProperty ?p, ?r owl:onProperty ?p, ?r owl:someValuesFrom ?c, ?r != ?s",
	},
}

var intersection = &spec{name: "cls-int1", axiom: "?c owl:intersectionOf ?list", head: "?x a ?c", spell: func(length int) string {
	return repeat(length, "?x a ?m#")
}}

// equalityRules are table 4 and the rules that conclude owl:sameAs. Only a term with another name is the same as itself.
var equalityRules = []*spec{
	{name: "eq-sym", body: "?x owl:sameAs ?y", head: "?y owl:sameAs ?x"},
	{name: "eq-trans", body: twoLinks("owl:sameAs"), head: "?x owl:sameAs ?z", transitive: true},
	{name: "eq-rep-s", body: "?s owl:sameAs ?t, ?s ?p ?o, ?s != ?t, ?p != owl:sameAs", head: "?t ?p ?o"},
	{name: "eq-rep-p", body: "?p owl:sameAs ?q, ?s ?p ?o, ?p != ?q", head: "?s ?q ?o"},
	{name: "eq-rep-o", body: "?o owl:sameAs ?t, ?s ?p ?o, ?o != ?t, ?p != owl:sameAs", head: "?s ?p ?t"},
	{name: "prp-fp", axiom: "?p a owl:FunctionalProperty", body: twoValues, head: "?y owl:sameAs ?z"},
	{name: "prp-ifp", axiom: "?p a owl:InverseFunctionalProperty", body: "?y ?p ?x, ?z ?p ?x, ?y != ?z", head: "?y owl:sameAs ?z"},
	{name: "prp-key", axiom: "?c owl:hasKey ?list", head: "?y owl:sameAs ?z", spell: func(length int) string {
		return repeat(length, "?y ?m# ?v#, ?z ?m# ?v#") + ", ?y a ?c, ?z a ?c, ?y != ?z"
	}},
	{name: "cls-maxc2", axiom: atMost("?one"), body: "?x a ?r, " + twoValues, head: "?y owl:sameAs ?z"},
	{name: "cls-maxqc3", axiom: atMostOf("?one", "?c"), body: "?x a ?r, " + twoValues + ", ?y a ?c, ?z a ?c", head: "?y owl:sameAs ?z"},
	{name: "cls-maxqc4", axiom: atMostOf("?one", "owl:Thing"), body: "?x a ?r, " + twoValues, head: "?y owl:sameAs ?z"},
}

const twoValues = "?x ?p ?y, ?x ?p ?z, ?y != ?z"

// twoLinks leaves out the links of a term to itself. They add nothing, and a removal would spread through them to a whole hierarchy.
func twoLinks(property string) string {
	return fmt.Sprintf("?x %s ?y, ?y %[1]s ?z, ?x != ?y, ?y != ?z", property)
}

func atMost(count string) string { return "?r owl:maxCardinality " + count + ", ?r owl:onProperty ?p" }

func atMostOf(count, class string) string {
	return "?r owl:maxQualifiedCardinality " + count + ", ?r owl:onProperty ?p, ?r owl:onClass " + class
}

func bySubClass(kind string) string {
	return fmt.Sprintf("?r %s ?c, ?c rdfs:subClassOf ?d, ?s %[1]s ?d, ?r owl:onProperty ?p, ?s owl:onProperty ?p, ?r != ?s", kind)
}

func bySubProperty(kind string) string {
	return fmt.Sprintf("?r %s ?c, ?s %[1]s ?c, ?r owl:onProperty ?p, ?s owl:onProperty ?q, ?p rdfs:subPropertyOf ?q, ?r != ?s", kind)
}

func chain(length int) string {
	var links strings.Builder
	for i := 1; i < length; i++ {
		fmt.Fprintf(&links, "?x%d ?m%d ?x%[2]d, ", i-1, i)
	}
	return fmt.Sprintf("%s?x%d ?m%d ?end", &links, length-1, length)
}

// repeat writes atoms the given number of times, with the numbers from 1 in place of #.
func repeat(times int, atoms string) string {
	all := make([]string, times)
	for i := range all {
		all[i] = strings.ReplaceAll(atoms, "#", fmt.Sprint(i+1))
	}
	return strings.Join(all, ", ")
}

// rules returns the rules that a setting asks for.
func (s *Setting) rules() []*spec {
	switch {
	case s.Profile == RDFS:
		return rdfsRules
	case s.SameAs:
		return slices.Concat(rdfsRules, owlRules, equalityRules)
	}
	return slices.Concat(rdfsRules, owlRules)
}
