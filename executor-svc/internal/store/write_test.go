package store

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func hasReason(err error, reason fault.Reason) bool {
	known, ok := errors.AsType[*fault.Error](err)
	return ok && known.Reason == reason
}

// holding runs SQL in a transaction that stays open until release is called.
func holding(t *testing.T, r *Repository, sql string, args ...any) (release func()) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), r.config.DSN)
	check(t, err)
	release = func() { _ = conn.Close(context.Background()) }
	t.Cleanup(release)
	_, err = conn.Exec(t.Context(), "BEGIN")
	check(t, err)
	_, err = conn.Exec(t.Context(), r.schema.Qualify(sql), args...)
	check(t, err)
	return release
}

func counter(name string, count int) rdf.Quad {
	return triple(name, "count", value.Integer(int64(count)).Term())
}

func increment(ctx context.Context, r *Repository, name string) error {
	_, err := r.Write(ctx, func(w index.Writer) error {
		old, err := scan(ctx, w.Reader(), index.SPOG, iri(name), iri("count"))
		count := 0
		for _, q := range old {
			id, _ := value.Inline(q.Object)
			count += int(id.Integer())
		}
		if err == nil {
			_, _, err = change(ctx, w, old, []rdf.Quad{counter(name, count+1)})
		}
		return err
	})
	return err
}

// interleave runs a transaction, lets something else happen between its first attempt and the commit, and counts the attempts.
func interleave(t *testing.T, r *Repository, work func(index.Writer) error, meanwhile func()) (attempts int) {
	t.Helper()
	_, err := r.Write(t.Context(), func(w index.Writer) error {
		err := work(w)
		if attempts++; attempts == 1 {
			meanwhile()
		}
		return err
	})
	check(t, err)
	return attempts
}

func changing(ctx context.Context, remove, add []rdf.Quad) func(index.Writer) error {
	return func(w index.Writer) error {
		_, _, err := change(ctx, w, remove, add)
		return err
	}
}

func TestAWriteThatFailsChangesNothing(t *testing.T) {
	r, failure := open(t, Config{}), errors.New("no")
	_, err := r.Write(t.Context(), func(w index.Writer) error {
		check(t, changing(t.Context(), nil, numbered("a", 5, ""))(w))
		expectIn(t, w.Reader(), numbered("a", 5, "")...)
		return failure
	})
	if !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	expectQuads(t, r)
}

func TestNoIncrementIsLost(t *testing.T) {
	first := open(t, Config{})
	executors := []*Repository{first, open(t, first.config)}
	var group errgroup.Group
	want := []rdf.Quad{counter("shared", 12*15)}
	for worker := range 12 {
		own := string(rune('a' + worker))
		want = append(want, counter(own, 15))
		group.Go(func() (err error) {
			for i := 0; i < 15 && err == nil; i++ {
				err = errors.Join(increment(t.Context(), executors[worker%2], "shared"), increment(t.Context(), executors[worker%2], own))
			}
			return err
		})
	}
	check(t, group.Wait())
	expectQuads(t, first, want...)
}

// Each leaves only if the other is still there, or comes only if the other has not, whose terms are not even known.
func TestThereIsNoWriteSkew(t *testing.T) {
	r := open(t, Config{})
	other := open(t, r.config)
	a, b := triple("a", "is", iri("here")), triple("b", "is", iri("here"))
	unless := func(present bool, theirs rdf.Quad, remove, add []rdf.Quad) func(index.Writer) error {
		return func(w index.Writer) error {
			found, err := scan(t.Context(), w.Reader(), index.SPOG, theirs.Subject)
			if err != nil || len(found) > 0 == present {
				return err
			}
			return changing(t.Context(), remove, add)(w)
		}
	}
	commit := func(work func(index.Writer) error) func() {
		return func() {
			_, err := other.Write(t.Context(), work)
			check(t, err)
		}
	}
	elsewhere := triple("x", "y", iri("z"))
	interleave(t, r, unless(true, b, nil, []rdf.Quad{elsewhere}), commit(unless(true, elsewhere, nil, []rdf.Quad{b})))
	expectQuads(t, r, b)
	insert(t, r, a)
	interleave(t, r, unless(false, b, []rdf.Quad{a}, nil), commit(unless(false, a, []rdf.Quad{b}, nil)))
	expectQuads(t, r, a)
	// To skip a quad that is there is to rely on it.
	interleave(t, r, changing(t.Context(), nil, []rdf.Quad{a, b}), commit(changing(t.Context(), []rdf.Quad{a, b}, nil)))
	expectQuads(t, r, a, b)
}

func TestUnrelatedWorkIsNoConflict(t *testing.T) {
	r := open(t, Config{Grace: noUpkeep})
	insert(t, r, numbered("a", 9, "")...)
	update(t, r, numbered("a", 1, ""), nil)
	attempts := interleave(t, r, changing(t.Context(), numbered("a", 3, "")[1:], numbered("b", 3, "")), func() {
		insert(t, r, numbered("c", 3, "")...)
		check(t, r.writes.Merge(t.Context()))
		_, err := r.Compact(t.Context())
		check(t, err)
	})
	if attempts != 1 {
		t.Errorf("it took %d attempts", attempts)
	}
	expectQuads(t, r, slices.Concat(numbered("a", 9, "")[3:], numbered("b", 3, ""), numbered("c", 3, ""))...)
}

func TestASlowUpdateFinishesAndHoldsUpOnlyItsRivals(t *testing.T) {
	r := open(t, Config{})
	other := open(t, r.config)
	insert(t, r, counter("hot", 0))
	var rivals errgroup.Group
	var done atomic.Bool
	var increments atomic.Int64
	for range 2 {
		rivals.Go(func() (err error) {
			for ; err == nil && !done.Load(); increments.Add(1) {
				err = increment(t.Context(), other, "hot")
			}
			return err
		})
	}
	attempts := 0
	_, err := r.Write(t.Context(), func(w index.Writer) error {
		attempts++
		_, err := scan(t.Context(), w.Reader(), index.SPOG, iri("hot"))
		time.Sleep(200 * time.Millisecond)
		// It would wait for ever if the claim stopped it.
		insert(t, other, triple("unrelated", "to", iri(attempts)))
		return errors.Join(err, changing(t.Context(), nil, []rdf.Quad{triple("slow", "is", iri("done"))})(w))
	})
	done.Store(true)
	check(t, errors.Join(err, rivals.Wait()))
	if attempts < 2 || attempts > 4 {
		t.Errorf("it took %d attempts", attempts)
	}
	want := []rdf.Quad{counter("hot", int(increments.Load())), triple("slow", "is", iri("done"))}
	for i := range attempts {
		want = append(want, triple("unrelated", "to", iri(i+1)))
	}
	expectQuads(t, r, want...)
}

func TestTheEarlierOfTwoClaimsDoesNotWait(t *testing.T) {
	r := open(t, Config{})
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	// A later request has claimed everything, and would itself wait for this one.
	ask[bool](t, r, `INSERT INTO rosie.claim VALUES (1::bigint << 62, now() + interval '1h', '{-1, 0, 0, 0, 0}') RETURNING true`)
	attempts := 0
	_, err := r.Write(ctx, func(w index.Writer) error {
		attempts++
		time.Sleep(150 * time.Millisecond)
		return changing(ctx, nil, numbered("a", 1, ""))(w)
	})
	if err != nil || attempts != 2 {
		t.Errorf("after %d attempts: %v", attempts, err)
	}
}

func TestWaitingCommitsAreGroupedAndCanBeCancelled(t *testing.T) {
	r := open(t, Config{Grace: noUpkeep})
	insert(t, r, numbered("warm", 3, "")...)
	release := holding(t, r, `SELECT pg_advisory_xact_lock($1)`, r.schema.CommitLock())
	waiting := func() bool { return ask[bool](t, r, `SELECT EXISTS (SELECT FROM pg_locks WHERE NOT granted)`) }

	ctx, cancel := context.WithCancel(t.Context())
	var cancelled, group errgroup.Group
	cancelled.Go(func() error {
		_, err := r.Write(ctx, changing(ctx, nil, numbered("cancelled", 1, "")))
		return err
	})
	eventually(t, "the write waits", waiting)
	cancel()
	if err := cancelled.Wait(); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	eventually(t, "nothing waits in PostgreSQL", func() bool { return !waiting() })

	var worked sync.WaitGroup
	quads := numbered("grouped", 20, "")
	for _, q := range quads {
		worked.Add(1)
		group.Go(func() error {
			_, err := r.Write(t.Context(), func(w index.Writer) error {
				defer worked.Done()
				return changing(t.Context(), nil, []rdf.Quad{q})(w)
			})
			return err
		})
	}
	worked.Wait()
	expectQuads(t, r, numbered("warm", 3, "")...)
	release()
	check(t, group.Wait())
	expectQuads(t, r, append(quads, numbered("warm", 3, "")...)...)
	if commits := ask[int](t, r, `SELECT count(*) - 2 FROM rosie.commit`); commits > 5 {
		t.Errorf("20 writes took %d commits", commits)
	}
}

func TestARewriteCountsAsLaterThanTheWritesBesideIt(t *testing.T) {
	r := open(t, Config{BlockKeys: 2, Grace: noUpkeep})
	other := open(t, r.config)
	kept, gone, twin := triple("kept", "p", iri("o")), triple("gone", "p", iri("o")), triple("twin", "p", rdf.LangString("new", "en"))
	theirs, inCleared := triple("twin", "q", twin.Object), rdf.Quad{Subject: iri("s"), Predicate: iri("p"), Object: iri("o"), Graph: iri("g")}
	insert(t, r, kept, triple("s", "p", iri("g")))
	var during []rdf.Quad
	var group errgroup.Group
	seen, finished := make(chan struct{}), make(chan struct{})
	_, err := rewriteQuads(t.Context(), r, []rdf.Quad{gone, triple("s", "p", iri("g"))}, []rdf.Quad{kept, twin}, func(rw *write.Rewrite) error {
		var graph [1]value.ID
		check(t, rw.Reader().Find(t.Context(), []rdf.Term{iri("g")}, graph[:]))
		rw.Cleared(index.Asserted, func(g value.ID) bool { return g == graph[0] })
		update(t, other, []rdf.Quad{kept}, []rdf.Quad{gone, twin, theirs, inCleared})
		during = []rdf.Quad{gone, twin, theirs, inCleared, triple("s", "p", iri("g"))}
		group.Go(func() error {
			return other.Read(t.Context(), Reading{}, func(s *Snapshot) error {
				close(seen)
				<-finished
				expectIn(t, s, during...)
				return nil
			})
		})
		<-seen
		return nil
	})
	close(finished)
	check(t, errors.Join(err, group.Wait()))
	expectQuads(t, other, kept, twin, theirs)
	check(t, other.writes.Merge(t.Context()))
	expectQuads(t, open(t, r.config), kept, twin, theirs)
}

func TestALanguageTagKeepsItsFirstSpelling(t *testing.T) {
	r := open(t, Config{})
	first := triple("a", "p", rdf.LangString("x", "en-GB"))
	insert(t, r, first, triple("b", "p", rdf.LangString("x", "EN-gb")))
	insert(t, r, triple("c", "p", rdf.LangString("x", "en-gb")), triple("d", "p", rdf.LangString("y", "en-gb")))
	expectQuads(t, r, first, triple("b", "p", first.Object), triple("c", "p", first.Object), triple("d", "p", rdf.LangString("y", "en-gb")))
}

func TestIDsAreDenseAndFamiliesCanRunOut(t *testing.T) {
	r := open(t, Config{})
	ask[bool](t, r, `INSERT INTO rosie.family VALUES ($1, gen_random_uuid(), '') RETURNING true`, int64(value.Stored(value.TagTyped, value.MaxFamily-1, 0)))
	terms := []rdf.Term{rdf.Typed("a", "urn:last"), rdf.Typed("b", "urn:more"), rdf.Typed("c", "urn:last"), rdf.Typed("d", "urn:yet-more")}
	var quads []rdf.Quad
	for _, term := range terms {
		quads = append(quads, triple("s", "p", term))
	}
	insert(t, r, quads[:2]...)
	_, _ = r.Write(t.Context(), func(w index.Writer) error {
		return errors.Join(changing(t.Context(), nil, []rdf.Quad{triple("s", "p", rdf.Typed("undone", "urn:last"))})(w), errors.ErrUnsupported)
	})
	insert(t, r, quads...)
	expectQuads(t, r, quads...)
	got := make([]value.ID, len(terms))
	check(t, r.Read(t.Context(), Reading{}, func(s *Snapshot) error { return s.IDs(t.Context(), terms, got) }))
	id := func(family uint32, serial int64) value.ID { return value.Stored(value.TagTyped, family, serial) }
	if want := []value.ID{id(value.MaxFamily, 1), id(0, 1), id(value.MaxFamily, 2), id(0, 2)}; !slices.Equal(got, want) {
		t.Errorf("the ids are %x, not %x", got, want)
	}
}

func TestPuttingTheSameGraphAgainWritesNothing(t *testing.T) {
	r, quads := open(t, Config{Grace: noUpkeep}), numbered("a", 50, iri("g"))
	first := insert(t, r, quads...)
	again, err := r.Write(t.Context(), func(w index.Writer) error {
		if removed, err := w.Clear(t.Context(), &algebrav1.Graphs{Named: string(iri("g"))}); err != nil || removed != 50 {
			t.Errorf("%d were removed: %v", removed, err)
		}
		expectIn(t, w.Reader())
		return changing(t.Context(), nil, quads)(w)
	})
	if err != nil || again != first {
		t.Errorf("the tokens are %s and %s: %v", first, again, err)
	}
	expectQuads(t, r, quads...)
}

// A load copies into several tables at once, and those that come second find the transaction aborted.
func TestALoadThatFailsInOneTableTellsWhy(t *testing.T) {
	t.Parallel()
	r := open(t, Config{MaxLoggedQuads: 1, Grace: noUpkeep})
	execute := func(sql string) {
		_, err := r.cluster.Primary().Pool().Exec(t.Context(), r.schema.Qualify(sql))
		check(t, err)
	}
	execute(`CREATE FUNCTION rosie.refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END'`)
	// There is enough text for pages to be sent while the load goes on.
	var quads []rdf.Quad
	for i := range 12_000 {
		quads = append(quads, triple("s", "p", iri(i, strings.Repeat("x", 200))))
	}
	for _, table := range []string{"term_page", "quad_block", "packed_block"} {
		execute(`CREATE TRIGGER refuse BEFORE INSERT ON rosie.` + table + ` EXECUTE FUNCTION rosie.refuse()`)
		if _, err := r.Load(t.Context(), LoadOptions{}, loadOf(quads)); !hasReason(err, fault.LimitExceeded) {
			t.Errorf("with no room in %s: %v", table, err)
		}
		execute(`DROP TRIGGER refuse ON rosie.` + table)
	}
	expectQuads(t, r)
}
