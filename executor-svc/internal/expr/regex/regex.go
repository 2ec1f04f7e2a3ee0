// Package regex runs the regular expressions of XPath 3.1, by translating them.
//
// Go's engine, which takes linear time, runs all that it can. A backtracking engine with a time limit runs the rest:
// back-references, counts above 1000, and ^ under the m flag in a text that ends with a newline.
//
// Both stop at the deadline of a context. The backtracking engine notices a cancellation only between two matches.
package regex

import (
	"context"
	"errors"
	"regexp"
	"strings"
	"time"

	"github.com/dlclark/regexp2/v2"

	"github.com/rosie-sparql/rosie/services/fault"
)

const (
	// cacheBytes bounds the patterns that a Cache holds, with their translations. Each counts as at least cacheEntry.
	cacheBytes, cacheEntry = 4 << 20, 4 << 10
	defaultTimeLimit       = 2 * time.Second
)

// ErrInvalid is XPath's error for a pattern, flags or a replacement. Every other error is a fault.LimitExceeded
// or a context's.
var ErrInvalid = errors.New("invalid regular expression")

// Regex is a compiled expression. It is for one goroutine.
type Regex struct {
	translation
	linear, resuming *regexp.Regexp
	backtracking     *regexp2.Regexp
	timeLimit        time.Duration
	// The last replacement, parsed.
	template string
	pieces   []piece
}

// Cache compiles expressions and remembers some. The zero Cache is ready for one goroutine.
type Cache struct {
	entries map[[2]string]*Regex // nil for an invalid one
	size    int
}

// Compile compiles a pattern with flags from "smixq".
func (c *Cache) Compile(ctx context.Context, pattern, flags string) (*Regex, error) {
	re, known := c.entries[[2]string{pattern, flags}]
	if !known {
		key := [2]string{strings.Clone(pattern), strings.Clone(flags)}
		t, err := translate(ctx, key[0], key[1])
		if err == nil {
			re = &Regex{translation: t, timeLimit: defaultTimeLimit}
			if t.size < maxSize {
				re.linear, _ = regexp.Compile(t.source) // What Go refuses is left to the other engine.
			}
		} else if !errors.Is(err, ErrInvalid) {
			return nil, err
		}
		if c.entries == nil || c.size > cacheBytes {
			c.entries, c.size = map[[2]string]*Regex{}, 0
		}
		c.entries[key] = re
		c.size += max(len(pattern)+len(flags)+len(t.source), cacheEntry)
	}
	if re == nil {
		return nil, ErrInvalid
	}
	return re, nil
}

// backtracker returns the backtracking engine if text needs it, set to stop at the deadline or the time limit.
func (re *Regex) backtracker(ctx context.Context, text string) (engine *regexp2.Regexp, needed bool, err error) {
	if re.linear != nil && (!re.lineStart || !strings.HasSuffix(text, "\n")) {
		return nil, false, nil
	}
	if re.backtracking == nil {
		// In XPath, no line starts after a final newline.
		source := strings.ReplaceAll(re.source, lineStart, `(?:\A|(?<=\n)(?!\z))`)
		if re.backtracking, err = regexp2.Compile(source); err != nil {
			return nil, true, tooComplex()
		}
	}
	re.backtracking.MatchTimeout = re.timeLeft(ctx)
	return re.backtracking, true, ctx.Err()
}

func (re *Regex) timeLeft(ctx context.Context) time.Duration {
	if deadline, ok := ctx.Deadline(); ok {
		return max(0, min(re.timeLimit, time.Until(deadline)))
	}
	return re.timeLimit
}

// Match reports whether some part of text matches.
func (re *Regex) Match(ctx context.Context, text string) (bool, error) {
	engine, needed, err := re.backtracker(ctx, text)
	if err != nil {
		return false, err
	}
	if !needed {
		return re.matchLinear(ctx, text)
	}
	found, err := engine.MatchString(text)
	if err != nil {
		return false, re.tooSlow(ctx)
	}
	return found, nil
}

func tooComplex() error {
	return fault.New(fault.LimitExceeded, "a regular expression is too large or too deeply nested")
}

func (re *Regex) tooSlow(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if re.timeLeft(ctx) == 0 { // The context's timer may lag.
		return context.DeadlineExceeded
	}
	return fault.New(fault.LimitExceeded, "the regular expression %.100q backtracks too much: a text may take %v",
		re.pattern, re.timeLimit)
}
