package inference_test

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

const prologue = "PREFIX : <urn:> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> PREFIX owl: <http://www.w3.org/2002/07/owl#> "

func update(t *testing.T, db *client.Client, text string) {
	t.Helper()
	_, err := db.Update(t.Context(), client.Request{Text: prologue + text})
	harness.Check(t, err)
}

func load(t *testing.T, db *client.Client, trig string) error {
	loader, err := db.Load(t.Context())
	if err != nil {
		return err
	}
	defer loader.Close()
	if err := loader.Add(&rosiev1.Document{Name: "data.trig"}, strings.NewReader(prologue+trig)); err != nil {
		return err
	}
	_, err = loader.Commit()
	return err
}

func infer(t *testing.T, db *client.Client, reasoning *rosiev1.Reasoning) {
	t.Helper()
	_, err := db.SetReasoning(t.Context(), reasoning, nil)
	harness.Check(t, err)
}

// wantAnswer compares the sorted values of an answer, without the "urn:" of IRIs.
func wantAnswer(t *testing.T, db *client.Client, query, want string) {
	t.Helper()
	result, err := db.Query(t.Context(), client.Request{Text: prologue + query})
	harness.Check(t, err)
	var values []string
	for row, err := range result.Rows() {
		harness.Check(t, err)
		for _, term := range row.Terms {
			values = append(values, strings.TrimPrefix(term.Value, "urn:"))
		}
	}
	if slices.Sort(values); strings.Join(values, " ") != want {
		t.Errorf("%s: got %q, want %q", query, values, want)
	}
}

// repeated fills in a format with each number below n, and the next.
func repeated(n int, format string) string {
	var text strings.Builder
	for i := range n {
		text.WriteString(strings.NewReplacer("#", fmt.Sprint(i), "+", fmt.Sprint(i+1)).Replace(format))
	}
	return text.String()
}

// rosie runs a command that must succeed.
func rosie(t *testing.T, system *harness.System, args ...string) string {
	t.Helper()
	result := system.Run("", args...)
	if result.ExitCode != 0 {
		t.Fatalf("%q: %s", args, result.Stderr)
	}
	return result.Stdout
}

func send(t *testing.T, system *harness.System, method, path string) (status int, body string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, system.URL()+path, nil)
	harness.Check(t, err)
	response, err := http.DefaultClient.Do(request)
	harness.Check(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	harness.Check(t, err)
	return response.StatusCode, string(text)
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if absent, negated := strings.CutPrefix(part, "!"); strings.Contains(text, absent) == negated {
			t.Errorf("%q does not hold of:\n%s", part, text)
		}
	}
}
