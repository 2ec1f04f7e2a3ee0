package load_test

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/pgtest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/load"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

var (
	everyGraph = &algebrav1.Graphs{DefaultGraph: true, AllNamed: true}
	// tiny sends every load the way of a large one, and makes it spill often.
	tiny = store.Config{MaxLoggedQuads: 1, LoadMemory: 64 << 10}
	// roomy lets the writes of a few people go through the log, beside large loads.
	roomy = store.Config{MaxLoggedQuads: 200, LoadMemory: 64 << 10}

	sharedDSN  string
	sharedOnce sync.Once
	schemas    atomic.Int64
)

// outliving keeps what a test makes until the server goes.
type outliving struct{ testing.TB }

func (outliving) Cleanup(func()) {}

type fixture struct {
	*store.Repository
	t      *testing.T
	config store.Config
}

// openEmpty makes a schema in a database that the tests share, since making one takes longer than they do.
func openEmpty(t *testing.T, config store.Config) fixture {
	t.Helper()
	sharedOnce.Do(func() { sharedDSN = pgtest.DSN(outliving{t}) })
	config.DSN, config.Schema, config.TempDir = sharedDSN, fmt.Sprint("s", schemas.Add(1)), t.TempDir()
	return open(t, config)
}

func open(t *testing.T, config store.Config) fixture {
	t.Helper()
	repository, err := store.Open(t.Context(), config)
	noError(t, err)
	t.Cleanup(repository.Close)
	return fixture{repository, t, config}
}

// eachWayToLoad runs a test on a new store for each of the paths that a load can take.
func eachWayToLoad(t *testing.T, test func(t *testing.T, s fixture, before []rdf.Quad)) {
	t.Helper()
	for _, way := range []struct {
		name   string
		config store.Config
		before []rdf.Quad
	}{
		{"small", store.Config{}, nil},
		{"first", tiny, nil},
		{"more", store.Config{MaxLoggedQuads: 100, LoadMemory: 64 << 10, BlockKeys: 50}, people(0, 20)},
		{"more in tiny blocks on one connection", store.Config{MaxLoggedQuads: 1, LoadMemory: 64 << 10, Connections: 1}.TinyBlocks(), people(0, 20)},
	} {
		t.Run(way.name, func(t *testing.T) {
			s := openEmpty(t, way.config)
			s.update(nil, way.before)
			test(t, s, way.before)
		})
	}
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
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

// feed gives quads in small batches, and then an error.
func feed(quads []rdf.Quad, end error) func() (*algebrav1.Rows, error) {
	return func() (*algebrav1.Rows, error) {
		if len(quads) == 0 {
			return nil, end
		}
		var table rows.Builder
		for ; len(quads) > 0 && table.Len() < 50; quads = quads[1:] {
			table.AddQuad(quads[0])
		}
		return table.Take(), nil
	}
}

func (s fixture) load(quads []rdf.Quad) uint64 {
	s.t.Helper()
	result, err := s.Load(s.t.Context(), load.Options{}, feed(quads, io.EOF))
	noError(s.t, err)
	return result.Inserted
}

func intern(ctx context.Context, w index.Writer, quads []rdf.Quad) ([]index.Quad, error) {
	var terms []rdf.Term
	for _, q := range quads {
		terms = append(terms, q.Subject, q.Predicate, q.Object, q.Graph)
	}
	ids := make([]value.ID, len(terms))
	err := w.Intern(ctx, terms, ids)
	var interned []index.Quad
	for quad := range slices.Chunk(ids, 4) {
		interned = append(interned, index.Quad(quad))
	}
	return interned, err
}

func change(ctx context.Context, w index.Writer, remove, add []rdf.Quad) (removed, added uint64, err error) {
	quads, err := intern(ctx, w, slices.Concat(remove, add))
	if err == nil {
		err = w.Remove(ctx, quads[:len(remove)])
	}
	if err == nil {
		err = w.Add(ctx, quads[len(remove):])
	}
	if err != nil {
		return 0, 0, err
	}
	return w.Apply(ctx)
}

func (s fixture) update(remove, add []rdf.Quad) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), time.Minute)
	defer cancel()
	_, err := s.Write(ctx, func(w index.Writer) error {
		_, _, err := change(ctx, w, remove, add)
		return err
	})
	noError(s.t, err)
}

// read returns the quads of one order, and checks that their keys ascend and that each term is found by its text.
func read(ctx context.Context, reader index.Reader, order index.Order) (quads []rdf.Quad, err error) {
	var ids []value.ID
	var last index.Key
	for number := range reader.Index(order).Fences() {
		var blocks [1]*index.Block
		if err := reader.Index(order).Blocks(ctx, []int32{int32(number)}, blocks[:]); err != nil {
			return nil, err
		}
		for row := range blocks[0].Len() {
			key := blocks[0].Key(row)
			if key.Compare(last) <= 0 {
				return nil, fmt.Errorf("%v has %v after %v", order, key, last)
			}
			quad := order.Quad(key)
			ids, last = append(ids, quad[:]...), key
		}
	}
	terms, found := make([]rdf.Term, len(ids)), make([]value.ID, len(ids))
	for i, id := range ids {
		if id.IsInline() {
			terms[i] = id.Term()
		}
	}
	if err := reader.Terms(ctx, ids, terms); err != nil {
		return nil, err
	}
	if err := reader.IDs(ctx, terms, found); err != nil || !slices.Equal(found, ids) {
		return nil, fmt.Errorf("the terms of %v are not found under their ids (error: %w)", order, err)
	}
	for t := range slices.Chunk(terms, 4) {
		quads = append(quads, rdf.Quad{Subject: t[0], Predicate: t[1], Object: t[2], Graph: t[3]})
	}
	return quads, nil
}

// holds checks that each order has each of some quads once, and no other.
func holds(ctx context.Context, reader index.Reader, want ...[]rdf.Quad) error {
	for order := range index.Orders {
		got, err := read(ctx, reader, order)
		if err != nil {
			return err
		}
		missing := map[rdf.Quad]bool{}
		for _, quad := range slices.Concat(want...) {
			if order != index.GPSO || quad.Graph != "" {
				missing[quad] = true
			}
		}
		for _, quad := range got {
			if !missing[quad] {
				return fmt.Errorf("unexpected or repeated in %v: %.200v", order, quad)
			}
			delete(missing, quad)
		}
		if len(missing) > 0 {
			return fmt.Errorf("%v lacks %d quads, such as %.200v", order, len(missing), slices.Collect(maps.Keys(missing))[0])
		}
	}
	return nil
}

func (s fixture) want(want ...[]rdf.Quad) {
	s.t.Helper()
	noError(s.t, s.Read(s.t.Context(), store.Reading{}, func(snapshot *store.Snapshot) error {
		return holds(s.t.Context(), snapshot, want...)
	}))
}

func (s fixture) ids(terms ...rdf.Term) []value.ID {
	s.t.Helper()
	ids := make([]value.ID, len(terms))
	noError(s.t, s.Read(s.t.Context(), store.Reading{}, func(snapshot *store.Snapshot) error {
		return snapshot.IDs(s.t.Context(), terms, ids)
	}))
	return ids
}

// stall starts a large load, and returns once it has written its terms and cannot write blocks. Finish lets it go on.
func (s fixture) stall(ctx context.Context, options load.Options, quads []rdf.Quad) (finish func() (load.Result, error)) {
	s.t.Helper()
	conn, err := pgx.Connect(s.t.Context(), s.config.DSN)
	noError(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close(context.Background()) })
	_, err = conn.Exec(s.t.Context(), "BEGIN; LOCK TABLE "+s.config.Schema+".quad_block IN SHARE MODE")
	noError(s.t, err)
	var result load.Result
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = s.Load(ctx, options, feed(quads, io.EOF))
		done <- err
	}()
	for deadline, stalled := time.Now().Add(time.Minute), false; !stalled; time.Sleep(5 * time.Millisecond) {
		noError(s.t, conn.QueryRow(s.t.Context(), `SELECT EXISTS (SELECT FROM pg_locks WHERE NOT granted AND relation IS NOT NULL)`).Scan(&stalled))
		if time.Now().After(deadline) {
			s.t.Fatal("the load does not stall")
		}
	}
	return func() (load.Result, error) {
		if ctx.Err() == nil {
			_ = conn.Close(s.t.Context())
		}
		err := <-done
		_ = conn.Close(s.t.Context())
		return result, err
	}
}
