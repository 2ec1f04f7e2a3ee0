package reason

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index/indextest"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

var ontologyGraph = word(":ontology")

// inferredIn lists what a graph has beside its asserted triples.
func (r *repository) inferredIn(graph rdf.Term) []string {
	return r.graphs(index.Closure)[graph].without(r.graphs(index.Asserted)[graph])
}

func (r *repository) assertInferred(graph rdf.Term, want ...string) {
	r.t.Helper()
	if got := r.inferredIn(graph); !slices.Equal(got, want) {
		r.t.Errorf("%q has inferred %q, want %q", graph, got, want)
	}
}

func TestGraphsShareTheOntologyAndNothingElse(t *testing.T) {
	r := newRepository(t)
	r.must(r.set(&Setting{Profile: OWLRL, Ontology: []rdf.Term{ontologyGraph}}), r.change(nil, slices.Concat(
		quads(ontologyGraph, ":A rdfs:subClassOf :B . :B rdfs:subClassOf :C . :in a owl:TransitiveProperty"),
		quads(word(":g1"), ":x a :A . :x :in :y . :A a owl:Class"),
		quads(word(":g2"), ":y :in :z . :C rdfs:subClassOf :D . :z a :C"),
	)))
	r.assertInferred(word(":g1"), ":x a :B", ":x a :C")
	r.assertInferred(word(":g2"), ":A rdfs:subClassOf :D", ":B rdfs:subClassOf :D", ":D rdfs:subClassOf :D", ":z a :D")
	r.assertInferred("")

	r.must(r.change(quads(ontologyGraph, ":B rdfs:subClassOf :C"), nil))
	r.assertInferred(word(":g1"), ":x a :B")
	r.assertInferred(ontologyGraph, ":A rdfs:subClassOf :A", ":B rdfs:subClassOf :B")
}

// counting is a writer that counts what is removed from the closure.
type counting struct {
	index.Writer
	removed *int
}

func (c counting) Layer(l index.Layer) index.Writer { return counting{c.Writer.Layer(l), c.removed} }

func (c counting) Remove(ctx context.Context, quads []index.Quad) error {
	*c.removed += len(quads)
	return c.Writer.Remove(ctx, quads)
}

func TestRemovalAtAHubLeavesTheOtherSpokesAlone(t *testing.T) {
	r := newRepository(t)
	data := quads("", ":worksFor rdfs:range :Firm . _:r owl:onProperty :worksFor . _:r owl:someValuesFrom :Firm . _:r rdfs:subClassOf :Employee")
	for i := range 200 {
		data = append(data, quads("", fmt.Sprintf(":e%d :worksFor :acme", i))...)
	}
	r.must(r.change(nil, data), r.set(&Setting{Profile: OWLRL}))
	removed := 0
	r.wrap = func(w index.Writer) index.Writer { return counting{w, &removed} }
	r.must(r.change(quads("", ":e7 :worksFor :acme"), nil))
	if inferred := r.inferredIn(""); removed != 3 || slices.Contains(inferred, ":e7 a :Employee") || !slices.Contains(inferred, ":e8 a :Employee") {
		t.Errorf("%d facts were removed, want the triple and the two types of e7", removed)
	}
}

func TestASmallWriteReadsNoMoreOfALargerStore(t *testing.T) {
	const restricted = "_:r owl:onProperty :p . "
	// Each # is the number of a spoke.
	for _, c := range []struct{ axioms, spoke string }{
		{"", ":e# a :C"},
		{"", ":hub :p :e#"},
		{":p a owl:TransitiveProperty . :top :p :hub", ":hub :p :e#"},
		{":p a owl:TransitiveProperty . :hub :p :top", ":e# :p :hub"},
		{":q owl:propertyChainAxiom " + listOf(":p", ":r"), ":hub :p :e# . :e# :r :f#"},
		{":p rdfs:domain :C . :p rdfs:range :D . :p owl:inverseOf :q . :p a owl:FunctionalProperty", ":e# :p :hub"},
		{":p rdfs:domain :C . :q rdfs:domain :D . :q rdfs:range :C", ":hub :p :e# . :hub :q :e#"},
		{restricted + "_:r owl:hasValue :hub . :C owl:equivalentClass _:r", ":e# a :C"},
		{restricted + "_:r owl:someValuesFrom :C . _:r rdfs:subClassOf :D . :hub a :C", ":e# :p :hub"},
	} {
		axioms := strings.NewReplacer("L", "_:l", "M", "_:m").Replace(c.axioms)
		spoke := func(i int) []rdf.Quad { return quads("", strings.ReplaceAll(c.spoke, "#", fmt.Sprint(i))) }
		blocksFor := func(spokes int) int64 {
			r, data := newRepository(t), quads("", axioms)
			for i := range spokes {
				data = append(data, spoke(i)...)
			}
			r.must(r.change(nil, data), r.set(&Setting{Profile: OWLRL, SameAs: true}))
			var blocks atomic.Int64
			r.wrap = func(w index.Writer) index.Writer { return indextest.Counting(w, &blocks) }
			r.must(r.change(spoke(7), nil), r.change(nil, spoke(7)))
			return blocks.Load()
		}
		if few, many := blocksFor(50), blocksFor(800); many > few+30 {
			t.Errorf("%s with %q: %d blocks are read among few, and %d among many", c.spoke, axioms, few, many)
		}
	}
}

func TestMostOfTheDataGoes(t *testing.T) {
	r := newRepository(t)
	var data []rdf.Quad
	for i := range 200 {
		data = append(data, quads("", fmt.Sprintf(":e%d :p :o", i))...)
	}
	r.must(r.set(&Setting{Profile: RDFS}), r.change(nil, append(quads("", ":p rdfs:domain :C"), data...)))
	r.must(r.change(data[1:], nil))
	r.assertInferred("", ":e0 a :C")
}

func TestLimitOnTheClosure(t *testing.T) {
	r := newRepository(t)
	links := func(from, to int) (all []rdf.Quad) {
		for i := from; i < to; i++ {
			all = append(all, quads("", fmt.Sprintf(":n%d :in :n%d", i, i+1))...)
		}
		return all
	}
	refused := func(operation func(index.Writer) error) {
		t.Helper()
		if err := r.transact(operation); fault.ReasonOf(err) != fault.LimitExceeded || !strings.Contains(err.Error(), "--max-inferred") {
			t.Errorf("got %v, want a refusal", err)
		}
	}
	// A chain of n links has n(n-1)/2 more pairs.
	r.must(r.change(nil, append(links(0, 10), quads("", ":in a owl:TransitiveProperty")...)))
	refused(r.set(&Setting{Profile: OWLRL, MaxInferred: 44}))
	r.must(r.set(&Setting{Profile: OWLRL, MaxInferred: 55}), r.change(nil, links(10, 11)))
	refused(r.change(nil, links(11, 12)))
	refused(r.change(nil, links(100, 3000)))
	// A cascade that is short of memory applies its changes early, which must not hide them from the limit.
	r.reasoner.maxSeen = 10
	refused(r.change(nil, links(100, 3000)))
	refused(r.set(&Setting{Profile: OWLRL, MaxInferred: 54}))
	if got := len(r.inferredIn("")); got != 55 {
		t.Errorf("%d triples are inferred, want 55", got)
	}
}
