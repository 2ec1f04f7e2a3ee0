package rdfio_test

import (
	"context"
	"fmt"
	"io"
	"strings"
	"testing"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdfio"
)

func TestJSONLD(t *testing.T) {
	const start = `{"@context": {"@version": 1.1, "@vocab": "e:", "é": "http://h/é/", "names": {"@container": "@language"},
		"data": {"@type": "@json"}, "child": {"@reverse": "parent"}}, "@id": "e:s", `
	for members, want := range map[string]string{
		`"p": [true, 2.0, 12345678901234567891, 9.3, 1e21, null]`: `:s :p true, 2, 12345678901234567891, 9.3E0, 1.0E21.`,
		`"p": {"@list": [1, {"@list": []}, {"q": "ü 100%"}]}`:     `:s :p (1 () [:q "ü 100%"]).`,
		`"@graph": [{"@id": "_:a", "p": {"@id": "_:a"}}], "p": 1`: `:s {_:a :p _:a} :s :p 1.`,
		`"child": {"@id": "é:ü"}, "@included": [{"@type": "T"}]`:  `<http://h/é/ü> :parent :s. [a :T].`,
		`"data": {"é": [1.0, "<\n"], "a": null}`:                  `:s :data '{"a":null,"é":[1,"<\\n"]}'^^rdf:JSON.`,
		`"http://my_host/100%": {"@id": "http://localhost/a"}`:    `:s <http://my_host/100%> <http://localhost/a>.`,
	} {
		assertSame(t, trig(t, want), mustParse(t, start+members+"}", as("jsonld")))
	}
	quads := mustParse(t, start+`"names": {"pt-BR": "a"}, "p": [{"@value": "b", "@language": "DE"}, {"@value": "c", "@language": "de"}]}`, as("jsonld"))
	for i, want := range []string{"pt-BR", "DE", "de"} {
		if got := quads[i].Object.Language(); got != want {
			t.Errorf("got the language %q, want %q", got, want)
		}
	}
}

func TestRemoteContexts(t *testing.T) {
	const document = `[{"@context": "e:good", "@id": "e:s", "p": 1}, {"@context": "e:good", "@id": "e:s", "p": 2}]`
	opts := as("jsonld")
	if _, err := parse(t, document, opts); asFault(t, err).Reason != fault.Denied {
		t.Errorf("got %v, want a refusal", err)
	}
	fetches := 0
	opts.FetchContext = func(_ context.Context, iri string) (io.ReadCloser, error) {
		fetches++
		contexts := map[string]string{"e:good": `{"@context": {"p": "e:p"}}`, "e:loop": `{"@context": ["e:good", "e:loop"]}`}
		return io.NopCloser(strings.NewReader(contexts[iri])), nil
	}
	if assertSame(t, trig(t, ":s :p 1, 2."), mustParse(t, document, opts)); fetches != 1 {
		t.Errorf("the context was fetched %d times", fetches)
	}
	if _, err := parse(t, `{"@context": "e:loop"}`, opts); !strings.Contains(asFault(t, err).Message, "includes itself") {
		t.Errorf("got %v", err)
	}
}

func withRemotes(contexts map[string]string) rdfio.Options {
	opts := as("jsonld")
	opts.FetchContext = func(_ context.Context, iri string) (io.ReadCloser, error) {
		return io.NopCloser(strings.NewReader(`{"@context": ` + contexts[iri] + "}")), nil
	}
	return opts
}

func TestRemoteContextsReferToOthers(t *testing.T) {
	opts := withRemotes(map[string]string{
		"http://h/a/one":   `["../b/two", {"@base": "e:ignored/", "p": {"@id": "e:p", "@context": "one"}}]`,
		"http://h/b/two":   `{"@import": "three", "q": "e:near"}`,
		"http://h/b/three": `{"q": "e:far", "r": "e:r"}`,
		"http://h/bad":     "{\n\"p\": 1}",
	})
	opts.Base = "http://h/data"
	assertSame(t, trig(t, "<http://h/s> :p [:near 1; :r 2]."), mustParse(t, `{"@context": "a/one", "@id": "s", "p": {"q": 1, "r": 2}}`, opts))
	if _, err := parse(t, `{"@context": "bad"}`, opts); !strings.Contains(asFault(t, err).Error(), "http://h/bad: line 2, column 6") {
		t.Errorf("got %v", err)
	}
	opts.MaxJSONLDSize = 100
	if _, err := parse(t, `{"@context": "a/one"}`, opts); asFault(t, err).Limit != "max-jsonld-size" {
		t.Errorf("got %v", err)
	}
}

func TestJSONLDResolvesAsTurtleDoes(t *testing.T) {
	for _, c := range [][3]string{
		{"tag:books", "one", "tag:one"},
		{"urn:shelf/top", "low", "urn:shelf/low"},
		{"http://h//a//b", "c", "http://h//a//c"},
		{"http://h/a/./b?q", "#f", "http://h/a/./b?q#f"},
		{"http://h/a/..", "?q", "http://h/a/..?q"},
		{"http://h/a#old", "", "http://h/a"},
		{"HTTP://H/é%/b", "x//%7e(y)#", "HTTP://H/é%/x//%7e(y)#"},
	} {
		want := trig(t, "<"+c[2]+"> :p <"+c[2]+">.")
		members := fmt.Sprintf(`"@id": %q, "e:p": {"@id": %[1]q}}`, c[1])
		assertSame(t, want, mustParse(t, fmt.Sprintf(`{"@context": {"@base": %q}, `, c[0])+members, as("jsonld")))
		assertSame(t, want, mustParse(t, "{"+members, rdfio.Options{Name: "a.jsonld", Base: c[0]}))
	}
}

// jsonld returns a document about :s, whose vocabulary is ":". Its members are on the second line.
func jsonld(terms, members string) string {
	return `{"@context": [{"@vocab": "e:", "@base": "e:"}, {` + terms + `}], "@id": "e:s",` + "\n" + members + "}"
}

func TestJSONLDContexts(t *testing.T) {
	for name, c := range map[string][3]string{
		"prefixes": {
			`"a": "b:x/", "b": "e:b#", "word": "e:w", "forced": {"@id": "e:f", "@prefix": true}, "off": null`,
			`"a:p": 1, "word:p": 2, "forced:p": 3, "off": 4, "@later": 5`, `:s <e:b#x/p> 1; <word:p> 2; :fp 3.`,
		},
		"aliases": {
			`"id": "@id", "is": "@type", "v": "@value"`, `"is": "A", "@type": ["B"], "p": [{"id": "is"}, {"v": "1", "is": "D"}]`,
			`:s a :A, :B; :p :is, "1"^^:D.`,
		},
		"coercion": {
			`"T": "e:Term", "i": {"@type": "@id"}, "v": {"@type": "@vocab"}, "d": {"@type": "D"}, "n": {"@type": "@none"}`,
			`"i": ["T", 1], "v": "T", "d": ["x", true, 0.5], "n": "x"`, `:s :i :T, 1; :v :Term; :d "x"^^:D, "true"^^:D, "5.0E-1"^^:D; :n "x".`,
		},
		"languages": {
			`"@language": "en", "de": {"@language": "de"}, "no": {"@language": null}, "m": {"@container": "@language"}`,
			`"p": ["a", 1, {"@value": "b"}], "de": "c", "no": "d", "m": {"fr": ["e", null], "@none": "f"}`,
			`:s :p "a"@en, 1, "b"; :de "c"@de; :no "d"; :m "e"@fr, "f".`,
		},
		"what is dropped": {``, `"p": [null, {"@value": null}, {"@language": "en"}, {"@set": [[1]]}], "@graph": [2, {"@list": [3]}]`, `:s :p 1.`},
		"lists": {
			`"l": {"@container": "@list"}, "m": {"@container": "@list"}, "n": {"@container": "@list"}, "o": {"@container": "@list"}`,
			`"l": [1, [2], null], "m": 3, "n": {"@list": [4]}, "o": null`, `:s :l (1 (2)); :m (3); :n (4).`,
		},
		"reverse": {`"r": {"@reverse": "p"}`, `"@reverse": {"q": {"@id": "a"}, "r": {"@id": "b"}}`, `:a :q :s. :s :p :b.`},
		"index maps": {
			`"i": {"@container": "@index"}, "j": {"@container": "@index", "@index": "k"}`,
			`"i": {"a": 1}, "j": {"b": {"@id": "x"}, "@none": {"@id": "y"}}`, `:s :i 1; :j :x, :y. :x :k "b".`,
		},
		"id and type maps": {
			`"i": {"@container": "@id"}, "t": {"@container": "@type"}, "T": {"@context": {"p": "e:ofT"}}`,
			`"i": {"a": {"p": 1}, "b": {"@id": "c"}}, "t": {"T": ["d", {"p": 2}]}`, `:s :i :a, :c; :t :d, [a :T; :ofT 2]. :a :p 1. :d a :T.`,
		},
		"graph containers": {
			`"g": {"@container": "@graph"}, "h": {"@container": ["@graph", "@id"]}`,
			`"g": {"@id": "a", "p": 1}, "h": {"x": {"@id": "b", "p": 2}, "y": {"@graph": {"@id": "c", "p": 3}}}`,
			`:s :g _:g; :h :x, :y. _:g {:a :p 1} :x {:b :p 2} :y {:c :p 3}`,
		},
		"a null context in a graph container": {
			`"@protected": true, "p": "e:outer", "g": {"@container": "@graph", "@context": null}`,
			`"g": {"@id": "e:a", "p": 1, "e:q": 2}, "p": 3`, `:s :g _:g; :outer 3. _:g {:a :q 2}`,
		},
		"a scoped context on an alias of @nest": {
			`"box": {"@id": "@nest", "@context": {"@vocab": "e:box-"}}`, `"box": [{"p": 1, "@nest": {"q": 2}}], "p": 3`,
			`:s :box-p 1; :box-q 2; :p 3.`,
		},
		"a property's context propagates": {
			`"in": {"@context": {"p": "later"}}, "later": "e:inner"`, `"in": {"p": {"p": 1}}, "p": 2`, `:s :in [:inner [:inner 1]]; :p 2.`,
		},
		"a type's context does not": {
			`"B": {"@context": {"p": "e:ofB"}}, "A": {"@context": {"p": "e:ofA", "@base": "e:a/"}}`,
			`"@type": ["B", "A"], "p": [{"@id": "x"}, {"@id": "y", "p": 1}]`, `:s a :A, :B; :ofB <e:a/x>, :y. :y :p 1.`,
		},
		"unless it says so": {`"A": {"@context": {"@propagate": true, "p": "e:ofA"}}`, `"@type": "A", "p": {"p": 1}`, `:s a :A; :ofA [:ofA 1].`},
		"a protected term may be repeated": {
			`"@protected": true, "p": "e:x"`, `"q": {"@context": {"p": {"@id": "e:x"}}, "p": 1}`, `:s :q [:x 1].`,
		},
		"reserved words are ignored": {`"p": {"@reverse": "@later"}, "@soon": 1`, `"p": 1`, `:s :p 1.`},
	} {
		t.Run(name, func(t *testing.T) { assertSame(t, trig(t, c[2]), mustParse(t, jsonld(c[0], c[1]), as("jsonld"))) })
	}
}

func TestJSONLDRefusals(t *testing.T) {
	for _, c := range [][3]string{
		{``, `"p": {"@list": [1, {"@id": 2}]}`, "line 2, column 28: invalid JSON-LD: @id must be a string"},
		{``, `"p": {"@set": [1, {"@value": []}]}`, "line 2, column 30: invalid JSON-LD: @value must be"},
		{``, `"p": {"@value": "x", "@type": ["A", "B"]}`, "must be one string"},
		{``, `"p": {"@value": "x", "@type": "A", "@language": "en"}`, "cannot have @language"},
		{``, `"p": {"@value": 1, "@language": "en"}`, "only a string"},
		{``, `"p": {"@value": 1, "q": 2}`, `@value cannot have "q"`},
		{``, `"p": {"@list": [], "@id": "a"}`, `cannot have "@id"`},
		{``, `"@reverse": {"p": 1}`, "a reverse property cannot have a value"},
		{``, `"@included": [1]`, "must have node objects"},
		{``, `"@nest": 1`, "must have objects"},
		{``, `"p": {"@id": "@later"}`, `line 2, column 14: "@later" is not an absolute IRI`},
		{`"@base": "e:<>/"`, `"p": {"@id": "a"}`, "an IRI cannot contain '<'"},
		{`"id": "@id"`, `"id": "a"`, "has @id twice"},
		{`"g": {"@container": "@graph"}`, `"g": 1`, "cannot have a value"},
		{`"p": {"@id": null, "@protected": true}`, `"q": {"@context": {"p": "e:p"}}`, `the term "p" is protected`},
		{`"@protected": true, "p": "e:p"`, `"q": {"@context": null}`, "cannot clear protected terms"},
		{`"unused": {"@context": {"p": {"@container": "@bag"}}}`, `"p": 1`, "@container must be"},
		{`"p": {"@container": ["@list", "@set"]}`, `"p": 1`, "these keywords together"},
		{`"a": "b:x", "b": "a:x"`, `"p": 1`, "depends on itself"},
		{`"e:p": "e:q"`, `"p": 1`, "cannot stand for another"},
		{`"": "e:p"`, `"p": 1`, "cannot be empty"},
		{`"@type": {}`, `"p": 1`, "@type cannot be defined"},
		{`"@context": {"p": "e:q"}`, `"p": 1`, "@context cannot be defined"},
		{`"@vocab": null, "p": {}`, `"p": 1`, "has no @id"},
		{`"@base": null`, `"p": {"@context": {"@base": "a/"}}`, "no base IRI (--base)"},
	} {
		_, err := parse(t, jsonld(c[0], c[1]), as("jsonld"))
		if e := asFault(t, err); e.Reason != fault.Syntax || e.Line == 0 || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %v", c, err)
		}
	}
}

func repeat(count int, format string) string {
	parts := make([]string, count)
	for i := range parts {
		parts[i] = fmt.Sprintf(format, i, i+1)
	}
	return strings.Join(parts, ", ")
}

func TestJSONLDCannotMultiplyALongIRI(t *testing.T) {
	long := `"@vocab": "e:` + strings.Repeat("x", 1<<20) + `"`
	doubling := map[string]string{"e:30": "[]"}
	for i := range 30 {
		doubling[fmt.Sprint("e:", i)] = fmt.Sprintf(`["e:%d", "e:%[1]d"]`, i+1)
	}
	for name, c := range map[string][2]string{
		"terms":           {jsonld(long+", "+repeat(200, `"t%[1]d": {}`), `"p": 1`), "128 MiB"},
		"keys":            {jsonld(long, repeat(200, `"p%d": %d`)), "128 MiB"},
		"nesting":         {jsonld(long, strings.Repeat(`"p": {`, 200)+strings.Repeat("}", 200)), "128 MiB"},
		"remote contexts": {`{"@context": "e:0"}`, "128 MiB"},
		"prefixes":        {jsonld(repeat(2000, `"t%d": "t%d:/"`), `"p": 1`), "1000 deep"},
		"contexts":        {`{"@context": [` + repeat(5000, `{"t%d": "e:%d"}`) + "]}", "4000 contexts"},
	} {
		err := rdfio.Parse(t.Context(), strings.NewReader(c[0]), withRemotes(doubling), func(*algebrav1.Rows) error { return nil })
		if e := asFault(t, err); e.Reason != fault.LimitExceeded || e.Line == 0 || !strings.Contains(e.Message, c[1]) {
			t.Errorf("%s: got %.200v", name, err)
		}
	}

	// What is not in use at the same time does not add up.
	count := 0
	text := jsonld(long, `"@graph": [`+repeat(200, `{"@context": {"t%d": {}}, "p": %d}`)+"]")
	err := rdfio.Parse(t.Context(), strings.NewReader(text), as("jsonld"), func(quads *algebrav1.Rows) error {
		count += int(quads.GetCount())
		return nil
	})
	if err != nil || count != 200 {
		t.Errorf("got %d triples, %.200v", count, err)
	}
}

func TestJSONLDPlacesInALongDocument(t *testing.T) {
	const lines = 500
	text := `{"@id": "e:s", "e:p": [` + strings.Repeat("\r\n"+`{"é": 0, "@id": "ab"},`, lines) + "1]}"
	_, rejects, err := parseSkipping(t, text, as("jsonld"))
	if err != nil || len(rejects) != lines {
		t.Fatal(len(rejects), err)
	}
	for i, r := range rejects {
		if r.GetLine() != uint64(i+2) || r.GetColumn() != 17 {
			t.Fatalf("reject %d is %v", i, r)
		}
	}
}
