package load

import (
	"context"

	"golang.org/x/sync/errgroup"
)

// pipe runs a producer and a consumer side by side, until the producer is done or either fails.
func pipe[T any](ctx context.Context, produce func(send func(T) error) error, consume func(context.Context, T) error) error {
	group, ctx := errgroup.WithContext(ctx)
	items := make(chan T, 1)
	group.Go(func() error {
		defer close(items)
		return produce(func(item T) error {
			select {
			case items <- item:
				return ctx.Err()
			case <-ctx.Done():
				return ctx.Err()
			}
		})
	})
	group.Go(func() error {
		for item := range items {
			if err := consume(ctx, item); err != nil {
				return err
			}
		}
		return nil
	})
	return group.Wait()
}
