package store

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// openWithBlocks returns a store with blocks of so many quads, which does nothing in the background.
func openWithBlocks(t *testing.T, rows int) *Store {
	s := openEmpty(t)
	s.stop()
	s.background.Wait()
	s.blockRows, s.budget = rows, tinyBudget
	return s
}

// randomLinks returns quads of one predicate, some with a common subject or object, and some in several graphs.
func randomLinks(random *rand.Rand, count int) (quads []rdf.Quad) {
	node := func() rdf.Term { return ex("node", random.IntN([]int{2, 60, 300}[random.IntN(3)])) }
	for range count {
		quad := triple(node(), ex("link"), node())
		for range []int{1, 1, 1, 3}[random.IntN(4)] {
			quads = append(quads, quad)
			quad.Graph = ex("graph", random.IntN(3))
		}
	}
	return quads
}

// scanOutcomes counts how scans were answered.
type scanOutcomes struct{ refused, fromBlocks, mixed int }

// checkScans compares random scans of the predicate with its quads in the same snapshot.
func checkScans(t *testing.T, s *Store, random *rand.Rand, seen *scanOutcomes) {
	t.Helper()
	noError(t, s.Read(t.Context(), Reading{Cache: NewTermCache(1 << 20)}, func(snapshot *Snapshot) error {
		ids, err := snapshot.IDs([]rdf.Term{ex("link"), ex("node", 0), ex("graph", 1)})
		noError(t, err)
		var quads [][3]int64
		all := &sqlgen.Statement{SQL: `SELECT s, o, g FROM rosie.quad WHERE p = $1::bigint`, Args: []any{ids[0]}, Columns: algebra.Vars{"s", "o", "g"}}
		noError(t, snapshot.Run(all, 0, func(rows *table.Table) error {
			for i := range rows.Len {
				quads = append(quads, [3]int64{rows.Cols[0][i], rows.Cols[1][i], rows.Cols[2][i]})
			}
			return nil
		}))
		for range 12 {
			checkScan(t, snapshot, random, [3]int64(ids), quads, seen)
		}
		return nil
	}))
}

func checkScan(t *testing.T, snapshot *Snapshot, random *rand.Rand, ids [3]int64, quads [][3]int64, seen *scanOutcomes) {
	t.Helper()
	either := func() bool { return random.IntN(2) == 0 }
	someIDs := func() (some []int64) {
		for range []int{1, 4, 200}[random.IntN(3)] {
			some = append(some, quads[random.IntN(len(quads))][random.IntN(2)]+random.Int64N(2))
		}
		return table.SortedSet(some)
	}
	statements, allGraphs := 0, either()
	scan := Scan{
		Predicate: ids[0], ByObject: either(), Gap: random.Int64N(20), Leap: random.Int64N(60),
		Merge: either(), Columns: [3]string{"key", "other", "graph"},
		InGraph: func(id int64) bool { return allGraphs || id == 0 || id == ids[2] },
		First:   1 + random.IntN(100), Most: 100, Record: func(string) { statements++ },
	}
	if scan.Merge {
		scan.Columns[2] = ""
	}
	if either() {
		scan.Key = ids[1]
	}
	if either() {
		scan.IDs = someIDs()
	}
	var others []int64
	if either() {
		others = someIDs()
		if scan.Others = table.NewSet(others); scan.Others == nil {
			others = nil
		}
	}

	var got, want [][3]int64
	for _, quad := range quads {
		if scan.ByObject {
			quad[0], quad[1] = quad[1], quad[0]
		}
		listed := quad[min(1, scan.Key)]
		if scan.InGraph(quad[2]) && cmp.Or(scan.Key, quad[0]) == quad[0] &&
			(scan.IDs == nil || slices.Contains(scan.IDs, listed)) && (others == nil || slices.Contains(others, quad[1])) {
			if scan.Merge {
				quad[2] = 0
			}
			want = append(want, quad)
		}
	}
	done, err := snapshot.Scan(scan, func(rows *table.Table) error {
		for i := range rows.Len {
			got = append(got, [3]int64{rows.Cols[0][i], rows.Cols[1][i], rows.Column("graph")[i]})
		}
		return nil
	})
	noError(t, err)
	switch {
	case !done:
		want = nil
		seen.refused++
	case statements == 1:
		seen.fromBlocks++
	default:
		seen.mixed++
	}
	order := func(a, b [3]int64) int { return slices.Compare(a[:], b[:]) }
	slices.SortFunc(got, order)
	slices.SortFunc(want, order)
	if want = slices.Compact(want); !slices.Equal(got, want) {
		t.Fatalf("%+v\ngot  %v\nwant %v", scan, got, want)
	}
}

func TestScansAgreeWithQuads(t *testing.T) {
	for _, rows := range []int{3, 60} {
		s, ctx := openWithBlocks(t, rows), t.Context()
		random, seen := rand.New(rand.NewPCG(uint64(rows), 1)), new(scanOutcomes)
		stored := randomLinks(random, 500)
		for i := range 9 * rows {
			stored = append(stored, rdf.Quad{Subject: ex("node", 7), Predicate: ex("link"), Object: ex("node", 0), Graph: ex("copy", i)})
		}
		mustLoad(t, s, stored)
		for range 120 {
			checkScans(t, s, random, seen)
			var err error
			switch choice := random.IntN(20); {
			case choice < 5:
				added := randomLinks(random, 1+random.IntN(4))
				stored, err = append(stored, added...), insertQuads(ctx, s, added...)
			case choice < 10:
				at := random.IntN(len(stored) - 3)
				err = deleteQuads(ctx, s, stored[at:at+3]...)
			case choice < 14:
				err = s.measureChanges(ctx, true)
			case choice < 18:
				err = s.packAll(ctx)
			case choice < 19:
				mustLoad(t, s, append(randomLinks(random, 20), triple(ex("new", random.Int()), ex("link"), ex("node", 0))))
			default:
				// A write that is too large to list its quads.
				err = write(ctx, s, func(w *Writer) error {
					w.changed = 1 << 40
					_, err := w.Clear(ctx, &algebrav1.Graphs{Named: string(ex("graph", 2))})
					return err
				})
			}
			noError(t, err)
		}
		if seen.refused == 0 || seen.fromBlocks < 100 || seen.mixed < 100 {
			t.Errorf("with blocks of %d, some way to answer was hardly used: %+v", rows, *seen)
		}
	}
}

// The write is in no snapshot that packs the blocks, and has not yet left a note that anyone can see.
func TestWriteDuringPackingIsNotLost(t *testing.T) {
	s, ctx := openWithBlocks(t, 3), t.Context()
	random, seen := rand.New(rand.NewPCG(1, 2)), new(scanOutcomes)
	mustLoad(t, s, randomLinks(random, 100))
	noError(t, insertQuads(ctx, s, randomLinks(random, 100)...))
	noError(t, write(ctx, s, func(w *Writer) error {
		_, err := w.Insert(ctx, randomLinks(random, 10))
		return cmp.Or(err, s.measureChanges(ctx, true), s.packAll(ctx))
	}))
	checkScans(t, s, random, seen)
	noError(t, s.measureChanges(ctx, true))
	checkScans(t, s, random, seen)
	if seen.mixed == 0 {
		t.Errorf("no scan needed the index: %+v", *seen)
	}
}

func TestScansAgreeUnderTraffic(t *testing.T) {
	s, ctx := openWithBlocks(t, 3), t.Context()
	random, seen := rand.New(rand.NewPCG(1, 3)), new(scanOutcomes)
	mustLoad(t, s, randomLinks(random, 400))
	var traffic errgroup.Group
	for writer := range uint64(3) {
		random := rand.New(rand.NewPCG(writer, 4))
		traffic.Go(func() (err error) {
			for i := 0; i < 40 && err == nil; i++ {
				quads := randomLinks(random, 2)
				if err = cmp.Or(insertQuads(ctx, s, quads...), deleteQuads(ctx, s, quads[0])); i%4 == 0 {
					err = cmp.Or(err, s.measureChanges(ctx, true), s.packAll(ctx))
				}
			}
			return err
		})
	}
	for range 60 {
		checkScans(t, s, random, seen)
	}
	noError(t, traffic.Wait())
}

func TestBlocksFollowAPredicateInTheBackground(t *testing.T) {
	s := openEmpty(t)
	quads := people(0, 2*blockRows)
	noError(t, insertQuads(t.Context(), s, quads...))
	const count = `SELECT count(*) FROM rosie.block WHERE `
	eventually(t, "each order of each predicate has its two blocks", func() bool { return selectOne[int](t, s, count+`data <> ''`) == 4*2*2 })
	noError(t, deleteQuads(t.Context(), s, quads[:len(quads)/2]...))
	eventually(t, "the predicates are too small for blocks", func() bool { return selectOne[int](t, s, count+`true`) == 0 })
}

func TestPackingGoesOnWhereItStopped(t *testing.T) {
	s, ctx := openWithBlocks(t, 2), t.Context()
	mustLoad(t, s, people(0, 40))
	void := func(where string) {
		_, err := s.pool.Exec(ctx, s.qualify(`UPDATE rosie.block SET data = NULL WHERE `+where))
		noError(t, err)
	}
	const busy = `p = (SELECT min(p) FROM rosie.block)`
	void(`true`)
	turn := new(packing)
	for range 20 {
		void(busy)
		noError(t, s.packVoid(ctx, true, turn))
	}
	if left := selectOne[int](t, s, `SELECT count(*) FROM rosie.block WHERE data IS NULL AND NOT `+busy); left > 0 {
		t.Errorf("%d blocks still wait behind those that are always written to", left)
	}
}

// A vacuum that shortened one of these would cancel the queries on a standby.
func TestTablesThatQueriesReadAreNeverShortened(t *testing.T) {
	s := openEmpty(t)
	for _, name := range []string{"quad", "term", "block", "change", "receipt"} {
		if !selectOne[bool](t, s, `
			SELECT bool_and(coalesce('vacuum_truncate=false' = ANY (c.reloptions), false))
			FROM pg_class t JOIN pg_class c ON c.oid IN (t.oid, t.reltoastrelid) WHERE t.oid = $1::text::regclass`, s.qualify("rosie."+name)) {
			t.Errorf("a vacuum may shorten %s", name)
		}
	}
}
