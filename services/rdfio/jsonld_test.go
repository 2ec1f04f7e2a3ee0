package rdfio_test

import (
	"context"
	"io"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/services/fault"
)

func TestJSONLD(t *testing.T) {
	const start = `{"@context": {"@version": 1.1, "@vocab": "e:", "é": "http://h/é/", "names": {"@container": "@language"},
		"data": {"@type": "@json"}, "child": {"@reverse": "parent"}}, "@id": "e:s", `
	for members, want := range map[string]string{
		`"p": [true, 2.0, 12345678901234567891, 0.5, 1e21, null]`: `:s :p true, 2, 12345678901234567891, 5.0E-1, 1.0E21.`,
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
