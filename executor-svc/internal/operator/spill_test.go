package operator

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestDistinct(t *testing.T) {
	// The dictionary's ids lie on more pages of a bitmap than a tight budget holds.
	stored := func(random *rand.Rand) value.ID {
		return []value.ID{value.Stored(value.TagIRI, 0, 1+97*random.Int64N(4000)), value.Local(value.TagIRI, random.Int64N(900)), below(900)(random)}[random.IntN(3)]
	}
	rows := randomRows(12_000, orUnbound(stored), below(2))
	everyWay(t, func(f *fixture) {
		for _, letters := range []string{"a", "ab"} {
			want, plan := distinct(project(rows, vars(letters))), f.Distinct(f.values(letters, rows))
			f.expect(letters, plan, want)
			f.expectSpilled(plan)
			f.expectInOrder(letters+" under a slice", f.rows(f.Slice(f.Distinct(f.values(letters, rows)), 5, NoLimit)), want[5:])
		}
		f.expect("no column", f.Distinct(f.values("", rows)), make([]row, 1))
	})
}

func (f *fixture) sort(input *Operator, descending bool, limit uint64) *Operator {
	key := func(name string) *Expression { return f.expression(algebra.Variable(name), input.Columns) }
	return f.Sort(input, []SortKey{{key("a"), descending}, {key("b"), false}}, input.Columns, limit, nil)
}

func TestDistinctKeepsTheOrderOfASort(t *testing.T) {
	rows := randomRows(9000, below(5000), below(2))
	want := sorted(rows)
	slices.SortStableFunc(want, func(x, y row) int { return cmp.Compare(y[0], x[0]) })
	everyWay(t, func(f *fixture) {
		for _, columns := range []algebra.Vars{vars("a"), vars("ab")} {
			plan := f.Distinct(f.Project(f.sort(f.values("ab", rows), true, NoLimit), columns))
			f.expectInOrder(fmt.Sprint(columns), f.rows(plan), distinct(project(want, columns)))
			f.expectSpilled(plan)
		}
	})
}

func TestSortAndTop(t *testing.T) {
	everyWay(t, func(f *fixture) {
		// Each value has several spellings, inline or not, which tie.
		values := map[value.ID]int{value.None: -100}
		rows := randomRows(6000, orUnbound(func(random *rand.Rand) value.ID {
			n := random.IntN(40) - 10
			id := f.idOf([]rdf.Term{integer(n), integer(n), rdf.Typed(fmt.Sprintf("%03d", n), rdf.XSDInteger), rdf.Typed(fmt.Sprint(n, ".0"), rdf.XSDDecimal)}[random.IntN(4)])
			values[id] = n
			return id
		}), below(30))
		for _, sign := range []int{1, -1} {
			// Rows that tie are in the order of their ids, without a sign.
			want := slices.SortedFunc(slices.Values(rows), func(x, y row) int {
				return cmp.Or(sign*cmp.Compare(values[x[0]], values[y[0]]), cmp.Compare(x[1], y[1]), cmp.Compare(uint64(x[0]), uint64(y[0])))
			})
			all := f.sort(f.values("ab", rows), sign < 0, NoLimit)
			f.expectInOrder("all", f.rows(all), want)
			f.expectSpilled(all)
			for _, limit := range []uint64{1, 10, 400, 7000} {
				top := f.Slice(f.sort(f.values("ab", rows), sign < 0, limit), 0, limit)
				f.expectInOrder(fmt.Sprint("the first ", limit), f.rows(top), want[:min(limit, 6000)])
			}
		}
	})
}

func aggregate(function algebrav1.SetFunction, variable, argument string, distinct bool) Aggregate {
	a := Aggregate{Aggregate: &algebrav1.Aggregate{Variable: variable, Function: function, Distinct: distinct, Separator: ","}, Compared: vars(argument)}
	if argument != "" {
		a.Argument = algebra.Variable(argument)
	}
	return a
}

func TestGroup(t *testing.T) {
	// One group has more rows than a batch, and most have few.
	key := func(random *rand.Rand) value.ID {
		return []value.ID{value.Integer(2500), below(3000)(random), below(3000)(random)}[random.IntN(3)]
	}
	rows := randomRows(15_000, orUnbound(key), below(2000))
	everyWay(t, func(f *fixture) {
		for _, keys := range []algebra.Vars{vars("a"), nil} {
			groups := map[row][]value.ID{}
			for _, r := range rows {
				groups[r.only(keys)] = append(groups[r.only(keys)], r[1])
			}
			var want []row
			for r, members := range groups {
				var sum int64
				for _, member := range members {
					sum += member.Integer()
				}
				want = append(want, row{r[0], 0, value.Integer(int64(len(members))), value.Integer(int64(len(distinct(members)))), value.Integer(sum), slices.Max(members)})
			}
			plan := f.Group(f.values("ab", rows), keys, []Aggregate{
				aggregate(algebrav1.SetFunction_SET_FUNCTION_COUNT, "c", "", false), aggregate(algebrav1.SetFunction_SET_FUNCTION_COUNT, "d", "b", true),
				aggregate(algebrav1.SetFunction_SET_FUNCTION_SUM, "e", "b", false), aggregate(algebrav1.SetFunction_SET_FUNCTION_MAX, "f", "b", false),
			})
			f.expect(fmt.Sprint("by ", keys), plan, want)
			f.expectSpilled(plan)
		}
		count := []Aggregate{aggregate(algebrav1.SetFunction_SET_FUNCTION_COUNT, "b", "", false)}
		f.expect("no rows and no keys", f.Group(f.values("a", nil), nil, count), []row{{1: value.Integer(0)}})
		f.expect("no rows", f.Group(f.values("a", nil), vars("a"), count), nil)
	})
}

func TestGroupOfText(t *testing.T) {
	everyWay(t, func(f *fixture) {
		rows := randomRows(9000, below(1500), orUnbound(func(random *rand.Rand) value.ID { return f.idOf(rdf.String(fmt.Sprint("name ", random.IntN(2*nodes)))) }))
		groups := map[value.ID][]string{}
		for _, r := range rows {
			groups[r[0]] = append(groups[r[0]], string(f.termOf(r[1])))
		}
		got := f.rows(f.Group(f.values("ab", rows), vars("a"), []Aggregate{
			aggregate(algebrav1.SetFunction_SET_FUNCTION_GROUP_CONCAT, "c", "b", false), aggregate(algebrav1.SetFunction_SET_FUNCTION_MIN, "d", "b", false),
			aggregate(algebrav1.SetFunction_SET_FUNCTION_SAMPLE, "e", "b", false),
		}))
		if len(got) != len(groups) {
			t.Errorf("got %d groups, want %d", len(got), len(groups))
		}
		for _, r := range got {
			members, joined := slices.Sorted(slices.Values(groups[r[0]])), []string{}
			if r[2] != value.None {
				for part := range strings.SplitSeq(f.termOf(r[2]).Value(), ",") {
					joined = append(joined, string(rdf.String(part)))
				}
			}
			// An unbound member makes GROUP_CONCAT an error, and is the least.
			if slices.Sort(joined); members[0] == "" && len(joined) > 0 || members[0] != "" && !slices.Equal(joined, members) ||
				string(f.termOf(r[3])) != members[0] || !slices.Contains(members, string(f.termOf(r[4]))) {
				t.Fatalf("the group %q gave %q, %s and %s", members, joined, f.termOf(r[3]), f.termOf(r[4]))
			}
		}
	})
}

func TestLongValuesAreHeldOnlyForTheirBatch(t *testing.T) {
	f := newFixture(t, 1, 256<<10)
	f.Account = memory.NewProcess(0).Query(16 << 20)
	f.Env = expr.NewEnv(t.Context(), f.Account, 0)
	var long []value.ID
	for i := range 200 {
		long = append(long, f.idOf(rdf.String(strings.Repeat("x", 1000)+fmt.Sprint(i))))
	}
	rows := make([]row, 20_000)
	for i := range rows {
		rows[i] = row{value.Integer(int64(i)), long[i%len(long)]}
	}
	sum := []Aggregate{aggregate(algebrav1.SetFunction_SET_FUNCTION_SUM, "c", "b", false)}
	f.expect("a sum of strings", f.Group(f.values("ab", rows), vars("a"), sum), project(rows, vars("a")))
	f.expect("a sort", f.sort(f.values("ab", rows[:500]), false, NoLimit), rows[:500])
}

func TestComputedTermsGoToDiskAndStayApart(t *testing.T) {
	rows := randomRows(8000, below(3000))
	text := algebra.Call(algebrav1.Function_FUNCTION_CONCAT, algebra.Constant(rdf.String("name ")), algebra.Call(algebrav1.Function_FUNCTION_STR, algebra.Variable("a")))
	everyWay(t, func(f *fixture) {
		extend := func(identity terms.Identity) *Operator {
			return f.Extend(f.values("a", rows), vars("a"), "b", f.expression(text, vars("a")), identity)
		}
		got := f.rows(extend(terms.Transient))
		for _, r := range got {
			if term := f.termOf(r[1]); term != rdf.String(fmt.Sprint("name ", r[0].Integer())) {
				t.Fatalf("%d gave %s", r[0].Integer(), term)
			}
		}
		f.expectInOrder("transient", sorted(project(got, vars("a"))), sorted(rows))
		f.expect("interned", f.Project(f.Distinct(extend(terms.Interned)), vars("a")), distinct(rows))
		want := slices.Clone(rows)
		for i, r := range want {
			want[i][1] = f.idOf(rdf.String(fmt.Sprint("name ", r[0].Integer())))
		}
		f.expect("canonical", extend(terms.Canonical), want)
	})
}
