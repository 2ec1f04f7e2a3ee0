package adaptive

import (
	"context"
	"errors"
	"io"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
)

// conversation is a query's exchange with the planner, over as many streams as it takes.
type conversation struct {
	ctx          context.Context
	planner      plannerv1.PlannerServiceClient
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
