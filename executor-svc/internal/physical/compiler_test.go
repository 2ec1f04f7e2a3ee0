package physical

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/algebratest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index/indextest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// TestGolden compiles patterns with their joins in the order written, and shows each operator with its columns. With
// -update it rewrites the files.
func TestGolden(t *testing.T) {
	constants := []rdf.Term{rdf.IRI(":p"), rdf.IRI(":q"), rdf.IRI(":v"), rdf.IRI(":n"), rdf.IRI(":g")}
	var quads []rdf.Quad
	for i := range 3000 {
		quads = append(quads, rdf.Quad{Subject: rdf.IRI(fmt.Sprint(":", i)), Predicate: constants[i%3], Object: constants[3], Graph: []rdf.Term{"", constants[4]}[i%2]})
	}
	reader := indextest.New(quads, 50)
	algebratest.Golden(t, func(t *testing.T, n *algebrav1.Node) string {
		q := &operator.Query{
			Ctx: t.Context(), Reader: reader, Env: expr.NewEnv(t.Context(), nil, 0), Budget: 1 << 20, Workers: 1,
			Vocabulary: terms.New(t.Context(), reader, nil, 1<<20, ""),
		}
		if err := q.Vocabulary.Declare(constants); err != nil {
			t.Fatal(err)
		}
		c := &Compiler{Query: q, Rewriter: &rewrite.Rewriter{}, Dataset: index.Dataset{Default: index.Graphs{IDs: []value.ID{value.None}}, Named: index.Graphs{All: true}}}
		n = c.Rewriter.Rewrite(n)
		c.Usage = Survey(n)
		var lines []string
		for _, o := range c.Compile(n, algebra.ScopeOf(n).Possible, false).Profiles() {
			lines = append(lines, strings.Repeat("  ", o.Depth)+strings.TrimSpace(o.Name+" "+o.Describe(200))+" ["+strings.Join(o.Columns, " ")+"]")
		}
		return strings.Join(lines, "\n")
	})
}

func TestEndsOfPathsUnderExistsNeedNotBeNodes(t *testing.T) {
	for text, want := range map[string]bool{
		"(join (path ?a (* :p) ?b) (path ?b (* :q) ?c))":                                       true,
		"(join (path :n (* :p) ?b) (path ?b (* :q) ?c))":                                       false,
		"(filter (exists (join (path ?a (* :p) ?b) (path ?b (* :q) ?c))) (bind ?a :n (join)))": false,
	} {
		if got := Survey(algebratest.Parse(text)).isNode("b"); got != want {
			t.Errorf("%s: got %v", text, got)
		}
	}
}
