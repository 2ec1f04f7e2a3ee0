package adaptive

import (
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

const (
	// stageGrowth is the most that a stage reads, as a multiple of the sample's size. It also bounds a first stage that is
	// read whole.
	stageGrowth = 16
	rowColumn   = "#row"
)

// sample is some of the solutions of a prefix.
type sample struct {
	*operator.Table
	// whole is whether they are all, and fair whether each was drawn on its own and not with its neighbours.
	whole, fair bool
}

// probe pushes a sample through the planner's stages, and counts the rows that the last one left.
func (e *Evaluation) probe(probe *plannerv1.Probe, rows *atomic.Uint64) (*plannerv1.Observation, error) {
	observation, size := &plannerv1.Observation{}, int(probe.GetSampleSize())
	var s sample
	for i, stage := range probe.GetStages() {
		measurement := &plannerv1.Measurement{}
		var err error
		if i == 0 {
			if s, err = e.firstSample(stage, size); s.whole {
				measurement.Input = 1
			}
		} else {
			s, err = e.pushSample(s, stage, size, measurement)
		}
		if err != nil {
			return nil, err
		}
		measurement.Rows, observation.Measurements = float64(s.Len), append(observation.Measurements, measurement)
		if rows.Store(uint64(s.Len)); s.Len == 0 {
			break
		}
	}
	return observation, nil
}

func (e *Evaluation) firstSample(n *algebrav1.Node, size int) (s sample, err error) {
	switch {
	case n.GetTable() != nil:
		return sample{e.Tables[n.GetTable().GetId()], true, true}, nil
	case n.GetTriple() != nil && e.patterns[n.GetPattern()-1].rows > float64(stageGrowth*size):
		s.Table, err = e.Pattern(n.GetTriple()).Sample(e.Ctx, e.Query.Reader, size)
		s.fair = true
	default:
		s.Table, s.whole, err = e.upTo(2*stageGrowth*size, n)
		s.fair = s.whole
	}
	return s, err
}

// upTo returns up to most solutions of a node, and whether those are all. They are too few to be charged.
func (e *Evaluation) upTo(most int, n *algebrav1.Node) (t *operator.Table, whole bool, err error) {
	t = operator.NewTable(algebra.ScopeOf(n).Possible, nil)
	most = min(most, int(e.Query.Budget/vector.Bytes(1, 1+len(t.Variables))))
	plan := e.Query.Slice(e.Compile(n, t.Variables, true), 0, uint64(most))
	err = e.Query.Run(plan, func(_ *operator.Worker, b *vector.Batch) error { return t.Add(b) })
	return t, t.Len < most, err
}

// pushSample evaluates a stage on a sample, thinned and shuffled. If too much comes out it stops, and counts only the
// rows that went in up to there.
func (e *Evaluation) pushSample(s sample, stage *algebrav1.Node, size int, measurement *plannerv1.Measurement) (sample, error) {
	in := &operator.Table{Variables: s.Variables.With(rowColumn)}
	in.Gather(&s.Batch, thin(s.Len, size))
	numbers := make([]value.ID, in.Len)
	for i := range numbers {
		numbers[i] = value.ID(i + 1)
	}
	in.Columns = append(in.Columns, numbers)
	held := e.Hold(in)
	defer e.Drop(held.GetTable().GetId())
	var matched algebra.Vars
	var fill func(n *algebrav1.Node) *algebrav1.Node
	fill = func(n *algebrav1.Node) *algebrav1.Node {
		if n.GetTable() != nil && n.GetTable().GetId() == 0 {
			return held
		}
		if n.GetTriple() != nil {
			matched = matched.With(algebra.ScopeOf(n).Certain...)
		}
		return algebra.MapInputs(n, fill)
	}
	out, all, err := e.upTo(stageGrowth*size, fill(stage))
	if err != nil {
		return s, err
	}
	measurement.Input, measurement.Distinct = float64(in.Len), map[string]float64{}
	sources := distinctRows(out, algebra.Vars{rowColumn})
	if !all && out.Len > 0 {
		measurement.Input = float64(slices.Max(sources.Columns[0]))
	}
	next := sample{Table: &operator.Table{Variables: out.Variables.Without(algebra.Vars{rowColumn})}, whole: s.whole && all && in.Len == s.Len}
	next.Select(&out.Batch, operator.Places(next.Variables, out.Variables))
	next.fair = next.whole || s.fair && out.Len <= sources.Len*5/4
	var matches *operator.Table
	for c, name := range next.Variables {
		ids := next.Columns[c]
		if !next.fair {
			break
		}
		if !in.Variables.Has(name) && matched.Has(name) && !next.whole {
			// Each match counts once, however many rows led to it.
			if matches == nil {
				matches = distinctRows(out, matched.Only(out.Variables))
			}
			ids = matches.Columns[matches.Variables.Index(name)]
		}
		if seen, estimate, known := richness(ids); next.whole {
			measurement.Distinct[name] = seen
		} else if known {
			measurement.Distinct[name] = estimate
		}
	}
	return next, nil
}

func distinctRows(t *operator.Table, variables algebra.Vars) *operator.Table {
	var view vector.Batch
	view.Select(&t.Batch, operator.Places(variables, t.Variables))
	keys := vector.NewKeys(len(variables))
	keys.Add(&view, nil)
	return &operator.Table{Variables: variables, Batch: keys.Batch}
}

// richness counts the distinct ids in a sample, and estimates how many it was drawn from with the Chao1 estimator, which
// goes by the ids that occur once and twice. That needs enough repeats.
func richness(ids []value.ID) (seen, estimate float64, known bool) {
	keys := vector.NewKeys(1)
	numbers := keys.Add(&vector.Batch{Columns: [][]value.ID{ids}, Len: len(ids)}, nil)
	counts := make([]int32, keys.Len)
	for _, number := range numbers {
		counts[number]++
	}
	var times [4]float64
	for _, count := range counts {
		times[min(count, 3)]++
	}
	seen = float64(keys.Len)
	return seen, seen + times[1]*(times[1]-1)/(2*(times[2]+1)), len(ids)-keys.Len >= 6
}

// distinctIn returns about how many distinct ids each column of a table has.
func distinctIn(t *operator.Table) map[string]float64 {
	const counted = 1 << 13
	counts := map[string]float64{}
	for c, name := range t.Variables {
		if t.Len <= counted {
			counts[name], _, _ = richness(t.Columns[c])
			continue
		}
		// The ids whose hash is in a share of its range are that share of the distinct ones.
		share := uint64(t.Len/counted + 1)
		var some []value.ID
		for _, id := range t.Columns[c] {
			if uint64(id)*0x9E3779B97F4A7C15 < ^uint64(0)/share && (len(some) == 0 || some[len(some)-1] != id) {
				some = append(some, id)
			}
		}
		seen, _, _ := richness(some)
		if counts[name] = min(float64(t.Len), seen*float64(share)); seen < 32 {
			counts[name], _, _ = richness(vector.Gather(nil, t.Columns[c], thin(t.Len, counted)))
		}
	}
	return counts
}

// thin picks up to size of the numbers below rows, in random order. The same arguments give the same result.
func thin(rows, size int) []int32 {
	random := rand.New(rand.NewPCG(uint64(rows), 1))
	picked := make([]int32, min(size, rows))
	for i := range picked {
		// One from each of equal stretches.
		start, end := i*rows/len(picked), (i+1)*rows/len(picked)
		picked[i] = int32(start + random.IntN(end-start))
	}
	random.Shuffle(len(picked), func(i, j int) { picked[i], picked[j] = picked[j], picked[i] })
	return picked
}
