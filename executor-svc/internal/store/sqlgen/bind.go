package sqlgen

import (
	"fmt"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// Range is the keys of an order from Low to High, both included.
type Range struct {
	Order     index.Order
	Low, High index.Key
	// Edges is whether the keys of its first and last block are best passed as arguments. Those blocks have other keys
	// too, so each probe would have to copy a slice of them, which takes several times as long as the probe itself.
	Edges bool
}

// Extent is where one state of a repository keeps the keys of a range.
type Extent struct {
	// Blocks has the ids of consecutive blocks that may hold some, and Fences has one for each but the first.
	Blocks []int64
	Fences []index.Fence
	// Touched has the keys to ignore in those blocks, as the log has added or removed them since.
	Touched []index.Key
	// Others has, in order, the rest of the range's keys.
	Others []index.Key
}

// keyRange is the keys of an order that begin with a prefix.
type keyRange struct {
	order  index.Order
	prefix index.Key
	length int
	probed bool
}

func (r keyRange) bounds() Range {
	low, high := r.prefix, r.prefix
	for i := r.length; i < len(low); i++ {
		low[i], high[i] = value.None, value.Max
	}
	return Range{r.order, low, high, r.probed && r.length > 0}
}

// part is a part of an Extent.
type part string

const (
	blockIDs    part = "blocks"
	fenceKeys   part = "fences"
	otherKeys   part = "others"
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

// Bind returns the arguments that make the statement read one state, which it asks for the extent of each range.
func (s *Statement) Bind(extentOf func(Range) (Extent, error)) (args []any, err error) {
	args = slices.Clone(s.Args)
	extents := map[*keyRange]Extent{}
	for i, arg := range args {
		p, ok := arg.(placeholder)
		if !ok {
			continue
		}
		extent, known := extents[p.keys]
		if !known && !slices.Contains(p.keys.prefix[:p.keys.length], absent) {
			if extent, err = extentOf(p.keys.bounds()); err != nil {
				return nil, err
			}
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
		case otherKeys:
			args[i] = column(extent.Others, p.column)
		case touchedKeys:
			args[i] = column(extent.Touched, p.column)
		}
	}
	return args, nil
}

func column(keys []index.Key, number int) []int64 {
	out := make([]int64, len(keys))
	for i := range keys {
		out[i] = int64(keys[i][number])
	}
	return out
}
