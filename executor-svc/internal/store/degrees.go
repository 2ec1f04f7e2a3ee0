package store

import (
	"cmp"
	"slices"
)

const maxFrequent = 200

type degree struct{ id, quads int64 }

// degreeCounter sums up the degrees of a predicate's subjects or objects in constant memory.
type degreeCounter struct {
	quads    int64
	distinct float64
	// top holds the highest degrees so far. No term left out of it has a degree above rest.
	top  []degree
	rest int64
}

// add counts a term, which must not have been counted before.
func (c *degreeCounter) add(id, quads int64) {
	c.quads += quads
	c.distinct++
	if quads > c.rest {
		if c.top = append(c.top, degree{id, quads}); len(c.top) == 4*maxFrequent {
			c.trim()
		}
	}
}

// trim keeps the terms that beat the first one for which there is no room, so that ties never depend on order.
func (c *degreeCounter) trim() {
	if len(c.top) <= maxFrequent {
		return
	}
	slices.SortFunc(c.top, func(a, b degree) int { return cmp.Compare(b.quads, a.quads) })
	c.rest = c.top[maxFrequent].quads
	c.top = c.top[:slices.IndexFunc(c.top, func(d degree) bool { return d.quads == c.rest })]
}

func (c *degreeCounter) degrees() Degrees {
	c.trim()
	d := Degrees{Distinct: c.distinct, Max: float64(c.rest), MaxOfRest: float64(c.rest)}
	d.Frequent = make(map[int64]float64, len(c.top))
	for _, term := range c.top {
		d.Frequent[term.id] = float64(term.quads)
		d.Max = max(d.Max, float64(term.quads))
	}
	return d
}
