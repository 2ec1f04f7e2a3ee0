package engine

import (
	"slices"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// What reading a pattern costs, in microseconds: a row of an index scan, a probe for a key, and starting a scan of a
// stretch of keys.
const (
	rowCost     = 0.09
	keyCost     = 1.6
	stretchCost = 2.4
	// coldFactor weighs these against blocks, which take a twentieth of the space and so are likelier in every cache.
	coldFactor = 2
)

// lookup evaluates a triple pattern for the keys in a seed, if there is one, which may have a row more than once. It
// knows how many keys there truly are, so it is here that probes, stretches of the index and blocks are weighed.
func (r *run) lookup(t *algebrav1.Triple, d demand, emit emitter) error {
	n := algebra.Triple(t)
	if d.seed != nil && r.store.Sharded() {
		d.seed = d.seed.Distinct(d.seed.Vars)
	}
	if r.store.Sharded() {
		return r.runStatement(r.seededStatement(n, d), d, emit)
	}
	w := r.wantedOf(t, d.seed)
	if w == nil {
		return nil
	}
	// byTuples probes on all the seed's variables at once, if that costs less than so much.
	byTuples := func(cost float64) (bool, error) {
		if d.seed == nil || d.sampling || len(d.seed.Vars.Only(algebra.ScopeOf(n).Certain)) <= min(1, w.places()) {
			return false, nil
		}
		// It is not worth finding the distinct tuples where even the distinct ids are too many.
		if fewest := max(len(w.ids[subject]), len(w.ids[object]), d.seed.Len/16); float64(fewest)*keyCost >= cost {
			return false, nil
		}
		if d.seed = d.seed.Distinct(d.seed.Vars); float64(d.seed.Len)*keyCost >= cost {
			return false, nil
		}
		statement := r.seededStatement(n, d)
		if statement == nil {
			return false, nil
		}
		return true, r.runStatement(statement, d, emit)
	}
	access := sync.OnceValue(func() access { return bestAccess(t, w) })
	if scan := r.bestScan(t, w); scan != nil && (d.sampling || scan.cost < scan.quads*rowCost || scan.cost < coldFactor*access().cost) {
		if done, err := byTuples(scan.cost / coldFactor); done {
			return err
		}
		if done, err := r.scan(t, scan.Scan, w, d, emit); done {
			return err
		}
	}
	way := access()
	if done, err := byTuples(way.cost); done {
		return err
	}
	// Packed rows come all at once.
	pack := d.few == 0 && way.most*32 < float64(r.workMemory()) && r.freedom() == store.Directed
	statement := sqlgen.Lookup(r.sqlContext(d), t, way.variable, way.keys, d.need, pack)
	if !statement.Packed || way.variable == "" || way.cost < 2*partCost || r.dry {
		return r.runStatement(statement, d, emit)
	}
	var statements []*sqlgen.Statement
	for ids := range slices.Chunk(way.ids, len(way.ids)/min(maxParts, int(way.cost/partCost))+1) {
		keys := way.keys.Between(ids[0], ids[len(ids)-1])
		statements = append(statements, sqlgen.Lookup(r.sqlContext(d), t, way.variable, keys, d.need, pack))
		r.record(statements[len(statements)-1].SQL)
	}
	return r.snapshot.RunAll(statements, emit)
}

// A dear lookup is cut into at most maxParts parts of at least partCost, which two connections share.
const (
	partCost = 700
	maxParts = 6
)

// access is a way to read a pattern for a seed.
type access struct {
	// variable is the one whose ids are looked up, or "" for a scan.
	variable string
	ids      []int64
	keys     sqlgen.Keys
	// most is the most rows that can come.
	cost, most float64
}

// wanted is what a seed asks of a pattern.
type wanted struct {
	figures *plannerv1.PatternStatistics
	// ids has the stored ids that the subject, predicate and object may have, in order, or nil for any.
	ids [3][]int64
}

// places counts those that have ids.
func (w *wanted) places() (count int) {
	for _, ids := range w.ids {
		count += min(1, len(ids))
	}
	return count
}

// mostMatches is a bound, as long as the statistics are fresh.
func (w *wanted) mostMatches() float64 {
	most := w.figures.GetMaxRows()
	for i, ids := range w.ids {
		if ids != nil {
			most = min(most, float64(len(ids))*w.figures.GetPlaces()[i].GetMaxDegree())
		}
	}
	return most
}

// wantedOf returns nil if there can be no match.
func (r *run) wantedOf(t *algebrav1.Triple, seed *table.Table) *wanted {
	w := &wanted{figures: r.describe(algebra.Triple(t))}
	for i, slot := range algebra.TripleSlots(t)[:len(w.ids)] {
		if seed == nil || !seed.Vars.Has(slot.GetVariable()) {
			continue
		}
		ids := table.SortedSet(seed.Column(slot.GetVariable()))
		local, _ := slices.BinarySearch(ids, 0)
		if w.ids[i] = ids[local:]; len(w.ids[i]) == 0 {
			return nil
		}
	}
	return w
}

func bestAccess(t *algebrav1.Triple, w *wanted) access {
	slots, figures := algebra.TripleSlots(t), w.figures
	best := access{cost: figures.GetRows() * rowCost, most: figures.GetMaxRows()}
	for i, ids := range w.ids {
		if ids == nil {
			continue
		}
		// Without a predicate, the index has no stretches of one.
		place := figures.GetPlaces()[i]
		keys, cost := chooseKeys(ids, figures.GetRows(), place.GetDistinct(), slots[predicate].GetTerm() != "")
		if cost += keyCost; cost < best.cost || best.variable == "" {
			most := min(figures.GetMaxRows(), float64(ids[len(ids)-1]-ids[0]+1)*place.GetMaxDegree())
			best = access{slots[i].GetVariable(), ids, keys, cost, most}
		}
	}
	return best
}

// chooseKeys chooses how to read the matches for some sorted ids, of a pattern with so many rows and distinct ids, and
// returns the cost. Ids are given in order of first sight, so those of one join's keys tend to come in runs. A stretch
// may hold matches for other ids, but no two overlap: the worst is one scan of the pattern.
func chooseKeys(ids []int64, rows, distinct float64, stretches bool) (sqlgen.Keys, float64) {
	count, degree := float64(len(ids)), rows/max(1, distinct)
	cost := min(rows, count*degree) * rowCost
	if !stretches || len(ids) < 16 {
		return sqlgen.Keys{Single: ids}, cost + count*keyCost
	}
	first, last := ids[0], ids[len(ids)-1]
	// density is the rows for each id in a gap. The pattern's ids span at least as much as the keys do.
	density := degree * min(1, distinct/float64(last-first+1))
	maxGap := int64(min(keyCost/rowCost/max(density, 1e-9), 1<<40))

	var keys sqlgen.Keys
	for start, i := 0, 1; i <= len(ids); i++ {
		if i < len(ids) && ids[i]-ids[i-1]-1 <= maxGap {
			continue
		}
		length := float64(i - start)
		scan := stretchCost + (float64(ids[i-1]-ids[start]+1)-length)*density*rowCost
		if scan < length*keyCost {
			keys.Low, keys.High, cost = append(keys.Low, ids[start]), append(keys.High, ids[i-1]), cost+scan
		} else {
			keys.Single, cost = append(keys.Single, ids[start:i]...), cost+length*keyCost
		}
		start = i
	}
	if whole := min(rows, float64(last-first+1)*degree) * rowCost; whole < cost {
		return sqlgen.Keys{Low: []int64{first}, High: []int64{last}}, whole
	}
	return keys, cost
}
