// Package cache keeps values within a budget of bytes, and evicts by the clock algorithm. It has no keys: a user keeps a
// [Slot] for each value, so a hit takes no lock and no lookup. The cache holds slots weakly, so a value goes with the last
// holder of its slot, such as a transaction that has ended.
package cache

import (
	"sync"
	"sync/atomic"
	"weak"
)

// Slot is the place of one value. The zero Slot is empty.
type Slot[T any] struct {
	value atomic.Pointer[T]
	used  atomic.Bool
	// place is the slot's position in the ring plus one, or 0. The cache's mutex guards it, and self.
	place int32
	// self is kept because weak.Make searches a list, which made it a tenth of the cost of a miss.
	self weak.Pointer[Slot[T]]
}

// Get returns the value, or nil.
func (s *Slot[T]) Get() *T {
	value := s.value.Load()
	// Writing only when it changes keeps the line shared between cores.
	if value != nil && !s.used.Load() {
		s.used.Store(true)
	}
	return value
}

// Peek is Get without counting as a use.
func (s *Slot[T]) Peek() *T { return s.value.Load() }

// Cache bounds the values of any number of slots. It is safe for concurrent use.
type Cache[T any] struct {
	// Hits and Misses are for its users to count.
	Hits, Misses atomic.Int64

	mutex         sync.Mutex
	budget, bytes int64
	ring          []resident[T]
	// hand is where the next victim is looked for, and broom the next slot that nobody holds.
	hand, broom int
}

type resident[T any] struct {
	slot  weak.Pointer[Slot[T]]
	bytes int64
}

// New returns a cache that holds up to budget bytes.
func New[T any](budget int64) *Cache[T] { return &Cache[T]{budget: budget} }

// Size returns the bytes that are in use. Those of slots that nobody holds count until a later Put finds them.
func (c *Cache[T]) Size() int64 {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.bytes
}

// Put fills a slot, and evicts others to make room. A value that is over the budget on its own is not kept.
func (c *Cache[T]) Put(slot *Slot[T], value *T, bytes int64) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.remove(slot)
	c.sweep()
	if bytes > c.budget {
		slot.value.Store(nil)
		return
	}
	// Readers may mark slots as fast as the hand clears them, so it spares no more than one round of them.
	for spared := 0; c.bytes+bytes > c.budget; c.hand++ {
		c.hand %= len(c.ring)
		victim := c.ring[c.hand].slot.Value()
		if victim == nil {
			c.removeAt(c.hand)
			continue
		}
		if victim.used.Swap(false) && spared < len(c.ring) {
			spared++
			continue
		}
		victim.value.Store(nil)
		c.remove(victim)
	}
	if slot.self == (weak.Pointer[Slot[T]]{}) {
		slot.self = weak.Make(slot)
	}
	c.ring, c.bytes = append(c.ring, resident[T]{slot.self, bytes}), c.bytes+bytes
	slot.place = int32(len(c.ring))
	slot.value.Store(value)
}

// Evict empties a slot.
func (c *Cache[T]) Evict(slot *Slot[T]) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.remove(slot)
	slot.value.Store(nil)
}

// Release is for a slot that only running requests still hold. Its value counts no more, and goes when they end.
func (c *Cache[T]) Release(slot *Slot[T]) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.remove(slot)
}

// sweep looks at a few slots, and stops counting those that the garbage collector has taken.
func (c *Cache[T]) sweep() {
	const steps = 2
	for range min(steps, len(c.ring)) {
		c.broom %= len(c.ring)
		if c.ring[c.broom].slot.Value() == nil {
			c.removeAt(c.broom)
		} else {
			c.broom++
		}
	}
}

func (c *Cache[T]) remove(slot *Slot[T]) {
	if slot.place != 0 {
		c.removeAt(int(slot.place) - 1)
		slot.place = 0
	}
}

func (c *Cache[T]) removeAt(at int) {
	last := len(c.ring) - 1
	c.bytes -= c.ring[at].bytes
	c.ring[at] = c.ring[last]
	if moved := c.ring[at].slot.Value(); moved != nil {
		moved.place = int32(at) + 1
	}
	c.ring[last] = resident[T]{}
	c.ring = c.ring[:last]
}
