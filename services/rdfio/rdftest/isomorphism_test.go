package rdftest_test

import (
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio/rdftest"
)

// edges makes a triple of each pair of letters, which are blank nodes.
func edges(pairs string) (quads []rdf.Quad) {
	for pair := range strings.FieldsSeq(pairs) {
		quads = append(quads, rdf.Quad{Subject: rdf.Blank(pair[:1]), Predicate: rdf.IRI("e:p"), Object: rdf.Blank(pair[1:])})
	}
	return quads
}

func TestDiff(t *testing.T) {
	for pair, same := range map[[2]string]bool{
		{"ab bc", "zy yx zy"}:                      true,
		{"ab ba cd de ec", "xy yz zx ab ba"}:       true,
		{"ab", "aa"}:                               false,
		{"ab bc", "ab cb"}:                         false,
		{"ab", "ab cd"}:                            false,
		{"ab bc ca de ef fd", "ab bc cd de ef fa"}: false,
	} {
		if diff := rdftest.Diff(edges(pair[0]), edges(pair[1])); (diff == "") != same {
			t.Errorf("%q: got %q", pair, diff)
		}
	}
}

func TestDiffRowsCountsRepeats(t *testing.T) {
	row, lower := []rdf.Term{rdf.LangString("a", "EN"), ""}, []rdf.Term{rdf.LangString("a", "en"), ""}
	if diff := rdftest.DiffRows([][]rdf.Term{row, row}, [][]rdf.Term{lower}); diff != `1 missing: "a"@en ` {
		t.Errorf("got %q", diff)
	}
}
