package expr

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// accumulatorSize is about what an accumulator takes before it holds anything.
const accumulatorSize = 64

// Accumulator computes an aggregate for one group.
type Accumulator interface {
	// Add adds a member's value, which is no term for an error. It copies what it keeps.
	Add(rdf.Term)
	// Result returns the aggregate, or no term for an error.
	Result() rdf.Term
	// Size returns about how many bytes it holds.
	Size() int
}

// NewAccumulator returns the accumulator for an aggregate's set function. The caller applies DISTINCT.
func NewAccumulator(aggregate *algebrav1.Aggregate) Accumulator {
	switch aggregate.GetFunction() {
	case algebrav1.SetFunction_SET_FUNCTION_COUNT:
		return new(count)
	case algebrav1.SetFunction_SET_FUNCTION_SUM:
		return &sum{}
	case algebrav1.SetFunction_SET_FUNCTION_AVG:
		return &sum{average: true}
	case algebrav1.SetFunction_SET_FUNCTION_MIN:
		return &extreme{}
	case algebrav1.SetFunction_SET_FUNCTION_MAX:
		return &extreme{greatest: true}
	case algebrav1.SetFunction_SET_FUNCTION_GROUP_CONCAT:
		return &concatenation{separator: aggregate.GetSeparator()}
	default:
		return &sample{}
	}
}

type count int64

func (c *count) Add(t rdf.Term) {
	if t != "" {
		*c++
	}
}

func (c *count) Result() rdf.Term { return xsd.Integer(int64(*c)).Term() }
func (c *count) Size() int        { return accumulatorSize }

type sum struct {
	total           xsd.Number
	members         int64
	average, failed bool
}

func (s *sum) Add(t rdf.Term) {
	n, ok := parse(t).numeric()
	if ok && !s.failed {
		s.total, ok = xsd.Add(s.total, n)
	}
	s.members, s.failed = s.members+1, s.failed || !ok
}

func (s *sum) Result() rdf.Term {
	if s.average && s.members > 0 && !s.failed {
		return ofNumber(xsd.Divide(s.total, xsd.Integer(s.members))).term()
	}
	return ofNumber(s.total, !s.failed).term()
}

func (s *sum) Size() int { return accumulatorSize + s.total.Size() }

// extreme keeps the first term in ascending or descending order.
type extreme struct {
	greatest bool
	term     rdf.Term
	key      []byte
}

func (e *extreme) Add(t rdf.Term) {
	var buffer [128]byte
	key := AppendSortKey(buffer[:0], t, e.greatest)
	// Of equal values the spelling decides, so that the answer does not depend on the plan.
	if e.key == nil || cmp.Or(bytes.Compare(key, e.key), cmp.Compare(t, e.term)) < 0 {
		e.key, e.term = append(e.key[:0], key...), rdf.Term(strings.Clone(string(t)))
	}
}

func (e *extreme) Result() rdf.Term { return e.term }
func (e *extreme) Size() int        { return accumulatorSize + len(e.term) + cap(e.key) }

type sample struct{ term rdf.Term }

func (s *sample) Add(t rdf.Term) {
	if s.term == "" {
		s.term = rdf.Term(strings.Clone(string(t)))
	}
}

func (s *sample) Result() rdf.Term { return s.term }
func (s *sample) Size() int        { return accumulatorSize + len(s.term) }

// concatenation joins what STR gives for each member.
type concatenation struct {
	separator       string
	text            strings.Builder
	started, failed bool
}

func (c *concatenation) Add(t rdf.Term) {
	text, ok := ofTerm(t).lexical()
	if c.failed = c.failed || !ok; c.failed {
		c.text.Reset()
		return
	}
	if c.started {
		c.text.WriteString(c.separator)
	}
	c.started = true
	c.text.WriteString(text)
}

func (c *concatenation) Result() rdf.Term {
	if c.failed {
		return ""
	}
	return rdf.String(c.text.String())
}

func (c *concatenation) Size() int { return accumulatorSize + c.text.Cap() }
