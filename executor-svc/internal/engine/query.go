package engine

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

// messageBytes is about the size of a full message of rows.
const messageBytes = 256 << 10

// Query runs a query and sends its answer. The last message has the summary.
func (e *Engine) Query(ctx context.Context, query *algebrav1.Query, options *executorv1.Options, send func(*executorv1.ExecuteResponse) error) error {
	r, out, err := e.read(ctx, options, send, func(r *run, out *answer) error { return r.answer(query, out) })
	if err != nil {
		return err
	}
	return send(&executorv1.ExecuteResponse{Rows: out.take(), Summary: &rosiev1.QuerySummary{
		Rows: out.rows, Boolean: out.truth, Strategy: r.strategy, Steps: r.steps, Replans: r.replans,
		Duration: durationpb.New(time.Since(r.started)),
	}})
}

// Explain tells how a query would run or, with analyze, how it did.
func (e *Engine) Explain(ctx context.Context, query *algebrav1.Query, options *executorv1.Options, analyze bool) (*rosiev1.Explanation, error) {
	r, out, err := e.read(ctx, options, nil, func(r *run, out *answer) error {
		r.explanation = &rosiev1.Explanation{Strategy: r.strategy, Algebra: algebra.FormatQuery(query), Analyzed: analyze}
		return r.answer(query, out)
	})
	if err != nil {
		return nil, err
	}
	r.explanation.Rows, r.explanation.Duration = out.rows, durationpb.New(time.Since(r.started))
	return r.explanation, nil
}

// read does work in a run with a snapshot. Until something is sent, the store may start it again on another server.
// With a nil send the answer is discarded.
func (e *Engine) read(
	ctx context.Context, options *executorv1.Options, send func(*executorv1.ExecuteResponse) error, work func(*run, *answer) error,
) (r *run, out *answer, err error) {
	var sent atomic.Bool
	fresh := e.newRun(ctx, options)
	reading := store.Reading{Cache: e.terms, Freedom: fresh.freedom(), After: options.GetAfter(), Repeatable: func() bool { return !sent.Load() }}
	err = e.store.Read(ctx, reading, func(snapshot *store.Snapshot) error {
		if r = fresh; r.snapshot != nil {
			r = e.newRun(ctx, options)
		}
		r.started, r.snapshot = fresh.started, snapshot
		out = &answer{send: func(response *executorv1.ExecuteResponse) error {
			if send == nil {
				return nil
			}
			sent.Store(true)
			return send(response)
		}}
		return work(r, out)
	})
	return r, out, err
}

func (r *run) answer(query *algebrav1.Query, out *answer) error {
	switch query.GetForm() {
	case rosiev1.QueryForm_QUERY_FORM_SELECT:
		return r.solveFor(query.GetVariables(), query.GetRoot(), query.GetDataset(), func(t *table.Table) error { return r.write(t, out) })
	case rosiev1.QueryForm_QUERY_FORM_ASK:
		out.truth = new(false)
		return r.solveFor(nil, algebra.Slice(query.GetRoot(), 0, new(uint64(1))), query.GetDataset(), func(*table.Table) error {
			*out.truth = true
			return nil
		})
	case rosiev1.QueryForm_QUERY_FORM_CONSTRUCT:
		return r.construct(query, out)
	case rosiev1.QueryForm_QUERY_FORM_DESCRIBE:
		return r.describeResources(query, out)
	}
	return fault.New(fault.Invalid, "the query has no form")
}

// solveFor emits the solutions of a pattern with exactly some columns. Their ids are valid only during each call.
func (r *run) solveFor(vars algebra.Vars, root *algebrav1.Node, dataset *algebrav1.Dataset, emit emitter) error {
	p, err := r.prepare(algebra.Project(root, vars), dataset)
	if err != nil {
		return err
	}
	return r.solve(p, demand{need: algebra.Vars{}.With(vars...)}, func(t *table.Table) error { return emit(t.Select(vars)) })
}

// answer collects rows into messages.
type answer struct {
	send  func(*executorv1.ExecuteResponse) error
	rows  uint64
	truth *bool
	// pending is the message for solutions, and triples that for a graph.
	pending *algebrav1.Rows
	triples rows.Builder
}

func (a *answer) take() *algebrav1.Rows {
	if a.triples.Len() > 0 {
		return a.triples.Take()
	}
	taken := a.pending
	a.pending = nil
	return taken
}

func (a *answer) flush() error { return a.send(&executorv1.ExecuteResponse{Rows: a.take()}) }

func (a *answer) addTriple(q rdf.Quad) error {
	a.triples.Add(q.Subject, q.Predicate, q.Object)
	if a.rows++; a.triples.Size() < messageBytes {
		return nil
	}
	return a.flush()
}

// write adds solutions to the answer. A message holds each of a stretch's terms once.
func (r *run) write(t *table.Table, out *answer) error {
	width := len(t.Cols)
	return t.Chunks(max(1, (1<<13)/max(1, width)), func(t *table.Table) error {
		cells := make([]int64, t.Len*width)
		for c, col := range t.Cols {
			for i, id := range col {
				cells[i*width+c] = id
			}
		}
		ids := table.NewKeys(algebra.Vars{"id"}, len(cells))
		ids.Add(table.Of("id", []int64{0}))
		numbers := ids.Add(table.Of("id", cells))
		terms, err := r.termsOf(ids.Table.Cols[0][1:])
		size := 0
		for _, term := range terms {
			size += len(term)
		}
		if t.Len > 1 && (tooLarge(err) || size > 16*messageBytes) {
			return t.Chunks((t.Len+7)/8, func(t *table.Table) error { return r.write(t, out) })
		}
		if tooLarge(err) {
			return r.outOfMemory()
		}
		if err != nil {
			return err
		}

		if out.pending == nil {
			out.pending = &algebrav1.Rows{}
		}
		message := out.pending
		before := uint32(len(message.Ends))
		message.Text, message.Ends = slices.Grow(message.Text, size), slices.Grow(message.Ends, len(terms))
		for _, term := range terms {
			message.Text = append(message.Text, term...)
			message.Ends = append(message.Ends, uint32(len(message.Text)))
		}
		message.Cells = slices.Grow(message.Cells, len(numbers))
		for _, number := range numbers {
			if number != 0 {
				number += int32(before)
			}
			message.Cells = append(message.Cells, uint32(number))
		}
		message.Count += uint32(t.Len)
		// A full stretch is sent at once, so that a long answer streams. A short one waits for the summary.
		if out.rows += uint64(t.Len); len(message.Text)+4*len(message.Cells)+int(message.Count) < messageBytes/8 {
			return nil
		}
		return out.flush()
	})
}
