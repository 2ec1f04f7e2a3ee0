package changes_test

import (
	"context"
	"fmt"
	"io"
	"iter"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// patiently returns a context that ends only in a test that hangs.
func patiently(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func update(t *testing.T, db *client.Client, text string) (token string) {
	t.Helper()
	outcome, err := db.Update(t.Context(), client.Request{Text: text})
	harness.Check(t, err)
	return outcome.GetWriteToken()
}

// numbers returns N-Triples with a triple for each number from first up to end.
func numbers(first, end int) string {
	var text strings.Builder
	for i := first; i < end; i++ {
		fmt.Fprintf(&text, "<x:s%d> <x:p> \"%[1]d\" .\n", i)
	}
	return text.String()
}

// send makes a request with some headers, as names and values. The test closes the response.
func send(t *testing.T, method, url, body string, headers ...string) *http.Response {
	t.Helper()
	request, err := http.NewRequestWithContext(patiently(t), method, url, strings.NewReader(body))
	harness.Check(t, err)
	for header := range slices.Chunk(headers, 2) {
		request.Header.Set(header[0], header[1])
	}
	response, err := http.DefaultClient.Do(request)
	harness.Check(t, err)
	t.Cleanup(func() { _ = response.Body.Close() })
	return response
}

func bodyOf(t *testing.T, response *http.Response) string {
	t.Helper()
	body, err := io.ReadAll(response.Body)
	harness.Check(t, err)
	return string(body)
}

// watcher is a watch of the Go client.
type watcher struct {
	t    *testing.T
	next func() (client.Change, error, bool)
}

// watch returns once the watch has begun.
func watch(t *testing.T, db *client.Client, request client.WatchRequest) watcher {
	t.Helper()
	request.Progress = true
	next, stop := iter.Pull2(db.Watch(patiently(t), request))
	t.Cleanup(stop)
	_, err, _ := next()
	harness.Check(t, err)
	return watcher{t, next}
}

// commit returns the next one: its token, and a line for each quad that begins with "-" or "+".
func (w watcher) commit() (token string, lines []string, err error) {
	for {
		change, err, _ := w.next()
		for i, quads := range [][]client.Quad{change.Removed, change.Added} {
			for _, q := range quads {
				lines = append(lines, "-+"[i:i+1]+q.String())
			}
		}
		if err != nil || len(lines) > 0 && !change.More {
			return change.Token, lines, err
		}
	}
}

func (w watcher) expect(token string, lines ...string) {
	w.t.Helper()
	gotToken, got, err := w.commit()
	if harness.Check(w.t, err); gotToken != token || !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(lines))) {
		w.t.Fatalf("got the commit %s with %d changes, %.300q; want %s with %.300q", gotToken, len(got), got[:min(5, len(got))], token, lines)
	}
}
