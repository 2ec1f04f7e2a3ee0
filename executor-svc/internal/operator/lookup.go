package operator

import (
	"sync"
	"sync/atomic"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/cost"
)

// lookup finds a pattern's matches for keys. It seeks them in the index, and keeps count of what a join table of the whole
// pattern would have saved. Once that pays for the table, it builds one. So it is never far from the better of the two,
// whatever the planner expected.
type lookup struct {
	query   *Query
	owner   *Operator
	pattern *Pattern
	seeker  *seeker
	columns algebra.Vars
	// keys has the columns of the left side that the seeker takes.
	keys []int
	// rows is about how many a table would have, and expected how many keys the planner expects in all.
	rows, expected float64
	// wasted is the nanoseconds that a table would have saved so far.
	wasted   atomic.Int64
	building sync.Mutex
	table    atomic.Pointer[vector.JoinTable]
	refused  atomic.Bool
	states   PerWorker[tableState]
}

// Covers reports whether a Lookup uses all of some keys. If not, they have to be among its columns, to be compared.
func (p *Pattern) Covers(keys algebra.Vars) bool {
	predicate := p.Variables[index.Predicate]
	return len(keys) == 1 || (predicate == "" || keys.Has(predicate)) && !keys.Has(p.Variables[index.Graph])
}

// Lookup returns the side that has some columns of a pattern's matches, for keys that are always bound on the left.
func (q *Query) Lookup(p *Pattern, left, keys, columns algebra.Vars, expected float64) Side {
	l := &lookup{query: q, pattern: p, seeker: q.newSeeker(p, keys, columns), columns: columns, expected: expected, states: NewPerWorker[tableState](q)}
	l.keys = Places(l.seeker.keys, left)
	return Side{Columns: columns, match: l.match, attach: func(o *Operator) { l.owner = o }, detail: func() string {
		if l.table.Load() != nil {
			return p.Text() + " by a table"
		}
		return p.Text() + " by seeks in " + l.seeker.order.String()
	}}
}

func (l *lookup) match(w *Worker, b *vector.Batch, found func(*vector.Matches) error) error {
	if l.pattern.impossible() {
		return nil
	}
	s := l.states.Of(w)
	s.keys.Select(b, l.keys)
	keyed := l.seeker.order.Places()[l.seeker.leading]
	l.pattern.layerOf(l.query.Reader).Depend(index.Selection{Pattern: l.pattern.dependence(), Keys: s.keys.Columns[0], Keyed: keyed})
	if l.table.Load() == nil {
		sorted := s.keys.Sorted()
		if err := l.considerTable(w, b.Len, sorted); err != nil {
			return err
		}
		if l.table.Load() == nil {
			read, err := l.seeker.seek(w, &s.keys, sorted, found)
			l.wasted.Add(int64(1000 * float64(read) * cost.Scan * float64(len(l.columns))))
			return err
		}
	}
	l.table.Load().Find(&s.keys, &s.matches)
	return found(&s.matches)
}

// fewKeys is the most keys of a batch that are sought without weighing a table at once, as in a point query.
const fewKeys = 32

// considerTable builds the table if it is time to.
func (l *lookup) considerTable(w *Worker, keys int, sorted bool) error {
	if l.refused.Load() || keys <= fewKeys && l.wasted.Add(int64(1000*cost.Seek(float64(keys), 1e9, sorted))) < 20_000 {
		return nil
	}
	l.building.Lock()
	defer l.building.Unlock()
	if l.table.Load() != nil {
		return nil
	}
	if l.rows == 0 {
		l.rows = float64(l.pattern.access(l.query.Reader, l.seeker.keys[0]).rows)
	}
	// The planner's estimate counts for half, since a table that is not needed costs more than one that comes late.
	coming := max(float64(keys), l.expected/2)
	saving := cost.Seek(coming, l.rows, sorted) - cost.Table(coming, 0) + cost.Operator
	if float64(l.wasted.Load())/1000+saving < cost.Table(0, l.rows) {
		l.wasted.Add(int64(1000 * saving * float64(keys) / coming))
		return nil
	}
	err := l.build(w)
	if memory.IsRefusal(err) {
		l.refused.Store(true)
		return nil
	}
	return err
}

// build reads the pattern with one worker, which keeps its rows sorted.
func (l *lookup) build(w *Worker) error {
	keys, q := l.seeker.keys, l.query
	variables := keys.With(l.columns...)
	t, held := NewTable(variables, &l.owner.account), l.owner.reserve()
	q.atEnd(t.Release)
	q.atEnd(held.Release)
	const slack = 2048
	if !l.owner.mayGrow(&held, vector.JoinTableBytes(int(l.rows), len(keys), len(l.columns))) {
		l.refused.Store(true)
		return nil
	}
	scan := q.scan(l.pattern, ScanOptions{Columns: variables, Sorted: keys[0]})
	err := t.Grow(int(l.rows) + min(int(l.rows), slack))
	if err == nil {
		err = w.in(mode{ordered: true}, func() error {
			return scan.run(w, func(w *Worker, b *vector.Batch) error {
				if err := w.Err(); err != nil {
					return err
				}
				return t.Add(b)
			})
		})
	}
	if err != nil {
		t.Release()
		held.Release()
		return err
	}
	l.table.Store(t.joinTable(keys, l.columns))
	return nil
}
