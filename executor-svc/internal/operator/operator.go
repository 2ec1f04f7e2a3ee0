// Package operator has the operators of physical plans, one in each file. They work on batches of ids, and see stored
// data only through an index.Reader.
//
// A plan for { ?s :advisor ?p . ?p :age ?a FILTER(?a > 60) } is a tree:
//
//	Filter ?a > 60
//	  Join ?p :age ?a
//	    Scan ?s :advisor ?p
//
// Running an operator runs its input and pushes batches up to an [Emit], so a slow reader holds up the scan and nothing
// piles up between. The scan cuts its work into morsels. If cores are idle, each takes morsels and pushes them through
// the same operators as a [Worker] of its own, so an operator keeps its scratch memory for each worker.
//
// Every join is one operator, whatever its kind. It gets the partners of a batch from a [Side]: an index (lookup.go), a
// table that is built once (hash.go), or a plan that runs for the batch's keys (apply.go).
package operator

import (
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Emit receives a batch, which it must not change or keep. Calls may run at once, each with its own worker.
type Emit func(*Worker, *vector.Batch) error

// Operator is a node of a physical plan.
type Operator struct {
	// Name is its kind, and Detail tells what it works on.
	Name   string
	Detail func() string
	// Pattern and Expression are what it evaluates of the query, for its profile. Either may be nil.
	Pattern    *algebrav1.Node
	Expression *algebrav1.Expression
	// Columns names the columns of its batches.
	Columns algebra.Vars
	// Estimate is the number of rows that the planner expects, or 0.
	Estimate float64

	query *Query
	run   func(*Worker, Emit) error
	// sorted is set if its rows are in the order of an ORDER BY.
	sorted bool
	// inputs may grow while the plan runs, under the query's mutex.
	inputs []*Operator

	account      memory.Account
	rows, nanos  atomic.Int64
	ran, spilled atomic.Bool
}

func (q *Query) newOperator(name string, columns algebra.Vars, inputs ...*Operator) *Operator {
	o := &Operator{Name: name, Columns: columns, query: q, inputs: inputs}
	o.account.Within(q.Account)
	q.cells.Add(int64(len(columns)) + 1)
	return o
}

func (o *Operator) addInput(input *Operator) {
	o.query.mutex.Lock()
	defer o.query.mutex.Unlock()
	o.inputs = append(o.inputs, input)
}

// Run emits the operator's rows, in batches that are not empty.
func (o *Operator) Run(w *Worker, emit Emit) error {
	if !o.ran.Load() {
		o.ran.Store(true)
	}
	caller := w.switchTo(o)
	defer w.switchTo(caller)
	return o.run(w, func(w *Worker, b *vector.Batch) error {
		if err := w.Err(); err != nil || b.Len == 0 {
			return err
		}
		o.rows.Add(int64(b.Len))
		defer w.switchTo(w.switchTo(caller))
		return emit(w, b)
	})
}

// reserve returns an empty reservation of the operator's memory.
func (o *Operator) reserve() memory.Reservation { return memory.Reservation{Account: &o.account} }

// mayGrow sets a reservation of an operator that could spill instead, and reports whether it did.
func (o *Operator) mayGrow(held *memory.Reservation, bytes int64) bool {
	more := bytes - held.Bytes()
	if more > 0 && (o.account.Used()+more > o.query.Budget || bytes > smallHolding && o.account.Crowded()) {
		return false
	}
	return held.Set(bytes) == nil
}

// smallHolding is the memory that is not worth a temporary file.
const smallHolding = 256 << 10

// Profile is what is known of one operator.
type Profile struct {
	*Operator
	Depth        int
	Ran, Spilled bool
	Rows, Memory int64
	// Time is without that of its inputs.
	Time time.Duration
}

// Rows returns how many rows the operator has emitted.
func (o *Operator) Rows() uint64 { return uint64(o.rows.Load()) }

// Describe returns the operator's detail, cut to about most bytes.
func (o *Operator) Describe(most int) string {
	if o.Detail == nil {
		return ""
	}
	detail := strings.TrimSpace(o.Detail())
	if len(detail) > most {
		return strings.ToValidUTF8(detail[:most], "") + "…"
	}
	return detail
}

// Profiles returns the profiles of a plan so far, each operator before its inputs. The plan may be running.
func (o *Operator) Profiles() []Profile {
	o.query.mutex.Lock()
	defer o.query.mutex.Unlock()
	var all []Profile
	var visit func(*Operator, int)
	visit = func(o *Operator, depth int) {
		all = append(all, Profile{o, depth, o.ran.Load(), o.spilled.Load(), o.rows.Load(), o.account.Peak(), time.Duration(o.nanos.Load())})
		for _, input := range o.inputs {
			visit(input, depth+1)
		}
	}
	visit(o, 0)
	return all
}

// StopError is the error with which an Emit says that it has enough. Each use has its own, and only that use swallows it.
type StopError struct{ _ byte }

func (*StopError) Error() string { return "no more rows are needed" }

// Swallow returns an error unless it is s.
func (s *StopError) Swallow(err error) error {
	if errors.Is(err, s) {
		return nil
	}
	return err
}

// Repeats is what a consumer makes of a row that comes several times.
type Repeats uint8

const (
	// Kept means that each has to come.
	Kept Repeats = iota
	// Counted means that one may stand for all, with their number in expr.WeightColumn.
	Counted
	// Ignored means that one is enough.
	Ignored
)

// Places returns where each of some names is among columns, or -1.
func Places(names, columns algebra.Vars) []int {
	if len(columns) <= 16 {
		found := make([]int, len(names))
		for i, name := range names {
			found[i] = columns.Index(name)
		}
		return found
	}
	byName := make(map[string]int, len(columns))
	for c, name := range columns {
		byName[name] = c + 1
	}
	found := make([]int, len(names))
	for i, name := range names {
		found[i] = byName[name] - 1
	}
	return found
}
