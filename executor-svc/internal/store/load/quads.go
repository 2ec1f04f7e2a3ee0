package load

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/rosie-sparql/rosie/executor-svc/internal/extsort"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// Quads is some quads in no order, which may repeat. Several goroutines may read them at once.
type Quads interface {
	// has reports whether any may belong in an order.
	has(index.Order) bool
	each(yield func([]index.Quad) error) error
}

// QuadFile is Quads that are kept on disk once they are many.
type QuadFile struct {
	spool *extsort.Spool
	// tail has the quads that are not in the spool, each id as its difference from that of the quad before.
	tail []byte
	last index.Quad
	// count counts all the quads, and named those of named graphs.
	count, named int
}

var noQuads Quads = new(QuadFile)

const maxTail = 64 << 10

// NewQuadFile returns an empty file.
func NewQuadFile(limits Limits) *QuadFile { return &QuadFile{spool: extsort.NewSpool(limits.TempDir)} }

// Close frees the file.
func (f *QuadFile) Close() { f.spool.Close() }

// Add adds a quad.
func (f *QuadFile) Add(quad index.Quad) error {
	for place, id := range quad {
		f.tail = binary.AppendVarint(f.tail, int64(id-f.last[place]))
	}
	f.last = quad
	if f.count++; quad[index.Graph] != value.None {
		f.named++
	}
	if len(f.tail) < maxTail {
		return nil
	}
	err := errors.Join(f.spool.Append(f.tail), f.spool.Flush())
	f.tail, f.last = f.tail[:0], index.Quad{}
	return err
}

func (f *QuadFile) has(order index.Order) bool { return f.countIn(order) > 0 }

func (f *QuadFile) countIn(order index.Order) int {
	if order == index.GPSO {
		return f.named
	}
	return f.count
}

func (f *QuadFile) each(yield func([]index.Quad) error) error {
	var quads []index.Quad
	for items, more := f.spool.Items(), true; more; {
		item, err := items.Next()
		if errors.Is(err, io.EOF) {
			item, more = f.tail, false
		} else if err != nil {
			return err
		}
		var quad index.Quad
		for quads = quads[:0]; len(item) > 0; quads = append(quads, quad) {
			for place := range quad {
				difference, n := binary.Varint(item)
				if n <= 0 {
					return errors.New("a temporary file of quads is damaged")
				}
				quad[place] += value.ID(difference)
				item = item[n:]
			}
		}
		if err := yield(quads); err != nil {
			return err
		}
	}
	return nil
}
