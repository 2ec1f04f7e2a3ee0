package rpc

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc/resolver"
)

const (
	// lookupInterval is the least time between two lookups of a name, and the time after one that failed.
	lookupInterval = time.Second
	lookupTimeout  = 30 * time.Second
)

// nameScheme builds the resolvers of "name:///HOST:PORT". It takes the place of gRPC's own, which backs off for up to
// two minutes after a failed or empty answer. A headless Service gives those for as long as no replica is ready.
type nameScheme struct{}

func (nameScheme) Scheme() string { return "name" }

func (nameScheme) Build(target resolver.Target, conn resolver.ClientConn, _ resolver.BuildOptions) (resolver.Resolver, error) {
	host, port, err := net.SplitHostPort(target.Endpoint())
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	r := &nameResolver{host: cmp.Or(host, "localhost"), port: port, conn: conn, asked: make(chan struct{}, 1), stop: stop}
	r.watching.Go(func() { r.watch(ctx) })
	return r, nil
}

type nameResolver struct {
	host, port string
	conn       resolver.ClientConn
	asked      chan struct{}
	stop       context.CancelFunc
	watching   sync.WaitGroup
}

// ResolveNow is called by gRPC whenever a connection ends or can't be made.
func (r *nameResolver) ResolveNow(resolver.ResolveNowOptions) {
	select {
	case r.asked <- struct{}{}:
	default:
	}
}

func (r *nameResolver) Close() {
	r.stop()
	r.watching.Wait()
}

func (r *nameResolver) watch(ctx context.Context) {
	for failing := false; ; {
		err := r.lookUp(ctx)
		if err != nil && ctx.Err() == nil {
			if !failing {
				slog.WarnContext(ctx, "a service's name has no address", "name", r.host, "error", err)
			}
			r.conn.ReportError(err)
			r.ResolveNow(resolver.ResolveNowOptions{})
		}
		failing = err != nil
		select {
		case <-time.After(lookupInterval):
		case <-ctx.Done():
			return
		}
		select {
		case <-r.asked:
		case <-ctx.Done():
			return
		}
	}
}

// lookUp gives gRPC the name's addresses. While the name server fails, the last ones stay in use.
func (r *nameResolver) lookUp(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	hosts, err := net.DefaultResolver.LookupHost(ctx, r.host)
	if failure, ok := errors.AsType[*net.DNSError](err); err != nil && (!ok || !failure.IsNotFound) {
		return err
	}
	var state resolver.State
	for _, host := range hosts {
		state.Endpoints = append(state.Endpoints, resolver.Endpoint{Addresses: []resolver.Address{{Addr: net.JoinHostPort(host, r.port)}}})
	}
	refused := r.conn.UpdateState(state)
	return cmp.Or(err, refused)
}
