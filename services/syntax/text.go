package syntax

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/transform"

	"github.com/rosie-sparql/rosie/services/fault"
)

// DecodeText returns the text of a whole file, such as a query, as [NewTextReader] reads it. Bytes that are not valid in
// the encoding are a syntax error with their place.
func DecodeText(data []byte) (string, error) {
	r, _ := NewTextReader(bytes.NewReader(data))
	text, err := io.ReadAll(r)
	if err != nil {
		return "", err
	}
	if i := IndexInvalid(text); i >= 0 {
		line, column := Position(text, i)
		return "", fault.SyntaxAt(line, column, "%v", EncodingError(text[i:]))
	}
	return string(text), nil
}

// NewTextReader returns r's text as UTF-8 without a byte-order mark. It reads UTF-8, UTF-16 and UTF-32, told by the
// mark or else by the zero bytes of the first character, which is ASCII in all our syntaxes. It reports whether either
// showed the encoding.
//
// What is invalid in the input comes out as invalid UTF-8, so that a parser can say where it is and go on behind it.
// The Scan functions check what they read; for other text there is [IndexInvalid].
func NewTextReader(r io.Reader) (text io.Reader, certain bool) {
	in := bufio.NewReader(NewStickyReader(r))
	head, _ := in.Peek(4) // An error comes again from Read.
	for _, form := range unicodeForms {
		marked := bytes.HasPrefix(head, []byte(form.mark))
		if marked {
			_, _ = in.Discard(len(form.mark))
		}
		if marked && form.order == nil {
			return in, true
		}
		if marked || form.startsWithASCII(head) {
			return transform.NewReader(in, form), true
		}
	}
	return in, false
}

// StickyReader repeats its first error, which a buffer or a decompressor above it may report only once, or not at all.
type StickyReader struct {
	r   io.Reader
	err error
}

// NewStickyReader returns a reader of r.
func NewStickyReader(r io.Reader) *StickyReader { return &StickyReader{r: r} }

func (s *StickyReader) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.r.Read(p)
	}
	return n, s.err
}

// Failure returns the error that reading has met, unless that is the proper end.
func (s *StickyReader) Failure() error {
	if s.err == io.EOF { //nolint:errorlint // A wrapped EOF is no clean end.
		return nil
	}
	return s.err
}

type unicodeForm struct {
	transform.NopResetter
	mark  string
	order binary.ByteOrder
}

// UTF-32 comes before UTF-16, whose little-endian start is a prefix of its own.
var unicodeForms = []unicodeForm{
	{mark: "\xEF\xBB\xBF"},
	{mark: "\xFF\xFE\x00\x00", order: binary.LittleEndian},
	{mark: "\x00\x00\xFE\xFF", order: binary.BigEndian},
	{mark: "\xFF\xFE", order: binary.LittleEndian},
	{mark: "\xFE\xFF", order: binary.BigEndian},
}

func (f unicodeForm) startsWithASCII(head []byte) bool {
	return f.order != nil && len(head) >= len(f.mark) && f.unit(head) > 0 && f.unit(head) < utf8.RuneSelf
}

func (f unicodeForm) unit(b []byte) rune {
	if len(f.mark) == 2 {
		return rune(f.order.Uint16(b))
	}
	return rune(min(f.order.Uint32(b), utf8.MaxRune+1))
}

// badUnit stands for a code unit that is no character. It is a surrogate's start, which valid UTF-8 never has.
const badUnit = "\xED\xBF"

func (f unicodeForm) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	width := len(f.mark)
	for read < len(src) {
		rest := src[read:]
		if len(rest) < 4 && !atEOF {
			return written, read, transform.ErrShortSrc
		}
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		r, size := rune(-1), min(width, len(rest))
		if size == width {
			r = f.unit(rest)
		}
		if width == 2 && utf16.IsSurrogate(r) && len(rest) >= 4 {
			if pair := utf16.DecodeRune(r, f.unit(rest[2:])); pair != utf8.RuneError {
				r, size = pair, 4
			}
		}
		if utf8.ValidRune(r) {
			written += utf8.EncodeRune(dst[written:], r)
		} else {
			written += copy(dst[written:], badUnit)
		}
		read += size
	}
	return written, read, nil
}

// IndexInvalid returns the offset of the first byte of text that is not valid UTF-8, or -1.
func IndexInvalid(text []byte) int {
	if utf8.Valid(text) {
		return -1
	}
	for i := 0; ; {
		r, size := firstRune(text[i:])
		if r < 0 {
			return i
		}
		i += size
	}
}

// EncodingError returns the error for the invalid bytes at the start of b.
func EncodingError(b []byte) error {
	if bytes.HasPrefix(b, []byte(badUnit)) {
		return errors.New("invalid encoding: half a UTF-16 character, or a code that is no Unicode character")
	}
	return fmt.Errorf("invalid encoding: the byte 0x%02X is not valid UTF-8 here; save the text as UTF-8", b[0])
}

// Describe names the first character of b, for an error message.
func Describe(b []byte) string {
	switch r, size := firstRune(b); {
	case size == 0:
		return "the end of the text"
	case r < 0:
		return fmt.Sprintf("an invalid encoding (the byte 0x%02X is not valid UTF-8 here)", b[0])
	case r == '\n' || r == '\r':
		return "the end of the line"
	default:
		return fmt.Sprintf("%q", r)
	}
}

// Position returns the line and the column, in characters and from 1, of an offset. LF, CRLF and CR each end a line.
func Position(text []byte, offset int) (line, column int) {
	before := text[:offset]
	line = 1 + bytes.Count(before, []byte("\n"))
	if returns := bytes.Count(before, []byte("\r")); returns > 0 {
		line += returns - bytes.Count(before, []byte("\r\n"))
	}
	return line, 1 + utf8.RuneCount(before[bytes.LastIndexAny(before, "\r\n")+1:])
}
