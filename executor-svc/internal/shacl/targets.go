package shacl

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// targets is what makes a node a shape's focus node.
type targets struct {
	nodes   []rdf.Term
	isNode  func(rdf.Term) bool
	classes []rdf.Term
	// steps has the steps that focus nodes can take: sh:targetSubjectsOf, and inverse sh:targetObjectsOf.
	steps   []step
	queries []*query
}

func (t *targets) none() bool { return len(t.nodes)+len(t.classes)+len(t.steps)+len(t.queries) == 0 }

func declaresTarget(st statement) bool {
	switch st.predicate {
	case sh + "targetNode", sh + "targetClass", sh + "targetSubjectsOf", sh + "targetObjectsOf", sh + "target":
		return true
	}
	return false
}

func (n node) targets() targets {
	notBlank := sort{"an IRI or a literal", func(t rdf.Term) bool { return t.Kind() != rdf.KindBlank }}
	t := targets{nodes: n.all("targetNode", notBlank), classes: n.all("targetClass", anIRI)}
	t.isNode = termSet(t.nodes)
	if n.classes[n.term] && (n.nodeShapes[n.term] || n.propertyShapes[n.term]) && !slices.Contains(t.classes, n.term) {
		t.classes = append(t.classes, n.term)
	}
	for _, predicate := range n.all("targetSubjectsOf", anIRI) {
		t.steps = append(t.steps, step{predicate, false})
	}
	for _, predicate := range n.all("targetObjectsOf", anIRI) {
		t.steps = append(t.steps, step{predicate, true})
	}
	for _, target := range n.all("target", aResource) {
		if !n.source.has(target, sh+"select") {
			n.unsupported("its sh:target has no sh:select")
		}
		t.queries = append(t.queries, n.at(target).targetQuery())
	}
	return t
}

var superclassPath = &path{Operator: zeroOrMorePath, Operands: []*path{pathOf(subClassOf)}}

// learnSuperclasses finds the superclasses of a set of classes.
func (v *validation) learnSuperclasses(classes []value.ID) error {
	classes = slices.DeleteFunc(slices.Clone(classes), func(class value.ID) bool { return v.superclasses[class] != nil })
	return v.inParts(len(classes), func(start, end int) error {
		links, err := v.walk(v.classes, superclassPath, false, classes[start:end])
		if err != nil {
			return err
		}
		for i, above := range grouped(links, end-start) {
			v.superclasses[classes[start+i]] = reached(above)
		}
		return v.remembered.Add(int64(entryBytes*(end-start) + idBytes*len(links)))
	})
}

// areInstances tells for each of a set of nodes whether some graphs give it a type that is a class or a subclass of it.
func (v *validation) areInstances(graphs index.Graphs, nodes []value.ID, class rdf.Term) ([]bool, error) {
	id, err := v.id(class)
	if err != nil {
		return nil, err
	}
	passed := make([]bool, len(nodes))
	return passed, v.inParts(len(nodes), func(start, end int) error {
		types, err := v.follow(graphs, step{predicate: rdfType}, nodes[start:end])
		if err == nil {
			err = v.learnSuperclasses(reached(types))
		}
		for _, l := range types {
			if contains(v.superclasses[l.to], id) {
				passed[start+l.from] = true
			}
		}
		return err
	})
}

// targetedTypes returns, for each root, the types in the data graph whose instances it targets. Going up from those takes
// no time for the thousand classes of an ontology that the data does not use.
func (v *validation) targetedTypes() (map[*shape][]value.ID, error) {
	predicate, err := v.id(rdfType)
	if err != nil {
		return nil, err
	}
	types, err := v.collect(v.data, index.Quad{index.Predicate: predicate}, index.Object)
	if err == nil {
		err = v.learnSuperclasses(types)
	}
	targeted := map[*shape][]value.ID{}
	for i := 0; i < len(types) && err == nil; i++ {
		var classes []rdf.Term
		classes, err = v.terms(v.superclasses[types[i]])
		for _, class := range classes {
			for _, root := range v.shapes.byClass[class] {
				targeted[root] = append(targeted[root], types[i])
			}
		}
	}
	return targeted, err
}

// focusNodes returns the set of all focus nodes of a root.
func (v *validation) focusNodes(root *shape) ([]value.ID, error) {
	nodes, err := v.ids(root.targets.nodes)
	if err == nil && len(root.targets.classes) > 0 && v.types == nil {
		v.types, err = v.targetedTypes()
	}
	add := func(predicate rdf.Term, object value.ID, place index.Place) {
		constants := index.Quad{index.Object: object}
		var found []value.ID
		if err == nil {
			constants[index.Predicate], err = v.id(predicate)
		}
		if err == nil {
			found, err = v.collect(v.data, constants, place)
		}
		nodes = append(nodes, found...)
	}
	for _, class := range slices.Compact(slices.Clone(v.types[root])) {
		add(rdfType, class, index.Subject)
	}
	for _, s := range root.targets.steps {
		from, _ := s.ends()
		add(s.predicate, value.None, from)
	}
	for i := 0; i < len(root.targets.queries) && err == nil; i++ {
		var found []value.ID
		found, err = root.targets.queries[i].selected(v, nil)
		nodes = append(nodes, found...)
	}
	return setOf(nodes), err
}

// focusNodesAmong returns the focus nodes of a root that are in a set of nodes.
func (v *validation) focusNodesAmong(root *shape, nodes []value.ID) ([]value.ID, error) {
	var tests []test
	if len(root.targets.nodes) > 0 {
		tests = append(tests, byTerm(root.targets.isNode))
	}
	for _, class := range root.targets.classes {
		tests = append(tests, func(v *validation, nodes []value.ID) ([]bool, error) { return v.areInstances(v.data, nodes, class) })
	}
	for _, s := range root.targets.steps {
		tests = append(tests, having(s))
	}
	for _, q := range root.targets.queries {
		tests = append(tests, q.selects)
	}
	passed, err := either(tests...)(v, nodes)
	if err != nil {
		return nil, err
	}
	return where(nodes, passed, true), nil
}
