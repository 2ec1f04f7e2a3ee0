package reason

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// constraint is a rule of OWL 2 RL that concludes false. In its body, ?other is another member of the axiom's list.
type constraint struct {
	spec
	message string
	// test, if it is set, is a further condition on a match.
	test func(state, *template, row) (bool, error)
}

const (
	sameAndDifferent = "individuals are both the same and different"
	disjointClasses  = "an individual is in disjoint classes"
	disjointValues   = "disjoint properties have the same value"
	deniedTriple     = "a triple holds and is denied"
	forbiddenValue   = "a property has a value where it may have none"
	secondValue      = "a property has two values where it may have one"
	wrongDatatype    = "a value is not of the datatype that its property demands"

	denial = "?a owl:sourceIndividual ?x, ?a owl:assertionProperty ?p"
)

var constraints = []*constraint{
	{spec{name: "eq-diff1", body: "?x owl:differentFrom ?y, ?x owl:sameAs ?y"}, sameAndDifferent, nil},
	{spec{name: "eq-diff1", body: "?x owl:differentFrom ?x"}, sameAndDifferent, nil},
	{spec{name: "eq-diff2", axiom: "?a owl:members ?list, ?a a owl:AllDifferent", body: "?member owl:sameAs ?other"}, sameAndDifferent, nil},
	{spec{name: "eq-diff3", axiom: "?a owl:distinctMembers ?list, ?a a owl:AllDifferent", body: "?member owl:sameAs ?other"}, sameAndDifferent, nil},
	{spec{name: "prp-irp", axiom: "?p a owl:IrreflexiveProperty", body: "?x ?p ?x"}, "an irreflexive property links an individual to itself", nil},
	{spec{name: "prp-asyp", axiom: "?p a owl:AsymmetricProperty", body: "?x ?p ?y, ?y ?p ?x"}, "an asymmetric property holds both ways", nil},
	{spec{name: "prp-pdw", axiom: "?p owl:propertyDisjointWith ?q", body: "?x ?p ?y, ?x ?q ?y"}, disjointValues, nil},
	{spec{name: "prp-adp", axiom: "?a a owl:AllDisjointProperties, ?a owl:members ?list", body: "?x ?member ?y, ?x ?other ?y"}, disjointValues, nil},
	{spec{name: "prp-npa1", axiom: denial + ", ?a owl:targetIndividual ?y", body: "?x ?p ?y"}, deniedTriple, nil},
	{spec{name: "prp-npa2", axiom: denial + ", ?a owl:targetValue ?y", body: "?x ?p ?y"}, deniedTriple, nil},
	{spec{name: "cls-nothing2", body: "?x a owl:Nothing"}, "an individual is in the empty class", nil},
	{spec{name: "cls-com", axiom: "?c owl:complementOf ?d", body: "?x a ?c, ?x a ?d"}, "an individual is in a class and in its complement", nil},
	{spec{name: "cls-maxc1", axiom: atMost("?zero"), body: "?x a ?r, ?x ?p ?y"}, forbiddenValue, nil},
	{spec{name: "cls-maxqc1", axiom: atMostOf("?zero", "?c"), body: "?x a ?r, ?x ?p ?y, ?y a ?c"}, forbiddenValue, nil},
	{spec{name: "cls-maxqc2", axiom: atMostOf("?zero", "owl:Thing"), body: "?x a ?r, ?x ?p ?y"}, forbiddenValue, nil},
	{spec{name: "cax-dw", axiom: "?c owl:disjointWith ?d", body: "?x a ?c, ?x a ?d"}, disjointClasses, nil},
	{spec{name: "cax-adc", axiom: "?a a owl:AllDisjointClasses, ?a owl:members ?list", body: "?x a ?member, ?x a ?other"}, disjointClasses, nil},

	// These stand for the facts about literals that the rules would conclude, and that contradict table 8.
	{spec{name: "dt-diff", axiom: "?p a owl:FunctionalProperty", body: twoValues}, secondValue, differentLiterals},
	{spec{name: "dt-diff", axiom: atMost("?one"), body: "?x a ?r, " + twoValues}, secondValue, differentLiterals},
	{spec{name: "dt-not-type", axiom: "?p rdfs:range ?datatype", body: "?x ?p ?y"}, wrongDatatype, outsideDatatype},
	{spec{name: "dt-not-type", axiom: "?r owl:allValuesFrom ?datatype, ?r owl:onProperty ?p", body: "?x a ?r, ?x ?p ?y"}, wrongDatatype, outsideDatatype},
}

func constraintSpecs() (specs []*spec) {
	for _, c := range constraints {
		specs = append(specs, &c.spec)
	}
	return specs
}

func differentLiterals(s state, t *template, r row) (bool, error) {
	y, z := r[t.column("?y")], r[t.column("?z")]
	if !y.IsLiteral() || !z.IsLiteral() {
		return false, nil
	}
	terms, err := s.terms(y, z)
	return differ(terms[0], terms[1]), err
}

func outsideDatatype(s state, t *template, r row) (bool, error) {
	y := r[t.column("?y")]
	if !y.IsLiteral() {
		return false, nil
	}
	literal, err := s.literal(y)
	inside, known := within(literal, s.datatypes[r[t.column("?datatype")]])
	return known && !inside, err
}

// inconsistencies finds the matches of the constraints. Those of the ontology alone are found in its graphs.
func (s state) inconsistencies(profile Profile, found *findings) error {
	for _, c := range constraints {
		if profile == RDFS && c.axiom != "?p rdfs:range ?datatype" {
			continue
		}
		rules, err := s.axioms([]*spec{&c.spec}, found.graphs, s.holding)
		if err != nil {
			return err
		}
		if rules, _, err = s.spellOut(rules); err != nil {
			return err
		}
		if err := s.check(c, rules, found); err != nil {
			return err
		}
	}
	return nil
}

// check evaluates the rules of one constraint.
func (s state) check(c *constraint, rules []*rule, found *findings) error {
	t := c.template(0)
	list, member, other, datatype := t.column("?list"), t.column("?member"), t.column("?other"), t.column("?datatype")
	// Two graphs may have different lists under one name.
	type membership struct{ graph, list, member value.ID }
	members := map[membership]bool{}
	for i := 0; i < len(rules) && list >= 0; i++ {
		members[membership{rules[i].row[graphColumn], rules[i].row[list], rules[i].row[member]}] = true
	}
	twoMembers := func(r row) bool {
		return r[member] != r[other] && (members[membership{shared, r[list], r[other]}] || members[membership{r[graphColumn], r[list], r[other]}])
	}
	j := joiner{late: s.holding, emit: func(_ *plan, r row) error {
		if r[graphColumn] == shared || list >= 0 && !twoMembers(r) {
			return nil
		}
		if c.test != nil {
			if matches, err := c.test(s, t, r); err != nil || !matches {
				return err
			}
		}
		return found.add(c.message+" ("+c.name+")", r.facts(t.body), r.facts(t.axiom))
	}}
	for _, r := range slices.DeleteFunc(rules, func(r *rule) bool { return datatype >= 0 && s.datatypes[r.row[datatype]] == "" }) {
		if err := j.add(t.whole, r.row); err != nil {
			return err
		}
	}
	return j.flush()
}

func (r row) facts(atoms []atom) (facts []index.Quad) {
	for _, a := range atoms {
		facts = append(facts, r.fact(a))
	}
	return facts
}
