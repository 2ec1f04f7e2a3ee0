package loading_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

func TestJSONLD(t *testing.T) {
	system := harness.Start(t, harness.Options{})
	const site = `{"@context": {"@vocab": "e:"}, "@id": "e:site", "name": "Mill",` + "\n"
	dir := writeFiles(t, map[string]string{
		"thing.jsonld": `{"@context": {"@vocab": "e:", "actions": {"@container": "@index", "@index": "title", "@context": {"safe": "e:isSafe"}}},
			"@id": "e:lamp", "actions": {"toggle": {"@id": "e:a", "safe": false}}}`,
		"repeated.jsonld": site + `"name": "Old Mill"}`,
		"template.jsonld": site + `"search": {"@id": "http://h/find?q={words}"}}`,
		"invalid.jsonld":  site + `"owner": {"@context": {"born": {"@container": "@bag"}}}}`,
	})

	t.Run("a scoped context on an indexed map", func(t *testing.T) {
		assertContains(t, system.Run("", "load", filepath.Join(dir, "thing.jsonld")).Must(), "Loaded 3 triples")
		assertHolds(t, system, `<e:lamp> <e:actions> <e:a> . <e:a> <e:title> "toggle" ; <e:isSafe> false .`)
	})

	for name, c := range map[string]struct{ message, rejected, holds string }{
		"repeated.jsonld": {`line 2, column 1: the key "name" is given twice`, `\"name\": \"Mill\"`, `<e:site> <e:name> "Old Mill" .`},
		"template.jsonld": {`line 2, column 19: "http://h/find?q={words}" is not an IRI`, "{words}", `<e:site> <e:name> "Mill" .`},
	} {
		t.Run(name, func(t *testing.T) {
			system.Run("", "update", "DROP ALL").Must()
			path, rejects := filepath.Join(dir, name), filepath.Join(t.TempDir(), "rejects.jsonl")
			refused := system.Run("", "load", path)
			assertContains(t, refused.Stderr, c.message)
			assertContains(t, refused.Stderr, "--skip-invalid")
			assertHolds(t, system, "")

			assertContains(t, system.Run("", "load", "--skip-invalid", "--rejects", rejects, path).Must(), "Skipped 1 invalid statement")
			assertContains(t, readFile(t, rejects), c.rejected)
			assertHolds(t, system, c.holds)
		})
	}

	t.Run("what cannot be skipped", func(t *testing.T) {
		stderr := system.Run("", "load", filepath.Join(dir, "invalid.jsonld")).Stderr
		assertContains(t, stderr, "invalid.jsonld: line 2, column 47: invalid JSON-LD: @container must be")
		assertContains(t, stderr, "(invalid container mapping)\n")
	})
}

func TestAContextBehindALinkHeader(t *testing.T) {
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" {
			w.Header().Set("Link", `</docs/context.jsonld>; rel="alternate"; type="application/ld+json"`)
		}
		_, _ = io.WriteString(w, map[string]string{
			"/":                    "<!DOCTYPE html><title>A vocabulary</title>",
			"/docs/context.jsonld": `{"@context": ["more.jsonld", {"name": "e:name"}]}`,
			"/docs/more.jsonld":    `{"@context": {"age": "e:age"}}`,
		}[r.URL.Path])
	}))
	defer web.Close()
	system := harness.Start(t, harness.Options{Flags: []string{"--allow-remote", web.Listener.Addr().String()}})
	system.Run(`{"@context": "`+web.URL+`", "@id": "e:ann", "name": "Ann", "age": 7}`, "load", "--format", "jsonld", "-").Must()
	assertHolds(t, system, `<e:ann> <e:name> "Ann" ; <e:age> 7 .`)
}
