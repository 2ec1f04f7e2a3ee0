package store

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/pgtest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// open opens a repository until the test ends, in a new database unless the config names one.
func open(t testing.TB, config Config) *Repository {
	t.Helper()
	if config.DSN == "" {
		config.DSN = pgtest.DSN(t)
	}
	r, err := Open(t.Context(), config)
	check(t, err)
	t.Cleanup(r.Close)
	return r
}

// noUpkeep is a grace period that keeps the background from doing anything within a test.
const noUpkeep = time.Hour

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// ask runs SQL that gives one value, on a connection of its own.
func ask[T any](t testing.TB, r *Repository, sql string, args ...any) (answer T) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), r.config.DSN)
	check(t, err)
	defer conn.Close(t.Context())
	check(t, conn.QueryRow(t.Context(), r.schema.Qualify(sql), args...).Scan(&answer))
	return answer
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never came about that %s", what)
		}
	}
}

func iri(parts ...any) rdf.Term { return rdf.IRI("urn:" + fmt.Sprint(parts...)) }

func triple(s, p string, o rdf.Term) rdf.Quad {
	return rdf.Quad{Subject: iri(s), Predicate: iri(p), Object: o}
}

// numbered returns quads that each have a subject and an object of their own.
func numbered(prefix string, count int, graph rdf.Term) (quads []rdf.Quad) {
	for i := range count {
		quads = append(quads, rdf.Quad{Subject: iri(prefix, i), Predicate: iri("p", i%3), Object: rdf.String(fmt.Sprint(prefix, i)), Graph: graph})
	}
	return quads
}

// idsOf turns quads into ids with Intern or IDs, and leaves out those that have an unknown term.
func idsOf(ctx context.Context, lookUp func(context.Context, []rdf.Term, []value.ID) error, quads []rdf.Quad) (out []index.Quad, err error) {
	var terms []rdf.Term
	for _, q := range quads {
		terms = append(terms, q.Subject, q.Predicate, q.Object, q.Graph)
	}
	ids := make([]value.ID, len(terms))
	err = lookUp(ctx, terms, ids)
	for i, q := range quads {
		if found := index.Quad(ids[4*i:]); !slices.Contains(found[:3], value.None) && (found[3] != value.None || q.Graph == "") {
			out = append(out, found)
		}
	}
	return out, err
}

// change removes some quads and adds others.
func change(ctx context.Context, w index.Writer, remove, add []rdf.Quad) (removed, added uint64, err error) {
	ids, err := idsOf(ctx, w.Reader().IDs, remove)
	if err == nil {
		err = w.Remove(ctx, ids)
	}
	if err == nil {
		ids, err = idsOf(ctx, w.Intern, add)
	}
	if err == nil {
		err = w.Add(ctx, ids)
	}
	if err != nil {
		return 0, 0, err
	}
	return w.Apply(ctx)
}

func update(t testing.TB, r *Repository, remove, add []rdf.Quad) (token string) {
	t.Helper()
	token, err := r.Write(t.Context(), func(w index.Writer) error {
		_, _, err := change(t.Context(), w, remove, add)
		return err
	})
	check(t, err)
	return token
}

func insert(t testing.TB, r *Repository, quads ...rdf.Quad) (token string) {
	t.Helper()
	return update(t, r, nil, quads)
}

// scan returns the quads of an order that begin with some terms, through the index as the engine sees it. It checks that
// each key is in order and within its fences.
func scan(ctx context.Context, reader index.Reader, order index.Order, prefix ...rdf.Term) (quads []rdf.Quad, err error) {
	var start index.Key
	if err := reader.IDs(ctx, prefix, start[:]); err != nil || slices.Contains(start[:len(prefix)], value.None) {
		return nil, err
	}
	reader.Depend(index.Selection{Pattern: order.Quad(start)})
	fences := reader.Index(order).Fences()
	var numbers []int32
	for i := range fences {
		if slices.Compare(fences[i].Low[:len(prefix)], start[:len(prefix)]) <= 0 && (i+1 == len(fences) || fences[i+1].Low.Compare(start) > 0) {
			numbers = append(numbers, int32(i))
		}
	}
	blocks := make([]*index.Block, len(numbers))
	if err := reader.Index(order).Blocks(ctx, numbers, blocks); err != nil {
		return nil, err
	}
	var ids []value.ID
	for i, b := range blocks {
		for row, number := 0, int(numbers[i]); row < b.Len(); row++ {
			key := b.Key(row)
			if key.Compare(fences[number].Low) < 0 || number+1 < len(fences) && key.Compare(fences[number+1].Low) >= 0 ||
				row > 0 && key.Compare(b.Key(row-1)) <= 0 {
				return nil, fmt.Errorf("the key %v of %v is out of place", key, order)
			}
			if q := order.Quad(key); slices.Equal(key[:len(prefix)], start[:len(prefix)]) {
				ids = append(ids, q[:]...)
			}
		}
	}
	terms := make([]rdf.Term, len(ids))
	err = reader.Terms(ctx, ids, terms)
	for i, id := range ids {
		if id.IsInline() {
			terms[i] = id.Term()
		}
	}
	for q := range slices.Chunk(terms, 4) {
		quads = append(quads, rdf.Quad{Subject: q[0], Predicate: q[1], Object: q[2], Graph: q[3]})
	}
	return quads, err
}

type quadSet map[rdf.Quad]bool

func setOf(quads []rdf.Quad) quadSet {
	set := quadSet{}
	for _, q := range quads {
		set[q] = true
	}
	return set
}

// contents returns all quads, once it has checked that the orders agree and that each term is found under its id.
func contents(ctx context.Context, reader index.Reader) (quadSet, error) {
	var all quadSet
	for order := range index.Orders {
		quads, err := scan(ctx, reader, order)
		if err != nil {
			return nil, err
		}
		if all == nil {
			all = setOf(quads)
		}
		want := maps.Clone(all)
		maps.DeleteFunc(want, func(q rdf.Quad, _ bool) bool { return order == index.GPSO && q.Graph == "" })
		if len(quads) != len(want) || !maps.Equal(setOf(quads), want) {
			return nil, fmt.Errorf("%v has %d quads, and differs from the first order: %s", order, len(quads), cmp.Diff(want, setOf(quads)))
		}
	}
	ids, err := idsOf(ctx, reader.IDs, slices.Collect(maps.Keys(all)))
	if err != nil || len(ids) != len(all) {
		return nil, fmt.Errorf("the terms of %d of %d quads were found: %w", len(ids), len(all), err)
	}
	spog := reader.Index(index.SPOG)
	for _, q := range ids {
		number, exact := slices.BinarySearchFunc(spog.Fences(), index.SPOG.Key(q), func(f index.Fence, key index.Key) int { return f.Low.Compare(key) })
		if !exact {
			number--
		}
		var b [1]*index.Block
		if err := spog.Blocks(ctx, []int32{int32(number)}, b[:]); err != nil {
			return nil, err
		}
		row := 0
		for row < b[0].Len() && b[0].Key(row) != index.SPOG.Key(q) {
			row++
		}
		if row == b[0].Len() {
			return nil, fmt.Errorf("the quad %v is stored under other ids than its terms have", q)
		}
	}
	return all, nil
}

func expectQuads(t testing.TB, r *Repository, want ...rdf.Quad) {
	t.Helper()
	check(t, r.Read(t.Context(), Reading{}, func(s *Snapshot) error {
		expectIn(t, s, want...)
		return nil
	}))
}

func expectIn(t testing.TB, reader index.Reader, want ...rdf.Quad) {
	t.Helper()
	got, err := contents(t.Context(), reader)
	check(t, err)
	if !maps.Equal(got, setOf(want)) {
		t.Fatalf("the quads differ (-want +got):\n%s", cmp.Diff(setOf(want), got))
	}
}
