// Package block keeps the sorted keys of one order in immutable blocks, each a row of PostgreSQL's.
//
// A [Tree] lists the blocks of one state, with the changes from the log as patches on top. A [View] reads a tree through
// the cache as an index.Index, and [View.Rewrite] stores anew the blocks that have changed.
package block

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

const (
	// MaxKeys is the most keys in a block.
	MaxKeys = 1024
	// maxBytes is the most that a block's elements take, so that two rows fit in a page of PostgreSQL's.
	maxBytes = 3896

	// Fields is how many columns rosie.quad_block has.
	Fields = 6 + 4*3
	// A binary array of one dimension has five words before its elements, and each element has its length before it.
	arrayHeader = 20
)

// End is above every key.
var End = index.Key{value.Max, value.Max, value.Max, value.Max}

// frame is the least and the greatest value of each column of some keys.
type frame struct{ low, high index.Key }

func (f *frame) add(key *index.Key) {
	for c, id := range key {
		f.low[c], f.high[c] = min(f.low[c], id), max(f.high[c], id)
	}
}

// width returns the bytes of an element of a column.
func (f *frame) width(column int) int {
	switch span := f.high[column] - f.low[column]; {
	case span == 0:
		return 0
	case span <= math.MaxUint16:
		return 2
	case span <= math.MaxUint32:
		return 4
	}
	return 8
}

// base returns what a column's elements are added to. They are signed, so it lies in the middle of their range.
func (f *frame) base(column int) value.ID {
	if f.width(column) == 8 {
		return 0
	}
	return f.low[column] + (f.high[column]-f.low[column]+1)/2
}

// fit returns how many of the first keys make a block, at most limit.
func fit(keys []index.Key, limit int) int {
	keys = keys[:min(len(keys), limit)]
	if len(keys) == 0 {
		return 0
	}
	f := frame{keys[0], keys[0]}
	for n := range keys {
		f.add(&keys[n])
		if (n+1)*32 > maxBytes && (n+1)*(f.width(0)+f.width(1)+f.width(2)+f.width(3)) > maxBytes {
			return n
		}
	}
	return len(keys)
}

var elementTypes = [...]uint32{2: pgtype.Int2OID, 4: pgtype.Int4OID, 8: pgtype.Int8OID}

// AppendRow appends a block as a row of rosie.quad_block, in the binary format of COPY.
func AppendRow(out []byte, id int64, keys []index.Key) []byte {
	var f frame
	if len(keys) > 0 {
		f = frame{keys[0], keys[0]}
	}
	for i := range keys {
		f.add(&keys[i])
	}
	be := binary.BigEndian
	out = pg.AppendWordField(pg.AppendRowStart(out, Fields), uint64(id))
	for c := range 4 {
		out = pg.AppendWordField(out, uint64(f.base(c)))
	}
	out = be.AppendUint32(be.AppendUint32(out, 4), uint32(len(keys)))
	for c := range 4 {
		for _, width := range [...]int{2, 4, 8} {
			if width == f.width(c) {
				out = appendColumn(out, keys, c, width, f.base(c))
			} else {
				out = append(out, pg.NullField...)
			}
		}
	}
	return out
}

func appendColumn(out []byte, keys []index.Key, column, width int, base value.ID) []byte {
	be := binary.BigEndian
	size := arrayHeader + len(keys)*(4+width)
	out = slices.Grow(out, 4+size)
	for _, word := range [...]uint32{uint32(size), 1, 0, elementTypes[width], uint32(len(keys)), 1} {
		out = be.AppendUint32(out, word)
	}
	for i := range keys {
		switch offset := keys[i][column] - base; width {
		case 2:
			out = be.AppendUint16(be.AppendUint32(out, 2), uint16(offset))
		case 4:
			out = be.AppendUint64(out, 4<<32|uint64(uint32(offset)))
		default:
			out = be.AppendUint64(be.AppendUint32(out, 8), uint64(offset))
		}
	}
	return out
}

var errMalformed = errors.New("a row of quad_block is malformed")

// DecodeRow reads the binary values of a row of rosie.quad_block.
func DecodeRow(row [][]byte) (id int64, b *Decoded, err error) {
	be := binary.BigEndian
	if len(row) != Fields || len(row[5]) != 4 || be.Uint32(row[5]) > MaxKeys ||
		slices.ContainsFunc(row[:5], func(field []byte) bool { return len(field) != 8 }) {
		return 0, nil, errMalformed
	}
	size := int(be.Uint32(row[5]))
	b = &Decoded{bytes: overhead}
	for c := range 4 {
		base := value.ID(be.Uint64(row[1+c]))
		for i, width := range [...]int{2, 4, 8} {
			array := row[6+3*c+i]
			if array == nil {
				continue
			}
			if b.Columns[c] != nil || len(array) != arrayHeader+size*(4+width) {
				return 0, nil, errMalformed
			}
			decodeColumn(b.allocate(c, size), array[arrayHeader:], width, base)
		}
		if b.Columns[c] == nil {
			b.repeat(c, size, base)
		}
	}
	return int64(be.Uint64(row[0])), b, nil
}

func decodeColumn(column []value.ID, elements []byte, width int, base value.ID) {
	be := binary.BigEndian
	switch width {
	case 2:
		for i := range column {
			column[i] = base + value.ID(int16(be.Uint16(elements[6*i+4:])))
		}
	case 4:
		for i := range column {
			column[i] = base + value.ID(int32(be.Uint32(elements[8*i+4:])))
		}
	default:
		for i := range column {
			column[i] = base + value.ID(be.Uint64(elements[12*i+4:]))
		}
	}
}

// Decoded is a block in memory.
type Decoded struct {
	index.Block
	// bytes is the memory that it does not share.
	bytes int64
	// repeated tells which columns are known to have one id.
	repeated [4]bool
}

// overhead is about what a block takes beside its columns.
const overhead = 128

// FromKeys returns the block of some keys.
func FromKeys(keys []index.Key) *Decoded {
	b := &Decoded{bytes: overhead}
	for c := 0; c < 4 && len(keys) > 0; c++ {
		if isRepeated(keys, c) {
			b.repeat(c, len(keys), keys[0][c])
			continue
		}
		column := b.allocate(c, len(keys))
		for i := range keys {
			column[i] = keys[i][c]
		}
	}
	return b
}

func isRepeated(keys []index.Key, column int) bool {
	for i := range keys {
		if keys[i][column] != keys[0][column] {
			return false
		}
	}
	return true
}

func (b *Decoded) allocate(column, size int) []value.ID {
	// Grow tells how much the allocator really gives.
	ids := slices.Grow([]value.ID(nil), size)
	b.bytes += 8 * int64(cap(ids))
	b.Columns[column] = ids[:size:size]
	return b.Columns[column]
}

// repeats has columns of one id, for blocks to share: the default graph, and the predicates that were seen last.
var repeats struct {
	sync.Mutex
	none   [MaxKeys]value.ID
	recent [251][]value.ID
}

// repeat sets a column to one id. The first block with that id is charged for the memory.
func (b *Decoded) repeat(column, size int, id value.ID) {
	b.repeated[column] = true
	if id == value.None && size <= MaxKeys {
		b.Columns[column] = repeats.none[:size:size]
		return
	}
	if size == 0 {
		return
	}
	repeats.Lock()
	defer repeats.Unlock()
	shared := &repeats.recent[uint64(id)%uint64(len(repeats.recent))]
	if len(*shared) >= size && (*shared)[0] == id {
		b.Columns[column] = (*shared)[:size:size]
		return
	}
	ids := b.allocate(column, size)
	for i := range ids {
		ids[i] = id
	}
	if size <= MaxKeys {
		*shared = ids
	}
}
