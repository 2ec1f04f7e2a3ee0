package core

import (
	"sync/atomic"
	"time"

	"github.com/rosie-sparql/rosie/services/fault"
)

// copies is how many times a request's text, and likewise its algebra, is in memory at once: as it arrives or grows,
// whole, and in the parser or on its way to the executor.
const copies = 3

// Holding is a request's part of the memory that the requests of a gateway share. It is for one goroutine.
type Holding struct {
	used  *atomic.Int64
	limit int64
	// bytes is what it has charged, and elsewhere what another holding has for the same request.
	bytes, elsewhere int64
}

// Hold returns an empty holding, which the caller releases.
func (c *Core) Hold() Holding { return Holding{used: &c.memory, limit: c.config.Limits.Memory} }

// Add charges for more bytes of text or algebra. It does not wait, since requests that each hold a part would wait for
// each other.
func (h *Holding) Add(size int64) error {
	bytes := copies * size
	if h.elsewhere+h.bytes+bytes > h.limit {
		return fault.Limit("memory", "reading the request needs more than %d bytes of memory; send large data as a load", h.limit)
	}
	if h.used.Add(bytes) > h.limit {
		h.used.Add(-bytes)
		err := fault.Limit("memory", "the server is busy: the requests that it has read need more than the %d bytes of memory that they share", h.limit)
		err.RetryAfter = time.Second
		return err
	}
	h.bytes += bytes
	return nil
}

// Release gives all of it back.
func (h *Holding) Release() {
	if h.bytes > 0 {
		h.used.Add(-h.bytes)
		h.bytes = 0
	}
}
