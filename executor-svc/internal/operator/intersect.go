package operator

import (
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
)

// Links reports whether the pattern links two variables by a constant predicate, and a Lookup of one gives the ids of the
// other in order and each once.
func (p *Pattern) Links() (subject, object string, ok bool) {
	subject, object = p.Variables[index.Subject], p.Variables[index.Object]
	return subject, object, subject != "" && object != "" && subject != object &&
		p.Variables[index.Predicate] == "" && p.Variables[index.Graph] == "" && len(p.Graphs.IDs) <= 1
}

// Intersect returns the side that has the ids which two sides both have for a row. Each must have one column, in order
// and without repeats. It closes a cycle of patterns in time that grows with the smaller of two lists, where one join
// after the other would make a row for all of the first.
//
// A second side that has no table copies a hub's whole list again for each batch. When that is far more than the first
// side has, each id of the first is sought in check instead. That is the second side again, for batches of two columns:
// the left's column key, and the id.
func (q *Query) Intersect(first, second, check Side, key int) Side {
	states := NewPerWorker[intersectState](q)
	return Side{
		Columns: first.Columns,
		detail:  func() string { return first.detail() + " ∩ " + second.detail() },
		attach: func(o *Operator) {
			first.attach(o)
			second.attach(o)
			check.attach(o)
		},
		match: func(w *Worker, b *vector.Batch, found func(*vector.Matches) error) error {
			s := states.Of(w)
			return first.match(w, b, func(x *vector.Matches) error {
				if s.isCheaperToCheck(x) {
					return s.checkEach(w, check, b.Columns[key], x, found)
				}
				s.copied = 0
				return second.match(w, b, func(y *vector.Matches) error {
					if y.Copied {
						s.copied += len(y.Columns[0])
					}
					return intersect(&s.out, x, y, found)
				})
			})
		},
	}
}

type intersectState struct {
	out vector.Matches
	// copied is how many ids the second side copied for the last batch that it was given.
	copied int
	// pairs waits to be checked, and rows has the left row of each.
	pairs  vector.Batch
	rows   []int32
	passed []bool
}

func (s *intersectState) isCheaperToCheck(x *vector.Matches) bool {
	const copiesPerSeek = 16
	ids := 0
	for row := 0; row < len(x.Start) && ids*copiesPerSeek < s.copied; row++ {
		ids += int(x.End[row] - x.Start[row])
	}
	return ids*copiesPerSeek < s.copied
}

// checkEach gives those of some matches for which check has one, together with their row's key.
func (s *intersectState) checkEach(w *Worker, check Side, keys []value.ID, x *vector.Matches, found func(*vector.Matches) error) error {
	s.pairs.Reset(2)
	s.rows = s.rows[:0]
	for row, key := range keys {
		for _, id := range x.Columns[0][x.Start[row]:x.End[row]] {
			s.pairs.Columns[0], s.pairs.Columns[1] = append(s.pairs.Columns[0], key), append(s.pairs.Columns[1], id)
			s.rows = append(s.rows, int32(row))
			if s.pairs.Len++; s.pairs.Len < vector.MaxRows {
				continue
			}
			if err := s.checkPairs(w, check, len(keys), found); err != nil {
				return err
			}
		}
	}
	return s.checkPairs(w, check, len(keys), found)
}

func (s *intersectState) checkPairs(w *Worker, check Side, leftRows int, found func(*vector.Matches) error) error {
	if s.pairs.Len == 0 {
		return nil
	}
	s.passed = vector.Fill(s.passed, s.pairs.Len, false)
	err := check.match(w, &s.pairs, func(m *vector.Matches) error {
		for i := range s.passed {
			s.passed[i] = s.passed[i] || m.Start[i] < m.End[i]
		}
		return nil
	})
	if err != nil {
		return err
	}
	out := &s.out
	out.Columns = vector.Resize(out.Columns, 1)
	out.Reset(leftRows)
	common := out.Columns[0][:0]
	for i, row := range s.rows {
		if !s.passed[i] {
			continue
		}
		if out.End[row] == 0 {
			out.Start[row] = int32(len(common))
		}
		common = append(common, s.pairs.Columns[1][i])
		out.End[row] = int32(len(common))
	}
	out.Columns[0], s.rows = common, s.rows[:0]
	s.pairs.Reset(2)
	return found(out)
}

func intersect(out, x, y *vector.Matches, found func(*vector.Matches) error) error {
	out.Columns = vector.Resize(out.Columns, 1)
	out.Reset(len(x.Start))
	common := out.Columns[0][:0]
	for row := range x.Start {
		out.Start[row] = int32(len(common))
		common = appendCommon(common, x.Columns[0][x.Start[row]:x.End[row]], y.Columns[0][y.Start[row]:y.End[row]])
		out.End[row], out.Columns[0] = int32(len(common)), common
		if len(common) < matchesAtOnce {
			continue
		}
		if err := found(out); err != nil {
			return err
		}
		out.Reset(len(x.Start))
		common = common[:0]
	}
	return found(out)
}

func appendCommon(out, short, long []value.ID) []value.ID {
	if len(short) > len(long) {
		short, long = long, short
	}
	if len(long) > 8*len(short) {
		at := 0
		for _, id := range short {
			if at = vector.Gallop(long, at, len(long), id); at < len(long) && long[at] == id {
				out = append(out, id)
			}
		}
		return out
	}
	for i, j := 0, 0; i < len(short) && j < len(long); {
		a, b := short[i], long[j]
		if a == b {
			out = append(out, a)
		}
		// Stored ids are not negative, so the sign of a difference tells the order without a branch.
		i, j = i+1+int((b-a)>>63), j+1+int((a-b)>>63)
	}
	return out
}
