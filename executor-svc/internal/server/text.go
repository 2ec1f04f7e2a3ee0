package server

import (
	"context"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/text"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// textServer serves the public API's TextService, whose requests the gateway has checked.
type textServer struct {
	rosiev1.UnimplementedTextServiceServer
	*engines
}

func (s textServer) AddTextIndex(ctx context.Context, request *rosiev1.AddTextIndexRequest) (*rosiev1.AddTextIndexResponse, error) {
	token, err := s.change(ctx, text.Add, request.GetPredicate())
	return &rosiev1.AddTextIndexResponse{WriteToken: token}, err
}

func (s textServer) RemoveTextIndex(ctx context.Context, request *rosiev1.RemoveTextIndexRequest) (*rosiev1.RemoveTextIndexResponse, error) {
	token, err := s.change(ctx, text.Remove, request.GetPredicate())
	return &rosiev1.RemoveTextIndexResponse{WriteToken: token}, err
}

func (s textServer) change(ctx context.Context, change func(context.Context, index.Writer, string) error, predicate string) (token string, err error) {
	e, err := s.engine(ctx)
	if err != nil {
		return "", err
	}
	return e.Repository.Write(ctx, func(writer index.Writer) error { return change(ctx, writer, predicate) })
}

func (s textServer) ListTextIndexes(ctx context.Context, _ *rosiev1.ListTextIndexesRequest) (*rosiev1.ListTextIndexesResponse, error) {
	e, err := s.engine(ctx)
	if err != nil {
		return nil, err
	}
	response := &rosiev1.ListTextIndexesResponse{}
	return response, e.Repository.Read(ctx, store.Reading{Repeatable: func() bool { return true }}, func(snapshot *store.Snapshot) (err error) {
		response.Predicates, err = text.Predicates(ctx, snapshot)
		return err
	})
}
