package operator

import (
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
)

// Worker is a goroutine that runs part of a query.
type Worker struct {
	// Number is below the query's Workers, and no other worker has it.
	Number int
	query  *Query
	env    *expr.Env
	mode   mode
	team   *team
	// current is the operator whose time is running, since some time after the query's start.
	current *Operator
	since   time.Duration
}

// mode tells why a worker must not share out its work.
type mode struct {
	// ordered is set if the order of rows matters, and nested if the plan is being run for one batch of a join.
	ordered, nested bool
}

// in runs do with the worker in mode m.
func (w *Worker) in(m mode, do func() error) error {
	outer := w.mode
	w.mode = m
	defer func() { w.mode = outer }()
	return do()
}

func (w *Worker) alone() bool { return w.mode != mode{} || w.query.Workers == 1 }

// switchTo makes the time from now on another operator's, and returns the one whose it was.
func (w *Worker) switchTo(o *Operator) *Operator {
	now, previous := time.Since(w.query.started), w.current
	if previous != nil {
		previous.nanos.Add(int64(now - w.since))
	}
	w.current, w.since = o, now
	return previous
}

// Err returns an error if the work is no longer wanted.
func (w *Worker) Err() error {
	for t := w.team; t != nil; t = t.outer {
		if failure := t.failure.Load(); failure != nil {
			return *failure
		}
	}
	return w.query.Ctx.Err()
}

// team is the workers that share some morsels.
type team struct {
	outer   *team
	next    atomic.Int64
	failure atomic.Pointer[error]
	helpers sync.WaitGroup
}

// shortQuery is the time within which a query is not worth waking another core for.
const shortQuery = 150 * time.Microsecond

// parallel calls do for each morsel, in order if the worker is alone. The first is always its own, so that what a pipeline
// builds at its first batch can use all cores, and a query that needs few rows wakes none.
func (w *Worker) parallel(morsels int, do func(w *Worker, morsel int) error) error {
	if morsels < 2 || w.alone() {
		for i := range morsels {
			if err := do(w, i); err != nil {
				return err
			}
		}
		return nil
	}
	t, q := &team{outer: w.team}, w.query
	step := func(w *Worker) bool {
		morsel := int(t.next.Add(1)) - 1
		if morsel >= morsels || t.failure.Load() != nil {
			return false
		}
		if err := do(w, morsel); err != nil {
			t.failure.CompareAndSwap(nil, new(err))
		}
		return true
	}
	w.team = t
	func() {
		// Also after a panic, no helper may outlive the call.
		defer func() {
			t.next.Store(int64(morsels))
			current := w.switchTo(nil)
			_ = q.Cores.Idle(func() error { t.helpers.Wait(); return nil }) // It has no error.
			w.switchTo(current)
			w.team = t.outer
		}()
		for step(w) {
			for int(t.next.Load()) < morsels-1 && w.since > shortQuery && t.recruit(w, step) {
			}
		}
	}()
	if failure := t.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

// recruit starts a helper if a core is idle. It leaves when the core is wanted for another query.
func (t *team) recruit(leader *Worker, step func(*Worker) bool) bool {
	q, current := leader.query, leader.current
	if int(q.Cores.busy.Load()) >= q.Cores.Count {
		return false
	}
	helper := q.take()
	if helper == nil {
		return false
	}
	q.Cores.busy.Add(1)
	t.helpers.Go(func() {
		defer q.give(helper)
		defer func() {
			if cause := recover(); cause != nil {
				t.failure.CompareAndSwap(nil, new(fmt.Errorf("panic: %v\n%s", cause, debug.Stack())))
			}
		}()
		helper.team = t
		helper.switchTo(current)
		for step(helper) && int(q.Cores.busy.Load()) <= q.Cores.Count {
		}
	})
	return true
}

// PerWorker has a T for each worker of a query.
type PerWorker[T any] []*T

// NewPerWorker returns a PerWorker that makes each T when it is first used.
func NewPerWorker[T any](q *Query) PerWorker[T] { return make(PerWorker[T], q.Workers) }

// Of returns a worker's own.
func (p PerWorker[T]) Of(w *Worker) *T {
	if p[w.Number] == nil {
		p[w.Number] = new(T)
	}
	return p[w.Number]
}
