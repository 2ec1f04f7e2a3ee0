package server

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/rosie-sparql/rosie/cmd/rosie/internal/certs"
	executor "github.com/rosie-sparql/rosie/executor-svc"
	"github.com/rosie-sparql/rosie/gateway"
	planner "github.com/rosie-sparql/rosie/planner-svc"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/remote"
)

type gatewayPart struct {
	gateway.Config
	ports
	metrics          string
	certificate, key string
}

func gatewayFlags(flags *pflag.FlagSet) *gatewayPart {
	g := &gatewayPart{Config: gateway.DefaultConfig(), ports: ports{http: DefaultHTTP, grpc: DefaultGRPC}}
	flags.StringArrayVar(&g.Load, "load", nil, "an RDF `FILE`, or a directory of them, to load before serving; may be repeated")
	g.flags(flags, "the `ADDRESS` of the SPARQL protocols, /healthz, /readyz and /metrics")
	flags.StringVar(&g.metrics, "metrics", "", "a further `ADDRESS` for only /healthz, /readyz and /metrics, with no TLS and no key")
	flags.BoolVar(&g.UnionDefaultGraph, "union-default-graph", g.UnionDefaultGraph, "make the default graph the union of all graphs")

	a := &g.Access
	flags.Var((*list)(&a.WriteKeys), "write-key", "a bearer `KEY` that may read and write; may be a list")
	flags.Var((*list)(&a.ReadKeys), "read-key", "a bearer `KEY` that may only read; may be a list")
	flags.BoolVar(&a.AnonymousRead, "anonymous-read", a.AnonymousRead, "let callers with no key read, and only read")
	flags.BoolVar(&a.ReadOnly, "read-only", a.ReadOnly, "refuse every write")
	flags.BoolVar(&a.AllowUnauthenticated, "allow-unauthenticated", a.AllowUnauthenticated, "listen beyond loopback with no key")
	flags.Var((*list)(&a.AllowOrigins), "allow-origin", "an `ORIGIN` whose web pages may call the server, or * to let any read; may be a list")
	flags.Var((*list)(&a.AllowHosts), "allow-host", "a `NAME`, beside localhost, that the Host header may have; may be a list")
	flags.StringVar(&g.certificate, "tls-cert", "", "serve HTTP and gRPC over TLS with the certificate in this PEM `FILE`")
	flags.StringVar(&g.key, "tls-key", "", "the private key of --tls-cert, in a PEM `FILE`")

	l := &g.Limits
	flags.Var((*size)(&l.MaxQuerySize), "max-query-size", "the largest `SIZE` of a query or an update")
	flags.IntVar(&l.MaxNesting, "max-nesting", l.MaxNesting, "the greatest `DEPTH` of brackets in a query")
	flags.Var((*size)(&l.MaxTermSize), "max-term-size", "the largest `SIZE` of an IRI or a literal")
	flags.Var((*size)(&l.MaxDecompressedSize), "max-decompressed-size", "the largest `SIZE` to which a compressed document may grow")
	flags.Var((*size)(&l.MaxJSONLDSize), "max-jsonld-size", "the largest `SIZE` of a JSON-LD document")
	flags.IntVar(&l.MaxConcurrentQueries, "max-concurrent-queries", l.MaxConcurrentQueries, "the `NUMBER` of requests that run at once")
	flags.IntVar(&l.MaxQueuedQueries, "max-queued-queries", l.MaxQueuedQueries, "the `NUMBER` of further requests that may wait")
	flags.DurationVar(&l.QueryTimeout, "query-timeout", l.QueryTimeout, "the longest `TIME` that a query, an update or a transaction may take, or 0 for any")
	flags.IntVar(&l.MaxWatchers, "max-watchers", l.MaxWatchers, "the `NUMBER` of watches of changes that may be open")
	flags.IntVar(&l.MaxTransactions, "max-transactions", l.MaxTransactions, "the `NUMBER` of transactions that may be open")
	flags.DurationVar(&l.TransactionIdleTimeout, "transaction-idle-timeout", l.TransactionIdleTimeout, "roll back a transaction that sends nothing for this `TIME`")
	flags.DurationVar(&l.StallTimeout, "stall-timeout", l.StallTimeout, "the longest `TIME` that a client may neither read nor send")
	flags.DurationVar(&g.SlowQuery, "slow-query", g.SlowQuery, "log the queries that take this `TIME` or longer, or 0 for none")
	return g
}

// open checks the flags, claims the ports, and completes the gateway's config except for its Executor.
func (g *gatewayPart) open(ctx context.Context, args []string, client *remote.Client) (err error) {
	// A shell expands --load *.ttl into one flag and further arguments.
	if len(args) > 0 && len(g.Load) == 0 {
		return fmt.Errorf("unexpected argument %q; name files with --load", args[0])
	}
	if g.Load, err = filesToLoad(ctx, append(g.Load, args...)); err != nil {
		return fmt.Errorf("--load: %w", err)
	}
	g.Remote = client
	if (g.certificate == "") != (g.key == "") {
		return errors.New("--tls-cert and --tls-key go together")
	}
	scheme := "http"
	if g.certificate != "" {
		scheme = "https"
	}
	if g.GRPC, g.HTTP, err = g.listen(ctx, scheme); err != nil {
		return err
	}
	if g.metrics != "" {
		if g.GRPC.Probes, err = listen(ctx, "metrics", g.metrics); err != nil {
			return err
		}
	}
	if g.certificate != "" {
		identity, err := certs.Load(g.certificate, g.key, "")
		if err != nil {
			return fmt.Errorf("TLS: %w", err)
		}
		g.GRPC.TLS = identity.Server()
	}
	return g.Validate()
}

func (g *gatewayPart) run(ctx context.Context) error { return gateway.Run(ctx, g.Config) }

// maxConnections is the most that any PostgreSQL can be set to take.
const maxConnections = 1<<18 - 1

type executorPart struct {
	executor.Config
	flags *pflag.FlagSet
}

// storageFlags declares where the data is.
func storageFlags(flags *pflag.FlagSet) *executorPart {
	e := &executorPart{Config: executor.DefaultConfig(), flags: flags}
	flags.StringVar(&e.DataDir, "data-dir", "rosie-data", "the `DIRECTORY` in which ROSIE runs a PostgreSQL of its own")
	flags.StringVar(&e.Postgres, "postgres", "", "the `DSN` of a PostgreSQL to use instead, as a URL or as key=value pairs")
	flags.StringVar(&e.Schema, "schema", e.Schema, "the `NAME` of the PostgreSQL schema that holds everything")
	return e
}

func (e *executorPart) queryFlags(flags *pflag.FlagSet) {
	type strategy = option[rosiev1.Strategy]
	flags.Var(oneOf(&e.Strategy,
		strategy{"adaptive", rosiev1.Strategy_STRATEGY_ADAPTIVE}, strategy{"paper", rosiev1.Strategy_STRATEGY_PAPER},
		strategy{"static", rosiev1.Strategy_STRATEGY_STATIC}, strategy{"sql", rosiev1.Strategy_STRATEGY_SQL},
	), "strategy", "the `STRATEGY` of queries that name none: adaptive, paper, static or sql")
	flags.Var((*dsnList)(&e.Standbys), "standby", "the `DSN` of a streaming standby to run queries on; may be repeated")
	flags.DurationVar(&e.MaxStandbyLag, "max-standby-lag", e.MaxStandbyLag, "leave a standby out while it lacks a write older than this `TIME`")
	flags.DurationVar(&e.ChangeRetention, "change-retention", e.ChangeRetention, "the `TIME` for which changes can be watched")
	flags.DurationVar(&e.IdempotencyRetention, "idempotency-retention", e.IdempotencyRetention, "the `TIME` for which a write's idempotency key counts")
	flags.IntVar(&e.Connections, "connections", e.Connections, "the greatest `NUMBER` of connections to PostgreSQL")
	flags.Var((*size)(&e.QueryMemory), "query-memory", "the `SIZE` of the memory that one query may hold")
	derivedSize(flags, &e.BlockCache, "block-cache", "the `SIZE` of the cache of blocks (default: 20% of --memory)")
	derivedSize(flags, &e.TermCache, "term-cache", "the `SIZE` of the cache of terms (default: 10% of --memory)")
	// Earlier versions have this flag, so scripts may pass it.
	flags.Bool("as-if-sharded", false, "does nothing: one server and Citus run the same statements")
	flags.BoolVar(&e.TinyBlocks, "tiny-blocks", false, "keep a few quads in a block, and merge the log after every write")
	flags.Lookup("as-if-sharded").Hidden, flags.Lookup("tiny-blocks").Hidden = true, true
	flags.IntVar(&e.MaxPatterns, "max-patterns", e.MaxPatterns, "the greatest `NUMBER` of triple patterns in a query")
}

func (e *executorPart) check() error {
	switch {
	case e.Postgres != "" && e.flags.Changed("data-dir"):
		return errors.New("give --data-dir or --postgres, not both")
	case e.Postgres == "" && len(e.Standbys) > 0:
		return errors.New("--standby needs --postgres")
	case e.MaxStandbyLag <= 0:
		return errors.New("--max-standby-lag must be more than 0")
	case e.ChangeRetention <= 0:
		return errors.New("--change-retention must be more than 0")
	case e.IdempotencyRetention <= 0:
		return errors.New("--idempotency-retention must be more than 0")
	case e.Schema == "":
		return errors.New("--schema must not be empty")
	case e.Connections < 1 || e.Connections > maxConnections:
		return fmt.Errorf("--connections must be from 1 to %d", maxConnections)
	case e.QueryMemory < 1:
		return errors.New("--query-memory must be more than 0")
	case e.MaxPatterns < 1:
		return errors.New("--max-patterns must be more than 0")
	}
	return nil
}

func (e *executorPart) run(ctx context.Context) error { return executor.Run(ctx, e.Config) }

type plannerPart struct{ planner.Config }

func plannerFlags(flags *pflag.FlagSet) *plannerPart {
	p := &plannerPart{planner.DefaultConfig()}
	flags.Float64Var(&p.BoundScale, "bound-scale", p.BoundScale, "the `FACTOR` by which the strategy paper scales its upper bounds down")
	flags.BoolVar(&p.MaterializeEveryStep, "materialize-every-step", p.MaterializeEveryStep, "materialize after every pattern, to test and to compare")
	flags.BoolVar(&p.PlanOnce, "plan-once", p.PlanOnce, "have the strategy adaptive run its first order, with no samples and no replanning, to compare")
	return p
}

func (p *plannerPart) check() error {
	if p.BoundScale > 0 && p.BoundScale <= 1 {
		return nil
	}
	return errors.New("--bound-scale must be more than 0 and at most 1")
}

func (p *plannerPart) run(ctx context.Context) error { return planner.Run(ctx, p.Config) }

func remoteFlags(flags *pflag.FlagSet) *remote.Config {
	r := &remote.Config{MaxBytes: remote.DefaultMaxBytes}
	flags.Var((*list)(&r.Allow), "allow-remote", "a `HOST` that LOAD, SERVICE and JSON-LD contexts may reach: HOST[:PORT], *.DOMAIN or *; may be a list")
	flags.Var((*size)(&r.MaxBytes), "max-remote-size", "the largest `SIZE` of a remote host's response")
	flags.DurationVar(&r.Timeout, "remote-timeout", remote.DefaultTimeout, "the longest `TIME` that a remote host's response may take")
	flags.StringVar(&r.UserAgent, "remote-user-agent", remote.DefaultUserAgent, "the `TEXT` of the User-Agent header in requests to remote hosts")
	return r
}
