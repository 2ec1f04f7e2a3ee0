// Package server answers the executor's gRPC API. It hands each call to the engine of the caller's repository, and wires
// inference, validation and the text index into those engines (hooks.go).
package server

import (
	"context"

	"google.golang.org/grpc"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// Server is an executorv1.ExecutorServiceServer.
type Server struct {
	executorv1.UnimplementedExecutorServiceServer
	engines
}

// Execute runs a query.
func (s *Server) Execute(request *executorv1.ExecuteRequest, stream grpc.ServerStreamingServer[executorv1.ExecuteResponse]) error {
	e, err := s.engine(stream.Context())
	if err != nil {
		return err
	}
	ctx, p := watch(stream.Context(), stream.Send, func(waits []*rosiev1.Wait, news bool) *executorv1.ExecuteResponse {
		if !news {
			return nil
		}
		return &executorv1.ExecuteResponse{Waits: waits}
	})
	defer p.finish()
	return p.reportFailure(pg.Deliver(ctx, p.send, func(ctx context.Context, send func(*executorv1.ExecuteResponse) error) error {
		return e.Query(ctx, request.GetQuery(), request.GetOptions(), func(response *executorv1.ExecuteResponse) error {
			if response.GetSummary() != nil {
				response.Waits = p.finish()
			}
			return send(response)
		})
	}))
}

// Explain plans a query or an update.
func (s *Server) Explain(request *executorv1.ExplainRequest, stream grpc.ServerStreamingServer[executorv1.ExplainResponse]) error {
	e, err := s.engine(stream.Context())
	if err != nil {
		return err
	}
	profile := e.NewProfile(request)
	ctx, p := watch(stream.Context(), stream.Send, func(waits []*rosiev1.Wait, _ bool) *executorv1.ExplainResponse {
		explanation := profile.Explanation()
		explanation.Partial, explanation.Waits = true, waits
		return &executorv1.ExplainResponse{Explanation: explanation}
	})
	defer p.finish()
	explanation, err := e.Explain(ctx, request, profile)
	if err == nil {
		explanation.Waits = p.finish()
		err = p.send(&executorv1.ExplainResponse{Explanation: explanation})
	}
	return p.reportFailure(err)
}

// Update runs an update.
func (s *Server) Update(request *executorv1.UpdateRequest, stream grpc.ServerStreamingServer[executorv1.UpdateResponse]) error {
	e, err := s.engine(stream.Context())
	if err != nil {
		return err
	}
	ctx, p := watch(stream.Context(), stream.Send, func(waits []*rosiev1.Wait, news bool) *executorv1.UpdateResponse {
		if !news {
			return nil
		}
		return &executorv1.UpdateResponse{Waits: waits}
	})
	defer p.finish()
	outcome, err := e.Update(ctx, request)
	if err == nil {
		err = p.send(&executorv1.UpdateResponse{Outcome: outcome, Waits: p.finish()})
	}
	return p.reportFailure(err)
}

// Load stores quads.
func (s *Server) Load(stream grpc.ClientStreamingServer[executorv1.LoadRequest, executorv1.LoadResponse]) error {
	e, err := s.engine(stream.Context())
	if err != nil {
		return err
	}
	response, err := e.Load(stream.Context(), stream.Recv)
	if err != nil {
		return err
	}
	return stream.SendAndClose(response)
}

// Dump sends quads.
func (s *Server) Dump(request *executorv1.DumpRequest, stream grpc.ServerStreamingServer[executorv1.DumpResponse]) error {
	e, err := s.engine(stream.Context())
	if err != nil {
		return err
	}
	return pg.Deliver(stream.Context(), stream.Send, func(ctx context.Context, send func(*executorv1.DumpResponse) error) error {
		return e.Dump(ctx, request, send)
	})
}

// GetStatistics tells how much is stored.
func (s *Server) GetStatistics(ctx context.Context, _ *executorv1.GetStatisticsRequest) (*executorv1.GetStatisticsResponse, error) {
	e, err := s.engine(ctx)
	if err != nil {
		return nil, err
	}
	statistics, err := e.Repository.Summary(ctx)
	return &executorv1.GetStatisticsResponse{Statistics: statistics}, err
}

// Compact drops unused terms.
func (s *Server) Compact(ctx context.Context, _ *executorv1.CompactRequest) (*executorv1.CompactResponse, error) {
	e, err := s.engine(ctx)
	if err != nil {
		return nil, err
	}
	dropped, err := e.Repository.Compact(ctx)
	return &executorv1.CompactResponse{Outcome: &rosiev1.CompactResponse{TermsDropped: dropped}}, err
}
