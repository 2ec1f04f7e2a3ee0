package store

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/sync/semaphore"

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

	standbys []*standby
	// turn counts the queries that were spread over them, and due is the write that each must have.
	turn atomic.Uint64
	due  atomic.Pointer[receipt]

	// writers keeps connections free for readers while writers wait for a lock.
	writers *semaphore.Weighted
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
	settings, err := poolSettings(config.DSN, config.Connections)
	if err != nil {
		return nil, err
	}
	// A mistake here is to be told at once, also while the primary is away.
	standbys := make([]*pgxpool.Config, len(config.Standbys))
	for i, dsn := range config.Standbys {
		if standbys[i], err = poolSettings(dsn, config.Connections); err != nil {
			return nil, fmt.Errorf("standby %d: %w", i+1, err)
		}
	}
	seekPrimary(settings.ConnConfig)
	pool, err := pgxpool.NewWithConfig(context.WithoutCancel(ctx), settings)
	if err != nil {
		return nil, classify(err)
	}
	s := &Store{
		pool:       pool,
		schema:     pgx.Identifier{name}.Sanitize(),
		tempDir:    config.TempDir,
		budget:     defaultBudget,
		blockRows:  blockRows,
		writers:    semaphore.NewWeighted(int64(max(1, settings.MaxConns/2))),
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
	if err != nil {
		pool.Close()
		return nil, classify(err)
	}
	ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	s.background.Go(func() { s.keepStatistics(ctx) })
	if err := s.openStandbys(ctx, standbys, config.MaxStandbyLag); err != nil {
		s.Close()
		return nil, classify(err)
	}
	context.AfterFunc(ctx, s.observePools())
	return s, nil
}

// Close waits for the calls in progress, and disconnects.
func (s *Store) Close() {
	s.stop()
	s.background.Wait()
	s.closeStandbys()
	s.pool.Close()
}

// Ping reports whether there is a server to run queries on. One whose connections are all at work is busy, which
// is no failure.
func (s *Store) Ping(ctx context.Context) error {
	for _, b := range s.standbys {
		if b.term.Load() != nil {
			return nil
		}
	}
	busy := func() bool {
		stat := s.pool.Stat()
		return stat.AcquiredConns() >= stat.MaxConns()
	}
	if busy() {
		return nil
	}
	err := s.pool.Ping(ctx)
	if errors.Is(err, context.DeadlineExceeded) && busy() {
		return nil
	}
	return classify(err)
}

// qualify puts the store's schema in the place of each "rosie." in a statement.
func (s *Store) qualify(sql string) string { return strings.ReplaceAll(sql, "rosie.", s.schema+".") }

// The ways to begin a transaction. Each takes its locks before its snapshot, so it sees all that the last holder did.
// Locks are always taken in the order write_lock, statistics_lock, quad, term.
const (
	beginRead = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; LOCK TABLE rosie.quad, rosie.term IN ACCESS SHARE MODE`
	// Shared writers run side by side, and PostgreSQL fails those that conflict.
	beginSharedWrite = `BEGIN ISOLATION LEVEL SERIALIZABLE; LOCK TABLE rosie.write_lock IN ROW SHARE MODE`
	// A sole writer can conflict with nobody, and sees the same data in each statement. It does not hold up readers.
	beginSoleWrite = `BEGIN ISOLATION LEVEL READ COMMITTED; LOCK TABLE rosie.write_lock IN EXCLUSIVE MODE`
)

// planAnew, as a statement's first argument, keeps PostgreSQL from reusing a plan made when the tables were small.
const planAnew = pgx.QueryExecModeCacheDescribe

// transact runs work in a transaction, which it commits unless work fails.
func (s *Store) transact(ctx context.Context, begin string, work func(*pgx.Conn) error) error {
	var stale bool
	attempt := func(held *pgxpool.Conn) error {
		tx, err := held.BeginTx(ctx, pgx.TxOptions{BeginQuery: s.qualify(begin)})
		if err != nil {
			stale = held.Conn().IsClosed() && !wasStopped(err) || sqlState(err) == stateReadOnly
			return err
		}
		defer func() {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
			defer cancel()
			_ = tx.Rollback(ctx) // If it fails the connection is closed, which does as well.
		}()
		if err := work(held.Conn()); err != nil {
			return err
		}
		return tx.Commit(ctx)
	}
	err := s.pool.AcquireFunc(ctx, attempt)
	if stale && ctx.Err() == nil {
		// The pool's connections are to a server that has died, or is the primary no more. Nothing was begun.
		s.pool.Reset()
		err = s.pool.AcquireFunc(ctx, attempt)
	} else if sqlState(err) == stateReadOnly {
		s.pool.Reset()
	}
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

// transactAsWriter is transact for a transaction that may wait long for write_lock or statistics_lock.
func (s *Store) transactAsWriter(ctx context.Context, begin string, work func(*pgx.Conn) error) error {
	if err := s.writers.Acquire(ctx, 1); err != nil {
		return err
	}
	defer s.writers.Release(1)
	return s.transact(ctx, begin, work)
}

// hashOf returns the key by which the dictionary finds a term.
func hashOf(term rdf.Term) [16]byte {
	var short [256]byte // Spares most terms an allocation.
	sum := sha256.Sum256(append(short[:0], term.Key()...))
	return [16]byte(sum[:16])
}
