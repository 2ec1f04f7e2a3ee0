// Package server turns the flags of the server commands into running services.
//
// Each service is a part with its own flags. "rosie gateway", "rosie planner" and "rosie executor" put one part on
// the network; "rosie serve" joins all three in memory.
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/rosie-sparql/rosie/services/rpc"
	"github.com/rosie-sparql/rosie/services/telemetry"
)

// The addresses of the public API.
const (
	DefaultHTTP = "127.0.0.1:7400"
	DefaultGRPC = "127.0.0.1:7401"
)

const (
	executorHTTP = "127.0.0.1:7402"
	executorGRPC = "127.0.0.1:7403"
	plannerHTTP  = "127.0.0.1:7404"
	plannerGRPC  = "127.0.0.1:7405"
)

// Setup reads a command's parsed flags, and claims its ports. An error here means that nothing has been started.
type Setup func(ctx context.Context, args []string) (Service, error)

// Service runs until ctx ends or it fails.
type Service func(ctx context.Context) error

// Process has the settings that every server command shares.
type Process struct {
	level  slog.Level
	format string
}

// Flags declares them.
func (p *Process) Flags(flags *pflag.FlagSet) {
	flags.Var(oneOf(&p.level, option[slog.Level]{"debug", slog.LevelDebug}, option[slog.Level]{"info", slog.LevelInfo},
		option[slog.Level]{"warn", slog.LevelWarn}, option[slog.Level]{"error", slog.LevelError}),
		"log-level", "the least `LEVEL` that is logged: debug, info, warn or error")
	flags.Var(oneOf(&p.format, option[string]{"auto", ""}, option[string]{"text", "text"}, option[string]{"json", "json"}),
		"log-format", "the log's `FORMAT`: text, json, or auto for text on a terminal and JSON elsewhere")
}

// Start sets up what is global to the process. Call flush before it ends.
func (p *Process) Start(ctx context.Context, name, version string) (flush func(), err error) {
	json := p.format == "json" || p.format == "" && !term.IsTerminal(int(os.Stderr.Fd()))
	slog.SetDefault(telemetry.NewLogger(os.Stderr, p.level, json))
	return telemetry.Start(ctx, name, version)
}

// together runs services of which each calls the next. When ctx ends or one of them fails they stop in that order,
// so that the calls that are draining from one can still use the others.
func together(services ...Service) Service {
	return func(ctx context.Context) error {
		ending, end := context.WithCancel(ctx)
		defer end()
		stops := make([]func() error, len(services))
		for i, service := range services {
			own, cancel := context.WithCancel(context.WithoutCancel(ctx))
			result := make(chan error, 1)
			go func() {
				defer end()
				err := service(own)
				if own.Err() != nil && errors.Is(err, context.Canceled) {
					err = nil // It was still starting.
				}
				result <- err
			}()
			stops[i] = func() error {
				cancel()
				return <-result
			}
		}
		<-ending.Done()
		if ctx.Err() != nil {
			slog.InfoContext(ctx, "stopping")
		}
		var errs []error
		for _, stop := range stops {
			errs = append(errs, stop())
		}
		return errors.Join(errs...)
	}
}

// ports are the two addresses at which a process listens.
type ports struct {
	http, grpc string
	drain      time.Duration
}

func (p *ports) flags(flags *pflag.FlagSet, httpHelp string) {
	flags.StringVar(&p.http, "http", p.http, httpHelp)
	flags.StringVar(&p.grpc, "grpc", p.grpc, "the `ADDRESS` of the gRPC API")
	flags.DurationVar(&p.drain, "drain-timeout", rpc.DefaultDrain, "the `TIME` that running requests get to finish when the server stops")
}

// listen returns the gRPC endpoint and the HTTP listener. They are closed by whoever serves them, or with the process.
func (p *ports) listen(ctx context.Context, scheme string) (rpc.Endpoint, net.Listener, error) {
	if p.drain <= 0 {
		return rpc.Endpoint{}, nil, errors.New("--drain-timeout must be more than 0")
	}
	http, err := listen(ctx, "http", p.http)
	if err != nil {
		return rpc.Endpoint{}, nil, err
	}
	grpc, err := listen(ctx, "grpc", p.grpc)
	if err != nil {
		return rpc.Endpoint{}, nil, err
	}
	return rpc.Endpoint{Listener: grpc, Drain: p.drain, OnReady: func() {
		slog.InfoContext(ctx, "ready", "http", scheme+"://"+http.Addr().String(), "grpc", grpc.Addr().String())
	}}, http, nil
}

func listen(ctx context.Context, flag, address string) (net.Listener, error) {
	// The empty address would mean any port on every interface.
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, fmt.Errorf("--%s is %q, but should be HOST:PORT", flag, address)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%s is in use, perhaps by another ROSIE; stop that, or choose another address with --%s", address, flag)
	}
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	return listener, nil
}
