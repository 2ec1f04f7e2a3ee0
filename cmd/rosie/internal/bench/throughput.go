package bench

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rosie-sparql/rosie/cmd/rosie/internal/display"
)

// Throughput has clients go round the queries on one target after another, and prints the rates. Every answer is
// checked, and the first that fails, differs or times out ends it.
func (r Race) Throughput(ctx context.Context, clients int, duration time.Duration) error {
	references := make([]reference, len(r.Queries))
	var (
		rows [][]string
		base float64
	)
	for i, target := range r.Targets {
		fmt.Fprintf(r.Progress, "Running %s on %s for %v\n", display.Count(uint64(clients), "client"), target.Name, duration)
		times, elapsed, err := r.crowd(ctx, target, references, clients, duration)
		if err != nil {
			return err
		}
		rate := float64(len(times)) / elapsed.Seconds()
		if i == 0 {
			base = rate
		}
		rows = append(rows, []string{
			target.Name, fmt.Sprint(len(times)), fmt.Sprintf("%.1f", rate), fmt.Sprintf("×%.2f", rate/base),
			milliseconds(percentile(times, 0.5)), milliseconds(percentile(times, 0.99)),
		})
	}
	return r.print([]string{"target", "answers", "a second", "relative", "median ms", "99% ms"}, rows, r.verdict(len(r.Queries)))
}

// crowd returns the sorted times of all answers, and how long they took together. Each client ends with a whole round,
// so that a slow target has the same mix as a fast one.
func (r Race) crowd(ctx context.Context, target Target, references []reference, clients int, duration time.Duration) ([]time.Duration, time.Duration, error) {
	ask := func(ctx context.Context, s session, q int) (time.Duration, error) {
		q %= len(r.Queries)
		took, err := r.ask(ctx, s, target, r.Queries[q], &references[q])
		if err != nil {
			err = fmt.Errorf("%s on %s: %w", r.Queries[q].Label(), target.Name, err)
		}
		return took, err
	}
	sessions := make([]session, clients)
	for i := range sessions {
		s, err := target.open()
		if err != nil {
			return nil, 0, err
		}
		defer s.close()
		sessions[i] = s
	}
	// This makes every connection and every reference before the clock starts.
	for i := range max(clients, len(r.Queries)) {
		if _, err := ask(ctx, sessions[i%clients], i); err != nil {
			return nil, 0, err
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	times, start := make([][]time.Duration, clients), time.Now()
	for i, s := range sessions {
		group.Go(func() error {
			for n := 0; n == 0 || n%len(r.Queries) != 0 || time.Since(start) < duration; n++ {
				took, err := ask(ctx, s, i+n)
				if err != nil {
					return err
				}
				times[i] = append(times[i], took)
			}
			return nil
		})
	}
	err := group.Wait()
	elapsed := time.Since(start)
	return slices.Sorted(slices.Values(slices.Concat(times...))), elapsed, err
}
