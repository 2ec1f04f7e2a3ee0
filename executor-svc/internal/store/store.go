package store

import (
	"cmp"
	"context"
	"crypto/sha256"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/sync/semaphore"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Config says where a store lives.
type Config struct {
	// DSN is a PostgreSQL connection string.
	DSN string
	// Standbys has the connection strings of servers that replay its writes, for queries to run on.
	Standbys []string
	// MaxStandbyLag is how long a standby may lack a write before it is left out.
	MaxStandbyLag time.Duration
	// Schema is the PostgreSQL schema that holds every table. The default is "rosie".
	Schema string
	// Connections is the most connections to hold to each server. The default is 16.
	Connections int
	// TempDir is where large loads spill. The default is the system's.
	TempDir string
	// AsIfSharded keeps to the statements that Citus can run, on any server.
	AsIfSharded bool
	// TinyBlocks keeps even small predicates in blocks, of a quad or two, and packs them before a write returns.
	TinyBlocks bool
}

// Store is a dataset in PostgreSQL. It is safe for concurrent use, also beside other processes.
type Store struct {
	cluster *pg.Cluster
	// pool is the primary's.
	pool *pgxpool.Pool
	// schema is quoted.
	schema  string
	tempDir string
	budget  loadBudget
	// citus is whether the tables are distributed, and sharded whether statements are written as if they were.
	citus, sharded bool
	// blockRows is about how many quads a block has.
	blockRows  int
	tinyBlocks bool
	migration  Migration

	// largeLoads bounds the memory of loads taken together.
	largeLoads *semaphore.Weighted

	statistics atomic.Pointer[Statistics]
	// reloading guards revision, which is that of the figures last read.
	reloading sync.Mutex
	revision  int64

	stop       context.CancelFunc
	background sync.WaitGroup
}

// Open connects to PostgreSQL, and creates or migrates the schema.
func Open(ctx context.Context, config Config) (*Store, error) {
	name := cmp.Or(config.Schema, "rosie")
	if len(name) > 63 || strings.ContainsRune(name, 0) {
		return nil, fault.New(fault.Invalid, "the schema name %q is over 63 bytes or has a NUL", name)
	}
	cluster, err := pg.Open(ctx, pg.Config{
		DSN: config.DSN, Standbys: config.Standbys, MaxStandbyLag: config.MaxStandbyLag, Connections: config.Connections,
	})
	if err != nil {
		return nil, err
	}
	s := &Store{
		cluster:    cluster,
		pool:       cluster.Primary().Pool(),
		schema:     pgx.Identifier{name}.Sanitize(),
		tempDir:    config.TempDir,
		budget:     defaultBudget,
		blockRows:  blockRows,
		largeLoads: semaphore.NewWeighted(maxLargeLoads),
		revision:   -1,
	}
	if s.tinyBlocks = config.TinyBlocks; s.tinyBlocks {
		s.blockRows = 1
	}
	if err = s.migrate(ctx); err == nil {
		err = s.distribute(ctx)
	}
	if s.sharded = s.citus || config.AsIfSharded; err == nil {
		err = s.reloadStatistics(ctx)
	}
	if err == nil && s.citus && len(config.Standbys) > 0 {
		err = errStandbyOnCitus
	}
	if err == nil {
		err = cluster.WatchStandbys(ctx, pg.Progress{Latest: s.lastToken, Has: s.hasToken})
	}
	if err != nil {
		cluster.Close()
		return nil, pg.Classify(err)
	}
	ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	s.background.Go(func() { s.keepStatistics(ctx) })
	return s, nil
}

// On Citus the quads are the workers', while a standby's receipts and dictionary epoch tell only how far it has followed
// the coordinator. Tokens would promise nothing, and cached ids could outlive their terms.
var errStandbyOnCitus = fault.New(fault.Unsupported,
	"--standby can't be used with tables that Citus distributes; leave it out, and add workers to serve more queries")

// Close waits for the calls in progress, and disconnects.
func (s *Store) Close() {
	s.stop()
	s.background.Wait()
	s.cluster.Close()
}

// Ping reports whether there is a server to run queries on.
func (s *Store) Ping(ctx context.Context) error { return s.cluster.Ping(ctx) }

// qualify puts the store's schema in the place of each "rosie." in a statement.
func (s *Store) qualify(sql string) string { return strings.ReplaceAll(sql, "rosie.", s.schema+".") }

// The ways to begin a transaction. Each takes its locks before its snapshot, so it sees all that the last holder did.
// Locks are always taken in the order write_lock, statistics_lock, quad, term.
var (
	beginRead = pg.Tx{Isolation: pg.RepeatableRead, ReadOnly: true}.With(`LOCK TABLE rosie.quad, rosie.term IN ACCESS SHARE MODE`)
	// Shared writers run side by side, and PostgreSQL fails those that conflict.
	beginSharedWrite = pg.Tx{Isolation: pg.Serializable, MayBlock: true}.With(`LOCK TABLE rosie.write_lock IN ROW SHARE MODE`)
	// A sole writer can conflict with nobody, and sees the same data in each statement. It does not hold up readers.
	beginSoleWrite = pg.Tx{MayBlock: true}.With(`LOCK TABLE rosie.write_lock IN EXCLUSIVE MODE`)
)

const noJIT = `SET LOCAL jit = off`

// long returns a transaction for work on a whole store, with more statements in its prelude.
func long(tx pg.Tx, prelude ...string) pg.Tx {
	tx.Long = true
	return tx.With(noJIT).With(prelude...)
}

// planAnew, as a statement's first argument, keeps PostgreSQL from reusing a plan made when the tables were small.
const planAnew = pgx.QueryExecModeCacheDescribe

// transact runs work in a transaction on the primary, which it commits unless work fails.
func (s *Store) transact(ctx context.Context, tx pg.Tx, work func(*pgx.Conn) error) error {
	return s.cluster.Primary().Transact(ctx, s.qualifyPrelude(tx), work)
}

func (s *Store) qualifyPrelude(tx pg.Tx) pg.Tx {
	tx.Prelude = slices.Clone(tx.Prelude)
	for i, statement := range tx.Prelude {
		tx.Prelude[i] = s.qualify(statement)
	}
	return tx
}

// hashOf returns the key by which the dictionary finds a term.
func hashOf(term rdf.Term) [16]byte {
	var short [256]byte // Spares most terms an allocation.
	sum := sha256.Sum256(append(short[:0], term.Key()...))
	return [16]byte(sum[:16])
}
