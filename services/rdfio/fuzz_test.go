package rdfio_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/ulikunitz/xz"
	"google.golang.org/protobuf/proto"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdfio"
)

const (
	lineSeed   = "<e:s> <e:p> \"a\\u00e9\\n\"@en-GB . # c\r\n_:a.b <e:p> \"1\"^^<e:\\u0074> .\n"
	turtleSeed = "@prefix : <e:> . BASE <http://h/a/>\n<../s> a :T\\.%20; :p ( 1 -.5 1e3 true [ :q '''x\n''', \"y\"^^:D ] ), _:b .\n"
)

func FuzzNTriples(f *testing.F) { fuzz(f, "nt", lineSeed) }
func FuzzNQuads(f *testing.F) {
	fuzz(f, "nq", lineSeed+"<e:s> <e:p> _:o _:g .", `<e:s> <e:p> ""@ninechars .`)
}

func FuzzTurtle(f *testing.F) { fuzz(f, "ttl", lineSeed, turtleSeed) }
func FuzzTriG(f *testing.F) {
	fuzz(f, "trig", turtleSeed+":g { :s :p :o . [] :p 1 } GRAPH [] { :s :p 'x'@en } {}")
}

func FuzzRDFXML(f *testing.F) {
	fuzz(f, "rdf", `<?xml version="1.0" encoding="latin1"?><!DOCTYPE a [<!ENTITY x "e:&#65;">]>`+rdfXML(
		`<e:T rdf:ID="a" xml:base="http://h/" xml:lang="en" e:p="&x;"><rdf:li rdf:ID="r" rdf:resource="b"/>
		<e:p rdf:parseType="Collection"><e:T rdf:nodeID="n"/></e:p><e:p rdf:parseType="Literal"><e:b a="1"/><!--c--></e:p>
		<e:p rdf:parseType="Resource"><e:q rdf:datatype="e:D"><![CDATA[x]]></e:q></e:p></e:T>`))
}

func FuzzJSONLD(f *testing.F) {
	fuzz(f, "jsonld", `{"@context": {"@vocab": "e:", "@base": "http://h/", "j": {"@type": "@json"}, "l": {"@container": "@list"}},
		"@id": "é", "@type": "T", "j": {"a": [1.5]}, "l": [true, {"@value": "x", "@language": "en-GB"}],
		"@graph": [{"@id": "_:a", "@reverse": {"p": {"@id": "e:o"}}}]}`, jsonld(
		`"@protected": true, "T": {"@context": [{"@propagate": true, "x": "e:x/"}]}, "n": "@nest",
		"g": {"@container": ["@graph", "@index"], "@context": null}, "i": {"@container": "@index", "@index": "k"},
		"t": {"@container": "@type"}, "m": {"@container": "@language"}, "r": {"@reverse": "p", "@type": "@vocab"}`,
		`"n": {"x:p": {"@set": [{"@list": ["a"]}]}}, "g": {"a": {"e:p": 1}}, "i": {"@none": {}, "b": [{}]}, "t": {"T": "c"},
		"m": {"en": "d"}, "r": "T", "@included": {"@type": ["T"], "x:q": {"@value": 1, "@type": "D"}}`))
}

// fuzz checks that any text gives quads or a fault, that skipping agrees with failing on what is invalid, and that what
// was read can be written and read again.
func fuzz(f *testing.F, ending string, seeds ...string) {
	f.Helper()
	for _, seed := range seeds {
		mustParse(f, seed, as(ending))
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		strict, strictErr := parse(t, text, as(ending))
		quads, rejects, err := parseSkipping(t, text, as(ending))
		if (strictErr == nil) != (err == nil && len(rejects) == 0) || strictErr == nil && len(strict) != len(quads) {
			t.Fatalf("%d quads and %v, but when skipping %d quads, %v and %v", len(strict), strictErr, len(quads), rejects, err)
		}
		for _, reject := range rejects {
			if _, err := proto.Marshal(reject); err != nil {
				t.Fatal(err)
			}
		}
		if strictErr != nil {
			if _, err := proto.Marshal(asFault(t, strictErr).GRPCStatus().Proto()); err != nil {
				t.Fatal(err)
			}
		}
		if len(quads) < 200 {
			assertRoundTrips(t, quads)
		}
	})
}

// FuzzArchive checks that any archive gives quads or a fault, and that one that is cut off does not pass for whole.
func FuzzArchive(f *testing.F) {
	magics := []string{"\x1F\x8B", "\x28\xB5\x2F\xFD", "BZh9", "\xFD7zXZ\x00"}
	for kind, archives := range [][]string{
		{compress(f, "gzip", lineSeed)},
		{compress(f, "zstd", lineSeed)},
		{bzip2Sample(f, "nt")},
		{compress(f, "xz", lineSeed), string(inBlocks(f, xz.WriterConfig{NoCheckSum: true}))},
	} {
		for _, archive := range archives {
			mustParse(f, archive, as("nt"))
			f.Add(uint8(kind), archive[len(magics[kind]):])
			f.Add(uint8(kind), archive[len(magics[kind]):]+archive)
		}
	}
	opts := as("nt")
	opts.MaxDecompressedSize = 1 << 20
	f.Fuzz(func(t *testing.T, kind uint8, rest string) {
		archive := magics[int(kind)%len(magics)] + rest
		_, _, err := parseSkipping(t, archive, opts)
		if err == nil {
			_, _, err = parseSkipping(t, archive[:len(archive)-1], opts)
		}
		if _, err := proto.Marshal(asFault(t, err).GRPCStatus().Proto()); err != nil {
			t.Fatal(err)
		}
	})
}

func BenchmarkParse(b *testing.B) {
	var lines strings.Builder
	for i := range 50_000 {
		fmt.Fprintf(&lines, "<http://example.org/people/person%d> <http://example.org/vocabulary#knows> <http://example.org/people/person%d> .\n", i/4, i*7%9973)
		fmt.Fprintf(&lines, "<http://example.org/people/person%d> <http://example.org/vocabulary#note%d> \"Note number %d\" .\n", i/4, i%4, i)
	}
	quads := mustParse(b, lines.String(), as("nt"))
	for _, ending := range endings {
		b.Run(ending, func(b *testing.B) {
			text := []byte(mustWrite(b, quads, ending))
			b.SetBytes(int64(len(text)))
			b.ReportAllocs()
			for b.Loop() {
				if err := rdfio.Parse(b.Context(), bytes.NewReader(text), as(ending), func(*algebrav1.Rows) error { return nil }); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(len(quads)*b.N)/b.Elapsed().Seconds(), "triples/s")
		})
	}
}
