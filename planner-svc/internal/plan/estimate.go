package plan

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/cost"
)

// state is what is expected of a prefix of a sequence.
type state struct {
	rows float64
	// upper bounds the rows, as far as the statistics have seen the commonest terms.
	upper float64
	// cost is the cost of computing them.
	cost float64
	// vars is by the number of the variable.
	vars []variable
	// trusted is whether rows was measured.
	trusted bool
	// sorted is the number of the variable by which the rows come, 0 for none, or eitherOrder.
	sorted int
	// width counts the variables that are bound.
	width int
	// keyed is whether the last join had an equality for its key.
	keyed bool

	// placed marks the sequence's items that are in the prefix, and key identifies that set.
	placed []bool
	key    uint64
	// last is the item that made this state of the one before.
	last   *item
	before *state
}

// eitherOrder is how a scan is sorted until the next join has said by what.
const eitherOrder = -1

// rowCost returns the cost of making a row of the state that follows s.
func (s *state) rowCost() float64 { return cost.Row * (1 + float64(min(s.width, 8))/4) }

// variable is what is expected of one variable in a prefix.
type variable struct {
	// distinct is the number of its terms, or 0 if it is unbound. Domain is the size of the set that they are drawn from.
	distinct, domain float64
	// star has a bit for each of the first 64 patterns that has it for a subject and is in the prefix.
	star    uint64
	certain bool
	// source is the pattern that bound it, and skew how much more often its terms come there than those of an even spread.
	source *algebrav1.Triple
	skew   float64
}

// effect is what an item does to a prefix.
type effect struct {
	// fanOut is the rows that come out for each that goes in, and maxFanOut the most that can.
	fanOut, maxFanOut float64
	// fetched is the rows read from the store.
	fetched float64
	cost    float64
	// independent is whether its operand is cheapest evaluated without regard to the prefix.
	independent bool
	// key is the number of the variable by which a pattern is looked up, and keyed whether an equality is the key instead.
	key   int
	keyed bool
}

// effectOf returns what an item would do, by the statistics.
func (a *adaptive) effectOf(it *item, s *state) effect {
	var e effect
	switch it.kind {
	case and:
		if key := a.keyFor(it, s); key != nil {
			return a.equalityEffect(it.node, key, s)
		}
		return a.joinEffect(it.node, s)
	case opt:
		e = a.joinEffect(it.node, s)
		e.fanOut, e.maxFanOut = max(1, e.fanOut), max(1, e.maxFanOut)
		return e
	case lateral:
		seed := a.seedOf(a.boundAmong(it.reads, s), s)
		each := a.outcomeOf(it.node, a.boundAmong(it.reads, s), seed)
		e = effect{fanOut: each.rows / max(seed.rows, 1e-9), maxFanOut: each.upper, fetched: each.rows}
		if limit := it.node.GetSlice(); limit != nil && limit.Limit != nil {
			// The limit is for each key, and not for all as the outcome has it.
			e.fanOut, e.maxFanOut = float64(limit.GetLimit()), float64(limit.GetLimit())
		}
		e.cost = each.cost + seed.rows*cost.Operator + s.rows*(cost.Hash+e.fanOut*s.rowCost())
		return e
	case minus:
		e = a.semiJoinEffect(it.node, s)
		e.fanOut = 0.5
		return e
	}
	e = effect{fanOut: 1, maxFanOut: 1, cost: cost.Operator + s.rows*(cost.Kernel+s.rowCost())}
	_, _, equality := algebra.Equality(it.expression)
	switch restricted := len(it.reads) == 1 && a.restricted.Has(it.reads[0]); {
	case it.kind == filter && (restricted || equality && s.keyed):
		// The pattern's own count, or the join, has allowed for it.
	case it.kind == filter:
		e.fanOut, e.cost = filterSelectivity, e.cost+a.combinations(it.reads, s)*cost.Evaluate/2
	default:
		e.cost += a.combinations(it.reads, s) * cost.Evaluate
	}
	for _, pattern := range algebra.ExistsPatterns(it.expression) {
		e.cost += a.semiJoinEffect(pattern, s).cost
	}
	return e
}

// keyFor returns the equality by which an item can be joined to a prefix with which it shares no variable, or nil.
func (a *adaptive) keyFor(it *item, s *state) *valueKey {
	for i, key := range it.keys {
		if !s.placed[key.filter.index] && len(a.boundAmong(key.other, s)) == len(key.other) && len(a.boundAmong(it.reads, s)) == 0 {
			return &it.keys[i]
		}
	}
	return nil
}

// equalityEffect estimates a join through a table of values. A probe costs less than a row of the table, since it may
// turn out to be a seek by id.
func (a *adaptive) equalityEffect(n *algebrav1.Node, key *valueKey, s *state) effect {
	e := a.joinEffect(n, a.unit())
	e.keyed, e.independent = true, true
	e.fanOut /= max(1, a.combinations(key.other, s), a.domainOf(n, key.own[0], e))
	e.cost += math.Sqrt(s.rows*e.fetched)*cost.Evaluate + s.rows*(cost.Evaluate+e.fanOut*s.rowCost())
	return e
}

// combinations returns the expected number of distinct tuples of the bound variables among vars.
func (a *adaptive) combinations(vars algebra.Vars, s *state) float64 {
	product := 1.0
	for _, name := range vars {
		product *= max(1, s.vars[a.numbers[name]].distinct)
	}
	return min(s.rows, product)
}

func (a *adaptive) joinEffect(n *algebrav1.Node, s *state) effect {
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		return a.patternEffect(n, s)
	case *algebrav1.Node_Path:
		return a.pathEffect(n, s)
	case *algebrav1.Node_Table:
		rows := float64(op.Table.GetRows())
		e := effect{fanOut: rows, maxFanOut: rows, fetched: rows}
		for _, name := range op.Table.GetVariables() {
			if v := s.vars[a.numbers[name]]; v.distinct > 0 {
				e.fanOut /= max(1, v.domain, a.distinctIn(op.Table, name))
			}
		}
		e.cost = cost.Operator + rows*cost.Hash + s.rows*(1+e.fanOut)*s.rowCost()
		return e
	case *algebrav1.Node_Service, nil:
		if len(a.boundAmong(algebra.ScopeOf(n).Possible, s)) > 0 {
			return effect{fanOut: 1, maxFanOut: remoteRows, cost: remoteRows + 100*s.rows}
		}
		return effect{fanOut: remoteRows, maxFanOut: remoteRows, cost: 100 * remoteRows}
	}
	return a.operandEffect(n, s)
}

// patternEffect estimates a join with a triple pattern by containment: the terms of the side with fewer distinct ones are
// taken to be among those of the other.
func (a *adaptive) patternEffect(n *algebrav1.Node, s *state) effect {
	figures, numbers := a.figures(n), a.places[n.GetPattern()]
	rows := figures.GetRows()
	e := effect{fanOut: rows, maxFanOut: rows, fetched: rows}
	free := 0
	for i, number := range numbers {
		if number == 0 {
			continue
		}
		v, p := s.vars[number], place(figures, i)
		if v.distinct == 0 {
			free++
			continue
		}
		share := 1 / max(1, p.GetDistinct(), v.domain)
		if i == 0 && v.star != 0 {
			// Subjects that have one predicate tend to have the others that a query asks for.
			share = math.Sqrt(share / max(1, p.GetDistinct(), v.distinct))
		}
		e.fanOut, e.maxFanOut = e.fanOut*share*hubFactor(v, n.GetTriple(), skewOf(figures, i)), min(e.maxFanOut, p.GetMaxDegree())
		e.fetched, e.key = min(e.fetched, v.distinct*rows*share), cmp.Or(e.key, number)
	}
	if free == 0 {
		e.maxFanOut = min(e.maxFanOut, 1)
	}
	if twin := a.parallelTo(numbers, s); twin != nil {
		// Two predicates between the same two terms are seldom independent: one is often the inverse or a kind of the other.
		e.fanOut = max(e.fanOut, min(1, rows/max(1, twin.GetRows()))/2)
	}
	e.fanOut = min(e.fanOut, e.maxFanOut)
	e.cost = cost.Operator + rows*cost.Scan
	if e.key != 0 {
		sorted := s.sorted == e.key || s.sorted == eitherOrder
		seeks := cost.Operator + cost.Seek(s.rows, max(rows, figures.GetUnfilteredRows()), sorted) + e.fetched*cost.Scan
		e.cost = min(seeks, cost.Table(s.rows, rows)) + s.rows*cost.Row
	}
	e.cost += s.rows * e.fanOut * s.rowCost()
	return e
}

func skewOf(figures *plannerv1.PatternStatistics, i int) float64 {
	return max(1, place(figures, i).GetPopularity()*place(figures, i).GetDistinct()/max(1, figures.GetRows()))
}

// hubFactor returns how many more rows a join gives than it would if terms were spread evenly. The hubs of one predicate
// meet themselves, and those of two are often the same terms too.
func hubFactor(v variable, t *algebrav1.Triple, skew float64) float64 {
	both := min(skew, max(1, v.skew))
	if v.source != nil && v.source.GetPredicate().GetTerm() == t.GetPredicate().GetTerm() {
		return both
	}
	return math.Sqrt(both)
}

// pathEffect estimates a join with a closure, which is taken to go a few steps, and may reach everything.
func (a *adaptive) pathEffect(n *algebrav1.Node, s *state) effect {
	const steps, fewStarts = 4, 4
	e := a.patternEffect(n, s)
	e.fanOut, e.fetched, e.maxFanOut = 1+steps*e.fanOut, steps*e.fetched, max(1, a.statistics.GetQuads())
	e.cost = steps * (e.cost + e.fetched*cost.Hash)
	// One search from a term reads each link once at most. Many from the other end may each read them all.
	slots := algebra.Slots(n)
	if e.key != 0 && (slots[0].GetTerm() != "" || slots[2].GetTerm() != "") {
		e.fanOut, e.independent = filterSelectivity, s.vars[e.key].distinct > fewStarts
	}
	return e
}

// parallelTo returns the statistics of a pattern in a prefix that links the same two variables as another, if any does.
func (a *adaptive) parallelTo(places [4]int, s *state) *plannerv1.PatternStatistics {
	from, to := places[0], places[2]
	if from == 0 || to == 0 || s.vars[from].distinct == 0 || s.vars[to].distinct == 0 {
		return nil
	}
	for stars := s.vars[from].star | s.vars[to].star; stars != 0; stars &= stars - 1 {
		i := bits.TrailingZeros64(stars)
		if other := a.places[uint32(i+1)]; other[0] == from && other[2] == to || other[0] == to && other[2] == from {
			return a.statistics.GetPatterns()[i]
		}
	}
	return nil
}

func patternBit(pattern uint32) uint64 { return 1 << (pattern - 1) }

func (a *adaptive) boundAmong(vars algebra.Vars, s *state) algebra.Vars {
	return slices.DeleteFunc(slices.Clone(vars), func(name string) bool { return s.vars[a.numbers[name]].distinct == 0 })
}

// seedOf returns the state from which an operand starts: the distinct tuples of the variables that it shares.
func (a *adaptive) seedOf(shared algebra.Vars, s *state) *state {
	seed := a.unit()
	for _, name := range shared {
		v := s.vars[a.numbers[name]]
		v.certain = false // The operand can't rely on what is outside it.
		seed.vars[a.numbers[name]] = v
	}
	if len(shared) > 0 {
		seed.rows, seed.upper, seed.width = a.combinations(shared, s), s.upper, len(shared)
	}
	return seed
}

// operandKey identifies the cases in which an operand is expected to behave alike.
type operandKey struct {
	node   *algebrav1.Node
	shared string
	// magnitude is the order of magnitude of the number of tuples.
	magnitude int
}

// operandEffect estimates a join with anything but a pattern, by ordering it for the prefix and without it.
func (a *adaptive) operandEffect(n *algebrav1.Node, s *state) effect {
	shared := a.boundAmong(algebra.ScopeOf(n).Possible, s)
	seed := a.seedOf(shared, s)
	alone := a.outcomeOf(n, nil, a.unit())
	e := effect{fanOut: alone.rows, maxFanOut: alone.upper, fetched: alone.rows, cost: alone.cost, independent: true}
	if len(shared) > 0 {
		seeded := a.outcomeOf(n, shared, seed)
		e.fanOut, e.maxFanOut = seeded.rows/max(seed.rows, 1e-9), min(alone.upper, seeded.upper/max(1, seed.upper))
		// A batch does not know the keys of those before it, so a key that is common is evaluated for many.
		const batch = 4096
		again := max(1, min(s.rows/batch, s.rows/max(1, seed.rows)))
		if seeded.cost*again <= alone.cost+alone.rows*cost.Hash && algebra.Repeatable(n) {
			e.fetched, e.cost, e.independent = seeded.rows, seeded.cost*again, false
		}
		if distinct := n.GetDistinct(); distinct != nil && len(shared) == len(algebra.ScopeOf(n).Possible) {
			e.fanOut, e.maxFanOut = min(e.fanOut, 1), 1
		}
	}
	e.cost += (e.fetched+s.rows)*cost.Hash/2 + s.rows*e.fanOut*s.rowCost()
	return e
}

// semiJoinEffect estimates finding out which rows have a match, for which no pairs are made.
func (a *adaptive) semiJoinEffect(n *algebrav1.Node, s *state) effect {
	e := a.joinEffect(n, s)
	e.cost, e.maxFanOut = max(cost.Operator, e.cost-s.rows*e.fanOut*s.rowCost()), 1
	return e
}

// outcomeOf returns the rows and the cost of a node's best plan from a seed.
func (a *adaptive) outcomeOf(n *algebrav1.Node, shared algebra.Vars, seed *state) *state {
	key := operandKey{node: n, magnitude: int(math.Log2(1 + seed.rows))}
	for _, name := range shared {
		key.shared += name + " "
	}
	if known, ok := a.outcomes[key]; ok {
		return &state{rows: known.rows * seed.rows, upper: min(huge, known.upper*seed.upper), cost: known.cost}
	}
	out := &state{}
	switch {
	case isSequence(n):
		out = a.newSearch(a.sequenceOf(n), 0).best(seed)
	case n.GetUnion() != nil:
		for _, input := range algebra.Inputs(n) {
			branch := a.outcomeOf(input, shared, seed)
			out.rows, out.upper, out.cost = out.rows+branch.rows, out.upper+branch.upper, out.cost+branch.cost
		}
	case isPattern(n):
		e := a.joinEffect(n, seed)
		out.rows, out.upper, out.cost = seed.rows*e.fanOut, seed.upper*e.maxFanOut, e.cost
	default:
		input := a.outcomeOf(algebra.Inputs(n)[0], shared, seed)
		size := limited(n, bounds{0, input.rows, input.upper})
		out.rows, out.upper, out.cost = size.estimate, size.upper, input.cost
		if n.GetGroup() != nil || n.GetDistinct() != nil {
			out.cost += input.rows * cost.Hash
		}
		if keys := n.GetGroup().GetKeys(); len(keys) > 0 && input.vars != nil {
			out.rows = a.combinations(keys, input)
		}
	}
	a.outcomes[key] = &state{rows: out.rows / max(seed.rows, 1e-9), upper: out.upper / max(seed.upper, 1), cost: out.cost}
	return out
}

// after returns the state after an item, given its effect and the number of rows that it leaves.
func (a *adaptive) after(s *state, it *item, e effect, rows float64) *state {
	next := &state{
		rows: rows, upper: max(rows, min(huge, s.upper*e.maxFanOut)), cost: s.cost + e.cost,
		vars: slices.Clone(s.vars), placed: slices.Clone(s.placed), key: s.key ^ itemKey(it), last: it, before: s,
	}
	next.placed[it.index], next.sorted, next.width, next.keyed = true, s.sorted, s.width, e.keyed || s.keyed && it.kind == filter
	if s.last == nil && s.width == 0 && it.node.GetTriple() != nil {
		next.sorted = eitherOrder
	} else if s.sorted == eitherOrder && it.node != nil {
		next.sorted = e.key
	}
	kept := min(1, rows/max(s.rows, 1e-9))
	for i := range next.vars {
		if v := &next.vars[i]; v.distinct > 0 && kept < 1 {
			// A term stays if any of its rows does.
			v.distinct = max(minRows, min(rows, v.distinct*(1-math.Pow(1-kept, s.rows/v.distinct))))
		}
	}
	for _, name := range it.adds.Possible {
		v, domain := &next.vars[a.numbers[name]], a.domainOf(it.node, name, e)
		if v.distinct == 0 {
			next.width++
			v.distinct, v.domain = max(minRows, min(rows, e.fetched, domain)), domain
			if it.kind == bind {
				v.distinct = max(minRows, min(rows, a.combinations(it.reads, s)))
			}
			if places, t := a.places[it.node.GetPattern()], it.node.GetTriple(); t != nil {
				v.source, v.skew = t, skewOf(a.figures(it.node), slices.Index(places[:], a.numbers[name]))
			}
		} else if it.kind == and {
			v.domain = min(v.domain, domain)
			v.distinct = max(minRows, min(v.distinct, v.domain))
		}
		v.certain = v.certain || it.adds.Certain.Has(name)
	}
	if t := it.node.GetTriple(); t != nil && it.kind == and && it.node.GetPattern() <= 64 {
		next.vars[a.places[it.node.GetPattern()][0]].star |= patternBit(it.node.GetPattern())
	}
	return next
}

// minRows keeps an estimate from being zero, after which all orders would look alike.
const minRows = 0.01

// domainOf returns how many terms an operand draws a variable from.
func (a *adaptive) domainOf(n *algebrav1.Node, name string, e effect) float64 {
	if t := n.GetTable(); t != nil {
		return max(1, a.distinctIn(t, name))
	}
	if n.GetPattern() != 0 {
		numbers := a.places[n.GetPattern()]
		if at := slices.Index(numbers[:], a.numbers[name]); at >= 0 {
			return max(1, place(a.figures(n), at).GetDistinct())
		}
	}
	return max(1, e.fetched)
}

// itemKey returns well-mixed bits for an item, so that their exclusive or identifies a set of items.
func itemKey(it *item) uint64 {
	key := uint64(it.index+1) * 0x9E3779B97F4A7C15
	key = (key ^ key>>30) * 0xBF58476D1CE4E5B9
	return key ^ key>>27
}
