package migration

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const progressInterval = 5 * time.Second

// progress logs each step as it begins, and how far it has come while it lasts.
type progress struct {
	began time.Time
	log   func(s *step)
	step  atomic.Pointer[step]
	stop  func()
}

type step struct {
	name string
	// total is about what done will be in the end, or 0 if that is not known.
	total int64
	done  atomic.Int64
}

func startProgress(ctx context.Context) *progress {
	p := &progress{began: time.Now()}
	p.log = func(s *step) {
		attributes := []any{"step", s.name}
		if s.total > 0 {
			attributes = append(attributes, "percent", min(100, 100*s.done.Load()/s.total))
		}
		slog.InfoContext(ctx, "migrating to storage format 2", attributes...)
	}
	p.step.Store(&step{name: "waiting for another migration"})
	stopped := make(chan struct{})
	var ticking sync.WaitGroup
	ticking.Go(func() {
		for {
			select {
			case <-stopped:
				return
			case <-time.After(progressInterval):
				p.log(p.step.Load())
			}
		}
	})
	p.stop = func() {
		close(stopped)
		ticking.Wait()
	}
	return p
}

// begin starts a step, and returns the counter of its work.
func (p *progress) begin(name string, total int64) *atomic.Int64 {
	s := &step{name: name, total: total}
	p.step.Store(s)
	p.log(s)
	return &s.done
}
