package rpc

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthv1 "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/stats"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/services/telemetry"
)

const (
	checkTimeout  = 3 * time.Second
	watchInterval = time.Second
)

var errStopping = errors.New("the service is stopping")

// health asks the service at each check, where gRPC's own implementation would have to be told of each change.
type health struct {
	healthv1.UnimplementedHealthServer
	server   *grpc.Server
	ready    func(context.Context) error
	stopping <-chan struct{}
}

func (h *health) check(ctx context.Context) error {
	select {
	case <-h.stopping:
		return errStopping
	default:
	}
	if h.ready == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	return h.ready(ctx)
}

// announce calls onReady when a check first passes, and until then tells the log now and then why none does.
func (h *health) announce(ctx context.Context, onReady func()) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var waiting sync.WaitGroup
	waiting.Go(func() {
		start, patience := time.Now(), 10*time.Second
		for err := h.check(ctx); err != nil; err = h.check(ctx) {
			if time.Since(start) > patience {
				slog.InfoContext(ctx, "not ready yet", "cause", err)
				patience *= 2
			}
			select {
			case <-time.After(min(max(time.Since(start)/20, 10*time.Millisecond), time.Second)):
			case <-ctx.Done():
				return
			}
		}
		onReady()
	})
	return func() {
		cancel()
		waiting.Wait()
	}
}

func (h *health) status(ctx context.Context, service string) healthv1.HealthCheckResponse_ServingStatus {
	if _, known := h.server.GetServiceInfo()[service]; !known && service != "" {
		return healthv1.HealthCheckResponse_SERVICE_UNKNOWN
	}
	if h.check(ctx) != nil {
		return healthv1.HealthCheckResponse_NOT_SERVING
	}
	return healthv1.HealthCheckResponse_SERVING
}

func (h *health) Check(ctx context.Context, request *healthv1.HealthCheckRequest) (*healthv1.HealthCheckResponse, error) {
	now := h.status(ctx, request.GetService())
	if now == healthv1.HealthCheckResponse_SERVICE_UNKNOWN {
		return nil, status.Error(codes.NotFound, "unknown service")
	}
	return &healthv1.HealthCheckResponse{Status: now}, nil
}

// Watch ends when the server stops, so that a watcher does not hold up the drain.
func (h *health) Watch(request *healthv1.HealthCheckRequest, stream healthv1.Health_WatchServer) error {
	ctx := stream.Context()
	for last := healthv1.HealthCheckResponse_UNKNOWN; ; {
		if now := h.status(ctx, request.GetService()); now != last {
			if err := stream.Send(&healthv1.HealthCheckResponse{Status: now}); err != nil {
				return err
			}
			last = now
		}
		select {
		case <-time.After(watchInterval):
		case <-ctx.Done():
			return ctx.Err()
		case <-h.stopping:
			return stream.Send(&healthv1.HealthCheckResponse{Status: healthv1.HealthCheckResponse_NOT_SERVING})
		}
	}
}

func isHealthCheck(method string) bool {
	return strings.HasPrefix(method, "/"+healthv1.Health_ServiceDesc.ServiceName+"/")
}

func notHealthCheck(info *stats.RPCTagInfo) bool { return !isHealthCheck(info.FullMethodName) }

// serveProbes answers an orchestrator and Prometheus until the function that it returns is called.
func serveProbes(listener net.Listener, check func(context.Context) error) (stop func()) {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", telemetry.Metrics())
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		// The cause may name the database's host and user, and this port asks for no secret.
		if err := check(r.Context()); err != nil {
			slog.WarnContext(r.Context(), "not ready", "error", err)
			http.Error(w, "not ready", http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ok\n")
	})
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute}
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			slog.Error("the HTTP port failed", "error", err)
		}
	}()
	return func() {
		_ = server.Close()
		<-done
	}
}
