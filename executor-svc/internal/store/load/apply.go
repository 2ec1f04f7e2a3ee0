package load

import (
	"context"
	"errors"
	"io"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rosie-sparql/rosie/executor-svc/internal/extsort"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// Add makes a dictionary's new terms known, and asserts some quads. It counts those that were not there.
func Add(ctx context.Context, d *Dictionary, quads Quads) (added uint64, err error) {
	r := d.rewrite
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(write.Parallelism())
	group.Go(func() error { return d.flush(ctx, storing(r)) })
	for _, order := range index.Asserted.Orders() {
		group.Go(func() error {
			return d.limits.sorted(ctx, order, noQuads, quads, func(m *merger) (err error) {
				id := block.TreeOf(index.Asserted, order)
				if order != index.PSOG {
					return storing(r)(ctx, id, m.next)
				}
				_, added, err = r.Apply(ctx, id, r.Journal(index.Asserted, m.next))
				return err
			})
		})
	}
	err = group.Wait()
	return added, err
}

// sink makes changes to a tree.
type sink func(context.Context, block.TreeID, write.Source) error

// storing returns a sink that writes blocks.
func storing(r *write.Rewrite) sink {
	return func(ctx context.Context, id block.TreeID, next write.Source) error {
		_, _, err := r.Apply(ctx, id, next)
		return err
	}
}

// patching returns a sink that keeps up to count changes in memory. They must all have an effect.
func patching(r *write.Rewrite, count int) sink {
	return func(ctx context.Context, id block.TreeID, next write.Source) error {
		changes := make([]block.Change, 0, count)
		err := drain(next, func(batch []block.Change) error {
			changes = append(changes, batch...)
			return nil
		})
		if err != nil {
			return err
		}
		return r.Patch(ctx, id, changes)
	}
}

func drain(next write.Source, visit func([]block.Change) error) error {
	for {
		batch, err := next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := visit(batch); err != nil {
			return err
		}
	}
}

// sorted calls use with some removals and additions in an order, unless the order has none of them.
func (l Limits) sorted(ctx context.Context, order index.Order, removals, additions Quads, use func(*merger) error) error {
	if !removals.has(order) && !additions.has(order) {
		return nil
	}
	var cursors [2]*cursor
	for i, quads := range []Quads{removals, additions} {
		sorter := l.NewSorter()
		defer sorter.Close()
		if err := sortQuads(ctx, sorter, quads, order); err != nil {
			return err
		}
		cursors[i] = sorter.Sorted()
	}
	return use(&merger{ctx: ctx, removals: cursors[0], additions: cursors[1]})
}

type cursor = extsort.Cursor[extsort.Key]

func sortQuads(ctx context.Context, sorter *extsort.KeySorter, quads Quads, order index.Order) error {
	if !quads.has(order) {
		return nil
	}
	places := order.Places()
	return quads.each(func(quads []index.Quad) error {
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
}

// merger makes one change of all the removals and additions of each key. A key that is both removed and added is added.
type merger struct {
	ctx                 context.Context
	removals, additions *cursor
	// changes is the last batch, and both has the positions in it of the keys that are removed and added.
	changes []block.Change
	both    []int
}

// next is a write.Source.
func (m *merger) next() ([]block.Change, error) {
	removals, additions, changes := m.removals, m.additions, m.changes[:0]
	m.both = m.both[:0]
	for last := (extsort.Key{-1}); ; {
		from := additions
		if removals.Valid() && (!additions.Valid() || slices.Compare(removals.Record()[:], additions.Record()[:]) < 0) {
			from = removals
		} else if !additions.Valid() {
			break
		}
		if k := from.Record(); k[2] != last[2] || k[1] != last[1] || k[0] != last[0] || k[3] != last[3] {
			if len(changes) == 4*block.MaxKeys {
				break
			}
			key := index.Key{value.ID(k[0]), value.ID(k[1]), value.ID(k[2]), value.ID(k[3])}
			last, changes = *k, append(changes, block.Change{Key: key, Remove: from == removals})
		} else if at := len(changes) - 1; from == removals && !changes[at].Remove && (len(m.both) == 0 || m.both[len(m.both)-1] != at) {
			m.both = append(m.both, at)
		}
		from.Next()
	}
	m.changes = changes
	if err := errors.Join(removals.Err(), additions.Err(), m.ctx.Err()); err != nil {
		return nil, err
	}
	if len(changes) == 0 {
		return nil, io.EOF
	}
	return changes, nil
}
