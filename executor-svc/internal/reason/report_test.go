package reason

import (
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func (r *repository) audit(only ...rdf.Term) (inconsistent, unused []*rosiev1.Finding) {
	r.t.Helper()
	graphs := index.Graphs{All: only == nil}
	for _, graph := range only {
		graphs.IDs = append(graphs.IDs, r.state.ID(graph))
	}
	err := r.solver.Do(r.t.Context(), nil, nil, func(request *adaptive.Request) error {
		setting, err := Get(request.Ctx, r.state)
		if err != nil {
			return err
		}
		first, second, err := Audit(request, r.state, setting, graphs)
		inconsistent, unused = first.GetFindings(), second.GetFindings()
		return err
	})
	if err != nil {
		r.t.Fatal(err)
	}
	return inconsistent, unused
}

const pairAB = "_:l . _:l rdf:first :a . _:l rdf:rest _:m . _:m rdf:first :b . _:m rdf:rest rdf:nil"

func TestInconsistencies(t *testing.T) {
	const restricted = "_:r owl:onProperty :p . :C rdfs:subClassOf _:r . "
	// Each case is consistent until its last triple comes.
	for _, c := range []struct{ rule, axioms, data, last string }{
		{"eq-diff1", ":p a owl:FunctionalProperty", ":x :p :a . :x :p :b", ":a owl:differentFrom :b"},
		{"eq-diff1", "", "", ":a owl:differentFrom :a"},
		{"eq-diff2", "_:d a owl:AllDifferent . _:d owl:members " + pairAB, ":a owl:sameAs :c", ":c owl:sameAs :b"},
		{"eq-diff3", "_:d a owl:AllDifferent . _:d owl:distinctMembers " + pairAB, "", ":a owl:sameAs :b"},
		{"prp-irp", ":p a owl:IrreflexiveProperty . :p a owl:TransitiveProperty", ":x :p :y", ":y :p :x"},
		{"prp-asyp", ":p a owl:AsymmetricProperty", ":x :p :y", ":y :p :x"},
		{"prp-pdw", ":p owl:propertyDisjointWith :q", ":x :p :y . :y :q :x", ":x :q :y"},
		{"prp-adp", "_:d a owl:AllDisjointProperties . _:d owl:members " + pairAB, ":x :a :y . :x :c :y", ":x :b :y"},
		{"prp-npa1", "_:n owl:sourceIndividual :x . _:n owl:assertionProperty :p . _:n owl:targetIndividual :y", ":x :p :z", ":x :p :y"},
		{"prp-npa2", "_:n owl:sourceIndividual :x . _:n owl:assertionProperty :p . _:n owl:targetValue 1", ":x :p 2", ":x :p 1"},
		{"cls-nothing2", ":C rdfs:subClassOf owl:Nothing", "", ":x a :C"},
		{"cls-com", ":C rdfs:subClassOf _:n . _:n owl:complementOf :D", ":x a :C", ":x a :D"},
		{"cls-maxc1", restricted + `_:r owl:maxCardinality "0"^^xsd:nonNegativeInteger`, ":x a :C", ":x :p :y"},
		{"cls-maxqc1", restricted + "_:r owl:maxQualifiedCardinality 0 . _:r owl:onClass :D", ":x a :C . :x :p :y", ":y a :D"},
		{"cls-maxqc2", restricted + "_:r owl:maxQualifiedCardinality 0 . _:r owl:onClass owl:Thing", ":x a :C", ":x :p :y"},
		{"cax-dw", ":C owl:disjointWith :D . :p rdfs:range :D", ":x a :C", ":y :p :x"},
		{"cax-adc", "_:d a owl:AllDisjointClasses . _:d owl:members " + pairAB, ":x a :a . :x a :c", ":x a :b"},
		{"dt-diff", ":p a owl:FunctionalProperty", `:x :p 1 . :x :p "1.0"^^xsd:decimal . :x :p "01"^^xsd:int`, ":x :p 2"},
		{"dt-diff", restricted + "_:r owl:maxCardinality 1", `:x a :C . :x :p "a"^^xsd:string . :x :p "a"^^xsd:token`, `:x :p "b"^^xsd:string`},
		{"dt-not-type", ":p rdfs:range xsd:byte", `:x :p 127 . :x :p "1.0"^^xsd:decimal . :x :p "a"^^:own`, ":x :p 128"},
		{"dt-not-type", ":p rdfs:range rdfs:Literal", ":x :p 1", `:x :p "one"^^xsd:integer`},
		{"dt-not-type", restricted + "_:r owl:allValuesFrom xsd:decimal", ":x a :C . :x :p 1", `:x :p "1"^^xsd:string`},
	} {
		r := newRepository(t)
		r.must(r.change(nil, append(quads(ontologyGraph, c.axioms), quads("", c.data)...)),
			r.set(&Setting{Profile: OWLRL, SameAs: true, Ontology: []rdf.Term{ontologyGraph}}))
		if found, _ := r.audit(); len(found) > 0 {
			t.Errorf("%s: before %s it has %v", c.rule, c.last, found)
		}
		r.must(r.change(nil, quads("", c.last)))
		found, _ := r.audit()
		if len(found) == 0 || slices.ContainsFunc(found, func(f *rosiev1.Finding) bool { return !strings.Contains(f.GetMessage(), c.rule) || f.GetGraph() != "" }) {
			t.Errorf("%s: after %s it has %v", c.rule, c.last, found)
		}
		if own, _ := r.audit(""); len(own) != len(found) {
			t.Errorf("%s: the graph alone has %v, and not %v", c.rule, own, found)
		}
	}
}

func TestUnusedAxioms(t *testing.T) {
	const some = "_:r owl:onProperty :p . _:r owl:someValuesFrom :D . "
	rl := &Setting{Profile: OWLRL}
	for _, c := range []struct {
		setting       *Setting
		triples, want string
	}{
		{rl, some + "_:r rdfs:subClassOf :C . :p a owl:TransitiveProperty . :C owl:intersectionOf " + pairAB, ""},
		{rl, some + ":C rdfs:subClassOf _:r", "OWL 2 RL has no owl:someValuesFrom in a superclass"},
		{rl, some + ":C owl:intersectionOf _:l . _:l rdf:first _:r . _:l rdf:rest rdf:nil", "OWL 2 RL has no owl:someValuesFrom in a superclass"},
		{rl, ":p rdfs:range _:u . _:u owl:unionOf " + pairAB, "OWL 2 RL has no owl:unionOf in a superclass"},
		{rl, "_:r owl:allValuesFrom :D . :C owl:equivalentClass _:r", "OWL 2 RL has no owl:allValuesFrom in a subclass"},
		{rl, "_:r owl:maxCardinality 2 . :C rdfs:subClassOf _:r", "OWL 2 RL has no owl:maxCardinality above 1"},
		{rl, "_:r owl:minCardinality 1 . _:r rdfs:subClassOf :C", "OWL 2 RL has no owl:minCardinality"},
		{rl, ":p a owl:ReflexiveProperty", "OWL 2 RL has no reflexive properties"},
		{rl, ":C owl:intersectionOf _:l . _:l rdf:first :A . _:l rdf:rest _:l", "the list is not well-formed"},
		{rl, ":p owl:propertyChainAxiom rdf:nil", "the list must have from 1 to 100 members"},
		{rl, ":a owl:sameAs :b", "nothing is inferred from this while owl:sameAs is off"},
		{&Setting{Profile: OWLRL, SameAs: true}, ":a owl:sameAs :b . :p a owl:FunctionalProperty", ""},
		{&Setting{Profile: RDFS}, ":p owl:inverseOf :q . :p rdfs:range xsd:integer", "RDFS does not use the axioms of OWL"},
	} {
		r := newRepository(t)
		r.must(r.change(nil, quads("", c.triples)), r.set(c.setting))
		_, found := r.audit()
		var got []string
		for _, f := range found {
			got = append(got, f.GetMessage())
		}
		if strings.Join(got, "; ") != c.want {
			t.Errorf("%s: got %v, want %q", c.triples, found, c.want)
		}
	}
}

func TestAListOfAnotherGraphMakesNoInconsistency(t *testing.T) {
	const disjoint = ":d a owl:AllDisjointClasses . :d owl:members :l . :l rdf:rest rdf:nil . :l rdf:first "
	r := newRepository(t)
	r.must(r.change(nil, append(quads(word(":mine"), disjoint+":A . :x a :A . :x a :B"), quads(word(":theirs"), disjoint+":B")...)), r.set(&Setting{Profile: OWLRL}))
	if found, _ := r.audit(); len(found) > 0 {
		t.Errorf("got %v", found)
	}
}

func TestAuditShowsOnlyTheCallersGraphs(t *testing.T) {
	r := newRepository(t)
	r.must(r.change(nil, slices.Concat(
		quads(ontologyGraph, ":C owl:disjointWith :D . :p a owl:ReflexiveProperty"),
		quads(word(":mine"), ":x a :C . :x a :D"),
		quads(word(":theirs"), ":y a :C . :y a :D . :q a owl:ReflexiveProperty"),
	)), r.set(&Setting{Profile: OWLRL, Ontology: []rdf.Term{ontologyGraph}}))
	if inconsistent, unused := r.audit(); len(inconsistent) != 2 || len(inconsistent[0].GetTriples()) != 3 || len(unused) != 2 {
		t.Errorf("of all graphs: %v and %v", inconsistent, unused)
	}
	inconsistent, unused := r.audit(word(":mine"))
	if len(inconsistent) != 1 || inconsistent[0].GetGraph() != "<urn:mine>" || len(inconsistent[0].GetTriples()) != 2 || len(unused) != 0 {
		t.Errorf("of one graph: %v and %v", inconsistent, unused)
	}
}
