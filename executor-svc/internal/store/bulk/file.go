// Package bulk keeps the terms of a large load on disk, and radix-sorts its records of fixed size.
package bulk

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"slices"
)

// File is a temporary file that is appended to and read back. It has no name, so not even a crash leaves it behind.
type File struct {
	file   *os.File
	writer *bufio.Writer
	size   int64
}

// NewFile makes a file in a directory, or if that is "" in the system's.
func NewFile(dir string) (*File, error) {
	file, err := os.CreateTemp(dir, "rosie-load-")
	if err != nil {
		return nil, fmt.Errorf("make a temporary file: %w", err)
	}
	_ = os.Remove(file.Name()) // Where an open file cannot be removed, Close does it.
	return &File{file: file, writer: bufio.NewWriterSize(file, 256<<10)}, nil
}

// Close gives back the file's space. It does nothing to a nil File.
func (f *File) Close() {
	if f != nil && f.file.Close() == nil {
		_ = os.Remove(f.file.Name())
	}
}

// Append adds an item to the file.
func (f *File) Append(item []byte) error {
	if err := f.write(binary.AppendUvarint(f.spare(binary.MaxVarintLen64), uint64(len(item)))); err != nil {
		return err
	}
	return f.write(item)
}

// spare returns an empty slice to fill and write, with room for n bytes.
func (f *File) spare(n int) []byte { return slices.Grow(f.writer.AvailableBuffer(), n) }

func (f *File) write(data []byte) error {
	n, err := f.writer.Write(data)
	f.size += int64(n)
	return err
}

func (f *File) section(start, end int64, buffer int) (*bufio.Reader, error) {
	return bufio.NewReaderSize(io.NewSectionReader(f.file, start, end-start), buffer), f.writer.Flush()
}

// Items reads the items of a file in order.
type Items struct {
	reader *bufio.Reader
	item   []byte
}

// Items starts to read the items appended so far.
func (f *File) Items() (*Items, error) {
	reader, err := f.section(0, f.size, 256<<10)
	return &Items{reader: reader}, err
}

// Next returns the next item, which is valid until the next call, or io.EOF after the last.
func (r *Items) Next() ([]byte, error) {
	size, err := binary.ReadUvarint(r.reader)
	if err != nil {
		return nil, err
	}
	r.item = slices.Grow(r.item[:0], int(size))[:size]
	_, err = io.ReadFull(r.reader, r.item)
	return r.item, cutShort(err)
}

// cutShort keeps the end of a file from passing for the end of its data.
func cutShort(err error) error {
	if err != nil {
		return fmt.Errorf("read a temporary file: %s", err.Error())
	}
	return nil
}
