package sparql

import (
	"regexp"
	"strings"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// A source has about longestSource bytes at most. No more than sourcedConjuncts conjuncts get it, since each sends its own
// copy.
const longestSource, sourcedConjuncts = 240, 32

var lineBreak = regexp.MustCompile(`\s*[\r\n]\s*`)

// withSource parses a whole expression, and notes its text in its conjuncts so that a warning can quote it.
func (p *parser) withSource(parse func(*parser) *algebrav1.Expression) *algebrav1.Expression {
	start := p.token.start
	e := parse(p)
	p.placeExpression(start, e)
	text := p.text[start:p.previousEnd]
	if len(text) > longestSource {
		text = strings.ToValidUTF8(text[:longestSource], "") + "..."
	}
	if strings.ContainsAny(text, "\r\n") {
		text = lineBreak.ReplaceAllString(text, " ")
	}
	conjuncts := algebra.Conjuncts(e)
	for _, conjunct := range append([]*algebrav1.Expression{e}, conjuncts[:min(len(conjuncts), sourcedConjuncts)]...) {
		if call := conjunct.GetCall(); call != nil {
			call.Source = text
			p.hold(len(text))
		}
	}
	return e
}
