package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestLoadStoresEachQuadOnce(t *testing.T) {
	eachWayToLoad(t, func(t *testing.T, s *Store, before []rdf.Quad) {
		indexes := indexDefinitions(t, s)
		quads := slices.Concat(people(0, 500), people(100, 300))
		rand.New(rand.NewPCG(1, 2)).Shuffle(len(quads), func(i, j int) { quads[i], quads[j] = quads[j], quads[i] })
		if got, want := mustLoad(t, s, quads), uint64(2000-len(before)); got != want {
			t.Errorf("inserted %d, want %d", got, want)
		}
		if got := mustLoad(t, s, quads); got != 0 {
			t.Errorf("inserted %d the second time", got)
		}
		noError(t, insertQuads(t.Context(), s, people(500, 510)...))
		wantStored(t, s, people(0, 510))
		if got := indexDefinitions(t, s); got != indexes {
			t.Errorf("the indexes were\n%s\nand are\n%s", indexes, got)
		}
	})
}

func TestALoadLeavesTablesReadyForIndexOnlyScans(t *testing.T) {
	eachWayToLoad(t, func(t *testing.T, s *Store, _ []rdf.Quad) {
		s.stop() // A snapshot in the background could keep a vacuum from marking pages.
		s.background.Wait()
		mustLoad(t, s, people(0, 500))
		got := selectOne[string](t, s, `
			SELECT concat_ws(' ', relallvisible = relpages, reltuples, (SELECT count(*) FROM pg_statistic WHERE starelid = c.oid))
			FROM pg_class c WHERE oid = $1::text::regclass`, s.qualify("rosie.quad"))
		if got != "t 2000 4" {
			t.Errorf("all visible, rows, columns analyzed: %s", got)
		}
	})
}

func TestIDsGoInOrderOfFirstSightAndAreNotReused(t *testing.T) {
	eachWayToLoad(t, func(t *testing.T, s *Store, _ []rdf.Quad) {
		var last int64
		for range 2 {
			mustLoad(t, s, slices.Concat(people(1000, 1100), people(1000, 1100)))
			for i := 1000; i < 1100; i++ {
				id := storedID(t, s, ex("person", i))
				if id <= last {
					t.Fatalf("person %d has the id %d, after %d", i, id, last)
				}
				last = id
			}
			noError(t, deleteQuads(t.Context(), s, people(1000, 1100)...))
			_, err := s.Compact(t.Context())
			noError(t, err)
		}
	})
}

func TestAwkwardTermsSurviveLoadAndDump(t *testing.T) {
	random := make([]byte, 5<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(random)
	var quads []rdf.Quad
	for _, object := range []rdf.Term{
		rdf.String(""), rdf.String("a\x00b"), rdf.String("\\.\n\xff\xff'\""), rdf.String(fmt.Sprintf("%x", random)),
		rdf.LangString("\x00", "en-GB"), rdf.Typed("01", rdf.XSDInteger), rdf.Typed("one", rdf.XSDInteger), rdf.Blank("b"),
		ex(strings.Repeat("long", 5000)),
	} {
		quads = append(quads, triple(rdf.Blank("b"), ex("p"), object),
			rdf.Quad{Subject: ex("s"), Predicate: ex("p"), Object: object, Graph: rdf.Blank("g")})
	}
	eachWayToLoad(t, func(t *testing.T, s *Store, before []rdf.Quad) {
		mustLoad(t, s, quads)
		dumped, err := dumpQuads(t.Context(), s, everyGraph)
		noError(t, err)
		again := openEmpty(t)
		mustLoad(t, again, dumped)
		wantStored(t, again, before, quads)
	})
}

func TestTheFirstSpellingOfALanguageIsKept(t *testing.T) {
	first := triple(ex("s"), ex("p"), rdf.LangString("a", "en-GB"))
	second := triple(ex("s"), ex("p"), rdf.LangString("a", "EN-gb"))
	eachWayToLoad(t, func(t *testing.T, s *Store, before []rdf.Quad) {
		mustLoad(t, s, slices.Concat([]rdf.Quad{first, second}, people(0, 100), []rdf.Quad{second}))
		wantStored(t, s, before, people(0, 100), []rdf.Quad{first})
		noError(t, deleteQuads(t.Context(), s, second))
		wantStored(t, s, before, people(0, 100))
	})
}

func TestValueColumns(t *testing.T) {
	huge := "1" + strings.Repeat("0", 400)
	want := map[rdf.Term]string{
		rdf.Typed("-012", rdf.XSDInteger):                    "1 -12 -12",
		rdf.Typed("0", rdf.XSDInteger):                       "1 0 0",
		rdf.Typed("0.000012500", rdf.XSDDecimal):             "1 1.25e-05 0.0000125",
		rdf.Typed(huge, rdf.XSDInteger):                      "1 Infinity " + huge,
		rdf.Typed("-INF", rdf.XSDFloat):                      "2 -Infinity",
		rdf.Typed("1.5e3", rdf.XSDDouble):                    "3 1500",
		rdf.Typed("1970-01-01T00:01:00.5Z", rdf.XSDDateTime): "4 60.5 60.5",
		rdf.Typed("NaN", rdf.XSDDouble):                      "",
		rdf.String("1"):                                      "",
	}
	eachWayToLoad(t, func(t *testing.T, s *Store, _ []rdf.Quad) {
		var quads []rdf.Quad
		for term := range want {
			quads = append(quads, triple(ex("s"), ex("p"), term))
		}
		mustLoad(t, s, quads)
		for term, columns := range want {
			got := selectOne[string](t, s, `SELECT concat_ws(' ', class, approx, trim_scale(exact)) FROM rosie.term WHERE hash = $1`, hashOf(term))
			if got != columns {
				t.Errorf("%.50s has %q, want %q", term, got, columns)
			}
		}
	})
}

func TestALoadThatFailsStoresNothing(t *testing.T) {
	eachWayToLoad(t, func(t *testing.T, s *Store, before []rdf.Quad) {
		terms := selectOne[int](t, s, `SELECT count(*) FROM rosie.term`)
		replace := LoadOptions{Target: everyGraph, Replace: true}
		if _, err := s.Load(t.Context(), replace, feed(people(0, 300), io.ErrUnexpectedEOF)); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("a cut-off load gave %v", err)
		}
		for name, next := range map[string]func() (*algebrav1.Rows, error){
			"wrapped EOF": feed(people(0, 300), fmt.Errorf("read: %w", io.EOF)),
			"no object":   feed(append(people(0, 300), triple(ex("s"), ex("p"), "")), io.EOF),
			"malformed":   func() (*algebrav1.Rows, error) { return &algebrav1.Rows{Count: 1}, nil },
		} {
			if _, err := s.Load(t.Context(), replace, next); reasonOf(err) != fault.Invalid {
				t.Errorf("%s: got %v", name, err)
			}
		}
		wantStored(t, s, before)
		if got := selectOne[int](t, s, `SELECT count(*) FROM rosie.term`); got != terms {
			t.Errorf("there were %d terms, and are %d", terms, got)
		}
	})
}

func TestLoadTargets(t *testing.T) {
	in := func(graph rdf.Term, objects ...int) (quads []rdf.Quad) {
		for _, n := range objects {
			quads = append(quads, rdf.Quad{Subject: ex("s"), Predicate: ex("p"), Object: integer(n), Graph: graph})
		}
		return quads
	}
	eachWayToLoad(t, func(t *testing.T, s *Store, before []rdf.Quad) {
		target := &algebrav1.Graphs{Named: string(ex("g"))}
		for i, step := range []struct {
			replace      bool
			load, stored []int
			want         LoadResult
		}{
			{true, []int{1, 2}, []int{1, 2}, LoadResult{Inserted: 2, TargetExisted: false}},
			{false, []int{2, 3}, []int{1, 2, 3}, LoadResult{Inserted: 1, TargetExisted: true}},
			{true, []int{3, 4}, []int{3, 4}, LoadResult{Inserted: 2, TargetExisted: true}},
			{true, nil, nil, LoadResult{Inserted: 0, TargetExisted: true}},
			{false, []int{5}, []int{5}, LoadResult{Inserted: 1, TargetExisted: false}},
		} {
			got, err := s.Load(t.Context(), LoadOptions{target, step.replace}, feed(in(ex("g"), step.load...), io.EOF))
			if step.want.Token = got.Token; err != nil || got != step.want || got.Token == "" {
				t.Errorf("step %d: got %+v, %v; want %+v", i, got, err, step.want)
			}
			wantStored(t, s, before, in(ex("g"), step.stored...))
		}
	})
}

func TestLoadsAtOnceShareTerms(t *testing.T) {
	eachWayToLoad(t, func(t *testing.T, s *Store, before []rdf.Quad) {
		other := openAt(t, Config{DSN: s.pool.Config().ConnString(), Schema: selectOne[string](t, s, `SELECT (parse_ident($1))[1]`, s.schema)})
		var group errgroup.Group
		var inserted [6]uint64
		for i := range inserted {
			quads := people(100*i, 100*i+300)
			if i%2 == 1 {
				slices.Reverse(quads)
			}
			group.Go(func() error {
				result, err := []*Store{s, s, other}[i%3].Load(t.Context(), LoadOptions{}, feed(quads, io.EOF))
				inserted[i] = result.Inserted
				return err
			})
		}
		noError(t, group.Wait())
		wantStored(t, s, people(0, 800))
		total := uint64(len(before))
		for _, n := range inserted {
			total += n
		}
		if total != 3200 {
			t.Errorf("the loads inserted %v after %d", inserted, len(before))
		}
	})
}

func TestReadersGoOnDuringALoadWhileWritersWait(t *testing.T) {
	s := openEmpty(t)
	s.budget = tinyBudget
	mustLoad(t, s, people(0, 20))
	var group errgroup.Group
	_, release := stallLoad(t, s, func() {
		group.Go(func() error {
			_, err := s.Load(t.Context(), LoadOptions{}, feed(people(20, 300), io.EOF))
			return err
		})
	})
	for i := range 2 * int(s.pool.Config().MaxConns) {
		group.Go(func() error { return insertQuads(t.Context(), s, people(290+i, 291+i)...) })
	}
	eventually(t, "writers queue", func() bool { return s.pool.Stat().AcquiredConns() >= s.pool.Config().MaxConns/2 })
	wantStored(t, s, people(0, 20))
	release()
	noError(t, group.Wait())
	wantStored(t, s, people(0, 322))
}

func TestAFirstLoadChangesTheEpochUnlessAReaderStays(t *testing.T) {
	s := openEmpty(t)
	s.budget = tinyBudget
	for _, reading := range []bool{false, true} {
		noError(t, insertQuads(t.Context(), s, people(0, 10)...))
		noError(t, deleteQuads(t.Context(), s, people(0, 100)...))
		epoch := selectOne[string](t, s, `SELECT epoch::text FROM rosie.meta`)
		if reading {
			holdOpen(t, s, `BEGIN; `+beginRead.Prelude[0])
		}
		mustLoad(t, s, people(5, 100))
		wantStored(t, s, people(5, 100))
		if kept := epoch == selectOne[string](t, s, `SELECT epoch::text FROM rosie.meta`); kept != reading {
			t.Errorf("with a reader: %t; epoch kept: %t", reading, kept)
		}
	}
}

func TestACancelledLoadStopsInPostgreSQL(t *testing.T) {
	s := openEmpty(t)
	s.budget = tinyBudget
	indexes := indexDefinitions(t, s)
	ctx, cancel := context.WithCancel(t.Context())
	var group errgroup.Group
	stallLoad(t, s, func() {
		group.Go(func() error {
			_, err := s.Load(ctx, LoadOptions{}, feed(people(0, 300), io.EOF))
			return err
		})
	})
	cancel()
	if err := group.Wait(); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	wantStored(t, s)
	if got := indexDefinitions(t, s); got != indexes {
		t.Errorf("the indexes are now\n%s", got)
	}
}

func BenchmarkLoad(b *testing.B) {
	for _, quads := range []int{1_500_000, 5_000_000, 15_000_000, 50_000_000} {
		b.Run(fmt.Sprint(quads), func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				s := openEmpty(b)
				b.StartTimer()
				next := 0
				_, err := s.Load(b.Context(), LoadOptions{}, func() (*algebrav1.Rows, error) {
					first := next
					if next = min(first+2500, quads/4); first == next {
						return nil, io.EOF
					}
					return tableOf(people(first, next)), nil
				})
				b.StopTimer()
				noError(b, err)
				summary, err := s.Summary(b.Context())
				noError(b, err)
				b.ReportMetric(math.Round(float64(summary.GetSizeBytes())/float64(quads)), "bytes/quad")
				s.Close()
				b.StartTimer()
			}
		})
	}
}

func BenchmarkSmallLoad(b *testing.B) {
	s := openEmpty(b)
	for i := 0; b.Loop(); i += 5 {
		_, err := s.Load(b.Context(), LoadOptions{Target: everyGraph, Replace: true}, feed(people(i, i+5), io.EOF))
		noError(b, err)
	}
}
