package core

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
)

func TestWriteWaitsForAnExecutorAndIsSentOnce(t *testing.T) {
	var received, attempts atomic.Int32
	listener := bufconn.Listen(1 << 16)
	server := grpc.NewServer(grpc.UnknownServiceHandler(func(any, grpc.ServerStream) error {
		received.Add(1)
		return status.Error(codes.Unavailable, "it may have been committed")
	}))
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	conn, err := grpc.NewClient("passthrough:///executor", grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff: backoff.Config{BaseDelay: time.Millisecond, Multiplier: 1, MaxDelay: time.Millisecond}, MinConnectTimeout: time.Minute,
		}),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
			if attempts.Load() == 0 {
				return nil, errors.New("no executor yet")
			}
			return listener.DialContext(ctx)
		}),
		// The executor is there from the second attempt on.
		grpc.WithStreamInterceptor(func(
			ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, options ...grpc.CallOption,
		) (grpc.ClientStream, error) {
			defer attempts.Add(1)
			return open(ctx, desc, conn, method, append(options, grpc.WaitForReady(attempts.Load() > 0))...)
		}))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_, err = deliver(t.Context(), (&Core{executor: executorv1.NewExecutorServiceClient(conn)}).updateCall(&job{}), &executorv1.UpdateRequest{})
	if status.Code(err) != codes.Unavailable || received.Load() != 1 {
		t.Errorf("the executor got the update %d times, and the caller %v", received.Load(), err)
	}
}
