package tripleterm

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index/indextest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestIndexHasJustThePartsInUse(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	iri := func() rdf.Term { return rdf.IRI(fmt.Sprint("urn:", random.IntN(2))) }
	var object func(depth int) rdf.Term
	object = func(depth int) rdf.Term {
		if depth == 0 {
			return iri()
		}
		return rdf.TripleTerm(iri(), rdf.IRI("urn:p"), object(depth-1))
	}
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	state := indextest.New(nil, 3)
	for round := range 300 {
		w := state.Begin()
		for range 1 + random.IntN(6) {
			var q index.Quad
			terms := []rdf.Term{iri(), rdf.IRI("urn:p"), object(random.IntN(4)), []rdf.Term{"", rdf.IRI("urn:g")}[random.IntN(2)]}
			if stored := state.Quads(index.Asserted); len(stored) > 0 && random.IntN(2) == 0 {
				old := stored[random.IntN(len(stored))]
				must(w.Intern(t.Context(), []rdf.Term{old.Subject, old.Predicate, old.Object, old.Graph}, q[:]))
				must(w.Remove(t.Context(), []index.Quad{q}))
			} else {
				must(w.Intern(t.Context(), terms, q[:]))
				must(w.Add(t.Context(), []index.Quad{q}))
			}
		}
		_, _, err := w.Apply(t.Context())
		must(err)
		must(Maintain(t.Context(), w, index.Mark{}, index.Asserted))
		state = w.State()

		want, got := map[rdf.Quad]bool{}, map[rdf.Quad]bool{}
		for _, q := range state.Quads(index.Asserted) {
			for term := q.Object; term.Kind() == rdf.KindTriple; {
				subject, predicate, object := term.Parts()
				for i, part := range []rdf.Term{subject, predicate, object} {
					want[rdf.Quad{Subject: term, Predicate: value.Integer(int64(i + 1)).Term(), Object: part, Graph: q.Graph}] = true
				}
				term = object
			}
		}
		for _, q := range state.Quads(index.Parts) {
			got[q] = true
		}
		if !maps.Equal(got, want) {
			t.Fatalf("after round %d the index has %v, want %v", round, got, want)
		}
	}
}
