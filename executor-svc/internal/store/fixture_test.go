package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/pgtest"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

func TestMain(m *testing.M) {
	if dsn := os.Getenv(victimVariable); dsn != "" {
		loadAsVictim(dsn)
	}
	pgtest.Main(m)
}

var (
	everyGraph = &algebrav1.Graphs{DefaultGraph: true, AllNamed: true}
	// tinyBudget sends every load the way of a large one, and makes it spill often.
	tinyBudget = loadBudget{smallQuads: 0, terms: 150, records: 64}
)

func openAt(t testing.TB, config Config) *Store {
	t.Helper()
	config.TempDir = t.TempDir()
	s, err := Open(t.Context(), config)
	noError(t, err)
	t.Cleanup(s.Close)
	return s
}

// Most tests share a database, since making one takes longer than they do.
var sharedDatabase struct {
	sync.Mutex
	dsn     string
	schemas int
}

// outliving keeps what a test makes until the server goes.
type outliving struct{ testing.TB }

func (outliving) Cleanup(func()) {}

// emptyConfig names a new schema, in a way that needs quoting everywhere.
func emptyConfig(t testing.TB) Config {
	t.Helper()
	shared := &sharedDatabase
	shared.Lock()
	defer shared.Unlock()
	if shared.dsn == "" {
		shared.dsn = pgtest.DSN(outliving{t})
	}
	shared.schemas++
	return Config{DSN: shared.dsn, Schema: `My "rosie.%s' $1` + fmt.Sprint(shared.schemas)}
}

func openEmpty(t testing.TB) *Store {
	t.Helper()
	return openAt(t, emptyConfig(t))
}

func noError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func reasonOf(err error) fault.Reason {
	if known, ok := errors.AsType[*fault.Error](err); ok {
		return known.Reason
	}
	return ""
}

func ex(parts ...any) rdf.Term { return rdf.IRI("http://example.org/" + fmt.Sprint(parts...)) }

func integer(n int) rdf.Term { return rdf.Typed(fmt.Sprint(n), rdf.XSDInteger) }

func triple(s, p, o rdf.Term) rdf.Quad { return rdf.Quad{Subject: s, Predicate: p, Object: o} }

// people returns four quads for each person numbered from first up to end. One of the four is in a named graph.
func people(first, end int) (quads []rdf.Quad) {
	for i := first; i < end; i++ {
		person := ex("person", i)
		quads = append(quads,
			triple(person, rdf.IRI(rdf.RDFType), ex("Class", i%3)),
			triple(person, ex("name"), rdf.String(fmt.Sprint("Name ", i))),
			triple(person, ex("knows"), ex("person", i/7)),
			rdf.Quad{Subject: person, Predicate: ex("age"), Object: integer(i % 1000), Graph: ex("graph", i%2)})
	}
	return quads
}

func tableOf(quads []rdf.Quad) *algebrav1.Rows {
	var table rows.Builder
	for _, quad := range quads {
		table.AddQuad(quad)
	}
	return table.Take()
}

// feed gives quads in small batches, and then an error.
func feed(quads []rdf.Quad, end error) func() (*algebrav1.Rows, error) {
	return func() (*algebrav1.Rows, error) {
		if len(quads) == 0 {
			return nil, end
		}
		batch := quads[:min(len(quads), 50)]
		quads = quads[len(batch):]
		return tableOf(batch), nil
	}
}

func mustLoad(t testing.TB, s *Store, quads []rdf.Quad) uint64 {
	t.Helper()
	result, err := s.Load(t.Context(), LoadOptions{}, feed(quads, io.EOF))
	noError(t, err)
	return result.Inserted
}

func insertQuads(ctx context.Context, s *Store, quads ...rdf.Quad) error {
	return write(ctx, s, func(w *Writer) error {
		_, err := w.Insert(ctx, quads)
		return err
	})
}

func deleteQuads(ctx context.Context, s *Store, quads ...rdf.Quad) error {
	return write(ctx, s, func(w *Writer) error {
		_, err := w.Delete(ctx, quads)
		return err
	})
}

func dumpQuads(ctx context.Context, s *Store, graphs *algebrav1.Graphs) (quads []rdf.Quad, err error) {
	err = s.Dump(ctx, graphs, func(batch *algebrav1.Rows) error {
		table, err := rows.Open(batch, 4)
		for i := range table.Len {
			quads = append(quads, table.Quad(i))
		}
		return err
	})
	return quads, err
}

// wantStored checks that the store holds each of some quads once and no other, and that it counts them rightly.
func wantStored(t testing.TB, s *Store, want ...[]rdf.Quad) {
	t.Helper()
	got, err := dumpQuads(t.Context(), s, everyGraph)
	noError(t, err)
	missing := map[rdf.Quad]bool{}
	for _, quad := range slices.Concat(want...) {
		missing[quad] = true
	}
	for _, quad := range got {
		if !missing[quad] {
			t.Fatalf("unexpected or repeated: %.200v", quad)
		}
		delete(missing, quad)
	}
	if len(missing) > 0 {
		t.Fatalf("%d quads are missing, such as %.200v", len(missing), slices.Collect(maps.Keys(missing))[0])
	}
	summary, err := s.Summary(t.Context())
	noError(t, err)
	if summary.GetTriples() != uint64(len(got)) {
		t.Fatalf("the summary counts %d of %d quads", summary.GetTriples(), len(got))
	}
}

func selectOne[T any](t testing.TB, s *Store, sql string, args ...any) (value T) {
	t.Helper()
	noError(t, s.pool.QueryRow(t.Context(), s.qualify(sql), args...).Scan(&value))
	return value
}

func storedID(t testing.TB, s *Store, term rdf.Term) int64 {
	t.Helper()
	return selectOne[int64](t, s, `SELECT id FROM rosie.term WHERE hash = $1`, hashOf(term))
}

func indexDefinitions(t testing.TB, s *Store) string {
	t.Helper()
	return selectOne[string](t, s, `
		SELECT string_agg(pg_get_indexdef(indexrelid) || indisprimary || indisvalid, E'\n' ORDER BY indexrelid::regclass::text)
		FROM pg_index WHERE indrelid IN ($1::text::regclass, $2::text::regclass)`, s.qualify("rosie.quad"), s.qualify("rosie.term"))
}

// holdOpen runs statements that begin a transaction on a connection of its own, until release is called.
func holdOpen(t testing.TB, s *Store, begin string) (release func()) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), s.pool.Config().ConnString())
	noError(t, err)
	release = func() { _ = conn.Close(context.Background()) }
	t.Cleanup(release)
	_, err = conn.Exec(t.Context(), s.qualify(begin))
	noError(t, err)
	return release
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until", what)
		}
	}
}

// stallLoad starts a large load, and returns its backend's process id once it has written quads and cannot go on.
func stallLoad(t testing.TB, s *Store, start func()) (pid int, release func()) {
	t.Helper()
	noError(t, s.measureChanges(t.Context(), true))
	table := "change"
	if selectOne[bool](t, s, `SELECT count(*) = 0 FROM rosie.quad`) {
		table = "statistics"
	}
	release = holdOpen(t, s, `BEGIN; LOCK TABLE rosie.`+table+` IN EXCLUSIVE MODE`)
	start()
	eventually(t, "the load stalls", func() bool {
		pid = selectOne[int](t, s, `
			SELECT coalesce(max(pid), 0) FROM pg_locks WHERE NOT granted AND relation = $1::text::regclass
				AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`, s.qualify("rosie."+table))
		return pid != 0
	})
	return pid, release
}

// eachWayToLoad runs a test on a new store for each of the three paths that a load can take.
func eachWayToLoad(t *testing.T, test func(t *testing.T, s *Store, before []rdf.Quad)) {
	t.Helper()
	for _, way := range []struct {
		name   string
		budget loadBudget
		before []rdf.Quad
	}{{"small", loadBudget{1e6, 1000, 1000}, nil}, {"first", tinyBudget, nil}, {"more", tinyBudget, people(0, 20)}} {
		t.Run(way.name, func(t *testing.T) {
			s := openEmpty(t)
			s.budget = way.budget
			noError(t, insertQuads(t.Context(), s, way.before...))
			test(t, s, way.before)
		})
	}
}

// write is Store.Write without the token.
func write(ctx context.Context, s *Store, work func(*Writer) error) error {
	_, err := s.Write(ctx, work)
	return err
}
