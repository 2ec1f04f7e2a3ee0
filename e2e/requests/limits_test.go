package requests_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// chain repeats a format with each number from 1 to n, and the number before it.
func chain(n int, format string) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i+1, i)
	}
	return text.String()
}

func TestLongFlatChains(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Split: true})
	system.Run("", "update", "INSERT DATA { <x:a> <x:p0> 0; <x:p1> 1; <x:p500> 500 . <x:b> <x:p0> 7 }").Must()
	for name, c := range map[string]struct{ query, want string }{
		"BIND":     {"SELECT ?s ?v300 { ?s <x:p0> ?v0 " + chain(300, "BIND(?v%[2]d + 1 AS ?v%[1]d) ") + "}", "x:a,300\r\nx:b,307"},
		"OPTIONAL": {"SELECT ?s ?v1 ?v2 ?v500 { ?s <x:p0> ?v0 " + chain(500, "OPTIONAL { ?s <x:p%[1]d> ?v%[1]d } ") + "}", "x:a,1,,500\r\nx:b,,,"},
		"MINUS":    {"SELECT ?s ?v0 { ?s <x:p0> ?v0 " + chain(300, "MINUS { ?s <x:p%[1]d> 1 } ") + "}", "x:b,7"},
		"sum":      {"SELECT ?s (?v0" + strings.Repeat(" + 1", 1000) + " AS ?sum) { ?s <x:p0> ?v0 }", "x:a,1000\r\nx:b,1007"},
	} {
		for _, strategy := range []string{"adaptive", "paper", "static", "sql"} {
			t.Run(name+"/"+strategy, func(t *testing.T) {
				exchange{"POST /sparql?format=csv&timeout=60&strategy=" + strategy, asQuery, c.query + " ORDER BY ?s", 200, "\r\n" + c.want + "\r\n"}.check(t, system)
			})
		}
	}
	for _, x := range []exchange{
		{"POST /sparql", asQuery, "ASK {" + chain(1100, "BIND(%[2]d AS ?v%[1]d) ") + "}", 422, "a chain of"},
		{"POST /sparql", asQuery, "ASK " + strings.Repeat("{", 257) + strings.Repeat("}", 257), 422, "--max-nesting"},
	} {
		x.check(t, system)
	}
}

func TestDeepDocumentsMeetALimit(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{})
	nested := func(open, inner, end string) string {
		return strings.Repeat(open, 1001) + inner + strings.Repeat(end, 1001)
	}
	turtle := "<x:s> <x:p> " + nested("[ <x:p> ", "1", "]") + " ."
	for contentType, body := range map[string]string{
		asTurtle:              turtle,
		"application/trig":    "<x:s> <x:p> " + nested("(", "1", ")") + " .",
		"application/ld+json": nested(`{"x:p": `, "1", "}"),
		"application/rdf+xml": `<x:T xmlns:x="x:">` + nested("<x:p><x:T>", "", "</x:T></x:p>") + "</x:T>",
	} {
		exchange{"POST /store?default", contentType, body, 422, "more than 1000 deep"}.check(t, system)
	}
	if got := system.Run(turtle, "load", "--format", "turtle", "-"); got.ExitCode != 6 {
		t.Errorf("rosie load ended with %d: %s", got.ExitCode, got.Stderr)
	}
	system.Run(turtle+"\n<x:s> <x:p> 'kept' .", "load", "--format", "turtle", "--skip-invalid", "--rejects", t.TempDir()+"/rejects", "-").Must()
	if got := system.Run("", "dump").Must(); got != "<x:s> <x:p> \"kept\" .\n" {
		t.Errorf("with --skip-invalid the store has %.300q", got)
	}
}

func TestAFullQueueIsToldFromALimit(t *testing.T) {
	t.Parallel()
	arrived, release := make(chan struct{}, 1), make(chan struct{})
	remote := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		arrived <- struct{}{}
		<-release
	}))
	defer remote.Close()
	system := harness.Start(t, harness.Options{Flags: []string{
		"--max-concurrent-queries", "1", "--max-queued-queries", "0", "--max-nesting", "3", "--allow-remote", remote.Listener.Addr().String(),
	}})
	db := system.Client()
	refusal := func(update, limit string, status, exitCode int, wait time.Duration) {
		t.Helper()
		_, err := db.Update(t.Context(), client.Request{Text: update})
		e, ok := errors.AsType[*client.Error](err)
		if !ok || e.GRPCStatus().Code() != codes.ResourceExhausted || e.Reason != "LIMIT_EXCEEDED" || e.Limit != limit {
			t.Fatalf("got %#v", err)
		}
		var delay time.Duration
		for _, detail := range e.GRPCStatus().Details() {
			if info, ok := detail.(*errdetails.RetryInfo); ok {
				delay = info.GetRetryDelay().AsDuration()
			}
		}
		header := exchange{"POST /sparql", asUpdate, update, status, ""}.check(t, system).Get("Retry-After")
		if delay != wait || e.RetryAfter != wait || (header != "") != (wait > 0) {
			t.Errorf("%v: RetryInfo has %v, RetryAfter is %v and Retry-After is %q; want %v", e, delay, e.RetryAfter, header, wait)
		}
		plain, asked := system.Run("", "update", update), system.Run("", "update", "--busy-exit-code", "75", update)
		if plain.ExitCode != 6 || asked.ExitCode != exitCode {
			t.Errorf("%v: the exit codes are %d and %d, want 6 and %d", e, plain.ExitCode, asked.ExitCode, exitCode)
		}
	}
	refusal("DELETE {} WHERE {{{{}}}}", "max-nesting", 422, 6, 0)

	ended := make(chan error, 1)
	go func() {
		_, err := db.Update(t.Context(), client.Request{Text: "LOAD SILENT <" + remote.URL + ">"})
		ended <- err
	}()
	select {
	case <-arrived:
	case err := <-ended:
		t.Fatal("the request that should hold the only turn ended:", err)
	}
	func() {
		defer close(release)
		refusal("INSERT DATA { <x:s> <x:p> 1 }", "max-concurrent-queries", 429, 75, time.Second)
	}()
	if err := <-ended; err != nil {
		t.Fatal(err)
	}
	if got := system.Run("", "dump").Must(); got != "" {
		t.Errorf("a refused update stored %q", got)
	}
}
