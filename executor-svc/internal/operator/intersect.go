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
func (q *Query) Intersect(first, second Side) Side {
	states := NewPerWorker[vector.Matches](q)
	return Side{
		Columns: first.Columns,
		detail:  func() string { return first.detail() + " ∩ " + second.detail() },
		attach: func(o *Operator) {
			first.attach(o)
			second.attach(o)
		},
		match: func(w *Worker, b *vector.Batch, found func(*vector.Matches) error) error {
			return first.match(w, b, func(x *vector.Matches) error {
				return second.match(w, b, func(y *vector.Matches) error { return intersect(states.Of(w), x, y, found) })
			})
		},
	}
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
