package faults

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/sharedtest"
)

// patience is how long a condition may take to come about. Only a test that fails waits for so long.
const patience = 90 * time.Second

const ringSize = 500

// The first gives more rows than any test reads. The second takes hours, as its filter must see each row.
const (
	endlessRows  = "SELECT ?a ?b ?c ?d { ?a <x:next> [] . ?b <x:next> [] . ?c <x:next> [] . ?d <x:next> [] }"
	endlessCount = "SELECT (COUNT(*) AS ?n) { ?a <x:next> [] . ?b <x:next> [] . ?c <x:next> [] . ?d <x:next> [] . ?e <x:next> [] " +
		"FILTER(?a != ?b || ?c != ?d || ?e != ?a) }"
)

// ring returns N-Triples in which each node has a name and leads to the next.
func ring(prefix string, size int) string {
	var text strings.Builder
	for i := range size {
		fmt.Fprintf(&text, "<x:%[1]s%[2]d> <x:next> <x:%[1]s%[3]d> .\n<x:%[1]s%[2]d> <x:name> \"%[1]s%[2]d\" .\n", prefix, i, (i+1)%size)
	}
	return text.String()
}

// walk returns a query on the ring that startRing loads, and its one row.
func walk(from int) (query, want string) {
	return fmt.Sprintf("SELECT ?name { <x:n%d> <x:next> ?a . ?a <x:next> ?b . ?b <x:next> ?c . ?c <x:name> ?name }", from%ringSize),
		fmt.Sprint("n", (from+3)%ringSize)
}

// checkWalk asks with a strategy that calls the planner each time.
func checkWalk(ctx context.Context, db *client.Client, from int) error {
	query, want := walk(from)
	got, _, err := ask(ctx, db, client.Request{Text: query, Strategy: rosiev1.Strategy_STRATEGY_PAPER})
	if err == nil && !slices.Equal(got, []string{want}) {
		return fmt.Errorf("%s gave %q, want %q", query, got, want)
	}
	return err
}

func startRing(t *testing.T, options harness.Options) *harness.System {
	t.Helper()
	system := harness.Start(t, options)
	harness.Check(t, load(t.Context(), system.Client(), ring("n", ringSize)))
	return system
}

// load stores Turtle documents in one load.
func load(ctx context.Context, db *client.Client, documents ...string) error {
	return loadOnce(ctx, db, "", documents...)
}

// loadOnce is load with an idempotency key.
func loadOnce(ctx context.Context, db *client.Client, key string, documents ...string) error {
	loader, err := db.Load(ctx)
	if err != nil {
		return err
	}
	defer loader.Close()
	loader.IdempotencyKey = key
	for _, text := range documents {
		_ = loader.Add(&rosiev1.Document{Name: "data.ttl"}, strings.NewReader(text)) // Commit repeats the error.
	}
	_, err = loader.Commit()
	return err
}

// ask returns the rows of an answer, each as its values with spaces between.
func ask(ctx context.Context, db *client.Client, request client.Request) (rows []string, _ *rosiev1.QuerySummary, _ error) {
	result, err := db.Query(ctx, request)
	if err != nil {
		return nil, nil, err
	}
	for row, err := range result.Rows() {
		if err != nil {
			return nil, nil, err
		}
		var values []string
		for _, term := range row.Terms {
			values = append(values, term.Value)
		}
		rows = append(rows, strings.Join(values, " "))
	}
	return rows, result.Summary, nil
}

func query(ctx context.Context, db *client.Client, text string) error {
	_, _, err := ask(ctx, db, client.Request{Text: text})
	return err
}

func update(ctx context.Context, db *client.Client, text string) error {
	_, err := db.Update(ctx, client.Request{Text: text})
	return err
}

// drain reads the rest of an answer, and returns how it ended.
func drain(result *client.Result) (err error) {
	for _, err = range result.Rows() {
	}
	return err
}

// get starts a query over HTTP. Further parameters may follow its text.
func get(ctx context.Context, gateway *harness.Process, text, parameters string) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, gateway.URL()+"/sparql?query="+url.QueryEscape(text)+parameters, nil)
	if err != nil {
		return nil, err
	}
	request.Close = true
	return http.DefaultClient.Do(request)
}

// statusError is an HTTP response other than 200.
type statusError struct {
	code int
	body string
}

func (e *statusError) Error() string { return fmt.Sprint(e.code, " ", e.body) }

// getCSV returns the rows of an answer over HTTP.
func getCSV(ctx context.Context, gateway *harness.Process, text, parameters string) ([]string, error) {
	response, err := get(ctx, gateway, text, "&format=csv"+parameters)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, err
	}
	if response.StatusCode != http.StatusOK {
		return nil, &statusError{response.StatusCode, string(body)}
	}
	return strings.Fields(string(body))[1:], nil
}

func checkWalkOverHTTP(ctx context.Context, gateway *harness.Process, from int) error {
	query, want := walk(from)
	got, err := getCSV(ctx, gateway, query, "")
	if err == nil && !slices.Equal(got, []string{want}) {
		return fmt.Errorf("%s gave %q over HTTP, want %q", query, got, want)
	}
	return err
}

// contents returns all quads, sorted.
func contents(t *testing.T, system *harness.System) []string {
	t.Helper()
	return slices.Sorted(strings.Lines(system.Run("", "dump").Must()))
}

// background runs work, and returns what waits for its error.
func background(t *testing.T, work func() error) (wait func() error) {
	done := make(chan error, 1)
	go func() { done <- work() }()
	return func() error {
		t.Helper()
		select {
		case err := <-done:
			return err
		case <-time.After(patience):
			t.Fatal("a request does not end")
			return nil
		}
	}
}

func execute(t *testing.T, conn *pgx.Conn, sql string) {
	t.Helper()
	_, err := conn.Exec(t.Context(), sql)
	harness.Check(t, err)
}

func selectOne[T any](t *testing.T, conn *pgx.Conn, sql string, args ...any) (value T) {
	t.Helper()
	harness.Check(t, conn.QueryRow(t.Context(), sql, args...).Scan(&value))
	return value
}

// waiting selects the sessions that wait for a lock of this one's, but for merges and sweeps in the background, which
// wait for the table commit while they have an advisory lock.
const waiting = `FROM pg_locks w WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid)) AND (
	relation::regclass::text !~ 'commit$' OR NOT EXISTS (SELECT FROM pg_locks WHERE pid = w.pid AND locktype = 'advisory'))`

// waiters counts the requests that wait for a lock of conn's.
func waiters(t *testing.T, conn *pgx.Conn) int {
	t.Helper()
	return selectOne[int](t, conn, "SELECT count(*) "+waiting)
}

// metrics is what a process serves at /metrics, by name.
type metrics map[string]*dto.MetricFamily

func scrape(t *testing.T, p *harness.Process) metrics {
	t.Helper()
	response, err := http.Get(p.URL() + "/metrics")
	harness.Check(t, err)
	defer response.Body.Close()
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(response.Body)
	harness.Check(t, err)
	return families
}

// sum adds up the series that have all of some labels, given as NAME=VALUE. Of a histogram it takes the count.
func (m metrics) sum(name string, labels ...string) (total float64) {
	for _, series := range m[name].GetMetric() {
		matches := 0
		for _, label := range series.GetLabel() {
			if slices.Contains(labels, label.GetName()+"="+label.GetValue()) {
				matches++
			}
		}
		if matches == len(labels) {
			total += series.GetGauge().GetValue() + series.GetCounter().GetValue() + float64(series.GetHistogram().GetSampleCount())
		}
	}
	return total
}

var strategies = []rosiev1.Strategy{
	rosiev1.Strategy_STRATEGY_ADAPTIVE, rosiev1.Strategy_STRATEGY_PAPER, rosiev1.Strategy_STRATEGY_STATIC, rosiev1.Strategy_STRATEGY_SQL,
}

// readFile returns a file of the repository.
func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(sharedtest.Root(t), path))
	harness.Check(t, err)
	return string(text)
}
