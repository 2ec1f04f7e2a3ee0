package server

import (
	"context"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/shacl"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

type validationServer struct {
	executorv1.UnimplementedValidationServiceServer
	*engines
}

// partBytes is the size from which a part of a report is sent.
const partBytes = 64 << 10

func (s validationServer) Validate(request *executorv1.ValidateRequest, stream grpc.ServerStreamingServer[executorv1.ValidateResponse]) error {
	ctx, options := stream.Context(), request.GetOptions()
	e, err := s.engine(ctx)
	if err != nil {
		return err
	}
	task := shacl.Task{
		Shapes: request.GetShapes(), ShapesGraph: rdf.Term(request.GetShapesGraph()),
		Graph: rdf.Term(request.GetGraph()), Focus: rdf.Term(request.GetFocusNode()), Limit: request.GetLimit(),
	}
	var sent atomic.Bool
	reading := store.Reading{After: options.GetAfter(), Repeatable: func() bool { return !sent.Load() }}
	return e.Repository.Read(ctx, reading, func(snapshot *store.Snapshot) error {
		part, size := &rosiev1.ValidateResponse{}, 0
		send := func() error {
			full := part
			part, size = &rosiev1.ValidateResponse{}, 0
			sent.Store(true)
			return stream.Send(&executorv1.ValidateResponse{Part: full})
		}
		return e.Solver.Do(ctx, options, nil, func(r *adaptive.Request) (err error) {
			if !options.GetAssertedOnly() {
				if task.Inference, err = inferenceOf(ctx, snapshot); err != nil {
					return err
				}
			}
			summary, err := shacl.Validate(r, snapshot, task, func(result *rosiev1.ValidationResult) error {
				if part.Results, size = append(part.Results, result), size+proto.Size(result); size < partBytes {
					return nil
				}
				return send()
			})
			if err != nil {
				return err
			}
			part.Summary = summary
			return send()
		})
	})
}

func (s validationServer) SetEnforcedShapes(ctx context.Context, request *executorv1.SetEnforcedShapesRequest) (*executorv1.SetEnforcedShapesResponse, error) {
	e, err := s.engine(ctx)
	if err != nil {
		return nil, err
	}
	outcome := &rosiev1.SetEnforcedShapesResponse{}
	outcome.WriteToken, err = e.Repository.Write(ctx, func(writer index.Writer) error {
		return e.Solver.Do(ctx, nil, nil, func(r *adaptive.Request) (err error) {
			if outcome.Warnings, err = shacl.Enforce(r, writer, rdf.Term(request.GetShapesGraph())); err != nil {
				return err
			}
			return e.Begin(writer).Finish(r)
		})
	})
	return &executorv1.SetEnforcedShapesResponse{Outcome: outcome}, err
}

func (s validationServer) GetEnforcedShapes(ctx context.Context, _ *executorv1.GetEnforcedShapesRequest) (*executorv1.GetEnforcedShapesResponse, error) {
	e, err := s.engine(ctx)
	if err != nil {
		return nil, err
	}
	var graph rdf.Term
	err = e.Repository.Read(ctx, store.Reading{Repeatable: func() bool { return true }}, func(snapshot *store.Snapshot) (err error) {
		graph, err = shacl.Enforced(ctx, snapshot)
		return err
	})
	return &executorv1.GetEnforcedShapesResponse{Setting: &rosiev1.GetEnforcedShapesResponse{ShapesGraph: graph.Value()}}, err
}

// sees reports whether the caller of a request may read a graph.
func (es *engines) sees(ctx context.Context, graph rdf.Term) bool {
	e, err := es.engine(ctx)
	return err == nil && e.Repository.Scope().Has(graph)
}
