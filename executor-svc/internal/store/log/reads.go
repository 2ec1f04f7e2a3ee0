package log

import (
	"math/bits"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// DefaultGraph stands for the default graph in a pattern, where None is any graph.
const DefaultGraph = value.Max

// Reads is what a transaction's outcome depends on. Past a limit it keeps wider patterns, so its memory is bounded.
// It is safe for concurrent use.
type Reads struct {
	mutex    sync.Mutex
	limit    int
	patterns map[index.Quad]struct{}
	// shapes has a bit for each set of bound places that some pattern has.
	shapes uint16
	// hashes are those of the terms that were looked up, unless it is any term.
	hashes  map[value.ID]struct{}
	anyTerm bool
}

// NewReads returns a set of about so many patterns and terms at most.
func NewReads(limit int) *Reads {
	return &Reads{limit: limit, patterns: map[index.Quad]struct{}{}, hashes: map[value.ID]struct{}{}}
}

// Select adds a selection.
func (r *Reads) Select(s index.Selection) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if _, covered := r.patterns[s.Pattern]; covered {
		return
	}
	if s.Keys == nil || len(r.patterns)+len(s.Keys) > r.limit {
		r.add(s.Pattern)
		return
	}
	for _, s.Pattern[s.Keyed] = range s.Keys {
		r.add(s.Pattern)
	}
}

// Quad adds one quad.
func (r *Reads) Quad(q index.Quad) { r.Select(index.Selection{Pattern: exactly(q)}) }

func exactly(q index.Quad) index.Quad {
	if q[index.Graph] == value.None {
		q[index.Graph] = DefaultGraph
	}
	return q
}

func (r *Reads) add(pattern index.Quad) {
	if len(r.patterns) >= 2*r.limit {
		pattern = index.Quad{}
	} else if len(r.patterns) >= r.limit {
		pattern[index.Subject], pattern[index.Object] = value.None, value.None
	}
	shape := 0
	for place, id := range pattern {
		if id != value.None {
			shape |= 1 << place
		}
	}
	r.patterns[pattern], r.shapes = struct{}{}, r.shapes|1<<shape
}

// Term adds whether the dictionary has the term with a hash, and under which id.
func (r *Reads) Term(hash value.ID) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.anyTerm = r.anyTerm || len(r.hashes) >= 4*r.limit; !r.anyTerm {
		r.hashes[hash] = struct{}{}
	}
}

// Everything adds all there is.
func (r *Reads) Everything() {
	r.Select(index.Selection{})
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.anyTerm = true
}

// Sample adds the patterns of another set, and as many of its terms as there is room for without standing for any term.
func (r *Reads) Sample(other *Reads) {
	other.mutex.Lock()
	defer other.mutex.Unlock()
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for pattern := range other.patterns {
		r.add(pattern)
	}
	for hash := range other.hashes {
		if len(r.hashes) < r.limit {
			r.hashes[hash] = struct{}{}
		}
	}
}

// Conflict reports whether an entry changes anything that was read, and names the thing so that its rivals can queue.
func (r *Reads) Conflict(e *Entry) (cause value.ID, conflict bool) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if e.Bulk {
		return value.None, true
	}
	for _, quads := range [...][]index.Quad{e.Removed, e.Added} {
		for _, q := range quads {
			if r.matches(exactly(q)) {
				return q[index.Subject], true
			}
		}
	}
	for _, terms := range [...][]Term{e.Terms, e.Dropped} {
		for _, term := range terms {
			if _, read := r.hashes[term.Hash]; read || r.anyTerm {
				return value.None, true
			}
		}
	}
	return value.None, false
}

func (r *Reads) matches(q index.Quad) bool {
	for shapes := r.shapes; shapes != 0; shapes &= shapes - 1 {
		shape := bits.TrailingZeros16(shapes)
		var pattern index.Quad
		for place, id := range q {
			if shape>>place&1 != 0 {
				pattern[place] = id
			}
		}
		if _, read := r.patterns[pattern]; read {
			return true
		}
	}
	return false
}

// Encode returns the set as the column reads of rosie.claim: the number of hashes or -1, the hashes, and the patterns.
func (r *Reads) Encode() []int64 {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	words := []int64{-1}
	if !r.anyTerm {
		words[0] = int64(len(r.hashes))
		for hash := range r.hashes {
			words = append(words, int64(hash))
		}
	}
	for q := range r.patterns {
		words = append(words, int64(q[0]), int64(q[1]), int64(q[2]), int64(q[3]))
	}
	return words
}

// Decode adds what Encode gave. Anything malformed counts as everything.
func (r *Reads) Decode(words []int64) {
	if len(words) == 0 || words[0] >= int64(len(words)) {
		r.Everything()
		return
	}
	r.mutex.Lock()
	r.anyTerm = r.anyTerm || words[0] < 0
	r.mutex.Unlock()
	patterns := words[1+max(0, words[0]):]
	for _, hash := range words[1 : len(words)-len(patterns)] {
		r.Term(value.ID(hash))
	}
	for w := patterns; len(w) >= 4; w = w[4:] {
		r.Select(index.Selection{Pattern: index.Quad{value.ID(w[0]), value.ID(w[1]), value.ID(w[2]), value.ID(w[3])}})
	}
}
