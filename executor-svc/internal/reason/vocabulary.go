package reason

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

var namespaces = map[string]string{
	"rdf":  rdf.RDF,
	"rdfs": "http://www.w3.org/2000/01/rdf-schema#",
	"owl":  "http://www.w3.org/2002/07/owl#",
	"xsd":  rdf.XSD,
	"swrl": "http://www.w3.org/2003/11/swrl#",
}

// termOf returns the IRI of a prefixed name, or of "a".
func termOf(name string) rdf.Term {
	if name == "a" {
		return rdf.IRI(rdf.RDFType)
	}
	prefix, local, _ := strings.Cut(name, ":")
	return rdf.IRI(namespaces[prefix] + local)
}

// names returns all the prefixed names that the package uses.
var names = sync.OnceValue(func() []string {
	all := map[string]bool{"rdf:first": true, "rdf:rest": true, "rdf:nil": true, "rdfs:Resource": true}
	for _, s := range slices.Concat(rdfsRules, owlRules, equalityRules, constraintSpecs(), ignored) {
		for _, name := range s.template(0).columns {
			all[name] = true
		}
	}
	for _, name := range datatypeNames {
		all[name] = true
	}
	for _, construct := range constructs {
		all[construct.name] = true
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(name string) bool { return name[0] == '?' })
})

// vocabulary has the ids of the names and of the ontology graphs. They stay the same while the setting does, since
// Premises has a quad for each.
type vocabulary struct {
	ids                               map[string]value.ID
	typ, thing, resource, first, rest value.ID
	// datatypes has the IRIs of those whose values are known.
	datatypes map[value.ID]string
	// ontology has its graphs, in the order of the setting.
	ontology []value.ID
	// axioms has the predicates of the triples that rules are compiled from, and for rdf:type the objects.
	axioms map[value.ID]bool
}

// newVocabulary gets the ids from index.Reader's IDs or index.Writer's Intern.
func newVocabulary(ctx context.Context, s *Setting, idsOf func(context.Context, []rdf.Term, []value.ID) error) (*vocabulary, error) {
	terms := slices.Clone(s.Ontology)
	for _, name := range names() {
		terms = append(terms, termOf(name))
	}
	ids := make([]value.ID, len(terms))
	if err := idsOf(ctx, terms, ids); err != nil {
		return nil, err
	}
	for i, id := range ids {
		if id == value.None && terms[i] != "" {
			return nil, fmt.Errorf("the closure lacks the term %s: make it anew with rosie reasoning set", terms[i])
		}
	}
	v := &vocabulary{ids: map[string]value.ID{}, datatypes: map[value.ID]string{}, ontology: ids[:len(s.Ontology)], axioms: map[value.ID]bool{}}
	for i, name := range names() {
		v.ids[name] = ids[len(s.Ontology)+i]
	}
	v.typ, v.thing, v.resource, v.first, v.rest = v.id("a"), v.id("owl:Thing"), v.id("rdfs:Resource"), v.id("rdf:first"), v.id("rdf:rest")
	for _, name := range datatypeNames {
		v.datatypes[v.id(name)] = termOf(name).Value()
	}
	for _, rule := range s.rules() {
		t := rule.template(0)
		for _, a := range t.axiom {
			v.axioms[v.axiomKey(t.blank(v, shared).fact(a))] = true
		}
	}
	return v, nil
}

func (v *vocabulary) id(name string) value.ID {
	id, known := v.ids[name]
	if !known {
		panic("the name " + name + " is not in the vocabulary")
	}
	return id
}

func (v *vocabulary) axiomKey(q index.Quad) value.ID {
	if q[index.Predicate] == v.typ {
		return q[index.Object]
	}
	return q[index.Predicate]
}

// isAxiom reports whether a rule may be compiled from a fact.
func (v *vocabulary) isAxiom(q index.Quad) bool { return v.axioms[v.axiomKey(q)] }

func (v *vocabulary) isOntology(graph value.ID) bool { return slices.Contains(v.ontology, graph) }

// hidden reports whether queries see a triple only if it is asserted: because it is not RDF, or says nothing to them.
func (v *vocabulary) hidden(q index.Quad) bool {
	object := q[index.Object]
	return q[index.Predicate].Tag() != value.TagIRI ||
		q[index.Predicate] == v.typ && (object.Tag() == value.TagBlank || object == v.thing || object == v.resource)
}

// layerOf returns the layer that has a fact.
func (v *vocabulary) layerOf(q index.Quad) index.Layer {
	if q[index.Graph] == shared || v.hidden(q) {
		return index.Premises
	}
	return index.Closure
}
