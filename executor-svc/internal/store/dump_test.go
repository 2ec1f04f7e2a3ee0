package store

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

func dumped(t *testing.T, r *Repository, graphs *algebrav1.Graphs, sent func() error) (quads []rdf.Quad, err error) {
	err = r.Dump(t.Context(), graphs, func(batch *algebrav1.Rows) error {
		table, err := rows.Open(batch, 4)
		check(t, err)
		for i := range table.Len {
			quads = append(quads, table.Quad(i))
		}
		return sent()
	})
	return quads, err
}

func TestDumpKeepsAGraphsAndASubjectsQuadsTogether(t *testing.T) {
	r := open(t, Config{BlockKeys: 5, Grace: noUpkeep})
	graphs := []rdf.Term{"", iri("g"), rdf.Blank("h")}
	var all []rdf.Quad
	for i := range 90 {
		all = append(all, rdf.Quad{Subject: iri("s", i%7), Predicate: iri("p", i%4), Object: counter("", i).Object, Graph: graphs[i%3]})
	}
	insert(t, r, all[:60]...)
	check(t, r.writes.Merge(t.Context()))
	insert(t, r, all[60:]...)
	for asked, want := range map[*algebrav1.Graphs][]rdf.Term{
		{DefaultGraph: true, AllNamed: true}: graphs, {AllNamed: true}: graphs[1:], {DefaultGraph: true}: graphs[:1],
		{Named: string(graphs[2])}: graphs[2:], {DefaultGraph: true, Named: string(graphs[1])}: graphs[:2], {}: nil,
	} {
		got, err := dumped(t, r, asked, func() error { return nil })
		check(t, err)
		if len(got) != 30*len(want) || !maps.Equal(setOf(got), setOf(setOf(all).where(func(q rdf.Quad) bool { return slices.Contains(want, q.Graph) }))) {
			t.Errorf("%v gave %v", asked, got)
		}
		subjects := slices.CompactFunc(got, func(a, b rdf.Quad) bool { return a.Graph == b.Graph && a.Subject == b.Subject })
		if len(subjects) != 7*len(want) || !slices.EqualFunc(slices.CompactFunc(subjects, func(a, b rdf.Quad) bool { return a.Graph == b.Graph }), want,
			func(q rdf.Quad, graph rdf.Term) bool { return q.Graph == graph }) {
			t.Errorf("%v is not grouped", asked)
		}
	}
	for _, missing := range []rdf.Term{iri("unknown"), iri("s", 1)} {
		if _, err := dumped(t, r, &algebrav1.Graphs{DefaultGraph: true, Named: string(missing)}, nil); !hasReason(err, fault.NotFound) {
			t.Errorf("%s gave %v", missing, err)
		}
	}
}

func TestDumpStreamsOneSnapshot(t *testing.T) {
	r := open(t, Config{TermCache: 1 << 20})
	var quads []rdf.Quad
	for i := range 12 {
		quads = append(quads, triple("s", "p", rdf.String(strings.Repeat(fmt.Sprint(i%10), 400_000+i))))
	}
	insert(t, r, quads...)
	check(t, r.writes.Merge(t.Context()))
	stop, batches := errors.New("stop"), 0
	if _, err := dumped(t, r, &algebrav1.Graphs{DefaultGraph: true}, func() error { return stop }); !errors.Is(err, stop) {
		t.Errorf("got %v", err)
	}
	got, err := dumped(t, r, &algebrav1.Graphs{DefaultGraph: true}, func() error {
		batches++
		update(t, r, quads, numbered("new", 1, ""))
		_, err := r.Compact(t.Context())
		return err
	})
	if err != nil || batches < 4 || !maps.Equal(setOf(got), setOf(quads)) {
		t.Errorf("%d quads came in %d batches: %v", len(got), batches, err)
	}
}

func TestSummary(t *testing.T) {
	r := open(t, Config{BlockKeys: 4, Grace: noUpkeep})
	typed := func(s string, class rdf.Term) rdf.Quad {
		return rdf.Quad{Subject: iri(s), Predicate: rdf.IRI(rdf.RDFType), Object: class, Graph: iri("h")}
	}
	insert(t, r, append(numbered("a", 100, iri("g")), typed("a1", iri("C")), typed("a2", iri("C")), typed("a1", iri("D")), typed("a1", rdf.Blank("e")))...)
	check(t, r.writes.Merge(t.Context()))
	update(t, r, numbered("a", 30, iri("g"))[29:], numbered("b", 1, ""))
	s, err := r.Summary(t.Context())
	check(t, err)
	got := fmt.Sprint(s.GetTriples(), s.GetNamedGraphs(), s.GetPredicates(), s.GetTerms(), s.GetSizeBytes() > 0)
	for _, entry := range slices.Concat(s.GetTopPredicates(), s.GetTopClasses()) {
		got += fmt.Sprint(" ", entry.GetIri(), "=", entry.GetCount())
	}
	if want := "104 2 4 211 true urn:p0=35 urn:p1=33 urn:p2=32 " + rdf.RDFType + "=4 urn:C=2 urn:D=1"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
