package workload_test

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// Half of all parcels are heavy and half go by air, but only a few are both, which no count of one pattern shows.
const (
	parcels  = 100_000
	firms    = 50_000
	heavyAir = 5
)

func correlated(w io.Writer) {
	for i := range parcels {
		weight, route := "heavy", "sea"
		if i%2 == 1 {
			weight, route = "light", "air"
		} else if i < 2*heavyAir {
			route = "air"
		}
		fmt.Fprintf(w, ":parcel%d :weight :%s; :route :%s; :sender :firm%d .\n", i, weight, route, i%firms)
		if i < parcels/4 {
			fmt.Fprintf(w, ":parcel%d :insurer :firm%d .\n", i, (i+1)%firms)
		}
	}
	for i := range firms {
		fmt.Fprintf(w, ":firm%d :city :city%d .\n", i, i/2)
	}
}

const correlatedQuery = `SELECT ?parcel {
	?parcel :weight :heavy; :route :air; :sender ?firm; :insurer ?insurer .
	?firm :city ?city .
	?insurer :city ?city }`

func TestActualCardinalityChangesTheOrder(t *testing.T) {
	db := harness.Start(t, harness.Options{Split: true}).Client()
	load(t, db, correlated)
	want := []string{"parcel0", "parcel2", "parcel4", "parcel6", "parcel8"}
	eachStrategy(t, func(t *testing.T, strategy string) {
		r := request(strategy, correlatedQuery)
		assertRows(t, db, r, want...)
		explanation, err := db.Explain(t.Context(), r, true)
		if err != nil {
			t.Fatal(err)
		}
		assertComplete(t, explanation, 6, uint64(len(want)))
		replanned := slices.ContainsFunc(explanation.GetSteps(), func(step *rosiev1.Step) bool {
			before, after := step.GetOrderBefore(), step.GetOrderAfter()
			return step.GetReplanned() && len(after) > 1 && !slices.Equal(before, after)
		})
		if replanned != (strategy == "paper" || strategy == "adaptive") {
			t.Errorf("replanned is %v in\n%v", replanned, explanation.GetSteps())
		}
	})
}

func assertComplete(t *testing.T, explanation *rosiev1.Explanation, patterns int, rows uint64) {
	t.Helper()
	kinds := map[rosiev1.VertexKind]int{}
	for _, vertex := range explanation.GetGraph().GetVertices() {
		kinds[vertex.GetKind()]++
		if vertex.GetKind() == rosiev1.VertexKind_VERTEX_KIND_PATTERN &&
			(vertex.GetWeight() <= 0 || !slices.Contains(strings.Fields(explanation.GetSequence()), vertex.GetId())) {
			t.Errorf("%v has no weight, or is not in the sequence %q", vertex, explanation.GetSequence())
		}
	}
	if kinds[rosiev1.VertexKind_VERTEX_KIND_PATTERN] != patterns || len(kinds) != 3 || len(explanation.GetGraph().GetEdges()) < 2*patterns {
		t.Errorf("the graph of %d patterns is %v", patterns, explanation.GetGraph())
	}
	steps := explanation.GetSteps()
	for _, step := range steps {
		if step.ActualRows == nil || step.GetEstimatedRows() <= 0 || step.GetUpperBound() <= 0 || step.GetLowerBound() > step.GetUpperBound() {
			t.Errorf("a step lacks its estimate, bounds or actual rows: %v", step)
		}
		if strings.Contains(strings.Join(step.GetSql(), ""), "SELECT") == (explanation.GetStrategy() == rosiev1.Strategy_STRATEGY_ADAPTIVE) {
			t.Errorf("every strategy but adaptive runs its joins as SQL, but a step has %q", step.GetSql())
		}
		if operators := step.GetOperators(); step.GetKind() != rosiev1.StepKind_STEP_KIND_PROBE && !step.GetAbandoned() &&
			(len(operators) == 0 || operators[0].GetActualRows() != step.GetActualRows()) {
			t.Errorf("a step's first operator does not have its rows: %v", step)
		}
	}
	if len(steps) == 0 || steps[len(steps)-1].GetActualRows() != rows || explanation.GetRows() != rows {
		t.Errorf("want %d rows from the last step of %v", rows, steps)
	}
}
