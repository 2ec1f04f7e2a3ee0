package language_test

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

const data = `INSERT DATA {
	<x:a> <x:n> 1 . <x:b> <x:n> 2 . <x:c> <x:n> 3 . <x:r> <x:says> <<( <x:a> <x:n> 1 )>> .
	GRAPH <x:g> { <x:a> <x:in> "g" } GRAPH <x:h> { <x:a> <x:in> "h" }
}`

type fixture struct {
	*harness.System
	t  *testing.T
	db *client.Client
}

func start(t *testing.T, flags ...string) fixture {
	t.Helper()
	system := harness.Start(t, harness.Options{Flags: flags})
	f := fixture{system, t, system.Client()}
	_, err := f.db.Update(t.Context(), client.Request{Text: data})
	f.must(err)
	return f
}

func (f fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// query returns the values of an answer, with spaces between cells and commas between rows.
func (f fixture) query(request client.Request) (string, *client.Result) {
	f.t.Helper()
	result, err := f.db.Query(f.t.Context(), request)
	f.must(err)
	var rows []string
	for row, err := range result.Rows() {
		f.must(err)
		cells := make([]string, len(row.Terms))
		for i, term := range row.Terms {
			cells[i] = term.Value
		}
		rows = append(rows, strings.Join(cells, " "))
	}
	return strings.Join(rows, ","), result
}

type reply struct {
	status          int
	header, trailer http.Header
	body            string
}

// post sends a form, with pairs of a header's name and value.
func (f fixture) post(path string, form url.Values, header ...string) reply {
	f.t.Helper()
	request, err := http.NewRequestWithContext(f.t.Context(), http.MethodPost, f.URL()+path, strings.NewReader(form.Encode()))
	f.must(err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	response, err := http.DefaultClient.Do(request)
	f.must(err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	f.must(err)
	return reply{response.StatusCode, response.Header, response.Trailer, string(body)}
}
