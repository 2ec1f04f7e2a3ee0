package rdfio

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// maxWindow bounds the history that an archive may ask us to keep. It is enough for zstd --long and xz -9.
const maxWindow = 128 << 20

// decompress returns the content of r, and a function that frees the decoder. All errors come from Read.
func (d *document) decompress(r io.Reader) (io.Reader, func()) {
	source := syntax.NewStickyReader(sourceReader{d, r})
	in := bufio.NewReaderSize(source, 32<<10)
	head, _ := in.Peek(10)
	a := &archiveReader{d: d, source: source}
	release := func() {}
	switch {
	case bytes.HasPrefix(head, []byte("\x1F\x8B")):
		a.kind = "gzip"
		a.r, a.err = gzip.NewReader(in)
	case isZstd(head):
		a.kind = "zstd"
		var decoder *zstd.Decoder
		if decoder, a.err = zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(false),
			zstd.WithDecoderMaxWindow(maxWindow)); a.err == nil {
			a.r, release = decoder, decoder.Close
		}
	case isBzip2(head):
		a.kind, a.r = "bzip2", bzip2.NewReader(in)
	case bytes.HasPrefix(head, []byte(xzMagic)):
		a.kind, a.r = "xz", newXZReader(in)
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		a.kind, a.err = "zip", errors.New("only gzip, zstd, bzip2 and xz are read, so unpack it first")
	default:
		return in, release
	}
	if errors.Is(a.err, io.EOF) {
		a.err = io.ErrUnexpectedEOF
	}
	return a, release
}

// isZstd also knows the skippable frame that pzstd starts with.
func isZstd(head []byte) bool {
	return bytes.HasPrefix(head, []byte("\x28\xB5\x2F\xFD")) ||
		len(head) >= 4 && head[0]&0xF0 == 0x50 && string(head[1:4]) == "\x2A\x4D\x18"
}

func isBzip2(head []byte) bool {
	return len(head) >= 4 && string(head[:3]) == "BZh" && head[3] >= '1' && head[3] <= '9'
}

// sourceReader reads the caller's reader until the parse is cancelled.
type sourceReader struct {
	d *document
	r io.Reader
}

func (s sourceReader) Read(p []byte) (int, error) {
	if err := s.d.ctx.Err(); err != nil {
		return 0, err
	}
	return s.r.Read(p)
}

// archiveReader limits what a decoder unpacks and explains its errors.
type archiveReader struct {
	d *document
	// source tells a failed transfer from a damaged archive.
	source *syntax.StickyReader
	kind   string
	r      io.Reader
	size   int64
	err    error
}

func (a *archiveReader) Read(p []byte) (n int, err error) {
	if err := a.d.ctx.Err(); err != nil {
		return 0, err
	}
	if a.err == nil {
		n, a.err = a.r.Read(p)
		a.size += int64(n)
	}
	refusal, refused := errors.AsType[*fault.Error](a.err)
	switch limit := a.d.MaxDecompressedSize; {
	case limit > 0 && a.size > limit:
		return 0, a.d.at(place{}, fault.Limit("max-decompressed-size", "the document unpacks to more than %d bytes", limit))
	case a.err == nil:
		return n, nil
	case a.source.Failure() != nil:
		return n, a.source.Failure()
	case refused:
		return n, a.d.at(place{}, refusal)
	case isEnd(a.err):
		return n, io.EOF
	case errors.Is(a.err, io.ErrUnexpectedEOF):
		return n, a.d.at(place{}, fault.New(fault.Invalid, "the %s archive is cut off", a.kind))
	default:
		return n, a.d.at(place{}, fault.New(fault.Invalid, "the %s archive cannot be read: %v", a.kind, a.err))
	}
}

// isEnd reports a reader's proper end. An error that only wraps io.EOF, such as a lost connection's, is not one.
func isEnd(err error) bool { return err == io.EOF } //nolint:errorlint // See above.

// readMore fills the spare capacity of buf. Unlike io.ReadFull it keeps the end apart from io.ErrUnexpectedEOF, with
// which a cut-off HTTP body fails.
func readMore(r io.Reader, buf []byte) (filled []byte, ended bool, err error) {
	for len(buf) < cap(buf) {
		n, err := r.Read(buf[len(buf):cap(buf)])
		buf = buf[:len(buf)+n]
		if isEnd(err) {
			return buf, true, nil
		}
		if err != nil {
			return buf, false, err
		}
	}
	return buf, false, nil
}
