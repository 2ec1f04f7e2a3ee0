// Package planner is the service that decides what the executor runs next. It has no state and no database.
package planner

import (
	"context"
	"errors"
	"io"

	"google.golang.org/grpc"

	"github.com/rosie-sparql/rosie/planner-svc/internal/plan"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	"github.com/rosie-sparql/rosie/services/rpc"
)

// Config is the planner's settings. Start from DefaultConfig. All replicas must have the same.
type Config struct {
	Endpoint rpc.Endpoint
	// BoundScale scales the upper bounds of the paper's strategy down. The lower it is, the less is materialized.
	BoundScale float64
	// MaterializeEveryStep makes the strategies that replan do so after every pattern.
	MaterializeEveryStep bool
	// PlanOnce makes the adaptive strategy run its first order, with no samples and no checkpoints.
	PlanOnce bool
}

// DefaultConfig returns the default settings.
func DefaultConfig() Config { return Config{BoundScale: 0.01} }

// Run serves until ctx ends.
func Run(ctx context.Context, config Config) error {
	s := &server{settings: plan.Settings{BoundScale: config.BoundScale, MaterializeEveryStep: config.MaterializeEveryStep, PlanOnce: config.PlanOnce}}
	return rpc.Serve(ctx, config.Endpoint, func(g grpc.ServiceRegistrar) { plannerv1.RegisterPlannerServiceServer(g, s) })
}

type server struct {
	plannerv1.UnimplementedPlannerServiceServer
	settings plan.Settings
}

// Plan plans from the start, and answers the steps that were observed already from those observations.
func (s *server) Plan(stream grpc.BidiStreamingServer[plannerv1.PlanRequest, plannerv1.PlanResponse]) error {
	request, err := stream.Recv()
	if err != nil {
		return err
	}
	known := request.GetObservations()
	final, err := plan.Plan(request.GetProblem(), s.settings, func(step *plannerv1.PlanResponse) (*plannerv1.Observation, error) {
		if len(known) == 0 {
			if err := stream.Send(step); err != nil {
				return nil, err
			}
		}
		for len(known) == 0 {
			request, err := stream.Recv()
			if err != nil {
				return nil, err
			}
			known = request.GetObservations()
		}
		observation := known[0]
		known = known[1:]
		return observation, nil
	})
	if errors.Is(err, io.EOF) {
		return nil
	}
	if err != nil {
		return err
	}
	return stream.Send(final)
}
