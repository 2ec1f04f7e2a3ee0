package algebratest

import (
	"regexp"
	"testing"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/goldentest"
)

var shortIRI = regexp.MustCompile(`<(:\w+)>`)

// Golden checks the cases in testdata/*.txt, whose input is a pattern and whose output is the text that run makes of it.
func Golden(t *testing.T, run func(*testing.T, *algebrav1.Node) string) {
	goldentest.Check(t, func(c goldentest.Case) string { return shortIRI.ReplaceAllString(run(t, Parse(c.Input)), "$1") })
}
