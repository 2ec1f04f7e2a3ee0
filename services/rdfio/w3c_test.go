package rdfio_test

import (
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio/rdftest"
)

func TestW3C(t *testing.T) {
	for suite, count := range map[string]int{
		"rdf-n-triples": 70, "rdf-n-quads": 87, "rdf-turtle": 313, "rdf-trig": 356, "rdf-xml": 166,
	} {
		t.Run(suite, func(t *testing.T) {
			entries := rdftest.Entries(t, rdftest.Base+"rdf/rdf11/"+suite+"/manifest.ttl")
			if len(entries) != count {
				t.Errorf("the manifest has %d tests, want %d", len(entries), count)
			}
			for _, entry := range entries {
				t.Run(entry.Get(rdftest.MF+"name").Value(), func(t *testing.T) { runW3C(t, entry) })
			}
		})
	}
}

func runW3C(t *testing.T, entry rdftest.Node) {
	t.Helper()
	got, err := rdftest.Read(t, entry.Get(rdftest.MF+"action").Value())
	kind := entry.Get(rdf.RDFType).Value()
	if strings.HasSuffix(kind, "NegativeSyntax") {
		if e := asFault(t, err); e.Reason != fault.Syntax || e.Line == 0 || e.Column == 0 {
			t.Fatalf("got %v, want a syntax error with a place", err)
		}
		return
	}
	if err != nil {
		t.Fatal(err)
	}
	if !strings.HasSuffix(kind, "PositiveSyntax") {
		want, err := rdftest.Read(t, entry.Get(rdftest.MF+"result").Value())
		if err != nil {
			t.Fatal(err)
		}
		assertSame(t, want, got)
	}
	assertRoundTrips(t, got)
}
