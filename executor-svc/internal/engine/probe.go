package engine

import (
	"math/rand/v2"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

const (
	// stageGrowth is how many times the sample's size a stage reads at most.
	stageGrowth = 4
	// A first pattern is read whole if it has up to wholeGrowth times the sample's size, or more if it is in blocks.
	// A larger one is read in long runs from a few places, because a place chosen by its id falls mostly at the start of a cluster.
	wholeGrowth  = 128
	samplePlaces = 32
	maxPartners  = 1 << 16
	rowColumn    = "#row"
)

// sample is some of the solutions of a prefix.
type sample struct {
	*table.Table
	// whole is whether they are all, and fair whether each was drawn on its own and not with its neighbours.
	whole, fair bool
}

// probe measures what the planner asks, and returns the rows of the last measurement.
func (r *run) probe(probe *plannerv1.Probe, d demand) (*plannerv1.Observation, uint64, error) {
	observation := &plannerv1.Observation{}
	var s sample
	var rows uint64
	for _, n := range probe.GetCounted() {
		counted, err := r.rowsOf(sqlgen.Size(r.sqlContext(d), n, int64(probe.GetSampleSize())))
		if err != nil {
			return nil, 0, err
		}
		rows += uint64(counted.Cols[0][0])
		observation.Measurements = append(observation.Measurements, &plannerv1.Measurement{Rows: float64(counted.Cols[0][0])})
	}
	for i, stage := range probe.GetStages() {
		var measurement *plannerv1.Measurement
		var err error
		if i == 0 {
			s, measurement, err = r.firstSample(stage, int(probe.GetSampleSize()), d)
		} else {
			s, measurement, err = r.pushSample(s, stage, int(probe.GetSampleSize()), d)
		}
		if err != nil {
			return nil, 0, err
		}
		observation.Measurements = append(observation.Measurements, measurement)
		if rows = uint64(s.Len); rows == 0 {
			break
		}
	}
	return observation, rows, nil
}

func (r *run) firstSample(n *algebrav1.Node, size int, d demand) (s sample, _ *plannerv1.Measurement, err error) {
	vars, t := algebra.ScopeOf(n).Possible, n.GetTriple()
	whole := wholeGrowth * size
	if t != nil && r.scannable(t) {
		whole = max(whole, min(8*whole, int(r.workMemory()/64)))
	}
	switch {
	case n.GetTable() != nil:
		s = sample{r.tables[n.GetTable().GetId()], true, true}
	case t != nil && r.describe(n).GetMaxRows() <= float64(whole):
		s.Table, s.whole, err = r.upTo(2*whole, n, d.all(vars))
	case t.GetPredicate().GetTerm() != "" && t.GetGraph() == nil && !d.graph.All && len(d.graph.IDs) == 1 && r.describe(n).GetRows() > float64(wholeGrowth*size):
		// The first variable is the subject, unless that is a term. Either way an index has its ids in order.
		s.Table, err = r.rowsOf(sqlgen.Sample(r.sqlContext(d), t, vars[0], samplePlaces, size/2))
	default:
		most := wholeGrowth * size / 4
		s.Table, s.whole, err = r.upTo(most, n, demand{need: vars, few: most, graph: d.graph})
	}
	if err != nil {
		return s, nil, err
	}
	measurement := &plannerv1.Measurement{Rows: float64(s.Len)}
	if s.fair = s.whole; s.whole {
		measurement.Input = 1
	}
	return s, measurement, nil
}

// upTo returns about the first so many solutions of a node, and whether those are all.
func (r *run) upTo(most int, n *algebrav1.Node, d demand) (t *table.Table, whole bool, err error) {
	stop, rows := new(enough), 0
	t, err = r.gather(d.need, func(emit emitter) error {
		return stop.swallow(r.evaluate(n, d, func(t *table.Table) error {
			rows += t.Len
			if err := emit(t); err != nil || rows < most {
				return err
			}
			return stop
		}))
	})
	return t, rows < most, err
}

// pushSample evaluates a stage on a sample, thinned and shuffled. If too much comes out it stops, and counts only the
// rows that went in up to there.
func (r *run) pushSample(s sample, stage *algebrav1.Node, size int, d demand) (sample, *plannerv1.Measurement, error) {
	in := thin(s.Table, size)
	numbers := make([]int64, in.Len)
	for i := range numbers {
		numbers[i] = int64(i + 1)
	}
	held := r.hold(in.With(rowColumn, numbers))
	defer r.release(held)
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
	stage = fill(stage)
	if inputs := stage.GetJoin().GetInputs(); len(inputs) == 2 && inputs[1].GetTriple() != nil && !r.store.Sharded() {
		partners, err := r.fewPartners(in.Select(in.Vars.Only(held.GetTable().GetCertain())), inputs[1], d)
		if err != nil {
			return s, nil, err
		}
		if partners != nil {
			right := r.hold(partners)
			defer r.release(right)
			stage = algebra.Join(held, right)
		}
	}
	most := stageGrowth * size
	if r.store.Sharded() {
		most *= 16 // Shards don't deliver in the order of the sample, so a stage that is cut short tells little.
	}
	out, all, err := r.upTo(most, stage, demand{need: algebra.ScopeOf(stage).Possible, few: most, graph: d.graph})
	if err != nil {
		return s, nil, err
	}
	measurement := &plannerv1.Measurement{Rows: float64(out.Len), Input: float64(in.Len), Distinct: map[string]float64{}}
	sources := table.SortedSet(out.Column(rowColumn))
	if !all {
		measurement.Input = float64(sources[len(sources)-1])
	}
	vars := out.Vars.Without(algebra.Vars{rowColumn})
	next := sample{Table: out.Only(vars), whole: s.whole && all && in.Len == s.Len}
	next.fair = next.whole || s.fair && out.Len <= len(sources)*5/4
	for _, name := range vars {
		ids := out.Column(name)
		if !in.Vars.Has(name) {
			// Each match counts once, however many rows led to it.
			ids = out.Distinct(matched.With(name)).Column(name)
		}
		if next.whole {
			measurement.Distinct[name] = float64(len(table.SortedSet(ids)))
		} else if count, known := richness(ids); known && next.fair {
			measurement.Distinct[name] = count
		}
	}
	return next, measurement, nil
}

// fewPartners returns a pattern's matches for some rows, read as a step would read them, or nil if they may be too many
// for a probe. A nested loop can stop early, but each of its index pages is one that no step would have touched.
func (r *run) fewPartners(rows *table.Table, n *algebrav1.Node, d demand) (*table.Table, error) {
	d = d.all(algebra.ScopeOf(n).Certain)
	if d.seed = rows.Only(d.need); len(d.seed.Vars) == 0 {
		return nil, nil
	}
	if w := r.wantedOf(n.GetTriple(), d.seed); w != nil && w.mostMatches() > min(maxPartners, float64(r.workMemory()/64)) {
		return nil, nil
	}
	d.sampling = true
	return r.solutionsOf(n, d)
}

// richness estimates how many distinct ids a sample was drawn from, by how many it has just once and twice (Chao 1).
// It takes enough repeats to tell.
func richness(ids []int64) (count float64, known bool) {
	counts := make(map[int64]int, len(ids))
	for _, id := range ids {
		counts[id]++
	}
	var times [3]float64
	for _, count := range counts {
		if count < len(times) {
			times[count]++
		}
	}
	return float64(len(counts)) + times[1]*(times[1]-1)/(2*(times[2]+1)), len(ids)-len(counts) >= 6
}

// thin returns up to size rows in random order. The same table gives the same rows.
func thin(t *table.Table, size int) *table.Table {
	random := rand.New(rand.NewPCG(uint64(t.Len), 1))
	if t.Len > 4*size {
		rows := make([]int32, size)
		for i := range rows {
			rows[i] = int32(random.IntN(t.Len))
		}
		return t.Gather(rows)
	}
	rows := make([]int32, min(size, t.Len))
	for i, row := range random.Perm(t.Len)[:len(rows)] {
		rows[i] = int32(row)
	}
	return t.Gather(rows)
}
