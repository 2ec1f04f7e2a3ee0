package sqlgen

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

var seeds = flag.Int("seeds", 12, "how many sets of random data to try")

var (
	// The distances between these are at the edges of what each type of array can hold.
	storedIDs = []value.ID{1, 2, 1 << 16, 1 << 32, value.Stored(value.TagBlank, 0, 1), value.Stored(value.TagString, 0, 1), value.Integer(-5)}
	otherIDs  = []value.ID{3, 1<<16 + 1, value.Local(value.TagIRI, 0), value.Local(value.TagBlank, 1), value.Local(value.TagTyped, 2)}
	variables = algebra.Vars{"a", "b", "c", "d"}
)

// generator makes random data and plans.
type generator struct {
	*rand.Rand
	tables [][][]value.ID
}

func pick[T any](g *generator, items ...T) T { return items[g.IntN(len(items))] }

func (g *generator) quads(n int) (quads []index.Quad) {
	for range n {
		quads = append(quads, index.Quad{
			pick(g, storedIDs[:5]...), pick(g, storedIDs[:3]...), pick(g, storedIDs...), pick(g, value.None, value.None, 1, 1<<32),
		})
	}
	return quads
}

// id is mostly one of the first so many that are stored.
func (g *generator) id(first int) value.ID {
	if g.IntN(8) == 0 {
		return pick(g, otherIDs...)
	}
	return pick(g, storedIDs[:first]...)
}

func (g *generator) slot(constantsInTen, first int) *algebrav1.Slot {
	if g.IntN(10) < constantsInTen {
		return algebra.TermSlot(termOf(g.id(first)))
	}
	return algebra.VariableSlot(pick(g, variables...))
}

func (g *generator) someVariables() algebra.Vars {
	return slices.DeleteFunc(slices.Clone(variables), func(string) bool { return g.IntN(2) == 0 })
}

func (g *generator) table() *algebrav1.Node {
	t := &algebrav1.Table{Id: int32(len(g.tables)), Variables: g.someVariables(), Rows: uint64(g.IntN(8))}
	// One more column tells the number of rows.
	columns := make([][]value.ID, len(t.Variables)+1)
	columns[len(t.Variables)] = make([]value.ID, t.Rows)
	for i, name := range t.Variables {
		for range t.Rows {
			columns[i] = append(columns[i], g.id(len(storedIDs)))
		}
		if t.Rows > 0 && g.IntN(4) == 0 {
			columns[i][0] = value.None
		} else {
			t.Certain = append(t.Certain, name)
		}
	}
	g.tables = append(g.tables, columns)
	return algebra.Table(t)
}

func (g *generator) node(depth int) *algebrav1.Node {
	inner := func() *algebrav1.Node { return g.node(g.IntN(depth)) }
	if depth == 0 {
		if g.IntN(5) == 0 {
			return g.table()
		}
		t := &algebrav1.Triple{Subject: g.slot(2, 5), Predicate: g.slot(7, 3), Object: g.slot(2, len(storedIDs))}
		if g.IntN(4) == 0 {
			t.Graph = g.slot(3, 1)
		}
		return algebra.Triple(t)
	}
	switch g.IntN(40) / 4 {
	case 0:
		return algebra.Union(inner(), inner())
	case 1:
		return algebra.LeftJoin(inner(), inner(), pick(g, nil, g.condition(depth-1)))
	case 2:
		return algebra.Minus(inner(), inner())
	case 3, 4:
		return algebra.Filter(inner(), g.condition(depth))
	case 5:
		return algebra.Distinct(algebra.Project(inner(), g.someVariables()))
	case 6:
		return pick(g, algebra.Project(inner(), g.someVariables()), algebra.Join(inner(), algebra.Join()), algebra.Union(inner(), algebra.Union()))
	default:
		return algebra.Join(inner(), inner())
	}
}

func (g *generator) condition(depth int) *algebrav1.Expression {
	variable := func() *algebrav1.Expression { return algebra.Variable(pick(g, variables...)) }
	if depth == 0 {
		test := pick(g, algebrav1.Function_FUNCTION_BOUND, algebrav1.Function_FUNCTION_IS_IRI,
			algebrav1.Function_FUNCTION_IS_BLANK, algebrav1.Function_FUNCTION_IS_LITERAL)
		return pick(g, algebra.Call(test, variable()), algebra.Call(test, variable()),
			algebra.Call(algebrav1.Function_FUNCTION_SAME_TERM, variable(), pick(g, variable(), algebra.Constant(termOf(g.id(3))))),
			algebra.Constant(rdf.Typed(pick(g, "true", "false"), rdf.XSDBoolean)))
	}
	switch g.IntN(4) {
	case 0:
		return algebra.Call(algebrav1.Function_FUNCTION_NOT, g.condition(g.IntN(depth+1)))
	case 1:
		return algebra.Call(pick(g, algebrav1.Function_FUNCTION_AND, algebrav1.Function_FUNCTION_OR), g.condition(depth-1), g.condition(depth-1))
	default:
		return algebra.Exists(g.node(depth - 1))
	}
}

// context has random sizes, so that each join is tried by each method.
func (g *generator) context() Context {
	some := func(ids ...value.ID) index.Graphs { return index.Graphs{IDs: ids} }
	all, absent := index.Graphs{All: true}, otherIDs[2]
	return Context{
		Dataset: index.Dataset{
			Default: pick(g, some(value.None), some(value.None), some(value.None), all, all, some(1), some(1, 1<<32), some(absent, value.None, 1), some(absent), some()),
			Named:   pick(g, all, all, all, some(1), some(absent, 1, 1<<32), some()),
		},
		ID: idOf,
		Table: func(id int32) ([][]value.ID, int) {
			columns := g.tables[id]
			return columns[:len(columns)-1], len(columns[len(columns)-1])
		},
		Rows:    func(*algebrav1.Node) float64 { return pick(g, 1, 1e3, 1e6) },
		Ordered: g.IntN(5) > 0,
	}
}

func TestRandomPlansAgreeWithTheDefinitions(t *testing.T) {
	t.Parallel()
	db := openDatabase(t)
	var answered, probes int
	for seed := range *seeds {
		g := &generator{Rand: rand.New(rand.NewPCG(uint64(seed), 0))}
		// The log may add what the blocks have, and remove what they lack.
		stored, added, removed := g.quads(pick(g, 0, 50, 50, 50, 50)), g.quads(pick(g, 0, 20)), g.quads(pick(g, 0, 60))
		added = slices.DeleteFunc(added, func(q index.Quad) bool { return slices.Contains(removed, q) })
		state := db.store(stored, added, removed, pick(g, 2, 3, 7, 100))
		quads := slices.DeleteFunc(slices.Concat(stored, added), func(q index.Quad) bool { return slices.Contains(removed, q) })
		for range 40 {
			plan, ctx := g.node(g.IntN(4)), g.context()
			if !Supports(plan) {
				continue
			}
			need := pick(g, variables, g.someVariables())
			statement := Select(ctx, plan, need)
			if want := need.Only(algebra.ScopeOf(plan).Possible); !slices.Equal(statement.Columns, want) {
				t.Errorf("the columns are %v, want %v", statement.Columns, want)
			}
			var got, want []string
			for _, s := range (naive{ctx, quads}).node(plan) {
				var ids []value.ID
				for _, name := range statement.Columns {
					ids = append(ids, s[name])
				}
				want = append(want, fmt.Sprint(ids))
			}
			err := db.run("", statement, state, func(row [][]byte) {
				var ids []int64
				for _, field := range row {
					ids = append(ids, pg.DecodeInt64(field))
				}
				got = append(got, fmt.Sprint(ids))
			})
			slices.Sort(got)
			slices.Sort(want)
			if err != nil || !slices.Equal(got, want) {
				t.Fatalf("seed %d, dataset %v:\n%s\n%s\n%v\ngot %v, %v\nwant %v", seed, ctx.Dataset, algebra.Format(plan), statement.SQL, statement.Args, got, err, want)
			}
			answered += min(1, len(got))
			probes += strings.Count(statement.SQL, "LATERAL")
		}
	}
	if answered < 10**seeds || probes < 2**seeds {
		t.Errorf("only %d plans had a solution, and only %d joins were probes", answered, probes)
	}
}
