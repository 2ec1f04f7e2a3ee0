// Package engine runs queries and updates: it asks the planner for steps, has PostgreSQL run as much of each as
// compiles to SQL, and does the rest itself on batches of ids.
//
// An operator is a method of [run] that evaluates its input and pushes tables to an emit function, so a slow reader
// holds up everything back to the statement that delivers the rows. Ids become terms only for expressions and at the
// very end.
package engine

import (
	"cmp"
	"context"
	"errors"
	"os"
	"runtime"
	"time"

	"go.opentelemetry.io/otel"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/remote"
)

const instrumentation = "github.com/rosie-sparql/rosie/executor-svc"

var tracer = otel.Tracer(instrumentation)

// Config is an engine's settings.
type Config struct {
	// Strategy is for requests that name none.
	Strategy rosiev1.Strategy
	// QueryMemory and TermCache are in bytes.
	QueryMemory, TermCache int64
	MaxPatterns            int
	// TempDir is where large sorts spill.
	TempDir string
	// Remote calls other endpoints for SERVICE.
	Remote *remote.Client
}

// Engine is safe for concurrent use.
type Engine struct {
	config  Config
	store   *store.Store
	planner plannerv1.PlannerServiceClient
	terms   *store.TermCache
	plans   *planMemory
	metrics metrics
}

// New returns an engine.
func New(s *store.Store, planner plannerv1.PlannerServiceClient, config Config) (*Engine, error) {
	e := &Engine{config: config, store: s, planner: planner, terms: store.NewTermCache(config.TermCache), plans: newPlanMemory()}
	return e, e.metrics.register(e.terms)
}

// Warm spares the first queries the cost of new connections and of memory that was never used.
func (e *Engine) Warm(ctx context.Context) {
	// The first touch of a page is a fault, which under a hypervisor costs more than a join does with the page.
	// Garbage in small pieces leaves the heap as queries would, where one large piece would be given back at once.
	for range warmHeap >> 20 {
		garbage := make([]byte, 1<<20)
		for i := 0; i < len(garbage); i += os.Getpagesize() {
			garbage[i] = 1
		}
		runtime.KeepAlive(garbage)
	}
	e.store.Warm(ctx, e.terms)
}

const warmHeap = 128 << 20

// run is the state of one query, or of one WHERE clause of an update.
type run struct {
	*Engine
	ctx        context.Context
	started    time.Time
	strategy   rosiev1.Strategy
	union      bool
	snapshot   *store.Snapshot
	statistics *store.Statistics
	env        *expr.Env
	lowerer    rewrite.Lowerer
	vocabulary

	dataset sqlgen.Dataset
	// tables has inline data and the results of steps, by id.
	tables map[int32]*table.Table
	// computed has the variables that may hold terms which no quad gave. shared has those that more than one part
	// of the query binds, so that their ids are compared.
	computed, shared algebra.Vars
	// solutions numbers the solutions that BIND extends.
	solutions uint64
	// reserved is the memory that the query holds on to.
	reserved int64

	// explanation is set if the query is being explained, and step is then the one that is running.
	explanation *rosiev1.Explanation
	step        *rosiev1.Step
	// dry is whether to record statements without running them.
	dry            bool
	steps, replans uint32
}

func (e *Engine) newRun(ctx context.Context, options *executorv1.Options) *run {
	return &run{
		Engine:     e,
		ctx:        ctx,
		started:    time.Now(),
		strategy:   cmp.Or(options.GetStrategy(), e.config.Strategy),
		union:      options.GetUnionDefaultGraph(),
		statistics: e.store.Statistics(),
		env:        expr.NewEnv(ctx),
		tables:     map[int32]*table.Table{},
	}
}

func (r *run) freedom() store.Freedom {
	if r.store.Sharded() {
		return store.Ordered // Citus has no generic plans across shards.
	}
	switch r.strategy {
	case rosiev1.Strategy_STRATEGY_ADAPTIVE:
		return store.Directed
	case rosiev1.Strategy_STRATEGY_SQL:
		return store.Free
	default:
		return store.Ordered
	}
}

// reserve accounts for memory that can't be spilled. A negative amount gives some back.
func (r *run) reserve(bytes int64) error {
	if r.reserved += bytes; bytes > 0 && r.reserved > r.config.QueryMemory {
		return r.outOfMemory()
	}
	return nil
}

func (r *run) outOfMemory() error {
	return fault.Limit("query-memory", "the query needs more than %d bytes of memory", r.config.QueryMemory)
}

// workMemory is what one operator may hold before it spills or works in parts.
func (r *run) workMemory() int64 { return r.config.QueryMemory / 4 }

// emitter receives solutions. The tables are its to keep, and none is empty.
type emitter func(*table.Table) error

// nonEmpty emits a table unless it has no rows.
func (emit emitter) nonEmpty(t *table.Table) error {
	if t.Len == 0 {
		return nil
	}
	return emit(t)
}

// enough is the error with which an emitter stops its source. Each use has its own, and only that use swallows it.
type enough struct{ _ byte }

func (*enough) Error() string { return "no more rows are needed" }

func (e *enough) swallow(err error) error {
	if errors.Is(err, e) {
		return nil
	}
	return err
}
