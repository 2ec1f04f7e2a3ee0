package plan

import (
	"math"
	"math/bits"
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// What the executor's work costs, in microseconds.
const (
	// statementCost is that of a round trip to PostgreSQL.
	statementCost = 80
	// probeCost is that of an index probe in a nested loop, and keyCost that for one of a sorted list of keys, which
	// often lie in runs.
	probeCost = 1.8
	keyCost   = 1.3
	// fetchCost is that of delivering a row, and hashCost that of handling one in the executor.
	fetchCost = 0.1
	hashCost  = 0.018
	// blockCost is that of fetching a block of so many quads, seekCost that of finding one, skipCost that of passing one
	// over, and pickCost that of taking a row from one.
	blockCost, blockRows         = 2.2, 400
	seekCost, skipCost, pickCost = 3.5, 0.3, 0.004
	// evaluationCost is that of evaluating an expression.
	evaluationCost = 0.3
)

// state is what is expected of a prefix of a sequence.
type state struct {
	rows float64
	// upper is a true bound on the rows, as long as the statistics are fresh.
	upper float64
	// high is the rows to be ready for: as if no item dropped any, and the terms were among the more frequent.
	high float64
	// cost is that of computing them.
	cost float64
	// vars is by the number of the variable.
	vars []variable
	// trusted is whether rows was measured.
	trusted bool

	// placed marks the sequence's items that are in the prefix, and key identifies that set.
	placed []bool
	key    uint64
	// last is the item that made this state of the one before.
	last   *item
	before *state
}

// variable is what is expected of one variable in a prefix.
type variable struct {
	// distinct is the number of its terms, or 0 if it is unbound. They are drawn from so many as domain says.
	distinct, domain float64
	// star has a bit for each of the first 64 patterns that has it for a subject and is in the prefix.
	star    uint64
	certain bool
}

// effect is what an item does to a prefix.
type effect struct {
	// fanOut is the rows that come out for each that goes in, and maxFanOut the most that can.
	fanOut, maxFanOut float64
	// fetched is the rows read from the store.
	fetched float64
	cost    float64
	// probe is whether it is cheapest as a nested loop in PostgreSQL.
	probe bool
	// independent is whether its operand is cheapest evaluated without regard to the prefix.
	independent bool
}

// highFanOut is what an effect does to a state's high.
func (e effect) highFanOut() float64 { return math.Sqrt(max(1, e.fanOut) * max(1, e.maxFanOut)) }

// maxProbed is the most rows for which a nested loop is risked. A hash join copes with any number.
const maxProbed = 20_000

// effectOf returns what an item would do, by the statistics.
func (a *adaptive) effectOf(it *item, s *state) effect {
	var e effect
	switch it.kind {
	case and:
		return a.joinEffect(it.node, s)
	case opt:
		e = a.joinEffect(it.node, s)
		e.fanOut, e.maxFanOut = max(1, e.fanOut), max(1, e.maxFanOut)
		return e
	case minus:
		e = a.semiJoinEffect(it.node, s)
		e.fanOut = 0.5
		return e
	}
	e = effect{fanOut: 1, maxFanOut: 1, cost: a.combinations(it.reads, s)*evaluationCost + s.rows*hashCost}
	if it.kind == filter {
		e.fanOut = filterSelectivity
	}
	for _, pattern := range algebra.ExistsPatterns(it.expression) {
		e.cost += a.semiJoinEffect(pattern, s).cost
	}
	return e
}

// combinations returns the expected number of distinct tuples of those of some variables that are bound.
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
		// A closure is taken to go a few steps, and may reach everything.
		const steps = 4
		e := a.patternEffect(n, s)
		e.fanOut, e.fetched, e.maxFanOut = 1+steps*e.fanOut, steps*e.fetched, max(1, a.statistics.GetQuads())
		e.cost, e.probe = steps*(e.cost+statementCost), false
		return e
	case *algebrav1.Node_Table:
		rows := float64(op.Table.GetRows())
		e := effect{fanOut: rows, maxFanOut: rows, fetched: rows}
		for _, name := range op.Table.GetVariables() {
			if v := s.vars[a.numbers[name]]; v.distinct > 0 {
				e.fanOut /= max(1, v.domain, a.distinctIn(op.Table, name))
			}
		}
		e.cost = (rows + s.rows*(1+e.fanOut)) * hashCost
		return e
	case *algebrav1.Node_Range:
		rows := a.ranges[op.Range]
		return effect{fanOut: rows, maxFanOut: a.statistics.GetQuads(), fetched: rows, cost: statementCost + rows*3*fetchCost}
	case *algebrav1.Node_Service, nil:
		if len(a.boundAmong(algebra.ScopeOf(n).Possible, s)) > 0 {
			return effect{fanOut: 1, maxFanOut: remoteRows, cost: remoteRows + 100*s.rows}
		}
		return effect{fanOut: remoteRows, maxFanOut: remoteRows, cost: 100 * remoteRows}
	}
	return a.operandEffect(n, s)
}

// patternEffect estimates a join with a triple pattern by containment: the fewer distinct terms are among the more.
func (a *adaptive) patternEffect(n *algebrav1.Node, s *state) effect {
	figures, numbers := a.figures(n), a.places[n.GetPattern()]
	rows := figures.GetRows()
	e := effect{fanOut: rows, maxFanOut: figures.GetMaxRows(), fetched: rows}
	// inBlocks is the cost of some of the rows, which lie in so many places.
	inBlocks := func(matches, places float64) float64 {
		if !figures.GetInBlocks() {
			return huge
		}
		blocks := rows / blockRows
		return statementCost/3 + min(blocks*skipCost, places*seekCost) + min(blocks, places+matches/blockRows)*blockCost + matches*pickCost
	}
	fetch, bound, free := min(rows*fetchCost, inBlocks(rows, 1)), 0, 0
	for i, number := range numbers {
		if number == 0 {
			continue
		}
		v, p := s.vars[number], place(figures, i)
		if v.distinct == 0 {
			free++
			continue
		}
		bound++
		share := 1 / max(1, p.GetDistinct(), v.domain)
		if degree, known := a.starDegree(v.star, n.GetPattern()); i == 0 && known {
			share = degree / max(1, rows)
		}
		e.fanOut, e.maxFanOut = e.fanOut*share, min(e.maxFanOut, p.GetMaxDegree())
		matches := min(rows, v.distinct*rows*share)
		fetch = min(fetch, v.distinct*keyCost+matches*fetchCost, inBlocks(matches, v.distinct))
		e.fetched = min(e.fetched, matches)
	}
	if free == 0 {
		e.maxFanOut = min(e.maxFanOut, 1)
	}
	if twin := a.parallelTo(numbers, s); twin != nil {
		// Two predicates between the same two terms are seldom independent: one is often the inverse or a kind of the other.
		e.fanOut = max(e.fanOut, min(1, rows/max(1, twin.GetRows()))/2)
	}
	e.fanOut = min(e.fanOut, e.maxFanOut)
	out := s.rows * e.fanOut
	if bound > 1 {
		fetch = min(fetch, s.rows*probeCost+out*fetchCost)
	}
	e.cost = statementCost + fetch + (s.rows+out+e.fetched)*hashCost
	if a.sharded {
		return onShards(e, n, s)
	}
	// A nested loop saves a round trip. With many rows it is the executor, which sees their ids, that reads them best.
	few := s.upper <= maxProbed
	if figures.GetInBlocks() {
		few = few && s.high*(probeCost+e.highFanOut()*fetchCost*3/2) <= 4*statementCost
	}
	if looped := s.rows*probeCost + out*fetchCost*3/2; looped < e.cost && few && (bound > 0 || s.upper <= 1) {
		e.cost, e.probe = looped, true
	}
	return e
}

// parallelTo returns the statistics of a pattern in a prefix that links the same two variables as another, if any does.
func (a *adaptive) parallelTo(places [3]int, s *state) *plannerv1.PatternStatistics {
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

// starDegree returns the mean number of matches of a pattern for a subject that matches some others, if the
// characteristic sets tell.
func (a *adaptive) starDegree(star uint64, pattern uint32) (degree float64, known bool) {
	if star &= a.described; star == 0 || a.described&patternBit(pattern) == 0 {
		return 0, false
	}
	key := [2]uint64{star, uint64(pattern)}
	if degree, ok := a.stars[key]; ok {
		return degree, true
	}
	var subjects, matches float64
	for _, set := range a.statistics.GetSets() {
		weight := set.GetSubjects()
		for i, count := range set.GetMatches() {
			if star&patternBit(uint32(i+1)) != 0 {
				weight *= min(1, count)
			}
		}
		subjects, matches = subjects+weight, matches+weight*set.GetMatches()[pattern-1]
	}
	if subjects == 0 {
		return 0, false
	}
	// The sets come from a sample, so no match in them is not none.
	a.stars[key] = max(matches/subjects, min(0.01, a.statistics.GetPatterns()[pattern-1].GetRows()/a.subjects))
	return a.stars[key], true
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
		seed.rows, seed.upper, seed.high = a.combinations(shared, s), s.upper, s.high
	}
	return seed
}

// operandKey identifies the cases in which an operand is expected to behave alike.
type operandKey struct {
	node   *algebrav1.Node
	shared string
	// magnitude is that of the number of tuples.
	magnitude int
	bounded   bool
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
		if seeded.cost <= alone.cost && algebra.Repeatable(n) {
			e.fetched, e.cost, e.independent = seeded.rows, seeded.cost, false
		}
	}
	e.probe = s.upper <= 1 || !e.independent && s.rows*probeCost < statementCost && s.upper <= maxProbed
	e.cost += s.rows * (1 + e.fanOut) * hashCost
	return e
}

// semiJoinEffect estimates finding out which rows have a match. A nested loop stops at the first.
func (a *adaptive) semiJoinEffect(n *algebrav1.Node, s *state) effect {
	e := a.joinEffect(n, s)
	patterns := 0.0
	algebra.Walk(n, func(n *algebrav1.Node) { patterns += float64(min(1, n.GetPattern())) })
	shared := a.boundAmong(algebra.Mentioned(n), s)
	if looped := statementCost + a.combinations(shared, s)*patterns*probeCost; len(shared) > 0 && patterns == 1 && looped < e.cost {
		e.cost, e.probe, e.independent = looped, true, false
	}
	e.maxFanOut = 1
	return e
}

// outcomeOf returns the rows and the cost of a node's best plan from a seed.
func (a *adaptive) outcomeOf(n *algebrav1.Node, shared algebra.Vars, seed *state) *state {
	key := operandKey{node: n, magnitude: int(math.Log2(1 + seed.rows)), bounded: seed.upper <= maxProbed}
	for _, name := range shared {
		key.shared += name + " "
	}
	if known, ok := a.outcomes[key]; ok {
		return &state{rows: known.rows * seed.rows, upper: min(huge, known.upper*seed.upper), cost: known.cost}
	}
	out := &state{}
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Join, *algebrav1.Node_LeftJoin, *algebrav1.Node_Minus, *algebrav1.Node_Filter, *algebrav1.Node_Extend:
		out = a.newSearch(a.sequenceOf(n), 0).best(seed)
	case *algebrav1.Node_Union:
		for _, input := range op.Union.GetInputs() {
			branch := a.outcomeOf(input, shared, seed)
			out.rows, out.upper, out.cost = out.rows+branch.rows, out.upper+branch.upper, out.cost+branch.cost
		}
	default:
		if isPattern(n) {
			e := a.joinEffect(n, seed)
			out.rows, out.upper, out.cost = seed.rows*e.fanOut, seed.upper*e.maxFanOut, e.cost
			break
		}
		input := a.outcomeOf(algebra.Inputs(n)[0], shared, seed)
		size := limited(n, bounds{0, input.rows, input.upper})
		out.rows, out.upper, out.cost = size.estimate, size.upper, input.cost
	}
	a.outcomes[key] = &state{rows: out.rows / max(seed.rows, 1e-9), upper: out.upper / max(seed.upper, 1), cost: out.cost}
	return out
}

// after returns the state after an item with an effect that leaves so many rows.
func (a *adaptive) after(s *state, it *item, e effect, rows float64) *state {
	next := &state{
		rows: rows, upper: max(rows, min(huge, s.upper*e.maxFanOut)), cost: s.cost + e.cost,
		vars: slices.Clone(s.vars), placed: slices.Clone(s.placed), key: s.key ^ itemKey(it), last: it, before: s,
	}
	next.placed[it.index], next.high = true, min(next.upper, max(rows, s.high*e.highFanOut()))
	kept := min(1, rows/max(s.rows, 1e-9))
	for i := range next.vars {
		if v := &next.vars[i]; v.distinct > 0 && kept < 1 {
			// A term stays if any of its rows does.
			v.distinct = max(minRows, min(rows, v.distinct*(1-math.Pow(1-kept, s.rows/v.distinct))))
		}
	}
	for _, name := range it.adds.Possible {
		v, domain := &next.vars[a.numbers[name]], a.domainOf(it, name, e)
		if v.distinct == 0 {
			v.distinct, v.domain = max(minRows, min(rows, e.fetched, domain)), domain
			if it.kind == bind {
				v.distinct = max(minRows, rows)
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

// domainOf returns how many terms an item draws a variable from.
func (a *adaptive) domainOf(it *item, name string, e effect) float64 {
	if t := it.node.GetTable(); t != nil {
		return max(1, a.distinctIn(t, name))
	}
	if it.node.GetPattern() != 0 {
		numbers := a.places[it.node.GetPattern()]
		if at := slices.Index(numbers[:], a.numbers[name]); at >= 0 {
			return max(1, place(a.figures(it.node), at).GetDistinct())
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
