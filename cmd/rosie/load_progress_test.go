package main

import (
	"testing"
	"time"
)

func TestProgressLine(t *testing.T) {
	for sizes, want := range map[[2]int64]string{
		{25e6, 100e6}: "Loading: 25% of 100.0 MB sent, 2.5 MB/s, 30s left",
		{999_999, -1}: "Loading: 1.0 MB sent, 100.0 kB/s",
		{0, 10}:       "Loading: 0 B sent, 0 B/s",
		{10, 10}:      "Loading: all sent, the server is storing it (10s so far)",
	} {
		if got := progressLine(sizes[0], sizes[1], 10*time.Second); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
