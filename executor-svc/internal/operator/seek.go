package operator

import (
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// seeker finds the matches of a pattern for a batch of keys, by merging the sorted keys with the blocks of an index.
type seeker struct {
	pattern *Pattern
	order   index.Order
	index   index.Index
	// length is the number of ids in a key's prefix. The first leading ones are constants, and so are those for which
	// sources has -1. For the others it has the column of the key.
	length, leading int
	constants       index.Key
	sources         [4]int
	// keys has the variables in the prefix, and columns the blocks' columns to give.
	keys    algebra.Vars
	columns []int
	states  PerWorker[seekState]
}

type seekState struct {
	sorter         vector.Sorter
	order, changes []int32
	sorted, keys   vector.Batch
	sieve          sieve

	visits  []visit
	numbers []int32
	blocks  []*index.Block

	// found has the matches so far, and ends where those of each key end.
	found   vector.Batch
	ends    []int32
	matches vector.Matches
}

// visit is some keys that may have matches in one block.
type visit struct{ first, end int }

// newSeeker picks the order in which the constants and some variables make the most selective prefix.
func (q *Query) newSeeker(p *Pattern, keys, columns algebra.Vars) *seeker {
	selectivity := [4]int{index.Subject: 16, index.Object: 12, index.Graph: 8, index.Predicate: 4}
	var best seeker
	most := -1
	for _, order := range p.orders() {
		s, score := seeker{pattern: p, order: order, leading: p.constantPrefix(order)}, 0
		for _, place := range order.Places() {
			name := p.Variables[place]
			if p.Constants[place] == value.None && !keys.Has(name) {
				break
			}
			if name != "" {
				s.keys = s.keys.With(name)
			}
			s.constants[s.length], s.sources[s.length] = p.Constants[place], s.keys.Index(name)
			s.length, score = s.length+1, score+selectivity[place]
		}
		// Behind more constants, the keys lie closer together.
		score += s.leading
		if len(s.keys) > 0 && score > most && (order != index.GPSO || p.Named) {
			best, most = s, score
		}
	}
	best.index, best.columns, best.states = p.layerOf(q.Reader).Index(best.order), p.columnsIn(best.order, columns), NewPerWorker[seekState](q)
	return &best
}

// bound returns the least or the greatest key of the index with the prefix of one of the keys.
func (s *seeker) bound(keys *vector.Batch, row int, rest value.ID) index.Key {
	key := s.constants
	for c := s.leading; c < len(key); c++ {
		if c >= s.length {
			key[c] = rest
		} else if s.sources[c] >= 0 {
			key[c] = keys.Columns[s.sources[c]][row]
		}
	}
	return key
}

// A seek fetches up to blocksAtOnce blocks together, and hands on its matches when it has matchesAtOnce.
const blocksAtOnce, matchesAtOnce = 512, 1 << 16

// seek finds the matches for the rows of a batch that has a column for each of s.keys. It returns how many it read.
func (s *seeker) seek(w *Worker, batch *vector.Batch, sorted bool, found func(*vector.Matches) error) (read int, err error) {
	state := s.states.Of(w)
	if !sorted {
		state.order = state.sorter.Order(batch, state.order)
		state.sorted.Gather(batch, state.order)
		batch = &state.sorted
	}
	state.changes = batch.Changes(state.changes)
	keys := batch
	if len(state.changes) < batch.Len {
		state.keys.Gather(batch, state.changes)
		keys = &state.keys
	}
	state.sieve = s.pattern.sieve(s.order, s.length)
	state.found.Reset(len(s.columns))
	state.ends = vector.Fill(state.ends, keys.Len, 0)
	defer func() { clear(state.blocks) }()

	whole, most := true, min(matchesAtOnce, 16*w.query.batchRows())
	for next, number := 0, 0; next < keys.Len; {
		next, number = s.plan(state, keys, next, number)
		state.blocks = vector.Resize(state.blocks, len(state.numbers))
		if err := s.index.Blocks(w.query.Ctx, state.numbers, state.blocks); err != nil {
			return 0, err
		}
		for i, v := range state.visits {
			read += s.collect(state, keys, v, state.blocks[i])
			if state.found.Len < most || len(s.columns) == 0 && state.found.Len < 1<<30 {
				continue
			}
			whole = false
			if err := found(s.handOn(state, batch.Len, sorted, whole)); err != nil {
				return 0, err
			}
			state.found.Reset(len(s.columns))
			clear(state.ends)
		}
	}
	return read, found(s.handOn(state, batch.Len, sorted, whole))
}

// plan lists the next blocks to visit, from a key and a block on, and returns where to go on.
func (s *seeker) plan(state *seekState, keys *vector.Batch, next, number int) (int, int) {
	fences := s.index.Fences()
	state.visits, state.numbers = state.visits[:0], state.numbers[:0]
	for next < keys.Len && len(state.visits) < blocksAtOnce {
		low := s.bound(keys, next, value.None)
		number = gallop(number+1, len(fences), func(i int) bool { return fences[i].Low.Compare(low) > 0 }) - 1
		end := keys.Len
		if number+1 < len(fences) {
			fence := fences[number+1].Low
			end = gallop(next+1, keys.Len, func(i int) bool { return s.bound(keys, i, value.None).Compare(fence) >= 0 })
		}
		state.visits, state.numbers = append(state.visits, visit{next, end}), append(state.numbers, int32(number))
		next, number = end, number+1
		// The last key's matches may go on in the next block.
		if number < len(fences) && s.bound(keys, end-1, value.Max).Compare(fences[number].Low) >= 0 {
			next--
		}
	}
	return next, number
}

// gallop returns the first place from low up to high that has passed, or high. It is likely to be near low.
func gallop(low, high int, passed func(int) bool) int {
	for step := 1; low < high; step *= 2 {
		next := min(low+step, high) - 1
		if passed(next) {
			high = next
			break
		}
		low = next + 1
	}
	for low < high {
		if middle := int(uint(low+high) >> 1); passed(middle) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
}

// collect adds the matches that a block has for some keys, and returns how many rows it read.
func (s *seeker) collect(state *seekState, keys *vector.Batch, v visit, b *index.Block) (read int) {
	low, high := 0, b.Len()
	for c := 0; c < s.leading && low < high; c++ {
		if column := b.Columns[c]; column[low] != s.constants[c] || column[high-1] != s.constants[c] {
			low, high = vector.EqualRange(column, low, high, s.constants[c])
		}
	}
	if low == high {
		return 0
	}
	column, ids, out := b.Columns[s.leading], keys.Columns[0], &state.found
	density := float64(high-low) / (float64(column[high-1]-column[low]) + 1)
	// For a few keys it is less work to look at their own rows.
	keepsAll := 32*(v.end-v.first) > high-low && state.sieve.keepsAll(b, low, high)
	for key := v.first; key < v.end && low < high; key++ {
		low = vector.Interpolate(column, low, high, ids[key], density)
		if low == high || column[low] != ids[key] {
			continue
		}
		start, end := low, vector.Gallop(column, low+1, high, ids[key]+1)
		for c := s.leading + 1; c < s.length; c++ {
			id := s.constants[c]
			if s.sources[c] >= 0 {
				id = keys.Columns[s.sources[c]][key]
			}
			start, end = vector.EqualRange(b.Columns[c], start, end, id)
		}
		switch {
		case !keepsAll:
			state.sieve.appendMatches(out, b, s.columns, start, end)
		case end == start+1:
			for i, c := range s.columns {
				out.Columns[i] = append(out.Columns[i], b.Columns[c][start])
			}
			out.Len++
		default:
			appendRows(out, b, s.columns, start, end)
		}
		state.ends[key], read = int32(out.Len), read+end-start
	}
	return read
}

// handOn returns the matches so far for each row of the batch.
func (s *seeker) handOn(state *seekState, rows int, sorted, whole bool) *vector.Matches {
	m := &state.matches
	m.Columns, m.Whole, m.Copied = state.found.Columns, whole, true
	m.Start, m.End = vector.Resize(m.Start, rows), vector.Resize(m.End, rows)
	start, row := int32(0), 0
	for key, end := range state.ends {
		end, next := max(start, end), rows
		if key+1 < len(state.changes) {
			next = int(state.changes[key+1])
		}
		for ; row < next; row++ {
			at := row
			if !sorted {
				at = int(state.order[row])
			}
			m.Start[at], m.End[at] = start, end
		}
		start = end
	}
	return m
}
