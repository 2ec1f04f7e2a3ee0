package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// patience is how long a request, or a condition, may take. Only a test that fails waits for so long.
const patience = 45 * time.Second

// large is a number of items that does not go the way of a small write.
const large = 21_000

var strategies = []rosiev1.Strategy{
	rosiev1.Strategy_STRATEGY_ADAPTIVE, rosiev1.Strategy_STRATEGY_PAPER, rosiev1.Strategy_STRATEGY_STATIC, rosiev1.Strategy_STRATEGY_SQL,
}

// service is a "rosie serve" on a PostgreSQL that the test runs.
type service struct {
	*harness.System
	t       *testing.T
	process *harness.Process
	db      *client.Client
}

func serve(t *testing.T, dsn string, flags ...string) *service {
	t.Helper()
	return around(t, harness.StartProcess(t, nil, append([]string{"serve", "--postgres", dsn}, flags...)...))
}

func around(t *testing.T, process *harness.Process) *service {
	return &service{System: harness.Around(t, process), t: t, process: process, db: process.Client()}
}

// items returns N-Triples that name the items of a kind from first up to end.
func items(kind string, first, end int) string {
	var text strings.Builder
	for i := first; i < end; i++ {
		fmt.Fprintf(&text, "<x:%[1]s%[2]d> <x:name> \"%[1]s %[2]d\" .\n", kind, i)
	}
	return text.String()
}

func (s *service) load(triples string) error {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	loader, err := s.db.Load(ctx)
	if err != nil {
		return err
	}
	defer loader.Close()
	_ = loader.Add(&rosiev1.Document{Name: "data.nt"}, strings.NewReader(triples)) // Commit repeats the error.
	_, err = loader.Commit()
	return err
}

func (s *service) update(text string) error {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	_, err := s.db.Update(ctx, client.Request{Text: text})
	return err
}

func (s *service) insert(triples string) error { return s.update("INSERT DATA {" + triples + "}") }

// ask returns the sorted rows of an answer, each as its values with spaces between.
func (s *service) ask(request client.Request) (rows []string, _ error) {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	result, err := s.db.Query(ctx, request)
	if err != nil {
		return nil, err
	}
	for row, err := range result.Rows() {
		if err != nil {
			return nil, err
		}
		var values []string
		for _, term := range row.Terms {
			values = append(values, term.Value)
		}
		rows = append(rows, strings.Join(values, " "))
	}
	slices.Sort(rows)
	return rows, nil
}

// holds returns an error unless the store has exactly some triples of items.
func (s *service) holds(triples string) error {
	var want []string
	plain := strings.NewReplacer("<", "", ">", "", `"`, "", " .\n", "")
	for line := range strings.Lines(triples) {
		want = append(want, plain.Replace(line))
	}
	slices.Sort(want)
	got, err := s.ask(client.Request{Text: "SELECT ?s ?p ?o { ?s ?p ?o }"})
	if err == nil && !slices.Equal(got, want) {
		return fmt.Errorf("the store has %d triples, from %q; want %d, from %q", len(got), got[:min(len(got), 3)], len(want), want[:min(len(want), 3)])
	}
	return err
}

func (s *service) wantNoWarnings() {
	s.t.Helper()
	for line := range strings.Lines(s.process.Log()) {
		if strings.Contains(line, `"level":"WARN"`) && !strings.Contains(line, "slow query") || strings.Contains(line, `"level":"ERROR"`) {
			s.t.Errorf("the log has %s", line)
		}
	}
}

// configure changes a server's settings, given as NAME=VALUE, and waits until new sessions have them.
func configure(t *testing.T, server *harness.Server, settings ...string) {
	t.Helper()
	const loaded = "BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_conf_load_time()"
	for _, setting := range settings {
		server.SQL("ALTER SYSTEM SET " + setting)
	}
	before := server.SQL(loaded)
	server.SQL("BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_reload_conf()")
	harness.Await(t, "the settings are loaded", func() bool { return server.SQL(loaded) != before })
}

// background runs work, and returns where its error will be.
func background(work func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	return done
}
