package faults

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

var soakTime = flag.Duration("soak", 0, "how long TestSoak runs; it is skipped without")

const (
	soakKey = "the-key-of-the-soak-test"
	// soakSlots is how many values each writer keeps, and soakBulk how many triples the graph has that is replaced.
	soakSlots, soakBulk = 200, 12_000
)

// TestSoak sends every kind of request at a steady pace. The texts and terms are ever new, but the data keeps its size,
// so memory and disk must level off.
func TestSoak(t *testing.T) {
	if *soakTime == 0 {
		t.Skip("runs only when asked: go test ./e2e/faults -run Soak -soak 10m -v -timeout 0")
	}
	// Whatever is kept up to a limit must reach it in the first third of the run.
	retention := min(*soakTime/10, 2*time.Minute).String()
	postgres, temporary := harness.StartPostgres(t), t.TempDir()
	conn := postgres.Connect()
	execute(t, conn, "ALTER SYSTEM SET max_wal_size = '128MB'")
	execute(t, conn, "SELECT pg_reload_conf()")
	system := harness.Start(t, harness.Options{
		Split: true, Postgres: postgres.DSN, Env: []string{"TMPDIR=" + temporary},
		Flags: []string{
			"--write-key", soakKey, "--anonymous-read", "--change-retention", retention, "--idempotency-retention", retention,
			"--term-cache", "4MiB", "--query-memory", "32MiB",
		},
	})
	s := &soak{gateway: system.Gateways[0], db: system.Client(client.WithKey(soakKey))}
	harness.Check(t, load(t.Context(), s.db, ring("n", ringSize), "<x:from> <x:has> 0 . <x:to> <x:has> 0 ."))
	s.createPlant(t)
	finishWatching := startWatcher(t, s.db)

	tr := newTraffic(t)
	kinds := []struct {
		name    string
		every   time.Duration
		request func(context.Context, int) error
	}{
		{"queries over gRPC", 30 * time.Millisecond, s.queryOverGRPC},
		{"queries over HTTP", 50 * time.Millisecond, s.queryOverHTTP},
		{"queries that PostgreSQL joins", 500 * time.Millisecond, s.queryInSQL},
		{"sorts that spill", 20 * time.Second, s.sort},
		{"cancelled queries", 2 * time.Second, s.cancel},
		{"updates", 100 * time.Millisecond, s.update},
		{"transactions", 250 * time.Millisecond, s.transact},
		{"writes with inference, text and shapes", 250 * time.Millisecond, s.replaceSensor},
		{"replaced graphs", 10 * time.Second, s.replaceGraph},
		{"dumps", 10 * time.Second, s.dump},
		{"repositories with a key", 10 * time.Second, s.visit},
	}
	for _, kind := range kinds {
		// A ticker drops what a slow machine misses, so no burst follows.
		ticks := time.Tick(kind.every)
		tr.add(never, func(ctx context.Context, n int) error {
			if err := kind.request(ctx, n); err != nil {
				return fmt.Errorf("%s, number %d: %w", kind.name, n, err)
			}
			<-ticks
			return nil
		})
	}
	gauge := &gauge{t: t, conn: conn, temporary: temporary, processes: slices.Concat(system.Gateways, system.Executors, system.Planners)}
	history := gauge.record(*soakTime, tr)
	tr.stop()
	finishWatching()
	for i, kind := range kinds {
		t.Logf("%d %s", tr.successes[i].Load(), kind.name)
	}
	if t.Failed() {
		return
	}
	t.Log("the peaks of each third:\n" + history.String())
	for _, name := range history.growing() {
		t.Errorf("%s keeps growing", name)
	}
}

// soak has a method for each kind of request, which makes the nth of them and checks its answer.
type soak struct {
	gateway *harness.Process
	// plant is a client of the repository that has inference, a text index and shapes.
	db, plant *client.Client
}

func expect(ctx context.Context, db *client.Client, request client.Request, want ...string) error {
	got, _, err := ask(ctx, db, request)
	if err == nil && !slices.Equal(got, want) {
		return fmt.Errorf("%s gave %q, want %q", request.Text, got, want)
	}
	return err
}

// ramble returns a query on the ring, and its one row. Each hop takes one of four forms by the digits of n, so that there
// are more shapes than a cache of plans holds.
func ramble(n, hops int) (query, want string) {
	forms := []struct {
		pattern  string
		distance int
	}{
		{"?v%d <x:next> ?v%d . ", 1},
		{"?v%[2]d <x:next> ?v%[1]d . ", -1},
		{"?v%d <x:next>/<x:next> ?v%d . ", 2},
		{"?v%d <x:name> ?name%[1]d . ?v%[2]d <x:name> ?name%[1]d . ", 0},
	}
	at := n % ringSize
	patterns := fmt.Sprintf(`?v0 <x:name> "n%d" . `, at)
	for hop := range hops {
		form := forms[n>>(2*hop)%len(forms)]
		patterns += fmt.Sprintf(form.pattern, hop, hop+1)
		at = (at + form.distance + ringSize) % ringSize
	}
	return fmt.Sprintf(`SELECT (CONCAT(?name, "-%[1]d") AS ?answer) { %s ?v%d <x:name> ?name FILTER REGEX(?name, "^(n|%[1]d)") }`,
		n, patterns, hops), fmt.Sprintf("n%d-%d", at, n)
}

func (s *soak) queryOverGRPC(ctx context.Context, n int) error {
	text, want := ramble(n, 6)
	return expect(ctx, s.db, client.Request{Text: text}, want)
}

func (s *soak) queryOverHTTP(ctx context.Context, n int) error {
	text, want := ramble(n, 2)
	got, err := getCSV(ctx, s.gateway, text, "")
	if err == nil && !slices.Equal(got, []string{want}) {
		return fmt.Errorf("%s gave %q, want %q", text, got, want)
	}
	return err
}

func (s *soak) queryInSQL(ctx context.Context, n int) error {
	text, want := ramble(n, 1)
	return expect(ctx, s.db, client.Request{Text: text, Strategy: strategies[1+n%3]}, want)
}

func (s *soak) sort(ctx context.Context, _ int) error {
	text := fmt.Sprint("SELECT ?x ?y { ?a <x:name> ?x . ?b <x:name> ?y } ORDER BY CONCAT(?x, ' ', ?y) OFFSET ", ringSize*ringSize-1)
	return expect(ctx, s.db, client.Request{Text: text}, "n99 n99")
}

// cancel leaves an answer after its first row.
func (s *soak) cancel(ctx context.Context, _ int) error {
	result, err := s.db.Query(ctx, client.Request{Text: endlessRows})
	if err != nil {
		return err
	}
	for _, err := range result.Rows() {
		return err
	}
	return errors.New("there is no row")
}

// update replaces a value by a new term, which is now and then too long for a page of the dictionary. Some are sent twice.
func (s *soak) update(ctx context.Context, n int) error {
	slot, value := fmt.Sprintf("<x:slot%d> <x:holds>", n%soakSlots), rand.Text()
	if n%20 == 0 {
		value = strings.Repeat(value, 400)
	}
	request := client.Request{
		Text: fmt.Sprintf("DELETE WHERE { %[1]s ?old } ; INSERT DATA { %[1]s %q }", slot, value), IdempotencyKey: fmt.Sprint("update-", n),
	}
	first, err := s.db.Update(ctx, request)
	if err != nil {
		return err
	}
	if n%5 == 0 {
		again, err := s.db.Update(ctx, request)
		if err != nil {
			return err
		}
		if again.GetWriteToken() != first.GetWriteToken() {
			return errors.New("it was applied twice")
		}
	}
	return expect(ctx, s.db, client.Request{Text: "SELECT ?value {" + slot + "?value }"}, value)
}

// transact moves one from an account to another.
func (s *soak) transact(ctx context.Context, n int) error {
	_, err := s.db.Transact(ctx, func(tx *client.Tx) error {
		const change = "DELETE { %[1]s <x:has> ?n } INSERT { %[1]s <x:has> ?m } WHERE { %[1]s <x:has> ?n BIND(?n + %d AS ?m) }"
		_, _ = tx.Update(client.Request{Text: fmt.Sprintf(change, "<x:from>", -1)}) // The next repeats the error.
		_, err := tx.Update(client.Request{Text: fmt.Sprintf(change, "<x:to>", 1)})
		return err
	})
	if err != nil {
		return err
	}
	return expect(ctx, s.db, client.Request{Text: "SELECT ?a ?b { <x:from> <x:has> ?a . <x:to> <x:has> ?b }"}, fmt.Sprint(-n-1, n+1))
}

func (s *soak) createPlant(t *testing.T) {
	ctx := t.Context()
	_, err := s.db.CreateRepository(ctx, "plant")
	harness.Check(t, err)
	s.plant = s.gateway.Client(client.WithKey(soakKey), client.WithRepository("plant"))
	harness.Check(t, update(ctx, s.plant, `PREFIX sh: <http://www.w3.org/ns/shacl#> INSERT DATA {
		<x:Sensor> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <x:Device> .
		GRAPH <x:shapes> { <x:Labelled> sh:targetClass <x:Device> ; sh:property [ sh:path <x:label> ; sh:minCount 1 ] } }`))
	_, err = s.plant.SetReasoning(ctx, &rosiev1.Reasoning{Profile: client.OWLRL}, nil)
	harness.Check(t, err)
	_, err = s.plant.AddTextIndex(ctx, "x:label")
	harness.Check(t, err)
	_, err = s.plant.EnforceShapes(ctx, "x:shapes")
	harness.Check(t, err)
}

// replaceSensor finds the new one by a word of its label and by an inferred class. Some are first sent without a label.
func (s *soak) replaceSensor(ctx context.Context, n int) error {
	sensor, word := fmt.Sprint("x:sensor", n), rand.Text()
	if n%5 == 0 {
		err := update(ctx, s.plant, "INSERT DATA { <"+sensor+"> a <x:Sensor> }")
		if refusal, ok := errors.AsType[*client.Error](err); !ok || refusal.Reason != "SHAPE_VIOLATION" {
			return errors.Join(errors.New("a sensor without a label was not refused for that"), err)
		}
	}
	err := update(ctx, s.plant, fmt.Sprintf(`DELETE WHERE { <x:sensor%d> ?p ?o } ; INSERT DATA { <%s> a <x:Sensor> ; <x:label> "sensor %s" }`,
		n-soakSlots, sensor, word))
	if err != nil {
		return err
	}
	return expect(ctx, s.plant, client.Request{Text: "SELECT ?s { ?s <http://jena.apache.org/text#query> '" + word + "' ; a <x:Device> }"}, sensor)
}

// replaceGraph is large enough to be written in bulk.
func (s *soak) replaceGraph(ctx context.Context, n int) error {
	var text strings.Builder
	for i := range soakBulk {
		fmt.Fprintf(&text, "<x:item%d-%d> <x:code> %q .\n", n, i, rand.Text())
	}
	loader, err := s.db.Replace(ctx, "x:bulk")
	if err != nil {
		return err
	}
	defer loader.Close()
	_ = loader.Add(&rosiev1.Document{Name: "data.nt"}, strings.NewReader(text.String())) // Commit repeats the error.
	if _, err := loader.Commit(); err != nil {
		return err
	}
	count := fmt.Sprintf("SELECT (COUNT(*) AS ?all) (SUM(IF(STRSTARTS(STR(?s), 'x:item%d-'), 1, 0)) AS ?new) { GRAPH <x:bulk> { ?s ?p ?o } }", n)
	return expect(ctx, s.db, client.Request{Text: count}, fmt.Sprint(soakBulk, soakBulk))
}

func (s *soak) dump(ctx context.Context, _ int) error {
	var text strings.Builder
	if err := s.db.Dump(ctx, nil, &text); err != nil {
		return err
	}
	links, items := strings.Count(text.String(), "<x:next>"), strings.Count(text.String(), "<x:code>")
	if links != ringSize || items != 0 && items != soakBulk {
		return fmt.Errorf("it has %d links and %d items", links, items)
	}
	return nil
}

// visit creates a repository, uses it with a key and a connection of its own, and drops it.
func (s *soak) visit(ctx context.Context, n int) error {
	name := fmt.Sprint("guest", n)
	if _, err := s.db.CreateRepository(ctx, name); err != nil {
		return err
	}
	secret, err := s.db.CreateKey(ctx, client.KeyOptions{Name: name, Repository: name, Graphs: []string{"x:" + name}, Write: true})
	if err != nil {
		return err
	}
	guest, err := client.Connect(s.gateway.GRPC, client.WithKey(secret), client.WithRepository(name))
	if err != nil {
		return err
	}
	defer guest.Close()
	return errors.Join(
		update(ctx, guest, fmt.Sprintf("INSERT DATA { GRAPH <x:%[1]s> { <x:guest> <x:name> %[1]q } }", name)),
		expect(ctx, guest, client.Request{Text: "SELECT ?name { GRAPH ?g { ?s ?p ?name } }"}, name),
		s.db.RevokeKey(ctx, name),
		s.db.DropRepository(ctx, name))
}
