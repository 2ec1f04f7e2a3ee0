package operator

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
)

// Cores shares a process's cores among its queries. A query always runs, and gets more workers only while cores are idle.
type Cores struct {
	Count int
	busy  atomic.Int32
}

// Idle runs something that only waits, and leaves the caller's core to others meanwhile.
func (c *Cores) Idle(wait func() error) error {
	c.busy.Add(-1)
	defer c.busy.Add(1)
	return wait()
}

// Query makes the operators of one query, and runs their plans one after another.
type Query struct {
	Ctx        context.Context
	Reader     index.Reader
	Vocabulary *terms.Vocabulary
	Env        *expr.Env
	Account    *memory.Account
	// Budget is the memory that one operator holds before it spills to TempDir.
	Budget  int64
	TempDir string
	Cores   *Cores
	// Workers is the most that may run at once.
	Workers int

	started time.Time
	// cells counts the columns of all operators, each of which has a batch for each worker.
	cells atomic.Int64
	// solutions counts those that have been given a number.
	solutions atomic.Int64

	mutex sync.Mutex
	// made counts the workers, and spare has those that are not at work.
	made  int
	spare []*Worker
	// closers run when the plan has.
	closers []func()
}

// Run runs a plan once.
func (q *Query) Run(plan *Operator, emit Emit) error { return q.run(plan, mode{}, emit) }

// RunInOrder is Run on one core, so that the same plan on the same data gives its rows in the same order.
func (q *Query) RunInOrder(plan *Operator, emit Emit) error {
	return q.run(plan, mode{ordered: true}, emit)
}

func (q *Query) run(plan *Operator, m mode, emit Emit) error {
	if q.started.IsZero() {
		q.started = time.Now()
	}
	q.Cores.busy.Add(1)
	w := q.take()
	defer func() {
		q.give(w)
		for _, closer := range q.closers {
			closer()
		}
		q.closers = nil
		q.cells.Store(0)
	}()
	return w.in(m, func() error { return plan.Run(w, emit) })
}

// atEnd has something done when the plan has run.
func (q *Query) atEnd(closer func()) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	q.closers = append(q.closers, closer)
}

// batchRows returns how many rows a batch may have, so that those of all operators together stay within one budget.
func (q *Query) batchRows() int {
	const minRows, scratchFactor = 16, 4
	return int(min(vector.MaxRows, max(minRows, min(q.Budget, maxScratch)/(8*scratchFactor*max(1, q.cells.Load())))))
}

// maxScratch bounds the batches of one worker. They are not charged one by one.
const maxScratch = 16 << 20

// take returns a spare worker, or nil if all that there may be are at work.
func (q *Query) take() *Worker {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if n := len(q.spare); n > 0 {
		w := q.spare[n-1]
		q.spare = q.spare[:n-1]
		return w
	}
	if q.made == q.Workers {
		return nil
	}
	q.made++
	return &Worker{Number: q.made - 1, query: q, env: q.Env.Fork()}
}

func (q *Query) give(w *Worker) {
	w.switchTo(nil)
	w.team = nil
	q.Cores.busy.Add(-1)
	q.mutex.Lock()
	defer q.mutex.Unlock()
	q.spare = append(q.spare, w)
}
