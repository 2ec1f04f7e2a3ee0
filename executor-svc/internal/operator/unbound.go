package operator

import (
	"strings"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// ByBound returns a side for keys of which some may be unbound on the left. It sends each row to the side for those of
// them that it binds: the usual one for all, and another that is made when it is needed. All have the same columns.
func (q *Query) ByBound(left, uncertain algebra.Vars, usual Side, sideFor func(bound algebra.Vars) Side) Side {
	if len(uncertain) == 0 {
		return usual
	}
	type state struct {
		keys, part vector.Batch
		matches    vector.Matches
	}
	var (
		mutex   sync.Mutex
		owner   *Operator
		sides   = map[string]Side{strings.Join(uncertain, " "): usual}
		columns = Places(uncertain, left)
		states  = NewPerWorker[state](q)
	)
	cached := func(bound algebra.Vars) Side {
		mutex.Lock()
		defer mutex.Unlock()
		name := strings.Join(bound, " ")
		if _, ok := sides[name]; !ok {
			sides[name] = sideFor(bound)
			sides[name].attach(owner)
		}
		return sides[name]
	}
	side := usual
	side.attach = func(o *Operator) {
		owner = o
		usual.attach(o)
	}
	side.match = func(w *Worker, b *vector.Batch, found func(*vector.Matches) error) error {
		s := states.Of(w)
		s.keys.Select(b, columns)
		for _, part := range splitByBound(&s.keys, uncertain) {
			if part.rows == nil {
				return usual.match(w, b, found)
			}
			s.part.Gather(b, part.rows)
			err := cached(part.bound).match(w, &s.part, func(m *vector.Matches) error { return found(scatter(&s.matches, m, part.rows, b.Len)) })
			if err != nil {
				return err
			}
		}
		return nil
	}
	return side
}

// scatter turns the matches for some rows of a batch into one piece of those for all its rows.
func scatter(out, m *vector.Matches, rows []int32, all int) *vector.Matches {
	out.Reset(all)
	out.Columns = m.Columns
	for i, row := range rows {
		out.Start[row], out.End[row] = m.Start[i], m.End[i]
	}
	return out
}

// Nothing returns the side that has no partner for any row.
func Nothing(columns algebra.Vars) Side {
	return Side{
		Columns: columns, attach: func(*Operator) {}, detail: func() string { return "" },
		match: func(*Worker, *vector.Batch, func(*vector.Matches) error) error { return nil },
	}
}
