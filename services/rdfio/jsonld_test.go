package rdfio_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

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
		"http://h/bad":     "{\n\"\": 1}",
	})
	opts.Base = "http://h/data"
	assertSame(t, trig(t, "<http://h/s> :p [:near 1; :r 2]."), mustParse(t, `{"@context": "a/one", "@id": "s", "p": {"q": 1, "r": 2}}`, opts))
	if _, err := parse(t, `{"@context": "bad"}`, opts); !strings.Contains(asFault(t, err).Error(), "http://h/bad: line 2, column 1") {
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
		"nests": {`"box": "@nest"`, `"box": [{"p": 1, "@nest": {"q": 2}}], "p": 3`, `:s :p 1, 3; :q 2.`},
		"relative bases and vocabularies": {
			`"@base": "a//b/"`, `"p": {"@context": [null, {"@base": "e:x/y"}, {"@base": "z/w", "@vocab": ""}], "@id": "../é", "q": 1, "../r": 2},
			"": {"@id": "c"}`, `:s :p <e:x/é>; <e:> <e:a//b/c>. <e:x/é> <e:x/z/wq> 1; <e:x/z/w../r> 2.`,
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
		"reserved words are ignored": {`"p": {"@id": "@later"}, "@soon": "e:x"`, `"p": 1`, `:s :p 1.`},
	} {
		t.Run(name, func(t *testing.T) { assertSame(t, trig(t, c[2]), mustParse(t, jsonld(c[0], c[1]), as("jsonld"))) })
	}
}

// A case's message starts with "2:" if the error must point at the members, and with "1:" at the terms.
func assertRefused(t *testing.T, cases [][3]string) {
	t.Helper()
	for _, c := range cases {
		_, err := parse(t, jsonld(c[0], c[1]), as("jsonld"))
		e, ok := errors.AsType[*fault.Error](err)
		if !ok || e.Reason != fault.Syntax {
			t.Errorf("%q: got %v", c, err)
			continue
		}
		want, placed := strings.CutPrefix(c[2], fmt.Sprint(e.Line, ":"))
		if !strings.Contains(e.Message, want) || placed && e.Column == 0 {
			t.Errorf("%q: got %v", c, err)
		}
	}
}

func TestInvalidJSONLD(t *testing.T) {
	assertRefused(t, [][3]string{
		{``, `"p": {"@list": [1, {"@id": 2}]}`, "2:@id must be a string"},
		{``, `"p": {"@set": [1, {"@value": []}]}`, "2:@value must be a scalar"},
		{``, `"p": {"@index": "i", "@set": [1, {"@list": [], "@id": "a"}]}`, "2:a @list or @set has an invalid item"},
		{``, `"@graph": {"@set": [{"p": 1}, {"@id": 2}]}`, "2:@id must be a string"},
		{`"all": "set", "set": "@set"`, `"p": {"@list": [{"q": {"all": [1, {"@id": 2}]}}]}`, "2:@id must be a string"},
		{`"i": {"@container": "@id"}`, `"i": {"a": {"@set": {"@id": 2}}}`, "2:@id must be a string"},
		{``, `"p": {"@value": "x", "@type": ["A", "B"]}`, "2:must be one string"},
		{``, `"p": {"@value": "x", "@type": "A", "@language": "en"}`, "must not include @type with either @language"},
		{``, `"p": {"@value": 1, "@language": "en"}`, "only strings"},
		{``, `"p": {"@value": 1, "q": 2}`, "value object has unknown keys"},
		{``, `"p": {"@list": [], "@id": "a"}`, "may only contain @index"},
		{``, `"p": {"@list": [], "@type": "A"}`, `2:a list cannot have "@type"`},
		{``, `"@reverse": {"p": 1}`, "invalid reverse property value"},
		{``, `"@included": 1`, "must expand to node objects"},
		{``, `"@included": {"@list": [1]}`, "2:@list"},
		{``, `"@nest": 1`, "must be a node object"},
		{``, `"p": {"@id": "@later"}`, "is not an absolute IRI"},
		{`"@base": "e:<>/"`, `"p": {"@id": "a"}`, "an IRI cannot contain '<'"},
		{`"id": "@id"`, `"id": "a"`, "colliding keywords"},
		{`"g": {"@container": "@graph"}`, `"g": 1`, "cannot have a value"},
		{`"p": {"@id": null, "@protected": true}`, `"q": {"@context": {"p": "e:p"}}`, `1:the term "p" is protected`},
		{`"@protected": true, "p": "e:p"`, `"q": {"@context": {"p": null}, "p": 1}`, `2:the term "p" is protected`},
		{`"@protected": true, "p": "e:p"`, `"q": {"@context": null}`, "nullify a context with protected terms"},
		{`"unused": {"@context": {"p": {"@container": "@bag"}}}`, `"p": 1`, "invalid container mapping"},
		{`"p": {"@container": ["@list", "@set"]}`, `"p": 1`, "invalid container mapping"},
		{`"p": {"@container": 1}`, `"p": 1`, "a value of the wrong type"},
		{`"a": "b:x", "b": "a:x"`, `"p": 1`, "1:depends on itself"},
		{`"e:p": "e:q"`, `"p": 1`, "invalid IRI mapping"},
		{`"": "e:p"`, `"p": 1`, "1:cannot be empty"},
		{`"@type": {}`, `"p": 1`, "1:@type cannot be defined"},
		{`"@context": {"p": "e:q"}`, `"p": 1`, "1:@context cannot be defined"},
		{`"@vocab": null, "p": {}`, `"p": 1`, "without vocab mapping"},
		{`"@base": null`, `"p": {"@context": {"@base": "a/"}, "@id": "b"}`, `2:"b" is not an absolute IRI`},
		{`"@base": null, "@vocab": null`, `"e:p": {"@context": {"@vocab": "#"}, "q": 1}`, `"#q" is not an absolute IRI`},
	})
}

// These documents are valid, but json-gold would give other triples than the specification.
func TestUnsupportedJSONLD(t *testing.T) {
	const scopedType = `"T": {"@context": {"v": "@value"}}, `
	assertRefused(t, [][3]string{
		{`"box": {"@id": "@nest", "@context": {"@vocab": "e:box-"}}`, `"box": {"p": 1}`, "2:an alias of @nest"},
		{`"l": {"@container": "@list", "@context": null}`, `"l": [1]`, "2:a null context"},
		{`"r": {"@reverse": "p", "@context": [null]}`, `"r": {"@id": "e:a"}`, "2:a null context"},
		{`"g": {"@container": "@graph", "@context": null}`, `"g": {"g": {}}`, "within its own null context"},
		{`"p": {"@context": {"p": {"@container": "@list"}}}`, `"p": [1]`, "2:redefines its own term"},
		{`"p": {"@context": {"@vocab": "a/"}}`, `"p": {"q": 1}`, "1:a relative @vocab"},
		{`"p": {"@context": {"@base": "a/"}}`, `"p": {"@id": "b"}`, "1:a relative @base"},
		{`"p": {"@context": {"@vocab": "x:", "x": "http://h/"}}`, `"p": {"q": 1}`, "2:the prefix of its own @vocab"},
		{`"t": {"@container": "@type", "@context": {"@vocab": "f:"}}`, `"t": {"A": {}}`, "2:a type map"},
		{`"j": {"@container": "@index", "@type": "@json"}`, `"j": {"a": 1}`, "2:the @json term"},
		{`"i": {"@container": "@index"}`, `"i": {"@context": "a"}`, "2:as a key of the map"},
		{`"i": {"@container": "@index"}, "list": "@list"`, `"i": {"list": 1}`, "2:as a map's key"},
		{`"is": "@type"`, `"@type": "A", "is": ["B"]`, "2:a second key for @type"},
		{``, `"@type": "A", "@nest": {"@type": ["B"]}`, "2:a second key for @type"},
		{`"p": {"@reverse": "@later"}`, `"p": 1`, "@reverse value must be an absolute IRI"},
		{`"b": null`, `"b:p": 1`, "a prefix is null"},
		{``, `"p": {"@list": null}`, "a @list or @set has an invalid item"},
		{`"b": "_:b"`, `"@type": "b:c"`, "1:a blank node as the prefix"},
		{scopedType + `"i": {"@container": "@id"}`, `"@type": "T", "i": {"a": {"v": 1}}`, "2:an @id map"},
		{scopedType + `"q": "e:q"`, `"@type": "T", "p": {"@context": {}, "v": 1}`, "2:a value with @context"},
	})
	opts := withRemotes(map[string]string{"e:set": `{"all": "@set"}`, "e:null": "null"})
	for text, want := range map[string]string{
		`{"@context": "e:set", "e:p": {"all": [1]}}`:                                       "an alias of @set",
		`{"@context": {"e:p": {"@container": "@graph", "@context": "e:null"}}, "e:p": {}}`: "a null context",
	} {
		if _, err := parse(t, text, opts); !strings.Contains(asFault(t, err).Message, want) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func TestAJSONLiteralIsNotMasked(t *testing.T) {
	const value = `{"":"../%FE","@context":["a",{"@base":null,"@language":"DE","@version":1.1,"@vocab":""},{"@base":"b/"}],` +
		`"@list":[{"@index":"i","@set":1}]}`
	quads := mustParse(t, jsonld(`"j": {"@type": "@json"}`, `"j": `+value), as("jsonld"))
	if got := quads[0].Object.Value(); got != value {
		t.Errorf("got %s", got)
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
	iri := `"e:` + strings.Repeat("x", 1<<20) + `/"`
	long := `"@vocab": ` + iri
	doubling := map[string]string{"e:30": "[]", "e:long": "{" + long + "}"}
	for i := range 30 {
		doubling[fmt.Sprint("e:", i)] = fmt.Sprintf(`["e:%d", "e:%[1]d"]`, i+1)
	}
	opts := withRemotes(doubling)
	opts.MaxJSONLDSize = 4 << 20
	for name, c := range map[string][2]string{
		"terms":           {jsonld(long+", "+repeat(200, `"t%[1]d": {}`), `"p": 1`), "128 MiB"},
		"keys":            {jsonld(long, repeat(200, `"p%d": %d`)), "128 MiB"},
		"values":          {jsonld(`"a": "b:/", "b": `+iri, `"@type": [`+repeat(200, `"a:%d%d"`)+"]"), "128 MiB"},
		"nesting":         {jsonld(long, strings.Repeat(`"p": {`, 200)+strings.Repeat("}", 200)), "128 MiB"},
		"a remote IRI":    {`{"@context": "e:long", ` + repeat(200, `"p%d": %d`) + "}", "128 MiB"},
		"tiny values":     {`{"e:p": [` + strings.Repeat("1,", 1<<19) + "1]}", "128 MiB"},
		"remote contexts": {`{"@context": "e:0"}`, "1000 contexts"},
		"prefixes":        {jsonld(repeat(2000, `"t%d": "t%d:/"`), `"p": 1`), "1000 terms"},
		"contexts":        {`{"@context": [` + repeat(5000, `{"t%d": "e:%d"}`) + "]}", "1000 contexts"},
		"copies":          {"[" + repeat(15000, `{"@context": {"t%d": "e:%d"}}`) + "]", "too long"},
	} {
		_, err := parse(t, c[0], opts)
		if e := asFault(t, err); e.Reason != fault.LimitExceeded || !strings.Contains(e.Message, c[1]) {
			t.Errorf("%s: got %.200v", name, err)
		}
	}

	// A long IRI costs only where it is used.
	if quads := mustParse(t, jsonld(`"a": `+iri, `"a:p": 0, `+repeat(200, `"p%d": %d`)), opts); len(quads) != 201 {
		t.Errorf("got %d triples", len(quads))
	}
}

func TestJSONLDPlacesInALongDocument(t *testing.T) {
	const lines = 500
	text := `{"@id": "e:s", "e:p": [` + repeat(lines, "\r\n"+`{"é": 0, "@id": "a%[1]d"}`) + "]}"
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
