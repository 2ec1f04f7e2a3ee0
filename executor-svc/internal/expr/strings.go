package expr

import (
	"encoding/hex"
	"hash"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
)

func strlen(v scalar) scalar {
	if text, _, ok := v.tagged(); ok {
		return ofInteger(utf8.RuneCountInString(text))
	}
	return scalar{}
}

// substr follows fn:substring, which rounds its positions and lets them lie outside the string.
func substr(_ *Program, args []scalar) scalar {
	text, language, okText := args[0].tagged()
	start, okStart := args[1].numeric()
	if !okText || !okStart {
		return scalar{}
	}
	from, to := start.Round().Float64(), math.Inf(1)
	if len(args) > 2 {
		length, ok := args[2].numeric()
		if !ok {
			return scalar{}
		}
		to = from + length.Round().Float64()
	}
	from = max(from, 1)
	if ordered := from < to; !ordered { // NaN too
		return ofText("", language)
	}
	text = text[offset(text, from-1):]
	return ofText(text[:offset(text, to-from)], language)
}

// offset returns where a number of characters end.
func offset(text string, characters float64) int {
	if characters < float64(len(text)) {
		for i := range text {
			if characters--; characters < 0 {
				return i
			}
		}
	}
	return len(text)
}

func ucase(p *Program, args []scalar) scalar { return p.mapCase(args[0], strings.ToUpper, p.env.upper) }

func lcase(p *Program, args []scalar) scalar { return p.mapCase(args[0], strings.ToLower, p.env.lower) }

// mapCase uses the full mapping, in which ß becomes SS, unless the text is ASCII.
func (p *Program) mapCase(v scalar, simple func(string) string, full cases.Caser) scalar {
	text, language, ok := v.tagged()
	if !ok {
		return scalar{}
	}
	if utf8.RuneCountInString(text) == len(text) {
		return ofText(simple(text), language)
	}
	var out []byte
	for text != "" {
		piece := text[:casePiece(text)]
		text = text[len(piece):]
		// Caser.String works on 128 bytes at a time and can miss a final sigma between them. With room for the
		// greatest growth, which is threefold, Transform does all at once and can't fail.
		out = slices.Grow(out, 3*len(piece))
		full.Reset()
		written, _, _ := full.Transform(out[len(out):cap(out)], []byte(piece), true)
		out = out[:len(out)+written]
		if !p.fits(len(out)) || !p.proceed(len(piece)) {
			return scalar{}
		}
	}
	return ofText(string(out), language)
}

// casePiece returns the length of a start of text whose case can be mapped apart from the rest. Only Σ depends on its
// neighbours, and it looks past marks and some punctuation.
func casePiece(text string) int {
	if len(text) <= stretch {
		return len(text)
	}
	previous := false
	for i, r := range text[stretch:] {
		plain := r != 'Σ' && unicode.In(r, unicode.Lu, unicode.Ll, unicode.Lo, unicode.Nd, unicode.Zs)
		if plain && previous {
			return stretch + i
		}
		previous = plain
	}
	return len(text)
}

// compatible returns the parts of two strings, of which the second has no tag or that of the first.
func compatible(a, b scalar) (text, part, language string, ok bool) {
	text, language, okText := a.tagged()
	part, other, okPart := b.tagged()
	return text, part, language, okText && okPart && (other == "" || strings.EqualFold(other, language))
}

func stringTest(test func(text, part string) bool) function {
	return binary(func(a, b scalar) scalar {
		if text, part, _, ok := compatible(a, b); ok {
			return ofBoolean(test(text, part))
		}
		return scalar{}
	})
}

func stringPart(first bool) function {
	return binary(func(a, b scalar) scalar {
		text, part, language, ok := compatible(a, b)
		switch at := index(text, part); {
		case !ok:
			return scalar{}
		case at < 0:
			return ofString("")
		case first:
			return ofText(text[:at], language)
		default:
			return ofText(text[at+len(part):], language)
		}
	})
}

func encodeForURI(p *Program, args []scalar) scalar {
	const digits = "0123456789ABCDEF"
	text, _, ok := args[0].tagged()
	if !ok {
		return scalar{}
	}
	var out strings.Builder
	out.Grow(len(text))
	for i := range len(text) {
		if c := text[i]; c|0x20-'a' < 26 || c-'0' < 10 || c == '-' || c == '_' || c == '.' || c == '~' {
			out.WriteByte(c)
		} else {
			out.Write([]byte{'%', digits[c>>4], digits[c&15]})
		}
		if !p.fits(out.Len()) || i%stretch == stretch-1 && !p.live() {
			return scalar{}
		}
	}
	return ofString(out.String())
}

func buildConcat(p *Program, args []node) func() scalar {
	parts := make([]string, len(args))
	return func() scalar {
		defer clear(parts)
		shared, size := "", 0
		for i, argument := range args {
			text, language, ok := argument.eval().tagged()
			if size += len(text); !ok || !p.fits(size) || !p.proceed(len(text)) {
				return scalar{}
			}
			if parts[i] = text; i == 0 {
				shared = language
			} else if !strings.EqualFold(language, shared) {
				shared = ""
			}
		}
		return ofText(strings.Join(parts, ""), shared)
	}
}

// langMatches is the basic filtering of RFC 4647.
func langMatches(a, b scalar) scalar {
	tag, okTag := a.simple()
	wanted, okWanted := b.simple()
	switch n := len(wanted); {
	case !okTag || !okWanted:
		return scalar{}
	case wanted == "*":
		return ofBoolean(tag != "")
	default:
		return ofBoolean((len(tag) == n || len(tag) > n && tag[n] == '-') && strings.EqualFold(tag[:n], wanted))
	}
}

func digest(newHash func() hash.Hash) function {
	return strict(1, 1, func(p *Program, args []scalar) scalar {
		text, ok := args[0].simple()
		if !ok {
			return scalar{}
		}
		h := newHash()
		for ; len(text) > stretch; text = text[stretch:] {
			if !p.live() {
				return scalar{}
			}
			h.Write([]byte(text[:stretch]))
		}
		h.Write([]byte(text))
		return ofString(hex.EncodeToString(h.Sum(nil)))
	})
}
