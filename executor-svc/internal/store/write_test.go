package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestWriterCountsWhatItChanges(t *testing.T) {
	s, ctx := openEmpty(t), t.Context()
	var got []any
	note := func(value any, err error) {
		t.Helper()
		noError(t, err)
		got = append(got, value)
	}
	noError(t, write(ctx, s, func(w *Writer) error {
		note(w.Insert(ctx, slices.Concat(people(0, 3000), people(0, 10))))
		note(w.Insert(ctx, people(2990, 3010)))
		note(w.Delete(ctx, slices.Concat(people(10, 3020), people(10, 20))))
		// An unknown graph is not the default graph.
		note(w.Delete(ctx, []rdf.Quad{{Subject: ex("person", 0), Predicate: ex("knows"), Object: ex("person", 0), Graph: ex("none")}}))
		note(w.HasGraph(ctx, ex("graph", 0)))
		note(w.Clear(ctx, &algebrav1.Graphs{Named: string(ex("graph", 0))}))
		note(w.HasGraph(ctx, ex("graph", 0)))
		note(w.HasGraph(ctx, ex("none")))
		note(w.Clear(ctx, &algebrav1.Graphs{Named: string(ex("none"))}))
		note(w.Clear(ctx, nil))
		note(w.Clear(ctx, &algebrav1.Graphs{AllNamed: true}))
		note(w.HasGraph(ctx, ""))
		note(w.Clear(ctx, &algebrav1.Graphs{DefaultGraph: true}))
		note(w.HasGraph(ctx, ""))
		return nil
	}))
	if want := "[12000 40 12000 0 true 5 false false 0 0 5 true 30 false]"; fmt.Sprint(got) != want {
		t.Errorf("got %v, want %s", got, want)
	}
	wantStored(t, s)
}

func TestAWriteThatFailsChangesNothing(t *testing.T) {
	s, ctx := openEmpty(t), t.Context()
	mustLoad(t, s, people(0, 5))
	failure := errors.New("no")
	err := write(ctx, s, func(w *Writer) error {
		_, err := w.Clear(ctx, everyGraph)
		noError(t, err)
		_, err = w.Insert(ctx, people(5, 10))
		noError(t, err)
		return failure
	})
	if !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	wantStored(t, s, people(0, 5))
}

func counterAt(n int) []rdf.Quad { return []rdf.Quad{triple(ex("counter"), ex("value"), integer(n))} }

func raiseCounter(ctx context.Context, s *Store) error {
	return write(ctx, s, func(w *Writer) error {
		var term []byte
		err := w.conn.QueryRow(ctx, s.qualify(`
			SELECT term FROM rosie.quad JOIN rosie.term ON id = o WHERE s = (SELECT id FROM rosie.term WHERE hash = $1)`),
			hashOf(ex("counter"))).Scan(&term)
		if err != nil {
			return err
		}
		n, err := strconv.Atoi(rdf.Term(term).Value())
		if err == nil {
			_, err = w.Delete(ctx, counterAt(n))
		}
		if err == nil {
			_, err = w.Insert(ctx, counterAt(n+1))
		}
		return err
	})
}

func TestEightWritersLoseNoUpdate(t *testing.T) {
	s := openEmpty(t)
	mustLoad(t, s, counterAt(0))
	var group errgroup.Group
	group.SetLimit(8)
	for range 200 {
		group.Go(func() error { return raiseCounter(t.Context(), s) })
	}
	noError(t, group.Wait())
	wantStored(t, s, counterAt(200))
}

// overlap runs a second write from start to end after the first has done its work, and before it commits.
func overlap(t *testing.T, s *Store, first, second func(*Writer) (uint64, error)) (attempts int) {
	t.Helper()
	noError(t, write(t.Context(), s, func(w *Writer) error {
		_, err := first(w)
		if attempts++; attempts == 1 && err == nil {
			noError(t, write(t.Context(), s, func(w *Writer) error {
				_, err := second(w)
				return err
			}))
		}
		return err
	}))
	return attempts
}

func TestBlindWritesDoNotWaitOrConflict(t *testing.T) {
	s, ctx := openEmpty(t), t.Context()
	mine, theirs := triple(ex("a"), ex("b"), ex("c")), triple(ex("x"), ex("y"), ex("z"))
	attempts := overlap(t, s,
		func(w *Writer) (uint64, error) { return w.Insert(ctx, []rdf.Quad{mine}) },
		func(w *Writer) (uint64, error) { return w.Insert(ctx, []rdf.Quad{theirs}) })
	if attempts != 1 {
		t.Errorf("%d attempts", attempts)
	}
	wantStored(t, s, []rdf.Quad{mine, theirs})
}

func TestAnInsertBesideADeleteIsSerializable(t *testing.T) {
	s, ctx := openEmpty(t), t.Context()
	both := []rdf.Quad{triple(ex("a"), ex("p"), ex("b")), triple(ex("b"), ex("p"), ex("a"))}
	mustLoad(t, s, both[:1])
	overlap(t, s,
		func(w *Writer) (uint64, error) { return w.Insert(ctx, both) },
		func(w *Writer) (uint64, error) { return w.Delete(ctx, both) })
	wantStored(t, s, both)
}

func TestCompactDropsOnlyUnusedTerms(t *testing.T) {
	s, ctx := openEmpty(t), t.Context()
	kept := []rdf.Quad{{Subject: ex("s"), Predicate: ex("p"), Object: ex("o"), Graph: ex("g")}}
	mustLoad(t, s, slices.Concat(people(0, 11_000), kept))
	noError(t, deleteQuads(ctx, s, people(0, 11_000)...))
	// The people and their names, then ages, classes, predicates and graphs.
	for _, want := range []uint64{22_000 + 1000 + 3 + 4 + 2, 0} {
		epoch := selectOne[string](t, s, `SELECT epoch::text FROM rosie.meta`)
		dropped, err := s.Compact(ctx)
		changed := epoch != selectOne[string](t, s, `SELECT epoch::text FROM rosie.meta`)
		if err != nil || dropped != want || changed != (want > 0) {
			t.Errorf("dropped %d, want %d; new epoch: %t; error: %v", dropped, want, changed, err)
		}
	}
	wantStored(t, s, kept)
}

func TestCompactSparesATermThatAWriterIsAboutToUse(t *testing.T) {
	s, ctx := openEmpty(t), t.Context()
	mustLoad(t, s, people(0, 5))
	noError(t, deleteQuads(ctx, s, people(0, 5)...))
	var compaction errgroup.Group
	noError(t, write(ctx, s, func(w *Writer) error {
		_, err := w.Insert(ctx, people(0, 2))
		compaction.Go(func() error {
			_, err := s.Compact(ctx)
			return err
		})
		eventually(t, "compaction waits", func() bool {
			return selectOne[bool](t, s, `SELECT count(*) > 0 FROM pg_locks WHERE NOT granted AND relation = $1::text::regclass`,
				s.qualify("rosie.write_lock"))
		})
		return err
	}))
	noError(t, compaction.Wait())
	wantStored(t, s, people(0, 2))
}

func TestCompactUnderTraffic(t *testing.T) {
	s := openEmpty(t)
	s.budget = tinyBudget
	mustLoad(t, s, counterAt(0))
	const rounds = 15
	group, ctx := errgroup.WithContext(t.Context())
	var writing atomic.Int32
	var dropped uint64
	write := func(step func() error) {
		writing.Add(1)
		group.Go(func() (err error) {
			defer writing.Add(-1)
			for i := 0; i < rounds && err == nil; i++ {
				err = step()
			}
			return err
		})
	}
	meanwhile := func(step func() error) {
		group.Go(func() (err error) {
			for last := false; !last && err == nil; err = step() {
				last = writing.Load() == 0
			}
			return err
		})
	}
	write(func() error { return raiseCounter(ctx, s) })
	write(func() error { return raiseCounter(ctx, s) })
	write(func() error {
		return errors.Join(insertQuads(ctx, s, people(0, 10)...), deleteQuads(ctx, s, people(0, 10)...))
	})
	write(func() error {
		_, err := s.Load(ctx, LoadOptions{}, feed(people(10, 60), io.EOF))
		return errors.Join(err, deleteQuads(ctx, s, people(10, 60)...))
	})
	meanwhile(func() error {
		n, err := s.Compact(ctx)
		dropped += n
		return err
	})
	meanwhile(func() error {
		quads, err := dumpQuads(ctx, s, everyGraph)
		if err == nil && !slices.Contains([]int{1, 41, 201, 241}, len(quads)) {
			err = fmt.Errorf("a reader saw %d quads", len(quads))
		}
		return err
	})
	noError(t, group.Wait())
	wantStored(t, s, counterAt(2*rounds))
	if dropped == 0 {
		t.Error("nothing was dropped")
	}
}
