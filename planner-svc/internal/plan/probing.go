package plan

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/cost"
)

const (
	// costly is the cost from which a query is worth a checkpoint, and roundCost that of asking the executor.
	costly, roundCost = 2500, 200
	// probeShare is the most that probes may cost, as a share of the best plan that they have confirmed.
	probeShare = 0.3
	// maxProbedItems bounds the probes for one choice by the items in them all, for each takes a search too.
	maxProbedItems = 100
	// The least and the most rows of a sample.
	minSample, maxSample = 128, 1024
	// trustedMatches is how many rows a stage has to give for its estimate to be relied on.
	trustedMatches = 16
)

// choose returns the end of the order to go on with after a prefix, which is nil at the start.
//
// It samples the order that looks cheapest, which corrects the estimates along it, and searches again, until the
// cheapest is one that was sampled or the budget is spent. The statistics mostly err low, so it is the orders that
// are worth a look that get one.
func (x *search) choose(prefix *algebrav1.Node, start *state, rest []*item) *state {
	var sampled [][]*item
	for x.spent = 0; ; {
		best := x.bestFrom(start)
		path := best.path(start)
		if rest != nil {
			x.response.Order = names(itemsOn(path))
		}
		confirmed := best
		for i, order := range sampled {
			if end := x.follow(start, order); i == 0 || end.cost < confirmed.cost {
				confirmed = end
			}
		}
		expected := confirmed.cost - start.cost
		if share := x.share(confirmed); share < 1 {
			// If there are fewer solutions than expected, LIMIT saves nothing.
			expected *= max(share, 0.1)
		}
		// The first estimate is the likeliest to be low, so the first probe may take more.
		budget, least := probeShare*expected-x.spent, roundCost+float64(len(probeable(path)))*stageCost(minSample, 0)
		if len(sampled) == 0 && prefix == nil {
			budget = expected
			if x.MaterializeEveryStep {
				budget = max(budget, least)
			}
		}
		if budget < least || len(sampled)*len(x.items) >= maxProbedItems || !x.worthProbing(path) || x.err != nil {
			if len(sampled) > 0 && best.cost-start.cost > (confirmed.cost-start.cost)/2 && x.worthProbing(path) {
				best, x.response.Order = confirmed, names(itemsOn(confirmed.path(start)))
			}
			return best
		}
		if slices.ContainsFunc(sampled, func(order []*item) bool { return slices.Equal(order, itemsOn(path)) }) {
			return best
		}
		x.probe(prefix, path, min(maxSample, max(minSample, expected*probeShare/6/sampledRowCost/float64(len(path)))))
		sampled, rest = append(sampled, itemsOn(path)), itemsOn(path)
	}
}

// stageCost is the cost of pushing a sample through one item.
func stageCost(in, out float64) float64 { return 10 + in*sampledRowCost + out*laterCost }

// sampledRowCost is the cost of a row in a sample, whose keys lie far apart and have to be counted.
const sampledRowCost = 0.3

// share returns the part of a plan that has to run to give the solutions that are wanted.
func (x *search) share(end *state) float64 {
	if path := end.path(nil); len(path) > 0 && path[0].before.width == 0 && x.stopsEarly(path[0].last) {
		return min(1, float64(x.top.rows)/end.rows)
	}
	if x.wanted == 0 {
		return 1
	}
	return min(1, x.wanted/end.rows)
}

// worthProbing reports whether an order has choices that rest on sizes which were not measured.
func (x *search) worthProbing(path []*state) bool {
	stages := probeable(path)
	if len(stages) < 3 {
		return false
	}
	return slices.ContainsFunc(stages[1:len(stages)-1], func(s *state) bool {
		_, known := x.sizes[s.key]
		return !known
	})
}

// probeable returns the beginning of an order that a sample can be pushed through cheaply.
func probeable(path []*state) []*state {
	for i, s := range path {
		it := s.last
		simple := it.kind == filter || it.kind == and || it.kind == minus
		if it.node != nil {
			algebra.Walk(it.node, func(n *algebrav1.Node) {
				simple = simple && (isPattern(n) && n.GetService() == nil && n.GetPath() == nil ||
					n.GetJoin() != nil || n.GetUnion() != nil || n.GetFilter() != nil || n.GetProject() != nil || n.GetDistinct() != nil)
			})
		}
		if !simple || it.planned || it.barrier {
			return path[:i]
		}
	}
	return path
}

// probe has a sample pushed through an order, and learns from it.
func (x *search) probe(prefix *algebrav1.Node, path []*state, size float64) {
	rest, end := itemsOn(path), path[len(path)-1]
	path = probeable(path)
	probe := &plannerv1.Probe{SampleSize: uint32(size)}
	sample, described := algebra.Table(&algebrav1.Table{}), names(itemsOn(path))
	rows := path[0].before.rows
	if prefix != nil {
		probe.Stages, described = append(probe.Stages, prefix), slices.Insert(described, 0, text(prefix))
	}
	for _, s := range path {
		if len(probe.GetStages()) == 0 {
			probe.Stages = append(probe.Stages, x.extend(nil, s, context{nested: true}))
		} else {
			probe.Stages = append(probe.Stages, x.extend(sample, s, context{nested: true}))
		}
	}
	last := path[len(path)-1]
	x.response.Probe = probe
	x.response.Step = &rosiev1.Step{
		Kind: rosiev1.StepKind_STEP_KIND_PROBE, Sequence: strings.Join(described, " AND "), OrderBefore: names(rest),
		EstimatedRows: last.rows, UpperBound: last.upper,
		Reason: fmt.Sprintf("the order is expected to take %.1f ms, so %d rows are sampled", end.cost/1000, int(size)),
	}
	stages := x.ask().GetMeasurements()
	if len(stages) == 0 {
		return
	}
	if x.sizes == nil {
		x.sizes, x.fanOuts = map[uint64]measured{}, map[approach]ratio{}
	}
	// exact is whether no row has been left out so far.
	exact, came := stages[0].GetInput() == 1, stages[0].GetRows()
	if prefix == nil {
		if rows = path[0].rows; exact {
			rows = came
		}
		x.sizes[path[0].key], path = measured{rows: rows, trusted: true}, path[1:]
	}
	x.spent += roundCost + came*cost.Row
	surprise := 0.0
	for i, stage := range stages[1:min(len(stages), len(path)+1)] {
		in, out := max(1, stage.GetInput()), stage.GetRows()
		x.spent += stageCost(in, out)
		exact, came = exact && in == came, out
		if out == 0 && !exact {
			// A sample with no match is not proof of none.
			out = min(0.5, in*path[i].rows/path[i].before.rows)
		}
		rows *= out / in
		if factor := math.Abs(math.Log(max(1, rows) / max(1, path[i].rows))); factor > 1.5*surprise {
			surprise = factor
			x.response.Finding = fmt.Sprintf("The rows after %s were estimated at %s, and the sample points to %s.",
				names([]*item{path[i].last})[0], rowsText(path[i].rows), rowsText(rows))
		}
		key := x.approachOf(path[i].last, path[i].before)
		r := x.fanOuts[key]
		r.in, r.out = r.in+in, r.out+out
		for _, name := range path[i].last.adds.Certain {
			if count, ok := stage.GetDistinct()[name]; ok && path[i].before.vars[x.numbers[name]].distinct == 0 && in >= minSample {
				r.distinct = max(r.distinct, count)
			}
		}
		x.fanOuts[key] = r
		size := measured{rows: rows, distinct: maps.Clone(stage.GetDistinct()), trusted: exact || out >= trustedMatches}
		if known, ok := x.sizes[path[i].key]; ok && known.trusted {
			if size.distinct == nil {
				size.distinct = map[string]float64{}
			}
			maps.Copy(size.distinct, known.distinct)
			size.rows, size.trusted, rows = known.rows, true, known.rows
		}
		x.sizes[path[i].key] = size
	}
}
