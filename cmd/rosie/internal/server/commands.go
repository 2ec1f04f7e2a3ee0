package server

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/pflag"

	executor "github.com/rosie-sparql/rosie/executor-svc"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	"github.com/rosie-sparql/rosie/services/remote"
	"github.com/rosie-sparql/rosie/services/rpc"
)

// Serve declares the flags of all three services in one process.
func Serve(flags *pflag.FlagSet) Setup {
	e := storageFlags(flags)
	g := gatewayFlags(flags)
	e.queryFlags(flags)
	p := plannerFlags(flags)
	r := remoteFlags(flags)
	limit := memoryFlag(flags)
	return func(ctx context.Context, args []string) (_ Service, err error) {
		if err := errors.Join(e.check(), p.check()); err != nil {
			return nil, err
		}
		if err := e.shareMemory(limit); err != nil {
			return nil, err
		}
		g.Limits.Memory, g.Limits.QueryMemory = limit.share(requestsShare), e.QueryMemory
		if e.Remote, err = remote.New(*r); err != nil {
			return nil, err
		}
		if err := g.open(ctx, args, e.Remote); err != nil {
			return nil, err
		}
		e.Endpoint, g.Executor = rpc.InMemory()
		p.Endpoint, e.Planner = rpc.InMemory()
		return together(g.run, e.run, p.run), nil
	}
}

// Gateway declares the flags of the gateway alone.
func Gateway(flags *pflag.FlagSet) Setup {
	target := flags.String("executor", executorGRPC, "the `ADDRESS` of the executors: a name with many addresses, or a list")
	g := gatewayFlags(flags)
	r := remoteFlags(flags)
	var m mesh
	m.flags(flags)
	limit := memoryFlag(flags)
	flags.Var((*size)(&g.Limits.QueryMemory), "query-memory", "the `SIZE` of the executors' --query-memory, past which VALUES is refused at once")
	return func(ctx context.Context, args []string) (Service, error) {
		if err := limit.apply(defaultShare); err != nil {
			return nil, err
		}
		g.Limits.Memory = limit.share(gatewayShare)
		client, err := remote.New(*r)
		if err != nil {
			return nil, err
		}
		if err := g.open(ctx, args, client); err != nil {
			return nil, err
		}
		// The gateway retries reads itself, as it knows what has reached its caller.
		g.Executor, err = m.dial("executor", *target)
		return together(g.run), err
	}
}

// Executor declares the flags of the executor alone.
func Executor(flags *pflag.FlagSet) Setup {
	target := flags.String("planner", plannerGRPC, "the `ADDRESS` of the planners: a name with many addresses, or a list")
	e := storageFlags(flags)
	e.queryFlags(flags)
	r := remoteFlags(flags)
	b := backend{ports: ports{http: executorHTTP, grpc: executorGRPC}}
	b.flags(flags)
	limit := memoryFlag(flags)
	return func(ctx context.Context, _ []string) (_ Service, err error) {
		if err := errors.Join(e.check(), e.shareMemory(limit)); err != nil {
			return nil, err
		}
		if e.Remote, err = remote.New(*r); err != nil {
			return nil, err
		}
		if e.Endpoint, err = b.endpoint(ctx); err != nil {
			return nil, err
		}
		e.Planner, err = b.dial("planner", *target, plannerv1.PlannerService_Plan_FullMethodName)
		return together(e.run), err
	}
}

// Planner declares the flags of the planner alone.
func Planner(flags *pflag.FlagSet) Setup {
	p := plannerFlags(flags)
	b := backend{ports: ports{http: plannerHTTP, grpc: plannerGRPC}}
	b.flags(flags)
	limit := memoryFlag(flags)
	return func(ctx context.Context, _ []string) (_ Service, err error) {
		if err := errors.Join(p.check(), limit.apply(defaultShare)); err != nil {
			return nil, err
		}
		p.Endpoint, err = b.endpoint(ctx)
		return together(p.run), err
	}
}

// Migrate declares the flags of bringing the schema up to date.
func Migrate(flags *pflag.FlagSet) Setup {
	e := storageFlags(flags)
	limit := memoryFlag(flags)
	return func(context.Context, []string) (Service, error) {
		err := errors.Join(e.check(), e.shareMemory(limit))
		// No query runs, so the migration may have their share.
		e.LoadMemory = min(executor.DefaultConfig().LoadMemory, e.Memory)
		return e.migrate, err
	}
}

func (e *executorPart) migrate(ctx context.Context) error {
	found, now, err := executor.Migrate(ctx, e.Config)
	switch {
	case err != nil:
		return err
	case found == 0:
		fmt.Printf("Created the schema %q at version %d.\n", e.Schema, now)
	case found == now:
		fmt.Printf("The schema %q is up to date, at version %d.\n", e.Schema, now)
	default:
		fmt.Printf("Migrated the schema %q from version %d to %d.\n", e.Schema, found, now)
	}
	return nil
}
