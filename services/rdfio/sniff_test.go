package rdfio_test

import (
	"context"
	"io"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio"
)

func TestContentOutranksTheName(t *testing.T) {
	const triple, owl = "<http://h/s> :p 1.", `xmlns="http://www.w3.org/2002/07/owl#" xmlns:rdf="` + rdf.RDF + `"`
	turtleFamily, others := []string{"nt", "nq", "ttl", "trig"}, []string{"owl", "rdf", "json"}
	for _, c := range []struct {
		text, want string
		endings    []string
	}{
		{"\uFEFF# A licence.\r\n\r\n@prefix : <e:> . <http://h/s> :p 1 .", triple, others},
		{"prefix e: <e:> <http://h/s> e:p 1 .", triple, others},
		{"BASE <http://h/> <s> <e:p> 1 .", triple, others},
		{"<http://h/s> <e:p> \"<b>x</b>\" .", `<http://h/s> :p "<b>x</b>".`, others},
		{"<urn:a:b> <e:p> 1 .", "<urn:a:b> :p 1.", others},
		{"_:a <e:p> 1 .", "[] :p 1.", others},
		{"[] a <e:T> .", "[] a :T.", others},
		{"<http://h/g> { <http://h/s> <e:p> 1 }", "<http://h/g> {" + triple + "}", others},
		{`<e:s> <e:p> "a \" b"@en <e:g> .`, `:g {:s :p 'a " b'@en}`, others},
		{`{"@id": "http://h/s", "e:p": 1}`, triple, append(turtleFamily, "rdf")},
		{` [ {"@id": "http://h/s", "e:p": 1}]`, triple, append(turtleFamily, "rdf")},
		{"<?xml version='1.0' encoding='latin1'?><!-- c -->" + rdfXML("<e:T/>"), "[] a :T.", append(turtleFamily, "json")},
		// These only look like something else.
		{`<Ontology ` + owl + ` rdf:about="e:o"><imports rdf:resource="e:i"/></Ontology>`,
			"PREFIX owl: <http://www.w3.org/2002/07/owl#> :o a owl:Ontology; owl:imports :i.", []string{"owl"}},
		{"<html> <e:p> 1 .", "<e:html> :p 1.", []string{"ttl"}},
		{"{ <http://h/s> <e:p> 1 }", triple, []string{"trig"}},
		{"<s> a '<!DOCTYPE html>' .", ":s a '<!DOCTYPE html>'.", []string{"ttl"}},
		{"[]", "", []string{"json"}},
	} {
		for _, ending := range c.endings {
			opts := as(ending)
			opts.Base = "e:"
			assertSame(t, trig(t, c.want), mustParse(t, c.text, opts))
			assertSame(t, trig(t, c.want), mustParse(t, compress(t, "gzip", c.text), opts))
		}
	}
}

func TestOnlyAGivenFormatOutranksTheContent(t *testing.T) {
	const text = "<http://h/s> <e:p> 1 ."
	assertSame(t, trig(t, text), mustParse(t, text, rdfio.Options{MediaType: "application/rdf+xml"}))
	_, err := parse(t, text, rdfio.Options{Format: formatOf(t, "rdf")})
	if got := asFault(t, err).Message; got != "this is Turtle, TriG or N-Triples, but its format was given as RDF/XML" {
		t.Errorf("got %s", got)
	}
}

func TestWhatIsNotRDFIsNamed(t *testing.T) {
	const owl = `<Ontology xmlns="http://www.w3.org/2002/07/owl#" `
	for text, want := range map[string]string{
		`<?xml version="1.0"?>` + owl + `ontologyIRI="e:o"/>`:                                  "OWL/XML",
		owl + `xmlns:rdf="` + rdf.RDF + `"><!-- c --><Prefix name="" IRI="e:"/></Ontology>`:    "OWL/XML",
		"# c\nPrefix(:=<e:>)\nOntology(<e:o>)":                                                 "OWL's functional syntax",
		"Ontology (\n)":                                                                        "OWL's functional syntax",
		"Prefix: : <e:>\nOntology: <e:o>":                                                      "OWL's Manchester syntax",
		"format-version: 1.2\n":                                                                "an OBO file",
		"version https://git-lfs.github.com/spec/v1\n":                                         "a Git LFS pointer",
		"\n\n<!doctype HTML>\n<meta charset=utf-8>":                                            "an HTML page",
		"<HTML>\r\n<HEAD><TITLE>404</TITLE>":                                                   "an HTML page",
		`<?xml version="1.0"?><html xmlns="http://www.w3.org/1999/xhtml"><head></head></html>`: "an HTML page",
		`<sparql xmlns="http://www.w3.org/2005/sparql-results#"><head/></sparql>`:              "the result of a SELECT",
	} {
		for _, ending := range endings {
			// Skipping must not make an empty load of it.
			_, _, err := parseSkipping(t, text, as(ending))
			if e := asFault(t, err); e.Reason != fault.Syntax || !strings.HasPrefix(e.Message, "this is "+want) {
				t.Errorf("%q as %s: got %v", text, ending, err)
			}
		}
	}
}

func TestARemoteContextThatIsAPageIsNamed(t *testing.T) {
	opts := as("jsonld")
	opts.FetchContext = func(_ context.Context, iri string) (io.ReadCloser, string, error) {
		return io.NopCloser(strings.NewReader("<!DOCTYPE html>")), iri, nil
	}
	const want = `data.jsonld: line 1, column 14: the remote context "e:page" is an HTML page, not JSON-LD`
	if _, err := parse(t, `{"@context": "e:page"}`, opts); asFault(t, err).Error() != want {
		t.Errorf("got %v", err)
	}
}
