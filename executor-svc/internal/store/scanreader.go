package store

import (
	"slices"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
)

// scanReader picks a scan's quads out of the rows that its statements give.
type scanReader struct {
	Scan
	*scanBuffers
	written *notes
	// reached is the end of the last block.
	reached block.Place
	// packed counts the blocks that were up to date, and void has the spans of the others.
	packed int
	void   []block.Span
	// rest has the IDs that the blocks so far have not passed.
	rest []int64
	// last is the place of the quad that was kept last.
	last block.Place
	// picked counts the quads in out.
	picked int
	err    error
}

// scanBuffers is reused, so that a batch is allocated once its size is known.
type scanBuffers struct {
	out  [3][]int64
	ids  []int64
	rows []int32
}

var scanBufferPool = sync.Pool{New: func() any { return new(scanBuffers) }}

func newScanReader(scan Scan, written *notes) *scanReader {
	buffers, _ := scanBufferPool.Get().(*scanBuffers)
	return &scanReader{Scan: scan, scanBuffers: buffers, written: written, rest: scan.IDs}
}

func (r *scanReader) close() { scanBufferPool.Put(r.scanBuffers) }

// take takes a note, which all come first, or a block.
func (r *scanReader) take(row [][]byte) {
	if len(row) == 1 {
		r.written.take(row[0])
		return
	}
	if r.err != nil {
		return
	}
	span := block.Span{Low: block.PlaceOf(row[0]), High: block.PlaceOf(row[1])}
	if span.High.Compare(r.reached) <= 0 {
		return // One way through the index ended in this block, and the next began in it.
	}
	r.reached = span.High
	if len(row[2]) == 0 || r.written.touch(span, r.ByObject) {
		r.void = appendSpan(r.void, span)
		return
	}
	var b block.Block
	if b, r.err = block.Open(row[2]); r.err == nil {
		r.packed++
		r.takeBlock(&b)
	}
}

func (r *scanReader) takeBlock(b *block.Block) {
	from, end, sorted := 0, b.Len, &b.Keys
	if r.Key != 0 {
		from, end, sorted = b.Keys.Search(0, b.Len, r.Key), b.Keys.Search(0, b.Len, r.Key+1), &b.Others
	}
	oneGraph := b.Graphs.Constant()
	if from == end || oneGraph && !r.InGraph(b.Graphs.At(0)) {
		return
	}
	columns := [3]*block.Column{&b.Keys, &b.Others, &b.Graphs}
	if r.IDs == nil && r.Others == nil && oneGraph {
		for c, out := range r.grow(end - from) {
			columns[c].Read(out, from)
		}
		return
	}
	rows := r.match(sorted, from, end)
	if r.Others != nil {
		r.ids = slices.Grow(r.ids[:0], len(rows))[:len(rows)]
		b.Others.Gather(r.ids, rows)
		rows = r.Others.Keep(rows, r.ids)
	}
	if !oneGraph {
		rows = slices.DeleteFunc(rows, func(row int32) bool {
			return !r.admits(block.Place{Key: b.Keys.At(int(row)), Other: b.Others.At(int(row))}, b.Graphs.At(int(row)))
		})
	}
	for c, out := range r.grow(len(rows)) {
		if out != nil {
			columns[c].Gather(out, rows)
		}
	}
}

// match returns the rows from from up to end that have one of the IDs in a column, by which they are in order.
func (r *scanReader) match(sorted *block.Column, from, end int) []int32 {
	r.rows = slices.Grow(r.rows[:0], end-from)
	rows := r.rows
	if r.IDs == nil {
		for row := from; row < end; row++ {
			rows = append(rows, int32(row))
		}
		return rows
	}
	start, _ := slices.BinarySearch(r.rest, sorted.At(from))
	r.rest = r.rest[start:]
	count, _ := slices.BinarySearch(r.rest, sorted.At(end-1)+1)
	ids := r.rest[:count]
	if 24*len(ids) < end-from {
		for _, id := range ids {
			for from = sorted.Search(from, end, id); from < end && sorted.At(from) == id; from++ {
				rows = append(rows, int32(from))
			}
		}
		return rows
	}
	r.ids = slices.Grow(r.ids[:0], end-from)[:end-from]
	sorted.Read(r.ids, from)
	for i, id := range r.ids {
		for len(ids) > 0 && ids[0] < id {
			ids = ids[1:]
		}
		if len(ids) > 0 && ids[0] == id {
			rows = append(rows, int32(from+i))
		}
	}
	return rows
}

// admits reports whether a quad is in a wanted graph, and is not one more of a triple that is wanted once.
func (r *scanReader) admits(place block.Place, graph int64) bool {
	if !r.InGraph(graph) || r.Merge && place == r.last {
		return false
	}
	r.last = place
	return true
}

// takeRows takes quads from the index. Some may be for keys that are not wanted.
func (r *scanReader) takeRows(t *table.Table) {
	var rows []int32
	for i := range t.Len {
		place := block.Place{Key: t.Cols[0][i], Other: t.Cols[1][i]}
		id := place.Key
		if r.Key != 0 {
			id = place.Other
		}
		if _, listed := slices.BinarySearch(r.IDs, id); (listed || r.IDs == nil) && r.admits(place, t.Cols[2][i]) {
			rows = append(rows, int32(i))
		}
	}
	if r.Others != nil {
		rows = r.Others.Keep(rows, table.Gather(t.Cols[1], rows))
	}
	for c, out := range r.grow(len(rows)) {
		copy(out, table.Gather(t.Cols[c], rows))
	}
}

// grow adds so many quads to the batch, and returns where the ids go for each column that is needed.
func (r *scanReader) grow(quads int) (added [3][]int64) {
	for c, name := range r.Columns {
		if name != "" {
			r.out[c] = slices.Grow(r.out[c][:r.picked], quads)[:r.picked+quads]
			added[c] = r.out[c][r.picked:]
		}
	}
	r.picked += quads
	return added
}

func (r *scanReader) flush(emit func(*table.Table) error) error {
	if r.picked == 0 {
		return nil
	}
	batch := &table.Table{Len: r.picked}
	for c, name := range r.Columns {
		if name != "" {
			batch.Vars, batch.Cols = append(batch.Vars, name), append(batch.Cols, slices.Clone(r.out[c][:r.picked]))
		}
	}
	r.picked = 0
	return emit(batch)
}
