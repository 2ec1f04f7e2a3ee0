// Package grpcapi serves the public gRPC API, rosie.v1, by translating its calls to those of package core.
package grpcapi

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/peer"

	"github.com/rosie-sparql/rosie/gateway/internal/access"
	"github.com/rosie-sparql/rosie/gateway/internal/core"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

type service struct {
	rosiev1.UnimplementedRosieServiceServer
	core   *core.Core
	policy *access.Policy
}

func clientOf(ctx context.Context) string {
	if p, ok := peer.FromContext(ctx); ok {
		return p.Addr.String()
	}
	return ""
}

func queryRequest(ctx context.Context, q *rosiev1.QueryRequest) *core.Request {
	r := &core.Request{
		Text: q.GetQuery(), Base: q.GetBaseIri(), Parameters: q.GetParameters(), Tables: q.GetTableParameters(),
		Dataset: q.GetDataset(), Strategy: q.GetStrategy(), After: q.GetAfter(), Client: clientOf(ctx),
	}
	if q != nil {
		r.UnionDefaultGraph, r.Infer = q.UnionDefaultGraph, q.Infer
	}
	return r
}

func (s *service) Query(request *rosiev1.QueryRequest, stream rosiev1.RosieService_QueryServer) error {
	ctx := stream.Context()
	sink := &answer{sender: sender{stream: stream, limits: s.core.Limits()}, onlyRDF11: !request.GetAcceptRdf12()}
	return s.core.Query(ctx, queryRequest(ctx, request), sink)
}

func (s *service) Update(ctx context.Context, u *rosiev1.UpdateRequest) (*rosiev1.UpdateResponse, error) {
	return s.core.Update(ctx, updateRequest(ctx, u))
}

func updateRequest(ctx context.Context, u *rosiev1.UpdateRequest) *core.Request {
	return &core.Request{
		Text: u.GetUpdate(), Base: u.GetBaseIri(), Parameters: u.GetParameters(), Tables: u.GetTableParameters(),
		Dataset: u.GetDataset(), Strategy: u.GetStrategy(), UnionDefaultGraph: u.UnionDefaultGraph, Infer: u.Infer, Client: clientOf(ctx),
		Guard: core.Guard{Require: u.GetRequire(), IdempotencyKey: u.GetIdempotencyKey()},
	}
}

func (s *service) GetStatistics(ctx context.Context, _ *rosiev1.GetStatisticsRequest) (*rosiev1.GetStatisticsResponse, error) {
	statistics, err := s.core.Statistics(ctx, clientOf(ctx))
	if err != nil {
		return nil, err
	}
	statistics.TopPredicates = fitting(statistics.GetTopPredicates(), maxResponse/2)
	statistics.TopClasses = fitting(statistics.GetTopClasses(), maxResponse/2)
	return statistics, nil
}

func (s *service) Compact(ctx context.Context, _ *rosiev1.CompactRequest) (*rosiev1.CompactResponse, error) {
	return s.core.Compact(ctx, clientOf(ctx))
}

func (s *service) ListQueries(ctx context.Context, _ *rosiev1.ListQueriesRequest) (*rosiev1.ListQueriesResponse, error) {
	return &rosiev1.ListQueriesResponse{Queries: fitting(s.core.Running(ctx), maxResponse)}, nil
}

func (s *service) CancelQuery(ctx context.Context, request *rosiev1.CancelQueryRequest) (*rosiev1.CancelQueryResponse, error) {
	return &rosiev1.CancelQueryResponse{}, s.core.Cancel(ctx, request.GetId())
}

// Register serves all of rosie.v1.
func Register(registrar grpc.ServiceRegistrar, c *core.Core, policy *access.Policy) {
	r, catalog := receiving{registrar, c}, catalogService{Catalog: c.Catalog(policy)}
	rosiev1.RegisterRepositoryServiceServer(r, catalog)
	rosiev1.RegisterKeyServiceServer(r, catalog)
	rosiev1.RegisterRosieServiceServer(r, &service{core: c, policy: policy})
	rosiev1.RegisterReasoningServiceServer(r, &reasoningService{core: c})
	rosiev1.RegisterTextServiceServer(r, &textService{core: c})
	rosiev1.RegisterChangeServiceServer(r, &changeService{core: c})
	rosiev1.RegisterValidationServiceServer(r, validationService{core: c})
	rosiev1.RegisterTransactionServiceServer(r, &transactionService{core: c, policy: policy})
}
