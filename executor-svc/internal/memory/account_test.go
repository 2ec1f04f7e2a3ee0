package memory

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"
)

func TestARefusedChargeCountsNowhere(t *testing.T) {
	process := NewProcess(150)
	first, second := process.Query(100), process.Query(100)
	var operator Account
	operator.Within(first)
	held := Reservation{Account: &operator}
	if err := held.Set(100); err != nil {
		t.Fatal(err)
	}
	if err := held.Set(101); !IsRefusal(err) || !strings.Contains(err.Error(), "the query needs more than 100 bytes") {
		t.Errorf("past the query's limit: got %v", err)
	}
	if err := second.Charge(51); !IsRefusal(err) || !strings.Contains(err.Error(), "150 bytes of memory that they share") {
		t.Errorf("past the process's limit: got %v", err)
	}
	if got := [...]int64{held.Bytes(), operator.Used(), first.Used(), second.Used(), process.Used(), process.Peak()}; got != [...]int64{100, 100, 100, 0, 100, 100} {
		t.Errorf("got %d", got)
	}
	if !second.Crowded() {
		t.Error("a query in a process that is over half full is not crowded")
	}
	if err := held.Set(50); err != nil || operator.Crowded() {
		t.Errorf("at half of the limit: got %v, crowded: %v", err, operator.Crowded())
	}
	if first.Close(); process.Used() != 0 || first.Peak() != 100 {
		t.Errorf("after closing, %d bytes are used and the peak is %d", process.Used(), first.Peak())
	}
}

func TestChargesAtOnceStayWithinTheLimit(t *testing.T) {
	process := NewProcess(1000)
	var running sync.WaitGroup
	for range 8 {
		running.Go(func() {
			held := Reservation{Account: process.Query(400)}
			defer held.Release()
			for i := range int64(20_000) {
				_ = held.Set(i * 37 % 500) // Some are refused.
			}
		})
	}
	if running.Wait(); process.Used() != 0 || process.Peak() > 1000 || process.Peak() == 0 {
		t.Errorf("%d bytes are used, and the peak is %d", process.Used(), process.Peak())
	}
}

func TestAwait(t *testing.T) {
	process := NewProcess(100)
	if err := process.Await(t.Context(), 80); err != nil {
		t.Fatalf("with room: got %v", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Millisecond)
	defer cancel()
	if err := process.Await(ctx, 30); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("without room: got %v", err)
	}
	time.AfterFunc(5*time.Millisecond, func() { process.Release(80) })
	if err := process.Await(t.Context(), 30); err != nil || process.Used() != 30 {
		t.Errorf("once there is room: got %v, and %d bytes are used", err, process.Used())
	}
}
