package store

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestDumpKeepsAGraphsQuadsTogether(t *testing.T) {
	s := openEmpty(t)
	mustLoad(t, s, people(0, 10))
	for _, test := range []struct {
		graphs *algebrav1.Graphs
		quads  int
		order  []rdf.Term
	}{
		{everyGraph, 40, []rdf.Term{"", ex("graph", 0), ex("graph", 1)}},
		{&algebrav1.Graphs{DefaultGraph: true}, 30, []rdf.Term{""}},
		{&algebrav1.Graphs{AllNamed: true}, 10, []rdf.Term{ex("graph", 0), ex("graph", 1)}},
		{&algebrav1.Graphs{Named: string(ex("graph", 1))}, 5, []rdf.Term{ex("graph", 1)}},
	} {
		quads, err := dumpQuads(t.Context(), s, test.graphs)
		noError(t, err)
		var graphs []rdf.Term
		for _, quad := range quads {
			graphs = append(graphs, quad.Graph)
		}
		if graphs = slices.Compact(graphs); len(quads) != test.quads || !slices.Equal(graphs, test.order) {
			t.Errorf("%v: %d quads in %v", test.graphs, len(quads), graphs)
		}
	}
	for _, missing := range []rdf.Term{ex("none"), ex("name")} {
		if _, err := dumpQuads(t.Context(), s, &algebrav1.Graphs{Named: string(missing)}); reasonOf(err) != fault.NotFound {
			t.Errorf("%s: got %v", missing, err)
		}
	}
}

func TestDumpStreamsOneSnapshot(t *testing.T) {
	s, ctx := openEmpty(t), t.Context()
	quads := people(0, 10)
	for i := range 6000 {
		quads = append(quads, triple(ex("s"), ex("p"), rdf.String(fmt.Sprint(i, strings.Repeat(".", 500)))))
	}
	mustLoad(t, s, quads)
	if err := s.Dump(ctx, everyGraph, func(*algebrav1.Rows) error { return io.EOF }); !errors.Is(err, io.EOF) {
		t.Errorf("emit's error came back as %v", err)
	}
	var batches, count int
	noError(t, s.Dump(ctx, everyGraph, func(batch *algebrav1.Rows) error {
		count += int(batch.GetCount())
		if batches++; batches > 1 {
			return nil
		}
		noError(t, deleteQuads(ctx, s, quads...))
		_, err := s.Compact(ctx)
		return err
	}))
	if batches < 3 || batches > 4 || count != len(quads) {
		t.Errorf("%d of %d quads came in %d batches", count, len(quads), batches)
	}
}

func TestSummary(t *testing.T) {
	s := openEmpty(t)
	mustLoad(t, s, append(people(0, 10), triple(ex("person", 0), rdf.IRI(rdf.RDFType), rdf.Blank("class"))))
	noError(t, deleteQuads(t.Context(), s, people(0, 1)[1:]...))
	summary, err := s.Summary(t.Context())
	noError(t, err)
	got := fmt.Sprint(summary.GetTriples(), summary.GetNamedGraphs(), summary.GetPredicates(), summary.GetTerms(), summary.GetSizeBytes() > 0)
	for _, top := range slices.Concat(summary.GetTopPredicates(), summary.GetTopClasses()) {
		got += fmt.Sprint(" ", top.GetIri()[strings.LastIndexAny(top.GetIri(), "/#")+1:], "=", top.GetCount())
	}
	if want := "38 2 4 40 true type=11 name=9 knows=9 age=9 Class0=4 Class1=3 Class2=3"; got != want {
		t.Errorf("got %s\nwant %s", got, want)
	}
}
