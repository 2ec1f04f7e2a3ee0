package expr

import (
	"bytes"
	"cmp"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// extreme is MIN or MAX: it keeps the first term in ascending or descending order. Of equal values the spelling decides,
// so that the answer does not depend on the plan.
type extreme struct {
	argument *Evaluator
	column   int
	greatest bool
	held     *memory.Reservation
	bests    []candidate
	key      []byte
}

type candidate struct {
	id   value.ID
	seen bool
	// key is the sort key and then the term. An inline id has none until it meets one that it has no rank beside.
	key []byte
}

func (e *extreme) Grow(groups int) { e.bests = grown(e.bests, groups) }

func (e *extreme) Add(b *vector.Batch, groups []int32) error {
	defer e.argument.Release()
	values, err := e.argument.Values(b)
	if err != nil {
		return err
	}
	for row, id := range b.Column(e.column) {
		best := &e.bests[groups[row]]
		if order := e.byRank(id, best.id); order < 0 || !best.seen && id.IsInline() {
			best.id, best.seen, best.key = id, true, best.key[:0]
		} else if order == 0 && (id != best.id || !best.seen) {
			if err := e.consider(best, id, values.at(row)); err != nil {
				return err
			}
		}
	}
	return nil
}

// byRank compares two ids in the order wanted, or returns 0 if their ranks don't tell.
func (e *extreme) byRank(a, b value.ID) int {
	x, rankedX := a.Rank()
	y, rankedY := b.Rank()
	switch {
	case !rankedX || !rankedY || a.Tag() != b.Tag():
		return 0
	case e.greatest:
		return cmp.Compare(y, x)
	}
	return cmp.Compare(x, y)
}

// consider offers a value, unless its sort key alone rules it out.
func (e *extreme) consider(best *candidate, id value.ID, v scalar) error {
	e.key = v.appendSortKey(e.key[:0], e.greatest)
	if best.seen && bytes.Compare(e.key, e.keyOf(best)) > 0 {
		return nil
	}
	e.key = appendSpelling(e.key, v)
	return e.offer(best, id, e.key)
}

// appendSpelling appends what tells apart the terms that have one sort key.
func appendSpelling(out []byte, v scalar) []byte {
	if v.form > formString || v.kind() == rdf.KindTriple {
		return append(out, v.term()...)
	}
	return out
}

func (e *extreme) keyOf(c *candidate) []byte {
	if len(c.key) == 0 {
		v := ofInline(c.id)
		c.key = appendSpelling(v.appendSortKey(c.key, e.greatest), v)
	}
	return c.key
}

func (e *extreme) offer(best *candidate, id value.ID, key []byte) error {
	if best.seen && bytes.Compare(key, e.keyOf(best)) >= 0 {
		return nil
	}
	if err := e.held.Add(int64(max(0, len(key)-cap(best.key)))); err != nil {
		return err
	}
	best.id, best.seen, best.key = id, true, append(best.key[:0], key...)
	return nil
}

func (e *extreme) Merge(other Aggregator, groups []int32) error {
	for i, c := range other.(*extreme).bests {
		best := &e.bests[groups[i]]
		if order := e.byRank(c.id, best.id); order < 0 || !best.seen {
			*best = c
		} else if order == 0 && c.seen {
			if err := e.offer(best, c.id, e.keyOf(&c)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (e *extreme) Result(group int) (value.ID, rdf.Term) { return e.bests[group].id, "" }
