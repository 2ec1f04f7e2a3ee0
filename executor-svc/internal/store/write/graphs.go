package write

import (
	"context"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/scope"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Graphs is an algebrav1.Graphs with ids.
type Graphs struct {
	Default, AllNamed bool
	// Named is None if there is none, or its term has no id.
	Named value.ID
	// Among, unless it is nil, narrows AllNamed to these.
	Among *scope.Set
}

// FindGraphs gives a set its ids, with a function like index.Reader's IDs.
func FindGraphs(ctx context.Context, ids func(context.Context, []rdf.Term, []value.ID) error, set *algebrav1.Graphs) (Graphs, error) {
	g := Graphs{Default: set.GetDefaultGraph(), AllNamed: set.GetAllNamed()}
	if set.GetNamed() == "" || g.AllNamed {
		return g, nil
	}
	var id [1]value.ID
	err := ids(ctx, []rdf.Term{rdf.Term(set.GetNamed())}, id[:])
	g.Named = id[0]
	return g, err
}

// Has reports whether a graph is in g.
func (g Graphs) Has(graph value.ID) bool {
	if graph == value.None {
		return g.Default
	}
	return g.AllNamed && (g.Among == nil || g.Among.Has(graph)) || graph == g.Named
}

// Span returns a span in which all the graphs' quads in a layer lie.
func (g Graphs) Span(layer index.Layer) index.Span {
	switch {
	case g.Default || !slices.Contains(layer.Orders(), index.GPSO):
		return index.Prefix(index.PSOG)
	case g.AllNamed:
		return index.Prefix(index.GPSO)
	default:
		return index.Prefix(index.GPSO, g.Named)
	}
}

// Depend says that the caller's outcome depends on all the graphs' quads.
func (g Graphs) Depend(reader index.Reader) {
	if g.AllNamed || g.Named != value.None {
		reader.Depend(index.Selection{Pattern: index.Quad{index.Graph: g.Named}})
	}
	if g.Default {
		reader.Depend(index.Selection{Pattern: index.Quad{index.Graph: index.DefaultGraph}})
	}
}

// Scan visits the graphs' quads in the reader's layer.
func (g Graphs) Scan(ctx context.Context, reader *snapshot.Reader, visit func(index.Quad) error) error {
	if g == (Graphs{}) {
		return nil
	}
	if g.AllNamed && g.Among != nil {
		err := Graphs{Default: g.Default}.Scan(ctx, reader, visit)
		for i := 0; i < len(g.Among.Graphs()) && err == nil; i++ {
			err = Graphs{Named: g.Among.Graphs()[i]}.Scan(ctx, reader, visit)
		}
		return err
	}
	span := g.Span(reader.Of())
	return reader.Tree(span.Order).Scan(ctx, span.Low, span.High, func(b *index.Block) error {
		for row := range b.Len() {
			if q := span.Order.Quad(b.Key(row)); g.Has(q[index.Graph]) {
				if err := visit(q); err != nil {
					return err
				}
			}
		}
		return nil
	})
}
