package operator

import (
	"errors"
	"slices"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

type tableState struct {
	keys    vector.Batch
	matches vector.Matches
}

// joinTable returns the table's rows, with some columns, by their keys.
func (t *Table) joinTable(keys, columns algebra.Vars) *vector.JoinTable {
	var k, v vector.Batch
	k.Select(&t.Batch, Places(keys, t.Variables))
	v.Select(&t.Batch, Places(columns, t.Variables))
	return vector.NewJoinTable(&k, &v)
}

// Built is all the rows of a plan, which is run when they are first needed.
type Built struct {
	plan *Operator
	// most, unless it is 0, is how many rows are worth building.
	most  int64
	owner *Operator
	once  sync.Once
	table *Table
	err   error
}

// Build returns the rows of a plan for the sides that share them. Past a number of rows, unless that is 0, it gives up,
// and all those sides must then have a fallback.
func Build(plan *Operator, most int64) *Built { return &Built{plan: plan, most: most} }

var errOverrun = errors.New("a table has far more rows than were expected")

func (b *Built) attach(o *Operator) {
	if b.owner == nil {
		b.owner = o
		o.addInput(b.plan)
	}
}

func (b *Built) rows(w *Worker) (*Table, error) {
	current := w.switchTo(nil) // A wait for another worker is no one's time.
	b.once.Do(func() {
		w.switchTo(current)
		b.table = NewTable(b.plan.Columns, &b.owner.account)
		w.query.atEnd(b.table.Release)
		// The rows outlast what this worker is at now, so it must not be stopped halfway.
		team := w.team
		w.team = nil
		defer func() { w.team = team }()
		b.err = w.in(mode{ordered: w.mode.ordered}, func() error {
			return b.plan.Run(w, func(_ *Worker, batch *vector.Batch) error {
				if b.most > 0 && b.plan.rows.Load() > b.most {
					return errOverrun
				}
				return b.table.Add(batch)
			})
		})
		if b.err != nil {
			b.table.Release()
			b.table = nil
		}
	})
	w.switchTo(current)
	return b.table, b.err
}

// hashed is rows by their keys. They are split by which keys they bind, so that each part is a plain join on those.
// Nearly always there is one part.
type hashed []hashedPart

type hashedPart struct {
	// keys has columns of the left side.
	keys  []int
	table *vector.JoinTable
}

func newHashed(t *Table, left, keys, columns algebra.Vars, held *memory.Reservation) (hashed, error) {
	if err := held.Set(vector.JoinTableBytes(t.Len, len(keys), len(columns))); err != nil {
		return nil, err
	}
	var keyColumns vector.Batch
	keyColumns.Select(&t.Batch, Places(keys, t.Variables))
	var parts hashed
	for _, part := range splitByBound(&keyColumns, keys) {
		rows := t
		if part.rows != nil {
			if err := held.Set(held.Bytes() + vector.Bytes(len(part.rows), len(t.Columns))); err != nil {
				return nil, err
			}
			rows = &Table{Variables: t.Variables}
			rows.Gather(&t.Batch, part.rows)
		}
		parts = append(parts, hashedPart{Places(part.bound, left), rows.joinTable(part.bound, columns)})
	}
	return parts, nil
}

func (h hashed) match(s *tableState, b *vector.Batch, found func(*vector.Matches) error) error {
	for _, part := range h {
		s.keys.Select(b, part.keys)
		part.table.Find(&s.keys, &s.matches)
		s.matches.Whole = len(h) == 1
		if err := found(&s.matches); err != nil {
			return err
		}
	}
	return nil
}

// Hash returns the side that has some columns of rows which are built once, for keys that are always bound on the left.
// If the rows are too many it turns to another side, if it is given one.
func (q *Query) Hash(rows *Built, left, keys, columns algebra.Vars, fallback func() Side) Side {
	var (
		once   sync.Once
		owner  *Operator
		table  hashed
		other  *Side
		err    error
		states = NewPerWorker[tableState](q)
	)
	build := func(t *Table, failure error) {
		if err = failure; err == nil {
			held := owner.reserve()
			q.atEnd(held.Release)
			table, err = newHashed(t, left, keys, columns, &held)
		}
		if (memory.IsRefusal(err) || errors.Is(err, errOverrun)) && fallback != nil {
			other, err = new(fallback()), nil
			other.attach(owner)
		}
	}
	return Side{
		Columns: columns,
		detail:  func() string { return "by a table" + onKeys(keys) },
		attach: func(o *Operator) {
			owner = o
			rows.attach(o)
		},
		match: func(w *Worker, b *vector.Batch, found func(*vector.Matches) error) error {
			t, failure := rows.rows(w)
			once.Do(func() { build(t, failure) })
			switch {
			case err != nil:
				return err
			case other != nil:
				return other.match(w, b, found)
			}
			return table.match(states.Of(w), b, found)
		},
	}
}

func onKeys(keys algebra.Vars) string {
	if len(keys) == 0 {
		return ""
	}
	return " on " + algebra.FormatVariables(keys)
}

// boundRows is the rows of a batch that bind the same variables. They are nil if that is all of them.
type boundRows struct {
	bound algebra.Vars
	rows  []int32
}

func splitByBound(b *vector.Batch, variables algebra.Vars) []boundRows {
	if !slices.ContainsFunc(b.Columns, func(column []value.ID) bool { return slices.Contains(column, value.None) }) {
		return []boundRows{{bound: variables}}
	}
	var parts []boundRows
	numbers, mask := map[string]int{}, make([]byte, len(variables))
	for row := range b.Len {
		for c, column := range b.Columns {
			mask[c] = 0
			if column[row] != value.None {
				mask[c] = 1
			}
		}
		number, known := numbers[string(mask)]
		if !known {
			number, numbers[string(mask)] = len(parts), len(parts)
			parts = append(parts, boundRows{})
			for c, name := range variables {
				if mask[c] == 1 {
					parts[number].bound = append(parts[number].bound, name)
				}
			}
		}
		parts[number].rows = append(parts[number].rows, int32(row))
	}
	return parts
}
