package algebra

import (
	"regexp"
	"strings"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
)

// Labels has, for each made-up variable that stands for an aggregate or an expression, the text of that.
type Labels map[string]string

// Learn adds the labels of a pattern.
func (l Labels) Learn(root *algebrav1.Node) {
	Walk(root, func(n *algebrav1.Node) {
		if extend := n.GetExtend(); strings.Contains(extend.GetVariable(), "#") {
			l["?"+extend.GetVariable()] = FormatExpression(extend.GetExpression())
		}
		for _, aggregate := range n.GetGroup().GetAggregates() {
			var p printer
			p.setFunction(aggregate)
			l["?"+aggregate.GetVariable()] = p.String()
		}
	})
}

// madeUp matches such a variable, with an AS before it. It also matches literals and IRIs, which may seem to have one.
var madeUp = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|<[^<>\s]*>|( AS )?\?#\w+`)

// Show returns a text with what each made-up variable stands for. One that stands for a blank node, a step of a path or the
// like is shown as a blank node.
func (l Labels) Show(text string) string {
	// What one stands for may have others, though never itself.
	const deepest = 4
	for range deepest {
		if !strings.Contains(text, "?#") {
			break
		}
		text = madeUp.ReplaceAllStringFunc(text, l.show)
	}
	return text
}

func (l Labels) show(match string) string {
	variable, assigned := strings.CutPrefix(match, " AS ")
	switch label, known := l[variable]; {
	case variable[0] != '?':
		return match
	case known && assigned:
		return ""
	case known:
		return label
	case !strings.ContainsAny(variable, "0123456789"):
		// A column such as a template's subject has a word for its name.
		return strings.Replace(match, "?#", "", 1)
	}
	return strings.Replace(match, "?#", "_:", 1)
}
