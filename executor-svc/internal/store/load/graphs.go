package load

import (
	"context"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// graphs is an algebrav1.Graphs with ids.
type graphs struct {
	defaultGraph, allNamed bool
	// named is None if there is none, or its term has no id.
	named value.ID
}

func findGraphs(ctx context.Context, reader index.Reader, set *algebrav1.Graphs) (graphs, error) {
	g := graphs{defaultGraph: set.GetDefaultGraph(), allNamed: set.GetAllNamed()}
	if set.GetNamed() == "" || g.allNamed {
		return g, nil
	}
	var id [1]value.ID
	err := reader.IDs(ctx, []rdf.Term{rdf.Term(set.GetNamed())}, id[:])
	g.named = id[0]
	return g, err
}

func (g graphs) has(graph value.ID) bool {
	if graph == value.None {
		return g.defaultGraph
	}
	return g.allNamed || graph == g.named
}

// span returns keys from low to high, both included, among which all the graphs' quads are.
func (g graphs) span() (order index.Order, low, high index.Key) {
	switch {
	case g.defaultGraph:
		return index.SPOG, index.Key{}, block.End
	case g.allNamed:
		return index.GPSO, index.Key{}, block.End
	default:
		return index.GPSO, index.Key{g.named}, index.Key{g.named, value.Max}
	}
}

// selection returns one that has all the graphs' quads.
func (g graphs) selection() index.Selection {
	if g.defaultGraph || g.allNamed {
		return index.Selection{}
	}
	return index.Selection{Pattern: index.Quad{index.Graph: g.named}}
}

// first returns one of the graphs' quads, if they have any.
func (g graphs) first(ctx context.Context, reader index.Reader) (_ index.Quad, found bool, err error) {
	if g == (graphs{}) {
		return index.Quad{}, false, nil
	}
	order, low, high := g.span()
	blocks := reader.Index(order)
	fences := blocks.Fences()
	next, exact := slices.BinarySearchFunc(fences, low, func(f index.Fence, key index.Key) int { return f.Low.Compare(key) })
	if !exact {
		next--
	}
	for batch := 1; next < len(fences) && fences[next].Low.Compare(high) <= 0; batch = min(4*batch, 256) {
		var numbers []int32
		for ; len(numbers) < batch && next < len(fences) && fences[next].Low.Compare(high) <= 0; next++ {
			numbers = append(numbers, int32(next))
		}
		read := make([]*index.Block, len(numbers))
		if err := blocks.Blocks(ctx, numbers, read); err != nil {
			return index.Quad{}, false, err
		}
		places := order.Places()
		column := slices.Index(places[:], index.Graph)
		for _, b := range read {
			if row := slices.IndexFunc(b.Columns[column], g.has); row >= 0 {
				return order.Quad(b.Key(row)), true, nil
			}
		}
	}
	return index.Quad{}, false, nil
}

func (g graphs) everything() bool { return g.defaultGraph && g.allNamed }

// clear empties the graphs, or adds their quads to removals for the next Apply.
func (g graphs) clear(ctx context.Context, r *write.Rewrite, removals *QuadFile) error {
	if g == (graphs{}) {
		return nil
	}
	if g.everything() {
		return r.Truncate()
	}
	r.Cleared(g.has)
	order, low, high := g.span()
	return r.Reader().Tree(order).Scan(ctx, low, high, func(b *index.Block) error {
		for row := range b.Len() {
			if quad := order.Quad(b.Key(row)); g.has(quad[index.Graph]) {
				if err := removals.Add(quad); err != nil {
					return err
				}
			}
		}
		return nil
	})
}
