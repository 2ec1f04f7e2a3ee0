package main

import (
	"context"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rosie-sparql/rosie/cmd/rosie/internal/bench"
	"github.com/rosie-sparql/rosie/cmd/rosie/internal/display"
	"github.com/rosie-sparql/rosie/cmd/rosie/internal/workload"
)

type benchFlags struct {
	connection                  *connection
	recipe                      workload.Recipe
	write, queries, url         string
	only, strategies, endpoints []string
	runs, clients               uint16
	timeout, duration           time.Duration
}

func benchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Time the strategies and other SPARQL endpoints, and compare their answers",
		Long: `Time the strategies and other SPARQL endpoints, and compare their answers.

By default it makes up data and loads it into a temporary server of its own. With --url or --addr it
uses a running ROSIE instead. It never writes to that or to an --endpoint: load the file from --write
into them first, or run your own queries on your own data with --queries.`,
		Example: `  rosie bench --data social --triples 2000000
  rosie bench --data wildlife --strategies adaptive
  rosie bench --write university.nt
  rosie bench --endpoint 'other=http://127.0.0.1:8890/sparql?default-graph-uri=urn:bench'
  rosie bench --clients 16 --only selective
  rosie bench --queries ./queries --url http://127.0.0.1:7400/sparql --addr 127.0.0.1:7401 --clients 16`,
		Args: cobra.NoArgs,
	}
	f := &benchFlags{connection: connectionFlags(cmd)}
	flags := cmd.Flags()
	addr := flags.Lookup("addr")
	f.connection.addr, addr.DefValue, addr.Usage = "", "", "the gRPC address of a running ROSIE, as `HOST:PORT`"
	flags.StringVar(&f.url, "url", "", "the `URL` of a running ROSIE's /sparql")
	flags.StringVar(&f.recipe.Kind, "data", "university", "the `KIND` of data to make: university, social or wildlife")
	flags.Uint64Var(&f.recipe.Triples, "triples", 500_000, "make about `N` triples")
	flags.Uint64Var(&f.recipe.Seed, "seed", 1, "the `NUMBER` that decides the data")
	flags.StringVar(&f.write, "write", "", "only write the data, as N-Triples, to this `FILE` or to - for standard output")
	flags.StringVar(&f.queries, "queries", "", "run the SELECT queries in the .rq files of this `DIR`, on the data that the servers have")
	flags.StringSliceVar(&f.only, "only", nil, "run only the queries or groups with these `NAMES`, such as joins")
	flags.StringSliceVar(&f.strategies, "strategies", nil, "the `NAMES` of the strategies to run (default: all; with --clients, adaptive)")
	flags.StringArrayVar(&f.endpoints, "endpoint", nil, "also run on this SPARQL endpoint, as `NAME=URL`")
	flags.Uint16Var(&f.runs, "runs", 5, "repeat each query `N` times after its first run, or until it has taken 10s")
	flags.DurationVar(&f.timeout, "timeout", 20*time.Second, "give up on an answer after this `TIME`")
	flags.Uint16Var(&f.clients, "clients", 0, "measure throughput with `N` clients at once, over HTTP and over gRPC")
	flags.DurationVar(&f.duration, "duration", 10*time.Second, "with --clients, the `TIME` to run on each target")
	completeWith(cmd, "data", workload.Kinds()...)
	completeWith(cmd, "strategies", strategyNames...)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := f.check(cmd); err != nil {
			return err
		}
		if f.write != "" {
			return f.writeData(cmd)
		}
		return f.run(cmd)
	}
	return cmd
}

func (f *benchFlags) check(cmd *cobra.Command) error {
	switch {
	case !slices.Contains(workload.Kinds(), f.recipe.Kind):
		return usagef("--data is %q, but should be one of %s", f.recipe.Kind, strings.Join(workload.Kinds(), ", "))
	case f.recipe.Triples < workload.MinTriples:
		return usagef("--triples must be at least %d", workload.MinTriples)
	case f.timeout <= 0 || f.duration <= 0:
		return usagef("--timeout and --duration must be more than 0")
	case f.queries != "" && slices.ContainsFunc([]string{"data", "triples", "seed", "write"}, cmd.Flags().Changed):
		return usagef("--queries makes no data, so it does not go with --data, --triples, --seed or --write")
	case f.queries != "" && f.url == "" && f.connection.addr == "":
		return usagef("--queries needs the ROSIE that has the data: give --url, --addr or both")
	case slices.Contains([]string{".gz", ".zst", ".bz2", ".xz"}, filepath.Ext(f.write)):
		return usagef("--write does not compress: write to - and pipe that into a compressor")
	}
	if len(f.strategies) == 0 {
		f.strategies = strategyNames
		if f.clients > 0 {
			f.strategies = strategyNames[:1]
		}
	}
	for _, name := range f.strategies {
		if strategyNamed(name) == 0 {
			return usagef("--strategies has %q, but takes only %s", name, strings.Join(strategyNames, ", "))
		}
	}
	return nil
}

func (f *benchFlags) writeData(cmd *cobra.Command) error {
	if f.write == "-" {
		_, err := f.recipe.Write(cmd.Context(), cmd.OutOrStdout())
		return err
	}
	if info, err := os.Stat(f.write); err == nil && info.Mode().IsRegular() {
		return usagef("%s exists already; remove it or choose another name", f.write)
	}
	file, err := createOutput(f.write)
	if err != nil {
		return err
	}
	defer file.discard()
	triples, err := f.recipe.Write(cmd.Context(), file)
	if err == nil {
		err = file.commit()
	}
	if err == nil {
		cmd.PrintErrf("Wrote %s to %s.\n", display.Count(triples, "triple"), f.write)
	}
	return err
}

func (f *benchFlags) run(cmd *cobra.Command) (err error) {
	ctx := cmd.Context()
	race := bench.Race{Queries: f.recipe.Mix(), Timeout: f.timeout, Out: cmd.OutOrStdout(), Progress: cmd.ErrOrStderr()}
	if f.queries != "" {
		if race.Queries, err = workload.ReadQueries(f.queries); err != nil {
			return usagef("--queries: %w", err)
		}
	}
	if race.Queries, err = workload.Only(race.Queries, f.only); err != nil {
		return usagef("--only: %w", err)
	}
	others, err := f.otherTargets()
	if err != nil {
		return err
	}
	if err := f.verify(ctx, others); err != nil {
		return err
	}
	if f.url == "" && f.connection.addr == "" {
		var scratch *bench.Scratch
		if scratch, err = bench.StartScratch(ctx, f.recipe, race.Progress); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, scratch.Close()) }()
		f.url, f.connection = "http://"+scratch.HTTP+"/sparql", &connection{addr: scratch.GRPC}
	}
	own, err := f.ownTargets()
	if err != nil {
		return err
	}
	if err := f.verify(ctx, own[:1]); err != nil {
		return err
	}
	race.Targets = slices.Concat(own, others)
	if f.clients > 0 {
		return race.Throughput(ctx, int(f.clients), f.duration)
	}
	return race.Latency(ctx, int(f.runs))
}

func (f *benchFlags) verify(ctx context.Context, targets []bench.Target) error {
	if f.queries != "" {
		return nil
	}
	for _, target := range targets {
		if err := bench.Verify(ctx, target, f.recipe, max(f.timeout, time.Minute)); err != nil {
			return err
		}
	}
	return nil
}

// ownTargets returns ROSIE under each strategy. Single queries go over HTTP if they can, as they do to other endpoints.
func (f *benchFlags) ownTargets() (targets []bench.Target, err error) {
	for _, strategy := range f.strategies {
		overHTTP, overGRPC := strategy, strategy
		if f.clients > 0 {
			overHTTP, overGRPC = strategy+" over HTTP", strategy+" over gRPC"
		}
		if f.url != "" {
			endpoint, ok := parseEndpoint(f.url)
			if !ok {
				return nil, usagef("--url is %q, but should be like http://127.0.0.1:7400/sparql", f.url)
			}
			parameters := endpoint.URL.Query()
			parameters.Set("strategy", strings.ToLower(strategy))
			endpoint.URL.RawQuery, endpoint.Key = parameters.Encode(), f.connection.key
			if endpoint.TLS, err = f.connection.tlsConfig(); err != nil {
				return nil, err
			}
			targets = append(targets, bench.HTTP(overHTTP, endpoint))
		}
		if f.connection.addr != "" && (f.url == "" || f.clients > 0) {
			targets = append(targets, bench.GRPC(overGRPC, f.connection.connect, strategyNamed(strategy)))
		}
	}
	return targets, nil
}

func (f *benchFlags) otherTargets() (targets []bench.Target, err error) {
	for _, flag := range f.endpoints {
		name, address, _ := strings.Cut(flag, "=")
		endpoint, ok := parseEndpoint(address)
		if !ok || name == "" {
			return nil, usagef("--endpoint is %q, but should be NAME=URL, with an http or https URL", flag)
		}
		target := bench.HTTP(name, endpoint)
		target.Rival = true
		targets = append(targets, target)
	}
	return targets, nil
}

func parseEndpoint(address string) (bench.Endpoint, bool) {
	u, err := url.Parse(address)
	if err != nil {
		return bench.Endpoint{}, false
	}
	return bench.Endpoint{URL: *u}, u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
}
