package sqlgen

import (
	"fmt"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/storage/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// Extent is where one state of a repository keeps the keys of a range.
type Extent struct {
	// Blocks has the ids of the blocks that may hold them, in order, and Fences has one for each but the first.
	Blocks []int64
	Fences []index.Fence
	// Added and Removed have, in order, the keys of the range that the log has changed since the blocks were written.
	Added, Removed []index.Key
}

// keyRange is the keys of an order whose first so many ids are those of a prefix.
type keyRange struct {
	order  index.Order
	prefix index.Key
	length int
}

func (r keyRange) bounds() (low, high index.Key) {
	low, high = r.prefix, r.prefix
	for i := r.length; i < len(low); i++ {
		low[i], high[i] = value.None, value.Max
	}
	return low, high
}

// part is a part of an Extent.
type part string

const (
	blockIDs  part = "blocks"
	fenceKeys part = "fences"
	addedKeys part = "added"
	// touchedKeys is both the added and the removed.
	touchedKeys part = "touched"
)

// placeholder is an argument that stands for a part of a range's Extent, or for one column of its keys.
type placeholder struct {
	keys   *keyRange
	part   part
	column int
}

func (p placeholder) String() string {
	name := fmt.Sprintf("%s%v %s", p.keys.order, p.keys.prefix[:p.keys.length], p.part)
	if p.part == blockIDs {
		return name
	}
	return fmt.Sprintf("%s k%d", name, p.column)
}

// Bind returns the arguments that make the statement read one state. It asks that state for the extent of each range
// that it reads, from low to high with both included.
func (s *Statement) Bind(extentOf func(order index.Order, low, high index.Key) Extent) []any {
	args := slices.Clone(s.Args)
	extents := map[*keyRange]Extent{}
	for i, arg := range args {
		p, ok := arg.(placeholder)
		if !ok {
			continue
		}
		extent, known := extents[p.keys]
		if low, high := p.keys.bounds(); !known && !slices.Contains(low[:], absent) {
			extent = extentOf(p.keys.order, low, high)
			extents[p.keys] = extent
		}
		switch p.part {
		case blockIDs:
			args[i] = extent.Blocks
		case fenceKeys:
			lows := make([]int64, len(extent.Fences))
			for j := range lows {
				lows[j] = int64(extent.Fences[j].Low[p.column])
			}
			args[i] = lows
		case addedKeys:
			args[i] = appendColumn(nil, extent.Added, p.column)
		case touchedKeys:
			args[i] = appendColumn(appendColumn(nil, extent.Added, p.column), extent.Removed, p.column)
		}
	}
	return args
}

func appendColumn(out []int64, keys []index.Key, column int) []int64 {
	out = slices.Grow(out, len(keys))
	for i := range keys {
		out = append(out, int64(keys[i][column]))
	}
	return out
}
