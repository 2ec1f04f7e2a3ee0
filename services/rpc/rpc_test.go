package rpc_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthv1 "google.golang.org/grpc/health/grpc_health_v1"
	reflectionv1 "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rpc"
)

// service does the same work for a unary call, Update, and for a stream, Dump.
type service struct {
	rosiev1.UnimplementedRosieServiceServer
	work func(context.Context) error
}

func (s service) Update(ctx context.Context, _ *rosiev1.UpdateRequest) (*rosiev1.UpdateResponse, error) {
	return &rosiev1.UpdateResponse{}, s.work(ctx)
}

func (s service) Dump(_ *rosiev1.DumpRequest, stream rosiev1.RosieService_DumpServer) error {
	if err := s.work(stream.Context()); err != nil {
		return err
	}
	return stream.Send(&rosiev1.DumpResponse{Chunk: make([]byte, 5<<20)})
}

func succeed(context.Context) error { return nil }

func listen(t *testing.T) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return listener
}

// serve returns a function that stops the server and waits for it.
func serve(t *testing.T, e rpc.Endpoint, work func(context.Context) error) func() {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() {
		done <- rpc.Serve(ctx, e, func(s grpc.ServiceRegistrar) { rosiev1.RegisterRosieServiceServer(s, service{work: work}) })
	}()
	stop := sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return stop
}

func dial(t *testing.T, config rpc.DialConfig, listeners ...net.Listener) *grpc.ClientConn {
	t.Helper()
	var addresses []string
	for _, l := range listeners {
		addresses = append(addresses, l.Addr().String())
	}
	conn, err := rpc.Dial(strings.Join(addresses, ","), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func update(ctx context.Context, conn grpc.ClientConnInterface) error {
	_, err := rosiev1.NewRosieServiceClient(conn).Update(ctx, &rosiev1.UpdateRequest{})
	return err
}

func dump(ctx context.Context, conn grpc.ClientConnInterface) error {
	stream, err := rosiev1.NewRosieServiceClient(conn).Dump(ctx, &rosiev1.DumpRequest{})
	for err == nil {
		_, err = stream.Recv()
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func TestErrorsBecomeStatuses(t *testing.T) {
	for name, c := range map[string]struct {
		work func(context.Context) error
		want codes.Code
	}{
		"none":    {succeed, codes.OK},
		"fault":   {func(context.Context) error { return fmt.Errorf("in: %w", fault.SyntaxAt(1, 2, "no")) }, codes.InvalidArgument},
		"timeout": {func(context.Context) error { return fmt.Errorf("in: %w", context.DeadlineExceeded) }, codes.DeadlineExceeded},
		"bug":     {func(context.Context) error { return io.ErrShortWrite }, codes.Internal},
		"panic":   {func(context.Context) error { panic("on purpose") }, codes.Internal},
	} {
		t.Run(name, func(t *testing.T) {
			endpoint, conn := rpc.InMemory()
			defer conn.Close()
			serve(t, endpoint, c.work)
			for _, err := range []error{update(t.Context(), conn), dump(t.Context(), conn)} {
				if status.Code(err) != c.want {
					t.Errorf("got %v, want %v", err, c.want)
				}
			}
		})
	}
}

func TestLogLeavesOutTheCallersMistakes(t *testing.T) {
	var log strings.Builder
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(&log, nil)))
	for _, err := range []error{nil, fault.SyntaxAt(1, 2, "no"), fault.New(fault.Unavailable, "it is down")} {
		listener := listen(t)
		stop := serve(t, rpc.Endpoint{Listener: listener}, func(context.Context) error { return err })
		_ = dump(t.Context(), dial(t, rpc.DialConfig{}, listener))
		stop()
	}
	want := regexp.MustCompile(`^time=\S+ level=WARN msg="finished call" method=/rosie.v1.RosieService/Dump code=Unavailable ` +
		`duration=\S+ client=127.0.0.1:\d+ error="it is down"\n$`)
	if !want.MatchString(log.String()) {
		t.Errorf("the log is %q", log.String())
	}
}

func TestMessageSize(t *testing.T) {
	for limit, want := range map[int]codes.Code{0: codes.OK, 1 << 20: codes.ResourceExhausted} {
		listener := listen(t)
		serve(t, rpc.Endpoint{Listener: listener, MaxMessage: limit}, succeed)
		stub := rosiev1.NewRosieServiceClient(dial(t, rpc.DialConfig{}, listener))
		if _, err := stub.Update(t.Context(), &rosiev1.UpdateRequest{Update: strings.Repeat("x", 10<<20)}); status.Code(err) != want {
			t.Errorf("limit %d: got %v, want %v", limit, err, want)
		}
	}
}

func TestSecrets(t *testing.T) {
	listener := listen(t)
	serve(t, rpc.Endpoint{Listener: listener, Secrets: []string{"old", "néw"}}, succeed)
	for secret, want := range map[string]codes.Code{"old": codes.OK, "néw": codes.OK, "": codes.Unauthenticated, "ol": codes.Unauthenticated} {
		conn := dial(t, rpc.DialConfig{Secret: secret}, listener)
		reflection, err := reflectionv1.NewServerReflectionClient(conn).ServerReflectionInfo(t.Context())
		if err == nil {
			_ = reflection.Send(&reflectionv1.ServerReflectionRequest{MessageRequest: &reflectionv1.ServerReflectionRequest_ListServices{}})
			_, err = reflection.Recv()
		}
		for _, err := range []error{err, update(t.Context(), conn), dump(t.Context(), conn)} {
			if status.Code(err) != want {
				t.Errorf("secret %q: got %v, want %v", secret, err, want)
			}
		}
		if _, err := healthv1.NewHealthClient(conn).Check(t.Context(), &healthv1.HealthCheckRequest{}); err != nil {
			t.Errorf("secret %q: health check: %v", secret, err)
		}
	}
}

func TestOnlyIdempotentCallsAreRetried(t *testing.T) {
	var calls atomic.Int32
	listener := listen(t)
	serve(t, rpc.Endpoint{Listener: listener}, func(context.Context) error {
		if calls.Add(1) < 4 {
			return fault.New(fault.Unavailable, "not yet")
		}
		return nil
	})
	conn := dial(t, rpc.DialConfig{Idempotent: []string{rosiev1.RosieService_Dump_FullMethodName}}, listener)
	if err := update(t.Context(), conn); status.Code(err) != codes.Unavailable || calls.Load() != 1 {
		t.Errorf("Update: %v after %d calls, want UNAVAILABLE after 1", err, calls.Load())
	}
	if err := dump(t.Context(), conn); err != nil || calls.Load() != 4 {
		t.Errorf("Dump: %v after %d calls, want success after 4", err, calls.Load())
	}
}

func TestCallsSpreadOverReplicasAndOutliveOne(t *testing.T) {
	var a, b atomic.Int32
	first, second := listen(t), listen(t)
	stopFirst := serve(t, rpc.Endpoint{Listener: first}, func(context.Context) error { a.Add(1); return nil })
	serve(t, rpc.Endpoint{Listener: second}, func(context.Context) error { b.Add(1); return nil })
	conn := dial(t, rpc.DialConfig{}, first, second)
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	for a.Load() < 5 || b.Load() < 5 {
		if err := update(ctx, conn); err != nil {
			t.Fatalf("after %d and %d calls: %v", a.Load(), b.Load(), err)
		}
	}
	var stopping sync.WaitGroup
	defer stopping.Wait()
	stopping.Go(stopFirst)
	for range 200 {
		if err := update(ctx, conn); err != nil {
			t.Fatal(err)
		}
	}
}

func TestDrain(t *testing.T) {
	for drain, want := range map[time.Duration]codes.Code{time.Minute: codes.OK, time.Millisecond: codes.Unavailable} {
		started := make(chan struct{})
		var ended atomic.Bool
		listener := listen(t)
		stop := serve(t, rpc.Endpoint{Listener: listener, Drain: drain}, func(ctx context.Context) error {
			defer ended.Store(true)
			close(started)
			if want == codes.OK {
				time.Sleep(100 * time.Millisecond)
			} else {
				<-ctx.Done()
			}
			return ctx.Err()
		})
		conn := dial(t, rpc.DialConfig{}, listener)
		result := make(chan error)
		go func() { result <- update(t.Context(), conn) }()
		<-started
		stop()
		if !ended.Load() {
			t.Error("Serve returned before its handler")
		}
		if err := <-result; status.Code(err) != want {
			t.Errorf("drain %v: got %v, want %v", drain, err, want)
		}
	}
}

func TestHealthFollowsReadiness(t *testing.T) {
	var ready atomic.Bool
	endpoint := rpc.Endpoint{Listener: listen(t), Probes: listen(t), Ready: func(context.Context) error {
		if !ready.Load() {
			return errors.New("no database")
		}
		return nil
	}}
	stop := serve(t, endpoint, succeed)
	health := healthv1.NewHealthClient(dial(t, rpc.DialConfig{}, endpoint.Listener))
	watch, err := health.Watch(t.Context(), &healthv1.HealthCheckRequest{})
	if err != nil {
		t.Fatal(err)
	}
	expect := func(want healthv1.HealthCheckResponse_ServingStatus, readyz int) {
		t.Helper()
		if got, err := health.Check(t.Context(), &healthv1.HealthCheckRequest{Service: "rosie.v1.RosieService"}); got.GetStatus() != want {
			t.Errorf("Check: got %v, %v, want %v", got, err, want)
		}
		if got, err := watch.Recv(); got.GetStatus() != want {
			t.Errorf("Watch: got %v, %v, want %v", got, err, want)
		}
		for path, want := range map[string]int{"/healthz": http.StatusOK, "/metrics": http.StatusOK, "/readyz": readyz} {
			response, err := http.Get("http://" + endpoint.Probes.Addr().String() + path)
			if err != nil {
				t.Fatal(err)
			}
			response.Body.Close()
			if response.StatusCode != want {
				t.Errorf("%s: got %d, want %d", path, response.StatusCode, want)
			}
		}
	}
	expect(healthv1.HealthCheckResponse_NOT_SERVING, http.StatusServiceUnavailable)
	ready.Store(true)
	expect(healthv1.HealthCheckResponse_SERVING, http.StatusOK)
	if _, err := health.Check(t.Context(), &healthv1.HealthCheckRequest{Service: "other"}); status.Code(err) != codes.NotFound {
		t.Errorf("an unknown service: got %v", err)
	}
	stop()
	if got, err := watch.Recv(); got.GetStatus() != healthv1.HealthCheckResponse_NOT_SERVING {
		t.Errorf("Watch at the end: got %v, %v", got, err)
	}
}

func TestBadTargets(t *testing.T) {
	for _, target := range []string{"", "localhost", "localhost:", "127.0.0.1:1,", "http://localhost:1"} {
		if _, err := rpc.Dial(target, rpc.DialConfig{}); err == nil {
			t.Errorf("%q was accepted", target)
		}
	}
}

func BenchmarkCall(b *testing.B) {
	endpoint, conn := rpc.InMemory()
	defer conn.Close()
	go func() {
		_ = rpc.Serve(b.Context(), endpoint, func(s grpc.ServiceRegistrar) { rosiev1.RegisterRosieServiceServer(s, service{work: succeed}) })
	}()
	for name, call := range map[string]func(context.Context, grpc.ClientConnInterface) error{"empty": update, "5MiB": dump} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if err := call(b.Context(), conn); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

// endless dumps until it can't send, and tells why.
type endless struct {
	service
	ended chan<- error
}

func (e endless) Dump(_ *rosiev1.DumpRequest, stream rosiev1.RosieService_DumpServer) (err error) {
	for err == nil {
		err = stream.Send(&rosiev1.DumpResponse{})
	}
	e.ended <- err
	return err
}

// A handler that is waiting to send holds a connection to PostgreSQL, so it must end when its caller goes away.
func TestInMemoryHandlerEndsWithItsCaller(t *testing.T) {
	endpoint, conn := rpc.InMemory()
	defer conn.Close()
	ended := make(chan error, 1)
	var serving sync.WaitGroup
	t.Cleanup(serving.Wait)
	serving.Go(func() {
		_ = rpc.Serve(t.Context(), endpoint, func(s grpc.ServiceRegistrar) {
			rosiev1.RegisterRosieServiceServer(s, endless{service{work: succeed}, ended})
		})
	})
	if err := update(t.Context(), conn); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stream, err := rosiev1.NewRosieServiceClient(conn).Dump(ctx, &rosiev1.DumpRequest{})
	if err == nil {
		_, err = stream.Recv()
	}
	if err != nil {
		t.Fatal(err)
	}
	cancel()
	if err := <-ended; status.Code(err) != codes.Canceled {
		t.Errorf("the handler ended with %v", err)
	}
	if _, err := stream.Recv(); status.Code(err) != codes.Canceled {
		t.Errorf("the stream ended with %v", err)
	}
}
