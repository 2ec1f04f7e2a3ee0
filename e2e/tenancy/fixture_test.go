package tenancy_test

import (
	"cmp"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

const adminKey = "admin"

func serve(t *testing.T, dsn string, flags ...string) *harness.Process {
	t.Helper()
	return harness.StartProcess(t, nil, append([]string{"serve", "--postgres", dsn, "--write-key", adminKey}, flags...)...)
}

// user calls one repository of one server with a key.
type user struct {
	t               *testing.T
	server          *harness.Process
	repository, key string
}

func adminOf(t *testing.T, server *harness.Process) user { return user{t, server, "", adminKey} }

func (u user) on(server *harness.Process) user { return user{u.t, server, u.repository, u.key} }
func (u user) in(repository string) user       { return user{u.t, u.server, repository, u.key} }
func (u user) with(key string) user            { return user{u.t, u.server, u.repository, key} }

func (u user) client() *client.Client {
	return u.server.Client(client.WithKey(u.key), client.WithRepository(u.repository))
}

// run runs a command.
func (u user) run(args ...string) harness.Result {
	u.t.Helper()
	return harness.Run(u.t, []string{"ROSIE_ADDR=" + u.server.GRPC, "ROSIE_KEY=" + u.key, "ROSIE_REPOSITORY=" + u.repository}, "", args...)
}

// create makes a repository, and returns the user in it.
func (u user) create(name string) user {
	u.t.Helper()
	u.in("").expect(http.StatusCreated, "PUT /repositories/"+name, "")
	return u.in(name)
}

// newKey returns the user with a new key for its repository.
func (u user) newKey(options client.KeyOptions) user {
	u.t.Helper()
	options.Repository = cmp.Or(options.Repository, u.repository)
	secret, err := u.client().CreateKey(u.t.Context(), options)
	harness.Check(u.t, err)
	return u.with(secret)
}

type response struct {
	status int
	header http.Header
	body   string
}

// open sends "METHOD PATH". A path that begins with "//" is not under the user's repository.
func (u user) open(line, body string, headers ...string) *http.Response {
	u.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	if strings.HasPrefix(path, "//") {
		path = path[1:]
	} else if u.repository != "" {
		path = "/" + u.repository + path
	}
	request, err := http.NewRequestWithContext(u.t.Context(), method, u.server.URL()+path, strings.NewReader(body))
	harness.Check(u.t, err)
	if u.key != "" {
		request.Header.Set("Authorization", "Bearer "+u.key)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	answer, err := http.DefaultClient.Do(request)
	harness.Check(u.t, err)
	return answer
}

func (u user) do(line, body string, headers ...string) response {
	u.t.Helper()
	answer := u.open(line, body, headers...)
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	harness.Check(u.t, err)
	return response{answer.StatusCode, answer.Header, string(text)}
}

func (u user) expect(status int, line, body string, headers ...string) response {
	u.t.Helper()
	r := u.do(line, body, headers...)
	if r.status != status {
		u.t.Fatalf("%s %.200s in %q gave %d %.300s; want %d", line, body, u.repository, r.status, r.body, status)
	}
	return r
}

const (
	asQuery  = "Content-Type: application/sparql-query"
	asUpdate = "Content-Type: application/sparql-update"
	asTurtle = "Content-Type: text/turtle"
	asQuads  = "Content-Type: application/n-quads"
	wantCSV  = "Accept: text/csv"
)

func (u user) update(text string) {
	u.t.Helper()
	u.expect(http.StatusNoContent, "POST /sparql", text, asUpdate)
}

func sortedLines(text string) []string {
	return slices.Sorted(slices.Values(strings.FieldsFunc(text, func(r rune) bool { return r == '\n' || r == '\r' })))
}

// rowsIn returns the rows of an answer in CSV, sorted, with spaces between.
func rowsIn(csv string) string {
	_, rows, _ := strings.Cut(csv, "\n")
	return strings.Join(sortedLines(rows), " ")
}

var strategies = []string{"adaptive", "paper", "static", "sql"}

// want asks under every strategy.
func (u user) want(query, rows string) {
	u.t.Helper()
	for _, strategy := range strategies {
		r := u.expect(http.StatusOK, "GET /sparql?strategy="+strategy+"&query="+url.QueryEscape(query), "", wantCSV)
		if got := rowsIn(r.body); got != rows {
			u.t.Fatalf("%s in %q under %s gave %q; want %q", query, u.repository, strategy, got, rows)
		}
	}
}

// status returns that of a query.
func (u user) status() int { return u.do("POST /sparql", "ASK {}", asQuery).status }

// dump returns all quads, sorted.
func (u user) dump() []string {
	u.t.Helper()
	return sortedLines(u.expect(http.StatusOK, "GET /store", "", "Accept: application/n-quads").body)
}

func wantFailure(t *testing.T, result harness.Result, code int, text string) {
	t.Helper()
	if result.ExitCode != code || !strings.Contains(result.Stderr, text) {
		t.Fatalf("got %d and %q; want %d and %q", result.ExitCode, result.Stderr, code, text)
	}
}
