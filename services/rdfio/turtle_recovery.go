package rdfio

import (
	"bytes"
	"strings"
)

// skipStatement moves behind the dot of an invalid statement. Braces that it meets are skipped with all that is in them:
// those triples belong to a graph whose name was not understood.
func (p *turtleParser) skipStatement() ([]byte, error) {
	for braces := 0; p.kind != tokenEnd; p.next() {
		switch {
		case p.kind == '{':
			braces++
		case p.kind == '}' && braces > 1:
			braces--
		case p.kind == '}' && braces == 0 && p.inGraph:
			return p.statementUpTo(p.start), p.err
		case p.kind == '}', braces == 0 && p.atLastToken():
			return p.skipLastToken()
		case p.atDirective() && p.firstOnLine && braces == 0 && !p.inGraph:
			return p.statementUpTo(p.start), p.err
		}
	}
	return p.statementUpTo(p.start), p.err
}

// skipDirective stops at the end of the line, since a directive need not end in a dot.
func (p *turtleParser) skipDirective() ([]byte, error) {
	for ; p.kind != tokenEnd && !p.firstOnLine; p.next() {
		if p.atLastToken() {
			return p.skipLastToken()
		}
	}
	return p.statementUpTo(p.start), p.err
}

// atLastToken takes a dot for a statement's end only before a space, as one inside a broken name or IRI seldom is.
func (p *turtleParser) atLastToken() bool {
	if p.kind == '.' {
		return p.end == len(p.buf) || strings.IndexByte(" \t\r\n#<", p.buf[p.end]) >= 0
	}
	return p.kind == tokenInvalid && p.hasDot
}

func (p *turtleParser) skipLastToken() ([]byte, error) {
	text := bytes.Clone(p.statementUpTo(p.end))
	p.next()
	return text, p.err
}
