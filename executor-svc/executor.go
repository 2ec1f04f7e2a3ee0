// Package executor is the service that holds the data: it keeps repositories in PostgreSQL, caches their blocks and terms,
// and runs queries and updates with the steps that the planner gives it.
//
// This package only opens the store and serves the API. docs/architecture.md follows a query through the packages under
// internal.
package executor

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/embedded"
	"github.com/rosie-sparql/rosie/executor-svc/internal/server"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/text"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/remote"
	"github.com/rosie-sparql/rosie/services/rpc"
)

// Config is the executor's settings. Start from DefaultConfig.
type Config struct {
	Endpoint rpc.Endpoint
	Planner  grpc.ClientConnInterface
	// Postgres is a connection string. Without one, the executor runs its own PostgreSQL in DataDir.
	Postgres, DataDir string
	// Standbys has the connection strings of streaming standbys, over which queries are spread.
	Standbys []string
	// MaxStandbyLag is how long a standby may lack a write before it is left out.
	MaxStandbyLag time.Duration
	// Schema is the PostgreSQL schema that holds every table.
	Schema string
	// Connections is the most connections to hold to each server.
	Connections int
	// ChangeRetention is for how long the change feed can tell a commit's changes.
	ChangeRetention time.Duration
	// IdempotencyRetention is for how long a write's idempotency key counts.
	IdempotencyRetention time.Duration
	// TinyBlocks has blocks of a few quads, and merges the log after every write.
	TinyBlocks bool
	// Strategy is for requests that name none.
	Strategy rosiev1.Strategy
	// QueryMemory is the bytes that one query may hold, and Memory those of all together.
	QueryMemory, Memory int64
	// BlockCache and TermCache are the bytes of the caches.
	BlockCache, TermCache int64
	// LoadMemory is the bytes that one large load, update or migration holds.
	LoadMemory int64
	// MaxPatterns is the most triple patterns in a query.
	MaxPatterns int
	// Remote calls other endpoints for SERVICE. If it is nil, none is allowed.
	Remote *remote.Client
}

// DefaultConfig returns the default settings.
func DefaultConfig() Config {
	return Config{
		Schema:        "rosie",
		Connections:   16,
		MaxStandbyLag: 10 * time.Second,
		Strategy:      rosiev1.Strategy_STRATEGY_ADAPTIVE,
		QueryMemory:   512 << 20,
		Memory:        4 << 30,
		BlockCache:    2 << 30,
		TermCache:     1 << 30,
		LoadMemory:    256 << 20,
		MaxPatterns:   1000,

		ChangeRetention:      time.Hour,
		IdempotencyRetention: time.Hour,
	}
}

// Run serves until ctx ends. While PostgreSQL is away at the start it waits, alive but not ready.
func Run(ctx context.Context, config Config) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	starting, service := newStart(), &server.Server{}
	var serving errgroup.Group
	serving.Go(func() error {
		defer stop()
		return rpc.Serve(ctx, starting.guard(config.Endpoint), func(registrar grpc.ServiceRegistrar) { service.Register(ctx, registrar) })
	})
	err := withStore(ctx, config, func(err error) { starting.set(nil, err) }, func(s *store.Repository, tempDir string) error {
		solver, err := adaptive.NewSolver(plannerv1.NewPlannerServiceClient(config.Planner), adaptive.Config{
			Strategy: config.Strategy, QueryMemory: config.QueryMemory, Memory: config.Memory, Cores: runtime.GOMAXPROCS(0),
			MaxPatterns: config.MaxPatterns, TempDir: tempDir, Remote: config.Remote, Search: text.Search,
		})
		if err != nil {
			return err
		}
		stop, err := service.Start(ctx, s, config.Schema, solver)
		if err != nil {
			return err
		}
		defer stop()
		starting.set(s, nil)
		_ = serving.Wait() // Its error is returned below.
		return nil
	})
	starting.set(nil, errNotStarted)
	stop()
	return errors.Join(serving.Wait(), err)
}

// Migrate creates the schema or brings it up to date, as Run does too, and like Run waits for PostgreSQL.
// It returns the version that it found, which is 0 if there was no schema, and the version that the schema has now.
func Migrate(ctx context.Context, config Config) (found, now int64, err error) {
	err = withStore(ctx, config, func(error) {}, func(s *store.Repository, _ string) error {
		found, now = s.Migration().Found, s.Migration().Now
		return nil
	})
	return found, now, err
}

func withStore(ctx context.Context, config Config, away func(error), use func(s *store.Repository, tempDir string) error) (err error) {
	dsn, tempDir := config.Postgres, ""
	if dsn == "" {
		own, startErr := embedded.Start(ctx, config.DataDir)
		if startErr != nil {
			return startErr
		}
		defer func() { err = errors.Join(err, own.Stop()) }()
		// The system's folder for temporary files is often in memory.
		dsn, tempDir = own.DSN(), filepath.Join(config.DataDir, "tmp")
		if err := os.MkdirAll(tempDir, 0o700); err != nil {
			return err
		}
	}
	stored := store.Config{
		DSN: dsn, Standbys: config.Standbys, MaxStandbyLag: config.MaxStandbyLag,
		Schema: config.Schema, Connections: config.Connections, TempDir: tempDir,
		BlockCache: config.BlockCache, TermCache: config.TermCache, LoadMemory: int(config.LoadMemory),
		ChangeRetention: config.ChangeRetention, IdempotencyRetention: config.IdempotencyRetention,
	}
	if config.TinyBlocks {
		stored = stored.TinyBlocks()
	}
	s, err := awaitStore(ctx, stored, away)
	if err != nil {
		return err
	}
	defer s.Close()
	return use(s, tempDir)
}
