package engine

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// maxTop is the most rows that ORDER BY with LIMIT picks without sorting all.
const maxTop = 1 << 15

func (r *run) slice(op *algebrav1.Slice, d demand, emit emitter) error {
	skip, take := op.GetOffset(), uint64(math.MaxUint64)
	d.seed = nil
	top := 0
	if op.Limit != nil {
		take = op.GetLimit()
		if skip < maxTop && take < maxTop {
			top = int(skip + take)
		}
		d.few = top
	}
	if take == 0 {
		return nil
	}
	var evaluate evaluator
	evaluate = func(n *algebrav1.Node, d demand, emit emitter) error {
		if project := n.GetProject(); project != nil {
			return r.project(project, d, emit, evaluate)
		}
		if order := n.GetOrderBy(); order != nil {
			return r.orderBy(order, d, top, emit)
		}
		return r.evaluate(n, d, emit)
	}
	stop := new(enough)
	return stop.swallow(evaluate(op.GetInput(), d, func(t *table.Table) error {
		from := min(skip, uint64(t.Len))
		count := min(take, uint64(t.Len)-from)
		skip, take = skip-from, take-count
		if err := emit.nonEmpty(t.Slice(int(from), int(from+count))); err != nil || take > 0 {
			return err
		}
		return stop
	}))
}

// orderBy emits the solutions in order, or if top is not 0 at least that many of the first. Ties are in order of
// their ids, so that pages of one result fit together.
func (r *run) orderBy(op *algebrav1.OrderBy, d demand, top int, emit emitter) error {
	vars := d.need.Only(algebra.ScopeOf(op.GetInput()).Possible)
	below := d.all(vars)
	below.seed = d.seed
	keys := make([]*expression, len(op.GetKeys()))
	for i, key := range op.GetKeys() {
		var err error
		if keys[i], err = r.newExpression(key.GetExpression(), d); err != nil {
			return err
		}
		below = below.needing(algebra.ExpressionVariables(key.GetExpression())...)
	}
	sorter := r.newSorter()
	defer sorter.Close()
	best := leaders{want: top}
	var record []byte
	err := r.leadingSolutions(op, below, top, func(t *table.Table) error {
		return t.Chunks(valuesAtOnce, func(t *table.Table) error {
			columns := make([][][]byte, len(keys))
			for k, key := range keys {
				values, numbers, err := key.values(t, r.solutions)
				if err != nil {
					return err
				}
				sortKeys, text := make([][]byte, len(values)), []byte(nil)
				for i, value := range values {
					start := len(text)
					text = expr.AppendSortKey(text, value, op.GetKeys()[k].GetDescending())
					sortKeys[i] = text[start:]
				}
				columns[k] = table.Gather(sortKeys, numbers)
			}
			r.solutions += uint64(t.Len)
			kept := t.Select(vars)
			for row := range t.Len {
				record = record[:0]
				for _, column := range columns {
					record = append(record, column[row]...)
				}
				if record = appendIDs(record, kept, row); best.admits(record) {
					if err := sorter.Add(record); err != nil {
						return err
					}
				}
			}
			return nil
		})
	})
	if err != nil {
		return err
	}
	return r.emitRecords(sorter, vars, emit)
}

// leaders turns away the records that can't be among the first few. It looks only at their beginnings, so that it
// holds little however long they are.
type leaders struct {
	want   int
	starts [][]byte
	// bar, once set, begins a record that has enough others at or before it.
	bar []byte
}

func (l *leaders) admits(record []byte) bool {
	const startLength = 128
	start := record[:min(len(record), startLength)]
	if l.want == 0 || l.bar != nil && bytes.Compare(start, l.bar) > 0 {
		return l.want == 0
	}
	if l.starts = append(l.starts, bytes.Clone(start)); len(l.starts) >= 2*l.want+64 {
		slices.SortFunc(l.starts, bytes.Compare)
		l.starts, l.bar = l.starts[:l.want], l.starts[l.want-1]
	}
	return true
}

// distinct emits each solution when it first comes. Once memory is full, the new ones wait in a sorter.
func (r *run) distinct(op *algebrav1.Distinct, d demand, emit emitter) error {
	vars := algebra.ScopeOf(op.GetInput()).Possible
	below := d
	below.need, below.passing = vars, false
	seen, waiting := table.NewKeys(vars, 0), r.newSorter()
	defer waiting.Close()
	var arrival uint64
	var record []byte
	err := r.evaluate(op.GetInput(), below, func(t *table.Table) error {
		if before := seen.Len(); seen.Bytes() < r.workMemory() {
			seen.Add(t)
			return emit.nonEmpty(seen.Table.Slice(before, seen.Len()))
		}
		t = t.Select(vars).Where(found(seen.Find(t)), false)
		for row := range t.Len {
			arrival++
			record = binary.BigEndian.AppendUint64(appendIDs(record[:0], t, row), arrival)
			if err := waiting.Add(record); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil || arrival == 0 {
		return err
	}
	// They go out in the order in which they came, as an ORDER BY below requires.
	firsts := r.newSorter()
	defer firsts.Close()
	var previous []byte
	err = r.eachRecord(waiting, func(waited []byte) error {
		ids, came := waited[:len(waited)-8], waited[len(waited)-8:]
		if previous != nil && bytes.Equal(ids, previous) {
			return nil
		}
		previous, record = append([]byte{}, ids...), append(append(record[:0], came...), ids...)
		return firsts.Add(record)
	})
	if err != nil {
		return err
	}
	return r.emitRecords(firsts, vars, emit)
}
