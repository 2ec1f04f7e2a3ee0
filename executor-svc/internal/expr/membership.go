package expr

import (
	"math"

	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// members is the list of an IN. Its constants are in sets, since lists of them can be long.
type members struct {
	// terms has the members that are equal only to themselves.
	terms map[rdf.Term]bool
	// numbers has the numbers by their FloatKey.
	numbers map[uint32][]scalar
	// times has the moments and durations by their period.
	times map[int64][]node
	// others is compared one by one. It has one of each form in the sets too, to raise the error that any would.
	others []node
}

func newMembers(list []node) *members {
	m := &members{terms: map[rdf.Term]bool{}, numbers: map[uint32][]scalar{}, times: map[int64][]node{}}
	seen := map[form]bool{}
	for _, member := range list {
		if !member.constant {
			m.others = append(m.others, member)
			continue
		}
		switch v := member.eval(); {
		case v.form > formTerm && !seen[v.form]:
			seen[v.form] = true
			m.others = append(m.others, member)
		case v.form == formNumber:
			m.numbers[v.number.FloatKey()] = append(m.numbers[v.number.FloatKey()], v)
		case v.temporal != 0:
			m.times[period(v)] = append(m.times[period(v)], member)
		case v.form != formError && v.kind() != rdf.KindTyped && v.kind() != rdf.KindTriple:
			m.terms[v.term().Key()] = true
		default:
			m.others = append(m.others, member)
		}
	}
	return m
}

// period numbers the second in which a moment or a duration lies, or the day for a date. A value is unequal to all that
// are not in its own period or one beside it.
func period(v scalar) int64 {
	seconds := v.number.Float64()
	if v.temporal == xsd.Date {
		seconds /= 24 * 60 * 60
	}
	return int64(max(-1e15, min(math.Floor(seconds), 1e15)))
}

// has reports whether v is equal to a member that is in one of the sets.
func (m *members) has(v scalar) bool {
	if v.form != formNumber {
		return len(m.terms) > 0 && v.kind() != rdf.KindTyped && m.terms[v.term().Key()]
	}
	// A number that is rounded to a double first may end up at the next float.
	key := v.number.FloatKey()
	for _, near := range [...]uint32{key, key - 1, key + 1} {
		for _, member := range m.numbers[near] {
			if xsd.Compare(v.number, member.number) == xsd.Equal {
				return true
			}
		}
	}
	return false
}

func buildIn(p *Program, args []node) func() scalar {
	m := newMembers(args[1:])
	return func() scalar {
		v := args[0].eval()
		if v.form == formError && len(args) > 1 || !p.proceed(len(v.text)) {
			return scalar{}
		}
		v = v.parsed()
		if m.has(v) {
			return ofBoolean(true)
		}
		lists := [4][]node{m.others}
		if v.temporal != 0 && len(m.times) > 0 {
			own := period(v)
			lists[1], lists[2], lists[3] = m.times[own-1], m.times[own], m.times[own+1]
		}
		result := ofBoolean(false)
		for _, list := range lists {
			for _, member := range list {
				other := member.eval()
				if !p.proceed(len(v.text) + len(other.text)) {
					return scalar{}
				}
				if same := equal(v, other); same.truth {
					return same
				} else if same.form == formError {
					result = same
				}
			}
		}
		return result
	}
}
