package grpcapi

import (
	"context"
	"slices"

	healthv1 "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	reflectionv1 "google.golang.org/grpc/reflection/grpc_reflection_v1"
	reflectionv1alpha "google.golang.org/grpc/reflection/grpc_reflection_v1alpha"

	"github.com/rosie-sparql/rosie/gateway/internal/access"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rpc"
)

// needs has the methods that ask for less than access.Write, which is what any other gets.
var needs = map[string]access.Need{
	rosiev1.RosieService_Query_FullMethodName:         access.Read,
	rosiev1.RosieService_Explain_FullMethodName:       access.Read,
	rosiev1.RosieService_Profile_FullMethodName:       access.Read,
	rosiev1.RosieService_Dump_FullMethodName:          access.Read,
	rosiev1.RosieService_GetStatistics_FullMethodName: access.Read,
	rosiev1.RosieService_ListQueries_FullMethodName:   access.Manage,
	rosiev1.RosieService_CancelQuery_FullMethodName:   access.Manage,

	reflectionv1.ServerReflection_ServerReflectionInfo_FullMethodName:      access.Read,
	reflectionv1alpha.ServerReflection_ServerReflectionInfo_FullMethodName: access.Read,

	healthv1.Health_Check_FullMethodName: access.Nothing,
	healthv1.Health_List_FullMethodName:  access.Nothing,
	healthv1.Health_Watch_FullMethodName: access.Nothing,
}

// Guard makes an endpoint apply the policy to every call.
func Guard(endpoint *rpc.Endpoint, policy *access.Policy) {
	endpoint.Checks = append(slices.Clip(endpoint.Checks), func(ctx context.Context, method string) error {
		return policy.Check(metadata.ValueFromIncomingContext(ctx, "authorization"), needs[method])
	})
}
