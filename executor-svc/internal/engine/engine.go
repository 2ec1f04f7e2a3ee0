// Package engine answers queries and runs updates on a repository. It opens the snapshot or the transaction, has package
// adaptive find the solutions, and turns them into the answer that the query's form asks for.
package engine

import (
	"context"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/physical"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/scope"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// Engine is safe for concurrent use.
type Engine struct {
	Repository *store.Repository
	Solver     *adaptive.Solver
	Hooks      Hooks
}

// Query runs a query and sends its answer. The last message has the summary.
func (e *Engine) Query(ctx context.Context, query *algebrav1.Query, options *executorv1.Options, send func(*executorv1.ExecuteResponse) error) error {
	start := time.Now()
	last, err := e.read(ctx, query, options, nil, send)
	if err != nil {
		return err
	}
	last.Summary.Duration = durationpb.New(time.Since(start))
	return send(last)
}

// read answers a query, and returns the last message without sending it. Until something is sent, the repository may
// start it again on another server. With a nil send the answer is discarded.
func (e *Engine) read(
	ctx context.Context, query *algebrav1.Query, options *executorv1.Options, profile *adaptive.Profile, send func(*executorv1.ExecuteResponse) error,
) (last *executorv1.ExecuteResponse, err error) {
	var sent atomic.Bool
	reading := store.Reading{
		After: options.GetAfter(), SQL: e.Solver.StrategyOf(options) != rosiev1.Strategy_STRATEGY_ADAPTIVE,
		Repeatable: func() bool { return !sent.Load() },
	}
	err = e.Repository.Read(ctx, reading, func(snapshot *store.Snapshot) error {
		profile.Restart()
		return e.Solver.Do(ctx, options, profile, func(request *adaptive.Request) (err error) {
			last, err = e.respond(request, snapshot, query, func(response *executorv1.ExecuteResponse) error {
				if send == nil {
					return nil
				}
				sent.Store(true)
				return send(response)
			})
			return err
		})
	})
	return last, err
}

// respond answers a query on one state, and returns the last message without sending it. An ASK has no other.
func (e *Engine) respond(
	request *adaptive.Request, reader index.Reader, query *algebrav1.Query, send func(*executorv1.ExecuteResponse) error,
) (*executorv1.ExecuteResponse, error) {
	layer, err := e.Hooks.layer(request, reader)
	if err != nil {
		return nil, err
	}
	reader = reader.Layer(layer)
	// SQL reads the tables, which have neither a transaction's changes nor a scope.
	var database physical.Database
	if snapshot, committed := reader.(*store.Snapshot); committed && e.Repository.Scope() == nil {
		database = snapshot
	}
	evaluation := request.Evaluate(reader, database)
	defer evaluation.Close()
	out := newAnswer(evaluation.Query, func(rows *algebrav1.Rows) error { return send(&executorv1.ExecuteResponse{Rows: rows}) })
	truth, err := answerQuery(evaluation, query, out)
	if err != nil {
		return nil, err
	}
	return &executorv1.ExecuteResponse{Rows: out.pending, Summary: &rosiev1.QuerySummary{
		Rows: out.rows, Boolean: truth, Strategy: request.Strategy, Steps: request.Steps, Replans: request.Replans,
		Warnings: request.Warnings(),
	}}, nil
}

// Update runs an update as one transaction.
func (e *Engine) Update(ctx context.Context, update *executorv1.UpdateRequest) (outcome *rosiev1.UpdateResponse, err error) {
	// This refusal comes before that of a precondition.
	if err := e.Repository.Scope().CheckUpdate(update.GetUpdate()); err != nil {
		return nil, err
	}
	var r receipt
	if err := r.take(update.GetGuard()); err != nil {
		return nil, err
	}
	token, err := e.Repository.Write(write.Once(ctx, &r.Receipt), func(writer index.Writer) error {
		return e.Solver.Do(ctx, update.GetOptions(), nil, func(request *adaptive.Request) (err error) {
			if err := e.checkGuard(request, writer.Reader(), update.GetGuard()); err != nil {
				return err
			}
			if outcome, err = e.Begin(writer).run(request, update.GetUpdate()); err != nil {
				return err
			}
			return r.keep(outcome)
		})
	})
	if err != nil {
		return nil, err
	}
	return r.outcome(outcome, token)
}

// Confined returns the engine for a caller who may see only some graphs, or with nil all.
func (e *Engine) Confined(graphs *scope.Scope) *Engine {
	if graphs == nil {
		return e
	}
	confined := *e
	confined.Repository = e.Repository.Confined(graphs)
	confined.Solver = e.Solver.For(confined.Repository.Identity())
	return &confined
}
