package writes_test

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/fault"
)

// pair is two servers on one database. The second has tiny blocks and merges after every write.
type pair struct {
	*harness.System
	servers [2]*harness.Process
	clients [2]*client.Client
}

const key, otherKey, readKey = "first-key", "second-key", "read-key"

func startPair(t *testing.T, flags ...string) *pair {
	t.Helper()
	flags = append(flags, "--write-key", key+","+otherKey, "--read-key", readKey)
	p := &pair{System: harness.Start(t, harness.Options{Flags: flags})}
	second := slices.Concat([]string{"serve", "--postgres", p.Postgres.DSN, "--schema", p.Postgres.Schema, "--tiny-blocks"}, flags)
	for i, server := range []*harness.Process{p.Gateways[0], harness.StartProcess(t, nil, second...)} {
		p.servers[i], p.clients[i] = server, server.Client(client.WithKey(key), client.WithRetryTime(time.Minute))
	}
	return p
}

func wantError(t *testing.T, err error, code codes.Code, reason fault.Reason, text string) {
	t.Helper()
	if status.Code(err) != code || fault.ReasonOf(err) != reason || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, %s: %v; want %v, %s and %q", status.Code(err), fault.ReasonOf(err), err, code, reason, text)
	}
}

func update(t *testing.T, db *client.Client, text string) {
	t.Helper()
	_, err := db.Update(t.Context(), client.Request{Text: text})
	harness.Check(t, err)
}

// valuesOf returns the values in an answer, row by row, with spaces between.
func valuesOf(result *client.Result, err error) (string, error) {
	if err != nil {
		return "", err
	}
	if result.Summary != nil {
		return fmt.Sprint(result.Summary.GetBoolean()), nil
	}
	var values []string
	for row, err := range result.Rows() {
		if err != nil {
			return "", err
		}
		for _, term := range row.Terms {
			values = append(values, term.Value)
		}
	}
	return strings.Join(values, " "), nil
}

func wantAnswer(t *testing.T, db *client.Client, query, want string) {
	t.Helper()
	if got, err := valuesOf(db.Query(t.Context(), client.Request{Text: query})); got != want || err != nil {
		t.Fatalf("%s gave %q, %v; want %q", query, got, err, want)
	}
}

// triples returns N-Triples about so many subjects.
func triples(prefix string, count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, "<x:%s%d> <x:is> %[2]d .\n", prefix, i)
	}
	return text.String()
}

// large is more triples than a load puts through the log.
const large = 21_000

type response struct {
	status int
	header http.Header
	body   string
}

func (r response) etag() string { return r.header.Get("ETag") }

var plainHTTP = &http.Client{Transport: &http.Transport{DisableCompression: true}}

// do sends "METHOD PATH", with a Turtle body unless the headers say otherwise. It may be called from any goroutine.
func do(t *testing.T, server *harness.Process, line, body string, headers ...string) response {
	t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(t.Context(), method, server.URL()+path, strings.NewReader(body))
	if err != nil {
		t.Error(err)
		return response{}
	}
	for _, header := range slices.Concat([]string{"Authorization: Bearer " + key, "Content-Type: text/turtle"}, headers) {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	answer, err := plainHTTP.Do(request)
	if err != nil {
		t.Error(err)
		return response{}
	}
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	if err != nil {
		t.Error(err)
	}
	return response{answer.StatusCode, answer.Header, string(text)}
}

// expect is do for a response that must have a status.
func expect(t *testing.T, status int, server *harness.Process, line, body string, headers ...string) response {
	t.Helper()
	r := do(t, server, line, body, headers...)
	if r.status != status {
		t.Fatalf("%s %q gave %d %.200s; want %d", line, headers, r.status, r.body, status)
	}
	return r
}
