package grpcapi

import (
	"context"

	"github.com/rosie-sparql/rosie/gateway/internal/core"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

type reasoningService struct {
	rosiev1.UnimplementedReasoningServiceServer
	core *core.Core
}

func (s *reasoningService) SetReasoning(request *rosiev1.SetReasoningRequest, stream rosiev1.ReasoningService_SetReasoningServer) error {
	ctx, out := stream.Context(), sender{stream: stream, limits: s.core.Limits()}
	send := func(ctx context.Context, response *rosiev1.SetReasoningResponse) error {
		out.ctx = ctx
		return out.send(response)
	}
	last, err := s.core.SetReasoning(ctx, clientOf(ctx), request, send)
	if err != nil {
		return err
	}
	return send(ctx, last)
}

func (s *reasoningService) GetReasoning(ctx context.Context, request *rosiev1.GetReasoningRequest) (*rosiev1.GetReasoningResponse, error) {
	return s.core.Reasoning(ctx, clientOf(ctx), request)
}
