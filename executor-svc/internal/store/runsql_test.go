package store

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// selfJoin selects each triple of the default graph by joining it to itself, with probes if it is told of few rows.
func selfJoin(rows float64) *sqlgen.Statement {
	pattern := func() *algebrav1.Triple {
		return &algebrav1.Triple{Subject: algebra.VariableSlot("s"), Predicate: algebra.VariableSlot("p"), Object: algebra.VariableSlot("o")}
	}
	return joinTo(algebra.Triple(pattern()), rows, pattern(), value.None)
}

// joinTo joins a pattern, whose constant has an id, to a first one of so many rows.
func joinTo(first *algebrav1.Node, rows float64, second *algebrav1.Triple, constant value.ID) *sqlgen.Statement {
	return sqlgen.Select(sqlgen.Context{
		Dataset: index.Dataset{Default: index.Graphs{IDs: []value.ID{value.None}}}, Ordered: true,
		ID: func(rdf.Term) value.ID { return constant },
		Rows: func(n *algebrav1.Node) float64 {
			if n == first {
				return rows
			}
			return 1e6
		},
	}, algebra.Join(first, algebra.Triple(second)), algebra.Vars{"s", "p", "o"})
}

// selected returns the triples of a statement. It looks up each batch's terms, and then calls each if that is set.
func selected(ctx context.Context, s *Snapshot, statement *sqlgen.Statement, each func() error) (quads []rdf.Quad, err error) {
	err = s.RunSQL(ctx, statement, func(columns [][]value.ID, rows int) error {
		terms := make([]rdf.Term, 3*rows)
		err := s.Terms(ctx, slices.Concat(columns...), terms)
		for i := range rows {
			quads = append(quads, rdf.Quad{Subject: terms[i], Predicate: terms[rows+i], Object: terms[2*rows+i]})
		}
		if err == nil && each != nil {
			err = each()
		}
		return err
	})
	return quads, err
}

func expectSelected(t *testing.T, s *Snapshot, want []rdf.Quad) {
	t.Helper()
	for _, rows := range []float64{1, 1e6} {
		got, err := selected(t.Context(), s, selfJoin(rows), nil)
		if err != nil || len(got) != len(want) || !maps.Equal(setOf(got), setOf(want)) {
			t.Errorf("expecting %v rows, got %d triples and %v, want %d", rows, len(got), err, len(want))
		}
	}
	// A probe of one predicate's range, which begins and ends within blocks.
	var predicate [1]value.ID
	check(t, s.IDs(t.Context(), []rdf.Term{iri("p1")}, predicate[:]))
	subject, object := algebra.VariableSlot("s"), algebra.VariableSlot("o")
	first := algebra.Triple(&algebrav1.Triple{Subject: subject, Predicate: algebra.VariableSlot("p"), Object: object})
	got, err := selected(t.Context(), s, joinTo(first, 1, &algebrav1.Triple{Subject: subject, Predicate: algebra.TermSlot(iri("p1")), Object: object}, predicate[0]), nil)
	want = slices.DeleteFunc(slices.Clone(want), func(q rdf.Quad) bool { return q.Predicate != iri("p1") })
	if err != nil || len(got) != len(want) || !maps.Equal(setOf(got), setOf(want)) {
		t.Errorf("one predicate has %d triples and %v, want %d", len(got), err, len(want))
	}
}

func TestSQLSeesExactlyItsSnapshot(t *testing.T) {
	t.Parallel()
	r := open(t, Config{BlockKeys: 7, Grace: noUpkeep})
	quads := numbered("a", 600, "")
	check(t, r.Read(t.Context(), Reading{SQL: true}, func(s *Snapshot) error {
		insert(t, r, quads[:400]...)
		expectSelected(t, s, nil)
		return nil
	}))
	check(t, r.Read(t.Context(), Reading{SQL: true}, func(inLog *Snapshot) error {
		check(t, r.writes.Merge(t.Context()))
		update(t, r, quads[:100], quads[400:500])
		update(t, r, quads[450:500], quads[50:100])
		return r.Read(t.Context(), Reading{SQL: true}, func(inBoth *Snapshot) error {
			update(t, r, quads[:300], quads[500:])
			check(t, r.writes.Merge(t.Context()))
			expectSelected(t, inLog, quads[:400])
			expectSelected(t, inBoth, quads[50:450])
			return nil
		})
	}))
}

// Each reader needs more pages and another statement in the middle of its own, and there is no connection to spare.
func TestSQLNeedsOneConnection(t *testing.T) {
	t.Parallel()
	r := open(t, Config{Connections: 2, TermCache: 1, Grace: noUpkeep})
	quads := numbered("a", 1500, "")
	insert(t, r, quads...)
	check(t, r.writes.Merge(t.Context()))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	errEnough := errors.New("enough")
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() {
			var got []rdf.Quad
			err := r.Read(ctx, Reading{SQL: true}, func(s *Snapshot) (err error) {
				got, err = selected(ctx, s, selfJoin(1), func() error {
					if _, err := selected(ctx, s, selfJoin(1), func() error { return errEnough }); !errors.Is(err, errEnough) {
						t.Errorf("the inner statement gave %v", err)
					}
					return nil
				})
				return err
			})
			if err != nil || !maps.Equal(setOf(got), setOf(quads)) {
				t.Errorf("got %d triples and %v", len(got), err)
			}
		})
	}
	readers.Wait()
	eventually(t, "the connections were given back", func() bool {
		used, _ := r.cluster.Primary().Usage()
		return used == 0
	})
}

func TestSQLOnBlocksThatAreGone(t *testing.T) {
	t.Parallel()
	r := open(t, Config{BlockKeys: 7, Grace: noUpkeep})
	insert(t, r, numbered("a", 50, "")...)
	check(t, r.writes.Merge(t.Context()))
	ask[int64](t, r, `DELETE FROM rosie.quad_block WHERE id = (SELECT min(block) FROM rosie.fence WHERE ord = 0) RETURNING id`)
	err := r.Read(t.Context(), Reading{SQL: true}, func(s *Snapshot) error {
		_, err := selected(t.Context(), s, selfJoin(1), nil)
		return err
	})
	if !errors.Is(err, db.ErrStale) {
		t.Errorf("got %v", err)
	}
}
