package plan

import (
	"cmp"
	"slices"

	"github.com/rosie-sparql/rosie/services/cost"
)

// search finds cheap orders for one sequence, and holds what has been measured of it.
type search struct {
	*adaptive
	*sequence
	// wanted, if not 0, is how many solutions are needed.
	wanted float64
	top    top
	// sizes has what was measured of sets of items, by their key.
	sizes map[uint64]measured
	// fanOuts has what was measured of items, after whatever other items.
	fanOuts map[approach]ratio
	// spent is the cost of the probes so far.
	spent float64
}

// measured is the size of the result of a set of items.
type measured struct {
	rows     float64
	distinct map[string]float64
	// trusted is whether enough rows were seen to rely on it.
	trusted bool
}

// approach is an item, and a bit for each of its variables that is bound before it.
type approach struct {
	item  int
	bound uint64
}

// ratio is the rows that went into an item and came out, and the most distinct terms that it gave a new variable, or 0.
type ratio struct{ in, out, distinct float64 }

func (a *adaptive) newSearch(s *sequence, wanted uint64) *search {
	return &search{adaptive: a, sequence: s, wanted: float64(wanted)}
}

// numbersOf returns the numbers of the variables that an item reads.
func (a *adaptive) numbersOf(it *item) []int {
	for _, name := range it.reads[len(it.numbers):] {
		it.numbers = append(it.numbers, a.numbers[name])
	}
	return it.numbers
}

func (x *search) approachOf(it *item, s *state) approach {
	key := approach{item: it.index}
	for i, number := range x.numbersOf(it) {
		if s.vars[number].distinct > 0 {
			key.bound |= 1 << (i % 64)
		}
	}
	return key
}

// move is an item that could follow a state.
type move struct {
	from   *state
	item   *item
	effect effect
	rows   float64
}

// evaluate returns what is expected of an item: what was measured if anything was, or else what the statistics say.
func (x *search) evaluate(s *state, it *item) move {
	e := x.effectOf(it, s)
	rows := s.rows * e.fanOut
	if x.sizes != nil {
		if size, ok := x.sizes[s.key^itemKey(it)]; ok {
			rows = size.rows
		} else if r, ok := x.fanOuts[x.approachOf(it, s)]; ok {
			rows = s.rows * r.out / r.in
		}
		if it.kind == and {
			// The rows that the statistics missed have to be read and handled too.
			extra := rows - s.rows*e.fanOut
			read := max(0, extra) * min(1, x.combinations(it.reads, s)/max(s.rows, minRows))
			e.cost, e.fetched = max(e.cost/2, e.cost+extra*s.rowCost()+read*cost.Scan), e.fetched+read
		}
	}
	return move{s, it, e, min(huge, max(rows, minRows))}
}

func (x *search) make(m move) *state {
	s := x.after(m.from, m.item, m.effect, m.rows)
	if x.sizes == nil {
		return s
	}
	if size, ok := x.sizes[s.key]; !ok {
		for _, name := range m.item.adds.Certain {
			if number, seen := x.numbers[name], x.fanOuts[x.approachOf(m.item, m.from)].distinct; seen > 0 && m.from.vars[number].distinct == 0 {
				s.vars[number].distinct = min(s.vars[number].distinct, seen)
			}
		}
	} else {
		s.trusted = size.trusted
		for name, count := range size.distinct {
			v := &s.vars[x.numbers[name]]
			v.distinct = min(v.distinct, max(minRows, count))
		}
	}
	return s
}

// follow returns the state after some items in order.
func (x *search) follow(s *state, order []*item) *state {
	for _, it := range order {
		s = x.make(x.evaluate(s, it))
	}
	return s
}

// path returns the states after start, up to s.
func (s *state) path(start *state) []*state {
	var states []*state
	for ; s != start && s.last != nil; s = s.before {
		states = append(states, s)
	}
	slices.Reverse(states)
	return states
}

func itemsOn(path []*state) []*item {
	items := make([]*item, len(path))
	for i, s := range path {
		items[i] = s.last
	}
	return items
}

// choices returns the items worth trying next: those of the first class that has any ready.
func (x *search) choices(s *state) []*item {
	const (
		cheapFilter = iota
		narrowing
		widening
		crossProduct
		rest
	)
	begun := s.last != nil || slices.Contains(s.placed, true)
	seeded := begun || slices.ContainsFunc(s.vars, func(v variable) bool { return v.distinct > 0 })
	certain := func(name string) bool { return s.vars[x.numbers[name]].certain }
	bound := func(number int) bool { return s.vars[number].distinct > 0 }
	var chosen []*item
	best := rest
	for _, it := range x.items {
		if !it.ready(s.placed, certain) {
			continue
		}
		class := rest
		switch connected := !seeded || slices.ContainsFunc(x.numbersOf(it), bound) || x.keyFor(it, s) != nil; {
		case it.kind == and && connected:
			class = narrowing
		case it.kind == and && !x.awaitsKey(it, s):
			class = crossProduct
		case !begun, it.kind == and:
		case it.kind == filter && !it.hasExists():
			class = cheapFilter
		case it.kind == filter, it.kind == minus, it.kind == bind && x.awaited(it, s):
			class = narrowing
		case connected:
			class = widening
		}
		if class < best {
			best, chosen = class, chosen[:0]
		}
		// Only joins are worth trying in several orders.
		if class == best && (len(chosen) == 0 || class == narrowing || class == crossProduct) {
			chosen = append(chosen, it)
		}
	}
	return chosen
}

// awaitsKey reports whether a join that shares no variable with a prefix would once a BIND is made.
func (x *search) awaitsKey(it *item, s *state) bool {
	return slices.ContainsFunc(x.items, func(other *item) bool {
		return other.kind == bind && !s.placed[other.index] && it.reads.Has(other.variable)
	})
}

// awaited reports whether a join or a filter that is still to come reads what a BIND assigns.
func (x *search) awaited(assignment *item, s *state) bool {
	return slices.ContainsFunc(x.items, func(it *item) bool {
		return !s.placed[it.index] && (it.kind == and || it.kind == filter) && it.reads.Has(assignment.variable)
	})
}

// begin returns a seed as the state before any item.
func (x *search) begin(seed *state) *state {
	return &state{rows: seed.rows, upper: seed.upper, vars: seed.vars, placed: make([]bool, len(x.items))}
}

// best returns the end of the cheapest order found, from a seed.
func (x *search) best(seed *state) *state { return x.bestFrom(x.begin(seed)) }

// longSequence is the number of items past which the search is greedy, and is repeated only after a surprise.
const longSequence = 24

// Further first moves are tried while the search, at moveCost microseconds a move, has taken less than searchShare of
// the best order so far.
const moveCost, searchShare = 0.7, 0.25

// bestFrom returns the end of the cheapest way found to finish a prefix. Each first move gets a beam of its own:
// in a shared one, a start that pays up front would be crowded out by those that put the cost off.
func (x *search) bestFrom(start *state) *state {
	firsts := x.moves([]*state{start})
	if len(firsts) == 0 {
		return start
	}
	starts, width := 16, 4
	if n := len(x.items); n > 150 {
		starts, width = 1, 1
	} else if n > longSequence {
		starts, width = 3, 1
	}
	var best *state
	effort := 0.0
	for i, first := range firsts[:min(starts, len(firsts))] {
		if i >= 2 && effort > searchShare*(best.cost-start.cost) && !x.stopsEarly(first.item) {
			continue
		}
		for beam := []*state{x.make(first)}; len(beam) > 0; {
			moves := x.moves(beam)
			effort += moveCost * float64(len(moves))
			if len(moves) == 0 {
				for _, s := range beam {
					if best == nil || x.price(s) < x.price(best) {
						best = s
					}
				}
			}
			beam = beam[:0:0]
			for _, m := range moves {
				key := m.from.key ^ itemKey(m.item)
				hopeless := best != nil && !x.stopsEarly(first.item) && m.from.cost+m.effect.cost >= best.cost
				if len(beam) < width && !hopeless && !slices.ContainsFunc(beam, func(s *state) bool { return s.key == key }) {
					beam = append(beam, x.make(m))
				}
			}
		}
	}
	return best
}

// stopsEarly reports whether a top-k can cut the scan short, if an item comes first.
func (x *search) stopsEarly(it *item) bool {
	const object = 2
	return x.top.variable != "" && it.node.GetTriple().GetObject().GetVariable() == x.top.variable && place(x.figures(it.node), object).GetRanked()
}

// price returns the cost by which whole orders are compared. Under a plain LIMIT all stop equally early. A top-k is not
// trusted to save all that it should, since the rows that pass may lie at the far end.
func (x *search) price(end *state) float64 {
	if x.top.variable == "" {
		return end.cost
	}
	return end.cost * max(x.share(end), 0.02)
}

// laterCost is about what a row costs in the next join.
const laterCost = 0.03

// moves returns the moves from some states, the most promising first: each row that a move leaves will cost more.
func (x *search) moves(states []*state) []move {
	moves := make([]move, 0, 16)
	for _, s := range states {
		for _, it := range x.choices(s) {
			moves = append(moves, x.evaluate(s, it))
		}
	}
	promise := func(m move) float64 { return m.from.cost + m.effect.cost + m.rows*laterCost }
	order := func(a, b move) int { return cmp.Compare(promise(a), promise(b)) }
	if len(moves) > 0 && len(x.items) > longSequence && states[0].last != nil {
		return []move{slices.MinFunc(moves, order)}
	}
	slices.SortStableFunc(moves, order)
	return moves
}
