package core

import (
	"context"
	"sync/atomic"
	"time"
)

// SmallRequest is the size up to which a request needs no room.
const SmallRequest = 256 << 10

// room bounds the large requests in memory. A request is read before it is queued, so the queue alone would not.
type room struct {
	places  chan struct{}
	waiting atomic.Int64
}

// Reserve waits until a request that may be large can be read. Call leave when it has proved small, or has ended.
// There is room for as many as may run, so those that wait here would have waited anyway.
func (c *Core) Reserve(ctx context.Context) (leave func(), err error) {
	r, limits := &c.room, c.config.Limits
	leave = func() { <-r.places }
	select {
	case r.places <- struct{}{}:
		return leave, nil
	default:
	}
	defer r.waiting.Add(-1)
	if r.waiting.Add(1) > int64(limits.MaxQueuedQueries) {
		return nil, limits.busy()
	}
	var expired <-chan time.Time
	if limits.QueryTimeout > 0 {
		expired = time.After(limits.QueryTimeout)
	}
	select {
	case r.places <- struct{}{}:
		return leave, nil
	case <-expired:
		return nil, limits.tooSlow("request")
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
