package sqlgen

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

var update = flag.Bool("update", false, "rewrite the expected SQL in testdata")

// pattern reads a triple pattern, perhaps with a graph, whose constants are ids: "?a 1000 ?b".
func pattern(text string) *algebrav1.Node {
	var slots [4]*algebrav1.Slot
	for i, word := range strings.Fields(text) {
		slots[i] = algebra.TermSlot(rdf.IRI(word))
		if name, ok := strings.CutPrefix(word, "?"); ok {
			slots[i] = algebra.VariableSlot(name)
		}
	}
	return algebra.Triple(&algebrav1.Triple{Subject: slots[0], Predicate: slots[1], Object: slots[2], Graph: slots[3]})
}

func threeRows(vars ...string) *algebrav1.Node {
	return algebra.Table(&algebrav1.Table{Variables: vars, Certain: vars, Rows: 3})
}

// sized returns a context in which a pattern has as many matches as its predicate's id says.
func sized() Context {
	return Context{
		Dataset: index.Dataset{Default: index.Graphs{IDs: []value.ID{value.None}}, Named: index.Graphs{All: true}},
		ID:      idOf,
		Table:   func(int32) ([][]value.ID, int) { return [][]value.ID{{30, -7, 10}, {1, 2, 3}}, 3 },
		Rows: func(n *algebrav1.Node) float64 {
			if term := n.GetTriple().GetPredicate().GetTerm(); term != "" {
				return float64(idOf(rdf.Term(term)))
			}
			return 1e6
		},
		Ordered: true,
	}
}

func not(e *algebrav1.Expression) *algebrav1.Expression {
	return algebra.Call(algebrav1.Function_FUNCTION_NOT, e)
}

func TestGolden(t *testing.T) {
	expecting := func(rows float64, n *algebrav1.Node) *algebrav1.Node {
		n.EstimatedRows = rows
		return n
	}
	a, b := algebra.Variable("a"), algebra.Variable("b")
	for name, c := range map[string]struct {
		plan   *algebrav1.Node
		adjust func(*Context)
	}{
		"probe":          {plan: algebra.Join(threeRows("a"), pattern("?a 1000 ?b"), pattern("?b 1000 5"))},
		"probe-first":    {plan: algebra.Join(pattern("?a 1000 ?b"), pattern("?b 10 ?c"))},
		"hash":           {plan: algebra.Join(pattern("?a 1000 ?b"), pattern("?b 2000 ?c"))},
		"hash-estimated": {plan: algebra.Join(threeRows("a"), expecting(5000, pattern("?b 1000 ?a")), pattern("?b 2000 ?c"))},
		"hash-fan-out": {algebra.Join(threeRows("a"), pattern("?b 5000 ?a"), pattern("?b 2000 ?c")), func(c *Context) {
			c.Distinct = func(_ *algebrav1.Node, place index.Place, rows float64) float64 { return []float64{rows, 1, 10}[place] }
		}},
		"hash-sharded": {algebra.Join(threeRows("a"), pattern("?a 1000 ?b")), func(c *Context) { c.Sharded = true }},
		"unordered":    {algebra.Join(pattern("?b 20 ?c"), pattern("?a 1000 ?b"), threeRows("a")), func(c *Context) { c.Ordered = false }},
		"optional": {plan: algebra.LeftJoin(threeRows("a"), algebra.Join(pattern("?a 1000 ?b"), threeRows("b", "c")),
			not(algebra.Call(algebrav1.Function_FUNCTION_SAME_TERM, a, b)))},
		"union": {plan: algebra.Join(threeRows("a"), algebra.Union(pattern("?a ?b ?c"), pattern("?c ?b ?a")))},
		"minus": {plan: algebra.Minus(pattern("?a 1000 ?b"), pattern("?a 10 ?c"))},
		"exists": {plan: algebra.Filter(pattern("?a 1000 ?b"), algebra.And(not(algebra.Exists(pattern("?a 10 ?c"))),
			algebra.Call(algebrav1.Function_FUNCTION_OR, algebra.Call(algebrav1.Function_FUNCTION_IS_LITERAL, b), algebra.Exists(pattern("?b 10 ?c")))))},
		"graphs": {algebra.Join(pattern("?a 10 ?b"), pattern("?c ?d 7 ?b")), func(c *Context) {
			c.Dataset = index.Dataset{Default: index.Graphs{IDs: []value.ID{4, 5}}, Named: index.Graphs{IDs: []value.ID{6}}}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			ctx := sized()
			if c.adjust != nil {
				c.adjust(&ctx)
			}
			if !Supports(c.plan) {
				t.Fatal("the plan is not supported")
			}
			statement := Select(ctx, c.plan, variables)
			var got strings.Builder
			for line := range strings.Lines(algebra.Format(c.plan)) {
				got.WriteString("-- " + line)
			}
			fmt.Fprintf(&got, "\n%s\n\n-- columns: %v\n", statement.SQL, statement.Columns)
			for i, arg := range statement.Args {
				fmt.Fprintf(&got, "-- $%d: %v\n", i+1, arg)
			}
			file := filepath.Join("testdata", name+".sql")
			if *update {
				noError(t, os.WriteFile(file, []byte(got.String()), 0o644))
			}
			want, err := os.ReadFile(file)
			noError(t, err)
			if got.String() != string(want) {
				t.Errorf("the SQL differs from %s, which -update rewrites:\n%s", file, got.String())
			}
		})
	}
}

func TestWhatIsNotSupported(t *testing.T) {
	triple, a := pattern("?a 1 ?b"), algebra.Variable("a")
	deep := triple
	for range maxParts {
		deep = algebra.Distinct(deep)
	}
	for name, plan := range map[string]*algebrav1.Node{
		"another operator":      algebra.Join(triple, algebra.Extend(triple, "c", a)),
		"values":                algebra.Filter(triple, algebra.Call(algebrav1.Function_FUNCTION_EQUAL, a, a)),
		"a variable's truth":    algebra.LeftJoin(triple, triple, not(a)),
		"a computed argument":   algebra.Filter(triple, algebra.Call(algebrav1.Function_FUNCTION_IS_IRI, algebra.Call(algebrav1.Function_FUNCTION_STR, a))),
		"EXISTS is no join":     algebra.Filter(triple, algebra.Exists(algebra.LeftJoin(pattern("?c 1 ?d"), pattern("?d 1 ?a"), nil))),
		"an operator in EXISTS": algebra.Filter(triple, algebra.Exists(algebra.Slice(pattern("?c 1 ?d"), 1, nil))),
		"too many patterns":     algebra.Join(slices.Repeat([]*algebrav1.Node{triple}, maxLeaves+1)...),
		"too many columns":      threeRows(make([]string, maxColumns+1)...),
		"too deep":              deep,
	} {
		if Supports(plan) {
			t.Errorf("%s: supported", name)
		}
	}
}

// A nested loop over a scan would take quadratic time, and the largest plans are where the planner's costs go astray.
func TestPostgreSQLJoinsAsItIsTold(t *testing.T) {
	t.Parallel()
	db := openDatabase(t)
	state := db.store([]index.Quad{{1, 1000, 1}}, nil, nil, 1)
	chain := make([]*algebrav1.Node, maxLeaves)
	for i := range chain {
		chain[i] = pattern(fmt.Sprintf("?v%d %d ?v%d", i, []int{1000, 1e6}[i%2], i+1))
		chain[i].EstimatedRows = 1000
	}
	plan := algebra.Join(chain...)
	statement := Select(sized(), plan, algebra.Vars{"v0"})
	var explained string
	noError(t, db.run("EXPLAIN (COSTS off) ", statement, state, func(row [][]byte) { explained += string(row[0]) + "\n" }))
	want := maxLeaves - 1 - strings.Count(statement.SQL, "LATERAL")
	if got := strings.Count(explained, "Hash Join"); !Supports(plan) || got != want || want < maxLeaves/2-1 ||
		strings.Contains(explained, "Function Scan on block_keys") {
		t.Errorf("got %d hash joins, want %d:\n%s", got, want, explained)
	}
}

func TestAMissingBlockIsAnError(t *testing.T) {
	t.Parallel()
	db := openDatabase(t)
	state := db.store([]index.Quad{{10, 1000, 1}, {20, 1000, 1}, {30, 1000, 1}}, nil, nil, 1)
	_, err := db.server.Pool().Exec(t.Context(), db.name.Qualify(`DELETE FROM rosie.quad_block WHERE id = 3`))
	noError(t, err)
	for _, plan := range []*algebrav1.Node{pattern("?a 1000 ?b"), algebra.Join(threeRows("a"), pattern("?a 1000 ?b"))} {
		if err := db.run("", Select(sized(), plan, variables), state, nil); err == nil || !strings.Contains(err.Error(), "block 3 is missing") {
			t.Errorf("%s gave %v", algebra.Format(plan), err)
		}
	}
}

func TestAnOperandWithProbesOfItsOwnIsHashed(t *testing.T) {
	t.Parallel()
	db := openDatabase(t)
	state := db.store([]index.Quad{{1, 1000, 1}}, nil, nil, 1)
	left := algebra.Join(pattern("?a 9000 ?b"), pattern("?b 1000000 ?c"), pattern("?c 9000 ?a"), pattern("?a 9000 ?e"))
	right := algebra.Join(pattern("?d 10 5"), algebra.Union(pattern("?d 1000 ?f"), pattern("?f 1000 ?d")), pattern("?d 1000 ?a"))
	for kind, plan := range map[string]*algebrav1.Node{"Semi": algebra.Filter(left, algebra.Exists(right)), "Anti": algebra.Minus(left, right)} {
		var explained string
		noError(t, db.run("EXPLAIN (COSTS off) ", Select(sized(), plan, variables), state, func(row [][]byte) { explained += string(row[0]) + "\n" }))
		if top, _, _ := strings.Cut(explained, "\n"); !strings.HasPrefix(top, "Hash") || !strings.Contains(top, kind) {
			t.Errorf("the %s join is a %s", kind, top)
		}
	}
}
