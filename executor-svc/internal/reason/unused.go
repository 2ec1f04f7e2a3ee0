package reason

import (
	"fmt"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// sides is where a class expression stands in an axiom. An equivalence has it on both.
type sides uint8

const (
	subClass sides = 1 << iota
	superClass
)

// constructs has the class expressions that OWL 2 Profiles, section 4.2.3, does not allow on both sides, with those on
// which it does.
var constructs = []struct {
	name    string
	allowed sides
}{
	{"owl:someValuesFrom", subClass}, {"owl:unionOf", subClass}, {"owl:oneOf", subClass},
	{"owl:allValuesFrom", superClass}, {"owl:complementOf", superClass},
	{"owl:maxCardinality", superClass}, {"owl:maxQualifiedCardinality", superClass},
	{"owl:minCardinality", 0}, {"owl:minQualifiedCardinality", 0}, {"owl:cardinality", 0}, {"owl:qualifiedCardinality", 0},
	{"owl:hasSelf", 0}, {"owl:disjointUnionOf", 0}, {"owl:withRestrictions", 0}, {"owl:datatypeComplementOf", 0},
}

// ignored has other axioms that no profile uses, each under the message that says so.
var ignored = []*spec{
	{name: "OWL 2 RL has no reflexive properties", axiom: "?p a owl:ReflexiveProperty"},
	{name: "SWRL rules are not run", axiom: "?rule a swrl:Imp"},
	{name: "an import is not fetched: load it into an ontology graph", axiom: "?ontology owl:imports ?other"},
}

var sameAs = &spec{axiom: "?x owl:sameAs ?y"}

// unusedAxioms finds the asserted axioms from which a setting infers less than they mean.
func (s state) unusedAxioms(setting *Setting, found *findings) error {
	equality := append(slices.Clone(equalityRules), sameAs)
	var err error
	switch {
	case setting.Profile == RDFS:
		owl := slices.DeleteFunc(slices.Concat(owlRules, equality, constraintSpecs()), func(s *spec) bool { return s.name == "dt-not-type" })
		err = s.reportAll(owl, "RDFS does not use the axioms of OWL", found)
	case !setting.SameAs:
		err = s.reportAll(equality, "nothing is inferred from this while owl:sameAs is off", found)
	}
	for i := 0; i < len(ignored) && err == nil; i++ {
		err = s.reportAll(ignored[i:i+1], ignored[i].name, found)
	}
	if err == nil {
		err = s.badLists(slices.Concat(owlRules, equalityRules, constraintSpecs()), found)
	}
	for i := 0; i < len(constructs) && err == nil; i++ {
		err = s.misplaced(constructs[i].name, constructs[i].allowed, found)
	}
	return err
}

// reportAll reports each asserted axiom of some specs.
func (s state) reportAll(specs []*spec, message string, found *findings) error {
	specs = slices.DeleteFunc(slices.Clone(specs), func(s *spec) bool { return s.axiom == "" })
	return s.matchAxioms(specs, found.graphs, s.asserted, func(p *plan, r row) error { return found.add(message, r.facts(p.axiom), nil) })
}

func (s state) badLists(specs []*spec, found *findings) error {
	specs = slices.DeleteFunc(specs, func(s *spec) bool { return s.template(0).column("?list") < 0 })
	rules, err := s.axioms(specs, found.graphs, s.asserted)
	if err != nil {
		return err
	}
	_, lists, err := s.spellOut(rules)
	for i := 0; i < len(rules) && err == nil; i++ {
		r := rules[i]
		head, _ := r.list()
		if members, ok := lists.members(head); !ok {
			err = found.add("the list is not well-formed", r.row.facts(r.axiom), nil)
		} else if r.spell != nil && (len(members) == 0 || len(members) > maxAtoms) {
			err = found.add(fmt.Sprintf("the list must have from 1 to %d members", maxAtoms), r.row.facts(r.axiom), nil)
		}
	}
	return err
}

// misplaced reports the axioms that have a construct on a side where it is not allowed.
func (s state) misplaced(construct string, allowed sides, found *findings) error {
	var patterns []index.Quad
	for _, graph := range found.graphs {
		patterns = append(patterns, index.Quad{index.Predicate: s.id(construct), index.Graph: graph})
	}
	return s.asserted(patterns, func(_ int, q index.Quad) error {
		name, allowed, count := construct, allowed, q[index.Object]
		if count.IsLiteral() && allowed != 0 && !isInteger(count, 0) && !isInteger(count, 1) {
			name, allowed = name+" above 1", 0
		}
		return s.uses(q, map[value.ID]bool{}, func(axiom index.Quad, on sides) error {
			where := [...]string{0: "", subClass: " in a superclass", superClass: " in a subclass"}[allowed]
			if on&^allowed == 0 {
				return nil
			}
			triples := []index.Quad{axiom, q}
			err := s.asserted([]index.Quad{{q[index.Subject], s.id("owl:onProperty"), value.None, q[index.Graph]}}, func(_ int, q index.Quad) error {
				triples = append(triples, q)
				return nil
			})
			if err != nil {
				return err
			}
			return found.add("OWL 2 RL has no "+name+where, triples, nil)
		})
	})
}

// uses visits the axioms that have the expression which a triple is part of, with the sides on which they have it.
func (s state) uses(part index.Quad, seen map[value.ID]bool, visit func(axiom index.Quad, on sides) error) error {
	expression, graph := part[index.Subject], part[index.Graph]
	if expression.Tag() != value.TagBlank && part[index.Predicate] != s.first && part[index.Predicate] != s.rest {
		return visit(part, subClass|superClass) // It defines a named class.
	}
	const deepest = 1000
	if seen[expression] || len(seen) > deepest {
		return nil
	}
	seen[expression] = true
	is := func(q index.Quad, names ...string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return s.id(name) == q[index.Predicate] })
	}
	patterns := []index.Quad{{index.Subject: expression, index.Graph: graph}, {index.Object: expression, index.Graph: graph}}
	return s.asserted(patterns, func(i int, q index.Quad) error {
		switch asSubject := i == 0; {
		case is(q, "owl:equivalentClass"):
			return visit(q, subClass|superClass)
		case is(q, "owl:disjointWith"), asSubject && is(q, "rdfs:subClassOf"), !asSubject && is(q, "owl:complementOf", "owl:onClass"):
			return visit(q, subClass)
		case asSubject:
			return nil
		case is(q, "rdfs:subClassOf", "rdfs:domain", "rdfs:range", "a"):
			return visit(q, superClass)
		case is(q, "rdf:first", "rdf:rest", "owl:intersectionOf", "owl:unionOf", "owl:someValuesFrom", "owl:allValuesFrom"):
			return s.uses(q, seen, visit)
		}
		return nil
	})
}
