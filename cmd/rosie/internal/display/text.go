// Package display lays out answers, plans and errors for people at a terminal.
package display

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/rivo/uniseg"
)

// escape writes out the characters with which text could command a terminal or reorder a line, but for those in keep.
func escape(text, keep string) string {
	isUnsafe := func(r rune) bool {
		return (unicode.IsControl(r) || r > unicode.MaxLatin1 && unicode.Is(unicode.Bidi_Control, r)) && !strings.ContainsRune(keep, r)
	}
	var out strings.Builder
	for i := strings.IndexFunc(text, isUnsafe); i >= 0; i = strings.IndexFunc(text, isUnsafe) {
		r, size := utf8.DecodeRuneInString(text[i:])
		fmt.Fprintf(&out, `%s\u%04X`, text[:i], r)
		text = text[i+size:]
	}
	return out.String() + text
}

// Guard returns a writer to a terminal that escapes all control characters but tabs and the ends of lines.
func Guard(terminal io.Writer) io.Writer { return &guard{w: terminal} }

type guard struct {
	w io.Writer
	// partial is the start of a character that the last write cut.
	partial string
}

func (g *guard) Write(p []byte) (int, error) {
	text := g.partial + string(p)
	end := len(text)
	for i := max(end-utf8.UTFMax+1, 0); i < end; i++ {
		if !utf8.FullRuneInString(text[i:]) {
			end = i
		}
	}
	g.partial = text[end:]
	// CSV ends its lines with CRLF, and a lone CR would let text overwrite the line.
	_, err := io.WriteString(g.w, escape(strings.ReplaceAll(text[:end], "\r\n", "\n"), "\t\n"))
	return len(p), err
}

// Caret returns a line of text with a mark under a column. Both count from 1, the column in characters.
func Caret(text string, line, column int) string {
	const reach = 60
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n")
	if line < 1 || line > len(lines) {
		return ""
	}
	characters := []rune(lines[line-1])
	at := min(max(column-1, 0), len(characters))
	before, after := string(characters[max(at-reach, 0):at]), string(characters[at:min(at+reach, len(characters))])
	if at > reach {
		before = "…" + before
	}
	if at+reach < len(characters) {
		after += "…"
	}
	shown := func(part string) string { return escape(strings.ReplaceAll(part, "\t", "    "), "") }
	return "  " + shown(before+after) + "\n  " + strings.Repeat(" ", uniseg.StringWidth(shown(before))) + "^"
}

// Count returns a number of things, such as "1 row" or "1,024 rows".
func Count(n uint64, thing string) string {
	if n != 1 {
		thing += "s"
	}
	return Grouped(n) + " " + thing
}

// Grouped returns a number with commas between its thousands.
func Grouped(n uint64) string {
	if n < 1000 {
		return strconv.FormatUint(n, 10)
	}
	return fmt.Sprintf("%s,%03d", Grouped(n/1000), n%1000)
}

// Duration returns a time to about three digits.
func Duration(d time.Duration) string {
	switch {
	case d < 100*time.Millisecond:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	case d < time.Second:
		return fmt.Sprintf("%d ms", d.Milliseconds())
	case d < time.Minute:
		return fmt.Sprintf("%.2f s", d.Seconds())
	default:
		return d.Round(time.Second).String()
	}
}
