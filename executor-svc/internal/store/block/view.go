package block

import (
	"cmp"
	"context"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// batchBlocks is how many blocks a scan, a probe or a rewrite fetches at once.
const batchBlocks = 128

// View reads a tree's blocks. It is an index.Index.
type View struct {
	*Tree
	Cache  *Cache
	Source db.Querier
	// Packed is whether its tree IsPacked.
	Packed bool
}

var noKeys = new(Decoded)

// Blocks implements index.Index.
func (v *View) Blocks(ctx context.Context, numbers []int32, out []*index.Block) error {
	return v.read(ctx, numbers, out, true)
}

// Keys implements index.Sized.
func (v *View) Keys(number int32) (keys int, known bool) {
	return int(v.stored[number].size), !v.Patched(number)
}

// read is Blocks, and puts what it fetches into the cache only if it is to keep it.
func (v *View) read(ctx context.Context, numbers []int32, out []*index.Block, keep bool) error {
	var missed []int
	for i, number := range numbers {
		var b *Decoded
		if p := v.patchOf(number); p != nil {
			if b = p.slot.Get(); b == nil {
				b = v.fromCache(number, p, keep)
			}
		} else {
			b = v.stored[number].get()
		}
		if b != nil {
			out[i] = &b.Block
		} else {
			missed = append(missed, i)
		}
	}
	v.Cache.Hits.Add(int64(len(numbers) - len(missed)))
	if len(missed) == 0 {
		return nil
	}
	v.Cache.Misses.Add(int64(len(missed)))
	return v.fetch(ctx, numbers, missed, out, keep)
}

func (s *stored) get() *Decoded {
	if s.size == 0 {
		return noKeys
	}
	return s.slot.Get()
}

// fromCache works out a patched block from the latest earlier form of it that is cached, if any is.
func (v *View) fromCache(number int32, p *patch, keep bool) *Decoded {
	for source := p.earlier; source != nil; source = source.earlier {
		b := source.slot.Peek()
		// The committed form under a draft is kept too, for the next transaction to start from.
		if b == nil && p.draft && !source.draft {
			if b = v.fromCache(number, source, keep); b == nil {
				return nil
			}
		}
		if b != nil {
			return v.derive(p, source, b, keep)
		}
	}
	if b := v.stored[number].get(); b != nil {
		return v.derive(p, nil, b, keep)
	}
	return nil
}

func (v *View) derive(p, source *patch, from *Decoded, keep bool) *Decoded {
	b := from.with(p.since(source))
	if !keep {
		return b
	}
	v.Cache.Put(&p.slot, b, b.bytes)
	// The forms of a busy block would flood the cache. Two stay, as running requests may be a commit behind. A
	// transaction leaves the committed ones alone, or the next would have to work them out from the whole log.
	if p.source.Store(source); source != nil {
		if obsolete := source.source.Load(); obsolete != nil && obsolete.draft == p.draft {
			v.Cache.Evict(&obsolete.slot)
		}
	}
	return b
}

func (v *View) fetch(ctx context.Context, numbers []int32, missed []int, out []*index.Block, keep bool) error {
	ids := make([]int64, len(missed))
	for j, i := range missed {
		ids[j] = v.ID(numbers[i])
	}
	fetched := make(map[int64]*Decoded, len(ids))
	sql, decode := `SELECT * FROM rosie.quad_block WHERE id = ANY ($1::bigint[])`, DecodeRow
	if v.Packed {
		sql, decode = `SELECT * FROM rosie.packed_block WHERE id = ANY ($1::bigint[])`, DecodePackedRow
	}
	err := v.Source.Query(ctx, db.SQL(sql, ids).Each(func(row [][]byte) error {
		id, b, err := decode(row)
		fetched[id] = b
		return err
	}))
	if err != nil {
		return err
	}
	for j, i := range missed {
		b := fetched[ids[j]]
		if b == nil {
			return db.ErrStale
		}
		if keep {
			v.Cache.Put(&v.stored[numbers[i]].slot, b, b.bytes)
		}
		if p := v.patchOf(numbers[i]); p != nil {
			b = v.derive(p, nil, b, keep)
		}
		out[i] = &b.Block
	}
	return nil
}

// cached reports whether the cache has a block in any form.
func (v *View) cached(number int32) bool {
	p := v.patchOf(number)
	return v.stored[number].slot.Peek() != nil || p != nil && p.slot.Peek() != nil
}

// Scan visits the keys from low to high, both included, in ascending order. It adds nothing to the cache.
func (v *View) Scan(ctx context.Context, low, high index.Key, visit func(*index.Block) error) error {
	var numbers [batchBlocks]int32
	var blocks [batchBlocks]*index.Block
	first, last := v.Find(low), v.Find(high)
	// The batches grow, as some callers stop at the first key.
	for next, size := first, int32(2); next <= last; next, size = next+size, min(4*size, batchBlocks) {
		size = min(size, last-next+1)
		for i := range size {
			numbers[i] = next + i
		}
		if err := cmp.Or(ctx.Err(), v.read(ctx, numbers[:size], blocks[:size], false)); err != nil {
			return err
		}
		for i, b := range blocks[:size] {
			if numbers[i] == first || numbers[i] == last {
				b = between(b, low, high)
			}
			if b.Len() == 0 {
				continue
			}
			if err := visit(b); err != nil {
				return err
			}
		}
	}
	return nil
}

func between(b *index.Block, low, high index.Key) *index.Block {
	start, end := rowsBetween(b, low, high)
	part := new(index.Block)
	for c, column := range b.Columns {
		part.Columns[c] = column[start:end]
	}
	return part
}

func rowsBetween(b *index.Block, low, high index.Key) (start, end int) {
	start, _ = search(b, 0, low)
	end, found := search(b, start, high)
	if found {
		end++
	}
	return start, end
}

// Probe reports each stored key that agrees with one of keys in the given number of leading columns. The other columns of
// keys must be None.
func (v *View) Probe(ctx context.Context, keys []index.Key, columns int, found func(i int, key index.Key)) error {
	highOf := func(key index.Key) index.Key {
		for c := columns; c < len(key); c++ {
			key[c] = value.Max
		}
		return key
	}
	// A visit is a block's number and the position of a key.
	visits := make([]int64, 0, len(keys))
	for i, key := range keys {
		high := highOf(key)
		for number := v.Find(key); int(number) < len(v.fences) && v.fences[number].Low.Compare(high) <= 0; number++ {
			visits = append(visits, int64(number)<<32|int64(i))
		}
	}
	slices.Sort(visits)
	numbers := make([]int32, 0, min(len(visits), batchBlocks))
	blocks := make([]*index.Block, cap(numbers))
	for len(visits) > 0 {
		numbers = numbers[:0]
		for _, visit := range visits {
			if number := int32(visit >> 32); len(numbers) == 0 || numbers[len(numbers)-1] != number {
				if len(numbers) == batchBlocks {
					break
				}
				numbers = append(numbers, number)
			}
		}
		if err := v.Blocks(ctx, numbers, blocks); err != nil {
			return err
		}
		for j, number := range numbers {
			for ; len(visits) > 0 && int32(visits[0]>>32) == number; visits = visits[1:] {
				i := int(uint32(visits[0]))
				for row, end := rowsBetween(blocks[j], keys[i], highOf(keys[i])); row < end; row++ {
					found(i, blocks[j].Key(row))
				}
			}
		}
	}
	return nil
}

// Count visits each id of a column with the number of its keys, among those that begin with a prefix. The column is the
// one after the prefix. Blocks in the middle of a run of one id are not read.
func (v *View) Count(ctx context.Context, prefix []value.ID, visit func(id value.ID, keys int64)) error {
	low, high, column := index.Key{}, End, len(prefix)
	copy(low[:], prefix)
	copy(high[:], prefix)
	var current value.ID
	var count int64
	add := func(id value.ID, keys int64) {
		if id != current && count > 0 {
			visit(current, count)
			count = 0
		}
		current, count = id, count+keys
	}
	uniform := func(number int32) bool {
		next := v.high(number)
		return !v.Patched(number) && slices.Equal(v.fences[number].Low[:column+1], next[:column+1])
	}
	for number, last := v.Find(low), v.Find(high); number <= last; {
		if uniform(number) {
			if first := v.fences[number].Low; slices.Equal(first[:column], prefix) {
				add(first[column], int64(v.stored[number].size))
			}
			number++
			continue
		}
		var numbers []int32
		for ; number <= last && len(numbers) < batchBlocks && !uniform(number); number++ {
			numbers = append(numbers, number)
		}
		blocks := make([]*index.Block, len(numbers))
		if err := cmp.Or(ctx.Err(), v.read(ctx, numbers, blocks, false)); err != nil {
			return err
		}
		for _, b := range blocks {
			for _, id := range between(b, low, high).Columns[column] {
				add(id, 1)
			}
		}
	}
	if count > 0 {
		visit(current, count)
	}
	return nil
}
