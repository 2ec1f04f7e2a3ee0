package rewrite

import (
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/rosie-sparql/rosie/executor-svc/internal/algebratest"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// TestGolden has each rule's examples, and then those to which it must not apply. With -update it rewrites them.
func TestGolden(t *testing.T) {
	algebratest.Golden(t, func(t *testing.T, n *algebrav1.Node) string {
		before := proto.CloneOf(n)
		rewritten := new(Rewriter).Rewrite(n)
		if !proto.Equal(n, before) {
			t.Errorf("rewriting changed %s", algebra.FormatPattern(before))
		}
		if proto.Equal(rewritten, n) {
			return "unchanged"
		}
		text := algebra.Format(rewritten)
		algebra.Walk(rewritten, func(n *algebrav1.Node) {
			for _, comparison := range n.GetTriple().GetComparisons() {
				text += "\n" + algebra.FormatPattern(n) + " is told " + algebra.FormatExpression(comparison)
			}
		})
		return text
	})
}
