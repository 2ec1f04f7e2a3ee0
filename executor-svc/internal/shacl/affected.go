package shacl

import (
	"maps"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// change is a quad that a write has added or removed.
type change struct {
	index.Quad
	added bool
}

// affected is the nodes with which each state may read something that has changed.
type affected struct {
	*validation
	reads *reads
	nodes map[state]*nodeSet
	// pending has the states with news that has not yet gone back along their edges.
	pending []state
	// targeted has, by the position of a root, nodes that the write has certainly made its focus nodes.
	targeted map[int][]value.ID
}

// nodeSet is some nodes, or all.
type nodeSet struct {
	all bool
	has map[value.ID]bool
	// news has the nodes that are pending.
	news []value.ID
}

// classChanges is some changes of rdf:type and of rdfs:subClassOf.
type classChanges struct{ types, subclasses []change }

// affectedBy returns what some changes of the data graph and of the ontology affect.
func (v *validation) affectedBy(r *reads, changes []change, ontology classChanges) (*affected, error) {
	a := &affected{validation: v, reads: r, nodes: map[state]*nodeSet{}, targeted: map[int][]value.ID{}}
	byID, byPredicate := map[value.ID][]change{}, map[rdf.Term][]change{}
	for _, c := range changes {
		byID[c.Quad[index.Predicate]] = append(byID[c.Quad[index.Predicate]], c)
	}
	for id, changes := range byID {
		predicate, err := v.term(id)
		if err == nil {
			err = a.changed(predicate, changes)
		}
		if err != nil {
			return nil, err
		}
		byPredicate[predicate] = changes
	}
	err := a.reclassified(slices.Concat(byPredicate[rdfType], ontology.types), slices.Concat(byPredicate[subClassOf], ontology.subclasses))
	for err == nil && len(a.pending) > 0 {
		err = a.goBack()
	}
	return a, err
}

func idsAt(changes []change, place index.Place) []value.ID {
	ids := make([]value.ID, len(changes))
	for i, c := range changes {
		ids[i] = c.Quad[place]
	}
	return setOf(ids)
}

// changed marks what reads some triples of one predicate.
func (a *affected) changed(predicate rdf.Term, changes []change) error {
	ends := map[bool][]value.ID{false: idsAt(changes, index.Subject), true: idsAt(changes, index.Object)}
	for _, e := range slices.Concat(a.reads.byPredicate[predicate], a.reads.byPredicate[""]) {
		if err := a.mark(e.from, ends[e.inverse]); err != nil {
			return err
		}
	}
	for _, u := range slices.Concat(a.reads.unanchored[predicate], a.reads.unanchored[""]) {
		subject, err := a.id(u.subject)
		if err != nil {
			return err
		}
		object, err := a.id(u.object)
		if err != nil {
			return err
		}
		if (subject == value.None || contains(ends[false], subject)) && (object == value.None || contains(ends[true], object)) {
			a.markAll(u.at)
		}
	}
	for _, s := range []step{{predicate, false}, {predicate, true}} {
		from, _ := s.ends()
		for _, root := range a.reads.targetSteps[s] {
			added := idsAt(slices.DeleteFunc(slices.Clone(changes), func(c change) bool { return !c.added }), from)
			a.targeted[root] = append(a.targeted[root], added...)
			if err := a.hold(2 * idBytes * len(added)); err != nil {
				return err
			}
		}
	}
	return nil
}

// reclassified marks what asks for the classes of the nodes that some changes of rdf:type and rdfs:subClassOf concern.
func (a *affected) reclassified(types, subclasses []change) error {
	if len(a.reads.byClass) == 0 {
		return nil
	}
	if len(subclasses) > 0 {
		// The new hierarchy does not tell which classes a node has had.
		instances := &path{Operator: sequencePath, Operands: []*path{pathOf(rdfType), superclassPath}}
		links, err := a.walk(a.classes, instances, true, idsAt(subclasses, index.Subject))
		if err != nil {
			return err
		}
		return a.markEach(slices.Concat(slices.Collect(maps.Values(a.reads.byClass))...), append(reached(links), idsAt(types, index.Subject)...))
	}
	if err := a.learnSuperclasses(idsAt(types, index.Object)); err != nil {
		return err
	}
	type typeChange struct {
		class value.ID
		added bool
	}
	instances := map[typeChange][]value.ID{}
	for _, c := range types {
		key := typeChange{c.Quad[index.Object], c.added}
		instances[key] = append(instances[key], c.Quad[index.Subject])
	}
	for key, nodes := range instances {
		classes, err := a.terms(a.superclasses[key.class])
		for i := 0; i < len(classes) && err == nil; i++ {
			err = a.markEach(a.reads.byClass[membership{classes[i], key.added}], nodes)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (a *affected) markEach(states []state, nodes []value.ID) error {
	for _, at := range states {
		if err := a.mark(at, nodes); err != nil {
			return err
		}
	}
	return nil
}

func (a *affected) at(s state) *nodeSet {
	if a.nodes[s] == nil {
		a.nodes[s] = &nodeSet{has: map[value.ID]bool{}}
	}
	return a.nodes[s]
}

func (a *affected) mark(s state, nodes []value.ID) error {
	if len(nodes) == 0 || a.at(s).all {
		return nil
	}
	set := a.at(s)
	known := len(set.news)
	for _, node := range nodes {
		if !set.has[node] {
			set.has[node], set.news = true, append(set.news, node)
		}
	}
	if known == 0 && len(set.news) > 0 {
		a.pending = append(a.pending, s)
	}
	return a.hold(entryBytes / 2 * (len(set.news) - known))
}

func (a *affected) markAll(s state) {
	if set := a.at(s); !set.all {
		*set, a.pending = nodeSet{all: true}, append(a.pending, s)
	}
}

// goBack takes the news of one state to those that lead to it.
func (a *affected) goBack() error {
	s := a.pending[0]
	set := a.nodes[s]
	news := setOf(set.news)
	a.pending, set.news = a.pending[1:], nil
	for _, e := range a.reads.into[s] {
		nodes := news
		if set.all {
			a.markAll(e.from)
		} else if !e.stays {
			links, err := a.follow(a.withShapes, e.reversed(), news)
			if err != nil {
				return err
			}
			nodes = reached(links)
		}
		if err := a.mark(e.from, nodes); err != nil {
			return err
		}
	}
	return nil
}

// recheck validates the affected constraints of each root for its affected focus nodes.
func (a *affected) recheck() error {
	byRoot := map[int]map[int]*nodeSet{}
	for root := range a.targeted {
		byRoot[root] = map[int]*nodeSet{}
	}
	for s, set := range a.nodes {
		if start, ok := a.reads.starts[s]; ok {
			if byRoot[start.root] == nil {
				byRoot[start.root] = map[int]*nodeSet{}
			}
			byRoot[start.root][start.constraint] = set
		}
	}
	for _, root := range slices.Sorted(maps.Keys(byRoot)) {
		if err := a.frame(0, func() error { return a.recheckRoot(a.shapes.roots[root], byRoot[root], setOf(a.targeted[root])) }); err != nil {
			return err
		}
	}
	return nil
}

func (s *nodeSet) contains(node value.ID) bool { return s != nil && (s.all || s.has[node]) }

func (a *affected) recheckRoot(root *shape, byConstraint map[int]*nodeSet, targeted []value.ID) error {
	focus, err := a.focusNodesIn(root, byConstraint, targeted)
	if err != nil {
		return err
	}
	var whole, partly []value.ID
	for _, node := range focus {
		if byConstraint[allConstraints].contains(node) || contains(targeted, node) {
			whole = append(whole, node)
		} else {
			partly = append(partly, node)
		}
	}
	err = a.check(root, root.constraints, whole)
	for i := 0; i < len(root.constraints) && err == nil; i++ {
		if set := byConstraint[i]; set != nil {
			nodes := slices.DeleteFunc(slices.Clone(partly), func(node value.ID) bool { return !set.contains(node) })
			err = a.check(root, root.constraints[i:i+1], nodes)
		}
	}
	return err
}

// focusNodesIn returns the set of a root's focus nodes that are in some sets, or are known to be targeted. Those are not
// looked up, or all who link to one node would conflict.
func (a *affected) focusNodesIn(root *shape, sets map[int]*nodeSet, targeted []value.ID) ([]value.ID, error) {
	var candidates []value.ID
	for _, set := range sets {
		if set.all {
			return a.focusNodes(root)
		}
		candidates = slices.AppendSeq(candidates, maps.Keys(set.has))
	}
	candidates = slices.DeleteFunc(setOf(candidates), func(node value.ID) bool { return contains(targeted, node) })
	focus, err := a.focusNodesAmong(root, candidates)
	return setOf(append(focus, targeted...)), err
}
