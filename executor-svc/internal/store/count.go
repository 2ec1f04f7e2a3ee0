package store

import (
	"context"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// Count returns how many quads of the snapshot's layer the caller sees.
func (s *Snapshot) Count(ctx context.Context) (count uint64, err error) {
	add, visible := func(_ value.ID, quads int64) { count += uint64(quads) }, s.Visible()
	if visible.All {
		err = s.whole.Tree(index.PSOG).Count(ctx, nil, add)
	}
	for i := 0; i < len(visible.IDs) && err == nil; i++ {
		err = s.whole.Tree(index.GPSO).Count(ctx, visible.IDs[i:i+1], add)
	}
	return count, err
}

// Visible returns the graphs that the caller sees.
func (s *Snapshot) Visible() index.Graphs {
	if s.graphs == nil {
		return index.Graphs{All: true}
	}
	return index.Graphs{IDs: s.graphs.Graphs()}
}

// Whole returns the reader of all graphs, whatever the caller's scope. Whoever uses it must apply that scope itself.
func (s *Snapshot) Whole() index.Reader { return s.whole }
