package server

import (
	"context"

	"google.golang.org/grpc"

	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// Register serves all of rosie.executor.v1. The calls that would not end by themselves end when the context stopping does.
func (s *Server) Register(stopping context.Context, registrar grpc.ServiceRegistrar) {
	executorv1.RegisterExecutorServiceServer(registrar, s)
	rosiev1.RegisterReasoningServiceServer(registrar, reasoningServer{engines: &s.engines})
	rosiev1.RegisterTextServiceServer(registrar, textServer{engines: &s.engines})
	executorv1.RegisterTransactionServiceServer(registrar, transactionServer{engines: &s.engines})
	executorv1.RegisterChangeServiceServer(registrar, changeServer{engines: &s.engines, stopping: stopping})
	executorv1.RegisterValidationServiceServer(registrar, validationServer{engines: &s.engines})
	executorv1.RegisterCatalogServiceServer(registrar, catalogServer{engines: &s.engines})
}
