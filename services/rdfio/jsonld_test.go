package rdfio_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdfio"
	"github.com/rosie-sparql/rosie/services/syntax"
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
	opts.FetchContext = func(_ context.Context, iri string) (io.ReadCloser, string, error) {
		fetches++
		contexts := map[string]string{"e:good": `{"@context": {"p": "e:p"}}`, "e:loop": `{"@context": ["e:good", "e:loop"]}`}
		return io.NopCloser(strings.NewReader(contexts[iri])), iri, nil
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
	opts.FetchContext = func(_ context.Context, iri string) (io.ReadCloser, string, error) {
		return io.NopCloser(strings.NewReader(`{"@context": ` + contexts[iri] + "}")), iri, nil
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
	if _, err := parse(t, `{"@context": "bad"}`, opts); !strings.Contains(asFault(t, err).Error(), "http://h/bad: line 2, column 5") {
		t.Errorf("got %v", err)
	}
	inFile := opts
	inFile.Base = rdfio.FileIRI("/data/a.jsonld")
	if _, err := parse(t, `{"@context": "c.jsonld"}`, inFile); !strings.Contains(asFault(t, err).Message, `"file:///data/c.jsonld" is a file`) {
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

func TestJSONLDScopedContexts(t *testing.T) {
	const scopedType = `"T": {"@context": {"v": "@value", "p": "e:ofT"}}, `
	for name, c := range map[string][3]string{
		"on a map indexed by a property": {
			`"m": {"@container": "@index", "@index": "name", "@context": {"unit": "e:u", "name": "e:inner"}}`,
			`"m": {"speed": {"@id": "a", "unit": "rpm"}}`, `:s :m :a. :a :name "speed"; :u "rpm".`,
		},
		"on a type map":     {`"t": {"@container": "@type", "@context": {"@vocab": "e:f"}}`, `"t": {"A": {"p": 1}}`, `:s :t [a :A; :fp 1].`},
		"on a nest":         {`"box": {"@id": "@nest", "@context": {"@vocab": "e:box-"}}`, `"box": {"p": 1}, "p": 2`, `:s :box-p 1; :p 2.`},
		"null on a list":    {`"l": {"@container": "@list", "@context": null}`, `"l": [1, {"p": 2}]`, `:s :l (1 []).`},
		"null on reverse":   {`"r": {"@reverse": "p", "@context": [null]}`, `"r": {"@id": "e:a", "q": 1}`, `:a :p :s.`},
		"of its own term":   {`"p": {"@context": {"p": {"@container": "@list"}}}`, `"p": {"p": [1]}`, `:s :p [:p (1)].`},
		"relative @vocab":   {`"p": {"@context": {"@vocab": "a"}}`, `"p": {"q": 1}`, `:s :p [:aq 1].`},
		"relative @base":    {`"p": {"@context": {"@base": "a/"}}`, `"p": {"@id": "b"}`, `:s :p <e:a/b>.`},
		"on a scalar":       {`"p": {"@context": {"@language": "de"}}`, `"p": "a", "q": "b"`, `:s :p "a"@de; :q "b".`},
		"beside an id map":  {scopedType + `"i": {"@container": "@id"}`, `"@type": "T", "i": {"a": {"p": 1}}`, `:s a :T; :i :a. :a :p 1.`},
		"in a value":        {scopedType + `"q": "e:q"`, `"@type": "T", "p": {"@context": {}, "v": 1}`, `:s a :T; :ofT 1.`},
		"unused and remote": {`"unused": {"@context": "http://h/never-fetched"}`, `"p": 1`, `:s :p 1.`},
		"over a protected term": {
			`"@protected": true, "p": "e:p", "in": {"@context": {"p": "e:q"}}`, `"in": {"p": 1}`, `:s :in [:q 1].`,
		},
	} {
		t.Run(name, func(t *testing.T) { assertSame(t, trig(t, c[2]), mustParse(t, jsonld(c[0], c[1]), as("jsonld"))) })
	}
}

func TestJSONLDOddities(t *testing.T) {
	for _, c := range [][3]string{
		{`"j": {"@container": "@index", "@type": "@json"}`, `"j": {"a": 1}`, `:s :j '{"a":1}'^^rdf:JSON.`},
		{`"j": {"@container": "@list", "@type": "@json"}`, `"j": [1, 2]`, `:s :j ('[1,2]'^^rdf:JSON).`},
		{`"i": {"@container": "@index"}, "list": "@list"`, `"i": {"@context": "a", "list": 1}`, `:s :i "a", 1.`},
		{`"is": "@type"`, `"@type": "A", "is": ["B"], "@nest": {"@type": ["C"]}`, `:s a :A, :B, :C.`},
		{`"p": {"@reverse": "@later"}`, `"p": 1`, `:s :p 1.`},
		{`"b": null`, `"b:p": 1`, `:s <b:p> 1.`},
		{`"b": "_:b"`, `"@type": "b:c", "p": {"@id": "_:bc"}`, `:s a _:x; :p _:x.`},
		{``, `"p": {"@list": null}, "q": {"@list": [[1], {"@set": [2, 3]}]}`, `:s :p (); :q (1 2 3).`},
		{`"l": {"@container": "@list"}`, `"l": {"@set": [1, [2]]}, "@nest": {"l": {"@value": null}}`, `:s :l (1 (2)).`},
		{``, `"p": {"@value": 1, "q": null, "r": {"@value": null}}`, `:s :p 1.`},
		{`"g": {"@container": ["@graph", "@index"], "@index": "k"}`, `"g": {"a": {"p": 1}}`, `:s :g _:g. _:g :k "a". _:g {[] :p 1}`},
	} {
		t.Run(c[1], func(t *testing.T) { assertSame(t, trig(t, c[2]), mustParse(t, jsonld(c[0], c[1]), as("jsonld"))) })
	}
	assertSame(t, trig(t, "[] :p 1."), mustParse(t, `{"e:q": null, "@graph": {"e:p": 1}}`, as("jsonld")))
}

// In each case "^" marks where the error must point.
func TestInvalidJSONLD(t *testing.T) {
	for _, c := range [][3]string{
		{``, `"p": {"@list": [1, {"@id": ^2}]}`, "@id must be a string (invalid @id value)"},
		{``, `"p": {"@set": [1, {"@value": ^[]}]}`, "invalid value object value"},
		{``, `"p": {"@index": "i", "@set": [1, {"@list": [], ^"@id": "a"}]}`, "invalid set or list object"},
		{``, `"@graph": {"@set": [{"p": 1}, {"@id": ^2}]}`, "invalid @id value"},
		{`"all": "set", "set": "@set"`, `"p": {"@list": [{"q": {"all": [1, {"@id": ^2}]}}]}`, "invalid @id value"},
		{`"i": {"@container": "@id"}`, `"i": {"a": {"@set": {"@id": ^2}}}`, "invalid @id value"},
		{``, `"p": {"@value": "x", "@type": ^["A", "B"]}`, "invalid typed value"},
		{``, `"p": {"@value": "x", ^"@type": "A", "@language": "en"}`, "invalid value object"},
		{``, `"p": {"@value": ^1, "@language": "en"}`, "invalid language-tagged value"},
		{``, `"p": {"@value": "x", "@language": ^"e n"}`, "not a language tag"},
		{``, `"p": {"@value": "x", "@direction": ^"up"}`, "invalid base direction"},
		{``, `"p": {"@value": 1, ^"q": 2}`, "invalid value object"},
		{``, `"p": {"@list": [], ^"@type": "A"}`, `an object with @list cannot have "@type"`},
		{``, `"@type": ["A", ^1]`, "invalid type value"},
		{``, `"@reverse": {"p": ^1}`, "invalid reverse property value"},
		{``, `"@reverse": {^"@id": "a"}`, "invalid reverse property map"},
		{``, `"@reverse": ^[]`, "invalid @reverse value"},
		{``, `"@included": ^1`, "invalid @included value"},
		{``, `"@included": {"@list": ^[1]}`, "invalid @included value"},
		{``, `"@nest": ^1`, "invalid @nest value"},
		{``, `"p": {"@id": ^"@later"}`, "is not an absolute IRI"},
		{``, `^"_:p": 1`, "a blank node cannot be a predicate"},
		{`"@base": "e:<>/"`, `"p": {"@id": ^"a"}`, "an IRI cannot contain '<'"},
		{`"id": "@id"`, `^"id": "a"`, "colliding keywords"},
		{`"g": {"@container": "@graph"}`, `"g": ^1`, "cannot have a value"},
		{`"t": {"@container": "@type"}`, `"t": {"A": ^1}`, "cannot have a value"},
		{`"m": {"@container": "@language"}`, `"m": {"en": [^1]}`, "invalid language map value"},
		{`"p": {"@id": null, "@protected": true}`, `"q": {"@context": {"p": ^"e:p"}}`, `the term "p" is protected`},
		{`"@protected": true, "p": "e:p"`, `"q": {"@context": {"p": ^null}, "p": 1}`, "protected term redefinition"},
		{`"@protected": true, "p": "e:p", "T": {"@context": {"p": ^"e:q"}}`, `"@type": "T"`, "protected term redefinition"},
		{`"@protected": true, "p": "e:p"`, `"q": {"@context": ^null}`, "invalid context nullification"},
		{`"unused": {"@context": {"p": {"@container": ^"@bag"}}}`, `"p": 1`, "invalid container mapping"},
		{`"p": {"@container": ^["@list", "@set"]}`, `"p": 1`, "invalid container mapping"},
		{`"p": {"@container": ^1}`, `"p": 1`, "invalid container mapping"},
		{`"a": ^"b:x", "b": "a:x"`, `"p": 1`, "cyclic IRI mapping"},
		{`"e:p": ^"e:q"`, `"p": 1`, "invalid IRI mapping"},
		{`"": ^"e:p"`, `"p": 1`, "cannot be empty"},
		{`"p": ^1`, `"p": 1`, "invalid term definition"},
		{`"p": {^"@value": 1}`, `"p": 1`, "invalid term definition"},
		{`"@type": ^{}`, `"p": 1`, "keyword redefinition"},
		{`"@context": ^{"p": "e:q"}`, `"p": 1`, "keyword redefinition"},
		{`"@version": ^1.0`, `"p": 1`, "invalid @version value"},
		{`"@import": ^[]`, `"p": 1`, "invalid @import value"},
		{`"@vocab": null, "p": ^{}`, `"p": 1`, "the context has no @vocab"},
		{`"@base": null`, `"p": {"@context": {"@base": ^"a/"}, "@id": "b"}`, "invalid base IRI"},
		{`"@base": null, "@vocab": null`, `"e:p": {"@context": {"@vocab": ^"#"}, "q": 1}`, "invalid vocab mapping"},
	} {
		before, after, _ := strings.Cut(jsonld(c[0], c[1]), "^")
		line, column := syntax.Position([]byte(before), len(before))
		_, err := parse(t, before+after, as("jsonld"))
		e, ok := errors.AsType[*fault.Error](err)
		if !ok || e.Reason != fault.Syntax || e.Line != line || e.Column != column || !strings.Contains(e.Message, c[2]) {
			t.Errorf("%q: got %v, want it at %d:%d", c, err, line, column)
		}
	}
}

func TestARepeatedKeyIsSkipped(t *testing.T) {
	opts := withRemotes(map[string]string{"e:c": "{\"p\": \"e:old\",\n\"p\": \"e:p\"}"})
	quads, rejects, err := parseSkipping(t, `{"@context": "e:c", "@id": "e:a", "p": {"p": 1}, "@id": "e:s", "\u0070": 2, "p": 3}`, opts)
	if err != nil {
		t.Fatal(err)
	}
	assertSame(t, trig(t, ":s :p 3."), quads)
	var got []string
	for _, r := range rejects {
		got = append(got, fmt.Sprintf("%s %d:%d %s", r.GetDocument(), r.GetLine(), r.GetColumn(), r.GetText()))
	}
	want := []string{`data.jsonld 1:50 "@id": "e:a"`, `data.jsonld 1:64 "p": {"p": 1}`, `data.jsonld 1:77 "\u0070": 2`, `e:c 2:1 "p": "e:old"`}
	if !slices.Equal(got, want) {
		t.Errorf("got the rejects %q, want %q", got, want)
	}
}

// A store has these numbers from earlier releases. The order is that of the expanded form with sorted keys.
func TestJSONLDNumbersBlankNodesInAFixedOrder(t *testing.T) {
	opts := as("jsonld")
	opts.Identity = "one"
	quads := mustParse(t, jsonld(`"b": "e:a", "r": {"@reverse": "z"}, "i": {"@container": "@index"}, "g": {"@container": "@graph"}`,
		`"l": {"@list": [{"n": 13}, null, {"n": 11}]}, "i": {"y": {"n": 9}, "x": {"n": 8}}, "g": {"n": 7}, "b": {"n": 5}, "a": {"n": 4},
		"r": {"n": 3}, "@included": {"n": 2}, "@graph": [{}, {"n": null}, {"n": 1}]`), opts)
	count := 0
	for _, q := range quads {
		if q.Predicate.Value() != "e:n" {
			continue
		}
		if count++; !strings.HasSuffix(q.Subject.Value(), "n"+q.Object.Value()) {
			t.Errorf("node %s is %s", q.Object.Value(), q.Subject.Value())
		}
	}
	if count != 10 {
		t.Errorf("got %d nodes", count)
	}
}

func TestAJSONLiteralIsNotExpanded(t *testing.T) {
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
	remotes := map[string]string{"e:30": "{}", "e:long": "{" + long + "}", "f:40": "{}"}
	for i := range 30 {
		remotes[fmt.Sprint("e:", i)] = fmt.Sprintf(`["e:%d", "e:%[1]d"]`, i+1)
	}
	for i := range 40 {
		remotes[fmt.Sprint("f:", i)] = fmt.Sprintf(`"f:%d"`, i+1)
	}
	opts := withRemotes(remotes)
	opts.MaxJSONLDSize = 3 << 20
	const held, expanded = "in use here expand to more than 128 MiB", "larger than 192 MiB"
	for name, c := range map[string][2]string{
		"terms":        {jsonld(long+", "+repeat(200, `"t%[1]d": {}`), `"p": 1`), held},
		"keys":         {jsonld(long, repeat(200, `"p%d": %d`)), held},
		"nesting":      {jsonld(long, strings.Repeat(`"p": {`, 200)+strings.Repeat("}", 200)), held},
		"a remote IRI": {`{"@context": "e:long", ` + repeat(200, `"p%d": %d`) + "}", held},
		"values":       {jsonld(`"a": "b:/", "b": `+iri, `"@type": [`+repeat(200, `"a:%d%d"`)+"]"), expanded},
		"uses":         {jsonld(long, `"@graph": [`+repeat(200, `{"@context": {"t%d": {}, "u%d": null}}`)+"]"), expanded},
		"doubling":     {`{"@context": "e:0"}`, "4000 contexts"},
		"remotes":      {`{"@context": "f:0"}`, "32 remote contexts"},
		"depth":        {strings.Repeat("[", 2000) + strings.Repeat("]", 2000), "nest more than 1000 deep"},
		"prefixes":     {jsonld(repeat(2000, `"t%d": "t%d:/"`), `"p": 1`), "1000 terms"},
		"contexts":     {`{"@context": [` + repeat(5000, `{"t%d": "e:%d"}`) + "]}", "4000 contexts"},
	} {
		err := rdfio.Parse(t.Context(), strings.NewReader(c[0]), opts, func(*algebrav1.Rows) error { return nil })
		if e := asFault(t, err); e.Reason != fault.LimitExceeded || e.Line == 0 || !strings.Contains(e.Message, c[1]) {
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

// Processing the remote context for each object would pass the limit on expansion many times over.
func TestALargeContextIsProcessedOnce(t *testing.T) {
	opts := withRemotes(map[string]string{"e:large": "{" + repeat(3000, `"t%d": "e:%d"`) + "}"})
	opts.MaxJSONLDSize = 1 << 20
	if quads := mustParse(t, "["+repeat(5000, `{"@context": ["e:large", {"own": "e:%d"}], "own": 1, "t0": %d}`)+"]", opts); len(quads) != 10_000 {
		t.Errorf("got %d triples", len(quads))
	}
}

func TestJSONLDStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	opts, rejects := as("jsonld"), 0
	opts.OnInvalid = func(*rosiev1.Reject) error {
		rejects++
		cancel()
		return nil
	}
	text := `{"e:p": [` + repeat(100, `{"@id": "%d %d"}`) + "]}"
	err := rdfio.Parse(ctx, strings.NewReader(text), opts, func(*algebrav1.Rows) error { return nil })
	if !errors.Is(err, context.Canceled) || rejects != 1 {
		t.Errorf("got %v after %d rejects", err, rejects)
	}
}
