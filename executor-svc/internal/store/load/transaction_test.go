package load_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// large makes a transaction of a few dozen quads a large one.
var large = store.Config{MaxLoggedQuads: 30, LoadMemory: 64 << 10, BlockKeys: 20}

func TestALargeTransactionSeesItsOwnChanges(t *testing.T) {
	s, ctx := openEmpty(t, large), t.Context()
	s.load(people(0, 100))
	var inGraph, left []rdf.Quad
	for _, quad := range people(50, 600) {
		if quad.Graph == ex("graph", 0) {
			inGraph = append(inGraph, quad)
		} else {
			left = append(left, quad)
		}
	}
	_, err := s.Write(ctx, func(w index.Writer) error {
		// Of the removals, 60 people are there; of the additions, 40 are still there after that.
		removed, added, err := change(ctx, w, slices.Concat(people(0, 60), people(590, 610)), people(50, 600))
		if err != nil || removed != 4*60 || added != 4*510 {
			return errors.Join(err, fmt.Errorf("removed %d and added %d", removed, added))
		}
		if err := holds(ctx, w.Reader(), people(50, 600)); err != nil {
			return err
		}
		if cleared, err := w.Clear(ctx, &algebrav1.Graphs{Named: string(ex("graph", 0))}); err != nil || cleared != uint64(len(inGraph)) {
			return errors.Join(err, fmt.Errorf("cleared %d of %d", cleared, len(inGraph)))
		}
		return holds(ctx, w.Reader(), left)
	})
	noError(t, err)
	s.want(left)
	open(t, s.config).want(left)
}

func TestAReaderOfALargeTransactionKnowsTheTermsThatCameAfterIt(t *testing.T) {
	s, ctx := openEmpty(t, large), t.Context()
	_, err := s.Write(ctx, func(w index.Writer) error {
		if _, _, err := change(ctx, w, nil, people(0, 300)); err != nil {
			return err
		}
		reader := w.Reader()
		var terms []rdf.Term
		var ids []value.ID
		// They are more than wait in memory.
		for i := range 300 {
			terms = append(terms, rdf.LangString(fmt.Sprint(i), "en"), ex("person", 2*i))
			again := make([]value.ID, len(terms))
			if err := w.Intern(ctx, terms, again); err != nil || !slices.Equal(again[:len(ids)], ids) {
				return errors.Join(err, errors.New("a term has changed its id"))
			}
			ids = again
			got := make([]rdf.Term, len(ids))
			if err := reader.Terms(ctx, ids, got); err != nil || !slices.Equal(got, terms) {
				return errors.Join(err, fmt.Errorf("the terms are %q", got))
			}
		}
		return nil
	})
	noError(t, err)
	s.want(people(0, 300))
}

func TestALargeTransactionThatFailsStoresNothing(t *testing.T) {
	s, ctx := openEmpty(t, large), t.Context()
	s.load(people(0, 100))
	failure := errors.New("failure")
	_, err := s.Write(ctx, func(w index.Writer) error {
		if _, _, err := change(ctx, w, people(0, 50), people(100, 400)); err != nil {
			return err
		}
		if cleared, err := w.Clear(ctx, everyGraph); err != nil || cleared != 4*350 {
			return errors.Join(err, fmt.Errorf("cleared %d", cleared))
		}
		return failure
	})
	if !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	s.want(people(0, 100))
}
