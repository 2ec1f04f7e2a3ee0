package loading_test

import (
	"bytes"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

func TestFilesAsPeoplePublishThem(t *testing.T) {
	const turtle = "# An ontology.\n@prefix e: <e:> .\ne:a e:p 1 .\n"
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/rdf+xml")
		_, _ = io.WriteString(w, turtle)
	}))
	defer web.Close()
	dir := writeFiles(t, map[string]string{
		"misnamed/turtle.owl": turtle, "misnamed/lines.rdf": "<http://h/b> <e:p> <e:o> .\n", "misnamed/data.ttl": `{"@id": "e:c", "e:p": 3}`,
		"xml.owl":        `<Ontology xmlns="http://www.w3.org/2002/07/owl#"><Declaration><Class IRI="e:A"/></Declaration></Ontology>`,
		"functional.owl": "Prefix(:=<e:>)\nOntology(<e:o> Declaration(Class(:A)))\n",
		"page.ttl":       "<!DOCTYPE html>\n<html lang=en><title>data.ttl at main</title>",
		"my data/é.ttl":  "<> <e:p> <#part>, <../other> .",
	})
	system := harness.Start(t, harness.Options{Flags: []string{"--allow-remote", web.Listener.Addr().String()}})
	run := func(name string, test func(t *testing.T)) {
		system.Run("", "update", "DROP ALL").Must()
		t.Run(name, test)
	}
	assertLoads := func(t *testing.T, want string, args ...string) {
		t.Helper()
		if result := system.Run("", args...); result.ExitCode != 0 {
			t.Fatal(result.Stderr)
		}
		assertHolds(t, system, want)
	}

	run("wrong endings", func(t *testing.T) {
		misnamed := filepath.Join(dir, "misnamed")
		assertLoads(t, "<e:a> <e:p> 1 . <http://h/b> <e:p> <e:o> . <e:c> <e:p> 3 .", "load", misnamed)
		assertContains(t, system.Run("", "load", "--format", "rdfxml", filepath.Join(misnamed, "turtle.owl")).Stderr,
			"this is Turtle, TriG or N-Triples, but its format was given as RDF/XML")
	})
	run("LOAD with a wrong media type", func(t *testing.T) {
		assertLoads(t, "<e:a> <e:p> 1 .", "update", "LOAD <"+web.URL+"/turtle.owl>")
	})
	run("a form with a wrong ending", func(t *testing.T) {
		var body bytes.Buffer
		form := multipart.NewWriter(&body)
		file, _ := form.CreateFormFile("file", "turtle.owl")
		_, _ = io.WriteString(file, turtle)
		_ = form.Close()
		response, err := http.Post(system.URL()+"/store?default", form.FormDataContentType(), &body)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		assertHolds(t, system, "<e:a> <e:p> 1 .")
	})
	run("not RDF", func(t *testing.T) {
		for name, what := range map[string]string{"xml.owl": "OWL/XML", "functional.owl": "OWL's functional syntax", "page.ttl": "an HTML page"} {
			result := system.Run("", "load", "--skip-invalid", "--rejects", filepath.Join(t.TempDir(), "rejects"), filepath.Join(dir, name))
			if assertContains(t, result.Stderr, name+": line 1, column 1: this is "+what); result.ExitCode != 3 {
				t.Errorf("%s ended the load with %d", name, result.ExitCode)
			}
		}
		assertHolds(t, system, "")
	})
	run("relative IRIs", func(t *testing.T) {
		file := "file://" + dir + "/my%20data/%C3%A9.ttl"
		assertLoads(t, "<"+file+"> <e:p> <"+file+"#part>, <file://"+dir+"/other> .", "load", filepath.Join(dir, "my data", "é.ttl"))
		assertContains(t, system.Run("<> <e:p> 1 .", "load", "--format", "turtle", "-").Stderr, "there is no base IRI (--base)")
	})
}
