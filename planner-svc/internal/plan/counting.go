package plan

import (
	"slices"
	"strings"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// maxCounted is the most patterns that one probe counts.
const maxCounted = 16

// count has the likely starts of a dear sequence counted: the patterns whose constant is too rare for the statistics
// to know, and the stored terms in each range that the filters give. It returns the sequence with an item for each
// range that is small enough to start from.
func (a *adaptive) count(s *sequence, cost float64) *sequence {
	var counted []*algebrav1.Node
	for _, it := range s.items {
		if it.kind != and || it.node.GetTriple() == nil {
			continue
		}
		if figures := a.figures(it.node); figures.GetRows() < figures.GetMaxRows() || it.node.GetTriple().GetGraph().GetTerm() != "" {
			counted = append(counted, it.node)
		}
	}
	if counted = append(rangesOf(s), counted...); len(counted) == 0 || len(s.items) < 2 {
		return s
	}
	counted = counted[:min(len(counted), maxCounted)]
	limit := max(1000, cost*probeShare/fetchCost/float64(len(counted)))
	limit = float64(int(min(limit, 100_000)))
	described := make([]string, len(counted))
	for i, n := range counted {
		described[i] = text(n)
	}
	a.response.Probe = &plannerv1.Probe{Counted: counted, SampleSize: uint32(limit)}
	a.response.Step = &rosiev1.Step{
		Kind: rosiev1.StepKind_STEP_KIND_PROBE, Sequence: strings.Join(described, ", "), Reason: "each may be the place to start, so it is counted",
	}
	items := s.items
	for i, measurement := range a.ask().GetMeasurements() {
		rows := measurement.GetRows()
		if i >= len(counted) || rows >= limit {
			continue
		}
		r := counted[i].GetRange()
		if r == nil {
			a.counted[counted[i].GetPattern()] = withRows(a.figures(counted[i]), rows)
			continue
		}
		// Before its last filter, joining a range changes nothing.
		last := slices.IndexFunc(items, func(it *item) bool { return it.expression == r.GetComparisons()[len(r.GetComparisons())-1] })
		start := newItem(and, counted[i], nil)
		start.redundant, a.ranges[r] = true, rows
		items = slices.Insert(slices.Clone(items), last, start)
	}
	for _, it := range items {
		it.waits = nil
	}
	return newSequence(items)
}

// withRows returns a pattern's statistics with its true number of matches.
func withRows(figures *plannerv1.PatternStatistics, rows float64) *plannerv1.PatternStatistics {
	exact := &plannerv1.PatternStatistics{Rows: rows, MaxRows: rows, InBlocks: figures.GetInBlocks()}
	for _, p := range figures.GetPlaces() {
		distinct := min(rows, max(p.GetDistinct(), rows/max(1, p.GetMaxDegree())))
		exact.Places = append(exact.Places, &plannerv1.PlaceStatistics{Distinct: distinct, MaxDegree: min(rows, p.GetMaxDegree())})
	}
	return exact
}

// rangesOf returns a Range for each variable of a triple pattern that filters compare with numbers or instants.
func rangesOf(s *sequence) []*algebrav1.Node {
	var ranges []*algebrav1.Node
	var matched algebra.Vars
	for _, it := range s.items {
		if it.kind == and && it.node.GetTriple() != nil {
			matched = matched.With(it.adds.Certain...)
		}
		if it.kind != filter || len(it.reads) != 1 || !it.reads.Within(matched) || !comparesWithValue(it.expression) {
			continue
		}
		at := slices.IndexFunc(ranges, func(n *algebrav1.Node) bool { return n.GetRange().GetVariable() == it.reads[0] })
		if at < 0 {
			at, ranges = len(ranges), append(ranges, &algebrav1.Node{Op: &algebrav1.Node_Range{Range: &algebrav1.Range{Variable: it.reads[0]}}})
		}
		ranges[at].GetRange().Comparisons = append(ranges[at].GetRange().Comparisons, it.expression)
	}
	return ranges
}

// comparesWithValue reports whether a condition compares a variable with a number or an instant.
func comparesWithValue(e *algebrav1.Expression) bool {
	switch e.GetCall().GetFunction() {
	case algebrav1.Function_FUNCTION_EQUAL, algebrav1.Function_FUNCTION_LESS, algebrav1.Function_FUNCTION_LESS_OR_EQUAL,
		algebrav1.Function_FUNCTION_GREATER, algebrav1.Function_FUNCTION_GREATER_OR_EQUAL:
		a, b := e.GetCall().GetArguments()[0], e.GetCall().GetArguments()[1]
		ordered := []string{rdf.XSDInteger, rdf.XSDDecimal, rdf.XSDDouble, rdf.XSDDateTime, rdf.XSDDate}
		return a.GetVariable()+b.GetVariable() != "" && slices.Contains(ordered, rdf.Term(a.GetTerm()+b.GetTerm()).Datatype())
	default:
		return false
	}
}
