package operator

import (
	"sync/atomic"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// Cutoff lets a top-k stop the scan that feeds it early. The top-k says which value its last row has so far, and the scan,
// which goes through the values in the order wanted, passes over the stretches that lie wholly behind that.
type Cutoff struct {
	// Variable is the first key of the sort.
	Variable   string
	Descending bool
	bound      atomic.Int64
}

// set notes a value that enough rows are known to be at or before. Of two workers' bounds, either is right.
func (c *Cutoff) set(id value.ID) {
	if c != nil && !c.behind(id) {
		c.bound.Store(int64(id))
	}
}

// behind reports whether an id is sure to sort after the bound.
func (c *Cutoff) behind(id value.ID) bool {
	bound := value.ID(c.bound.Load())
	x, rankedX := id.Rank()
	y, rankedY := bound.Rank()
	return rankedX && rankedY && id.Tag() == bound.Tag() && x != y && x < y == c.Descending
}

// excludes reports whether a morsel, whose keys have the variable in a column and constants before it, can be left out.
func (c *Cutoff) excludes(morsel []stretch, column int) bool {
	return len(morsel) == 0 || c.behind(morsel[0].low[column]) && c.behind(morsel[len(morsel)-1].high[column])
}
