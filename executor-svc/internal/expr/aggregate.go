package expr

import (
	"math"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// WeightColumn is the column that says how many more solutions than one a row stands for. It has plain numbers, and a
// batch without it has none. Only COUNT and the set functions that ignore repeats may be given it.
const WeightColumn = "#weight"

// ErrTooMany is the error for a count that does not fit 63 bits.
var ErrTooMany = fault.New(fault.LimitExceeded, "the query counts more than %d solutions", math.MaxInt64)

// Aggregator computes a set function for numbered groups. The caller applies DISTINCT. It is for one goroutine.
type Aggregator interface {
	// Grow adds empty groups until their number is groups. Each takes GroupBytes at first.
	Grow(groups int)
	// Add adds each row of a batch to its group.
	Add(b *vector.Batch, groups []int32) error
	// Merge adds each group of another aggregator for the same function to one of these.
	Merge(other Aggregator, groups []int32) error
	// Result returns a group's value as an id, or else as a term. It returns neither for an error.
	Result(group int) (value.ID, rdf.Term)
}

// GroupBytes returns about what a group takes in the aggregator for a function, with the slack of growing.
func GroupBytes(function algebrav1.SetFunction) int64 {
	if function == algebrav1.SetFunction_SET_FUNCTION_COUNT || function == algebrav1.SetFunction_SET_FUNCTION_SAMPLE {
		return 16
	}
	return 96
}

// NewAggregator returns an aggregator for batches with some columns, which charges what its groups keep to held. The
// argument of COUNT, MIN, MAX and SAMPLE must be a variable.
func NewAggregator(
	aggregate *algebrav1.Aggregate, columns algebra.Vars, env *Env, vocabulary *terms.Vocabulary, held *memory.Reservation,
) (Aggregator, error) {
	function, column := aggregate.GetFunction(), slices.Index(columns, aggregate.GetArgument().GetVariable())
	switch function {
	case algebrav1.SetFunction_SET_FUNCTION_COUNT:
		return &count{all: aggregate.GetArgument() == nil, column: column, weights: slices.Index(columns, WeightColumn)}, nil
	case algebrav1.SetFunction_SET_FUNCTION_SAMPLE:
		return &sample{column: column}, nil
	default:
	}
	argument, err := NewEvaluator(aggregate.GetArgument(), columns, env, vocabulary)
	switch function {
	case algebrav1.SetFunction_SET_FUNCTION_SUM, algebrav1.SetFunction_SET_FUNCTION_AVG:
		return &sum{argument: argument, average: function == algebrav1.SetFunction_SET_FUNCTION_AVG}, err
	case algebrav1.SetFunction_SET_FUNCTION_MEDIAN:
		return &median{argument: argument, held: held}, err
	case algebrav1.SetFunction_SET_FUNCTION_VAR_SAMP, algebrav1.SetFunction_SET_FUNCTION_VAR_POP:
		return &variance{argument: argument, ofSample: function == algebrav1.SetFunction_SET_FUNCTION_VAR_SAMP}, err
	case algebrav1.SetFunction_SET_FUNCTION_STDEV_SAMP, algebrav1.SetFunction_SET_FUNCTION_STDEV_POP:
		return &variance{argument: argument, ofSample: function == algebrav1.SetFunction_SET_FUNCTION_STDEV_SAMP, root: true}, err
	case algebrav1.SetFunction_SET_FUNCTION_GROUP_CONCAT:
		return &concatenation{argument: argument, separator: aggregate.GetSeparator(), held: held}, err
	default:
		return &extreme{argument: argument, column: column, greatest: function == algebrav1.SetFunction_SET_FUNCTION_MAX, held: held}, err
	}
}

// grown returns s with zero elements added until it has n.
func grown[T any](s []T, n int) []T {
	if n > cap(s) {
		s = slices.Grow(s, max(n-len(s), len(s)))
	}
	return s[:n]
}

func resultOf(v scalar) (value.ID, rdf.Term) {
	if id := v.id(); id != value.None {
		return id, ""
	}
	return value.None, v.term()
}

type count struct {
	all             bool
	column, weights int
	counts          []int64
}

func (c *count) Grow(groups int) { c.counts = grown(c.counts, groups) }

func (c *count) Add(b *vector.Batch, groups []int32) error {
	ids, weights, counts := b.Column(c.column), b.Column(c.weights), c.counts
	// A run of one group is added up in a register.
	var run, overflow int64
	for row, group := range groups {
		if c.all || ids[row] != value.None {
			run += 1 + int64(weights[row])
			overflow |= run
		}
		if row+1 == len(groups) || groups[row+1] != group {
			counts[group] += run
			run, overflow = 0, overflow|counts[group]
		}
	}
	if overflow < 0 {
		return ErrTooMany
	}
	return nil
}

func (c *count) Merge(other Aggregator, groups []int32) error {
	for i, n := range other.(*count).counts {
		if c.counts[groups[i]] += n; c.counts[groups[i]] < 0 {
			return ErrTooMany
		}
	}
	return nil
}

func (c *count) Result(group int) (value.ID, rdf.Term) {
	return resultOf(ofNumber(xsd.Integer(c.counts[group]), true))
}

type sum struct {
	argument *Evaluator
	average  bool
	totals   []total
}

type total struct {
	// integers has the inline integers that were added since it last came near to overflowing, and rest all else.
	integers int64
	rest     xsd.Number
	members  int64
	// durations counts the members that are durations. Their months are in integers and their seconds in rest.
	durations int64
	temporal  xsd.Type
	failed    bool
}

func (t *total) add(n xsd.Number) {
	var ok bool
	t.rest, ok = xsd.Add(t.rest, n)
	t.failed = t.failed || !ok
}

func (t *total) addDurations(part *total) {
	t.add(part.rest)
	t.integers, t.durations, t.temporal = t.integers+part.integers, t.durations+part.durations, t.temporal|part.temporal
	t.failed = t.failed || max(t.integers, -t.integers) > 1<<61
}

func (s *sum) Grow(groups int) { s.totals = grown(s.totals, groups) }

func (s *sum) Add(b *vector.Batch, groups []int32) error {
	defer s.argument.Release()
	values, err := s.argument.Values(b)
	if err != nil {
		return err
	}
	for row, id := range values.IDs {
		t := &s.totals[groups[row]]
		t.members++
		if id > 0 && id.Tag() == value.TagInteger {
			if t.integers += id.Integer(); max(t.integers, -t.integers) > 1<<62 {
				t.add(xsd.Integer(t.integers))
				t.integers = 0
			}
		} else if v := values.at(row); v.form == formNumber {
			t.add(v.number)
		} else if v.form == formDuration {
			t.addDurations(&total{integers: v.months, rest: v.number, durations: 1, temporal: v.temporal})
		} else {
			t.failed = true
		}
	}
	return nil
}

func (s *sum) Merge(other Aggregator, groups []int32) error {
	for i, part := range other.(*sum).totals {
		t := &s.totals[groups[i]]
		if part.durations > 0 {
			t.addDurations(&part)
		} else {
			t.add(xsd.Integer(part.integers))
			t.add(part.rest)
		}
		t.members, t.failed = t.members+part.members, t.failed || part.failed
	}
	return nil
}

func (s *sum) Result(group int) (value.ID, rdf.Term) {
	t := s.totals[group]
	var v scalar
	switch t.durations {
	case 0:
		t.add(xsd.Integer(t.integers))
		v = ofNumber(t.rest, !t.failed)
	case t.members:
		d, ok := xsd.NewDuration(t.temporal, xsd.Integer(t.integers), t.rest)
		v = ofDuration(d, ok && !t.failed)
	}
	if s.average && t.members > 0 {
		v = divide(v, ofNumber(xsd.Integer(t.members), true))
	}
	return resultOf(v)
}

type sample struct {
	column int
	ids    []value.ID
}

func (s *sample) Grow(groups int) { s.ids = grown(s.ids, groups) }

func (s *sample) Add(b *vector.Batch, groups []int32) error {
	s.take(b.Column(s.column), groups)
	return nil
}

func (s *sample) Merge(other Aggregator, groups []int32) error {
	s.take(other.(*sample).ids, groups)
	return nil
}

func (s *sample) take(ids []value.ID, groups []int32) {
	for row, id := range ids {
		if s.ids[groups[row]] == value.None {
			s.ids[groups[row]] = id
		}
	}
}

func (s *sample) Result(group int) (value.ID, rdf.Term) { return s.ids[group], "" }

// concatenation joins what STR gives for each member.
type concatenation struct {
	argument  *Evaluator
	separator string
	held      *memory.Reservation
	texts     []joined
}

type joined struct {
	// term is empty until there is a member.
	term   []byte
	failed bool
}

func (c *concatenation) Grow(groups int) { c.texts = grown(c.texts, groups) }

func (c *concatenation) Add(b *vector.Batch, groups []int32) error {
	defer c.argument.Release()
	values, err := c.argument.Values(b)
	for row := 0; row < b.Len && err == nil; row++ {
		text, ok := values.at(row).lexical()
		err = c.append(&c.texts[groups[row]], text, ok)
	}
	return err
}

func (c *concatenation) append(j *joined, text string, ok bool) error {
	if j.failed = j.failed || !ok; j.failed {
		return nil
	}
	separator := c.separator
	if j.term == nil {
		separator = string(rdf.KindString)
	}
	if size := len(j.term) + len(separator) + len(text); size > cap(j.term) {
		// The charge is for the text, and for the copy that is made of it when it grows or is done.
		size = max(size+size/2, 32)
		if err := c.held.Add(2 * int64(size-cap(j.term))); err != nil {
			return err
		}
		j.term = append(make([]byte, 0, size), j.term...)
	}
	j.term = append(append(j.term, separator...), text...)
	return nil
}

func (c *concatenation) Merge(other Aggregator, groups []int32) error {
	for i, part := range other.(*concatenation).texts {
		if part.term == nil && !part.failed {
			continue
		}
		if err := c.append(&c.texts[groups[i]], rdf.Term(part.term).Value(), !part.failed); err != nil {
			return err
		}
	}
	return nil
}

func (c *concatenation) Result(group int) (value.ID, rdf.Term) {
	switch j := c.texts[group]; {
	case j.failed:
		return value.None, ""
	case j.term == nil:
		return value.None, rdf.String("")
	default:
		return value.None, rdf.Term(j.term)
	}
}
