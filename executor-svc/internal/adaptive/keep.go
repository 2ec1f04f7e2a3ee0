package adaptive

import (
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/services/fault"
)

// Keep sets the size of a reservation for what an open transaction holds between its requests. A large one grows only while
// half of the memory stays free, so that running requests never wait for idle clients.
func (s *Solver) Keep(held *memory.Reservation, bytes int64) error {
	const small = 256 << 10
	half, growth := s.config.Memory/2, bytes-held.Bytes()
	switch {
	case bytes > half:
		return fault.Limit("memory", "the transaction needs more than %d bytes of memory", half)
	case bytes > small && growth > 0 && s.memory.Used()+growth > half:
		err := fault.Limit("memory", "the server is busy: the memory for open transactions is in use")
		err.RetryAfter = time.Second
		return err
	}
	held.Account = s.memory
	return held.Set(bytes)
}
