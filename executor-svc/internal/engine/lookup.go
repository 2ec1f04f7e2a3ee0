package engine

import (
	"math"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// What reading a pattern costs, in microseconds: a row of an index scan, a probe for a key, and starting a scan of a
// stretch of keys.
const (
	rowCost     = 0.09
	keyCost     = 1.1
	stretchCost = 1.8
)

// lookup evaluates a triple pattern for the keys in a seed, if there is one. It knows how many there truly are, so it
// is here that probes, scans of stretches of the index, and a whole scan are weighed against each other.
func (r *run) lookup(t *algebrav1.Triple, d demand, emit emitter) error {
	n, slots := algebra.Triple(t), algebra.TripleSlots(t)
	if r.store.Sharded() {
		return r.runStatement(r.seededStatement(n, d), d, emit)
	}
	figures := r.describe(n)
	var variable string
	var keys sqlgen.Keys
	best, most := math.Inf(1), figures.GetMaxRows()
	for i, place := range figures.GetPlaces() {
		name := slots[i].GetVariable()
		if d.seed == nil || !d.seed.Vars.Has(name) {
			continue
		}
		ids := table.SortedSet(d.seed.Column(name))
		if ids = slices.DeleteFunc(ids, func(id int64) bool { return id < 0 }); len(ids) == 0 {
			return nil
		}
		// Without a predicate, the index has no stretches of one.
		candidate, cost := chooseKeys(ids, figures.GetRows(), place.GetDistinct(), slots[predicate].GetTerm() != "")
		if cost < best {
			variable, keys, best = name, candidate, cost
			most = min(figures.GetMaxRows(), float64(ids[len(ids)-1]-ids[0]+1)*place.GetMaxDegree())
		}
	}
	if d.seed != nil && len(d.seed.Vars.Only(algebra.SlotVariables(slots))) > min(1, len(variable)) && float64(d.seed.Len)*keyCost < best {
		// A probe on all the variables at once is cheaper.
		if statement := r.seededStatement(n, d); statement != nil {
			return r.runStatement(statement, d, emit)
		}
	}
	// Packed rows come all at once.
	pack := d.few == 0 && most*32 < float64(r.workMemory()) && r.freedom() == store.Directed
	return r.runStatement(sqlgen.Lookup(r.sqlContext(d), t, variable, keys, d.need, pack), d, emit)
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
