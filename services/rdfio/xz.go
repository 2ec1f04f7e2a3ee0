package rdfio

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"slices"

	"github.com/ulikunitz/xz"
)

const xzFooterSize = 12

// xzReader checks that an archive ends in a footer. The library takes one that is cut off between blocks for whole.
type xzReader struct {
	decoder io.Reader
	// tail is the end of what was read, up to its last byte that is not zero: an archive may be padded with zeros.
	tail  []byte
	zeros int
}

func newXZReader(archive io.Reader) (r *xzReader, err error) {
	r = new(xzReader)
	r.decoder, err = xz.NewReader(bufio.NewReader(io.TeeReader(archive, r)))
	return r, err
}

func (r *xzReader) Write(p []byte) (int, error) {
	data := bytes.TrimRight(p, "\x00")
	if len(data) > 0 {
		tail := slices.Concat(r.tail, make([]byte, min(r.zeros, xzFooterSize)), data[max(0, len(data)-xzFooterSize):])
		r.tail, r.zeros = tail[max(0, len(tail)-xzFooterSize):], 0
	}
	r.zeros += len(p) - len(data)
	return len(p), nil
}

func (r *xzReader) Read(p []byte) (int, error) {
	n, err := r.decoder.Read(p)
	if isEnd(err) && !isXZFooter(r.tail) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

func isXZFooter(b []byte) bool {
	return len(b) == xzFooterSize && string(b[10:]) == "YZ" && binary.LittleEndian.Uint32(b) == crc32.ChecksumIEEE(b[4:10])
}
