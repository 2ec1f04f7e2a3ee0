package block

import (
	"fmt"
	"math/bits"
	"slices"
	"sort"
	"sync/atomic"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/cache"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
)

// Cache holds blocks, stored and patched.
type Cache = cache.Cache[Decoded]

// stored is a row of rosie.quad_block. All trees that have the block share it.
type stored struct {
	id   int64
	size int32
	slot cache.Slot[Decoded]
	memo atomic.Uint64
}

// Tree is the blocks of one order in one state. It never changes.
type Tree struct {
	fences []index.Fence
	stored []*stored
	// patches is nil if there are none. Shift brings down the bits of a block's number that choose among its children.
	patches *node
	shift   int
	// grown is the additions in the patches, less the removals.
	grown int64
	// heaviest is the most changes that the patches have for one block.
	heaviest int
}

// Empty returns the tree of an order that has no stored block. Its one block has the id 0.
func Empty() *Tree { return empty }

var empty = &Tree{fences: []index.Fence{{}}, stored: []*stored{{}}}

// Copy returns a tree of the same stored blocks, which are cached apart.
func (t *Tree) Copy() *Tree {
	other := &Tree{fences: t.fences, stored: make([]*stored, len(t.stored)), shift: t.shift}
	for i, s := range t.stored {
		other.stored[i] = &stored{id: s.id, size: s.size}
	}
	return other
}

// Fences implements index.Index.
func (t *Tree) Fences() []index.Fence { return t.fences }

// ID returns the id of a block's row in rosie.quad_block, or 0 if it has none.
func (t *Tree) ID(number int32) int64 { return t.stored[number].id }

// Stored returns how many keys the stored blocks hold.
func (t *Tree) Stored() int64 {
	last := len(t.fences) - 1
	return t.fences[last].Before + int64(t.stored[last].size)
}

// Size implements index.Index.
func (t *Tree) Size() int64 { return max(0, t.Stored()+t.grown) }

// Find returns the number of the block that a key belongs in.
func (t *Tree) Find(key index.Key) int32 {
	return int32(sort.Search(len(t.fences)-1, func(i int) bool { return t.fences[i+1].Low.Compare(key) > 0 }))
}

func (t *Tree) high(number int32) index.Key {
	if int(number)+1 == len(t.fences) {
		return End
	}
	return t.fences[number+1].Low
}

// Patched reports whether the log has changes to a block.
func (t *Tree) Patched(number int32) bool { return t.patchOf(number) != nil }

// HasPatches reports whether any block is Patched.
func (t *Tree) HasPatches() bool { return t.patches != nil }

// Memo returns a word in which package tag remembers a stored block, or nil if the log has changes to it or it is empty.
func (t *Tree) Memo(number int32) *atomic.Uint64 {
	if t.Patched(number) || t.stored[number].size == 0 {
		return nil
	}
	return &t.stored[number].memo
}

// Changes returns what the log does to a stored block, in ascending order. The caller must not change it.
func (t *Tree) Changes(number int32) []Change {
	if p := t.patchOf(number); p != nil {
		return p.since(nil)
	}
	return nil
}

// Patch returns the tree after some changes, which it takes over. They apply in their order.
func (t *Tree) Patch(changes []Change) *Tree { return t.patch(changes, false) }

// Draft is Patch for a state within a transaction, on which no committed state will build.
func (t *Tree) Draft(changes []Change) *Tree { return t.patch(changes, true) }

func (t *Tree) patch(changes []Change, draft bool) *Tree {
	if len(changes) == 0 {
		return t
	}
	patched := *t
	for i := range changes {
		if changes[i].Remove {
			patched.grown--
		} else {
			patched.grown++
		}
	}
	var touches []touch
	for changes = net(changes); len(changes) > 0; {
		number := t.Find(changes[0].Key)
		high, count := t.high(number), 1
		for count < len(changes) && changes[count].Key.Compare(high) < 0 {
			count++
		}
		touches, changes = append(touches, touch{number, changes[:count:count]}), changes[count:]
	}
	patched.patches = t.patches.with(t.shift, touches)
	for _, touch := range touches {
		p := patched.patchOf(touch.number)
		p.draft, patched.heaviest = draft, max(patched.heaviest, p.weight)
	}
	return &patched
}

// Lopsided reports whether the patches make some block so large that it is slow to read, and that the fences mislead.
func (t *Tree) Lopsided() bool { return t.heaviest > 8*MaxKeys }

// Replace returns the tree without its patches, and with some blocks in the place of those that had their keys. It
// shares what is cached with t, and with another tree unless that is nil.
func (t *Tree) Replace(born []Fence, other *Tree) (*Tree, error) {
	slices.SortFunc(born, func(a, b Fence) int { return a.Low.Compare(b.Low) })
	return t.replace(born, func(i int) *stored {
		for _, known := range [...]*Tree{t, other} {
			if known == nil {
				continue
			}
			if s := known.stored[known.Find(born[i].Low)]; s.id == born[i].Block {
				return s
			}
		}
		return &stored{id: born[i].Block, size: born[i].Size}
	})
}

func (t *Tree) replace(born []Fence, storedOf func(i int) *stored) (*Tree, error) {
	if len(born) == 0 && t.patches == nil {
		return t, nil
	} else if len(born) == 0 {
		return &Tree{fences: t.fences, stored: t.stored, shift: t.shift}, nil
	}
	most := len(t.fences) + len(born)
	after := &Tree{fences: make([]index.Fence, 0, most), stored: make([]*stored, 0, most)}
	old, next := 0, 0
	for low := (index.Key{}); low != End; {
		for old < len(t.fences) && t.fences[old].Low.Compare(low) < 0 {
			old++
		}
		var s *stored
		high := low
		if next < len(born) && born[next].Low == low {
			s, high = storedOf(next), born[next].High
			next++
		} else if old < len(t.fences) && t.fences[old].Low == low && t.stored[old].id != 0 {
			s, high = t.stored[old], t.high(int32(old))
		}
		if high.Compare(low) <= 0 {
			return nil, fmt.Errorf("the table fence lacks the block that begins at %v", low)
		}
		after.append(low, s)
		low = high
	}
	if next < len(born) {
		return nil, fmt.Errorf("the table fence has blocks that overlap at %v", born[next].Low)
	}
	return after, nil
}

// append adds a block to a tree that is being made.
func (t *Tree) append(low index.Key, s *stored) {
	fence := index.Fence{Low: low}
	if len(t.fences) > 0 {
		fence.Before = t.Stored()
	}
	t.fences, t.stored = append(t.fences, fence), append(t.stored, s)
	t.shift = (bits.Len(uint(len(t.fences)-1)|1) - 1) / fanoutBits * fanoutBits
}

// Without visits the stored blocks that t has and another tree lacks. The fences have no Tree.
func (t *Tree) Without(other *Tree, visit func(Fence)) {
	t.without(other, func(number int32, s *stored) {
		visit(Fence{Block: s.id, Low: t.fences[number].Low, High: t.high(number), Size: s.size})
	})
}

func (t *Tree) without(other *Tree, visit func(number int32, s *stored)) {
	if &t.stored[0] == &other.stored[0] {
		return
	}
	at := 0
	for number, s := range t.stored {
		for at+1 < len(other.fences) && other.stored[at] != s && other.fences[at].Low.Compare(t.fences[number].Low) < 0 {
			at++
		}
		if s.id != 0 && other.stored[at].id != s.id {
			visit(int32(number), s)
		}
	}
}

// Release frees the cache of the patches, and of the stored blocks that a later tree lacks.
func (t *Tree) Release(blocks *Cache, later *Tree) {
	t.without(later, func(_ int32, s *stored) { blocks.Release(&s.slot) })
	t.eachCachedPatch(blocks.Release)
}

// EvictPatches drops the cached forms of the patched blocks.
func (t *Tree) EvictPatches(blocks *Cache) { t.eachCachedPatch(blocks.Evict) }

func (t *Tree) eachCachedPatch(visit func(*cache.Slot[Decoded])) {
	t.patches.each(t.shift, 0, func(_ int32, p *patch) {
		for ; p != nil; p = p.earlier {
			if p.slot.Peek() != nil {
				visit(&p.slot)
			}
		}
	})
}
