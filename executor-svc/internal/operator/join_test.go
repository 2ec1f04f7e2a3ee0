package operator

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

var kinds = []JoinKind{Inner, Left, Semi, Anti}

// joined is the twin of a Join. The condition may be nil.
func joined(kind JoinKind, left, right []row, condition func(merged row) bool) (out []row) {
	for _, l := range left {
		matched := false
	partners:
		for _, r := range right {
			for c, id := range l {
				if id != value.None && r[c] != value.None && id != r[c] {
					continue partners
				} else if id != value.None {
					r[c] = id
				}
			}
			if condition != nil && !condition(r) {
				continue
			}
			if matched = true; kind <= Left {
				out = append(out, r)
			}
		}
		if kind == Semi && matched || (kind == Left || kind == Anti) && !matched {
			out = append(out, l)
		}
	}
	return out
}

// seeks returns a Lookup that never builds a table.
func (f *fixture) seeks(p *Pattern, left, keys, columns algebra.Vars) Side {
	side, s, views := Nothing(columns), f.newSeeker(p, keys, columns), NewPerWorker[vector.Batch](f.Query)
	side.match = func(w *Worker, b *vector.Batch, found func(*vector.Matches) error) error {
		view := views.Of(w)
		view.Select(b, Places(s.keys, left))
		_, err := s.seek(w, view, view.Sorted(), found)
		return err
	}
	return side
}

func TestLookup(t *testing.T) {
	eachPattern(func(text string, in index.Graphs) {
		p, all := pattern(text, in), matches(text, in)
		if p.impossible() {
			return
		}
		variables := p.variables()
		for subset := 1; subset < 1<<len(variables); subset++ {
			keys := slices.DeleteFunc(slices.Clone(variables), func(name string) bool { return subset>>variables.Index(name)&1 == 0 })
			// Some keys match, and some are absent, inline or local.
			left := slices.Concat(evenly(all, 90), evenly(matches("?a ?c ?b ?d", index.Graphs{All: true}), 30), []row{{-5, -5, -5, -5}})
			if left = project(left, keys); len(left)*len(all)/len(distinct(left)) > 20_000 {
				left = distinct(left)
			}
			if subset%2 == 0 {
				left = sorted(left)
			}
			columns, want := variables, joined(Left, left, all, nil)
			if p.Covers(keys) {
				columns = variables.Without(keys)
			}
			what, letters := fmt.Sprint(text, in, " on ", keys), strings.Join(keys, "")
			f := newFixture(t, 1+subset%3, []int64{tight, roomy}[len(text)%2])
			f.expect(what+" by seeks", f.join(Left, f.values(letters, left), f.seeks(p, keys, keys, columns)), want)
			f.Budget = roomy
			table := f.Lookup(p, keys, keys, columns, 1e9)
			f.expect(what+" by a table", f.join(Left, f.values(letters, left), table), want)
			if len(left) > fewKeys && !strings.HasSuffix(table.detail(), "table") {
				t.Errorf("%s: the lookup was %s", what, table.detail())
			}
		}
	})
}

// sides returns each kind of side for "?a p ?b", for a left that binds a.
func (f *fixture) sides(left, columns algebra.Vars) map[string]func() Side {
	p, a := pattern("?a p ?b", defaultGraph()), vars("a")
	nested := func() Nested {
		seed := f.Seed("#number", a)
		return Nested{seed, f.join(Inner, seed.Operator, f.seeks(p, seed.Columns, a, vars("b")))}
	}
	return map[string]func() Side{
		"seeks":  func() Side { return f.seeks(p, left, a, columns) },
		"lookup": func() Side { return f.Lookup(p, left, a, columns, 0) },
		"hash":   func() Side { return f.Hash(Build(f.scanOf("?a p ?b"), 0), left, a, columns, nil) },
		"apply":  func() Side { return f.Apply(nested(), left, columns, false) },
		"each":   func() Side { return f.ApplyEach(nested(), left, columns) },
		"fetched": func() Side {
			return f.Fetched("", left, a, columns, func(_ *vector.Batch, each func(*Table) error) error {
				all := matches("?a p ?b", defaultGraph())
				return errors.Join(each(tableOf("ab", all[:500])), each(tableOf("ab", all[500:])))
			})
		},
	}
}

// leftRows returns rows of a, b and c, in which the hub comes often enough for its matches to need several pieces.
func leftRows() []row {
	return randomRows(150, func(random *rand.Rand) value.ID {
		return []value.ID{id("n0"), id("g0"), anyNode(random), anyNode(random), anyNode(random), anyNode(random)}[random.IntN(6)]
	}, orUnbound(anyNode), anyNode)
}

func TestJoinsOfEveryKindOnEverySide(t *testing.T) {
	left, right := leftRows(), matches("?a p ?b", defaultGraph())
	differ := algebra.Not(algebra.SameTerm(algebra.Variable("b"), algebra.Variable("c")))
	for i := range left {
		if i%2 == 0 {
			left[i][2] = id("n1")
		}
	}
	for _, kind := range kinds {
		for _, letters := range []string{"ac", "abc"} {
			plain := joined(kind, project(left, vars(letters)), right, nil)
			tested := joined(kind, project(left, vars(letters)), right, func(r row) bool { return r[1] != r[2] })
			t.Run(kind.String()+" of "+letters, func(t *testing.T) {
				everyWay(t, func(f *fixture) {
					condition := PairingOptions{Reads: vars("bc"), Condition: func(columns algebra.Vars) *Expression { return f.expression(differ, columns) }}
					counted := algebra.Vars{"a", expr.WeightColumn}
					for name, side := range f.sides(vars(letters), vars("b")) {
						f.expect(name, f.join(kind, f.values(letters, left), side()), plain)
						f.expect(name+" with a condition", f.Join(kind, f.values(letters, left), f.Pairing(vars(letters), side(), vars("abc"), condition), vars("abc"), Kept), tested)
						f.expect(name+" counted", f.Join(kind, f.values(letters, left), f.Pairing(vars(letters), side(), counted, condition), counted, Counted), project(tested, vars("a")))
					}
				})
			})
		}
	}
}

func TestNestedPlanStopsAtTheFirstPartners(t *testing.T) {
	left, p := leftRows(), pattern("?a p ?d", defaultGraph())
	everyWay(t, func(f *fixture) {
		for _, kind := range []JoinKind{Semi, Anti} {
			seed := f.Seed("#number", vars("a"))
			side := f.Apply(Nested{seed, f.join(Inner, seed.Operator, f.seeks(p, seed.Columns, vars("a"), vars("d")))}, vars("abc"), nil, true)
			f.expect(kind.String(), f.join(kind, f.values("abc", left), side), joined(kind, left, matches("?a p ?d", defaultGraph()), nil))
		}
	})
}

func TestUnboundKeysOnBothSides(t *testing.T) {
	left, right := randomRows(600, orUnbound(below(90)), orUnbound(below(9)), below(5)), randomRows(301, orUnbound(below(90)), orUnbound(below(9)))
	for i := range right {
		right[i][3] = value.Integer(int64(i))
	}
	everyWay(t, func(f *fixture) {
		side := func() Side {
			built := Build(f.values("abd", right), 0)
			on := func(bound algebra.Vars) Side { return f.Hash(built, vars("abc"), bound, vars("abd"), nil) }
			return f.ByBound(vars("abc"), vars("ab"), on(vars("ab")), on)
		}
		for _, kind := range kinds {
			f.expect(kind.String(), f.join(kind, f.values("abc", left), side()), joined(kind, left, right, nil))
		}
		minus := f.Pairing(vars("abc"), side(), nil, PairingOptions{Overlap: vars("ab")})
		f.expect("MINUS", f.Join(Anti, f.values("abc", left), minus, vars("abc"), Kept), slices.DeleteFunc(slices.Clone(left), func(l row) bool {
			return slices.ContainsFunc(right, func(r row) bool {
				return (l[0] == r[0] && l[0] != value.None || l[1] == r[1] && l[1] != value.None) && joined(Semi, []row{l}, []row{r}, nil) != nil
			})
		}))
	})
}

func TestHashTurnsToItsFallbackOrIsRefused(t *testing.T) {
	f, left := newFixture(t, 4, tight), project(leftRows(), vars("a"))
	f.Account = memory.NewProcess(0).Query(tight)
	hash := func(fallback func() Side) *Operator {
		return f.join(Inner, f.values("a", left), f.Hash(Build(f.scanOf("?a p ?b"), 0), vars("a"), vars("a"), vars("b"), fallback))
	}
	f.expect("with a fallback", hash(f.sides(vars("a"), vars("b"))["apply"]), joined(Inner, left, matches("?a p ?b", defaultGraph()), nil))
	if _, err := f.try(hash(nil)); !memory.IsRefusal(err) {
		t.Errorf("without one: got %v, want a refusal", err)
	}
}

func TestHashTurnsToItsFallbackPastItsRows(t *testing.T) {
	left := project(leftRows(), vars("a"))
	everyWay(t, func(f *fixture) {
		endless := Build(f.product(), 10_000)
		side := f.Hash(endless, vars("a"), vars("a"), vars("b"), f.sides(vars("a"), vars("b"))["seeks"])
		f.expect("the fallback's rows", f.join(Inner, f.values("a", left), side), joined(Inner, left, matches("?a p ?b", defaultGraph()), nil))
	})
}

func TestWeightsMultiplyUntilTheyOverflow(t *testing.T) {
	f := newFixture(t, 4, roomy)
	// Each row of the input stands for 1024 to some power.
	count := func(rows, power int) *Operator {
		plan, need := f.values("", make([]row, rows)), algebra.Vars{expr.WeightColumn}
		for range power {
			side := f.Hash(Build(f.values("", make([]row, 1024)), 0), plan.Columns, nil, nil, nil)
			plan = f.Join(Inner, plan, f.Pairing(plan.Columns, side, need, PairingOptions{}), need, Counted)
		}
		return f.Group(plan, nil, []Aggregate{{Aggregate: &algebrav1.Aggregate{Variable: "a", Function: algebrav1.SetFunction_SET_FUNCTION_COUNT}}})
	}
	if got := f.termOf(f.rows(count(7, 6))[0][0]); got != integer(7<<60) {
		t.Errorf("got %s, want %d", got, 7<<60)
	}
	for _, c := range [][2]int{{8, 6}, {16, 6}, {1, 7}, {1 << 14, 5}} {
		if rows, err := f.try(count(c[0], c[1])); !errors.Is(err, expr.ErrTooMany) {
			t.Errorf("%d times 1024^%d: got %x, %v", c[0], c[1], rows, err)
		}
	}
}

func TestIntersectionClosesTriangles(t *testing.T) {
	for _, in := range []index.Graphs{defaultGraph(), {All: true}, graphs("g1")} {
		// The hubs have more in common than one piece holds.
		left := slices.Concat(evenly(matches("?a p ?b", in), 300), slices.Repeat([]row{{id("n0"), id("n1")}}, 250))
		want := joined(Inner, left, joined(Inner, matches("?a p ?c", in), matches("?c p ?b", in), nil), nil)
		everyWay(t, func(f *fixture) {
			from, to, ab := pattern("?a p ?c", in), pattern("?c p ?b", in), vars("ab")
			check := f.seeks(to, vars("bc"), vars("bc"), nil)
			f.expect("seeks", f.join(Inner, f.values("ab", left), f.Intersect(f.seeks(from, ab, ab[:1], vars("c")), f.seeks(to, ab, ab[1:], vars("c")), check, 1)), want)
			f.expect("tables", f.join(Inner, f.values("ab", left), f.Intersect(f.Lookup(from, ab, ab[:1], vars("c"), 1e9), f.Lookup(to, ab, ab[1:], vars("c"), 1e9), check, 1)), want)
		})
	}
}

func TestIntersectionDoesNotCopyAHubForEachBatch(t *testing.T) {
	const batches = 40
	in, ab := defaultGraph(), vars("ab")
	var left []row
	for n := range 3 * batches {
		left = append(left, row{id("n", n+2), id([]string{"n1", "n1", "n7"}[n%3])})
	}
	want := joined(Inner, left, joined(Inner, matches("?a q ?c", in), matches("?c p ?b", in), nil), nil)
	for _, check := range []func(*fixture, *Pattern) Side{
		func(f *fixture, p *Pattern) Side { return f.seeks(p, vars("bc"), vars("bc"), nil) },
		func(f *fixture, p *Pattern) Side { return f.Lookup(p, vars("bc"), vars("bc"), nil, 1e9) },
	} {
		f, to := newFixture(t, 1, roomy), pattern("?c p ?b", in)
		hub, copies := f.seeks(to, ab, ab[1:], vars("c")), 0
		counted := hub
		counted.match = func(w *Worker, b *vector.Batch, found func(*vector.Matches) error) error {
			copies++
			return hub.match(w, b, found)
		}
		var inputs []*Operator
		for rows := range slices.Chunk(left, len(left)/batches) {
			inputs = append(inputs, f.values("ab", rows))
		}
		both := f.Intersect(f.seeks(pattern("?a q ?c", in), ab, ab[:1], vars("c")), counted, check(f, to), 1)
		f.expect("checked", f.join(Inner, f.Union(inputs...), both), want)
		if copies != 1 || len(want) < batches {
			t.Errorf("the hub's list was copied %d times for %d rows", copies, len(want))
		}
	}
}

func TestJoinByValue(t *testing.T) {
	pool := []rdf.Term{"", iri("n1"), iri("absent"), rdf.String("name 7"), rdf.String("1"), rdf.True, rdf.Typed("1", rdf.XSDBoolean), rdf.Typed("1", "urn:type")}
	for datatype, texts := range map[string]string{
		rdf.XSDInteger: "0 1 01 7 16777216 16777217 9007199254740993 x", rdf.XSDDecimal: "1.0 1.00000000 0.1 -0.0 7.0", rdf.XSD + "byte": "1 7",
		rdf.XSDFloat: "1 0.1 16777216 NaN -0", rdf.XSDDouble: "1e0 0.1 16777217 9007199254740992 NaN INF -0", rdf.XSDDate: "2020-01-01 2020-01-01Z 2020-01-01+00:00",
		rdf.XSDDateTime: "2020-01-01T00:00:00Z 2019-12-31T19:00:00-05:00 2020-01-01T00:00:00.0000Z 2020-01-01T00:00:00.000000001Z",
	} {
		for text := range strings.FieldsSeq(texts) {
			pool = append(pool, rdf.Typed(text, datatype))
		}
	}
	slices.Sort(pool)
	a, b := algebra.Variable("a"), algebra.Variable("b")
	equal := algebra.Call(algebrav1.Function_FUNCTION_EQUAL, a, b)
	everyWay(t, func(f *fixture) {
		// equals has the pairs for which a filter finds ?a = ?b, of the pool's terms with each other and with the stored objects.
		var pairs []row
		for _, x := range pool {
			for _, y := range pool {
				pairs = append(pairs, row{f.idOf(x), f.idOf(y)})
			}
			for _, r := range matches("?c v ?b", defaultGraph()) {
				pairs = append(pairs, row{f.idOf(x), r[1]})
			}
		}
		equals := map[[2]value.ID]bool{}
		for _, r := range f.rows(f.Filter(f.values("ab", pairs), f.expression(equal, vars("ab")), vars("ab"))) {
			equals[[2]value.ID{r[0], r[1]}] = true
		}
		anyTerm := func(random *rand.Rand) value.ID { return f.idOf(pool[random.IntN(len(pool))]) }
		left, right := project(randomRows(300, anyTerm), vars("a")), project(randomRows(200, anyTerm, anyTerm), vars("b"))
		condition := PairingOptions{Reads: vars("ab"), Condition: func(columns algebra.Vars) *Expression { return f.expression(equal, columns) }}
		byValue := func(plan *Operator) Side {
			return f.ByValue(plan, f.expression(a, vars("a")), f.expression(b, plan.Columns), vars("a"), nil, plan.Columns)
		}
		for _, kind := range kinds {
			expect := func(side Side, right []row) {
				want := joined(kind, left, right, func(r row) bool { return equals[[2]value.ID{r[0], r[1]}] })
				f.expect(kind.String()+side.detail(), f.Join(kind, f.values("a", left), f.Pairing(vars("a"), side, vars("abc"), condition), vars("abc"), Kept), want)
			}
			expect(byValue(f.values("b", right)), right)
			for _, text := range []string{"?c v ?b", "?c p ?b"} {
				lookup := f.Lookup(pattern(text, defaultGraph()), vars("b"), vars("b"), vars("cb"), 0)
				expect(f.ByKind(0, lookup, byValue(f.scanOf(text))), matches(text, defaultGraph()))
			}
		}
	})
}
