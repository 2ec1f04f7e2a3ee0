package block

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
)

// Sink stores blocks.
type Sink struct {
	// MaxKeys is the most keys in one.
	MaxKeys int
	// Store returns the new block's id. It must not keep the keys.
	Store func(keys []index.Key) (id int64, err error)
}

// Rewrite returns a tree without patches that has the view's keys after some changes, and counts those that had an effect.
// Next gives them in ascending order of distinct keys, and then io.EOF. Only the blocks that differ are stored anew.
func (v *View) Rewrite(ctx context.Context, next func() ([]Change, error), sink Sink) (_ *Tree, removed, added uint64, err error) {
	r := &rewriter{View: v, next: next, sink: sink, end: -1}
	v.patches.each(v.shift, 0, func(number int32, _ *patch) { r.patched = append(r.patched, number) })
	for {
		if err := r.fill(); err != nil {
			return nil, 0, 0, err
		}
		number := r.upcoming()
		if int(number) == len(v.fences) {
			break
		}
		if err := r.rewrite(ctx, number); err != nil {
			return nil, 0, 0, err
		}
	}
	if err := r.closeRun(); err != nil {
		return nil, 0, 0, err
	}
	tree, err := v.replace(r.born, func(i int) *stored { return r.made[i] })
	return tree, r.removed, r.added, err
}

// Truncate returns a tree of one empty block.
func Truncate(sink Sink) (*Tree, error) {
	id, err := sink.Store(nil)
	return &Tree{fences: []index.Fence{{}}, stored: []*stored{{id: id}}}, err
}

// rewriter pours runs of neighbouring blocks that change into new ones.
type rewriter struct {
	*View
	sink Sink
	// next is nil once it has ended. Changes is the rest of what it gave last, and previous the last key of that.
	next     func() ([]Change, error)
	changes  []Change
	previous *index.Key
	// patched has the numbers of the patched blocks that are still to come, and ahead those of some fetched blocks.
	patched, ahead []int32
	blocks         []*index.Block

	// The open run has keys from low on that are not yet stored, and goes up to the block end, which is -1 if none is open.
	keys []index.Key
	low  index.Key
	end  int32
	// warm is whether the cache had any of the run's blocks, and should have their successors.
	warm bool

	born           []Fence
	made           []*stored
	removed, added uint64
}

// fill gets more changes unless some are left.
func (r *rewriter) fill() (err error) {
	for len(r.changes) == 0 && r.next != nil {
		if r.changes, err = r.next(); errors.Is(err, io.EOF) {
			r.next = nil
		} else if err != nil {
			return err
		}
		previous := r.previous
		for i := range r.changes {
			key := &r.changes[i].Key
			if previous != nil && previous.Compare(*key) >= 0 || key[0]|key[1]|key[2]|key[3] < 0 {
				return fmt.Errorf("the key %v is out of order, or has a local id", *key)
			}
			previous = key
		}
		if previous != nil {
			r.previous = new(*previous)
		}
	}
	return nil
}

// starved reports whether the open run has too few keys for a block, and is to take in the next one.
func (r *rewriter) starved() bool { return r.end >= 0 && len(r.keys) <= r.sink.MaxKeys/16 }

// upcoming returns the next block to look at, or the number of blocks.
func (r *rewriter) upcoming() int32 {
	if r.starved() {
		return r.end
	}
	number := int32(len(r.fences))
	if len(r.changes) > 0 {
		number = r.Find(r.changes[0].Key)
	}
	if len(r.patched) > 0 {
		number = min(number, r.patched[0])
	}
	return number
}

// block returns a block, and fetches it together with those that are known to follow.
func (r *rewriter) block(ctx context.Context, number int32) (*index.Block, error) {
	if at, ok := slices.BinarySearch(r.ahead, number); ok {
		return r.blocks[at], ctx.Err()
	}
	if len(r.ahead) > 0 && number < r.ahead[len(r.ahead)-1] {
		var one [1]*index.Block
		err := r.read(ctx, []int32{number}, one[:], false)
		return one[0], err
	}
	r.ahead = append(append(r.ahead[:0], number), r.patched[:min(len(r.patched), batchBlocks)]...)
	for rest, count := r.changes, 0; len(rest) > 0 && count < batchBlocks; count++ {
		touched := r.Find(rest[0].Key)
		r.ahead, rest = append(r.ahead, touched), rest[countBelow(rest, r.high(touched)):]
	}
	slices.Sort(r.ahead)
	r.ahead = slices.Compact(r.ahead)
	r.ahead = r.ahead[:min(len(r.ahead), batchBlocks)]
	r.blocks = make([]*index.Block, len(r.ahead))
	err := r.read(ctx, r.ahead, r.blocks, false)
	return r.blocks[0], err
}

// rewrite takes the changes to a block, and adds it to a run unless it stays as it is.
func (r *rewriter) rewrite(ctx context.Context, number int32) error {
	b, err := r.block(ctx, number)
	if err != nil {
		return err
	}
	patched := len(r.patched) > 0 && r.patched[0] == number
	if patched {
		r.patched = r.patched[1:]
	}
	if patched || r.starved() {
		err = r.join(number)
	}
	high, copied, row := r.high(number), 0, 0
	for err == nil && len(r.changes) > 0 && r.changes[0].Key.Compare(high) < 0 {
		change := &r.changes[0]
		var found bool
		if row < b.Len() {
			row, found = search(b, row, change.Key)
		}
		if found == change.Remove {
			if err := r.join(number); err != nil {
				return err
			}
			r.take(b, copied, row)
			if change.Remove {
				row, r.removed = row+1, r.removed+1
			} else {
				r.keys, r.added = append(r.keys, change.Key), r.added+1
			}
			copied, err = row, r.storeFull()
		}
		if r.changes = r.changes[1:]; len(r.changes) == 0 && err == nil {
			err = r.fill()
		}
	}
	if err != nil || r.end != number+1 {
		return err
	}
	r.take(b, copied, b.Len())
	return r.storeFull()
}

// join makes a block the last of the open run.
func (r *rewriter) join(number int32) error {
	if r.end == number+1 {
		return nil
	}
	if r.end != number {
		if err := r.closeRun(); err != nil {
			return err
		}
		r.low, r.warm = r.fences[number].Low, false
	}
	r.end, r.warm = number+1, r.warm || r.cached(number)
	return nil
}

func (r *rewriter) take(b *index.Block, start, end int) {
	for row := start; row < end; row++ {
		r.keys = append(r.keys, b.Key(row))
	}
}

// storeFull stores full blocks, and leaves enough keys for the run's end to be shared out evenly.
func (r *rewriter) storeFull() (err error) {
	if len(r.keys) < 8*r.sink.MaxKeys {
		return nil
	}
	// A load would push out of the cache all that is in use.
	r.warm = r.warm && r.added < 64*uint64(r.sink.MaxKeys)
	rest := r.keys
	for err == nil && len(rest) > 2*r.sink.MaxKeys {
		rest, err = r.store(rest, fit(rest, r.sink.MaxKeys))
	}
	r.keys = r.keys[:copy(r.keys, rest)]
	return err
}

func (r *rewriter) closeRun() (err error) {
	if r.end < 0 {
		return nil
	}
	for rest := r.keys; ; {
		size := fit(rest, r.sink.MaxKeys)
		// A full block and one more key make two halves, which have room to grow.
		if more := rest[size:]; len(more) > 0 && len(more) < size && fit(more, r.sink.MaxKeys) == len(more) {
			if half := (len(rest) + 1) / 2; fit(rest[half:], r.sink.MaxKeys) == len(rest)-half {
				size = half
			}
		}
		if rest, err = r.store(rest, size); err != nil || len(rest) == 0 {
			r.keys, r.end = r.keys[:0], -1
			return err
		}
	}
}

// store makes a block of the first size keys, and returns the others.
func (r *rewriter) store(keys []index.Key, size int) ([]index.Key, error) {
	id, err := r.sink.Store(keys[:size])
	high := r.high(r.end - 1)
	if size < len(keys) {
		high = keys[size]
	}
	s := &stored{id: id, size: int32(size)}
	if r.warm {
		b := FromKeys(keys[:size])
		r.Cache.Put(&s.slot, b, b.bytes)
	}
	r.born, r.made = append(r.born, Fence{Block: id, Low: r.low, High: high, Size: s.size}), append(r.made, s)
	r.low = high
	return keys[size:], err
}
