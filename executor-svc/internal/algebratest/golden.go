package algebratest

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
)

var update = flag.Bool("update", false, "rewrite the expected output in testdata")

var shortIRI = regexp.MustCompile(`<(:\w+)>`)

// Golden checks the cases in testdata/*.txt. Each has a line with "==" and its name, a pattern, a line with "--", and the
// text that a function makes of the pattern.
func Golden(t *testing.T, run func(*testing.T, *algebrav1.Node) string) {
	paths, _ := filepath.Glob("testdata/*.txt") // Only a bad pattern is an error.
	if len(paths) == 0 {
		t.Fatal("there are no golden files")
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		var rewritten []string
		for _, c := range strings.Split("\n"+string(text), "\n== ")[1:] {
			head, want, _ := strings.Cut(c, "\n--\n")
			name, pattern, _ := strings.Cut(head, "\n")
			got := shortIRI.ReplaceAllString(run(t, Parse(pattern)), "$1")
			if want = strings.TrimSpace(want); got != want && !*update {
				t.Errorf("%s: %s\ngot:\n%s\nwant:\n%s", path, name, got, want)
			}
			rewritten = append(rewritten, "== "+strings.TrimSpace(head)+"\n--\n"+got+"\n")
		}
		if *update {
			if err := os.WriteFile(path, []byte(strings.Join(rewritten, "\n")), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
}
