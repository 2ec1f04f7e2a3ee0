// Package wait measures how long a request waits for connections, locks and memory, so that its explanation can show that.
// The [Clock] travels in the request's context.
package wait

import (
	"context"
	"slices"
	"sync"
	"time"
)

// The kinds of wait.
const (
	Connection = "connection"
	Lock       = "lock"
	Memory     = "memory"
)

type key struct{}

// With returns a context whose waits are announced to a function, which may be called from any goroutine.
func With(ctx context.Context, begin func(kind string) (end func())) context.Context {
	return context.WithValue(ctx, key{}, begin)
}

// Begin announces a wait, if anyone asked. Call end once.
func Begin(ctx context.Context, kind string) (end func()) {
	if begin, ok := ctx.Value(key{}).(func(string) func()); ok {
		return begin(kind)
	}
	return func() {}
}

// negligible is the time within which taking something that is free does not count as a wait.
const negligible = time.Millisecond

// Total is the time spent in one kind of wait. Waits that overlap count once.
type Total struct {
	Kind string
	Time time.Duration
}

// Clock adds up the waits of one request. It is safe for concurrent use.
type Clock struct {
	mutex sync.Mutex
	kinds []*tally
}

type tally struct {
	Total
	// open counts the waits under way, of which there have been some since a time.
	open  int
	since time.Time
}

func (t *tally) now() Total {
	total := t.Total
	if waited := time.Since(t.since); t.open > 0 && waited >= negligible {
		total.Time += waited
	}
	return total
}

// Begin is the function for With.
func (c *Clock) Begin(kind string) (end func()) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	i := slices.IndexFunc(c.kinds, func(t *tally) bool { return t.Kind == kind })
	if i < 0 {
		i, c.kinds = len(c.kinds), append(c.kinds, &tally{Total: Total{Kind: kind}})
	}
	t := c.kinds[i]
	if t.open == 0 {
		t.since = time.Now()
	}
	t.open++
	return func() {
		c.mutex.Lock()
		defer c.mutex.Unlock()
		if t.open == 1 {
			t.Total = t.now()
		}
		t.open--
	}
}

// Totals returns the waits so far, with those that are under way.
func (c *Clock) Totals() (totals []Total) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, t := range c.kinds {
		if total := t.now(); total.Time > 0 {
			totals = append(totals, total)
		}
	}
	return totals
}
