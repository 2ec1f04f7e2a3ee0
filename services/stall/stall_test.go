package stall

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestTheLongestStalledGiveWayDownToLessThanHalf(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		places := NewPlaces(6)
		var requests []context.Context
		// Each batch takes the client so long. The first client keeps reading.
		for _, batch := range []time.Duration{patience / 2, time.Hour, time.Hour, time.Hour, time.Hour, time.Hour} {
			ctx, cancel := context.WithCancelCause(t.Context())
			reader := &Reader{Cancel: cancel}
			requests = append(requests, ctx)
			go func() {
				defer places.Hold(reader)()
				for ctx.Err() == nil {
					_ = reader.Await(func() error {
						select {
						case <-time.After(batch):
						case <-ctx.Done():
						}
						return nil
					})
				}
			}()
			time.Sleep(time.Millisecond)
		}
		want := func(numbers ...int) {
			t.Helper()
			time.Sleep(time.Minute)
			var cut []int
			for i, ctx := range requests {
				if ctx.Err() != nil {
					cut = append(cut, i)
				}
			}
			if !slices.Equal(cut, numbers) {
				t.Errorf("%v were cut off, want %v", cut, numbers)
			}
		}
		want()
		defer places.Demand()()
		want(1, 2, 3)
	})
}
