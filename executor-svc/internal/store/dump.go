package store

import (
	"context"
	"sync/atomic"

	"github.com/rosie-sparql/rosie/executor-svc/internal/extsort"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

const (
	dumpBatchBytes = 1 << 20
	// dumpSortBytes is the memory for putting named graphs in order.
	dumpSortBytes = 32 << 20
)

// Dump sends the quads of some graphs from one snapshot of the primary. A graph's quads come together, the default graph's
// first, and within a graph a subject's. It fails with fault.NotFound if the one named graph asked for has none.
// An error from send is returned as it is.
func (r *Repository) Dump(ctx context.Context, graphs *algebrav1.Graphs, send func(*algebrav1.Rows) error) error {
	return r.DumpIf(ctx, graphs, func(s *Snapshot) (*Snapshot, error) { return s, nil }, send)
}

// DumpIf is Dump, but first shows the snapshot to a function, which returns that of the layer to send, or nil for no quads.
// Until some are sent, it may start again.
func (r *Repository) DumpIf(ctx context.Context, graphs *algebrav1.Graphs, wanted func(*Snapshot) (*Snapshot, error), send func(*algebrav1.Rows) error) error {
	var sent atomic.Bool
	reading := Reading{Repeatable: func() bool { return !sent.Load() }}
	return r.readFrom(ctx, r.primary, reading, func(s *Snapshot) error {
		s, err := wanted(s)
		if s == nil || err != nil {
			return pg.Classify(err)
		}
		named := extsort.NewKeySorter(r.config.TempDir, dumpSortBytes)
		defer named.Close()
		if err := s.sortNamed(ctx, graphs, named); err != nil {
			return pg.Classify(err)
		}
		d := &dumper{snapshot: s, send: func(batch *algebrav1.Rows) error {
			sent.Store(true)
			return send(batch)
		}}
		if graphs.GetDefaultGraph() && r.scope.Has("") {
			if err := d.addDefault(ctx); err != nil {
				return err
			}
		}
		sorted := named.Sorted()
		for ; sorted.Valid(); sorted.Next() {
			k := sorted.Record()
			if err := d.add(ctx, index.Quad{value.ID(k[1]), value.ID(k[2]), value.ID(k[3]), value.ID(k[0])}); err != nil {
				return err
			}
		}
		if err := sorted.Err(); err != nil {
			return pg.Classify(err)
		}
		if err := d.write(ctx); err != nil || d.batch.Len() == 0 {
			return err
		}
		return d.send(d.batch.Take())
	})
}

// sortNamed gives a sorter the quads of the named ones of some graphs, as graph, subject, predicate and object.
func (s *Snapshot) sortNamed(ctx context.Context, graphs *algebrav1.Graphs, sorter *extsort.KeySorter) error {
	named, err := write.FindGraphs(ctx, s.IDs, &algebrav1.Graphs{AllNamed: graphs.GetAllNamed(), Named: graphs.GetNamed()})
	if err != nil {
		return err
	}
	found := named.AllNamed || graphs.GetNamed() == ""
	err = s.scan(ctx, named, func(q index.Quad) error {
		found = true
		return sorter.Add(extsort.Key{int64(q[index.Graph]), int64(q[0]), int64(q[1]), int64(q[2])})
	})
	if err == nil && !found {
		return fault.New(fault.NotFound, "there is no graph %s", rdf.Term(graphs.GetNamed()).String())
	}
	return err
}

type dumper struct {
	snapshot *Snapshot
	// quads has the quads that are not yet in the batch.
	quads []index.Quad
	batch rows.Builder
	send  func(*algebrav1.Rows) error
}

func (d *dumper) addDefault(ctx context.Context) error {
	return d.snapshot.whole.Tree(index.SPOG).Scan(ctx, index.Key{}, block.End, func(b *index.Block) error {
		for row, graph := range b.Columns[3] {
			if graph != value.None {
				continue
			}
			if err := d.add(ctx, index.SPOG.Quad(b.Key(row))); err != nil {
				return err
			}
		}
		return nil
	})
}

func (d *dumper) add(ctx context.Context, q index.Quad) error {
	if d.quads = append(d.quads, q); len(d.quads) < snapshot.QuadBatch {
		return nil
	}
	return d.write(ctx)
}

func (d *dumper) write(ctx context.Context) error {
	quads := d.quads
	d.quads = d.quads[:0]
	return d.snapshot.whole.EachQuad(ctx, quads, func(_ int, q rdf.Quad) error {
		if d.batch.AddQuad(q); d.batch.Size() < dumpBatchBytes {
			return nil
		}
		return d.send(d.batch.Take())
	})
}
