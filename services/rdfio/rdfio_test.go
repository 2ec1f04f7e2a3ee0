package rdfio_test

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio"
	"github.com/rosie-sparql/rosie/services/rdfio/rdftest"
)

// endings names the formats in these tests.
var endings = []string{"nt", "nq", "ttl", "trig", "rdf", "jsonld"}

func as(ending string) rdfio.Options { return rdfio.Options{Name: "data." + ending} }

func formatOf(t testing.TB, ending string) rosiev1.RdfFormat {
	t.Helper()
	format, err := rdfio.FormatNamed(ending)
	if err != nil {
		t.Fatal(err)
	}
	return format
}

func parse(t testing.TB, text string, opts rdfio.Options) (quads []rdf.Quad, err error) {
	t.Helper()
	err = rdfio.ParseQuads(t.Context(), strings.NewReader(text), opts, func(q rdf.Quad) error {
		quads = append(quads, q)
		return nil
	})
	return quads, err
}

func mustParse(t testing.TB, text string, opts rdfio.Options) []rdf.Quad {
	t.Helper()
	quads, err := parse(t, text, opts)
	if err != nil {
		t.Fatalf("%v\n%.2000s", err, text)
	}
	return quads
}

func parseSkipping(t testing.TB, text string, opts rdfio.Options) (quads []rdf.Quad, rejects []*rosiev1.Reject, err error) {
	t.Helper()
	opts.OnInvalid = func(r *rosiev1.Reject) error {
		rejects = append(rejects, r)
		return nil
	}
	quads, err = parse(t, text, opts)
	return quads, rejects, err
}

func write(t testing.TB, quads []rdf.Quad, ending string) (string, error) {
	t.Helper()
	var out bytes.Buffer
	w := rdfio.NewWriter(&out, formatOf(t, ending))
	for _, q := range quads {
		if err := w.Write(q); err != nil {
			return "", err
		}
	}
	err := w.Close()
	return out.String(), err
}

func mustWrite(t testing.TB, quads []rdf.Quad, ending string) string {
	t.Helper()
	text, err := write(t, quads, ending)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func asFault(t testing.TB, err error) *fault.Error {
	t.Helper()
	e, ok := errors.AsType[*fault.Error](err)
	if !ok {
		t.Fatalf("got %v, want a fault", err)
	}
	return e
}

func assertSame(t testing.TB, want, got []rdf.Quad) {
	t.Helper()
	if diff := rdftest.Diff(want, got); diff != "" {
		t.Fatal(diff)
	}
}

// assertRoundTrips writes quads in each format and reads them again. Only named graphs, triple terms in JSON-LD, and
// RDF/XML may be refused.
func assertRoundTrips(t testing.TB, quads []rdf.Quad) {
	t.Helper()
	named := slices.ContainsFunc(quads, func(q rdf.Quad) bool { return q.Graph != "" })
	quoting := slices.ContainsFunc(quads, func(q rdf.Quad) bool { return q.Object.Kind() == rdf.KindTriple })
	for _, ending := range endings {
		text, err := write(t, quads, ending)
		if err != nil && (ending == "rdf" || quoting && ending == "jsonld" || named && !rdfio.HasGraphs(formatOf(t, ending))) {
			continue
		}
		if err != nil {
			t.Fatal(err)
		}
		// N-Triples alone refuses some literals, and its error says how to load them.
		if ending == "nt" {
			if _, err := parse(t, text, as(ending)); err != nil && strings.Contains(err.Error(), "give the format as N-Quads") {
				ending = "nq"
			}
		}
		if diff := rdftest.Diff(quads, mustParse(t, text, as(ending))); diff != "" {
			t.Fatalf("%s\n%.2000s", diff, text)
		}
	}
}
