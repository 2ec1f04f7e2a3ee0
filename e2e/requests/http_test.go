package requests_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

const (
	asQuery  = "application/sparql-query"
	asUpdate = "application/sparql-update"
	asForm   = "application/x-www-form-urlencoded"
	asTurtle = "text/turtle"
)

// exchange is a request, as "METHOD PATH", with the status that it must get and a part of the response's body.
type exchange struct {
	request, contentType, body string
	status                     int
	want                       string
}

func (x exchange) check(t *testing.T, system *harness.System) http.Header {
	t.Helper()
	method, path, _ := strings.Cut(x.request, " ")
	request, err := http.NewRequestWithContext(t.Context(), method, system.URL()+path, strings.NewReader(x.body))
	if err != nil {
		t.Fatal(err)
	}
	request.Header.Set("Content-Type", x.contentType)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != x.status || !strings.Contains(string(body), x.want) {
		t.Errorf("%s with %s %.60q: got %d, %.300q, %v; want %d, %.300q", x.request, x.contentType, x.body, response.StatusCode, body, err, x.status, x.want)
	}
	return response.Header
}

func TestABarePlusInAGraphsIRI(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{})
	for _, x := range []exchange{
		{"PUT /store?graph=urn:c++", asTurtle, "<urn:s> <urn:p> 'first' .", 201, ""},
		{"GET /store?graph=urn:c%2B%2B", "", "", 200, "first"},
		{"GET /store?graph=urn:c%20", "", "", 400, "graph"},
		{"GET /sparql?default-graph-uri=urn:c++&query=SELECT+?o+{?s+?p+?o}", "", "", 200, "first"},
		{"GET /sparql?named-graph-uri=urn:c++&query=SELECT+?g+{GRAPH+?g+{}}", "", "", 200, "urn:c++"},
		{"POST /sparql?using-graph-uri=urn:c++", asUpdate, "INSERT { ?s ?p 'second' } WHERE { ?s ?p ?o }", 204, ""},
		{"POST /sparql?using-named-graph-uri=urn:c++", asUpdate, "INSERT { ?s ?p ?g } WHERE { GRAPH ?g { ?s ?p ?o } }", 204, ""},
		{"GET /store?default", "", "", 200, "second"},
		{"GET /store?default", "", "", 200, "urn:c++"},
		// In a form's body, "+" is only ever a space.
		{"POST /sparql", asForm, "default-graph-uri=urn:c++&query=ASK{}", 400, "graph"},
		{"DELETE /store?graph=urn:c++", "", "", 204, ""},
		{"GET /store?graph=urn:c++", "", "", 404, "urn:c++"},
	} {
		x.check(t, system)
	}
}

func TestASCIIInAnotherCharset(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{})
	const latin1 = "; charset=ISO-8859-1"
	for _, x := range []exchange{
		{"POST /sparql", asUpdate + latin1, `INSERT DATA { <urn:s> <urn:p> "caf\u00E9" }`, 204, ""},
		{"POST /sparql", asQuery + latin1, "SELECT ?o { ?s ?p ?o }", 200, "café"},
		{"POST /sparql", asForm + "; charset=windows-1252", "query=SELECT+%3Fo+{?s+?p+?o}", 200, "café"},
		// The URL is in UTF-8 whatever the body is in.
		{"POST /sparql?default-graph-uri=urn:%C3%A9", asForm + latin1, "query=ASK{?s+?p+?o}", 200, "false"},
		{"POST /sparql", asQuery + latin1, "ASK { ?s ?p 'caf\xE9' }", 415, "only ASCII"},
		{"POST /sparql", asQuery + latin1, "ASK { ?s ?p 'café' }", 415, "only ASCII"},
		{"POST /sparql", asForm + latin1, "query=ASK{?s+?p+'caf%C3%A9'}", 415, "only ASCII"},
		{"POST /sparql", asQuery + "; charset=UTF-16", "ASK {}", 415, "not supported"},
	} {
		x.check(t, system)
	}
}
