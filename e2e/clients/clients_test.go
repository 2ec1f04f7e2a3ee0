package clients_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/sharedtest"
)

// run returns what a program printed.
func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), harness.Tool(t, program), args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s%s", program, args, err, output, &stderr)
	}
	return string(output)
}

func needPackages(t *testing.T, dir string) {
	t.Helper()
	harness.Tool(t, "node")
	if _, err := os.Stat(filepath.Join(dir, "node_modules")); err != nil {
		sharedtest.Lacks(t, "the npm packages", "make node-packages")
	}
}

func TestExamples(t *testing.T) {
	address := harness.Start(t, harness.Options{}).Gateways[0].GRPC
	examples := filepath.Join(sharedtest.Root(t), "examples")
	want := regexp.MustCompile(`^Loaded 6 triples\nEuropa\nIo\n2 rows\n(SYNTAX_ERROR|INVALID_ARGUMENT).* line 1, column 22.*\n$`)
	for language, example := range map[string]func(t *testing.T, dir string) string{
		"go": func(t *testing.T, dir string) string { return run(t, dir, "go", "run", ".", address) },
		"python": func(t *testing.T, dir string) string {
			harness.Tool(t, "protoc")
			harness.Tool(t, "grpc_python_plugin")
			interpreter := harness.Python(t, "grpc", "google.protobuf")
			run(t, dir, "sh", "generate.sh")
			return run(t, dir, interpreter, "main.py", address)
		},
		"typescript": func(t *testing.T, dir string) string {
			needPackages(t, dir)
			run(t, dir, "npm", "run", "build")
			return run(t, dir, "npm", "start", "--silent", address)
		},
	} {
		t.Run(language, func(t *testing.T) {
			if got := example(t, filepath.Join(examples, language)); !want.MatchString(got) {
				t.Errorf("it printed:\n%s", got)
			}
		})
	}
}

func TestLibraries(t *testing.T) {
	system := harness.Start(t, harness.Options{})
	url := system.URL() + "/sparql"
	python := func(t *testing.T) string { return harness.Python(t, "rdflib", "SPARQLWrapper") }
	t.Run("SPARQLWrapper", func(t *testing.T) { run(t, "", python(t), "libraries.py", url, "Wrapper") })
	t.Run("rdflib", func(t *testing.T) { run(t, "", python(t), "libraries.py", url, "Store") })
	t.Run("Comunica", func(t *testing.T) {
		needPackages(t, "comunica")
		system.Run("", "update", `PREFIX : <urn:> INSERT DATA { :io :orbits :jupiter; :name "Ío" . :titan :orbits :saturn }`).Must()
		// With no type of source given, Comunica has to tell from the service description that this is an endpoint.
		for query, want := range map[string]string{
			"SELECT ?name { ?moon <urn:orbits> <urn:jupiter>; <urn:name> ?name }":         `[{"name":"\"Ío\""}]`,
			"CONSTRUCT { ?planet <urn:has> <urn:titan> } { <urn:titan> ?orbits ?planet }": "<urn:saturn> <urn:has> <urn:titan>.",
		} {
			got := run(t, "comunica", "node", "node_modules/.bin/comunica-sparql", url, "--query", query)
			if strings.ReplaceAll(got, "\n", "") != want {
				t.Errorf("%s gave %s, want %s", query, got, want)
			}
		}
	})
}
