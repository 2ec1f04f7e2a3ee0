// Package adaptive finds the solutions of a pattern, step by step. It is the executor's half of the paper's Algorithm 1,
// under every strategy: it sends the planner statistics of the query's patterns, runs the step that it gets back, reports
// the actual rows, and asks for the next, until a step gives the answer.
//
// A [Solver] has what all requests share: the plan cache, the memory and the cores. A [Request] is one attempt at a query
// or an update, and an [Evaluation] is its work on one state of the data.
package adaptive

import (
	"cmp"
	"context"

	"go.opentelemetry.io/otel"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/physical"
	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/remote"
)

const instrumentation = "github.com/rosie-sparql/rosie/executor-svc"

var tracer = otel.Tracer(instrumentation)

// Config is a solver's settings.
type Config struct {
	// Strategy is for requests that name none.
	Strategy rosiev1.Strategy
	// QueryMemory is the bytes that one query may hold, and Memory those of all together.
	QueryMemory, Memory int64
	// Cores is the number of cores that all queries share.
	Cores       int
	MaxPatterns int
	// TempDir is where operators spill.
	TempDir string
	// Remote calls other endpoints for SERVICE.
	Remote *remote.Client
	// Search fills a table with the matches of a text:query in some graphs.
	Search func(q *operator.Query, search *algebrav1.TextSearch, inGraphs func(value.ID) bool, hits *operator.Table) error
}

// Solver has what the requests of a process share. It is safe for concurrent use.
type Solver struct {
	config  Config
	planner plannerv1.PlannerServiceClient
	memory  *memory.Account
	cores   *operator.Cores
	plans   *planCache
	spreads *spreadCache
	metrics metrics
}

// NewSolver returns a solver.
func NewSolver(planner plannerv1.PlannerServiceClient, config Config) (*Solver, error) {
	s := &Solver{
		config: config, planner: planner, memory: memory.NewProcess(config.Memory), cores: &operator.Cores{Count: config.Cores},
		plans: newPlanCache(), spreads: newSpreadCache(),
	}
	return s, s.metrics.register(s.memory)
}

// Request is one attempt at a query or an update. It is for one goroutine.
type Request struct {
	solver   *Solver
	Ctx      context.Context
	Options  *executorv1.Options
	Strategy rosiev1.Strategy
	// Profile, if it is set, records the steps.
	Profile *Profile
	// Steps counts them, and Replans those that changed an order.
	Steps, Replans uint32

	account *memory.Account
	env     *expr.Env
}

// StrategyOf returns the strategy that some options ask for.
func (s *Solver) StrategyOf(options *executorv1.Options) rosiev1.Strategy {
	return cmp.Or(options.GetStrategy(), s.config.Strategy)
}

// scratchBytes is charged to the process for each request, for the batches and buffers that are not counted one by one.
const scratchBytes = 2 << 20

// Do runs work as a request, once the process has memory for one more.
func (s *Solver) Do(ctx context.Context, options *executorv1.Options, profile *Profile, work func(*Request) error) error {
	scratch := min(scratchBytes, s.config.Memory/64)
	if err := s.memory.Await(ctx, scratch); err != nil {
		return err
	}
	defer s.memory.Release(scratch)
	r := &Request{solver: s, Ctx: ctx, Options: options, Strategy: s.StrategyOf(options), Profile: profile, account: s.memory.Query(s.config.QueryMemory)}
	defer r.account.Close()
	r.env = expr.NewEnv(ctx, r.account, s.budget())
	return work(r)
}

// Warnings returns the warnings about the request's expressions so far.
func (r *Request) Warnings() (warnings []*rosiev1.Warning) {
	for _, w := range r.env.Warnings() {
		kind := "expression"
		if w.Pattern {
			kind = "pattern"
		}
		warnings = append(warnings, &rosiev1.Warning{Kind: kind, Message: w.Message})
	}
	return warnings
}

// budget returns what one operator holds before it spills.
func (s *Solver) budget() int64 { return min(s.config.QueryMemory, s.config.Memory) / 4 }

// Evaluation evaluates patterns on one state of the data. It must be closed.
type Evaluation struct {
	*Request
	*physical.Compiler
	patterns []*pattern
}

// Evaluate begins an evaluation. Given a database, it runs joins there if the strategy says so.
func (r *Request) Evaluate(reader index.Reader, database physical.Database) *Evaluation {
	s := r.solver
	query := &operator.Query{
		Ctx: r.Ctx, Reader: reader, Env: r.env, Account: r.account, Budget: s.budget(), TempDir: s.config.TempDir, Cores: s.cores,
		Vocabulary: terms.New(r.Ctx, reader, r.account, s.budget(), s.config.TempDir), Workers: s.cores.Count,
	}
	inSQL := r.Strategy != rosiev1.Strategy_STRATEGY_ADAPTIVE
	compiler := &physical.Compiler{Query: query, Rewriter: &rewrite.Rewriter{KeepExists: inSQL}, Tables: map[int32]*operator.Table{}, Remote: s.config.Remote}
	e := &Evaluation{Request: r, Compiler: compiler}
	if inSQL && database != nil {
		// One connection serves one goroutine.
		compiler.SQL, query.Workers = &physical.SQL{Database: database, Ordered: r.Strategy != rosiev1.Strategy_STRATEGY_SQL, Spread: e.spread}, 1
		if r.Profile != nil {
			compiler.SQL.Record, compiler.SQL.Dry = r.Profile.addSQL, !r.Profile.analyze
		}
	}
	return e
}

// Close frees what the evaluation holds.
func (e *Evaluation) Close() {
	for _, t := range e.Tables {
		t.Release()
	}
	e.Query.Vocabulary.Close()
}

// For returns a solver that shares the limits and the caches of s, but sees only the cached plans and statistics of one
// owner: a repository, or a key's scope in one.
func (s *Solver) For(owner string) *Solver {
	own := *s
	own.plans, own.spreads = &planCache{s.plans.steps, owner}, &spreadCache{s.spreads.Cache, owner}
	return &own
}
