package rdfio_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio"
	"github.com/rosie-sparql/rosie/services/rows"
)

func rdfXML(content string) string {
	return `<rdf:RDF xmlns:rdf="` + rdf.RDF + `" xmlns:e="e:">` + "\n" + content + "\n</rdf:RDF>"
}

// trig parses expected quads, in which ":" stands for "e:".
func trig(t *testing.T, text string) []rdf.Quad {
	t.Helper()
	return mustParse(t, "PREFIX : <e:> PREFIX rdf: <"+rdf.RDF+"> PREFIX xsd: <"+rdf.XSD+"> "+text, as("trig"))
}

func TestErrorsNameThePlace(t *testing.T) {
	for _, c := range [][3]string{
		{"nt", "<e:s> <e:p> <e:o> .\r\n\r\n<e:é> <e:p> <e:a b> .", "data.nt: line 3, column 17: an IRI cannot contain ' '"},
		{"nt", "<e:s> <e:p> <e:o> <e:g> .", "line 1, column 19: expected \".\", found a fourth term, which needs N-Quads"},
		{"nq", "\r<e:s> <e:p> <e:o> # é", "line 2, column 19: expected a graph name"},
		{"ttl", "<e:s> <e:p> '''é\n\n''', x:o .", `line 3, column 6: the prefix "x:" is not declared`},
		{"ttl", "\n<e:s> <e:p> '''a\n\n", "line 2, column 13: the string has no closing quotes"},
		{"ttl", "<s> <e:p> 1 .", "line 1, column 1: the IRI \"s\" is relative, and there is no base IRI (--base)"},
		{"ttl", "<e:g> { <e:s> <e:p> 1 }", "graphs need TriG"},
		{"trig", "<e:g> { <e:s> <e:p> 1 .\n", "line 2, column 1: the document ends inside a graph"},
		{"rdf", rdfXML("<!--é--> <e:T rdf:about='e:a b'/>"), "line 2, column 10: \"e:a b\" is not an IRI"},
		{"rdf", rdfXML("<e:T></e:U>"), "line 2, column 6: malformed XML: <e:T> is closed by </e:U>"},
		{"rdf", rdfXML("<e:T e:p='1' e:p='2'/>"), "given twice"},
		{"rdf", rdfXML("<x:T/>"), "no declared namespace"},
		{"rdf", strings.TrimSuffix(rdfXML("<e:T/>"), "</rdf:RDF>"), "line 3, column 1: the document ends inside <rdf:RDF>"},
		{"rdf", "", "no XML element"},
		{"jsonld", "{\n \"é\": [1,]}", "line 2, column 10: malformed JSON"},
		{"jsonld", "{\"e:p\": 1", "line 1, column 10: malformed JSON: unexpected EOF"},
		{"jsonld", "{\"e:p\": 1,\n \"e:p\": 2}", `line 2, column 2: the key "e:p" is given twice`},
		{"jsonld", `{"e:p": "\ud83d\ude00\\ud800\ud800"}`, `line 1, column 29: \ud800 is not a Unicode character`},
		{"jsonld", "{\"e:p\":\n {\"@id\": \"o\"}}", `line 2, column 10: "o" is not an absolute IRI`},
		{"jsonld", `{"@id": 1, "e:p": 1}`, "invalid JSON-LD"},
		{"jsonld", `[{"name": "x"}]`, "JSON but not JSON-LD"},
		{"jsonld", `"http://e/document"`, "must be an object or an array"},
	} {
		if _, err := parse(t, c[1], as(c[0])); asFault(t, err).Reason != fault.Syntax || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%.80q: got %v, want %s", c[1], err, c[2])
		}
	}
}

func TestSkipInvalid(t *testing.T) {
	for _, c := range []struct {
		ending, text, want string
		// rejects are each a line, a column and the text.
		rejects []string
	}{
		{
			"nt", "<e:a> <e:p> <e:o> .\n<e:x> <e:y> \"\xE9\" .\n<e:x> <e:p> <e:z> . x\n<e:x> <e:p> <e:o> .",
			":a :p :o. :x :p :o.", []string{`2:14 <e:x> <e:y> "\xE9" .`, "3:21 <e:x> <e:p> <e:z> . x"},
		},
		{"nq", "<e:a> <e:p> <e:o> \"g\" .\n<e:a> <e:p> <e:o> <e:g> .", ":g {:a :p :o}", []string{`1:19 <e:a> <e:p> <e:o> "g" .`}},
		{
			"ttl", "<e:a> <e:p> 1, [ <e:q> 2 ],\n <e:b. c> ; <e:q> 'x. ' .\n<e:b> <e:p> 3 .",
			":b :p 3.", []string{"2:7 <e:a> <e:p> 1, [ <e:q> 2 ],\n <e:b. c> ; <e:q> 'x. ' ."},
		},
		{"ttl", "<e:a> <e:p> \"open .\n<e:b> <e:p> 3 .", ":b :p 3.", []string{`1:20 <e:a> <e:p> "open .`}},
		{"ttl", "<e:a> <e:p> '''\\q\n<e:x> <e:p> 1 .\n''' .\n<e:b> <e:p> 3 .", ":b :p 3.", []string{"1:16 <e:a> <e:p> '''\\q\n<e:x> <e:p> 1 .\n''' ."}},
		{"ttl", "<e:a> # \xE9\n<e:p> 1 .", ":a :p 1.", []string{`1:9 # \xE9`}},
		{
			"ttl", "PREFIX x: <e:>\nPREFIX x: <e: >\n<e:b> <e:p> 3 .\nx:a x:p 1 .",
			":b :p 3.", []string{"2:14 PREFIX x: <e: >", "4:1 x:a x:p 1 ."},
		},
		{
			"trig", "<e:g> { <e:a> <e:p> 1, x . <e:b> <e:p> 2 . <e:c> <e:p> } <e:d> <e:p> 3 .",
			":g {:b :p 2} :d :p 3.", []string{"1:24 <e:a> <e:p> 1, x .", "1:56 <e:c> <e:p>"},
		},
		{
			"trig", "<e:g g> { <e:a> <e:p> 1 . <e:b> <e:p> 2 . } <e:d> <e:p> 3 .",
			":d :p 3.", []string{"1:5 <e:g g> { <e:a> <e:p> 1 . <e:b> <e:p> 2 . }"},
		},
		{
			"rdf", rdfXML("<e:T e:p='1'><e:q xml:lang='?'>x</e:q></e:T>\n<e:T rdf:about='e:b'/>"),
			":b a :T.", []string{"2:14 <e:T e:p='1'><e:q xml:lang='?'>x</e:q></e:T>"},
		},
		{"jsonld", `{"@id": "e:a", "e:p": [{"@id": "e:b c"}, 1]}`, ":a :p 1.", []string{"1:32 <e:a> <e:p> <e:b c> ."}},
	} {
		t.Run(c.ending, func(t *testing.T) {
			quads, rejects, err := parseSkipping(t, c.text, as(c.ending))
			if err != nil {
				t.Fatal(err)
			}
			assertSame(t, trig(t, c.want), quads)
			var got []string
			for _, r := range rejects {
				got = append(got, fmt.Sprintf("%d:%d %s", r.GetLine(), r.GetColumn(), r.GetText()))
				if r.GetDocument() != "data."+c.ending || r.GetReason() == "" {
					t.Errorf("the reject lacks its document or reason: %v", r)
				}
			}
			if !slices.Equal(got, c.rejects) {
				t.Errorf("got the rejects %q, want %q", got, c.rejects)
			}
		})
	}
}

// The document spans several chunks and many buffers, whose ends fall at all points of a line.
func TestLargeDocument(t *testing.T) {
	const lines = 120_000
	for _, c := range [][2]string{{"nt", "\n"}, {"nq", "\r\n"}, {"nt", "\r"}, {"ttl", "\r\n"}} {
		var text strings.Builder
		for i := range lines {
			end := " ."
			if i%7 == 0 {
				end = " <e:refused> <e:x> ."
			}
			fmt.Fprintf(&text, `<http://example.org/é/%d> <http://example.org/property> "%d\u00e9"@en-GB%s%s`, i/3, i, end, c[1])
		}
		quads, rejects, err := parseSkipping(t, text.String(), as(c[0]))
		if err != nil || len(rejects) != (lines+6)/7 || len(quads)+len(rejects) != lines {
			t.Fatalf("%q: got %d quads, %d rejects, %v", c, len(quads), len(rejects), err)
		}
		for i, r := range rejects {
			if r.GetLine() != uint64(7*i+1) || !strings.Contains(r.GetText(), `"`+strconv.Itoa(7*i)+`\`) {
				t.Fatalf("%q: reject %d is %v", c, i, r)
			}
		}
		for i, q := range quads {
			n := i + i/6 + 1
			if q.Object != rdf.LangString(strconv.Itoa(n)+"é", "en-GB") || q.Subject != rdf.IRI("http://example.org/é/"+strconv.Itoa(n/3)) {
				t.Fatalf("%q: quad %d is %v", c, i, q)
			}
		}
	}
}

func TestTablesAreSmallAndHoldEachTermOnce(t *testing.T) {
	var text strings.Builder
	for i := range 100_000 {
		fmt.Fprintf(&text, "<e:s%d> <e:p> <e:\\u0073%d> .\n", i, i/2)
	}
	for _, ending := range []string{"nt", "ttl"} {
		tables := 0
		err := rdfio.Parse(t.Context(), strings.NewReader(text.String()), as(ending), func(quads *algebrav1.Rows) error {
			table, err := rows.Open(quads, 4)
			if tables++; len(slices.Compact(slices.Sorted(slices.Values(table.Terms)))) != len(table.Terms) || proto.Size(quads) > 1100<<10 {
				t.Errorf("%s: a table repeats a term, or has too many bytes: %d", ending, proto.Size(quads))
			}
			return err
		})
		if err != nil || tables < 2 {
			t.Errorf("%s: got %d tables, %v", ending, tables, err)
		}
	}
}

func TestBlankNodesAreScopedAndDoNotGrow(t *testing.T) {
	for _, ending := range endings {
		quads := mustParse(t, "_:a <e:p> _:é.1, _:n1, [], _:a .", as("ttl"))
		var sizes []int
		for range 4 {
			again := mustParse(t, mustWrite(t, quads, ending), as(ending))
			assertSame(t, quads, again)
			if again[0].Subject == quads[0].Subject {
				t.Fatalf("%s: two documents share %v", ending, again[0].Subject)
			}
			quads, sizes = again, append(sizes, len(again[0].Subject))
		}
		if slices.Max(sizes) != sizes[0] {
			t.Errorf("%s: the labels grow: %v", ending, sizes)
		}
	}
}

// A store has these labels from earlier starts, and maybe from earlier releases, so they must not change.
func TestAnIdentityFixesTheBlankNodes(t *testing.T) {
	for ending, c := range map[string][2]string{
		"nt":     {"_:a <e:p> _:b .", "_a _b"},
		"ttl":    {"[ <e:p> _:a ] <e:q> (1) .", "n1 _a n2 1 n2 nil n1 n2"},
		"rdf":    {rdfXML("<rdf:Description><e:p rdf:nodeID='a'/><e:q rdf:parseType='Resource'/></rdf:Description>"), "n1 _a n1 n2"},
		"jsonld": {`{"e:z": {"@id": "_:a"}, "e:y": {}, "e:x": {"@list": [1]}}`, "n2 1 n2 nil n1 n2 n1 n3 n1 _a"},
	} {
		opts := as(ending)
		opts.Identity = "one"
		quads := mustParse(t, c[0], opts)
		var labels []string
		for _, q := range quads {
			labels = append(labels, q.Subject.Value(), q.Object.Value())
		}
		if got := strings.NewReplacer("bo2jmhljvic5yapa", "", rdf.RDF, "").Replace(strings.Join(labels, " ")); got != c[1] {
			t.Errorf("%s: got %s, want %s", ending, got, c[1])
		}
		if opts.Identity = "two"; mustParse(t, c[0], opts)[0].Subject == quads[0].Subject {
			t.Errorf("%s: two documents share %v", ending, quads[0].Subject)
		}
	}
}

func TestGraphAndBase(t *testing.T) {
	for ending, c := range map[string][2]string{
		"nq":     {"<e:s> <e:p> <e:o> .\n<e:s> <e:p> <e:o> <e:h> .", ":g {:s :p :o} :h {:s :p :o}"},
		"trig":   {"<é> <e:p> 1 . <e:h> { <#x> <e:p> 2 }", ":g {<http://b/d/é> :p 1} :h {<http://b/d/f#x> :p 2}"},
		"rdf":    {rdfXML("<e:T rdf:about='../é'/>"), ":g {<http://b/é> a :T}"},
		"jsonld": {`{"@id": "../é%41%", "@type": "e:T"}`, ":g {<http://b/é%41%> a :T}"},
	} {
		opts := as(ending)
		opts.Base, opts.Graph = "http://b/d/f", rdf.IRI("e:g")
		assertSame(t, trig(t, c[1]), mustParse(t, c[0], opts))
	}
	for _, opts := range []rdfio.Options{{Name: "a.nt", Base: "d/"}, {Name: "a.nt", Graph: rdf.IRI("e:a b")}} {
		if _, err := parse(t, "", opts); asFault(t, err).Reason != fault.Invalid {
			t.Errorf("got %v", err)
		}
	}
}

func TestLimits(t *testing.T) {
	withText := func(size int) []rdf.Quad {
		return []rdf.Quad{{Subject: rdf.IRI("e:s"), Predicate: rdf.IRI("e:p"), Object: rdf.String(strings.Repeat("\t", size))}}
	}
	assertLimit := func(text string, opts rdfio.Options, limit string) {
		t.Helper()
		if _, _, err := parseSkipping(t, text, opts); asFault(t, err).Limit != limit {
			t.Errorf("%s: got %v, want the limit %s", opts.Name, err, limit)
		}
	}
	for _, ending := range endings {
		opts := as(ending)
		opts.MaxTermSize = 1000
		text := mustWrite(t, withText(1000), ending)
		mustParse(t, text, opts)
		assertLimit(mustWrite(t, withText(1001), ending), opts, "max-term-size")
		if ending != "jsonld" {
			assertLimit("<e:s> <e:p> '"+strings.Repeat("x", 5<<20), opts, "max-term-size")
		}
		opts.MaxDecompressedSize = int64(len(text))
		mustParse(t, compress(t, "zstd", text), opts)
		assertLimit(compress(t, "zstd", text+" "), opts, "max-decompressed-size")
	}
	assertLimit(`{"e:p": 1} `, rdfio.Options{Name: "a.jsonld", MaxJSONLDSize: 10}, "max-jsonld-size")
}

func TestNestingIsALimit(t *testing.T) {
	for ending, text := range map[string]string{
		"ttl":    "<e:s> <e:p> " + strings.Repeat("([<e:p>", 1e5),
		"rdf":    rdfXML(strings.Repeat("<e:T><e:p>", 1e4)),
		"jsonld": strings.Repeat("[", 2000) + strings.Repeat("]", 2000),
	} {
		_, err := parse(t, text, as(ending))
		if f := asFault(t, err); f.Reason != fault.LimitExceeded || f.Line == 0 || !strings.Contains(f.Message, "nest more than 1000 deep") {
			t.Errorf("%s: got %v", ending, err)
		}
	}
}

func TestNestingCannotMultiplyALongNamespace(t *testing.T) {
	long := "e:" + strings.Repeat("x", 1<<20)
	for ending, text := range map[string]string{
		"ttl": "PREFIX : <" + long + "> " + strings.Repeat("[ :p ", 900),
		"rdf": `<T xmlns="` + long + `">` + strings.Repeat("<p><T>", 450),
	} {
		err := rdfio.Parse(t.Context(), strings.NewReader(text), as(ending), func(*algebrav1.Rows) error { return nil })
		if asFault(t, err).Reason != fault.LimitExceeded {
			t.Errorf("%s: got %.200v", ending, err)
		}
	}
}
