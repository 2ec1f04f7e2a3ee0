package syntax

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/rosie-sparql/rosie/services/rdf"
)

// ScanNumber scans INTEGER, DECIMAL or DOUBLE with an optional sign, and returns its datatype too.
func ScanNumber(b []byte) (n int, datatype string) {
	start := skipSign(b, 0)
	whole := skipDigits(b, start)
	end := whole
	if end < len(b) && b[end] == '.' {
		end = skipDigits(b, end+1)
	}
	fraction := end > whole+1
	if whole == start && !fraction {
		return 0, ""
	}
	if end < len(b) && b[end]|0x20 == 'e' {
		digits := skipSign(b, end+1)
		if last := skipDigits(b, digits); last > digits {
			return last, rdf.XSDDouble
		}
	}
	if fraction {
		return end, rdf.XSDDecimal
	}
	return whole, rdf.XSDInteger
}

func skipSign(b []byte, i int) int {
	if i < len(b) && (b[i] == '+' || b[i] == '-') {
		return i + 1
	}
	return i
}

func skipDigits(b []byte, i int) int {
	for i < len(b) && isDigit(b[i]) {
		i++
	}
	return i
}

// ScanString scans a string in any of the four kinds of quotes. The input must start with a quote. If it ends inside
// the string, the offset of the fault is len(b).
func ScanString(out, b []byte) ([]byte, int, error) {
	quote, width := b[0], 1
	if len(b) >= 3 && b[1] == quote && b[2] == quote {
		width = 3
	}
	for i := width; ; {
		start := i
		for i < len(b) && b[i] != quote && plainInString[b[i]] {
			i++
		}
		out = append(out, b[start:i]...)
		if i == len(b) {
			return out, i, errors.New("the string has no closing quote")
		}
		r, size, err := rune(b[i]), 1, error(nil)
		switch c := b[i]; {
		case c == quote:
			if width == 1 || i+2 < len(b) && b[i+1] == quote && b[i+2] == quote {
				return out, i + width, nil
			}
		case c == '\\' && i+1 < len(b) && stringEscapes[b[i+1]] != 0:
			r, size = rune(stringEscapes[b[i+1]]), 2
		case c == '\\':
			r, size, err = ScanUnicodeEscape(b[i:])
		case c >= utf8.RuneSelf:
			if r, size = firstRune(b[i:]); r < 0 {
				err = EncodingError(b[i:])
			}
		case width == 1:
			err = errors.New("the string has no closing quote on its line")
		}
		if err != nil {
			return out, i, err
		}
		out = utf8.AppendRune(out, r)
		i += size
	}
}

var stringEscapes = [256]byte{
	't': '\t', 'b': '\b', 'n': '\n', 'r': '\r', 'f': '\f', '"': '"', '\'': '\'', '\\': '\\',
}

var plainInString = func() (plain [256]bool) {
	for c := range utf8.RuneSelf {
		plain[c] = c != '\\' && c != '\n' && c != '\r'
	}
	return plain
}()

// ScanUnicodeEscape scans UCHAR, which is \uXXXX or \UXXXXXXXX. The input must start with a backslash.
func ScanUnicodeEscape(b []byte) (rune, int, error) {
	if len(b) < 2 || b[1]|0x20 != 'u' {
		return 0, 0, fmt.Errorf("a backslash followed by %s is not an escape here", Describe(b[1:]))
	}
	size := 6
	if b[1] == 'U' {
		size = 10
	}
	value := int64(0)
	for i := 2; i < size; i++ {
		if i == len(b) || hexValue(b[i]) < 0 {
			return 0, 0, fmt.Errorf(`\%c must be followed by %d hexadecimal digits`, b[1], size-2)
		}
		value = value<<4 | int64(hexValue(b[i]))
	}
	if value > utf8.MaxRune || !utf8.ValidRune(rune(value)) {
		return 0, 0, fmt.Errorf("%s is not a Unicode character", b[:size])
	}
	return rune(value), size, nil
}

func hexValue(c byte) int {
	switch {
	case isDigit(c):
		return int(c - '0')
	case c|0x20 >= 'a' && c|0x20 <= 'f':
		return int(c|0x20-'a') + 10
	default:
		return -1
	}
}
