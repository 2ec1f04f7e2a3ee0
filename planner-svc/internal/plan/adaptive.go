package plan

import (
	"fmt"
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// adaptive is the paper's loop on better evidence: counts and degrees for estimates and upper bounds, and samples where a
// query is costly.
type adaptive struct {
	*planner
	// numbers has a number for each variable, from 1, and places those in the four places of each
	// pattern, with 0 for a term.
	numbers map[string]int
	places  map[uint32][4]int
	// restricted has the variables whose comparisons with constants the counts allow for.
	restricted algebra.Vars
	// last is the plan that arrange returned last, and end what is expected of it.
	last *algebrav1.Node
	end  *state

	// These only save time.
	outcomes  map[operandKey]*state
	sequences map[*algebrav1.Node]*sequence
}

func newAdaptive(p *planner, root *algebrav1.Node) *adaptive {
	a := &adaptive{
		planner: p, numbers: map[string]int{}, places: map[uint32][4]int{},
		outcomes: map[operandKey]*state{}, sequences: map[*algebrav1.Node]*sequence{},
	}
	number := func(name string) {
		if name != "" && a.numbers[name] == 0 {
			a.numbers[name] = len(a.numbers) + 1
		}
	}
	algebra.Walk(root, func(n *algebrav1.Node) {
		number(n.GetExtend().GetVariable())
		for _, aggregate := range n.GetGroup().GetAggregates() {
			number(aggregate.GetVariable())
		}
		for _, name := range slices.Concat(algebra.SlotVariables(algebra.Slots(n)), n.GetTable().GetVariables(), n.GetService().GetVariables()) {
			number(name)
		}
		number(n.GetGraph().GetActive())
		if n.GetPattern() != 0 {
			var places [4]int
			for i, slot := range algebra.Slots(n) {
				places[i] = a.numbers[slot.GetVariable()]
			}
			a.places[n.GetPattern()] = places
		}
		if figures := a.figures(n); figures.GetUnfilteredRows() > 0 {
			a.restricted = a.restricted.With(n.GetTriple().GetObject().GetVariable())
		}
	})
	return a
}

// unit returns the state of the one empty solution.
func (a *adaptive) unit() *state {
	return &state{rows: 1, upper: 1, vars: make([]variable, len(a.numbers)+1)}
}

func (a *adaptive) sequenceOf(n *algebrav1.Node) *sequence {
	if a.sequences[n] == nil {
		a.sequences[n] = flatten(n)
	}
	return a.sequences[n]
}

func (a *adaptive) weight(n *algebrav1.Node) float64 { return a.size(n).estimate }

func (a *adaptive) size(n *algebrav1.Node) bounds {
	if n.GetOp() == a.last.GetOp() {
		return bounds{0, a.end.rows, a.end.upper}
	}
	if inputs := algebra.Inputs(n); len(inputs) == 1 && n.GetFilter() == nil {
		size := limited(n, a.size(inputs[0]))
		if keys := n.GetGroup().GetKeys(); len(keys) > 0 && inputs[0].GetOp() == a.last.GetOp() {
			size.estimate = a.combinations(keys, a.end)
		} else if len(keys) > 0 {
			size.estimate = a.groups(n, size.estimate)
		}
		return size
	}
	end := a.outcomeOf(n, nil, a.unit())
	return bounds{0, end.rows, end.upper}
}

func (a *adaptive) arrange(s *sequence, c context) *algebrav1.Node {
	seed := a.unit()
	if c.outer != nil {
		seed = a.seedOf(c.bound, c.outer)
	} else if len(c.bound) > 0 {
		// Nothing is known of the solutions outside but that they bind these.
		for _, name := range c.bound {
			seed.vars[a.numbers[name]] = variable{distinct: 1, domain: 1}
		}
	}
	x := a.newSearch(s, c.limitHint)
	x.top = c.top
	var prefix *algebrav1.Node
	var path []*state
	end := x.begin(seed)
	if c.blind {
		path = x.bestFrom(end).path(nil)
	} else {
		prefix, path = x.run(end, c.need)
	}
	for _, s := range path {
		prefix, end = a.extend(prefix, s, c), s
	}
	a.last, a.end = orUnit(prefix), end
	return a.last
}

// run is Algorithm 1's loop. It returns the last table, if it had any made, and the order for the rest.
func (x *search) run(start *state, need algebra.Vars) (prefix *algebrav1.Node, path []*state) {
	var rest []*item
	for attempts, surprised := 0, false; ; {
		var end *state
		if len(rest) > longSequence && !surprised {
			end, x.response.Order = x.follow(start, rest), names(rest)
		} else {
			end = x.choose(prefix, start, rest)
		}
		path = end.path(start)
		length, reason := x.nextCheckpoint(path)
		if at := x.costlyOperand(path, length); at >= 0 && attempts < maxAttempts && x.err == nil {
			if x.planOperand(prefix, path[at], at == 0) {
				// The last step may now be the operand's, of which this sequence's order says nothing.
				rest = nil
				continue
			}
			length, reason = at, "the next operand is planned from the actual keys"
		}
		if length == 0 || attempts == maxAttempts || x.err != nil {
			return prefix, path
		}
		plan, reached := prefix, path[length-1]
		for _, s := range path[:length] {
			plan = x.extend(plan, s, context{})
		}
		rest = itemsOn(path[length:])
		// Each attempt is allowed more than the one before, so that a query which is simply large does get run.
		limit := (overrun*reached.rows + harmless) * float64(int(1)<<(2*attempts))
		table, observation := x.materialize(checkpoint{prefix: plan, rest: rest, size: bounds{0, reached.rows, reached.upper}, giveUpAfter: uint64(limit), reason: reason}, need)
		if observation == nil {
			return prefix, path
		}
		actual := observation.GetMeasurements()[0]
		size := measured{rows: actual.GetRows(), distinct: actual.GetDistinct(), trusted: true}
		if table == nil {
			size.rows *= overrun
		}
		surprised = x.correct(reached, size)
		if table == nil {
			if attempts++; observation.GetOutOfMemory() {
				attempts = max(attempts, maxAttempts-1)
			}
			continue
		}
		prefix, start = table, x.make(move{reached.before, reached.last, effect{fetched: huge}, max(minRows, size.rows)})
		start.upper, start.cost, start.last, start.sorted = size.rows, 0, nil, max(0, reached.sorted)
		for name, count := range size.distinct {
			start.vars[x.numbers[name]].distinct = max(minRows, count)
		}
	}
}

const (
	// overrun is how many times its estimate a step may give before it is given up.
	overrun = 8
	// harmless is how many rows it may give beyond that, since those cost less than starting again.
	harmless = 100_000
	// maxAttempts is how many steps of a sequence may be given up.
	maxAttempts = 3
	// maxCheckpointRows is the largest result that is held just to look at its size.
	maxCheckpointRows = 1e6
)

// correct records the actual size of a prefix, and reports whether that is a surprise. The sizes that samples gave are
// then not to be trusted.
func (x *search) correct(reached *state, size measured) (surprise bool) {
	if x.sizes == nil {
		x.sizes, x.fanOuts = map[uint64]measured{}, map[approach]ratio{}
	}
	factor := max(1, size.rows) / max(1, reached.rows)
	if surprise = factor > 3 || factor < 1.0/3; surprise {
		clear(x.sizes)
		if reached.before.last != nil {
			x.fanOuts[x.approachOf(reached.last, reached.before)] = ratio{in: reached.before.rows, out: max(minRows, size.rows)}
		}
	}
	x.sizes[reached.key] = size
	return surprise
}

// nextCheckpoint returns after how many items of an order to materialize and why, or 0 to run them all. It is worth
// it where the size is in doubt, and a surprise would be both costly and possible to do something about.
func (x *search) nextCheckpoint(path []*state) (int, string) {
	for i := 1; x.MaterializeEveryStep && i < len(path); i++ {
		if separable(path[i-1].last, path[i].last) {
			return i, "every step is materialized"
		}
	}
	if len(path) == 0 || x.share(path[len(path)-1]) < 0.2 {
		return 0, ""
	}
	end, joins := path[len(path)-1], 0
	for _, s := range path {
		if s.last.kind == and {
			joins++
		}
	}
	for i, s := range path {
		if s.last.kind == and {
			joins--
		}
		if joins < 2 || s.rows > maxCheckpointRows {
			break
		}
		slack := s.upper / max(1, s.rows)
		// What follows costs about a lookup for each row and join, if not more.
		atWorst := max(end.cost-s.cost, min(s.upper, 100*max(1, s.rows))*laterCost*float64(joins))
		grows := s.rows > 1.5*s.before.rows && s.before.upper > 1
		inDoubt := !s.trusted && (slack > 2 || s.before.upper > 1) || grows && slack > overrun
		if next := path[i+1].last; inDoubt && atWorst >= costly && (next.kind != filter || next.hasExists()) && separable(s.last, next) {
			return i + 1, fmt.Sprintf("%d joins depend on an estimate of %s that may be up to %s", joins, rowsText(s.rows), rowsText(s.upper))
		}
	}
	return 0, ""
}

// extend returns a prefix followed by the item that led to a state, with its operand planned and its method chosen.
func (a *adaptive) extend(prefix *algebrav1.Node, s *state, c context) *algebrav1.Node {
	it, before := s.last, s.before
	// operand plans what is evaluated for the solutions of a state.
	operand := func(n *algebrav1.Node, outer *state, e effect, plan func(*algebrav1.Node, context) *algebrav1.Node) *algebrav1.Node {
		inner := it.within(c, a.boundAmong(algebra.Mentioned(n), outer))
		inner.need, inner.outer = algebra.Mentioned(n), outer
		if e.keyed || e.independent && !inner.nested {
			inner.bound, inner.outer = nil, nil
			return algebra.WithMethod(plan(n, inner), algebrav1.Method_METHOD_HASH)
		}
		return algebra.WithMethod(plan(n, inner), algebrav1.Method_METHOD_NESTED)
	}
	node := it.node
	if it.planned {
		node = algebra.WithMethod(node, algebrav1.Method_METHOD_HASH)
	} else if node != nil {
		node = operand(node, before, a.effectOf(it, before), a.node)
	}
	if node != nil {
		node.EstimatedRows = s.rows
	}
	var expression *algebrav1.Expression
	if it.expression != nil {
		outer := before
		if it.kind == opt {
			outer = s
		}
		expression = algebra.MapExists(it.expression, func(pattern *algebrav1.Node) *algebrav1.Node {
			e := a.semiJoinEffect(pattern, outer)
			// A pattern that has outer variables put in their places starts from them, whatever that costs.
			e.independent = e.independent && len(a.boundAmong(algebra.Mentioned(withoutFilters(pattern)), outer).Without(algebra.ScopeOf(pattern).Certain)) == 0
			return operand(pattern, outer, e, a.exists)
		})
	}
	extended := it.apply(prefix, node, expression)
	extended.EstimatedRows = s.rows
	return extended
}

func withoutFilters(n *algebrav1.Node) *algebrav1.Node {
	for n.GetFilter() != nil {
		n = n.GetFilter().GetInput()
	}
	return n
}
