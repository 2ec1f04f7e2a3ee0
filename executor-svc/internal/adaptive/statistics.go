package adaptive

import (
	"math"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Nothing is stored for the planner. A pattern's matches are counted in the sorted blocks, so the count is never stale,
// and how they are spread over terms is sampled from a few blocks and remembered.

// pattern is a triple pattern or a path of the query.
type pattern struct {
	node *algebrav1.Node
	// parts has the triple pattern, or those for one step of the path along each predicate. Rows is their matches.
	parts []*operator.Pattern
	rows  float64
}

// count counts the matches of every pattern.
func (e *Evaluation) count() error {
	for _, p := range e.patterns {
		p.parts = e.partsOf(p.node)
		for _, part := range p.parts {
			rows, err := part.Count(e.Ctx, e.Query.Reader)
			if err != nil {
				return err
			}
			p.rows += rows
		}
	}
	return nil
}

func (e *Evaluation) partsOf(n *algebrav1.Node) (parts []*operator.Pattern) {
	path := n.GetPath()
	if path == nil {
		return append(parts, e.Pattern(n.GetTriple()))
	}
	from, to := path.GetSubject(), path.GetObject()
	if from.GetTerm() != "" && to.GetTerm() != "" {
		to = algebra.VariableSlot("#end")
	}
	predicates := []*algebrav1.Slot{algebra.VariableSlot("#link")}
	for i, link := range rewrite.Predicates(path.GetExpression()) {
		predicates = append(predicates[:i], algebra.TermSlot(link))
	}
	for _, predicate := range predicates {
		parts = append(parts, e.Pattern(&algebrav1.Triple{Subject: from, Predicate: predicate, Object: to, Graph: path.GetGraph()}))
		if from.GetTerm() != "" || to.GetTerm() != "" {
			// The step may be an inverse.
			parts = append(parts, e.Pattern(&algebrav1.Triple{Subject: to, Predicate: predicate, Object: from, Graph: path.GetGraph()}))
		}
	}
	return parts
}

// statistics returns what the planner is told of the data.
func (e *Evaluation) statistics() (*plannerv1.Statistics, error) {
	quads, err := e.occurrences(index.Subject, value.None)
	statistics := &plannerv1.Statistics{Quads: quads}
	for i := 0; i < len(e.patterns) && err == nil; i++ {
		var figures *plannerv1.PatternStatistics
		figures, err = e.describe(e.patterns[i])
		statistics.Patterns = append(statistics.Patterns, figures)
	}
	return statistics, err
}

// occurrences returns the paper's single-value count: that of the quads with an id in a place. None counts all quads.
func (e *Evaluation) occurrences(place index.Place, id value.ID) (float64, error) {
	p := &operator.Pattern{Graphs: index.Graphs{All: true}, Named: place == index.Graph}
	p.Constants[place] = id
	return p.Count(e.Ctx, e.Query.Reader)
}

func (e *Evaluation) describe(p *pattern) (_ *plannerv1.PatternStatistics, err error) {
	figures, unfiltered := &plannerv1.PatternStatistics{Rows: p.rows}, p.rows
	if whole := *p.parts[0]; whole.Objects != nil {
		whole.Objects = nil
		if unfiltered, err = whole.Count(e.Ctx, e.Query.Reader); err != nil {
			return nil, err
		}
		figures.UnfilteredRows = max(1, unfiltered)
	}
	for i, slot := range algebra.Slots(p.node) {
		place, described := index.Place(i), &plannerv1.PlaceStatistics{}
		figures.Places = append(figures.Places, described)
		if slot.GetTerm() != "" && e.Strategy != rosiev1.Strategy_STRATEGY_ADAPTIVE {
			described.Occurrences = p.rows
			if !p.parts[0].Parts {
				described.Occurrences, err = e.occurrences(place, p.parts[0].Constants[place])
			}
		}
		for j := 0; j < len(p.parts) && slot.GetVariable() != "" && err == nil; j++ {
			var spread operator.Spread
			spread, err = e.spread(p.parts[j], place, unfiltered/float64(len(p.parts)))
			described.Distinct, described.MaxDegree = described.GetDistinct()+spread.Distinct, described.GetMaxDegree()+spread.MaxDegree
			described.Popularity, described.Ranked = described.GetPopularity()+spread.Popularity, spread.Ranked
		}
		if err != nil {
			return nil, err
		}
		if place == index.Object {
			described.Distinct *= p.rows / max(1, unfiltered)
		}
		described.Distinct, described.MaxDegree = min(described.GetDistinct(), p.rows), min(described.GetMaxDegree(), p.rows)
	}
	return figures, nil
}

// spreadKey names a spread. It is measured again when the pattern's matches have changed by about a fifth.
type spreadKey struct {
	owner     string
	order     index.Order
	constants index.Quad
	magnitude int
}

type spreadCache struct {
	*lru.Cache[spreadKey, operator.Spread]
	owner string
}

func newSpreadCache() *spreadCache {
	cache, _ := lru.New[spreadKey, operator.Spread](20_000) // Only a size below 1 is an error.
	return &spreadCache{Cache: cache}
}

// spread returns how a pattern's matches, whose number is about rows, are spread over the terms in a place.
func (e *Evaluation) spread(p *operator.Pattern, place index.Place, rows float64) (operator.Spread, error) {
	order, sorted := p.SortedOn(place)
	oneEnd := p.Constants[index.Predicate] != value.None && (p.Constants[index.Subject] != value.None || p.Constants[index.Object] != value.None)
	if !sorted || oneEnd {
		if !sorted && place == index.Graph {
			return e.spread(&operator.Pattern{Graphs: index.Graphs{All: true}}, place, rows)
		}
		return operator.Spread{Distinct: rows, MaxDegree: 1, Popularity: 1}, nil
	}
	key := spreadKey{e.solver.spreads.owner, order, p.Constants, int(4 * math.Log2(1+rows))}
	spread, known := e.solver.spreads.Get(key)
	if known {
		return spread, nil
	}
	spread, err := p.Spread(e.Ctx, e.Query.Reader, order)
	if err == nil {
		e.solver.spreads.Add(key, spread)
	}
	return spread, err
}
