package engine

import (
	"context"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// OpenTransaction spans several requests. It is for one goroutine, and after any error it can only be closed.
type OpenTransaction struct {
	engine  *Engine
	stored  *store.Transaction
	updates *Transaction
	held    memory.Reservation
	// total has the sums of the updates' counts.
	total *rosiev1.UpdateResponse
}

// Open begins a transaction, which the caller closes.
func (e *Engine) Open(ctx context.Context) (*OpenTransaction, error) {
	stored, err := e.Repository.Begin(ctx)
	if err != nil {
		return nil, err
	}
	return &OpenTransaction{engine: e, stored: stored, updates: e.Begin(stored.Writer()), total: &rosiev1.UpdateResponse{}}, nil
}

// Close rolls back what was not committed.
func (t *OpenTransaction) Close() {
	t.stored.Close()
	t.held.Release()
}

// step runs work as a request, and accounts for what the transaction holds afterwards.
func (t *OpenTransaction) step(ctx context.Context, options *executorv1.Options, work func(*adaptive.Request) error) error {
	if err := t.stored.Check(t.engine.Solver.Do(ctx, options, nil, work)); err != nil {
		return err
	}
	return t.engine.Solver.Keep(&t.held, t.stored.Bytes())
}

// Replay returns the outcome of an earlier commit with a guard's idempotency key, or nil if there was none. If that commit
// is still under way, either it is in conflict with what this transaction reads too, or this one's commit will find it.
func (t *OpenTransaction) Replay(ctx context.Context, guard *executorv1.Guard) (*rosiev1.UpdateResponse, error) {
	var r receipt
	if err := r.take(guard); err != nil {
		return nil, err
	}
	token, err := t.engine.Repository.Replay(ctx, &r.Receipt)
	if token == "" {
		return nil, err
	}
	return r.outcome(t.total, token)
}

// Query is the engine's, on the state with the transaction's updates.
func (t *OpenTransaction) Query(ctx context.Context, query *executorv1.ExecuteRequest, send func(*executorv1.ExecuteResponse) error) error {
	start := time.Now()
	if err := t.stored.Sees(ctx, query.GetOptions().GetAfter()); err != nil {
		return err
	}
	var last *executorv1.ExecuteResponse
	err := t.step(ctx, query.GetOptions(), func(request *adaptive.Request) (err error) {
		last, err = t.engine.respond(request, t.stored.Writer().Reader(), query.GetQuery(), send)
		return err
	})
	if err != nil {
		return err
	}
	last.Summary.Duration = durationpb.New(time.Since(start))
	return send(last)
}

// Update applies an update.
func (t *OpenTransaction) Update(ctx context.Context, update *executorv1.UpdateRequest) (outcome *rosiev1.UpdateResponse, err error) {
	err = t.step(ctx, update.GetOptions(), func(request *adaptive.Request) (err error) {
		if err = t.engine.checkGuard(request, t.stored.Writer().Reader(), update.GetGuard()); err == nil {
			outcome, err = t.updates.Apply(request, update.GetUpdate())
		}
		return err
	})
	t.total.Inserted += outcome.GetInserted()
	t.total.Deleted += outcome.GetDeleted()
	return outcome, err
}

// Commit runs the checks, and stores the updates.
func (t *OpenTransaction) Commit(ctx context.Context, guard *executorv1.Guard) (*rosiev1.UpdateResponse, error) {
	var r receipt
	if err := r.take(guard); err != nil {
		return nil, err
	}
	if failure := t.step(ctx, nil, t.updates.Finish); failure != nil {
		// An earlier commit of the same updates may be why a check fails.
		if outcome, err := t.Replay(ctx, guard); outcome != nil || err != nil {
			return outcome, err
		}
		return nil, failure
	}
	if err := r.keep(t.total); err != nil {
		return nil, err
	}
	token, err := t.stored.Commit(write.Once(ctx, &r.Receipt))
	if err != nil {
		return nil, err
	}
	return r.outcome(t.total, token)
}
