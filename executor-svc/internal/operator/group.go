package operator

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Aggregate is a set function that a Group computes. Its argument has no EXISTS, and is a variable where expr.NewAggregator
// or DISTINCT needs one.
type Aggregate struct {
	*algebrav1.Aggregate
	// Compared has the variables on which DISTINCT compares rows.
	Compared algebra.Vars
	Identity terms.Identity
}

// grouping is the plan of a Group.
type grouping struct {
	owner      *Operator
	keys       algebra.Vars
	aggregates []Aggregate
	feeds      []*feed
	groupBytes int64
}

// feed is the rows that some aggregates get: all of the input's, or the distinct ones. Its columns begin with the keys.
type feed struct {
	columns    algebra.Vars
	from       []int
	distinct   bool
	aggregates []int
	views      PerWorker[vector.Batch]
	sets       PerWorker[setState]
}

// Group emits a row for each group, with its keys and then its aggregates. With no keys, all rows are one group.
//
// Each worker has a table of its own, and they are merged at the end. Once one is full it takes no new groups, and the
// rows of those wait on disk, to be aggregated in order of their keys.
func (q *Query) Group(input *Operator, keys algebra.Vars, aggregates []Aggregate) *Operator {
	g := &grouping{keys: keys, aggregates: aggregates}
	columns := slices.Clone(keys)
	for i, a := range aggregates {
		columns, g.groupBytes = append(columns, a.GetVariable()), g.groupBytes+expr.GroupBytes(a.GetFunction())
		f := g.feedFor(q, input, a.GetDistinct(), a.Compared)
		f.aggregates = append(f.aggregates, i)
	}
	if len(g.feeds) == 0 {
		g.feedFor(q, input, false, nil)
	}
	o := q.newOperator("Group", columns, input)
	o.Detail = func() string { return algebra.FormatVariables(keys) }
	g.owner = o
	o.run = func(w *Worker, emit Emit) error {
		r := &groupRun{grouping: g, tables: NewPerWorker[groupTable](q), waiting: records{owner: o}}
		defer r.close()
		// One group is the same in whatever order its rows come.
		err := w.in(mode{ordered: w.mode.ordered && len(keys) > 0, nested: w.mode.nested}, func() error { return r.consume(w, input) })
		if err != nil {
			return err
		}
		return r.finish(w, emit)
	}
	return o
}

func (g *grouping) feedFor(q *Query, input *Operator, distinct bool, compared algebra.Vars) *feed {
	columns := g.keys.With(input.Columns...)
	if distinct {
		columns = g.keys.With(compared...)
	}
	for _, f := range g.feeds {
		if f.distinct == distinct && slices.Equal(f.columns, columns) {
			return f
		}
	}
	f := &feed{
		columns: columns, from: Places(columns, input.Columns), distinct: distinct,
		views: NewPerWorker[vector.Batch](q), sets: NewPerWorker[setState](q),
	}
	g.feeds = append(g.feeds, f)
	return f
}

// groupTable is some groups.
type groupTable struct {
	keys        vector.Keys
	aggregators []expr.Aggregator
	// held is for the groups, and text for what their aggregates keep.
	held, text memory.Reservation
	full       bool

	view    vector.Batch
	numbers []int32
	picker  picker
}

func (t *groupTable) open(w *Worker, g *grouping) error {
	if t.aggregators != nil {
		return nil
	}
	t.keys.Reset(len(g.keys))
	t.held, t.text, t.aggregators = g.owner.reserve(), g.owner.reserve(), make([]expr.Aggregator, len(g.aggregates))
	for _, f := range g.feeds {
		for _, i := range f.aggregates {
			var err error
			if t.aggregators[i], err = expr.NewAggregator(g.aggregates[i].Aggregate, f.columns, w.env, w.query.Vocabulary, &t.text); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *groupTable) close() {
	t.held.Release()
	t.text.Release()
	*t = groupTable{}
}

func (t *groupTable) keysOf(b *vector.Batch) *vector.Batch {
	t.view.Columns, t.view.Len = b.Columns[:len(t.keys.Columns)], b.Len
	return &t.view
}

func (t *groupTable) bytesWith(g *grouping, more int) int64 {
	if len(g.keys) == 0 {
		return 0
	}
	return t.keys.BytesWith(more) + int64(t.keys.Len+more)*g.groupBytes
}

// number sets t.numbers to the group of each row of keys, and adds those that are new.
func (t *groupTable) number(keys *vector.Batch) {
	if len(keys.Columns) == 0 {
		t.keys.Len, t.numbers = 1, vector.Fill(t.numbers, keys.Len, 0)
	} else {
		t.numbers = t.keys.Add(keys, t.numbers)
	}
	for _, aggregator := range t.aggregators {
		aggregator.Grow(t.keys.Len)
	}
}

func (t *groupTable) aggregate(f *feed, b *vector.Batch) error {
	for _, i := range f.aggregates {
		if err := t.aggregators[i].Add(b, t.numbers); err != nil {
			return err
		}
	}
	return nil
}

// addKnown adds the rows whose group the table has, and returns the others.
func (t *groupTable) addKnown(f *feed, b *vector.Batch) (unknown []int32, err error) {
	t.numbers = t.keys.Find(t.keysOf(b), t.numbers)
	unknown = missing(t.numbers)
	var known []int32
	for row, number := range t.numbers {
		if number >= 0 {
			known = append(known, int32(row))
		}
	}
	t.numbers = vector.Gather(t.numbers, t.numbers, known)
	return unknown, t.aggregate(f, t.picker.rows(b, known))
}

// groupRun is one run of a Group.
type groupRun struct {
	*grouping
	tables  PerWorker[groupTable]
	waiting records
}

func (r *groupRun) close() {
	for _, t := range r.tables {
		if t != nil {
			t.close()
		}
	}
	r.waiting.close()
}

func (r *groupRun) consume(w *Worker, input *Operator) error {
	sets, adders := make([]*rowSet, len(r.feeds)), make([]Emit, len(r.feeds))
	for i, f := range r.feeds {
		adders[i] = func(w *Worker, b *vector.Batch) error { return r.add(w, i, b) }
		if f.distinct {
			sets[i] = newRowSet(w, r.owner, len(f.columns), w.mode.ordered, f.sets)
			defer sets[i].close()
		}
	}
	err := input.Run(w, func(w *Worker, b *vector.Batch) (err error) {
		for i := 0; i < len(r.feeds) && err == nil; i++ {
			view := r.feeds[i].views.Of(w)
			view.Select(b, r.feeds[i].from)
			if sets[i] == nil {
				err = adders[i](w, view)
			} else {
				err = sets[i].add(w, view, adders[i])
			}
		}
		return err
	})
	for i, set := range sets {
		if set != nil && err == nil {
			err = set.drain(w, adders[i])
		}
	}
	return err
}

func (r *groupRun) add(w *Worker, feed int, b *vector.Batch) error {
	t := r.tables.Of(w)
	if err := t.open(w, r.grouping); err != nil {
		return err
	}
	t.full = t.full || !r.owner.mayGrow(&t.held, t.bytesWith(r.grouping, b.Len))
	if !t.full {
		t.number(t.keysOf(b))
		return t.aggregate(r.feeds[feed], b)
	}
	unknown, err := t.addKnown(r.feeds[feed], b)
	if err != nil {
		return err
	}
	r.owner.spilled.Store(true)
	// A record is the keys, the feed, a count that keeps a group's rows in their order, and the whole row.
	return r.waiting.add(len(unknown), func(record []byte, i int) []byte {
		record = binary.BigEndian.AppendUint32(appendRow(record, b.Columns[:len(r.keys)], int(unknown[i])), uint32(feed))
		return appendRow(binary.BigEndian.AppendUint64(record, uint64(r.waiting.size)), b.Columns, int(unknown[i]))
	})
}

func (r *groupRun) finish(w *Worker, emit Emit) error {
	all := r.tables.Of(w)
	if err := all.open(w, r.grouping); err != nil {
		return err
	}
	if len(r.keys) == 0 {
		all.number(&vector.Batch{})
	}
	for _, t := range r.tables {
		if t == nil || t == all {
			continue
		}
		if err := r.merge(all, t); err != nil {
			return err
		}
	}
	if err := r.replay(w, all, emit); err != nil {
		return err
	}
	return r.emit(w, all, emit)
}

func (r *groupRun) merge(into, t *groupTable) error {
	// The two are alive together only for the moment.
	t.held.Release()
	if err := into.held.Set(max(into.held.Bytes(), into.bytesWith(r.grouping, t.keys.Len))); err != nil {
		return err
	}
	into.number(&t.keys.Batch)
	for i, aggregator := range t.aggregators {
		if err := into.aggregators[i].Merge(aggregator, into.numbers); err != nil {
			return err
		}
	}
	t.close()
	return nil
}

// replay aggregates the rows that waited. Some belong to groups of the table, which came from another worker's. The
// other groups are emitted a batch at a time.
func (r *groupRun) replay(w *Worker, table *groupTable, emit Emit) error {
	if r.waiting.sorter == nil {
		return nil
	}
	var (
		rest    groupTable
		batches = make([]vector.Batch, len(r.feeds))
		picker  picker
		key     []byte
		rows    int
	)
	defer rest.close()
	flush := func(last bool) error {
		err := rest.open(w, r.grouping)
		for i := 0; i < len(batches) && err == nil; i++ {
			var unknown []int32
			if batches[i].Len > 0 {
				unknown, err = table.addKnown(r.feeds[i], &batches[i])
			}
			if len(unknown) > 0 && err == nil {
				b := picker.rows(&batches[i], unknown)
				rest.number(rest.keysOf(b))
				err = rest.aggregate(r.feeds[i], b)
			}
			batches[i].Reset(len(r.feeds[i].columns))
		}
		if err != nil || !last {
			return err
		}
		defer rest.close()
		return r.emit(w, &rest, emit)
	}
	size := w.query.batchRows()
	err := r.waiting.each(w, func(record []byte) error {
		ended := !bytes.Equal(key, record[:8*len(r.keys)])
		key = append(key[:0], record[:8*len(r.keys)]...)
		if ended && rows >= size || rows%size == 0 {
			if err := flush(ended); err != nil {
				return err
			}
			if ended {
				rows = 0
			}
		}
		readRow(&batches[binary.BigEndian.Uint32(record[len(key):])], record)
		rows++
		return nil
	})
	if err != nil {
		return err
	}
	return flush(true)
}

func (r *groupRun) emit(w *Worker, t *groupTable, emit Emit) error {
	size, batches := w.query.batchRows(), NewPerWorker[groupResults](w.query)
	return w.parallel((t.keys.Len+size-1)/size, func(w *Worker, i int) error {
		out, start := batches.Of(w), i*size
		out.batch.Slice(&t.keys.Batch, start, min(start+size, t.keys.Len))
		out.columns = vector.Resize(out.columns, len(t.aggregators))
		for c, aggregator := range t.aggregators {
			out.columns[c] = vector.Resize(out.columns[c], out.batch.Len)
			if err := fillResults(w.query.Vocabulary, out.columns[c], aggregator, start, r.aggregates[c].Identity); err != nil {
				return err
			}
		}
		out.batch.Columns = append(out.batch.Columns, out.columns...)
		return emit(w, &out.batch)
	})
}

type groupResults struct {
	batch   vector.Batch
	columns [][]value.ID
}

// fillResults sets ids to the results of the groups from a first on.
func fillResults(vocabulary *terms.Vocabulary, ids []value.ID, aggregator expr.Aggregator, first int, identity terms.Identity) error {
	var rows []int32
	var computed []rdf.Term
	for row := range ids {
		var term rdf.Term
		if ids[row], term = aggregator.Result(first + row); term != "" {
			rows, computed = append(rows, int32(row)), append(computed, term)
		}
	}
	if identity != terms.Transient {
		if err := vocabulary.Canonicalize(ids); err != nil {
			return err
		}
	}
	if len(rows) == 0 {
		return nil
	}
	made := make([]value.ID, len(rows))
	err := vocabulary.IDs(computed, identity, made)
	for i, row := range rows {
		ids[row] = made[i]
	}
	return err
}
