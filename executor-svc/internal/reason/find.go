package reason

import (
	"cmp"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// A pattern is a quad with None in the free places of its triple, of which one at least is bound. Its graph is a graph,
// with None for the default one, or anyGraph.
const anyGraph = value.Max

// visitor gets a quad that matches the pattern at some position.
type visitor func(position int, q index.Quad) error

// search is some patterns to be found in one layer, as a table for each way to an index.
type search struct {
	state  state
	reader index.Reader
	tables []*keyTable
	// expected is about how many patterns there will be.
	expected int

	// In bulk, a search goes by families of patterns: those with one predicate, or of one class. Families tells for each
	// whether the layer has any quad of it, and last is that of the latest pattern, in its graph.
	families map[index.Quad]bool
	last     index.Quad
	lastHas  bool
	err      error
}

// route is an order, and how many of its leading places some patterns bind.
type route struct {
	order  index.Order
	length int
}

// keyTable has the patterns of one route, and the position of each.
type keyTable struct {
	route
	patterns  []index.Quad
	positions []int
}

// add notes that the outcome depends on a pattern's matches, and has run look for them.
func (s *search) add(position int, pattern index.Quad) {
	if s.state.effort.narrow--; s.state.effort.narrow >= 0 {
		depend(s.reader, pattern)
	} else if !s.hasFamilyOf(pattern) {
		return
	}
	s.addUnnoted(position, pattern)
}

// hasFamilyOf depends on a pattern's family, and reports whether that may have a quad.
func (s *search) hasFamilyOf(pattern index.Quad) bool {
	family := index.Quad{index.Predicate: pattern[index.Predicate], index.Graph: pattern[index.Graph]}
	if family[index.Predicate] == s.state.typ {
		family[index.Object] = pattern[index.Object]
	}
	if s.families == nil {
		s.families = map[index.Quad]bool{}
	} else if family == s.last {
		return s.lastHas
	}
	depend(s.reader, family)
	s.last, family = family, in(anyGraph, family)
	has, known := s.families[family]
	if !known {
		err := index.Scan(s.state.query.Ctx, s.reader, routeIn(index.POSG, family).span(family), func(index.Quad) bool {
			has = true
			return false
		})
		s.families[family], s.err = has, cmp.Or(s.err, err)
	}
	s.lastHas = has
	return has
}

// addUnnoted is add for a caller that says itself what it depends on.
func (s *search) addUnnoted(position int, pattern index.Quad) {
	way := routeOf(s.reader, pattern)
	at := slices.IndexFunc(s.tables, func(t *keyTable) bool { return t.route == way })
	if at < 0 {
		at, s.tables = len(s.tables), append(s.tables, &keyTable{way, make([]index.Quad, 0, s.expected), make([]int, 0, s.expected)})
	}
	t := s.tables[at]
	t.patterns, t.positions = append(t.patterns, pattern), append(t.positions, position)
}

func depend(reader index.Reader, pattern index.Quad) {
	switch pattern[index.Graph] {
	case anyGraph:
		pattern[index.Graph] = value.None
	case value.None:
		pattern[index.Graph] = index.DefaultGraph
	}
	reader.Depend(index.Selection{Pattern: pattern})
}

func binds(pattern index.Quad, place index.Place) bool {
	if place == index.Graph {
		return pattern[place] != anyGraph
	}
	return pattern[place] != value.None
}

func routeIn(order index.Order, pattern index.Quad) route {
	r := route{order: order}
	for places := order.Places(); r.length < len(places) && binds(pattern, places[r.length]); {
		r.length++
	}
	return r
}

// routeOf goes by the triple, unless the graph narrows the search more, as it does for a key that many small graphs have.
func routeOf(reader index.Reader, pattern index.Quad) route {
	order := index.PSOG
	switch subject, predicate := binds(pattern, index.Subject), binds(pattern, index.Predicate); {
	case subject && !predicate:
		order = index.SPOG
	case !predicate:
		order = index.OPSG
	case !subject && binds(pattern, index.Object):
		order = index.POSG
	}
	byTriple := routeIn(order, pattern)
	if graph := pattern[index.Graph]; byTriple.length == len(pattern) || graph == value.None || graph == anyGraph {
		return byTriple
	}
	if blocks, byGraph := byTriple.blocks(reader, pattern), routeIn(index.GPSO, pattern); blocks > index.FewBlocks && byGraph.blocks(reader, pattern) < blocks {
		return byGraph
	}
	return byTriple
}

func (r route) span(pattern index.Quad) index.Span {
	key := r.order.Key(pattern)
	return index.Prefix(r.order, key[:r.length]...)
}

// blocks returns how many blocks may have a pattern's matches.
func (r route) blocks(reader index.Reader, pattern index.Quad) int {
	return r.span(pattern).Blocks(reader)
}

var placeNames = [4]string{index.Subject: "s", index.Predicate: "p", index.Object: "o", index.Graph: "g"}

// run visits the matches. The visitor may begin other searches.
func (s *search) run(visit visitor) error {
	const fewPatterns, fewBlocks = 4, 4
	for _, t := range s.tables {
		if s.state.effort.steps -= int64(len(t.patterns)); s.state.effort.steps < 0 {
			return errRebuild
		}
		// To make a plan takes longer than a small write's few lookups do.
		find := s.scan
		if len(t.patterns) > fewPatterns || slices.ContainsFunc(t.patterns, func(p index.Quad) bool { return t.blocks(s.reader, p) > fewBlocks }) {
			find = s.join
		}
		err := find(t, func(number int, q index.Quad) error {
			s.state.effort.steps--
			pattern := &t.patterns[number]
			for place, id := range pattern {
				if id != q[place] && binds(*pattern, index.Place(place)) {
					return nil
				}
			}
			return visit(t.positions[number], q)
		})
		if err != nil {
			return err
		}
	}
	return s.err
}

// scan visits the quads that have the key of each pattern of a table, with its number there.
func (s *search) scan(t *keyTable, visit visitor) (err error) {
	for number := 0; number < len(t.patterns) && err == nil; number++ {
		failure := index.Scan(s.state.query.Ctx, s.reader, t.span(t.patterns[number]), func(q index.Quad) bool {
			err = visit(number, q)
			return err == nil
		})
		err = cmp.Or(err, failure)
	}
	return err
}

// join is scan for any number of patterns and matches.
func (s *search) join(t *keyTable, visit visitor) error {
	q, places := s.state.newQuery(index.Untracked(s.reader)), t.order.Places()
	return q.Run(t.plan(q), func(_ *operator.Worker, b *vector.Batch) error {
		for row, number := range b.Columns[0] {
			quad := t.patterns[number]
			for i, place := range places[t.length:] {
				quad[place] = b.Columns[1+i][row]
			}
			if err := visit(int(number), quad); err != nil {
				return err
			}
		}
		return nil
	})
}

// plan returns the join whose rows have the number of a pattern, and the places that follow its key in the order.
func (t *keyTable) plan(q *operator.Query) *operator.Operator {
	number, places := algebra.Vars{"#"}, t.order.Places()
	var names algebra.Vars
	for _, place := range places {
		names = append(names, placeNames[place])
	}
	keys, free := names[:t.length], names[t.length:]
	table := &operator.Table{Variables: number.With(keys...)}
	table.Len = len(t.patterns)
	table.Columns = slices.Collect(slices.Chunk(make([]value.ID, (1+t.length)*table.Len), table.Len))
	for row, pattern := range t.patterns {
		table.Columns[0][row] = value.ID(row)
		for i, place := range places[:t.length] {
			table.Columns[1+i][row] = pattern[place]
		}
	}
	pattern := &operator.Pattern{Variables: placeNames, Graphs: index.Graphs{All: true}, Named: t.order == index.GPSO}
	need := number.With(free...)
	pairing := q.Pairing(table.Variables, q.Lookup(pattern, table.Variables, keys, free, 0), need, operator.PairingOptions{})
	return q.Join(operator.Inner, q.Values(table, table.Variables), pairing, need, operator.Kept)
}
