package store

import (
	"maps"
	"slices"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Packed rows must survive ids past 32 bits, and a second connection must not see what was written after the first began.
func TestPackedLookupsShareOneSnapshot(t *testing.T) {
	s := openEmpty(t)
	ids := []int64{1, 1<<31 - 1, 1 << 31, 1 << 32, 1 << 62}
	insert := func(objects ...int64) {
		_, err := s.pool.Exec(t.Context(), s.qualify(`INSERT INTO rosie.quad SELECT 7, s, o, 0 FROM unnest($1::bigint[]) s, unnest($2::bigint[]) o`), ids, objects)
		noError(t, err)
	}
	insert(ids...)

	const rounds = 200
	context := sqlgen.Context{Dataset: sqlgen.Dataset{Active: sqlgen.GraphSet{IDs: []int64{0}}}, ID: func(rdf.Term) int64 { return 7 }}
	pattern := &algebrav1.Triple{Subject: algebra.VariableSlot("s"), Predicate: algebra.TermSlot(rdf.IRI("urn:p")), Object: algebra.VariableSlot("o")}
	keys := sqlgen.Keys{Single: ids[:2], Low: ids[2:3], High: ids[4:]}
	statements := slices.Repeat([]*sqlgen.Statement{sqlgen.Lookup(context, pattern, "s", keys, algebra.Vars{"s", "o"}, true)}, rounds)
	want := map[[2]int64]int{}
	for _, subject := range ids {
		for _, object := range ids {
			want[[2]int64{subject, object}] = rounds
		}
	}

	// A twin that is slow to open is done without, so it may take several tries to get one.
	for try, twinned := int64(0), false; !twinned; try++ {
		if try == 20 {
			t.Fatal("no second connection was used")
		}
		got := map[[2]int64]int{}
		noError(t, s.Read(t.Context(), Reading{Cache: NewTermCache(1 << 20)}, func(snapshot *Snapshot) error {
			insert(100 + try)
			defer func() { twinned = snapshot.twin != nil }()
			return snapshot.RunAll(statements, func(rows *table.Table) error {
				for i := range rows.Len {
					got[[2]int64{rows.Cols[0][i], rows.Cols[1][i]}]++
				}
				return nil
			})
		}))
		if !maps.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
		for _, subject := range ids {
			want[[2]int64{subject, 100 + try}] = rounds
		}
	}
}
