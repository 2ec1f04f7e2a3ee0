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
	n := algebra.Triple(t)
	if r.store.Sharded() {
		return r.runStatement(r.seededStatement(n, d), d, emit)
	}
	way := r.bestAccess(t, d.seed)
	if way.cost == 0 {
		return nil
	}
	if d.seed != nil && len(d.seed.Vars.Only(algebra.ScopeOf(n).Certain)) > min(1, len(way.variable)) && float64(d.seed.Len)*keyCost < way.cost {
		// A probe on all the variables at once is cheaper.
		if statement := r.seededStatement(n, d); statement != nil {
			return r.runStatement(statement, d, emit)
		}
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
		r.record(statements[len(statements)-1])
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
	// cost is 0 if there can be no match, and most is the most rows that can come.
	cost, most float64
}

func (r *run) bestAccess(t *algebrav1.Triple, seed *table.Table) access {
	slots, figures := algebra.TripleSlots(t), r.describe(algebra.Triple(t))
	best := access{cost: math.Inf(1), most: figures.GetMaxRows()}
	for i, place := range figures.GetPlaces() {
		name := slots[i].GetVariable()
		if seed == nil || !seed.Vars.Has(name) {
			continue
		}
		ids := slices.DeleteFunc(table.SortedSet(seed.Column(name)), func(id int64) bool { return id < 0 })
		if len(ids) == 0 {
			return access{variable: name}
		}
		// Without a predicate, the index has no stretches of one.
		keys, cost := chooseKeys(ids, figures.GetRows(), place.GetDistinct(), slots[predicate].GetTerm() != "")
		if cost += keyCost; cost < best.cost {
			best = access{name, ids, keys, cost, min(figures.GetMaxRows(), float64(ids[len(ids)-1]-ids[0]+1)*place.GetMaxDegree())}
		}
	}
	return best
}

// bestKeys returns the seed for a pattern that has just the one variable of some rows by which it is best read.
func (r *run) bestKeys(t *algebrav1.Triple, rows *table.Table) *table.Table {
	way := r.bestAccess(t, rows)
	return table.Of(way.variable, way.ids)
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
