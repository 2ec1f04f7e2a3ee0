package faults

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

func padded(text string, size int) string { return text + strings.Repeat(" ", size-len(text)) }

// startRemote serves an empty answer of N bytes at /N, and none at /never.
func startRemote(t *testing.T) *httptest.Server {
	remote := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		size, err := strconv.Atoi(r.URL.Path[1:])
		if err != nil {
			<-r.Context().Done()
			return
		}
		w.Header().Set("Content-Type", "application/sparql-results+json")
		_, _ = io.WriteString(w, padded(`{"head": {"vars": []}, "results": {"bindings": []}`, size-1)+"}")
	}))
	t.Cleanup(remote.Close)
	return remote
}

// TestEachLimit sets each limit that the documentation lists by its flag, and tries a request on either side of it.
func TestEachLimit(t *testing.T) {
	t.Parallel()
	ctx, remote := t.Context(), startRemote(t)
	postgres := startRing(t, harness.Options{Embedded: true}).Postgres

	type request func(*client.Client) error
	asks := func(format string, args ...any) request {
		return func(db *client.Client) error { return query(ctx, db, fmt.Sprintf(format, args...)) }
	}
	nested := func(n int) request { return asks("ASK %s%s", strings.Repeat("{", n), strings.Repeat("}", n)) }
	patterns := func(n int) (text string) {
		for i := range n {
			text += fmt.Sprintf("?v%d <x:next> ?v%d . ", i, i+1)
		}
		return text
	}
	packed := func(size int) request {
		var text bytes.Buffer
		w := gzip.NewWriter(&text)
		_, _ = io.WriteString(w, padded("", size))
		harness.Check(t, w.Close())
		return func(db *client.Client) error { return load(ctx, db, text.String()) }
	}
	jsonLD := func(size int) request {
		return func(db *client.Client) error {
			loader, err := db.Load(ctx)
			harness.Check(t, err)
			_ = loader.Add(&rosiev1.Document{Name: "a.jsonld"}, strings.NewReader(padded("[]", size)))
			_, err = loader.Commit()
			return err
		}
	}
	const concatenated = "SELECT (STRLEN(GROUP_CONCAT(?x)) AS ?n) { ?a <x:name> ?x . ?b <x:name> ?y %s }"
	listed := func(db *client.Client) int {
		response, err := db.Stub().ListQueries(ctx, &rosiev1.ListQueriesRequest{})
		harness.Check(t, err)
		return len(response.GetQueries())
	}
	// behind asks while others, which wait for a remote host, are ahead. They leave once it is listed or answered.
	behind := func(others int) request {
		return func(db *client.Client) error {
			harness.Await(t, "the server is idle", func() bool { return listed(db) == 0 })
			ahead, leave := context.WithCancel(ctx)
			defer leave()
			for range others {
				go query(ahead, db, "ASK { SERVICE <"+remote.URL+"/never> {} }") //nolint:errcheck // It is cancelled.
			}
			harness.Await(t, "the others are in", func() bool { return listed(db) == others })
			wait := background(t, func() error {
				defer leave()
				return query(ctx, db, "ASK {}")
			})
			harness.Await(t, "the request has arrived", func() bool { return ahead.Err() != nil || listed(db) > others })
			leave()
			return wait()
		}
	}
	stalls := func(db *client.Client) error {
		result, err := db.Query(ctx, client.Request{Text: endlessRows})
		harness.Check(t, err)
		harness.Await(t, "the reader is cut off", func() bool { return listed(db) == 0 })
		return drain(result)
	}

	// holding opens so many streams at once, and returns the first refusal.
	holding := func(count int, open func(context.Context, *client.Client) error) request {
		return func(db *client.Client) (err error) {
			harness.Await(t, "the server is idle", func() bool { return listed(db) == 0 })
			held, leave := context.WithCancel(ctx)
			defer leave()
			for i := 0; i < count && err == nil; i++ {
				err = open(held, db)
			}
			return err
		}
	}
	transaction := func(ctx context.Context, db *client.Client) error {
		_, err := db.Begin(ctx)
		return err
	}
	// The client's Watch does not tell when it has begun.
	var server *harness.Process
	watch := func(ctx context.Context, _ *client.Client) error {
		conn, err := grpc.NewClient(server.GRPC, grpc.WithTransportCredentials(insecure.NewCredentials()))
		harness.Check(t, err)
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		stream, err := rosiev1.NewChangeServiceClient(conn).Watch(ctx, &rosiev1.WatchRequest{})
		if err == nil {
			_, err = stream.Recv()
		}
		return err
	}
	idles := func(db *client.Client) error {
		tx, err := db.Begin(ctx)
		harness.Check(t, err)
		harness.Await(t, "the transaction is rolled back", func() bool { return listed(db) == 0 })
		_, err = tx.Commit()
		return err
	}

	limits := map[string]struct {
		value        string
		within, past request
	}{
		"max-query-size":           {"100", asks("%s", padded("ASK {}", 100)), asks("%s", padded("ASK {}", 101))},
		"max-nesting":              {"5", nested(5), nested(6)},
		"max-patterns":             {"5", asks("ASK { %s }", patterns(5)), asks("ASK { %s FILTER EXISTS { ?v0 ?p ?o } }", patterns(5))},
		"max-term-size":            {"100", asks("ASK { ?s ?p '%s' }", padded("", 100)), asks("ASK { ?s ?p '%s' }", padded("", 101))},
		"max-decompressed-size":    {"1000", packed(1000), packed(1001)},
		"max-jsonld-size":          {"1000", jsonLD(1000), jsonLD(1001)},
		"max-remote-size":          {"1000", asks("SELECT * { SERVICE <%s/1000> {} }", remote.URL), asks("SELECT * { SERVICE <%s/1001> {} }", remote.URL)},
		"query-memory":             {"512KiB", asks(concatenated, "FILTER(?b = <x:n1>)"), asks(concatenated, "")},
		"query-timeout":            {"500ms", asks("ASK { ?s ?p ?o }"), asks(endlessCount)},
		"stall-timeout":            {"500ms", asks("SELECT * { ?s ?p ?o }"), stalls},
		"remote-timeout":           {"500ms", asks("ASK { SERVICE <%s/100> {} }", remote.URL), asks("ASK { SERVICE <%s/never> {} }", remote.URL)},
		"max-concurrent-queries":   {"2", behind(1), behind(2)},
		"max-queued-queries":       {"2", behind(2), behind(3)},
		"max-watchers":             {"2", holding(2, watch), holding(3, watch)},
		"max-transactions":         {"2", holding(2, transaction), holding(3, transaction)},
		"transaction-idle-timeout": {"500ms", holding(1, transaction), idles},
	}
	with := map[string]string{"max-concurrent-queries": "--max-queued-queries=0", "max-queued-queries": "--max-concurrent-queries=1"}

	_, section, _ := strings.Cut(readFile(t, "docs/configuration.md"), "\n## Limits\n")
	section, _, _ = strings.Cut(section, "\n## ")
	documented := regexp.MustCompile("(?m)^\\| `--([a-z-]+)`").FindAllStringSubmatch(section, -1)
	if len(documented) < len(limits) {
		t.Errorf("the documentation lists %d limits, want %d", len(documented), len(limits))
	}
	for _, match := range documented {
		name := match[1]
		limit, ok := limits[name]
		if !ok {
			t.Errorf("--%s is not tried", name)
			continue
		}
		args := []string{"serve", "--postgres", postgres.DSN, "--allow-remote", remote.Listener.Addr().String(), "--" + name, limit.value}
		server = harness.StartProcess(t, nil, append(args, strings.Fields(with[name])...)...)
		db := server.Client()
		err := limit.past(db)
		const want = codes.ResourceExhausted
		if status.Code(err) != want || !strings.Contains(err.Error(), "--"+name) {
			t.Errorf("past --%s: %v", name, err)
		}
		// On a busy machine, even a quick request may pass a limit on time, and the last watches may not have ended.
		harness.Await(t, "a request is within --"+name, func() bool {
			err = limit.within(db)
			return err == nil || !strings.HasSuffix(name, "timeout") && name != "max-watchers" || status.Code(err) != want
		})
		if err != nil {
			t.Errorf("within --%s: %v", name, err)
		}
		db.Close()
		server.Stop()
	}
}

// If it were not, an orchestrator would take each executor away just when all are needed.
func TestBusyServerIsReady(t *testing.T) {
	t.Parallel()
	system := startRing(t, harness.Options{Flags: []string{"--connections", "2"}})
	db := system.Client()
	for range 2 {
		result, err := db.Query(t.Context(), client.Request{Text: endlessRows, Strategy: rosiev1.Strategy_STRATEGY_SQL})
		harness.Check(t, err)
		defer result.Close()
	}
	harness.Await(t, "the readers have every connection", func() bool {
		return scrape(t, system.Executors[0]).sum("rosie_pool_connections", "state=used") == 2
	})
	if !harness.Probe(system.URL() + "/readyz") {
		t.Error("the server is not ready")
	}
}
