package engine

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// What reading blocks costs, in microseconds: beyond any other statement, for a start from the top of their index, for a
// block that is passed over, for one that is fetched, and for a quad that is picked from it.
const (
	scanCost   = 25
	leapCost   = 3.5
	skipCost   = 0.3
	blockCost  = 2.2
	pickedCost = 0.004
)

// scannable reports whether a pattern can be read from the store's blocks.
func (r *run) scannable(t *algebrav1.Triple) bool {
	if !r.snapshot.ReadsBlocks() || t.GetPredicate().GetTerm() == "" {
		return false
	}
	s, o, g := t.GetSubject().GetVariable(), t.GetObject().GetVariable(), t.GetGraph().GetVariable()
	figures := r.statistics.Predicates[r.id(rdf.Term(t.GetPredicate().GetTerm()))]
	return s != o && (g == "" || g != s && g != o) && figures != nil && r.store.HasBlocks(figures.Count)
}

// betterScanned reports whether a node is little but patterns, one of which is so large that the engine does better to
// read it from blocks than PostgreSQL does to run the whole node.
func (r *run) betterScanned(n *algebrav1.Node) bool {
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		return r.scannable(op.Triple) && r.describe(n).GetRows()*rowCost > 8*scanCost
	case *algebrav1.Node_Union, *algebrav1.Node_Project, *algebrav1.Node_Distinct:
		return slices.ContainsFunc(algebra.Inputs(n), r.betterScanned)
	}
	return false
}

// scanPlan is a way to read a pattern from blocks.
type scanPlan struct {
	store.Scan
	// quads is how many it is expected to give.
	cost, quads float64
}

// bestScan returns the cheapest scan of a pattern, or nil if there is none.
func (r *run) bestScan(t *algebrav1.Triple, w *wanted) (best *scanPlan) {
	if !r.scannable(t) {
		return nil
	}
	slots, perBlock := algebra.TripleSlots(t), float64(r.store.BlockRows())
	for _, side := range [...][2]int{{subject, object}, {object, subject}} {
		key, other := side[0], side[1]
		if slots[other].GetTerm() != "" {
			continue
		}
		scan, by := store.Scan{ByObject: key == object}, key
		if term := slots[key].GetTerm(); term != "" {
			scan.Key, by = r.id(rdf.Term(term)), other
		}
		scan.IDs, scan.Columns = w.ids[by], [3]string{slots[key].GetVariable(), slots[other].GetVariable(), t.GetGraph().GetVariable()}
		picked := w.figures.GetRows()
		leaps, passed, fetched := 1.0, picked/perBlock, picked/perBlock
		if ids := scan.IDs; ids != nil {
			degree, width := picked/max(1, w.figures.GetPlaces()[by].GetDistinct()), float64(ids[len(ids)-1]-ids[0]+1)
			passed, picked = min(passed, width*degree/perBlock), min(picked, float64(len(ids))*degree)
			idsPerBlock := width / max(1, passed)
			scan.Gap, scan.Leap = int64(idsPerBlock/2), int64(min(width, idsPerBlock*leapCost/skipCost))
			gaps, _ := gapsIn(ids, scan.Gap)
			wide, leapt := gapsIn(ids, scan.Leap)
			fetched = min(passed, 1+gaps+picked/perBlock)
			leaps, passed = 1+wide, passed-leapt/idsPerBlock
		}
		cost := scanCost + leaps*leapCost + passed*skipCost + fetched*blockCost + picked*pickedCost
		if scan.Key >= 0 && (best == nil || cost < best.cost) {
			best = &scanPlan{scan, cost, picked}
		}
	}
	if best != nil && r.store.PrefersBlocks() {
		best.cost = -1
	}
	return best
}

// gapsIn returns the number of the gaps between some sorted ids that are over a size, and their sum.
func gapsIn(ids []int64, size int64) (count, sum float64) {
	for i := 1; i < len(ids); i++ {
		if gap := ids[i] - ids[i-1]; gap > size {
			count, sum = count+1, sum+float64(gap)
		}
	}
	return count, sum
}

// scan reads a pattern from blocks, and reports false if it could not.
func (r *run) scan(t *algebrav1.Triple, scan store.Scan, w *wanted, d demand, emit emitter) (bool, error) {
	scan.Predicate, scan.Record = r.id(rdf.Term(t.GetPredicate().GetTerm())), r.record
	if others := w.ids[object]; scan.Key == 0 {
		if scan.ByObject {
			others = w.ids[subject]
		}
		scan.Others = table.NewSuperset(others)
	}
	for c, name := range scan.Columns {
		if !d.need.Has(name) {
			scan.Columns[c] = ""
		}
	}
	scan.InGraph, scan.Merge = r.graphsOf(t, d.graph)
	scan.Most = int(min(1<<20, r.workMemory()/128))
	scan.First = min(scan.Most, d.batchSize(scan.Most)+len(scan.IDs)*r.store.BlockRows())
	if r.dry {
		r.record(store.BlocksSQL)
		return true, nil
	}
	return r.snapshot.Scan(scan, emit)
}

// graphsOf returns the test for the graphs that a pattern sees, and whether those are merged into one.
func (r *run) graphsOf(t *algebrav1.Triple, active sqlgen.GraphSet) (sees func(int64) bool, merged bool) {
	within := func(set sqlgen.GraphSet, id int64) bool {
		_, listed := slices.BinarySearch(set.IDs, id)
		return set.All || listed
	}
	if t.GetGraph() == nil {
		return func(id int64) bool { return within(active, id) }, true
	}
	var only int64
	if term := t.GetGraph().GetTerm(); term != "" {
		only = r.id(rdf.Term(term))
	}
	return func(id int64) bool { return id != 0 && (only == 0 || id == only) && within(r.dataset.Named, id) }, false
}
