package expr

import (
	"cmp"
	"math"
	"slices"
	"unsafe"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// median is MEDIAN, of numbers or of durations without months. It keeps every member.
type median struct {
	argument *Evaluator
	held     *memory.Reservation
	groups   []series
}

type series struct {
	numbers []xsd.Number
	// form is the form that all members share. If it is formDuration, they are seconds.
	form   form
	failed bool
}

func (m *median) Grow(groups int) { m.groups = grown(m.groups, groups) }

func (m *median) Add(b *vector.Batch, groups []int32) error {
	defer m.argument.Release()
	values, err := m.argument.Values(b)
	for row := 0; row < b.Len && err == nil; row++ {
		s, v := &m.groups[groups[row]], values.at(row)
		s.failed = s.failed || v.form != formNumber && (v.form != formDuration || v.months != 0)
		err = m.append(s, v.form, v.number)
	}
	return err
}

func (m *median) append(s *series, f form, n xsd.Number) error {
	if s.failed = s.failed || len(s.numbers) > 0 && s.form != f; s.failed {
		return nil
	}
	more := 0
	if len(s.numbers) == cap(s.numbers) {
		more = len(s.numbers)/2 + 2
	}
	if bytes := more*int(unsafe.Sizeof(n)) + n.Size(); bytes > 0 {
		if err := m.held.Add(int64(bytes)); err != nil {
			return err
		}
	}
	if more > 0 {
		s.numbers = append(make([]xsd.Number, 0, len(s.numbers)+more), s.numbers...)
	}
	s.numbers, s.form = append(s.numbers, n), f
	return nil
}

func (m *median) Merge(other Aggregator, groups []int32) error {
	for i, part := range other.(*median).groups {
		s := &m.groups[groups[i]]
		s.failed = s.failed || part.failed
		for _, n := range part.numbers {
			if err := m.append(s, part.form, n); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *median) Result(group int) (value.ID, rdf.Term) {
	s := m.groups[group]
	if s.failed || len(s.numbers) == 0 {
		return value.None, ""
	}
	if slices.ContainsFunc(s.numbers, xsd.Number.IsNaN) {
		return resultOf(ofNumber(xsd.NewDouble(math.NaN()), true))
	}
	// Of equal numbers the type decides, so that the answer does not depend on the plan.
	slices.SortFunc(s.numbers, func(a, b xsd.Number) int { return cmp.Or(int(xsd.Compare(a, b)), cmp.Compare(a.Kind(), b.Kind())) })
	half := len(s.numbers) / 2
	middle := ofNumber(s.numbers[half], true)
	if len(s.numbers)%2 == 0 {
		middle = divide(add(ofNumber(s.numbers[half-1], true), middle), ofInteger(2))
	}
	if s.form == formDuration {
		middle = ofDuration(xsd.Duration{Type: xsd.DayTimeDuration, Seconds: middle.number}, middle.form == formNumber)
	}
	return resultOf(middle)
}

// variance is a variance or, with root, a standard deviation, as an xsd:double. Its sums are exact decimals, so the order
// of the rows does not matter, and members that are large and close together lose no digits.
type variance struct {
	argument       *Evaluator
	ofSample, root bool
	groups         []powerSums
}

type powerSums struct {
	members      int64
	sum, squares xsd.Number
	// undefined is set once a member is NaN or infinite.
	undefined, failed bool
}

func (s *powerSums) add(part powerSums) {
	sum, okSum := xsd.Add(s.sum, part.sum)
	squares, okSquares := xsd.Add(s.squares, part.squares)
	*s = powerSums{s.members + part.members, sum, squares, s.undefined || part.undefined, s.failed || part.failed || !okSum || !okSquares}
}

func (v *variance) Grow(groups int) { v.groups = grown(v.groups, groups) }

func (v *variance) Add(b *vector.Batch, groups []int32) error {
	defer v.argument.Release()
	values, err := v.argument.Values(b)
	for row := 0; row < b.Len && err == nil; row++ {
		member := values.at(row)
		n, finite := member.number.Convert(xsd.KindDecimal)
		square, ok := xsd.Multiply(n, n)
		v.groups[groups[row]].add(powerSums{1, n, square, !finite, !ok || member.form != formNumber})
	}
	return err
}

func (v *variance) Merge(other Aggregator, groups []int32) error {
	for i, part := range other.(*variance).groups {
		v.groups[groups[i]].add(part)
	}
	return nil
}

func (v *variance) Result(group int) (value.ID, rdf.Term) {
	s := v.groups[group]
	members, sum := ofNumber(xsd.Integer(s.members), true), ofNumber(s.sum, !s.failed)
	freedom := subtract(members, ofInteger(int(bit(v.ofSample))))
	// With too few members this divides by zero, which is the error that is wanted.
	exact := divide(subtract(multiply(members, ofNumber(s.squares, true)), multiply(sum, sum)), multiply(members, freedom))
	result := exact.number.Float64()
	if s.undefined {
		result = math.NaN()
	} else if v.root {
		result = math.Sqrt(result)
	}
	return resultOf(ofNumber(xsd.NewDouble(result), exact.form == formNumber))
}
