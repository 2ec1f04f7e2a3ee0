package extsort

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

const (
	writeBuffer = 64 << 10
	headerSize  = 4
)

// Spool is a temporary file of items, which are read back in the order of their writing. It suits items of some
// kilobytes. The file is made on first use and has no name, so not even a crash leaves it behind.
type Spool struct {
	dir    string
	file   *os.File
	writer *bufio.Writer
	size   int64
}

// NewSpool returns a spool whose file is in dir, or in the system's temporary directory if dir is empty.
func NewSpool(dir string) *Spool { return &Spool{dir: dir} }

// Close gives back the file's space.
func (s *Spool) Close() {
	if s.file != nil {
		_ = s.file.Close() // Nothing is read from it again.
	}
}

// Append adds an item of less than 4 GiB.
func (s *Spool) Append(item []byte) error {
	if s.file == nil {
		file, err := os.CreateTemp(s.dir, "rosie-sort-")
		if err != nil {
			return err
		}
		s.file = file
		if err := os.Remove(file.Name()); err != nil {
			return err
		}
	}
	if s.writer == nil {
		s.writer = bufio.NewWriterSize(s.file, writeBuffer)
	}
	// The writer keeps its first error for every later call.
	_, _ = s.writer.Write(binary.LittleEndian.AppendUint32(s.writer.AvailableBuffer(), uint32(len(item))))
	_, err := s.writer.Write(item)
	s.size += int64(headerSize + len(item))
	return err
}

// Flush must come between Append and Items.
func (s *Spool) Flush() error {
	if s.writer != nil {
		if err := s.writer.Flush(); err != nil {
			return err
		}
		s.writer = nil
	}
	return nil
}

// Items returns a reader of the items so far. Several may be used at once.
func (s *Spool) Items() *Items { return &Items{file: s.file, end: s.size} }

// Items reads the items of a spool.
type Items struct {
	file        *os.File
	offset, end int64
	// buffer has the last item. Unless it is empty, it ends with the header at offset.
	buffer []byte
}

// Next returns the next item, which is valid until the next call, or io.EOF after the last.
func (r *Items) Next() ([]byte, error) {
	if r.offset == r.end {
		return nil, io.EOF
	}
	if len(r.buffer) == 0 {
		if err := r.read(r.offset, headerSize); err != nil {
			return nil, err
		}
	}
	size := int64(binary.LittleEndian.Uint32(r.buffer[len(r.buffer)-headerSize:]))
	start := r.offset + headerSize
	if start+size > r.end {
		return nil, errMalformed
	}
	if err := r.read(start, min(size+headerSize, r.end-start)); err != nil {
		return nil, err
	}
	r.offset = start + size
	return r.buffer[:size:size], nil
}

func (r *Items) read(offset, size int64) error {
	r.buffer = slices.Grow(r.buffer[:0], int(size))[:size]
	_, err := r.file.ReadAt(r.buffer, offset)
	if errors.Is(err, io.EOF) {
		// The end of the file must not pass for the end of the items.
		return fmt.Errorf("%w: it is too short", errMalformed)
	}
	return err
}
