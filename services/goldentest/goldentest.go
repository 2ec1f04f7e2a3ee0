// Package goldentest runs the tests that are text files of inputs and expected outputs, in a package's testdata/*.txt:
//
//	== the name of a case
//	its input
//	--
//	its output
//
// With the flag -update, the tests rewrite the outputs.
package goldentest

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the expected output in testdata")

// Case is one input and the output that is expected for it.
type Case struct{ Name, Input, Want string }

// Cases returns the cases of all files.
func Cases(t testing.TB) (all []Case) {
	t.Helper()
	for _, path := range files(t) {
		all = append(all, read(t, path)...)
	}
	return all
}

// Check compares what run returns for each case with the output in its file.
func Check(t *testing.T, run func(Case) string) {
	t.Helper()
	for _, path := range files(t) {
		var rewritten []string
		for _, c := range read(t, path) {
			got := run(c)
			if got != c.Want && !*update {
				t.Errorf("%s: %s\ngot:\n%s\nwant:\n%s", path, c.Name, got, c.Want)
			}
			rewritten = append(rewritten, "== "+c.Name+"\n"+c.Input+"\n--\n"+got+"\n")
		}
		if *update {
			if err := os.WriteFile(path, []byte(strings.Join(rewritten, "\n")), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
}

func files(t testing.TB) []string {
	t.Helper()
	paths, _ := filepath.Glob("testdata/*.txt") // Only a bad pattern is an error.
	if len(paths) == 0 {
		t.Fatal("there are no golden files")
	}
	return paths
}

func read(t testing.TB, path string) (cases []Case) {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range strings.Split("\n"+string(content), "\n== ")[1:] {
		name, rest, _ := strings.Cut(text, "\n")
		input, want, _ := strings.Cut(rest, "\n--\n")
		cases = append(cases, Case{name, strings.TrimSpace(input), strings.TrimSpace(want)})
	}
	return cases
}
