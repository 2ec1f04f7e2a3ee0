package terms

import (
	"encoding/binary"
	"fmt"
	"os"
	"sort"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// heap holds local terms one after another, each behind its length. Its beginning is in memory, and past the budget it
// goes on in a file. A term's id has its position, and in place of a family its size in KiB, so nothing else is kept.
type heap struct {
	held   memory.Reservation
	budget int64
	dir    string

	chunks []*chunk
	size   int64
	file   *os.File
	// filed is the position of the file's first byte. Unwritten has its last bytes.
	filed     int64
	unwritten []byte
}

// chunk never moves its bytes, so the terms that were read from it stay valid.
type chunk struct {
	position int64
	text     strings.Builder
}

const (
	lengthBytes        = 4
	minChunk, maxChunk = 256, 256 << 10
	writeBuffer        = 32 << 10
)

// sizeOf returns about the length of a local term.
func sizeOf(id value.ID) int64 { return int64(id.Family()) << 10 }

func (h *heap) add(term rdf.Term) (value.ID, error) {
	id := value.Local(value.TagOf(term), int64(min(len(term)>>10, value.MaxFamily))<<value.SerialBits|h.size)
	var length [lengthBytes]byte
	binary.LittleEndian.PutUint32(length[:], uint32(len(term)))
	size := lengthBytes + len(term)
	if c := h.roomFor(size); c != nil {
		c.text.Write(length[:])
		c.text.WriteString(string(term))
	} else if err := h.write(length[:], term); err != nil {
		return value.None, fmt.Errorf("writing computed terms to disk: %w", err)
	}
	h.size += int64(size)
	return id, nil
}

// roomFor returns the chunk to which size bytes can be added, or nil if they belong in the file.
func (h *heap) roomFor(size int) *chunk {
	if h.file != nil {
		return nil
	}
	if n := len(h.chunks); n > 0 && h.chunks[n-1].text.Cap()-h.chunks[n-1].text.Len() >= size {
		return h.chunks[n-1]
	}
	size = max(size, minChunk, int(min(h.size, maxChunk, h.budget/4)))
	total := h.held.Bytes() + int64(size)
	if total > h.budget || h.size > maxChunk && h.held.Account.Crowded() || h.held.Set(total) != nil {
		return nil
	}
	c := &chunk{position: h.size}
	c.text.Grow(size)
	h.chunks = append(h.chunks, c)
	return c
}

func (h *heap) write(length []byte, term rdf.Term) error {
	if h.file == nil {
		file, err := os.CreateTemp(h.dir, "terms")
		if err != nil {
			return err
		}
		h.file, h.filed = file, h.size
		// Without a name, not even a crash leaves it behind.
		if err := os.Remove(file.Name()); err != nil {
			return err
		}
	}
	h.unwritten = append(h.unwritten, length...)
	if len(h.unwritten)+len(term) <= writeBuffer {
		h.unwritten = append(h.unwritten, term...)
		return nil
	}
	if _, err := h.file.Write(h.unwritten); err != nil {
		return err
	}
	h.unwritten = h.unwritten[:0]
	_, err := h.file.WriteString(string(term))
	return err
}

func (h *heap) term(id value.ID) (rdf.Term, error) {
	position := id.Serial()
	if h.file == nil || position < h.filed {
		c := h.chunks[sort.Search(len(h.chunks), func(i int) bool { return h.chunks[i].position > position })-1]
		text := c.text.String()[position-c.position:]
		return rdf.Term(text[lengthBytes:][:binary.LittleEndian.Uint32([]byte(text[:lengthBytes]))]), nil
	}
	if offset := position - (h.size - int64(len(h.unwritten))); offset >= 0 {
		text := h.unwritten[offset:]
		return rdf.Term(text[lengthBytes:][:binary.LittleEndian.Uint32(text)]), nil
	}
	var length [lengthBytes]byte
	_, err := h.file.ReadAt(length[:], position-h.filed)
	text := make([]byte, binary.LittleEndian.Uint32(length[:]))
	if err == nil {
		_, err = h.file.ReadAt(text, position-h.filed+lengthBytes)
	}
	if err != nil {
		return "", fmt.Errorf("reading computed terms from disk: %w", err)
	}
	return rdf.Term(text), nil
}

func (h *heap) close() {
	if h.file != nil {
		_ = h.file.Close() // Nothing in it is wanted any more.
	}
	h.held.Release()
}
