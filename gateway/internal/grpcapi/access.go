package grpcapi

import (
	"cmp"
	"context"
	"slices"

	healthv1 "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	reflectionv1 "google.golang.org/grpc/reflection/grpc_reflection_v1"
	reflectionv1alpha "google.golang.org/grpc/reflection/grpc_reflection_v1alpha"

	"github.com/rosie-sparql/rosie/gateway/internal/access"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/caller"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rpc"
)

// needs has the rule for access to each method. One that has none is refused to everyone.
var needs = map[string]access.Need{
	rosiev1.RosieService_Query_FullMethodName: access.Read,
	// Only its request tells that an explanation runs an update, and then it is checked again.
	rosiev1.RosieService_Explain_FullMethodName:       access.Read,
	rosiev1.RosieService_Profile_FullMethodName:       access.Read,
	rosiev1.RosieService_Dump_FullMethodName:          access.Read,
	rosiev1.RosieService_GetStatistics_FullMethodName: access.Read,
	rosiev1.RosieService_Update_FullMethodName:        access.Write,
	rosiev1.RosieService_Load_FullMethodName:          access.Write,
	rosiev1.RosieService_Compact_FullMethodName:       access.Configure,
	rosiev1.RosieService_ListQueries_FullMethodName:   access.Manage,
	rosiev1.RosieService_CancelQuery_FullMethodName:   access.Manage,

	rosiev1.ChangeService_Watch_FullMethodName: access.Read,

	rosiev1.ValidationService_Validate_FullMethodName:          access.Read,
	rosiev1.ValidationService_GetEnforcedShapes_FullMethodName: access.Inspect,
	rosiev1.ValidationService_SetEnforcedShapes_FullMethodName: access.Configure,

	// A step that writes is checked again.
	rosiev1.TransactionService_Transact_FullMethodName: access.Read,

	rosiev1.RepositoryService_CreateRepository_FullMethodName: access.Administer,
	rosiev1.RepositoryService_ListRepositories_FullMethodName: access.Identify,
	rosiev1.RepositoryService_DropRepository_FullMethodName:   access.Administer,
	rosiev1.KeyService_CreateKey_FullMethodName:               access.Administer,
	rosiev1.KeyService_ListKeys_FullMethodName:                access.Audit,
	rosiev1.KeyService_RevokeKey_FullMethodName:               access.Administer,

	rosiev1.ReasoningService_SetReasoning_FullMethodName: access.Configure,
	rosiev1.ReasoningService_GetReasoning_FullMethodName: access.Read,

	rosiev1.TextService_AddTextIndex_FullMethodName:    access.Configure,
	rosiev1.TextService_RemoveTextIndex_FullMethodName: access.Configure,
	rosiev1.TextService_ListTextIndexes_FullMethodName: access.Read,

	reflectionv1.ServerReflection_ServerReflectionInfo_FullMethodName:      access.Identify,
	reflectionv1alpha.ServerReflection_ServerReflectionInfo_FullMethodName: access.Identify,

	healthv1.Health_Check_FullMethodName: access.Nothing,
	healthv1.Health_List_FullMethodName:  access.Nothing,
	healthv1.Health_Watch_FullMethodName: access.Nothing,
}

// NeedOf returns the rule for access to a method, which is 0 if it has none.
func NeedOf(method string) access.Need { return needs[method] }

// Protect makes an endpoint apply the policy to every call.
func Protect(endpoint *rpc.Endpoint, policy *access.Policy) {
	endpoint.Checks = append(slices.Clip(endpoint.Checks), func(ctx context.Context, method string) (context.Context, error) {
		repositories := metadata.ValueFromIncomingContext(ctx, caller.RepositoryHeader)
		if len(repositories) > 1 {
			return nil, fault.New(fault.Invalid, "the call names more than one repository")
		}
		return policy.Admit(ctx, metadata.ValueFromIncomingContext(ctx, "authorization"), cmp.Or(repositories...), needs[method])
	})
}
