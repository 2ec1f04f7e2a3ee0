package indextest

import (
	"context"
	"sync/atomic"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
)

// Counting returns a transaction that counts the blocks that are read of its states.
func Counting(w index.Writer, blocks *atomic.Int64) index.Writer { return countingWriter{w, blocks} }

type countingWriter struct {
	index.Writer
	blocks *atomic.Int64
}

func (c countingWriter) Layer(l index.Layer) index.Writer {
	return countingWriter{c.Writer.Layer(l), c.blocks}
}

func (c countingWriter) Reader() index.Reader { return c.ReaderAt(c.Mark()) }

func (c countingWriter) ReaderAt(mark index.Mark) index.Reader {
	return countingReader{c.Writer.ReaderAt(mark), c.blocks}
}

type countingReader struct {
	index.Reader
	blocks *atomic.Int64
}

func (c countingReader) Layer(l index.Layer) index.Reader {
	return countingReader{c.Reader.Layer(l), c.blocks}
}

func (c countingReader) Index(order index.Order) index.Index {
	return countingIndex{c.Reader.Index(order), c.blocks}
}

type countingIndex struct {
	index.Index
	blocks *atomic.Int64
}

func (c countingIndex) Blocks(ctx context.Context, numbers []int32, out []*index.Block) error {
	c.blocks.Add(int64(len(numbers)))
	return c.Index.Blocks(ctx, numbers, out)
}
