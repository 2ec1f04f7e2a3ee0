package loading_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio"
	"github.com/rosie-sparql/rosie/services/rdfio/rdftest"
)

func writeFiles(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func parse(text, name string) (quads []rdf.Quad, err error) {
	err = rdfio.ParseQuads(context.Background(), strings.NewReader(text), rdfio.Options{Name: name}, func(q rdf.Quad) error {
		quads = append(quads, q)
		return nil
	})
	return quads, err
}

func assertHolds(t *testing.T, system *harness.System, trig string) {
	t.Helper()
	want, wantErr := parse(trig, "want.trig")
	got, err := parse(system.Run("", "dump").Must(), "dump.nq")
	if diff := rdftest.Diff(want, got); wantErr != nil || err != nil || diff != "" {
		t.Fatal(wantErr, err, diff)
	}
}

func assertContains(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("got %.500q, want it to contain %q", got, want)
	}
}

func TestLoad(t *testing.T) {
	system := harness.Start(t, harness.Options{})
	dir := writeFiles(t, map[string]string{
		"good/a.TTL": "_:x <e:p> <a> .", "good/below/b.nq": "_:x <e:p> <e:b> <e:h> .", "good/README": "words",
		"good/.hidden/c.nt": "not RDF", "bad.nt": "<e:s> <e:p> <e:o> .\n<e:s> <e:p> <e:a b> .\n",
	})
	good, bad := filepath.Join(dir, "good"), filepath.Join(dir, "bad.nt")

	for _, c := range []struct {
		args []string
		code int
		want string
	}{
		{[]string{"--base", "http://h/", good, bad}, 3, "bad.nt: line 2, column 17: an IRI cannot contain ' '"},
		{[]string{bad, filepath.Join(dir, "absent.nt")}, 2, "absent.nt"},
		{[]string{"-"}, 2, "--format"},
		{[]string{"--graph", "people", bad}, 2, "--graph"},
		{[]string{"--skip-invalid", "--rejects", bad, bad}, 2, "overwrite"},
		{[]string{"--skip-invalid", "--rejects", filepath.Join(dir, "absent", "rejects"), bad}, 1, "--rejects"},
	} {
		result := system.Run("", append([]string{"load"}, c.args...)...)
		if assertContains(t, result.Stderr, c.want); result.ExitCode != c.code {
			t.Errorf("%q ended with %d, want %d", c.args, result.ExitCode, c.code)
		}
	}
	assertHolds(t, system, "")

	result := system.Run("", "load", "--base", "http://h/", "--graph", "e:g", good)
	assertContains(t, result.Must(), "Loaded 2 triples (2 new) from 2 files")
	assertContains(t, result.Stderr, "README")
	system.Run("<e:s> a <e:T> .", "load", "--format", "Turtle", "-").Must()
	assertHolds(t, system, "<e:g> { [] <e:p> <http://h/a> } <e:h> { [] <e:p> <e:b> } <e:s> a <e:T> .")

	assertContains(t, system.Run("", "stats").Must(), "Triples       3\nNamed graphs  2\nPredicates    2\n")
	assertContains(t, system.Run("", "compact").Must(), "Dropped 0 unused terms.")
}

func TestLoadAtEachStart(t *testing.T) {
	const twin = "[] <e:p> _:x ."
	dir := writeFiles(t, map[string]string{
		"a.ttl": twin, "below/a.ttl": twin, "b.jsonld": `{"e:q": {"@list": [1]}}`, "README": "words", ".hidden.nt": "not RDF",
	})
	system := harness.Start(t, harness.Options{Flags: []string{"--load", dir, "--load", filepath.Join(dir, "a.ttl")}})
	serve, want := system.Gateways[0], "[] <e:p> [] . [] <e:p> [] . [] <e:q> (1) ."
	assertHolds(t, system, want)
	assertContains(t, serve.Log(), "README")

	// Of the three files, only the one that has changed gets new blank nodes.
	if err := os.WriteFile(filepath.Join(dir, "below", "a.ttl"), []byte("[] <e:r> _:x ."), 0o644); err != nil {
		t.Fatal(err)
	}
	serve.Restart()
	assertHolds(t, system, want+" [] <e:r> [] .")

	empty := harness.Run(t, nil, "", "serve", "--data-dir", t.TempDir(), "--load", t.TempDir())
	if assertContains(t, empty.Stderr, "has no files with an RDF format's ending"); empty.ExitCode != 2 {
		t.Errorf("an empty directory ended serve with %d", empty.ExitCode)
	}
}

func TestAllRejectsAreListed(t *testing.T) {
	const count = 50_000 // More than fit in a gRPC message.
	system := harness.Start(t, harness.Options{})
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, "<e:s> <e:p> <e:o> .\n<e:s> <e:p> <e:%0100d > .\n", i)
	}
	path := filepath.Join(t.TempDir(), "rejects.jsonl")
	out := system.Run(text.String(), "load", "--format", "nt", "--skip-invalid", "--rejects", path, "-").Must()
	assertContains(t, out, "Skipped 50,000 invalid statements; see "+path)
	assertHolds(t, system, "<e:s> <e:p> <e:o> .")

	seen := 0
	for line := range strings.Lines(readFile(t, path)) {
		var reject struct {
			Line         int
			Reason, Text string
		}
		if err := json.Unmarshal([]byte(line), &reject); err != nil || reject.Line != 2*seen+2 || reject.Reason == "" ||
			reject.Text != fmt.Sprintf("<e:s> <e:p> <e:%0100d > .", seen) {
			t.Fatalf("reject %d is %s: %v", seen, line, err)
		}
		seen++
	}
	if seen != count {
		t.Errorf("got %d rejects, want %d", seen, count)
	}
}

func TestDumpAndLoadAgain(t *testing.T) {
	data := `<e:s> <e:p> "a\u0000b", "x"@en-GB, 01, _:a . _:g { _:a <e:p> _:g } <e:g> { _:a <e:p> "` + strings.Repeat("large é ", 1_200_000) + `" }`
	first, second := harness.Start(t, harness.Options{}), harness.Start(t, harness.Options{})
	first.Run(data, "load", "--format", "trig", "-").Must()
	dir := writeFiles(t, map[string]string{"old.rdf": "older"})

	for _, name := range []string{"a.nq.zst", "a.trig.gz", "a.jsonld"} {
		path := filepath.Join(t.TempDir(), name)
		first.Run("", "dump", "--output", path).Must()
		second.Run("", "load", path).Must()
		assertHolds(t, second, data)
		second.Run("", "update", "DROP ALL").Must()
	}

	// RDF/XML cannot express NUL.
	failed := first.Run("", "dump", "--default-graph", "--output", filepath.Join(dir, "old.rdf"))
	assertContains(t, failed.Stderr, "U+0000")
	if files, _ := os.ReadDir(dir); failed.ExitCode == 0 || len(files) != 1 || readFile(t, filepath.Join(dir, "old.rdf")) != "older" {
		t.Errorf("a failed dump ended with %d and left %v", failed.ExitCode, files)
	}
	failed = first.Run("", "dump", "--format", "ntriples")
	if _, err := parse(failed.Stdout, "dump.nt"); failed.ExitCode == 0 || err == nil {
		t.Errorf("a dump of named graphs as N-Triples ended with %d, and its output is valid: %v", failed.ExitCode, err == nil)
	}
}
