package engine

import (
	"math"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// What reading a pattern costs, in microseconds: a row that an index scan delivers, a descent for one of a list of
// keys, and a descent that restarts the scan, as one for a stretch of keys or for a pair does.
const (
	rowCost     = 0.15
	keyCost     = 0.6
	restartCost = 1.2
	// statementCost is that of a round trip.
	statementCost = 60
)

// lookup evaluates a triple pattern for the keys in a seed. It knows how many there truly are, so it is here that
// probes, scans of stretches of the index, and a whole scan are weighed against each other.
func (r *run) lookup(t *algebrav1.Triple, d demand, emit emitter) error {
	n, slots := algebra.Triple(t), algebra.TripleSlots(t)
	d = d.seededOn(algebra.SlotVariables(slots))
	if d.seed == nil {
		return r.evaluate(n, d, emit)
	}
	figures := r.describe(n)
	var variable string
	var keys sqlgen.Keys
	best := math.Inf(1)
	for i, place := range figures.GetPlaces() {
		name := slots[i].GetVariable()
		if !d.seed.Vars.Has(name) {
			continue
		}
		ids := table.SortedSet(d.seed.Column(name))
		if ids = slices.DeleteFunc(ids, func(id int64) bool { return id < 0 }); len(ids) == 0 {
			return nil
		}
		// Without a predicate, the index has no stretches of one.
		candidate, cost := chooseKeys(ids, figures.GetRows(), place.GetDistinct(), slots[1].GetTerm() != "")
		if cost < best {
			variable, keys, best = name, candidate, cost
		}
	}
	var statements []*sqlgen.Statement
	if len(d.seed.Vars) > 1 && float64(d.seed.Len)*restartCost < best || variable == "" {
		statements = append(statements, r.compile(&algebrav1.Node{Op: &algebrav1.Node_Join{Join: &algebrav1.Join{Inputs: []*algebrav1.Node{n}}}}, d))
	} else {
		statements = sqlgen.Lookup(r.sqlContext(d), t, variable, keys, d.need)
	}
	for _, statement := range statements {
		if err := r.runStatement(statement, d, emit); err != nil {
			return err
		}
	}
	return nil
}

// chooseKeys chooses how to read the matches for some sorted ids, of a pattern with so many rows and distinct ids, and
// returns the cost. Ids are given in order of first sight, so those of one join's keys tend to come in runs. A stretch
// may hold matches for other ids, but no two overlap: the worst is one scan of the pattern.
func chooseKeys(ids []int64, rows, distinct float64, stretches bool) (sqlgen.Keys, float64) {
	count, degree := float64(len(ids)), rows/max(1, distinct)
	matches := min(rows, count*degree)
	single := count*keyCost + matches*rowCost
	if !stretches || len(ids) < 16 {
		return sqlgen.Keys{Single: ids}, single
	}
	first, last := ids[0], ids[len(ids)-1]
	// density is the rows for each id in a gap. The pattern's ids span at least as much as the keys do.
	density := degree * min(1, distinct/float64(last-first+1))
	maxGap := int64(min(keyCost/rowCost/max(density, 1e-9), 1<<40))

	var keys sqlgen.Keys
	cost := matches * rowCost
	for start, i := 0, 1; i <= len(ids); i++ {
		if i < len(ids) && ids[i]-ids[i-1]-1 <= maxGap {
			continue
		}
		length := float64(i - start)
		scan := restartCost + (float64(ids[i-1]-ids[start]+1)-length)*density*rowCost
		if scan < length*keyCost {
			keys.Low, keys.High, cost = append(keys.Low, ids[start]), append(keys.High, ids[i-1]), cost+scan
		} else {
			keys.Single, cost = append(keys.Single, ids[start:i]...), cost+length*keyCost
		}
		start = i
	}
	if len(keys.Single) > 0 && float64(len(keys.Single))*(restartCost-keyCost) < statementCost {
		// Too few for a statement of their own.
		keys = sqlgen.Keys{Low: append(keys.Low, keys.Single...), High: append(keys.High, keys.Single...)}
	}
	whole := min(rows, float64(last-first+1)*degree) * rowCost
	switch min(whole, single, cost) {
	case whole:
		return sqlgen.Keys{Low: []int64{first}, High: []int64{last}}, whole
	case single:
		return sqlgen.Keys{Single: ids}, single
	}
	return keys, cost
}
