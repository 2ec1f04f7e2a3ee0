// Package tag computes the ETag of some graphs, for the Graph Store Protocol.
//
// A tag is the sum of a hash of each quad's terms. So it needs no stored state, is the same on every replica, and depends
// neither on ids nor on other graphs. A sum can be taken in parts, and each stored block remembers its own, so after the
// first time the cost follows the blocks that have changed.
package tag

import (
	"context"
	"encoding/binary"
	"fmt"
	"sort"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/dict"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Exists reports whether some graphs have a tag. All do but a named graph with no triple.
func Exists(ctx context.Context, reader index.Reader, set *algebrav1.Graphs) (exists bool, err error) {
	if set.GetDefaultGraph() || set.GetAllNamed() {
		return true, nil
	}
	graphs, err := write.FindGraphs(ctx, reader.IDs, set)
	if err != nil || graphs.Named == value.None {
		return false, err
	}
	err = index.Scan(ctx, reader, graphs.Span(index.Asserted), func(q index.Quad) bool {
		// One quad is proof enough, so writers that only add to the graph do not conflict.
		reader.Depend(index.Selection{Pattern: q})
		exists = true
		return false
	})
	if !exists {
		graphs.Depend(reader)
	}
	return exists, err
}

// Of returns the tag of some graphs, or "" if they have none. The caller then depends on all that they hold.
func Of(ctx context.Context, reader index.Reader, set *algebrav1.Graphs) (string, error) {
	if exists, err := Exists(ctx, reader, set); !exists || err != nil {
		return "", err
	}
	graphs, err := write.FindGraphs(ctx, reader.IDs, set)
	if err != nil {
		return "", err
	}
	graphs.Depend(reader)
	h := &hasher{ctx: ctx, reader: reader}
	if graphs.Default {
		err = h.addSpan(write.Graphs{Default: true})
	}
	if graphs.Default = false; err == nil && graphs != (write.Graphs{}) {
		err = h.addSpan(graphs)
	}
	return fmt.Sprintf("%016x", h.sum), err
}

// remembering is an index whose stored blocks have room for a sum. That of a block of GPSO is over all its quads, and that
// of any other over those in the default graph.
type remembering interface {
	// Memo returns nil for a block that differs from the stored one.
	Memo(number int32) *atomic.Uint64
}

// shortTermer is a reader that can leave long terms to be fetched one by one.
type shortTermer interface {
	ShortTerms(ctx context.Context, ids []value.ID, out []rdf.Term) error
}

// known is the bit that marks a remembered sum. The hashes leave it free.
const known = 1

// batchBlocks is how many blocks are fetched at once.
const batchBlocks = 32

type hasher struct {
	ctx    context.Context
	reader index.Reader
	sum    uint64

	ids   []value.ID
	terms []rdf.Term
	text  []byte
}

// addSpan adds the quads of the default graph, or of named ones.
func (h *hasher) addSpan(graphs write.Graphs) error {
	span := graphs.Span(index.Asserted)
	from := h.reader.Index(span.Order)
	if _, confined := from.(index.Confined); confined && graphs.Default {
		return nil
	}
	fences := from.Fences()
	find := func(key index.Key) int32 {
		return int32(sort.Search(len(fences), func(i int) bool { return fences[i].Low.Compare(key) > 0 }) - 1)
	}
	first, last := find(span.Low), find(span.High)
	memoOf := func(number int32) *atomic.Uint64 {
		// The blocks at the ends of one named graph may have others' quads too.
		if r, ok := from.(remembering); ok && (graphs.Named == value.None || first < number && number < last) {
			return r.Memo(number)
		}
		return nil
	}
	var blocks [batchBlocks]*index.Block
	for next := first; next <= last; {
		var numbers []int32
		for ; next <= last && len(numbers) < batchBlocks; next++ {
			if memo := memoOf(next); memo != nil && memo.Load() != 0 {
				h.sum += memo.Load() &^ known
			} else {
				numbers = append(numbers, next)
			}
		}
		if err := from.Blocks(h.ctx, numbers, blocks[:len(numbers)]); err != nil {
			return err
		}
		for i, number := range numbers {
			sum, err := h.sumOf(blocks[i], span.Order, graphs)
			if err != nil {
				return err
			}
			if memo := memoOf(number); memo != nil {
				memo.Store(sum | known)
			}
			h.sum += sum
		}
	}
	return nil
}

func (h *hasher) sumOf(b *index.Block, order index.Order, graphs write.Graphs) (sum uint64, err error) {
	h.ids = h.ids[:0]
	for row := range b.Len() {
		if q := order.Quad(b.Key(row)); graphs.Has(q[index.Graph]) {
			h.ids = append(h.ids, q[:]...)
		}
	}
	h.terms = append(h.terms[:0], make([]rdf.Term, len(h.ids))...)
	terms := h.reader.Terms
	if bounded, ok := h.reader.(shortTermer); ok {
		terms = bounded.ShortTerms
	}
	if err := terms(h.ctx, h.ids, h.terms); err != nil {
		return 0, err
	}
	var hashes [4 * 8]byte
	for i, id := range h.ids {
		// In sorted quads a place often has the term that it had in the last.
		if i < 4 || id != h.ids[i-4] {
			hash, err := h.hashOf(id, h.terms[i])
			if err != nil {
				return 0, err
			}
			binary.LittleEndian.PutUint64(hashes[i%4*8:], hash)
		}
		if i%4 == 3 {
			sum += xxhash.Sum64(hashes[:]) &^ known
		}
	}
	return sum, h.ctx.Err()
}

func (h *hasher) hashOf(id value.ID, term rdf.Term) (uint64, error) {
	if id.IsInline() {
		h.text = id.AppendTerm(h.text[:0])
		return xxhash.Sum64(h.text), nil
	}
	if term == dict.Long {
		var long [1]rdf.Term
		if err := h.reader.Terms(h.ctx, []value.ID{id}, long[:]); err != nil {
			return 0, err
		}
		term = long[0]
	}
	// A language tag keeps the spelling that came first, which may have been in another graph.
	return xxhash.Sum64String(string(term.Key())), nil
}
