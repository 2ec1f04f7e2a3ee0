package adaptive

import (
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Goal is solutions to find.
type Goal struct {
	Pattern *algebrav1.Node
	// Variables names the columns that are wanted.
	Variables algebra.Vars
	// Dataset is nil for the repository's own. With StoredDefaultGraph, its default graph is never the union.
	Dataset            *algebrav1.Dataset
	StoredDefaultGraph bool
	// Canonical is set if computed terms need their canonical ids.
	Canonical bool
	// Finish, if it is set, adds operators to the final step, which need the ids of some Constants.
	Finish    func(*operator.Operator) *operator.Operator
	Constants []rdf.Term
}

// step is one of the planner's, with its place in the conversation, which is the id of its result.
type step struct {
	*plannerv1.PlanResponse
	number int32
}

func (s step) is(kind rosiev1.StepKind) bool { return s.GetStep().GetKind() == kind }

// Solve emits the solutions of a goal. Nothing is emitted before the final step.
func (e *Evaluation) Solve(goal *Goal, emit operator.Emit) error {
	root, err := e.prepare(goal)
	if err == nil {
		err = e.count()
	}
	if err == nil {
		err = e.admitIncomparable()
	}
	if err != nil {
		return err
	}
	keys := e.planKeys(root)
	steps := e.solver.plans.recall(keys)
	if keys != nil {
		e.solver.metrics.planLookups.Add(e.Ctx, 1, lookupResult[steps != nil])
	}
	if steps != nil {
		if done, err := e.replay(steps, goal, emit); done || err != nil {
			return err
		}
	}
	statistics, err := e.statistics()
	if err != nil {
		return err
	}
	c := &conversation{
		ctx: e.Ctx, planner: e.solver.planner,
		problem: &plannerv1.Problem{Root: root, Strategy: e.Strategy, Statistics: statistics, Explain: e.Profile != nil},
	}
	defer c.hangUp()
	var kept []step
	var previous *rosiev1.Step
	for number := int32(1); ; number++ {
		response, err := c.next()
		if err != nil {
			return err
		}
		e.noteOrder(response, previous)
		next := step{response, number}
		previous = response.GetStep()
		if next.is(rosiev1.StepKind_STEP_KIND_FINAL) {
			e.solver.plans.remember(keys, append(kept, next), len(c.observations) > 0)
		}
		observation, err := e.perform(next, goal, emit)
		if err != nil || observation == nil {
			return err
		}
		if next.is(rosiev1.StepKind_STEP_KIND_MATERIALIZE) && !observation.GetAbandoned() {
			kept = append(kept, next)
			observation.Measurements[0].Distinct = distinctIn(e.Tables[number])
		}
		c.observations = append(c.observations, observation)
	}
}

// noteOrder records what a response says of the query and of the step before it.
func (e *Evaluation) noteOrder(response *plannerv1.PlanResponse, previous *rosiev1.Step) {
	if previous == nil {
		e.Profile.setGraph(response)
	}
	if len(previous.GetOrderBefore()) == 0 || len(response.GetOrder()) == 0 {
		return
	}
	replanned := !slices.Equal(previous.GetOrderBefore(), response.GetOrder())
	if replanned {
		e.Replans++
		e.solver.metrics.replans.Add(e.Ctx, 1)
	}
	e.Profile.update(func(s *rosiev1.Step) {
		if s.OrderAfter, s.Replanned = response.GetOrder(), replanned; replanned {
			s.Why = strings.TrimSpace(response.GetFinding() + " " + change(s.GetOrderBefore(), s.GetOrderAfter()))
		}
	})
}

// change tells of the first difference between two orders.
func change(before, after []string) string {
	for i := range min(len(before), len(after)) {
		if before[i] != after[i] {
			return "So " + after[i] + " now comes before " + before[i] + "."
		}
	}
	return ""
}

// replay runs remembered steps, and reports whether they held up to the end.
func (e *Evaluation) replay(steps []step, goal *Goal, emit operator.Emit) (bool, error) {
	var rebind func(n *algebrav1.Node) *algebrav1.Node
	rebind = func(n *algebrav1.Node) *algebrav1.Node {
		if n.GetPattern() == 0 {
			return algebra.MapBelow(n, rebind)
		}
		bound := algebra.WithMethod(n, n.GetMethod())
		bound.Op = e.patterns[n.GetPattern()-1].node.GetOp()
		return bound
	}
	tallies := e.env.Tallies()
	for _, s := range steps {
		response := &plannerv1.PlanResponse{Step: s.GetStep(), Plan: rebind(s.GetPlan()), Keep: s.GetKeep(), GiveUpAfter: s.GetGiveUpAfter()}
		observation, err := e.perform(step{response, s.number}, goal, emit)
		if err != nil {
			return false, err
		}
		if observation.GetAbandoned() {
			for _, s := range steps {
				e.Drop(s.number)
			}
			e.env.Rewind(tallies)
			return false, nil
		}
	}
	return true, nil
}

// perform runs a step. It returns no observation if that was the last, or if the query is only being explained.
func (e *Evaluation) perform(s step, goal *Goal, emit operator.Emit) (observation *plannerv1.Observation, err error) {
	described, start := s.GetStep(), time.Now()
	_, span := tracer.Start(e.Ctx, "step")
	defer span.End()
	e.Steps++
	e.Profile.begin(described)
	var plan, solutions *operator.Operator
	switch {
	case s.is(rosiev1.StepKind_STEP_KIND_MATERIALIZE):
		plan = e.Compile(s.GetPlan(), s.GetKeep(), false)
	case s.is(rosiev1.StepKind_STEP_KIND_FINAL):
		solutions = e.Compile(s.GetPlan(), goal.Variables, false)
		if plan = solutions; goal.Finish != nil {
			plan = goal.Finish(plan)
		}
	}
	if e.Profile.setPlan(plan); plan != nil && e.Profile.Dry() {
		return nil, nil
	}

	var rows atomic.Uint64
	tallies := e.env.Tallies()
	switch {
	case plan == nil:
		observation, err = e.probe(s.GetProbe(), &rows)
	case s.is(rosiev1.StepKind_STEP_KIND_MATERIALIZE):
		if observation, err = e.materialize(s, plan, pagesUnsorted(goal.Pattern), &rows); err == nil {
			e.solver.metrics.recordEstimate(e.Ctx, described.GetEstimatedRows(), rows.Load())
		}
	default:
		err = e.Query.Run(plan, emit)
		rows.Store(solutions.Rows())
	}
	if plan == nil || observation.GetAbandoned() {
		e.env.Rewind(tallies)
	}
	if span.IsRecording() {
		span.SetAttributes(
			attribute.String("rosie.step.kind", described.GetKind().String()),
			attribute.String("rosie.step.sequence", described.GetSequence()),
			attribute.Float64("rosie.rows.estimated", described.GetEstimatedRows()),
			attribute.Int64("rosie.rows.actual", int64(rows.Load())),
			attribute.Bool("rosie.step.abandoned", observation.GetAbandoned()),
		)
		traceOperators(span, plan)
	}
	e.Profile.end(rows.Load(), observation.GetAbandoned(), time.Since(start))
	return observation, err
}

// pagesUnsorted reports whether a pattern takes a stretch of rows that it has not sorted. Pages fit together only if
// every table has its rows in the same order each time.
func pagesUnsorted(pattern *algebrav1.Node) (found bool) {
	algebra.Walk(pattern, func(n *algebrav1.Node) {
		below := n.GetSlice().GetInput()
		for below.GetProject() != nil || below.GetDistinct() != nil {
			below = algebra.Inputs(below)[0]
		}
		found = found || below != nil && below.GetOrderBy() == nil
	})
	return found
}

// materialize keeps a step's result as a table, unless it grows past what the planner allows or memory does.
func (e *Evaluation) materialize(s step, plan *operator.Operator, inOrder bool, rows *atomic.Uint64) (*plannerv1.Observation, error) {
	run := e.Query.Run
	if inOrder {
		run = e.Query.RunInOrder
	}
	t, tooMany, tooLarge := operator.NewTable(s.GetKeep(), e.account), new(operator.StopError), new(operator.StopError)
	err := run(plan, func(_ *operator.Worker, b *vector.Batch) error {
		count := rows.Add(uint64(b.Len))
		bytes := vector.Bytes(int(count), max(1, len(b.Columns)))
		switch {
		case bytes > e.Query.Budget || bytes > scratchBytes && e.account.Crowded():
			return tooLarge
		case s.GetGiveUpAfter() > 0 && count > s.GetGiveUpAfter():
			return tooMany
		}
		err := t.Add(b)
		if memory.IsRefusal(err) {
			return tooLarge
		}
		return err
	})
	observation := &plannerv1.Observation{Measurements: []*plannerv1.Measurement{{Rows: float64(rows.Load())}}}
	if err != nil {
		t.Release()
		observation.Abandoned, observation.OutOfMemory = true, tooMany.Swallow(err) != nil
		return observation, tooLarge.Swallow(tooMany.Swallow(err))
	}
	// The prefix that a step goes on from is not read again.
	first := s.GetPlan()
	for len(algebra.Inputs(first)) > 0 && first.GetDistinct() == nil {
		first = algebra.Inputs(first)[0]
	}
	if read := first.GetTable(); read.GetId() > 0 && !read.GetReused() {
		e.Drop(read.GetId())
	}
	e.Tables[s.number] = t
	return observation, nil
}
