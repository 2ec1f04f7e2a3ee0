package faults

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	reflectionv1 "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/rpc"
)

// registeredMethods asks a server what it serves.
func registeredMethods(t *testing.T, conn *grpc.ClientConn) (methods []string) {
	stream, err := reflectionv1.NewServerReflectionClient(conn).ServerReflectionInfo(t.Context())
	harness.Check(t, err)
	exchange := func(request *reflectionv1.ServerReflectionRequest) *reflectionv1.ServerReflectionResponse {
		harness.Check(t, stream.Send(request))
		response, err := stream.Recv()
		harness.Check(t, err)
		return response
	}
	listed := exchange(&reflectionv1.ServerReflectionRequest{MessageRequest: &reflectionv1.ServerReflectionRequest_ListServices{}})
	for _, service := range listed.GetListServicesResponse().GetService() {
		files := exchange(&reflectionv1.ServerReflectionRequest{
			MessageRequest: &reflectionv1.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: service.GetName()},
		})
		var file descriptorpb.FileDescriptorProto
		harness.Check(t, proto.Unmarshal(files.GetFileDescriptorResponse().GetFileDescriptorProto()[0], &file))
		for _, described := range file.GetService() {
			for _, method := range described.GetMethod() {
				methods = append(methods, fmt.Sprintf("/%s.%s/%s", file.GetPackage(), described.GetName(), method.GetName()))
			}
		}
	}
	return methods
}

// The gateway's own tests go through its RPCs and routes with each kind of key.
func TestEveryInnerRPCChecksTheSecret(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Split: true, Flags: []string{"--service-secret", "right"}})
	for _, p := range []*harness.Process{system.Executors[0], system.Planners[0]} {
		var methods []string
		for _, secret := range []string{"right", "wrong", ""} {
			conn, err := rpc.Dial(p.GRPC, rpc.DialConfig{Secret: secret})
			harness.Check(t, err)
			defer conn.Close()
			if methods == nil {
				methods = registeredMethods(t, conn)
			}
			for _, method := range methods {
				ctx, cancel := context.WithCancel(t.Context())
				stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, method)
				harness.Check(t, err)
				_ = stream.SendMsg(&emptypb.Empty{})
				err = stream.RecvMsg(&emptypb.Empty{})
				cancel()
				if open := secret == "right" || strings.HasPrefix(method, "/grpc.health."); open == (status.Code(err) == codes.Unauthenticated) {
					t.Errorf("%s with the secret %q: %v", method, secret, err)
				}
			}
		}
		if !strings.Contains(strings.Join(methods, " "), "/rosie."+p.Args[0]+".") {
			t.Errorf("the %s has only %v", p.Args[0], methods)
		}
	}
}
