package operator

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// product returns a plan of some thousand million rows.
func (f *fixture) product() *Operator {
	plan := f.scanOf("?a p ?b")
	for _, text := range []string{"?c p ?d", "?e p ?f"} {
		right := f.scanOf(text)
		plan = f.join(Inner, plan, f.Hash(Build(right, 0), plan.Columns, nil, right.Columns, nil))
	}
	return plan
}

// tap calls do for each batch of a plan, and passes the batch on unless that fails.
func (f *fixture) tap(input *Operator, do func(*Worker) error) *Operator {
	o := f.newOperator("Tap", input.Columns, input)
	o.run = func(w *Worker, emit Emit) error {
		return input.Run(w, func(w *Worker, b *vector.Batch) error {
			if err := do(w); err != nil {
				return err
			}
			return emit(w, b)
		})
	}
	return o
}

func TestSliceStopsItsInput(t *testing.T) {
	everyWay(t, func(f *fixture) {
		page := func(offset, limit uint64) []row { return f.rows(f.Slice(f.product(), offset, limit)) }
		whole := page(0, 9000)
		if len(distinct(whole)) != 9000 {
			t.Errorf("got %d distinct rows, want 9000", len(distinct(whole)))
		}
		f.expectInOrder("pages", slices.Concat(page(0, 1), page(1, 0), page(1, 4999), page(5000, 4000)), whole)
		// A slice swallows no stop but its own.
		twice := f.Union(f.Slice(f.product(), 0, 10), f.Slice(f.product(), 0, 10), f.product())
		f.expectInOrder("slices of slices", f.rows(f.Slice(twice, 0, 15)), slices.Concat(whole[:10], whole[:5]))
	})
}

func TestFailureAndCancellingEndEveryWorker(t *testing.T) {
	failure := errors.New("the input failed")
	everyWay(t, func(f *fixture) {
		count := []Aggregate{aggregate(algebrav1.SetFunction_SET_FUNCTION_COUNT, "b", "f", true)}
		for name, above := range map[string]func(*Operator) *Operator{
			"distinct": f.Distinct,
			"sort":     func(input *Operator) *Operator { return f.sort(input, false, NoLimit) },
			"top":      func(input *Operator) *Operator { return f.sort(input, false, 3) },
			"group":    func(input *Operator) *Operator { return f.Group(input, vars("ae"), count) },
			"rebatch":  func(input *Operator) *Operator { return f.Rebatch(input, 10_000) },
			"build": func(input *Operator) *Operator {
				return f.join(Inner, f.scanOf("?a q ?b"), f.Hash(Build(input, 0), vars("ab"), vars("a"), vars("c"), nil))
			},
		} {
			for _, want := range []error{failure, context.Canceled} {
				ctx, cancel := context.WithCancel(t.Context())
				var batches atomic.Int32
				f.Ctx = ctx
				_, err := f.try(above(f.tap(f.product(), func(*Worker) error {
					if batches.Add(1) != int32(4+tight*300/f.Budget) {
						return nil
					} else if errors.Is(want, failure) {
						return failure
					}
					cancel()
					return nil
				})))
				if cancel(); !errors.Is(err, want) {
					t.Errorf("%s: got %v, want %v", name, err, want)
				}
			}
		}
	})
}

func TestIdleCoresHelpAndTheirPanicsAreErrors(t *testing.T) {
	f := newFixture(t, 2, tight)
	helped := make(chan struct{})
	help := sync.OnceFunc(func() { close(helped) })
	_, err := f.try(f.tap(f.values("a", randomRows(5000, anyNode)), func(w *Worker) error {
		if w.Number > 0 {
			help()
			panic("in a helper")
		}
		// The first morsel is done before any helper starts.
		if w.team.next.Load() > 1 {
			select {
			case <-helped:
			case <-time.After(time.Minute):
				return errors.New("no helper came")
			}
		}
		return nil
	}))
	if !strings.Contains(fmt.Sprint(err), "in a helper") {
		t.Errorf("got %v", err)
	}
}

func TestBusyCoresDoNotHelp(t *testing.T) {
	f := newFixture(t, 4, tight)
	f.Cores.Count = 1
	rows := randomRows(5000, anyNode)
	f.expectInOrder("one worker", f.rows(f.values("a", rows)), rows)
	if f.made != 1 {
		t.Errorf("%d workers ran", f.made)
	}
}

func TestTemplateLeavesOutWhatIsNotRDF(t *testing.T) {
	rows := randomRows(5000, orUnbound(anyNode), below(9))
	a, b, blank, p := algebra.VariableSlot("a"), algebra.VariableSlot("b"), algebra.TermSlot(rdf.Blank("new")), algebra.TermSlot(iri("p"))
	everyWay(t, func(f *fixture) {
		if err := f.Vocabulary.Declare([]rdf.Term{iri("p")}); err != nil {
			t.Fatal(err)
		}
		plan := f.Template(f.values("ab", rows), []*algebrav1.Triple{
			{Subject: a, Predicate: p, Object: blank}, {Subject: blank, Predicate: p, Object: b},
			{Subject: b, Predicate: p, Object: a}, {Subject: a, Predicate: b, Object: a}, {Subject: a, Predicate: p, Object: a, Graph: b},
		})
		plan.Columns = vars("abcde")
		// The quads of each blank node give its solution back.
		solutions := map[rdf.Term]row{}
		for _, quad := range f.rows(plan) {
			if quad[4] > 1 {
				t.Fatalf("got %x", quad)
			}
			ends := [2]index.Place{index.Subject, index.Object}
			node := f.termOf(quad[ends[1-quad[4]]])
			r := solutions[node]
			r[quad[4]] = quad[ends[quad[4]]]
			solutions[node] = r
		}
		f.expectInOrder("solutions", sorted(slices.Collect(maps.Values(solutions))), sorted(rows))
	})
}
