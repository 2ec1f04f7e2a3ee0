package harness

import (
	"testing"
	"time"
)

// Check ends the test if there is an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Await returns once a condition holds. It ends the test if that takes so long that something must be hanging.
func Await(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for start := time.Now(); !condition(); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > 90*time.Second {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}
