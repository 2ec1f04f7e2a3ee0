// Package stall keeps clients that have stopped reading their answers from starving other requests.
//
// Each such client holds one of a few places, be it a connection to PostgreSQL or a turn to run. That does no harm until
// a request has to wait for a place. Then those that have stalled for longest are cut off, until they hold less than
// half of the places.
package stall

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rosie-sparql/rosie/services/fault"
)

// patience is how long a client may take over one batch of its answer before it counts as stalled.
const patience = 2 * time.Second

var errCutOff = fault.Limit("stall-timeout",
	"the client read next to nothing for %v while other requests waited for its place, so it was cut off early", patience)

// Reader is the client of one request.
type Reader struct {
	// Cancel ends the request.
	Cancel context.CancelCauseFunc
	// since is nil unless the request is waiting for its client.
	since atomic.Pointer[time.Time]
}

// Await runs something that waits for the client to take a batch.
func (r *Reader) Await(send func() error) error {
	r.since.Store(new(time.Now()))
	defer r.since.Store(nil)
	return send()
}

// Places knows which readers hold some places. It is safe for concurrent use.
type Places struct {
	// spared is how many places stalled readers may keep.
	spared int

	mutex sync.Mutex
	// held counts each reader's places.
	held map[*Reader]int
}

// NewPlaces returns the record for the given number of places.
func NewPlaces(places int) *Places {
	return &Places{spared: (places - 1) / 2, held: map[*Reader]int{}}
}

// Hold notes that a reader has a place, until leave is called.
func (p *Places) Hold(r *Reader) (leave func()) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.held[r]++
	return func() {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		if p.held[r]--; p.held[r] <= 0 {
			delete(p.held, r)
		}
	}
}

// Demand notes that a request is waiting for a place, until done is called.
func (p *Places) Demand() (done func()) {
	const interval = patience / 8
	ended := make(chan struct{})
	// Most waits are over before this starts.
	timer := time.AfterFunc(interval, func() {
		for {
			p.makeRoom()
			select {
			case <-ended:
				return
			case <-time.After(interval):
			}
		}
	})
	return func() {
		timer.Stop()
		close(ended)
	}
}

// makeRoom cuts off one reader at most, as that frees a place for the request that asks.
func (p *Places) makeRoom() {
	type stalled struct {
		reader *Reader
		waited time.Duration
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	var all []stalled
	var places int
	for r, held := range p.held {
		if since := r.since.Load(); since != nil && time.Since(*since) >= patience {
			all, places = append(all, stalled{r, time.Since(*since)}), places+held
		}
	}
	if places > p.spared {
		longest := slices.MaxFunc(all, func(a, b stalled) int { return cmp.Compare(a.waited, b.waited) }).reader
		delete(p.held, longest)
		longest.Cancel(errCutOff)
	}
}
