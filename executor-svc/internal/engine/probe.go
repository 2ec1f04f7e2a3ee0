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
	// sampleRun is how many neighbouring matches a sample of a large pattern takes at each place.
	sampleRun = 4
	// maxRangeCount is where counting the terms in a range stops.
	maxRangeCount = 50_000
	rowColumn     = "#row"
)

// probe pushes a sample through the stages, and returns the rows that the last one it reached gave.
func (r *run) probe(probe *plannerv1.Probe, d demand) (*plannerv1.Observation, uint64, error) {
	size := int(probe.GetSampleSize())
	sample, first, err := r.firstSample(probe.GetStages()[0], size, d)
	if err != nil {
		return nil, 0, err
	}
	observation := &plannerv1.Observation{Measurements: []*plannerv1.Measurement{first}}
	for _, stage := range probe.GetStages()[1:] {
		if sample.Len == 0 {
			break
		}
		var measurement *plannerv1.Measurement
		if sample, measurement, err = r.pushSample(thin(sample, size), stage, stageGrowth*size, d); err != nil {
			return nil, 0, err
		}
		observation.Measurements = append(observation.Measurements, measurement)
	}
	return observation, uint64(sample.Len), nil
}

func (r *run) firstSample(n *algebrav1.Node, size int, d demand) (*table.Table, *plannerv1.Measurement, error) {
	if held := n.GetTable(); held != nil {
		t := r.tables[held.GetId()]
		return t, &plannerv1.Measurement{Rows: float64(t.Len), Input: 1}, nil
	}
	vars := algebra.ScopeOf(n).Possible
	if t := n.GetTriple(); t.GetPredicate().GetTerm() != "" && t.GetGraph() == nil && !d.graph.All && r.describe(n).GetRows() > float64(stageGrowth*size) {
		// The first variable is the subject, unless that is a term. Either way an index has its ids in order.
		sample, err := r.rowsOf(sqlgen.Sample(r.sqlContext(d), t, vars[0], size/sampleRun, sampleRun))
		if err != nil {
			return nil, nil, err
		}
		return sample, &plannerv1.Measurement{Rows: float64(sample.Len)}, nil
	}
	sample, whole, err := r.upTo(stageGrowth*size, n, d.all(vars))
	if err != nil {
		return nil, nil, err
	}
	measurement := &plannerv1.Measurement{Rows: float64(sample.Len)}
	if whole {
		measurement.Input = 1
	} else if n.GetRange() != nil {
		counted, err := r.rowsOf(sqlgen.Size(r.sqlContext(d), n, maxRangeCount))
		if err != nil {
			return nil, nil, err
		}
		if count := counted.Cols[0][0]; count < maxRangeCount {
			measurement.Input = float64(sample.Len) / float64(count)
		}
	}
	return sample, measurement, nil
}

// upTo returns about the first so many solutions of a node, and whether those are all.
func (r *run) upTo(most int, n *algebrav1.Node, d demand) (t *table.Table, whole bool, err error) {
	stop, rows := new(enough), 0
	d.few = most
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

// pushSample evaluates a stage on a shuffled sample. If too much comes out it stops, and counts only the rows that
// went in up to there.
func (r *run) pushSample(sample *table.Table, stage *algebrav1.Node, most int, d demand) (*table.Table, *plannerv1.Measurement, error) {
	numbers := make([]int64, sample.Len)
	for i := range numbers {
		numbers[i] = int64(i + 1)
	}
	held := r.hold(sample.With(rowColumn, numbers))
	defer r.release(held)
	var added algebra.Vars
	var fill func(n *algebrav1.Node) *algebrav1.Node
	fill = func(n *algebrav1.Node) *algebrav1.Node {
		if n.GetTable() != nil && n.GetTable().GetId() == 0 {
			return held
		}
		if n.GetTriple() != nil {
			added = added.With(algebra.ScopeOf(n).Certain...)
		}
		return algebra.Map(n, fill, func(e *algebrav1.Expression) *algebrav1.Expression { return e })
	}
	stage = fill(stage)
	out, whole, err := r.upTo(most, stage, d.all(algebra.ScopeOf(stage).Possible))
	if err != nil {
		return nil, nil, err
	}
	measurement := &plannerv1.Measurement{Rows: float64(out.Len), Input: float64(sample.Len), Distinct: map[string]float64{}}
	if !whole {
		reached := table.SortedSet(out.Column(rowColumn))
		measurement.Input = float64(reached[len(reached)-1])
	}
	if added = added.Only(out.Vars); len(added) > 1 {
		// Each match counts once, however many rows of the sample led to it.
		matches := out.Distinct(added)
		for _, name := range added.Without(sample.Vars) {
			measurement.Distinct[name] = richness(matches.Column(name))
		}
	}
	return out.Only(out.Vars.Without(algebra.Vars{rowColumn})), measurement, nil
}

// richness estimates how many distinct ids a sample was drawn from, by how many it has just once and twice (Chao 1).
func richness(ids []int64) float64 {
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
	return float64(len(counts)) + times[1]*(times[1]-1)/(2*(times[2]+1))
}

// thin returns up to size rows in random order. The same table gives the same rows.
func thin(t *table.Table, size int) *table.Table {
	random := rand.New(rand.NewPCG(uint64(t.Len), 1))
	rows := make([]int32, min(size, t.Len))
	for i := range rows {
		// One from each stratum.
		from, to := i*t.Len/len(rows), (i+1)*t.Len/len(rows)
		rows[i] = int32(from + random.IntN(to-from))
	}
	random.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	return t.Gather(rows)
}
