package store

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/google/go-cmp/cmp"

	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestStatisticsAreFreshAfterALoad(t *testing.T) {
	eachWayToLoad(t, func(t *testing.T, s *Store, _ []rdf.Quad) {
		mustLoad(t, s, append(people(0, 900), people(0, 10)...))
		got := s.Statistics()
		// The objects are 3 classes, 900 names, 129 people and 900 ages.
		if got.Quads != 3600 || got.Subjects != 900 || got.Objects != 1932 || len(got.Predicates) != 4 {
			t.Errorf("got %v quads, %v subjects, %v objects, %d predicates", got.Quads, got.Subjects, got.Objects, len(got.Predicates))
		}
		id := func(term rdf.Term) int64 { return storedID(t, s, term) }
		kind := id(rdf.IRI(rdf.RDFType))
		want := &PredicateStatistics{
			Count:    900,
			Subjects: Degrees{Distinct: 900, Max: 1, Frequent: map[int64]float64{}, MaxOfRest: 1},
			Objects: Degrees{Distinct: 3, Max: 300, Frequent: map[int64]float64{
				id(ex("Class", 0)): 300, id(ex("Class", 1)): 300, id(ex("Class", 2)): 300,
			}},
		}
		if diff := cmp.Diff(want, got.Predicates[kind]); diff != "" {
			t.Error(diff)
		}
		// Sets of this sample tell classes and acquaintances apart, but not names or ages.
		var subjects, ofClass, names float64
		for _, set := range got.Sets {
			if len(set.Triples) != 6 {
				t.Fatalf("a set has the features %v", set.Triples)
			}
			subjects += set.Subjects
			ofClass += set.Triples[Feature{kind, id(ex("Class", 1))}]
			names += set.Triples[Feature{Predicate: id(ex("name"))}]
		}
		if subjects != 900 || ofClass != 300 || names != 900 {
			t.Errorf("the sets have %v subjects, %v of one class, and %v names", subjects, ofClass, names)
		}
	})
}

func TestSampledStatisticsAreScaled(t *testing.T) {
	s := openEmpty(t)
	mustLoad(t, s, people(0, 45_000))
	got := s.Statistics()
	near := func(value, want float64) bool { return math.Abs(value/want-1) < 0.05 }
	if !near(got.Subjects, 45_000) || !near(got.Objects, 45_000+45_000/7+1003) || len(got.Sets) != 3 || !near(got.Sets[0].Subjects, 15_000) {
		t.Errorf("got %v subjects, %v objects and the sets %v", got.Subjects, got.Objects, got.Sets)
	}
}

func TestStatisticsFollowUpdatesInEveryProcess(t *testing.T) {
	config := emptyConfig(t)
	s, other, ctx := openAt(t, config), openAt(t, config), t.Context()
	if empty := other.Statistics(); empty == nil || empty.Quads != 0 {
		t.Fatalf("an empty store has %+v", empty)
	}
	mustLoad(t, s, people(0, 100))
	loaded := s.Statistics()

	noError(t, insertQuads(ctx, s, people(100, 105)...))
	noError(t, s.pollStatistics(ctx, new(packing)))
	if s.Statistics() != loaded {
		t.Error("a change of a twentieth was measured")
	}
	noError(t, deleteQuads(ctx, s, people(100, 105)...))
	noError(t, s.measureIfStale(ctx))
	if s.Statistics() != loaded {
		t.Error("the same figures got a new version")
	}

	noError(t, insertQuads(ctx, s, people(100, 120)...))
	eventually(t, "the other process has the new figures", func() bool { return other.Statistics().Subjects == 120 })
	if got := other.Statistics(); got.Version == loaded.Version || got.Quads != 480 {
		t.Errorf("version %d after %d, with %v quads", got.Version, loaded.Version, got.Quads)
	}
	noError(t, deleteQuads(ctx, s, people(0, 120)...))
	noError(t, s.measureIfStale(ctx))
	if got := s.Statistics(); got.Quads != 0 || got.Subjects != 0 || len(got.Predicates)+len(got.Sets) != 0 {
		t.Errorf("an emptied store has %+v", got)
	}
}

func TestStatisticsOfVeryManyPredicatesAreBounded(t *testing.T) {
	quads := people(0, 30)
	for i := range maxPredicates + 100 {
		quads = append(quads, triple(ex("s", i%100), ex("p", i), ex("o")))
	}
	eachWayToLoad(t, func(t *testing.T, s *Store, _ []rdf.Quad) {
		mustLoad(t, s, quads)
		got := s.Statistics()
		if len(got.Predicates) != maxPredicates || got.Quads != float64(len(quads)) || got.Predicates[storedID(t, s, ex("name"))] == nil {
			t.Errorf("got %d predicates and %v quads", len(got.Predicates), got.Quads)
		}
	})
}

func TestDegreeCounterKeepsTheMostFrequent(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, terms := range []int{0, 1, maxFrequent, maxFrequent + 1, 20_000} {
		var counter degreeCounter
		quads := make([]float64, terms)
		for id := range quads {
			quads[id] = math.Floor(1 / (1 - random.Float64()))
			counter.add(int64(id), int64(quads[id]))
		}
		got := counter.degrees()
		var highest, rest float64
		for id, n := range quads {
			highest = max(highest, n)
			if frequent, ok := got.Frequent[int64(id)]; !ok {
				rest = max(rest, n)
			} else if frequent != n || n <= got.MaxOfRest {
				t.Errorf("%d terms: one of degree %v is kept as %v", terms, n, frequent)
			}
		}
		if kept := len(got.Frequent); got.Max != highest || got.MaxOfRest != rest || kept > maxFrequent || terms <= maxFrequent && kept != terms {
			t.Errorf("%d terms: %d kept; max %v, want %v; rest %v, want %v", terms, kept, got.Max, highest, got.MaxOfRest, rest)
		}
	}
}

// With so few distinct subjects or objects, PostgreSQL would read all the quads for each sampled term.
func TestMeasuringDoesNotReadAllQuadsForEachTerm(t *testing.T) {
	for _, place := range []string{"subjects", "objects"} {
		s := openEmpty(t)
		s.budget.smallQuads = 0
		var quads []rdf.Quad
		for i := range 3000 {
			many, few := ex("many", i), ex("few")
			if quads = append(quads, triple(many, ex("p"), few)); place == "subjects" {
				quads[i] = triple(few, ex("p"), many)
			}
		}
		mustLoad(t, s, quads)
		noError(t, s.underStatisticsLock(t.Context(), true, func(conn *pgx.Conn) error { return s.measureWhole(t.Context(), conn) }))
		// A server process reports its counts as it ends.
		s.pool.Reset()
		const counts = ` FROM pg_stat_user_tables WHERE relid = $1::text::regclass`
		eventually(t, "the scans are counted", func() bool {
			return selectOne[int](t, s, `SELECT seq_scan + idx_scan`+counts, s.qualify("rosie.quad")) >= 4*len(quads)
		})
		read := selectOne[int](t, s, `
			SELECT (seq_tup_read + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes i WHERE i.relid = $1::text::regclass))::bigint`+counts,
			s.qualify("rosie.quad"))
		pages := selectOne[int](t, s, `SELECT idx_blks_hit FROM pg_statio_user_tables WHERE relid = $1::text::regclass`, s.qualify("rosie.quad"))
		if read > 100*len(quads) || pages > 20*len(quads) {
			t.Errorf("with few %s, %d rows and %d pages of indexes were read", place, read, pages)
		}

		const overridden = `SELECT count(*) FROM pg_attribute WHERE attrelid = $1::text::regclass AND attoptions::text LIKE '%n_distinct=%'`
		before := selectOne[int](t, s, overridden, s.qualify("rosie.quad"))
		mustLoad(t, s, people(0, 500))
		if after := selectOne[int](t, s, overridden, s.qualify("rosie.quad")); before != 1 || after != 0 {
			t.Errorf("PostgreSQL's figure was set aside for %d columns with few %s, and for %d with many", before, place, after)
		}
	}
}

// A restore locks the tables one after another, so whoever holds one and waits for another would deadlock with it.
func TestBackgroundWorkGivesWayToLocks(t *testing.T) {
	s := openWithBlocks(t, 2)
	for _, name := range []string{"statistics", "predicate", "change", "block", "quad"} {
		noError(t, insertQuads(t.Context(), s, triple(ex(name), ex(name), ex(name))))
		release := holdOpen(t, s, `BEGIN; LOCK TABLE rosie.`+name)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		noError(t, s.pollStatistics(ctx, new(packing)))
		cancel()
		release()
	}
}
