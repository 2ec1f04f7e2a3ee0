// Package gateway is ROSIE's public face: rosie.v1 over gRPC, and the SPARQL protocols over HTTP.
//
// Both are thin translations onto one core, which admits a request, parses it and has the executor run it:
//
//	grpcapi ─┐
//	         ├─ core ─ executor
//	httpapi ─┘
//
// Each asks package access before it calls the core.
package gateway

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	"github.com/rosie-sparql/rosie/gateway/internal/core"
	"github.com/rosie-sparql/rosie/gateway/internal/grpcapi"
	"github.com/rosie-sparql/rosie/gateway/internal/httpapi"
	"github.com/rosie-sparql/rosie/services/caller"
	"github.com/rosie-sparql/rosie/services/rpc"
)

// Run serves until ctx ends or the files of Config.Load fail to load. It closes the listeners.
func Run(ctx context.Context, config Config) error {
	policy, err := config.policy()
	if err != nil {
		config.closeListeners()
		return err
	}
	c := core.New(core.Config{
		Executor: caller.Forward(config.Executor), Remote: config.Remote, Limits: config.Limits,
		UnionDefaultGraph: config.UnionDefaultGraph, SlowQuery: config.SlowQuery, Loading: len(config.Load) > 0,
	})
	defer c.Close()
	policy.UseStoredKeys(c.Catalog(policy).FindKey)

	endpoint := config.GRPC
	endpoint.Ready = c.Ready
	// The margin lets a request that is somewhat too large get the error that names the limit.
	endpoint.MaxMessage = int(max(config.Limits.MaxQuerySize, config.Limits.MaxTermSize)) + 16<<20
	grpcapi.Protect(&endpoint, policy)

	group, ctx := errgroup.WithContext(ctx)
	defer context.AfterFunc(ctx, c.EndWatches)()
	group.Go(func() error {
		return rpc.Serve(ctx, endpoint, func(s grpc.ServiceRegistrar) { grpcapi.Register(s, c, policy) })
	})
	group.Go(func() error { return serveHTTP(ctx, config, httpapi.New(c, policy)) })
	if len(config.Load) > 0 {
		group.Go(func() error { return loadFiles(ctx, c, config.Load) })
	}
	return group.Wait()
}

func (c Config) closeListeners() {
	for _, listener := range []interface{ Close() error }{c.HTTP, c.GRPC.Listener, c.GRPC.Probes} {
		if listener != nil {
			_ = listener.Close()
		}
	}
}

func serveHTTP(ctx context.Context, config Config, handler http.Handler) error {
	server := &http.Server{
		Handler:           handler,
		TLSConfig:         config.GRPC.TLS.Clone(),
		ReadHeaderTimeout: config.Limits.StallTimeout,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          slog.NewLogLogger(slog.Default().Handler(), slog.LevelInfo),
		// The unread bodies of requests that wait must not fill the window that they share with one that runs.
		HTTP2: &http.HTTP2Config{MaxConcurrentStreams: 250, MaxReceiveBufferPerStream: 1 << 20, MaxReceiveBufferPerConnection: 256 << 20},
	}
	served := make(chan error, 1)
	go func() {
		if config.GRPC.TLS != nil {
			served <- server.ServeTLS(config.HTTP, "", "")
		} else {
			served <- server.Serve(config.HTTP)
		}
	}()
	defer server.Close()
	select {
	case err := <-served:
		return err
	case <-ctx.Done():
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), cmp.Or(config.GRPC.Drain, rpc.DefaultDrain))
	defer cancel()
	_ = server.Shutdown(drain) // Close cuts off what is left.
	if err := <-served; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
