package rpc

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/rosie-sparql/rosie/services/telemetry"
)

// While tracing is off no middleware is there to pass the caller's trace on, so these do, for the sake of the logs.

func followCaller(ctx context.Context, header metadata.MD) context.Context {
	if values := header[telemetry.TraceHeader]; len(values) > 0 {
		return telemetry.Follow(ctx, values[0])
	}
	return ctx
}

func passTraceOn() []grpc.DialOption {
	outgoing := func(ctx context.Context) context.Context {
		if value := telemetry.TraceParent(ctx); value != "" {
			return metadata.AppendToOutgoingContext(ctx, telemetry.TraceHeader, value)
		}
		return ctx
	}
	return []grpc.DialOption{
		grpc.WithChainUnaryInterceptor(func(
			ctx context.Context, method string, request, response any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption,
		) error {
			return invoke(outgoing(ctx), method, request, response, conn, options...)
		}),
		grpc.WithChainStreamInterceptor(func(
			ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, options ...grpc.CallOption,
		) (grpc.ClientStream, error) {
			return open(outgoing(ctx), desc, conn, method, options...)
		}),
	}
}
