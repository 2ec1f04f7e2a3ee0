package engine

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// groups is the state of some groups.
type groups struct {
	*run
	keys       *table.Keys
	aggregates []*aggregate
}

// aggregate is the state of one aggregate in each group.
type aggregate struct {
	*algebrav1.Aggregate
	// argument is nil for a COUNT that needs only ids. counted then has the variables that DISTINCT compares.
	argument *expression
	counted  algebra.Vars
	// seen has the pairs of group and argument so far, for DISTINCT.
	seen         *table.Keys
	counts       []int64
	accumulators []expr.Accumulator
	bytes        int64
}

const groupColumn = "#group"

func (r *run) group(op *algebrav1.Group, d demand, emit emitter) error {
	below := d.all(op.GetKeys())
	below.seed = d.seededOn(op.GetKeys()).seed
	// What DISTINCT has seen in one group does not spill here, and does in PostgreSQL.
	distinct := slices.ContainsFunc(op.GetAggregates(), (*algebrav1.Aggregate).GetDistinct)
	if below.seed == nil && readsStore(op.GetInput()) && (distinct || !r.betterScanned(op.GetInput())) {
		if statement := sqlgen.Count(r.sqlContext(d), op); statement != nil {
			return r.countInSQL(op, statement, emit)
		}
	}
	g, err := r.newGroups(op, d)
	if err != nil {
		return err
	}
	for _, a := range g.aggregates {
		below = below.needing(a.counted...).needing(algebra.ExpressionVariables(a.GetArgument())...)
	}
	if len(op.GetKeys()) == 0 {
		g.keys.Add(&table.Table{Len: 1})
	}
	// Once memory is full, the rows of new groups wait in a sorter, keys first.
	waiting, full := r.newSorter(), false
	defer waiting.Close()
	err = r.evaluate(op.GetInput(), below, func(t *table.Table) error {
		if full = full || len(op.GetKeys()) > 0 && g.bytes() > r.workMemory(); full {
			known := found(g.keys.Find(t))
			if err := spillRows(waiting, t.Select(below.need).Where(known, false)); err != nil {
				return err
			}
			t = t.Where(known, true)
		}
		return g.add(t)
	})
	if err == nil {
		err = g.finish(emit)
	}
	if err != nil || !full {
		return err
	}

	reader := newRecordReader(below.need, func(t *table.Table) error { return g.add(t) })
	finish := func() error {
		if err := reader.flush(); err != nil {
			return err
		}
		return g.finish(emit)
	}
	var key []byte
	err = r.eachRecord(waiting, func(record []byte) error {
		if next := record[:8*len(g.keys.Table.Vars)]; !bytes.Equal(next, key) {
			if key = append(key[:0], next...); g.keys.Len() > 0 {
				if err := finish(); err != nil {
					return err
				}
			}
		}
		return reader.add(record)
	})
	if err != nil {
		return err
	}
	return finish()
}

func (r *run) countInSQL(op *algebrav1.Group, statement *sqlgen.Statement, emit emitter) error {
	first := store.MaxBatch
	if len(op.GetKeys()) == 0 {
		first = 0
	}
	return r.fetch(statement, first, func(t *table.Table) error {
		for _, a := range op.GetAggregates() {
			ids, err := r.idsFor(a.GetVariable(), integers(t.Column(a.GetVariable())))
			if err != nil {
				return err
			}
			t = t.With(a.GetVariable(), ids)
		}
		return emit(t)
	})
}

func integers(counts []int64) []rdf.Term {
	terms := make([]rdf.Term, len(counts))
	for i, count := range counts {
		terms[i] = rdf.Typed(strconv.FormatInt(count, 10), rdf.XSDInteger)
	}
	return terms
}

func (r *run) newGroups(op *algebrav1.Group, d demand) (*groups, error) {
	g := &groups{run: r, keys: table.NewKeys(algebra.Vars{}.With(op.GetKeys()...), 0)}
	for _, spec := range op.GetAggregates() {
		a := &aggregate{Aggregate: spec}
		switch name := spec.GetArgument().GetVariable(); {
		case spec.GetArgument() == nil && spec.GetDistinct():
			madeUp := func(name string) bool { return strings.Contains(name, "#") }
			a.counted = slices.DeleteFunc(slices.Clone(algebra.ScopeOf(op.GetInput()).Possible), madeUp)
		case spec.GetArgument() == nil:
		case name != "" && spec.GetFunction() == algebrav1.SetFunction_SET_FUNCTION_COUNT:
			a.counted = algebra.Vars{name}
		default:
			var err error
			if a.argument, err = r.newExpression(spec.GetArgument(), d); err != nil {
				return nil, err
			}
		}
		g.aggregates = append(g.aggregates, a)
	}
	return g, nil
}

func (g *groups) bytes() int64 {
	total := g.keys.Bytes()
	for _, a := range g.aggregates {
		if total += a.bytes + 8*int64(len(a.counts)); a.seen != nil {
			total += a.seen.Bytes()
		}
	}
	return total
}

func (g *groups) add(t *table.Table) error {
	err := t.Chunks(valuesAtOnce, func(t *table.Table) error {
		numbers := g.keys.Add(t)
		for _, a := range g.aggregates {
			a.grow(g.keys.Len())
			if a.argument == nil {
				a.count(t, numbers)
			} else if err := a.accumulate(t, numbers); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil && g.bytes() > g.config.QueryMemory {
		return g.outOfMemory()
	}
	return err
}

func (a *aggregate) grow(groups int) {
	if a.argument == nil {
		a.counts = append(a.counts, make([]int64, groups-len(a.counts))...)
		return
	}
	for len(a.accumulators) < groups {
		accumulator := expr.NewAccumulator(a.Aggregate)
		a.accumulators, a.bytes = append(a.accumulators, accumulator), a.bytes+termOverhead+int64(accumulator.Size())
	}
}

// firsts tells which rows are the first of their group with their values. Without DISTINCT it returns nil.
func (a *aggregate) firsts(values *table.Table, numbers []int32) []bool {
	if !a.GetDistinct() {
		return nil
	}
	group := make([]int64, len(numbers))
	for i, number := range numbers {
		group[i] = int64(number)
	}
	values = values.With(groupColumn, group)
	if a.seen == nil {
		a.seen = table.NewKeys(values.Vars, 0)
	}
	next, firsts := int32(a.seen.Len()), make([]bool, values.Len)
	for i, pair := range a.seen.Add(values) {
		if firsts[i] = pair == next; firsts[i] {
			next++
		}
	}
	return firsts
}

func (a *aggregate) count(t *table.Table, numbers []int32) {
	values := t.Select(a.counted)
	firsts, always := a.firsts(values, numbers), a.GetArgument() == nil
	for i, number := range numbers {
		if (firsts == nil || firsts[i]) && (always || values.Cols[0][i] != 0) {
			a.counts[number]++
		}
	}
}

func (a *aggregate) accumulate(t *table.Table, numbers []int32) error {
	r := a.argument.run
	values, which, err := a.argument.values(t, r.solutions)
	if err != nil {
		return err
	}
	r.solutions += uint64(t.Len)
	var firsts []bool
	if a.GetDistinct() {
		ids, err := r.intern(values)
		if err != nil {
			return err
		}
		firsts = a.firsts(table.Of("value", table.Gather(ids, which)), numbers)
	}
	for i, number := range numbers {
		if firsts == nil || firsts[i] {
			accumulator := a.accumulators[number]
			a.bytes -= int64(accumulator.Size())
			accumulator.Add(values[which[i]])
			a.bytes += int64(accumulator.Size())
		}
	}
	return nil
}

// finish emits the groups, and starts afresh.
func (g *groups) finish(emit emitter) error {
	t := g.keys.Table
	for _, a := range g.aggregates {
		a.grow(t.Len)
		results := integers(a.counts)
		for _, accumulator := range a.accumulators {
			results = append(results, accumulator.Result())
		}
		ids, err := g.idsFor(a.GetVariable(), results)
		if err != nil {
			return err
		}
		t = t.With(a.GetVariable(), ids)
		a.seen, a.counts, a.accumulators, a.bytes = nil, nil, nil, 0
	}
	g.keys = table.NewKeys(g.keys.Table.Vars, 0)
	return t.Chunks(store.MaxBatch, emit)
}
