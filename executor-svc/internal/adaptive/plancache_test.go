package adaptive

import (
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/physical"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index/indextest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// The keys for an operand are taken from the first table before the third step goes on from it. Fusing puts that off.
func TestFusedStepsStillHaveTheirTables(t *testing.T) {
	a := algebra.Vars{"a"}
	table := func(id int32) *algebrav1.Node {
		return algebra.Table(&algebrav1.Table{Id: id, Variables: a, Certain: a})
	}
	keys := func(id int32) *algebrav1.Node { return algebra.Distinct(algebra.Project(table(id), a)) }
	var steps []step
	for i, plan := range []*algebrav1.Node{table(-1), keys(1), algebra.Join(table(1), table(-1)), keys(3), algebra.Join(table(3), table(2), table(4))} {
		described := &rosiev1.Step{Kind: rosiev1.StepKind_STEP_KIND_MATERIALIZE}
		steps = append(steps, step{&plannerv1.PlanResponse{Step: described, Plan: plan, Keep: a}, int32(i + 1)})
	}
	steps[len(steps)-1].Step.Kind = rosiev1.StepKind_STEP_KIND_FINAL

	solver, err := NewSolver(nil, Config{Strategy: rosiev1.Strategy_STRATEGY_ADAPTIVE, QueryMemory: 1 << 20, Memory: 1 << 30, Cores: 1})
	if err != nil {
		t.Fatal(err)
	}
	rows := 0
	err = solver.Do(t.Context(), nil, nil, func(r *Request) error {
		e := r.Evaluate(indextest.New(nil, 1), nil)
		defer e.Close()
		e.Usage = physical.Survey(e.Hold(&operator.Table{Variables: a, Batch: vector.Batch{Columns: [][]value.ID{{1, 1, 2}}, Len: 3}}))
		_, err := e.replay(fused(steps), &Goal{Variables: a}, func(_ *operator.Worker, b *vector.Batch) error {
			rows += b.Len
			return nil
		})
		return err
	})
	if err != nil || rows != 5 {
		t.Errorf("got %d rows and %v, want 5", rows, err)
	}
}
