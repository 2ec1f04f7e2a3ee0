package regex

import (
	"context"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"
)

// Go's engine takes at most a step for each instruction and character, and can't be interrupted on a string. Work of up
// to fewSteps is done without a look at the context, and work of more than manySteps goes through a reader that looks.
const fewSteps, manySteps = 1 << 12, 1 << 21

// maxPrefix is how much of a pattern's literal start is looked for, since strings.Index is not linear for a long one.
const maxPrefix = 64

func (re *Regex) matchLinear(ctx context.Context, text string) (bool, error) {
	if re.size*int64(len(text)) <= fewSteps {
		return re.linear.MatchString(text), nil
	}
	engine, start, err := re.resume(ctx, text, 0)
	if engine == nil {
		return false, err
	}
	if text = text[start:]; re.size*int64(len(text)) <= manySteps {
		return engine.MatchString(text), nil
	}
	found := engine.MatchReader(newReader(ctx, text, re.size))
	return found, ctx.Err()
}

// findLinear returns up to n matches of a pattern that does not match the empty string.
func (re *Regex) findLinear(ctx context.Context, text string, n int) ([][]int, error) {
	// Each instruction may hold a copy of the positions of all groups.
	if re.size*int64(re.groups) > 8*manySteps {
		return nil, tooComplex()
	}
	steps := re.size * int64(1+re.groups/8)
	// Every match may take a search to the end of the text.
	if length := int64(len(text)); length <= fewSteps && steps*length*length <= manySteps {
		return re.linear.FindAllStringSubmatchIndex(text, n), nil
	}
	var matches [][]int
	for from := 0; len(matches) < n; {
		match, err := re.findFrom(ctx, text, from, steps)
		if match == nil {
			return matches, err
		}
		matches, from = append(matches, match), match[1]
	}
	return matches, nil
}

// findFrom returns the first match that starts at or after from, or nil. A character takes some steps at most.
func (re *Regex) findFrom(ctx context.Context, text string, from int, steps int64) ([]int, error) {
	engine, start, err := re.resume(ctx, text, from)
	if engine == nil {
		return nil, err
	}
	var match []int
	if text = text[start:]; steps*int64(len(text)) <= manySteps {
		match = engine.FindStringSubmatchIndex(text)
	} else {
		match = engine.FindReaderSubmatchIndex(newReader(ctx, text, steps))
	}
	if err := ctx.Err(); err != nil || match == nil {
		return nil, err
	}
	if engine != re.linear {
		_, width := utf8.DecodeRuneInString(text[match[0]:])
		match[0] += width
	}
	for i, position := range match {
		if position >= 0 {
			match[i] += start
		}
	}
	return match, nil
}

// resume returns an engine and where in text to start it, to find the matches at or after from. The engine is nil if
// there are none. Unless it is re.linear, its matches include the character before them, which ^ has to see.
func (re *Regex) resume(ctx context.Context, text string, from int) (engine *regexp.Regexp, start int, err error) {
	if err := ctx.Err(); err != nil {
		return nil, 0, err
	}
	if !re.textStart && !re.lineStart {
		// On a reader, the engine does not skip to the prefix by itself.
		prefix, _ := re.linear.LiteralPrefix()
		skipped := strings.Index(text[from:], prefix[:min(len(prefix), maxPrefix)])
		if skipped < 0 {
			return nil, 0, nil
		}
		return re.linear, from + skipped, nil
	}
	if from == 0 {
		return re.linear, 0, nil
	}
	if re.resuming == nil {
		if re.resuming, err = regexp.Compile(`(?s:.)(?:` + re.source + `)`); err != nil {
			return nil, 0, tooComplex()
		}
	}
	_, width := utf8.DecodeLastRuneInString(text[:from])
	return re.resuming, from - width, nil
}

// reader gives a text that ends early once its context has ended. What was found in it is then void.
type reader struct {
	ctx          context.Context
	rest         string
	steps, spent int64
}

func newReader(ctx context.Context, text string, steps int64) *reader {
	return &reader{ctx: ctx, rest: text, steps: steps}
}

func (r *reader) ReadRune() (rune, int, error) {
	if r.spent += r.steps; r.spent > fewSteps {
		r.spent = 0
		if r.ctx.Err() != nil {
			r.rest = ""
		}
	}
	if r.rest == "" {
		return 0, 0, io.EOF
	}
	c, width := utf8.DecodeRuneInString(r.rest)
	r.rest = r.rest[width:]
	return c, width, nil
}
