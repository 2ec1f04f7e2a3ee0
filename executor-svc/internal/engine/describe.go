package engine

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// The places of a pattern.
const (
	subject = iota
	predicate
	object
)

// unmeasured stands for a predicate that is too new or too rare to have figures.
var unmeasured = &store.PredicateStatistics{
	Count:    100,
	Subjects: store.Degrees{Distinct: 50, Max: 100, MaxOfRest: 100},
	Objects:  store.Degrees{Distinct: 50, Max: 100, MaxOfRest: 100},
}

// describe returns what the statistics say of a triple pattern, or of the single steps of a path.
func (r *run) describe(n *algebrav1.Node) *plannerv1.PatternStatistics {
	slots := algebra.Slots(n)
	var ids [3]int64
	for i := range ids {
		if term := slots[i].GetTerm(); term != "" {
			ids[i] = r.id(rdf.Term(term))
		}
	}
	var of *store.PredicateStatistics
	switch {
	case n.GetPath() != nil:
		var links []int64
		for _, link := range pathPredicates(n.GetPath().GetExpression()) {
			links = append(links, r.id(link))
		}
		of = r.anyOf(links)
	case ids[predicate] == 0:
		of = r.anyPredicate(ids[subject], ids[object])
	default:
		of = r.predicate(ids[predicate])
	}

	figures := &plannerv1.PatternStatistics{Rows: of.Count, MaxRows: of.Count}
	degrees := [3]*store.Degrees{&of.Subjects, nil, &of.Objects}
	for i, d := range degrees {
		if d != nil && ids[i] != 0 {
			expected, most := degreeOf(d, of.Count, ids[i])
			figures.Rows, figures.MaxRows = min(figures.GetRows(), expected), min(figures.GetMaxRows(), most)
		}
	}
	if ids[subject] != 0 && ids[predicate] != 0 && ids[object] != 0 {
		figures.Rows, figures.MaxRows = min(figures.GetRows(), 1), min(figures.GetMaxRows(), 1)
	}
	rows := figures.GetRows()
	for _, d := range degrees {
		place := &plannerv1.PlaceStatistics{Distinct: rows, MaxDegree: 1}
		switch {
		case d == nil:
			place.Occurrences, place.Distinct = of.Count, min(rows, float64(len(r.statistics.Predicates)))
			place.MaxDegree = figures.GetMaxRows()
		case ids[subject] == 0 && ids[object] == 0:
			place.Distinct, place.MaxDegree = d.Distinct, d.Max
		}
		figures.Places = append(figures.Places, place)
	}
	return figures
}

// degreeOf returns the expected and the highest number of a term's quads.
func degreeOf(d *store.Degrees, count float64, id int64) (expected, most float64) {
	if id < 0 {
		return 0, 0
	}
	if degree, ok := d.Frequent[id]; ok {
		return degree, degree
	}
	for _, degree := range d.Frequent {
		count -= degree
	}
	// The term may be newer than the figures.
	return max(1, count/max(1, d.Distinct-float64(len(d.Frequent)))), max(1, d.MaxOfRest)
}

func (r *run) predicate(id int64) *store.PredicateStatistics {
	if figures := r.statistics.Predicates[id]; figures != nil {
		return figures
	}
	if id < 0 {
		return &store.PredicateStatistics{}
	}
	return unmeasured
}

// anyOf returns figures for a step along any of some predicates, in either direction.
func (r *run) anyOf(predicates []int64) *store.PredicateStatistics {
	sum := &store.PredicateStatistics{}
	for _, id := range predicates {
		p := r.predicate(id)
		sum.Count += p.Count
		sum.Subjects.Distinct += max(p.Subjects.Distinct, p.Objects.Distinct)
		sum.Subjects.Max += max(p.Subjects.Max, p.Objects.Max)
	}
	sum.Subjects.MaxOfRest = sum.Subjects.Max
	sum.Objects = sum.Subjects
	return sum
}

// anyPredicate returns figures for all quads, as far as they concern one subject and one object.
func (r *run) anyPredicate(subject, object int64) *store.PredicateStatistics {
	all := &store.PredicateStatistics{Count: r.statistics.Quads}
	all.Subjects.Distinct, all.Objects.Distinct = r.statistics.Subjects, r.statistics.Objects
	add := func(sum, d *store.Degrees, id int64) {
		sum.Max, sum.MaxOfRest = sum.Max+d.Max, sum.MaxOfRest+d.MaxOfRest
		if degree, ok := d.Frequent[id]; ok {
			sum.Frequent = map[int64]float64{id: sum.Frequent[id] + degree}
		}
	}
	for _, p := range r.statistics.Predicates {
		add(&all.Subjects, &p.Subjects, subject)
		add(&all.Objects, &p.Objects, object)
	}
	return all
}

// statisticsFor returns what the planner is told of the data.
func (r *run) statisticsFor(patterns []*algebrav1.Node) (*plannerv1.Statistics, error) {
	statistics := &plannerv1.Statistics{Quads: r.statistics.Quads}
	for _, n := range patterns {
		figures := r.describe(n)
		figures.InBlocks = n.GetTriple() != nil && r.scannable(n.GetTriple())
		statistics.Patterns = append(statistics.Patterns, figures)
		for _, place := range []int{subject, object} {
			term := algebra.Slots(n)[place].GetTerm()
			if term == "" || r.strategy != rosiev1.Strategy_STRATEGY_PAPER && r.strategy != rosiev1.Strategy_STRATEGY_STATIC {
				continue
			}
			var err error
			if figures.Places[place].Occurrences, err = r.occurrences(rdf.Term(term), place); err != nil {
				return nil, err
			}
		}
	}
	if r.strategy == rosiev1.Strategy_STRATEGY_ADAPTIVE {
		statistics.Sets = r.characteristicSets(patterns)
	}
	return statistics, nil
}

// occurrences returns the paper's single-value count of a subject or object: from the figures if it is frequent there,
// or else from the index.
func (r *run) occurrences(term rdf.Term, place int) (float64, error) {
	const enoughToCount = 10_000
	id := r.id(term)
	all := r.anyPredicate(id, id)
	t := &algebrav1.Triple{Subject: algebra.TermSlot(term), Predicate: algebra.VariableSlot("p"), Object: algebra.VariableSlot("o")}
	frequent := all.Subjects.Frequent[id]
	if place == object {
		t.Subject, t.Object, frequent = t.GetObject(), t.GetSubject(), all.Objects.Frequent[id]
	}
	if frequent >= enoughToCount || id < 0 {
		return frequent, nil
	}
	counted, err := r.rowsOf(sqlgen.Size(r.sqlContext(demand{graph: r.dataset.Active}), algebra.Triple(t), enoughToCount))
	if err != nil {
		return 0, err
	}
	return max(frequent, float64(counted.Cols[0][0])), nil
}

// characteristicSets merges the sets that the patterns can't tell apart.
func (r *run) characteristicSets(patterns []*algebrav1.Node) []*plannerv1.CharacteristicSet {
	features, shares := make([]store.Feature, len(patterns)), make([]float64, len(patterns))
	for i, n := range patterns {
		if t := n.GetTriple(); t.GetSubject().GetVariable() != "" && t.GetPredicate().GetTerm() != "" {
			features[i].Predicate, shares[i] = r.id(rdf.Term(t.GetPredicate().GetTerm())), 1
			term := t.GetObject().GetTerm()
			if term == "" {
				continue
			}
			exact := store.Feature{Predicate: features[i].Predicate, Object: r.id(rdf.Term(term))}
			if slices.ContainsFunc(r.statistics.Sets, func(set store.CharacteristicSet) bool { return set.Triples[exact] > 0 }) {
				features[i] = exact
			} else {
				// An object that the sets don't know is taken to be spread evenly over its predicate's subjects.
				shares[i] = r.describe(n).GetRows() / max(1, r.predicate(exact.Predicate).Count)
			}
		}
	}
	var sets []*plannerv1.CharacteristicSet
	bySupport := map[string]*plannerv1.CharacteristicSet{}
	support, triples := make([]byte, len(features)), make([]float64, len(features))
	for _, set := range r.statistics.Sets {
		for i, feature := range features {
			triples[i], support[i] = set.Triples[feature]*shares[i], byte(min(1, set.Triples[feature]))
		}
		merged := bySupport[string(support)]
		if merged == nil {
			merged = &plannerv1.CharacteristicSet{Matches: make([]float64, len(features))}
			bySupport[string(support)], sets = merged, append(sets, merged)
		}
		for i := range triples {
			merged.Matches[i] = (merged.GetMatches()[i]*merged.GetSubjects() + triples[i]) / (merged.GetSubjects() + set.Subjects)
		}
		merged.Subjects += set.Subjects
	}
	return sets
}
