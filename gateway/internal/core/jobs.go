package core

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/trace"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/rosie-sparql/rosie/gateway/internal/access"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/caller"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/stall"
)

const (
	kindQuery      = "query"
	kindExplain    = "explain"
	kindUpdate     = "update"
	kindLoad       = "load"
	kindDump       = "dump"
	kindStatistics = "statistics"
	kindCompact    = "compact"
	// A transaction's queries, its updates and its commit are jobs of their own.
	kindTransaction = "transaction"
	kindCommit      = "commit"
)

// job is a request from its arrival to its end.
type job struct {
	kind, text, client string
	// timeout is the one that the caller asked for, if any.
	timeout time.Duration
	// summary is set by a query that ran to its end.
	summary *rosiev1.QuerySummary
	// waits is the executor's latest report of what the job has waited for.
	waits []*rosiev1.Wait
	// warnings are the parser's. Other jobs may share them.
	warnings []*rosiev1.Warning

	// number is random, so that an id from one replica names nothing on another.
	number  uint64
	caller  caller.Caller
	keyName string
	arrived time.Time
	waited  time.Duration
	trace   trace.SpanContext
	running atomic.Bool
	cancel  context.CancelCauseFunc
	reader  stall.Reader
	// algebra is the memory of the parsed request. Its text is charged by whoever read it.
	algebra Holding
}

// withWarnings returns the parser's warnings, and then the executor's.
func (j *job) withWarnings(executors []*rosiev1.Warning) []*rosiev1.Warning {
	return slices.Concat(j.warnings, executors)
}

func (j *job) id() string { return fmt.Sprintf("%012x", j.number) }

// isSPARQL tells the jobs that the query timeout and the slow-query log are for from those whose time grows with the data.
func (j *job) isSPARQL() bool {
	return j.kind == kindQuery || j.kind == kindExplain || j.kind == kindUpdate || j.kind == kindValidation
}

// jobs lets some run, and has a bounded number of others wait in order of arrival.
type jobs struct {
	limits Limits
	turns  chan struct{}
	places *stall.Places
	mutex  sync.Mutex
	all    map[*job]struct{}
	// transactions counts those among all, which take no turn and no place in the queue.
	transactions int
}

func newJobs(limits Limits) *jobs {
	return &jobs{
		limits: limits, turns: make(chan struct{}, limits.MaxConcurrentQueries), places: stall.NewPlaces(limits.MaxConcurrentQueries),
		all: map[*job]struct{}{},
	}
}

func (js *jobs) run(ctx context.Context, j *job, work func(context.Context) error) error {
	if err := js.add(j); err != nil {
		return err
	}
	defer js.remove(j)
	if j.kind == kindTransaction {
		j.running.Store(true)
		return work(ctx)
	}

	met := js.places.Demand()
	select {
	case js.turns <- struct{}{}:
		met()
		defer func() { <-js.turns }()
		defer js.places.Hold(&j.reader)()
	case <-ctx.Done():
		met()
		j.waited = time.Since(j.arrived)
		return ctx.Err()
	}
	j.waited = time.Since(j.arrived)
	j.running.Store(true)
	return work(ctx)
}

func (js *jobs) add(j *job) error {
	js.mutex.Lock()
	defer js.mutex.Unlock()
	if j.kind == kindTransaction {
		if js.transactions >= js.limits.MaxTransactions {
			return js.limits.tooManyTransactions()
		}
		js.transactions++
	} else if len(js.all)-js.transactions-js.limits.MaxConcurrentQueries >= js.limits.MaxQueuedQueries {
		return js.limits.busy()
	}
	js.all[j] = struct{}{}
	return nil
}

func (js *jobs) remove(j *job) {
	js.mutex.Lock()
	defer js.mutex.Unlock()
	if delete(js.all, j); j.kind == kindTransaction {
		js.transactions--
	}
}

// count returns how many jobs run or wait for their turn, and how many transactions are open.
func (js *jobs) count() (requests, transactions int) {
	js.mutex.Lock()
	defer js.mutex.Unlock()
	return len(js.all) - js.transactions, js.transactions
}

func (js *jobs) list() []*job {
	js.mutex.Lock()
	defer js.mutex.Unlock()
	return slices.Collect(maps.Keys(js.all))
}

// run does work when it is the job's turn. The work's context ends with the caller's, on a timeout and on Cancel.
func (c *Core) run(ctx context.Context, j *job, work func(context.Context) error) error {
	if c.loading.Load() {
		return errLoading
	}
	ctx, j.cancel = context.WithCancelCause(ctx)
	defer j.cancel(nil)
	j.reader.Cancel, j.algebra = j.cancel, c.Hold()
	j.algebra.elsewhere = copies * int64(len(j.text))
	defer j.algebra.Release()
	j.caller, j.keyName = caller.From(ctx), access.KeyName(ctx)
	j.number, j.arrived, j.trace = rand.Uint64()>>16, time.Now(), trace.SpanContextFromContext(ctx)

	var timeout time.Duration
	var late error
	if limit := c.config.Limits.QueryTimeout; j.timeout > 0 && (limit == 0 || j.timeout < limit) {
		timeout, late = j.timeout, status.Errorf(codes.DeadlineExceeded, "the %s took longer than its timeout of %v", j.kind, j.timeout)
	} else if limit > 0 && (j.isSPARQL() || j.kind == kindTransaction) {
		timeout, late = limit, c.config.Limits.tooSlow(j.kind)
	}
	if late != nil {
		// A timer ends the job, as a deadline would race with its copy in the executor to say what went wrong. The deadline
		// comes later, and tells the executor how long PostgreSQL may work.
		defer time.AfterFunc(timeout, func() { j.cancel(late) }).Stop()
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadlineCause(ctx, j.arrived.Add(timeout).Add(time.Second), late)
		defer cancel()
	}

	err := c.jobs.run(ctx, j, work)
	// net/http cancels a request whose connection fails, and then the failure says more than the cancellation.
	_, specific := errors.AsType[*fault.Error](err)
	if cause := context.Cause(ctx); err != nil && cause != nil && (!specific || !errors.Is(cause, context.Canceled)) {
		err = cause
	}
	c.observe(ctx, j, err)
	logWrite(ctx, j, err)
	return err
}

// logWrite records with which key a write was made, or refused.
func logWrite(ctx context.Context, j *job, err error) {
	// An update or a load may come by a route that is also for reading.
	writes := access.MayChange(ctx) || j.kind == kindUpdate || j.kind == kindLoad || j.kind == kindCommit
	if j.keyName != "" && writes {
		slog.InfoContext(ctx, "write", "key", j.keyName, "repository", j.caller.Repository, "kind", j.kind,
			"code", fault.Status(err).Code().String(), "client", j.client)
	}
}

// overseen returns the jobs that the caller may see and stop.
func (c *Core) overseen(ctx context.Context) []*job {
	return slices.DeleteFunc(c.jobs.list(), func(j *job) bool { return !access.Oversees(ctx, j.caller) })
}

// Running lists the requests that run or wait, the oldest first.
func (c *Core) Running(ctx context.Context) []*rosiev1.RunningQuery {
	all := c.overseen(ctx)
	slices.SortFunc(all, func(a, b *job) int { return a.arrived.Compare(b.arrived) })
	listed := make([]*rosiev1.RunningQuery, len(all))
	for i, j := range all {
		listed[i] = &rosiev1.RunningQuery{
			Id: j.id(), Kind: j.kind, Text: excerpt(j.text), Client: j.client, Repository: j.caller.Repository, Key: j.keyName,
			Elapsed: durationpb.New(time.Since(j.arrived)), Queued: !j.running.Load(),
		}
		if j.trace.HasTraceID() {
			listed[i].TraceId = j.trace.TraceID().String()
		}
	}
	return listed
}

// Cancel stops a request that Running lists.
func (c *Core) Cancel(ctx context.Context, id string) error {
	for _, j := range c.overseen(ctx) {
		if j.id() == id {
			j.cancel(fault.New(fault.Cancelled, "the %s was cancelled by an operator", j.kind))
			return nil
		}
	}
	return fault.New(fault.NotFound, "nothing with the id %.40q is running on this gateway", id)
}
