package log

import (
	"math/bits"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Reads is what a transaction's outcome depends on. Past a limit it keeps wider patterns, so its memory is bounded.
// It is safe for concurrent use.
type Reads struct {
	mutex    sync.Mutex
	limit    int
	patterns map[pattern]struct{}
	// shapes has a bit for each set of bound places that some pattern of a layer has.
	shapes [index.Layers]uint16
	// hashes are those of the terms that were looked up, unless it is any term.
	hashes  map[value.ID]struct{}
	anyTerm bool
	// scope is that of the scoped patterns, if there are any.
	scope index.Scope
}

type pattern struct {
	index.Quad
	layer index.Layer
	// scoped is whether it matches only in the graphs of the scope.
	scoped bool
}

// NewReads returns an empty read set that keeps about limit patterns and terms at most.
func NewReads(limit int) *Reads {
	return &Reads{limit: limit, patterns: map[pattern]struct{}{}, hashes: map[value.ID]struct{}{}}
}

// Len returns the number of its patterns and terms.
func (r *Reads) Len() int {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return len(r.patterns) + len(r.hashes)
}

// Select adds a selection of a layer.
func (r *Reads) Select(layer index.Layer, s index.Selection) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	p := pattern{s.Pattern, layer, s.Scope != nil}
	if _, covered := r.patterns[p]; covered {
		return
	}
	if p.scoped {
		r.scope = s.Scope
	}
	if s.Keys == nil || len(r.patterns)+len(s.Keys) > r.limit {
		r.add(p)
		return
	}
	for _, p.Quad[s.Keyed] = range s.Keys {
		r.add(p)
	}
}

// Quad adds one quad.
func (r *Reads) Quad(layer index.Layer, q index.Quad) {
	r.Select(layer, index.Selection{Pattern: exactly(q)})
}

func exactly(q index.Quad) index.Quad {
	if q[index.Graph] == value.None {
		q[index.Graph] = index.DefaultGraph
	}
	return q
}

func (r *Reads) add(p pattern) {
	if len(r.patterns) >= 2*r.limit {
		p.Quad = index.Quad{}
	} else if len(r.patterns) >= r.limit {
		p.Quad[index.Subject], p.Quad[index.Object] = value.None, value.None
	}
	shape := 0
	for place, id := range p.Quad {
		if id != value.None {
			shape |= 1 << place
		}
	}
	r.patterns[p] = struct{}{}
	r.shapes[p.layer] |= 1 << shape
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
	for layer := range index.Layers {
		r.Select(layer, index.Selection{})
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.anyTerm = true
}

// Sample adds the patterns of another set, for a claim, and as many of its terms as there is room for without standing for any term.
func (r *Reads) Sample(other *Reads) {
	other.mutex.Lock()
	defer other.mutex.Unlock()
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for p := range other.patterns {
		// A claim can't name a scope, and a pattern with no subject, object or graph would hold up everyone outside it.
		wide := p.scoped && p.Quad == index.Quad{index.Predicate: p.Quad[index.Predicate]}
		p.scoped = false
		if !wide || len(other.scope.Graphs()) > r.limit/8 {
			r.add(p)
			continue
		}
		for _, p.Quad[index.Graph] = range other.scope.Graphs() {
			r.add(p)
		}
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
	var names map[value.ID]rdf.Term
	if r.scope != nil {
		names = e.newIRIs()
	}
	for layer := range index.Layers {
		for _, quads := range [...][]index.Quad{e.Deltas[layer].Removed, e.Deltas[layer].Added} {
			for _, q := range quads {
				if r.matches(layer, q, names[q[index.Graph]]) {
					return q[index.Subject], true
				}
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

func (e *Entry) newIRIs() map[value.ID]rdf.Term {
	iris := map[value.ID]rdf.Term{}
	for _, term := range e.Terms {
		if term.Text.Kind() == rdf.KindIRI {
			iris[term.ID] = term.Text
		}
	}
	return iris
}

// HasAny reports whether anything of a layer was read.
func (r *Reads) HasAny(layer index.Layer) bool {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.shapes[layer] != 0
}

// Has reports whether a quad was read.
func (r *Reads) Has(layer index.Layer, q index.Quad) bool { return r.HasIn(layer, q, "") }

// HasIn is Has for a quad whose graph's name is at hand, which tells whether a new graph is in the scope.
func (r *Reads) HasIn(layer index.Layer, q index.Quad, graph rdf.Term) bool {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.matches(layer, q, graph)
}

func (r *Reads) matches(layer index.Layer, q index.Quad, graph rdf.Term) bool {
	return r.hasPattern(layer, exactly(q), false) ||
		r.scope != nil && r.hasPattern(layer, exactly(q), true) && !r.scope.Hides(q[index.Graph], graph)
}

func (r *Reads) hasPattern(layer index.Layer, q index.Quad, scoped bool) bool {
	for shapes := r.shapes[layer]; shapes != 0; shapes &= shapes - 1 {
		shape := bits.TrailingZeros16(shapes)
		p := pattern{layer: layer, scoped: scoped}
		for place, id := range q {
			if shape>>place&1 != 0 {
				p.Quad[place] = id
			}
		}
		if _, read := r.patterns[p]; read {
			return true
		}
	}
	return false
}

// Encode returns the set as the column reads of rosie.claim: the number of hashes or -1, the hashes, and the
// patterns, each followed by its layer.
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
	for p := range r.patterns {
		words = append(words, int64(p.Quad[0]), int64(p.Quad[1]), int64(p.Quad[2]), int64(p.Quad[3]), int64(p.layer))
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
	for w := patterns; len(w) >= 5; w = w[5:] {
		if uint64(w[4]) >= uint64(index.Layers) {
			r.Everything()
			return
		}
		r.Select(index.Layer(w[4]), index.Selection{Pattern: quadOf(w)})
	}
}
