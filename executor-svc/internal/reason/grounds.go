package reason

import (
	"cmp"

	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// grounded returns the source of the types that follow from one asserted quad which has their subject in a place. Without it,
// the loss of one employee would put the type of the firm in doubt, and with that the types of all the others.
func (r *run) grounded(place index.Place) source {
	return func(facts []index.Quad, visit visitor) error {
		if err := r.library.load(facts); err != nil {
			return err
		}
		asserted := r.now.search(index.Asserted, len(facts))
		g := &grounds{run: r, reader: asserted.reader, place: place, visit: visit, open: map[index.Quad]int{}, wanted: map[index.Quad]int{}}
		var hubs []index.Quad
		for i, fact := range facts {
			if _, known := g.open[fact]; known || fact[index.Predicate] != r.now.typ || fact[index.Graph] == shared {
				continue
			}
			pattern := g.patternOf(fact)
			g.open[fact] = i
			switch g.wanted[pattern]++; {
			case g.wanted[pattern] > 1:
			case routeOf(g.reader, pattern).blocks(g.reader, pattern) > index.FewBlocks:
				hubs = append(hubs, pattern)
			default:
				asserted.addUnnoted(i, pattern)
			}
		}
		done := new(operator.StopError)
		last, lastPredicate := -1, value.None
		err := done.Swallow(asserted.run(func(i int, q index.Quad) error {
			if i == last && q[index.Predicate] == lastPredicate && g.standsForItsProperty(q) {
				return nil
			}
			last, lastPredicate = i, q[index.Predicate]
			if err := g.take(q); err != nil || len(g.open) > 0 {
				return err
			}
			return done
		}))
		for i := 0; i < len(hubs) && err == nil; i++ {
			err = g.sample(hubs[i])
		}
		return err
	}
}

// grounds is a search for the asserted quads from which some types follow.
type grounds struct {
	*run
	reader index.Reader
	place  index.Place
	visit  visitor
	// open has the position of each type that has no such quad yet, and wanted counts those types by their patterns.
	open, wanted map[index.Quad]int
}

// patternOf returns the pattern of the quads from which a type may follow.
func (g *grounds) patternOf(fact index.Quad) index.Quad {
	pattern := index.Quad{index.Graph: fact[index.Graph]}
	pattern[g.place] = fact[index.Subject]
	return pattern
}

// standsForItsProperty reports whether a quad tells as much as all matches of its pattern with the same predicate.
func (g *grounds) standsForItsProperty(q index.Quad) bool {
	return q[index.Predicate] != g.now.typ || g.place == index.Object
}

// take visits the open types that follow from a quad.
func (g *grounds) take(q index.Quad) error {
	for fact := range consequences(q, g.library.shared, g.library.of(q[index.Graph])) {
		position, wanted := g.open[fact]
		if !wanted {
			continue
		}
		delete(g.open, fact)
		g.wanted[g.patternOf(fact)]--
		depend(g.reader, q)
		if err := g.visit(position, fact); err != nil {
			return err
		}
	}
	return nil
}

// sample takes one quad of each property of a pattern with many matches, and skips the others.
func (g *grounds) sample(pattern index.Quad) (err error) {
	rest := routeOf(g.reader, pattern).span(pattern)
	for more := true; more && err == nil && g.wanted[pattern] > 0; {
		more = false
		failure := index.Scan(g.ctx, g.reader, rest, func(q index.Quad) bool {
			if q[g.place] != pattern[g.place] || q[index.Graph] != pattern[index.Graph] {
				return true
			}
			// The predicate is second in each order that such a pattern takes.
			rest.Low[1], more, err = q[index.Predicate]+1, g.standsForItsProperty(q), g.take(q)
			return !more && err == nil
		})
		err = cmp.Or(err, failure)
	}
	return err
}
