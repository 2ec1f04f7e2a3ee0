// Package wait tells a request how long it waited for what others held.
package wait

import (
	"context"
	"time"
)

// The kinds of wait.
const (
	Connection = "connection"
	Lock       = "lock"
	Memory     = "memory"
)

type key struct{}

// With returns a context whose waits are reported to a function, which may be called from any goroutine.
func With(ctx context.Context, report func(kind string, d time.Duration)) context.Context {
	return context.WithValue(ctx, key{}, report)
}

// Report reports a wait, if anyone asked.
func Report(ctx context.Context, kind string, d time.Duration) {
	if report, ok := ctx.Value(key{}).(func(string, time.Duration)); ok {
		report(kind, d)
	}
}
