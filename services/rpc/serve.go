// Package rpc sets up gRPC servers and clients for all of ROSIE's services, with their health checks, TLS, retries and
// tracing. It can also connect services in memory.
package rpc

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"runtime"
	"time"

	"go.opentelemetry.io/contrib/instrumentation/google.golang.org/grpc/otelgrpc"
	"go.opentelemetry.io/otel/metric/noop"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/tap"

	"github.com/rosie-sparql/rosie/services/telemetry"
)

// DefaultDrain is how long running calls get to finish when a server stops.
const DefaultDrain = 20 * time.Second

const (
	maxMessage = 1 << 30

	// Fixed windows spare each short call the pings with which gRPC measures a link, and let a large answer flow
	// at once. The stream window is also what a stalled reader can hold in memory.
	streamWindow     = 4 << 20
	connectionWindow = 32 << 20
	socketBuffer     = 128 << 10

	// A client looks for new replicas only when a connection ends. Calls that are running outlive this age.
	maxConnectionAge = 2 * time.Minute

	pingInterval = 15 * time.Second
	pingTimeout  = 20 * time.Second
)

// Check refuses a call, or returns the context that its handler gets.
type Check func(ctx context.Context, method string) (context.Context, error)

// Endpoint says where and how a service answers. Only Listener is required.
type Endpoint struct {
	Listener net.Listener
	// TLS, if set, is used for every connection.
	TLS *tls.Config
	// Secrets, if there are any, admit only calls that carry one of them. Health checks need none.
	Secrets []string
	// Checks run just before the handler. They see health checks and reflection too.
	Checks []Check
	// Ready, if set, tells health checks why the service can't take calls now.
	Ready func(context.Context) error
	// OnReady, if set, is called once, when the service is first ready.
	OnReady func()
	// Probes, if set, answers /healthz, /readyz and /metrics over plain HTTP.
	Probes net.Listener
	// Drain is how long running calls get to finish. Zero means DefaultDrain.
	Drain time.Duration
	// MaxMessage is the size in bytes of the largest message accepted. Zero means 1 GiB.
	MaxMessage int

	memory *Memory
}

// Serve answers calls until ctx ends, and returns once every handler has. It closes the endpoint's listeners.
// Errors that handlers return become statuses by fault.Status.
func Serve(ctx context.Context, e Endpoint, register func(grpc.ServiceRegistrar)) error {
	unary, stream := interceptors(e.Checks)
	server := grpc.NewServer(append(e.options(), grpc.ChainUnaryInterceptor(unary...), grpc.ChainStreamInterceptor(stream...))...)
	register(registrar{server, e.memory, stream})
	if e.memory != nil {
		defer context.AfterFunc(ctx, e.memory.handlers.Clear)()
	}
	health := &health{server: server, ready: e.Ready, stopping: ctx.Done()}
	grpc_health_v1.RegisterHealthServer(server, health)
	reflection.Register(server)
	if e.Probes != nil {
		defer serveProbes(e.Probes, health.check)()
	}
	if e.OnReady != nil {
		defer health.announce(ctx, e.OnReady)()
	}

	served := make(chan error, 1)
	go func() { served <- server.Serve(e.Listener) }()
	select {
	case err := <-served:
		server.Stop()
		return err
	case <-ctx.Done():
	}
	deadline := time.AfterFunc(cmp.Or(e.Drain, DefaultDrain), server.Stop)
	defer deadline.Stop()
	server.GracefulStop()
	if err := <-served; !errors.Is(err, grpc.ErrServerStopped) {
		return err
	}
	return nil
}

func (e Endpoint) options() []grpc.ServerOption {
	options := []grpc.ServerOption{
		grpc.MaxRecvMsgSize(cmp.Or(e.MaxMessage, maxMessage)),
		grpc.StaticStreamWindowSize(streamWindow),
		grpc.StaticConnWindowSize(connectionWindow),
		grpc.ReadBufferSize(socketBuffer),
		grpc.WriteBufferSize(socketBuffer),
		// Workers keep their grown stacks from call to call. When all are busy, a call gets a new goroutine.
		grpc.NumStreamWorkers(uint32(2 * runtime.GOMAXPROCS(0))),
		grpc.WaitForHandlers(true),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: pingInterval / 3, PermitWithoutStream: true}),
	}
	if e.memory == nil {
		options = append(options, grpc.KeepaliveParams(keepalive.ServerParameters{
			MaxConnectionAge: maxConnectionAge, Time: 2 * pingInterval, Timeout: pingTimeout,
		}))
	}
	if e.TLS != nil {
		options = append(options, grpc.Creds(credentials.NewTLS(e.TLS)))
	}
	tracing, admit := telemetry.Tracing(), requireSecret(e.Secrets)
	options = append(options, grpc.InTapHandle(func(ctx context.Context, info *tap.Info) (context.Context, error) {
		if !tracing {
			ctx = followCaller(ctx, info.Header)
		}
		return admit(ctx, info)
	}))
	if tracing {
		options = append(options, grpc.StatsHandler(otelgrpc.NewServerHandler(tracingOptions()...)))
	}
	return options
}

// tracingOptions leave metrics to the edge interceptor, which also runs where nothing is traced.
func tracingOptions() []otelgrpc.Option {
	return []otelgrpc.Option{otelgrpc.WithMeterProvider(noop.NewMeterProvider()), otelgrpc.WithFilter(notHealthCheck)}
}
