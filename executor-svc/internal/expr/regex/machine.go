package regex

import (
	"context"
	"regexp/syntax"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// machine simulates the automaton that Go compiles, in linear time, for the searches whose assertions Go's engine would
// get wrong. That knows only ASCII's words, starts a line after a final newline, and can't look before where it starts.
type machine struct {
	program *syntax.Prog
	prefix  string
	// visited has, for each instruction, the last round in which a thread reached it.
	visited []uint64
	round   uint64
}

// thread is a way to match so far. Threads share their positions, so those are never changed.
type thread struct {
	instruction uint32
	positions   []int
}

func newMachine(source string) (*machine, error) {
	parsed, err := syntax.Parse(source, syntax.Perl)
	if err != nil {
		return nil, tooComplex()
	}
	program, err := syntax.Compile(parsed.Simplify())
	if err != nil {
		return nil, tooComplex()
	}
	prefix, _ := program.Prefix()
	return &machine{program: program, prefix: prefix[:min(len(prefix), maxPrefix)], visited: make([]uint64, len(program.Inst))}, nil
}

// find returns the positions of the first match that starts at or after from, and of the given number of its groups, or
// nil.
func (m *machine) find(ctx context.Context, text string, from, groups int) ([]int, error) {
	var match []int
	var arrived, waiting []thread
	unset, spent := slices.Repeat([]int{-1}, 2*groups+2), 0
	for at := from; ; {
		if len(arrived) == 0 {
			skipped := strings.Index(text[at:], m.prefix)
			if match != nil || skipped < 0 || at > 0 && m.program.StartCond()&syntax.EmptyBeginText != 0 {
				return match, nil
			}
			at += skipped
		}
		if match == nil {
			// A later start has the lowest priority.
			arrived = append(arrived, thread{uint32(m.program.Start), unset})
		}
		m.round++
		waiting = waiting[:0]
		holding := assertionsAt(text, at)
		for _, t := range arrived {
			waiting = m.follow(waiting, t, at, holding)
		}
		r, width := utf8.DecodeRuneInString(text[at:])
		arrived = arrived[:0]
		for _, t := range waiting {
			instruction := &m.program.Inst[t.instruction]
			if instruction.Op == syntax.InstMatch {
				match = with(started(t.positions, at), 1, at)
				break
			}
			if width > 0 && accepts(instruction, r) {
				arrived = append(arrived, thread{instruction.Out, started(t.positions, at)})
			}
		}
		if at += width; width == 0 {
			return match, nil
		}
		if spent += len(m.visited) + len(waiting)*groups; spent > fewSteps {
			if spent = 0; ctx.Err() != nil {
				return nil, ctx.Err()
			}
		}
	}
}

// follow appends, in order of priority, the threads that t leads to without reading a character.
func (m *machine) follow(out []thread, t thread, at int, holding syntax.EmptyOp) []thread {
	for m.visited[t.instruction] != m.round {
		m.visited[t.instruction] = m.round
		instruction := &m.program.Inst[t.instruction]
		next := instruction.Out
		switch instruction.Op {
		case syntax.InstFail:
			return out
		case syntax.InstNop:
		case syntax.InstAlt, syntax.InstAltMatch:
			out, next = m.follow(out, thread{next, t.positions}, at, holding), instruction.Arg
		case syntax.InstEmptyWidth:
			if syntax.EmptyOp(instruction.Arg)&^holding != 0 {
				return out
			}
		case syntax.InstCapture:
			if int(instruction.Arg) < len(t.positions) {
				t.positions = with(t.positions, int(instruction.Arg), at)
			}
		default:
			return append(out, t)
		}
		t.instruction = next
	}
	return out
}

// started returns positions with the start of the match set, if it was not yet.
func started(positions []int, at int) []int {
	if positions[0] < 0 {
		return with(positions, 0, at)
	}
	return positions
}

func with(positions []int, index, at int) []int {
	positions = slices.Clone(positions)
	positions[index] = at
	return positions
}

func accepts(instruction *syntax.Inst, r rune) bool {
	switch instruction.Op {
	case syntax.InstRuneAny:
		return true
	case syntax.InstRuneAnyNotNL:
		return r != '\n'
	default:
		return instruction.MatchRune(r)
	}
}

// assertionsAt returns the assertions that hold at a place in a text.
func assertionsAt(text string, at int) syntax.EmptyOp {
	before, _ := utf8.DecodeLastRuneInString(text[:at])
	after, _ := utf8.DecodeRuneInString(text[at:])
	holding := syntax.EmptyNoWordBoundary
	if inWord(before) != inWord(after) {
		holding = syntax.EmptyWordBoundary
	}
	if at == 0 {
		holding |= syntax.EmptyBeginText | syntax.EmptyBeginLine
	} else if before == '\n' && at < len(text) {
		holding |= syntax.EmptyBeginLine
	}
	if at == len(text) {
		holding |= syntax.EmptyEndText | syntax.EmptyEndLine
	} else if after == '\n' {
		holding |= syntax.EmptyEndLine
	}
	return holding
}

// inWord reports whether \b takes a character for part of a word.
func inWord(r rune) bool {
	if r < utf8.RuneSelf {
		return syntax.IsWordChar(r)
	}
	return unicode.In(r, unicode.L, unicode.M, unicode.Nd, unicode.Nl, unicode.Pc, unicode.Join_Control)
}
