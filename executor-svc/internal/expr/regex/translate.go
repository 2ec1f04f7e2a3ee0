package regex

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rosie-sparql/rosie/services/fault"
)

const (
	maxDepth = 200
	// Neither engine can be interrupted while it compiles, so a pattern and its translation have a limit in bytes.
	maxPattern, maxSource = 256 << 10, 8 << 20
	// maxSize is the size at which counts are left to the backtracking engine, which does not write them out.
	maxSize   = 1 << 20
	lineStart = `(?m:^)`
)

// translation is a pattern in the syntax that both engines share. Every class is spelled out as ranges, so that neither
// engine's own escapes or case folding come into it.
type translation struct {
	pattern, source               string
	groups                        int
	literal, textStart, lineStart bool
	// size is about how many instructions the pattern compiles to.
	size int64
}

// translator has one method for each production. After an error it has no input left.
type translator struct {
	translation
	ctx                             context.Context
	rest                            string
	out                             []byte
	dotAll, multiline, fold, spaced bool
	closed                          map[int]bool
	depth                           int
	err                             error
}

func translate(ctx context.Context, pattern, flags string) (translation, error) {
	if strings.Trim(flags, "smixq") != "" {
		return translation{}, ErrInvalid
	}
	if len(pattern) > maxPattern {
		return translation{}, fault.New(fault.LimitExceeded, "a regular expression is longer than %d KiB", maxPattern>>10)
	}
	has := func(flag string) bool { return strings.Contains(flags, flag) }
	t := translator{
		translation: translation{pattern: pattern, literal: has("q"), size: 1},
		ctx:         ctx, rest: pattern, closed: map[int]bool{},
		dotAll: has("s"), multiline: has("m"), fold: has("i"), spaced: has("x"),
	}
	if t.literal {
		for t.rest != "" {
			t.emit(t.character(t.next()))
			t.size++
		}
	} else {
		if t.spaced {
			t.rest = withoutSpace(pattern)
		}
		if t.alternatives(); t.rest != "" {
			t.fail(ErrInvalid)
		}
	}
	t.source = string(t.out)
	return t.translation, t.err
}

// withoutSpace drops the white space outside classes.
func withoutSpace(pattern string) string {
	var out []byte
	depth, escaped := 0, false
	for _, c := range []byte(pattern) {
		switch {
		case depth == 0 && strings.IndexByte(" \t\r\n", c) >= 0:
			continue
		case c == '[' && !escaped:
			depth++
		case c == ']' && !escaped:
			depth--
		}
		out, escaped = append(out, c), c == '\\' && !escaped
	}
	return string(out)
}

func (t *translator) fail(err error) {
	if t.rest = ""; t.err == nil {
		t.err = err
	}
}

func (t *translator) accept(prefix string) (found bool) {
	t.rest, found = strings.CutPrefix(t.rest, prefix)
	return found
}

func (t *translator) expect(prefix string) {
	if !t.accept(prefix) {
		t.fail(ErrInvalid)
	}
}

func (t *translator) next() rune {
	r, size := utf8.DecodeRuneInString(t.rest)
	if t.rest = t.rest[size:]; size == 0 {
		t.fail(ErrInvalid)
	}
	// A class of a few characters can take milliseconds.
	if err := t.ctx.Err(); err != nil {
		t.fail(err)
	}
	return r
}

func (t *translator) write(source string) { t.out = append(t.out, source...) }

func (t *translator) emit(s set) {
	if t.out = s.appendSource(t.out); len(t.out) > maxSource {
		t.fail(tooComplex())
	}
}

func (t *translator) enter() {
	if t.depth++; t.depth > maxDepth {
		t.fail(tooComplex())
	}
}

func (t *translator) alternatives() {
	for t.rest != "" && t.rest[0] != ')' {
		if t.accept("|") {
			t.write("|")
			t.size++
			continue
		}
		before := t.size
		t.atom()
		copies := t.quantifier()
		t.size = min(before+(t.size-before+2)*int64(copies), maxSize)
	}
}

func (t *translator) atom() {
	switch r := t.next(); {
	case r == '(':
		t.group()
	case r == '[':
		t.emit(t.class())
	case r == '.' && t.dotAll:
		t.emit(set{}.complement())
	case r == '.':
		t.emit(setOf("\n\r").complement())
	case r == '^' && t.multiline:
		t.lineStart = true
		t.write(lineStart)
	case r == '^':
		t.textStart = true
		t.write(`(?:\A)`)
	case r == '$' && t.multiline:
		t.write(`(?m:$)`)
	case r == '$':
		t.write(`(?:\z)`)
	case r == '\\' && t.rest != "" && isDigit(t.rest[0]):
		t.backReference()
	case r == '\\':
		if single, many, isSingle := t.escape(); isSingle {
			t.emit(t.character(single))
		} else {
			t.emit(many)
		}
	case strings.ContainsRune("?*+{}]", r):
		t.fail(ErrInvalid)
	default:
		t.emit(t.character(r))
	}
}

func (t *translator) character(r rune) set { return t.variants(set{{r, r}}) }

func (t *translator) variants(s set) set {
	if t.fold {
		return s.folded()
	}
	return s
}

func (t *translator) group() {
	t.enter()
	number := noGroup
	if t.accept("?:") {
		t.write("(?:")
	} else {
		t.groups++
		number = t.groups
		t.write("(")
	}
	t.alternatives()
	t.expect(")")
	t.write(")")
	t.closed[number] = true
	t.depth--
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// groupNumber reads one digit, and more while the number stays within most.
func groupNumber(text string, most int) (number int, rest string) {
	number, rest = int(text[0]-'0'), text[1:]
	for rest != "" && isDigit(rest[0]) && number*10+int(rest[0]-'0') <= most {
		number, rest = number*10+int(rest[0]-'0'), rest[1:]
	}
	return number, rest
}

func (t *translator) backReference() {
	zero := t.rest[0] == '0'
	var number int
	if number, t.rest = groupNumber(t.rest, t.groups); zero || !t.closed[number] {
		t.fail(ErrInvalid)
	}
	mode := ""
	if t.fold {
		mode = "i"
	}
	// A group that took no part in the match stands for the empty string.
	t.out = fmt.Appendf(t.out, `(?%s:(?(%d)\k<%[2]d>|))`, mode, number)
}

// quantifier returns how many copies of its atom the compiled pattern has.
func (t *translator) quantifier() (copies int) {
	copies = 1
	switch {
	case t.rest != "" && strings.IndexByte("?*+", t.rest[0]) >= 0:
		t.write(string(t.next()))
	case t.accept("{"):
		least := t.count()
		copies = max(copies, least)
		t.write("{" + strconv.Itoa(least))
		if t.accept(",") {
			if t.write(","); !strings.HasPrefix(t.rest, "}") {
				most := t.count()
				copies = max(copies, most)
				if t.write(strconv.Itoa(most)); most < least {
					t.fail(ErrInvalid)
				}
			}
		}
		t.expect("}")
		t.write("}")
	default:
		return copies
	}
	if t.accept("?") {
		t.write("?")
	}
	return copies
}

func (t *translator) count() int {
	rest := strings.TrimLeft(t.rest, "0123456789")
	// Go would read a count of nine digits as plain text.
	n, err := strconv.ParseUint(t.rest[:len(t.rest)-len(rest)], 10, 24)
	if t.rest = rest; errors.Is(err, strconv.ErrRange) {
		t.fail(tooComplex())
	} else if err != nil {
		t.fail(ErrInvalid)
	}
	return int(n)
}

// class reads what follows "[". The i flag widens its characters and ranges, but not its escapes such as \p{Lu}.
func (t *translator) class() set {
	t.enter()
	negated := t.accept("^")
	var ranges, escapes set
	for {
		if first, many, isSingle := t.member(); !isSingle {
			escapes = append(escapes, many...).normal()
		} else {
			ranges = append(ranges, span{first, t.rangeEnd(first)})
		}
		if t.rest == "" || t.rest[0] == ']' || strings.HasPrefix(t.rest, "-[") {
			break
		}
	}
	s := append(t.variants(ranges), escapes...).normal()
	if negated {
		s = s.complement()
	}
	if t.accept("-[") {
		s = append(s.complement(), t.class()...).normal().complement()
	}
	t.expect("]")
	t.depth--
	return s
}

func (t *translator) rangeEnd(first rune) rune {
	if strings.HasPrefix(t.rest, "-]") || strings.HasPrefix(t.rest, "-[") || strings.HasPrefix(t.rest, "--[") || !t.accept("-") {
		return first
	}
	last, _, isSingle := t.member()
	if !isSingle || last < first {
		t.fail(ErrInvalid)
		return first
	}
	return last
}

func (t *translator) member() (single rune, many set, isSingle bool) {
	r := t.next()
	if r == '\\' {
		return t.escape()
	}
	if r == '[' || r == ']' {
		t.fail(ErrInvalid)
	}
	return r, nil, true
}

// escape reads what follows a backslash, which stands for a single character or for many.
func (t *translator) escape() (single rune, many set, isSingle bool) {
	r := t.next()
	if i := strings.IndexRune("nrt", r); i >= 0 {
		return rune("\n\r\t"[i]), nil, true
	}
	if strings.ContainsRune(`\|.?*+(){}-[]^$`, r) {
		return r, nil, true
	}
	var known bool
	if r == 'p' || r == 'P' {
		t.expect("{")
		name, rest, closed := strings.Cut(t.rest, "}")
		many, known = property(name)
		t.rest, known = rest, known && closed
	} else if class := namedClasses[unicode.ToLower(r)]; class != nil && r < utf8.RuneSelf {
		many, known = class(), true
	}
	if !known {
		t.fail(ErrInvalid)
	}
	if unicode.IsUpper(r) {
		many = many.complement()
	}
	return 0, many, false
}
