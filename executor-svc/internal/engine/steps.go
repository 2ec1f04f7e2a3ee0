package engine

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/fault"
)

// solve emits the solutions of a prepared query. It is the executor's half of the paper's Algorithm 1: run a step,
// report its cardinality, and get the next. Nothing is emitted before the final step.
func (r *run) solve(p *prepared, d demand, emit emitter) error {
	d.graph, d.passing = r.dataset.Active, true
	keys := r.planKeys(p)
	steps := r.plans.recall(keys)
	if keys != nil {
		r.metrics.planLookups.Add(r.ctx, 1, lookupResult[steps != nil])
	}
	if steps != nil {
		if done, err := r.replay(steps, p, d, emit); done || err != nil {
			return err
		}
	}
	statistics, err := r.statisticsFor(p.patterns)
	if err != nil {
		return err
	}
	problem := &plannerv1.Problem{Root: p.root, Strategy: r.strategy, Statistics: statistics, Explain: r.explanation != nil, Stars: r.store.Sharded()}
	c := &conversation{run: r, problem: problem}
	defer c.hangUp()
	var kept []*numberedStep
	var previous *rosiev1.Step
	for number := int32(1); ; number++ {
		response, err := c.next()
		if err != nil {
			return err
		}
		r.noteResponse(response, previous)
		step := &numberedStep{response, number}
		previous = response.GetStep()
		if previous.GetKind() == rosiev1.StepKind_STEP_KIND_FINAL {
			r.plans.remember(keys, append(kept, step), len(c.observations) > 0)
		}
		observation, err := r.perform(step, d, emit)
		if err != nil || observation == nil {
			return err
		}
		if previous.GetKind() == rosiev1.StepKind_STEP_KIND_MATERIALIZE && !observation.GetAbandoned() {
			kept = append(kept, step)
			observation.Measurements[0].Distinct = distinctIn(r.tables[number])
		}
		c.observations = append(c.observations, observation)
	}
}

// distinctIn counts the distinct ids in each column.
func distinctIn(t *table.Table) map[string]float64 {
	counts := map[string]float64{}
	for c, name := range t.Vars {
		counts[name] = float64(len(table.SortedSet(t.Cols[c])))
	}
	return counts
}

// numberedStep is a step with its place in the conversation, which is the id of its result.
type numberedStep struct {
	*plannerv1.PlanResponse
	number int32
}

// noteResponse records what a response says of the query and of the step before it.
func (r *run) noteResponse(response *plannerv1.PlanResponse, previous *rosiev1.Step) {
	if r.explanation != nil && previous == nil {
		r.explanation.Graph, r.explanation.Sequence = response.GetGraph(), response.GetSequence()
	}
	if len(previous.GetOrderBefore()) == 0 || len(response.GetOrder()) == 0 {
		return
	}
	replanned := !slices.Equal(previous.GetOrderBefore(), response.GetOrder())
	if replanned {
		r.replans++
		r.metrics.replans.Add(r.ctx, 1)
	}
	if r.explanation != nil {
		previous.OrderAfter, previous.Replanned = response.GetOrder(), replanned
	}
}

// replay runs remembered steps, and reports whether they held up to the end.
func (r *run) replay(steps []*numberedStep, p *prepared, d demand, emit emitter) (bool, error) {
	var rebind func(n *algebrav1.Node) *algebrav1.Node
	rebind = func(n *algebrav1.Node) *algebrav1.Node {
		if number := n.GetPattern(); number != 0 {
			return algebra.WithMethod(p.patterns[number-1], n.GetMethod())
		}
		return algebra.MapBelow(n, rebind)
	}
	for _, step := range steps {
		response := &plannerv1.PlanResponse{Step: step.GetStep(), Plan: rebind(step.GetPlan()), Keep: step.GetKeep(), GiveUpAfter: step.GetGiveUpAfter()}
		observation, err := r.perform(&numberedStep{response, step.number}, d, emit)
		if err != nil {
			return false, err
		}
		if observation.GetAbandoned() {
			for _, step := range steps {
				r.drop(step.number)
			}
			return false, nil
		}
	}
	return true, nil
}

// perform runs a step. It returns no observation if that was the last.
func (r *run) perform(step *numberedStep, d demand, emit emitter) (observation *plannerv1.Observation, err error) {
	described, start := step.GetStep(), time.Now()
	kind := described.GetKind()
	_, span := tracer.Start(r.ctx, "step")
	defer span.End()
	r.steps++
	if r.explanation != nil {
		r.step, r.dry = described, !r.explanation.GetAnalyzed() && kind != rosiev1.StepKind_STEP_KIND_PROBE
		r.explanation.Steps = append(r.explanation.Steps, described)
	}
	var rows uint64
	switch {
	case r.dry:
		return nil, r.evaluate(step.GetPlan(), d.needing(step.GetKeep()...), func(*table.Table) error { return nil })
	case kind == rosiev1.StepKind_STEP_KIND_PROBE:
		observation, rows, err = r.probe(step.GetProbe(), d)
	case kind == rosiev1.StepKind_STEP_KIND_MATERIALIZE:
		observation, rows, err = r.materialize(step, d)
	default:
		err = r.evaluate(step.GetPlan(), d, func(t *table.Table) error {
			rows += uint64(t.Len)
			return emit(t)
		})
	}
	if kind == rosiev1.StepKind_STEP_KIND_MATERIALIZE && err == nil {
		r.metrics.recordEstimate(r.ctx, described.GetEstimatedRows(), rows)
	}
	if span.IsRecording() {
		span.SetAttributes(
			attribute.String("rosie.step.kind", kind.String()),
			attribute.String("rosie.step.sequence", described.GetSequence()),
			attribute.Float64("rosie.rows.estimated", described.GetEstimatedRows()),
			attribute.Int64("rosie.rows.actual", int64(rows)),
			attribute.Bool("rosie.step.abandoned", observation.GetAbandoned()),
		)
	}
	if r.explanation != nil {
		described.ActualRows, described.Abandoned = new(rows), observation.GetAbandoned()
		described.Start, described.Duration = durationpb.New(start.Sub(r.started)), durationpb.New(time.Since(start))
	}
	return observation, err
}

// materialize keeps a step's result as a table, unless it grows past what the planner allows or memory does.
func (r *run) materialize(step *numberedStep, d demand) (*plannerv1.Observation, uint64, error) {
	observation, stop := &plannerv1.Observation{}, new(enough)
	var rows uint64
	room := min(r.workMemory(), r.config.QueryMemory/2-r.reserved)
	result, err := r.collect(step.GetKeep(), func(emit emitter) error {
		return r.evaluate(step.GetPlan(), d.all(step.GetKeep()), func(t *table.Table) error {
			rows += uint64(t.Len)
			observation.OutOfMemory = int64(rows)*8*int64(max(1, len(step.GetKeep()))) > room
			if observation.Abandoned = observation.GetOutOfMemory() || step.GetGiveUpAfter() > 0 && rows > step.GetGiveUpAfter(); observation.GetAbandoned() {
				return stop
			}
			return emit(t)
		})
	})
	observation.Measurements = []*plannerv1.Measurement{{Rows: float64(rows)}}
	if err != nil {
		return observation, rows, stop.swallow(err)
	}
	// A table is read by one successful step only.
	algebra.Walk(step.GetPlan(), func(n *algebrav1.Node) {
		if id := n.GetTable().GetId(); id > 0 {
			r.drop(id)
		}
	})
	r.tables[step.number] = result
	return observation, rows, nil
}

func (r *run) drop(id int32) {
	if t := r.tables[id]; t != nil {
		r.reserved -= t.Bytes()
		delete(r.tables, id)
	}
}

// conversation is a query's exchange with the planner, over as many streams as it takes.
type conversation struct {
	*run
	problem      *plannerv1.Problem
	observations []*plannerv1.Observation
	stream       grpc.BidiStreamingClient[plannerv1.PlanRequest, plannerv1.PlanResponse]
	cancel       context.CancelFunc
}

// plannerPatience is how long a query waits for some planner to answer.
const plannerPatience = 3 * time.Second

// next reports the latest observation and returns the next step.
func (c *conversation) next() (*plannerv1.PlanResponse, error) {
	_, span := tracer.Start(c.ctx, "plan", trace.WithAttributes(attribute.Int("rosie.round", len(c.observations)+1)))
	defer span.End()
	start := time.Now()
	for pause := time.Duration(0); ; pause = 2*pause + 10*time.Millisecond {
		response, err := c.ask()
		if status.Code(err) != codes.Unavailable {
			return response, err
		}
		c.hangUp()
		if time.Since(start) > plannerPatience {
			return nil, fault.New(fault.Unavailable, "no planner is available: %s", status.Convert(err).Message())
		}
		select {
		case <-time.After(pause):
		case <-c.ctx.Done():
			return nil, c.ctx.Err()
		}
	}
}

func (c *conversation) ask() (*plannerv1.PlanResponse, error) {
	request := &plannerv1.PlanRequest{Problem: c.problem, Observations: c.observations}
	if c.stream == nil {
		var ctx context.Context
		ctx, c.cancel = context.WithCancel(c.ctx)
		stream, err := c.planner.Plan(ctx)
		if err != nil {
			return nil, err
		}
		c.stream = stream
	} else {
		request = &plannerv1.PlanRequest{Observations: c.observations[len(c.observations)-1:]}
	}
	// After io.EOF, the true error is the one that Recv returns.
	if err := c.stream.Send(request); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	response, err := c.stream.Recv()
	if response.GetStep().GetKind() == rosiev1.StepKind_STEP_KIND_FINAL {
		// Reading the stream to its end keeps it from counting as cancelled.
		stream, cancel := c.stream, c.cancel
		c.stream, c.cancel = nil, nil
		go func() {
			defer cancel()
			_, _ = stream.Recv() // There is nothing left to learn.
		}()
	}
	return response, err
}

func (c *conversation) hangUp() {
	if c.cancel != nil {
		c.cancel()
	}
	c.stream, c.cancel = nil, nil
}
