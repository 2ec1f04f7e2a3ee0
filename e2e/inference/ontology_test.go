package inference_test

import (
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

func TestTheOntologyHoldsInEveryGraph(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{})
	db := system.Client()
	infer(t, db, &rosiev1.Reasoning{Profile: client.OWLRL, Ontology: []string{"urn:o"}})

	// An inferred triple may have a triple term that only the ontology asserts.
	const said = `SELECT ?x ?what { GRAPH :data { ?x :says <<( :sky :is ?what )>> } }`
	update(t, db, `INSERT DATA { GRAPH :o { :Optimist owl:onProperty :says; owl:hasValue <<( :sky :is :blue )>> } GRAPH :data { :ann a :Optimist } }`)
	wantAnswer(t, db, said, "ann blue")
	update(t, db, `INSERT DATA { GRAPH :data { :bob :says <<( :sky :is :blue )>> } }; DELETE WHERE { GRAPH :data { :bob ?p ?o } }`)
	wantAnswer(t, db, said, "ann blue")

	// What the ontology says of a class is not inferred again in other graphs, and yet counts for their shapes.
	update(t, db, `PREFIX sh: <http://www.w3.org/ns/shacl#> INSERT DATA {
		GRAPH :o { :unit rdfs:range :Unit . :Intensive rdfs:subClassOf :Quantity . :heat a :Intensive }
		GRAPH :data { :sensor :unit :celsius }
		GRAPH :shapes { :S sh:targetSubjectsOf :unit; sh:property [ sh:path :unit; sh:class :Unit ], [ sh:path :measures; sh:class :Quantity ] } }`)
	rosie(t, system, "shapes", "enforce", "urn:shapes")
	update(t, db, `INSERT DATA { GRAPH :o { :celsius a :Unit } }`)
	update(t, db, `INSERT DATA { GRAPH :data { :sensor :measures :heat } }`)
	if status, report := send(t, system, "POST", "/shacl?graph=urn:data&shapes=urn:shapes"); status != 200 {
		t.Errorf("got %d: %s", status, report)
	} else {
		wantText(t, report, "conforms", "!focusNode")
	}
	for _, args := range [][]string{
		{"update", prologue + `DELETE DATA { GRAPH :o { :heat a :Intensive } }`},
		{"update", prologue + `DROP GRAPH :o`},
		{"reasoning", "set", "owl-rl"},
	} {
		wantText(t, system.Run("", args...).Stderr, "urn:heat")
	}
}
