package rdfio

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"hash/crc64"
	"io"
	"slices"

	"github.com/ulikunitz/xz/lzma"

	"github.com/rosie-sparql/rosie/services/fault"
)

const xzMagic = "\xFD7zXZ\x00"

var errDamaged = errors.New("it is damaged")

// xzReader reads the container of "The .xz File Format", and leaves the data of its blocks to package lzma. Package xz
// allocates whatever dictionary a block declares, and takes an archive that is cut off between blocks for whole.
type xzReader struct {
	in xzSource
	// flags are those of the current stream, and nil between streams.
	flags []byte
	check hash.Hash
	// blocks counts the stream's blocks, and records sums up their sizes as its index must list them.
	blocks  uint64
	records hash.Hash32

	// block is nil between blocks.
	block *xzBlock
}

type xzBlock struct {
	data             io.Reader
	start, dataStart int64
	size             uint64
	// declared are the compressed and the uncompressed size, where the header has them.
	declared [2]*uint64
}

func newXZReader(archive *bufio.Reader) *xzReader {
	return &xzReader{in: xzSource{r: archive}, records: crc32.NewIEEE()}
}

func (r *xzReader) Read(p []byte) (n int, err error) {
	for n == 0 && err == nil && len(p) > 0 {
		switch {
		case r.flags == nil:
			err = r.startStream()
		case r.block == nil:
			err = r.startBlock()
		default:
			n, err = r.block.data.Read(p)
			r.block.size += uint64(n)
			if r.check != nil {
				r.check.Write(p[:n])
			}
			if isEnd(err) {
				err = r.endBlock()
			}
		}
	}
	// What looks damaged may be only what was not read.
	if r.in.err != nil {
		err = r.in.err
	}
	return n, err
}

func (r *xzReader) startStream() error {
	if _, err := r.in.r.Peek(1); err != nil {
		return err
	}
	header := r.in.take(4)
	if isZeros(header) {
		return r.in.err // Streams may be padded.
	}
	header = append(header, r.in.take(8)...)
	if string(header[:6]) != xzMagic || !endsInCRC(header[6:]) {
		return errDamaged
	}
	r.flags, r.blocks = header[6:8], 0
	r.records.Reset()
	switch string(r.flags) {
	case "\x00\x00":
		r.check = nil
	case "\x00\x01":
		r.check = crc32.NewIEEE()
	case "\x00\x04":
		r.check = crc64.New(crc64.MakeTable(crc64.ECMA))
	case "\x00\x0A":
		r.check = sha256.New()
	default:
		return errors.New("its kind of checksum is not known")
	}
	return nil
}

func (r *xzReader) startBlock() error {
	block := &xzBlock{start: r.in.offset}
	header := r.in.take(1)
	if header[0] == 0 {
		return r.endStream()
	}
	if header = append(header, r.in.take(4*int(header[0])+3)...); !endsInCRC(header) {
		return errDamaged
	}
	flags, fields := header[1], header[2:len(header)-4]
	for i := range block.declared {
		if flags&(0x40<<i) != 0 {
			size, n := binary.Uvarint(fields)
			if n <= 0 {
				return errDamaged
			}
			block.declared[i], fields = &size, fields[n:]
		}
	}
	if flags&0x3F != 0 || len(fields) < 3 || string(fields[:2]) != "\x21\x01" || !isZeros(fields[3:]) {
		return errors.New("it uses another filter than LZMA2")
	}
	dictionary, err := lzma.DecodeDictCap(fields[2])
	if err != nil {
		return errDamaged
	}
	if dictionary > maxWindow {
		return fault.New(fault.LimitExceeded, "the xz archive needs a dictionary of %d MiB, and the limit is %d MiB: unpack it first",
			(dictionary+1)>>20, maxWindow>>20)
	}
	block.dataStart = r.in.offset
	if block.data, err = (lzma.Reader2Config{DictCap: int(dictionary)}).NewReader2(&r.in); err != nil {
		return fmt.Errorf("%w: %w", errDamaged, err)
	}
	r.block = block
	return nil
}

func (r *xzReader) endBlock() error {
	block, end := r.block, r.in.offset
	r.block = nil
	for i, size := range [...]uint64{uint64(end - block.dataStart), block.size} {
		if declared := block.declared[i]; declared != nil && *declared != size {
			return errDamaged
		}
	}
	var sum []byte
	if r.check != nil {
		if sum = r.check.Sum(nil); len(sum) < sha256.Size {
			slices.Reverse(sum) // The CRCs are little-endian.
		}
		r.check.Reset()
	}
	if !isZeros(r.in.take(int(-end&3))) || !bytes.Equal(r.in.take(len(sum)), sum) {
		return errors.New("its checksum is wrong")
	}
	r.blocks++
	r.records.Write(binary.AppendUvarint(binary.AppendUvarint(nil, uint64(end-block.start)+uint64(len(sum))), block.size))
	return nil
}

// endStream reads the index, whose first byte has been read, and the footer.
func (r *xzReader) endStream() error {
	start, index, records := r.in.offset-1, crc32.NewIEEE(), crc32.NewIEEE()
	count := binary.AppendUvarint(nil, r.blocks)
	if !bytes.Equal(r.in.take(len(count)), count) {
		return errDamaged
	}
	index.Write(append([]byte{0}, count...))
	for numbers := 2 * r.blocks; numbers > 0; {
		b := r.in.take(1)
		index.Write(b)
		if records.Write(b); b[0] < 0x80 {
			numbers--
		}
	}
	index.Write(r.in.take(int(-r.in.offset & 3)))
	if binary.LittleEndian.Uint32(r.in.take(4)) != index.Sum32() || records.Sum32() != r.records.Sum32() {
		return errDamaged
	}
	fields := append(binary.LittleEndian.AppendUint32(nil, uint32((r.in.offset-start)/4-1)), r.flags...)
	footer := slices.Concat(binary.LittleEndian.AppendUint32(nil, crc32.ChecksumIEEE(fields)), fields, []byte("YZ"))
	if !bytes.Equal(r.in.take(len(footer)), footer) {
		return errDamaged
	}
	r.flags = nil
	return nil
}

func isZeros(b []byte) bool { return len(bytes.TrimLeft(b, "\x00")) == 0 }

func endsInCRC(b []byte) bool {
	return binary.LittleEndian.Uint32(b[len(b)-4:]) == crc32.ChecksumIEEE(b[:len(b)-4])
}

// xzSource reads what must be there, so its end is an error. It keeps the first one.
type xzSource struct {
	r      *bufio.Reader
	offset int64
	err    error
}

func (s *xzSource) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.r.Read(p)
		s.offset += int64(n)
	}
	if isEnd(s.err) {
		s.err = io.ErrUnexpectedEOF
	}
	return n, s.err
}

// take returns the next n bytes, with zeros for those that cannot be read.
func (s *xzSource) take(n int) []byte {
	b := make([]byte, n)
	_, _ = io.ReadFull(s, b)
	return b
}
