package load

import (
	"context"
	"errors"
	"io"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rosie-sparql/rosie/executor-svc/internal/extsort"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// Apply makes a dictionary's new terms known, removes some quads and then adds others. It counts those that had an effect.
func Apply(ctx context.Context, d *Dictionary, removals, additions Quads) (removed, added uint64, err error) {
	r, limits := d.rewrite, d.limits
	group, ctx := errgroup.WithContext(ctx)
	// One more than there are cores keeps them busy while some wait for PostgreSQL.
	group.SetLimit(runtime.GOMAXPROCS(0) + 1)
	group.Go(func() error { return d.flush(ctx) })
	for order := range index.Orders {
		if !removals.has(order) && !additions.has(order) {
			continue
		}
		group.Go(func() (err error) {
			var sorted [2]*cursor
			for i, quads := range []Quads{removals, additions} {
				sorter := limits.NewSorter()
				defer sorter.Close()
				if sorted[i], err = sortQuads(ctx, sorter, quads, order); err != nil {
					return err
				}
			}
			if order != index.SPOG {
				_, _, err = applySorted(ctx, r, order, sorted[0], sorted[1])
				return err
			}
			// A quad that is removed and added again counts twice, so the order that counts takes two rounds.
			if removed, _, err = applySorted(ctx, r, order, sorted[0], &cursor{}); err == nil {
				_, added, err = applySorted(ctx, r, order, &cursor{}, sorted[1])
			}
			return err
		})
	}
	err = group.Wait()
	return removed, added, err
}

type cursor = extsort.Cursor[extsort.Key]

func sortQuads(ctx context.Context, sorter *extsort.KeySorter, quads Quads, order index.Order) (*cursor, error) {
	if !quads.has(order) {
		return &cursor{}, nil
	}
	places := order.Places()
	err := quads.each(func(quads []index.Quad) error {
		for i := range quads {
			q := &quads[i]
			if !order.Has(*q) {
				continue
			}
			if err := sorter.Add(extsort.Key{int64(q[places[0]]), int64(q[places[1]]), int64(q[places[2]]), int64(q[places[3]])}); err != nil {
				return err
			}
		}
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	return sorter.Sorted(), nil
}

// applySorted changes one order. A key that is both removed and added is added.
func applySorted(ctx context.Context, r *write.Rewrite, order index.Order, removals, additions *cursor) (removed, added uint64, err error) {
	if !removals.Valid() && !additions.Valid() {
		return 0, 0, errors.Join(removals.Err(), additions.Err())
	}
	var changes []block.Change
	last := extsort.Key{-1}
	return r.Apply(ctx, order, func() ([]block.Change, error) {
		for changes = changes[:0]; len(changes) < 4*block.MaxKeys; {
			from := additions
			if removals.Valid() && (!additions.Valid() || slices.Compare(removals.Record()[:], additions.Record()[:]) < 0) {
				from = removals
			} else if !additions.Valid() {
				break
			}
			if k := from.Record(); k[2] != last[2] || k[1] != last[1] || k[0] != last[0] || k[3] != last[3] {
				last, changes = *k, append(changes, block.Change{})
				change := &changes[len(changes)-1]
				for i, id := range k {
					change.Key[i] = value.ID(id)
				}
				change.Remove = from == removals
			}
			from.Next()
		}
		if err := errors.Join(removals.Err(), additions.Err(), ctx.Err()); err != nil {
			return nil, err
		}
		if len(changes) == 0 {
			return nil, io.EOF
		}
		return changes, nil
	})
}
