package expr

import (
	"encoding/hex"
	"hash"
	"math"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/cases"
)

func strlen(v value) value {
	if text, _, ok := v.tagged(); ok {
		return ofInteger(utf8.RuneCountInString(text))
	}
	return value{}
}

// substr follows fn:substring, which rounds its positions and lets them lie outside the string.
func substr(_ *Program, args []value) value {
	text, language, okText := args[0].tagged()
	start, okStart := args[1].numeric()
	if !okText || !okStart {
		return value{}
	}
	from, to := start.Round().Float64(), math.Inf(1)
	if len(args) > 2 {
		length, ok := args[2].numeric()
		if !ok {
			return value{}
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

func ucase(p *Program, args []value) value { return p.mapCase(args[0], strings.ToUpper, p.env.upper) }

func lcase(p *Program, args []value) value { return p.mapCase(args[0], strings.ToLower, p.env.lower) }

// mapCase uses the full mapping, in which ß becomes SS, unless the text is ASCII.
func (p *Program) mapCase(v value, simple func(string) string, full cases.Caser) value {
	text, language, ok := v.tagged()
	if !ok {
		return value{}
	}
	if utf8.RuneCountInString(text) == len(text) {
		return ofText(simple(text), language)
	}
	if text = full.String(text); !p.fits(len(text)) {
		return value{}
	}
	return ofText(text, language)
}

// compatible returns the parts of two strings, of which the second has no tag or that of the first.
func compatible(a, b value) (text, part, language string, ok bool) {
	text, language, okText := a.tagged()
	part, other, okPart := b.tagged()
	return text, part, language, okText && okPart && (other == "" || strings.EqualFold(other, language))
}

func stringTest(test func(text, part string) bool) function {
	return binary(func(a, b value) value {
		if text, part, _, ok := compatible(a, b); ok {
			return ofBoolean(test(text, part))
		}
		return value{}
	})
}

func stringPart(first bool) function {
	return binary(func(a, b value) value {
		text, part, language, ok := compatible(a, b)
		switch before, after, found := strings.Cut(text, part); {
		case !ok:
			return value{}
		case !found:
			return ofString("")
		case first:
			return ofText(before, language)
		default:
			return ofText(after, language)
		}
	})
}

func encodeForURI(p *Program, args []value) value {
	const digits = "0123456789ABCDEF"
	text, _, ok := args[0].tagged()
	if !ok {
		return value{}
	}
	var out strings.Builder
	out.Grow(len(text))
	for i := range len(text) {
		if c := text[i]; c|0x20-'a' < 26 || c-'0' < 10 || c == '-' || c == '_' || c == '.' || c == '~' {
			out.WriteByte(c)
		} else {
			out.Write([]byte{'%', digits[c>>4], digits[c&15]})
		}
		if !p.fits(out.Len()) {
			return value{}
		}
	}
	return ofString(out.String())
}

func buildConcat(p *Program, args []node) func() value {
	parts := make([]string, len(args))
	return func() value {
		defer clear(parts)
		shared, size := "", 0
		for i, argument := range args {
			text, language, ok := argument.eval().tagged()
			if size += len(text); !ok || !p.fits(size) {
				return value{}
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
func langMatches(a, b value) value {
	tag, okTag := a.simple()
	wanted, okWanted := b.simple()
	switch n := len(wanted); {
	case !okTag || !okWanted:
		return value{}
	case wanted == "*":
		return ofBoolean(tag != "")
	default:
		return ofBoolean((len(tag) == n || len(tag) > n && tag[n] == '-') && strings.EqualFold(tag[:n], wanted))
	}
}

func digest(newHash func() hash.Hash) function {
	return unary(func(v value) value {
		text, ok := v.simple()
		if !ok {
			return value{}
		}
		h := newHash()
		h.Write([]byte(text))
		return ofString(hex.EncodeToString(h.Sum(nil)))
	})
}
