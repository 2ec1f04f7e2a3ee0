package grpcapi

import (
	"github.com/rosie-sparql/rosie/gateway/internal/core"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// catalogService serves repositories and keys. It embeds the core's Catalog, whose methods already have the signatures of
// the RPCs.
type catalogService struct {
	rosiev1.UnsafeRepositoryServiceServer
	rosiev1.UnsafeKeyServiceServer
	core.Catalog
}
