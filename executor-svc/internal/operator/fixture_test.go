package operator

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index/indextest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// row has an id for each of the variables from a to f. The twins of the operators work on one at a time.
type row [6]value.ID

func vars(letters string) algebra.Vars { return strings.Split(letters, "") }

func (r row) only(columns algebra.Vars) (out row) {
	for _, name := range columns {
		out[name[0]-'a'] = r[name[0]-'a']
	}
	return out
}

func project(rows []row, columns algebra.Vars) (out []row) {
	for _, r := range rows {
		out = append(out, r.only(columns))
	}
	return out
}

func distinct[T comparable](items []T) (out []T) {
	seen := map[T]bool{}
	for _, item := range items {
		if !seen[item] {
			seen[item], out = true, append(out, item)
		}
	}
	return out
}

func iri(name ...any) rdf.Term { return rdf.IRI("urn:" + fmt.Sprint(name...)) }

func integer(n int) rdf.Term { return rdf.Typed(fmt.Sprint(n), rdf.XSDInteger) }

const nodes = 400

// data is in blocks of 7 keys. :p and :q link nodes, of which n0 and n1 are hubs, :v has numbers and :name strings. Many
// triples are in several graphs.
var data = sync.OnceValues(func() (*indextest.Reader, []index.Quad) {
	random := rand.New(rand.NewPCG(1, 1))
	var quads []rdf.Quad
	add := func(subject int, predicate string, object rdf.Term) {
		for _, graph := range []rdf.Term{"", iri("g0"), iri("g1"), iri("g2")} {
			if graph == "" && random.IntN(5) > 0 || random.IntN(4) == 0 {
				quads = append(quads, rdf.Quad{Subject: iri("n", subject), Predicate: iri(predicate), Object: object, Graph: graph})
			}
		}
	}
	for n := range nodes {
		add(0, "p", iri("n", n))
		add(n, "p", iri("n", 1))
		add(n, "q", iri("n", random.IntN(nodes)))
		add(n, "name", rdf.String(fmt.Sprint("name ", random.IntN(nodes))))
		for range 3 {
			add(n, "p", iri("n", (n+random.IntN(9))%nodes))
			add(n, "v", integer(random.IntN(50)))
		}
	}
	reader := indextest.New(quads, 7)
	var ids []index.Quad
	for _, q := range quads {
		ids = append(ids, index.Quad{reader.ID(q.Subject), reader.ID(q.Predicate), reader.ID(q.Object), reader.ID(q.Graph)})
	}
	return reader, distinct(ids)
})

func id(name ...any) value.ID {
	reader, _ := data()
	return reader.ID(iri(name...))
}

// The datasets that a pattern without a graph may see.
func defaultGraph() index.Graphs { return index.Graphs{IDs: []value.ID{value.None}} }

func graphs(names ...string) (out index.Graphs) {
	for _, name := range names {
		out.IDs = append(out.IDs, id(name))
	}
	slices.Sort(out.IDs)
	return out
}

// pattern reads one such as "?a p ?b", which may have a graph as a fourth word.
func pattern(text string, in index.Graphs) *Pattern {
	p, words := &Pattern{Text: func() string { return text }}, strings.Fields(text)
	for place, word := range words {
		if name, ok := strings.CutPrefix(word, "?"); ok {
			p.Variables[place] = name
		} else {
			p.Constants[place] = id(word)
		}
	}
	p.In(in, len(words) == 4)
	return p
}

// matches is the twin of a Scan.
func matches(text string, in index.Graphs) (out []row) {
	_, quads := data()
	words := strings.Fields(text)
	var constants index.Quad
	for place, word := range words {
		constants[place] = id(word)
	}
	for _, q := range quads {
		var r row
		ok := (in.All || slices.Contains(in.IDs, q[index.Graph])) && (len(words) == 3 || q[index.Graph] != value.None)
		for place, word := range words {
			want := constants[place]
			if word[0] == '?' {
				if r[word[1]-'a'] == value.None {
					r[word[1]-'a'] = q[place]
				}
				want = r[word[1]-'a']
			}
			ok = ok && q[place] == want
		}
		if ok {
			out = append(out, r)
		}
	}
	return distinct(out)
}

// A tight budget makes batches of a few rows, and has operators spill.
const tight, roomy = 16 << 10, 64 << 20

type fixture struct {
	*Query
	t *testing.T
}

func newFixture(t *testing.T, workers int, budget int64) *fixture {
	reader, _ := data()
	account := memory.NewProcess(0).Query(0)
	f := &fixture{t: t, Query: &Query{
		Ctx: t.Context(), Reader: reader, Account: account, Env: expr.NewEnv(t.Context(), account, 0), Budget: budget, TempDir: t.TempDir(),
		Vocabulary: terms.New(t.Context(), reader, nil, budget, t.TempDir()), Cores: &Cores{Count: workers}, Workers: workers,
		// A query that has only just begun gets no helpers.
		started: time.Now().Add(-time.Second),
	}}
	t.Cleanup(f.Vocabulary.Close)
	return f
}

// everyWay runs a test with one worker and with several, and with a tight budget and a roomy one.
func everyWay(t *testing.T, test func(*fixture)) {
	for _, workers := range []int{1, 4} {
		for _, budget := range []int64{tight, roomy} {
			t.Run(fmt.Sprintf("%d workers in %d bytes", workers, budget), func(t *testing.T) { test(newFixture(t, workers, budget)) })
		}
	}
}

// try returns a plan's rows, each as often as its weight says, and checks that the run has given back all that it took.
func (f *fixture) try(plan *Operator) (rows []row, err error) {
	f.t.Helper()
	var mutex sync.Mutex
	err = f.Run(plan, func(_ *Worker, b *vector.Batch) error {
		runtime.Gosched()
		mutex.Lock()
		defer mutex.Unlock()
		for i, weight := range b.Column(plan.Columns.Index(expr.WeightColumn)) {
			var r row
			for c, name := range plan.Columns {
				if name != expr.WeightColumn {
					r[name[0]-'a'] = b.Columns[c][i]
				}
			}
			for range weight + 1 {
				rows = append(rows, r)
			}
		}
		return nil
	})
	if bytes, cores := f.Account.Used(), f.Cores.busy.Load(); bytes != 0 || cores != 0 {
		f.t.Errorf("%s still holds %d bytes and %d cores", plan.Name, bytes, cores)
	}
	return rows, err
}

func (f *fixture) rows(plan *Operator) []row {
	f.t.Helper()
	rows, err := f.try(plan)
	if err != nil {
		f.t.Fatal(err)
	}
	return rows
}

func (f *fixture) expectInOrder(what string, got, want []row) {
	f.t.Helper()
	if slices.Equal(got, want) {
		return
	}
	at := 0
	for at < min(len(got), len(want)) && got[at] == want[at] {
		at++
	}
	f.t.Errorf("%s: got %d rows, want %d; row %d is %x, want %x", what, len(got), len(want), at, got[at:min(len(got), at+1)], want[at:min(len(want), at+1)])
}

func sorted(rows []row) []row {
	return slices.SortedFunc(slices.Values(rows), func(a, b row) int { return slices.Compare(a[:], b[:]) })
}

// expect compares a plan's rows with some, in any order.
func (f *fixture) expect(what string, plan *Operator, want []row) {
	f.t.Helper()
	f.expectInOrder(what, sorted(f.rows(plan)), sorted(want))
}

// expectSpilled checks that an operator has spilled just if the budget is tight.
func (f *fixture) expectSpilled(o *Operator) {
	f.t.Helper()
	if spilled := o.spilled.Load(); spilled != (f.Budget == tight) {
		f.t.Errorf("%s has spilled: %v", o.Name, spilled)
	}
}

func tableOf(letters string, rows []row) *Table {
	t := NewTable(vars(letters), nil)
	for _, r := range rows {
		for c, name := range t.Variables {
			t.Columns[c] = append(t.Columns[c], r[name[0]-'a'])
		}
	}
	t.Len = len(rows)
	return t
}

func (f *fixture) values(letters string, rows []row) *Operator {
	return f.Values(tableOf(letters, rows), vars(letters))
}

func (f *fixture) scanOf(text string) *Operator {
	p := pattern(text, defaultGraph())
	return f.Scan(p, ScanOptions{Columns: p.variables()})
}

func (f *fixture) join(kind JoinKind, left *Operator, right Side) *Operator {
	need := left.Columns.With(right.Columns...)
	return f.Join(kind, left, f.Pairing(left.Columns, right, need, PairingOptions{}), need, Kept)
}

func (f *fixture) expression(e *algebrav1.Expression, columns algebra.Vars) *Expression {
	return f.Expression(e, columns, nil)
}

func (f *fixture) idOf(term rdf.Term) value.ID {
	f.t.Helper()
	ids := make([]value.ID, 1)
	if err := f.Vocabulary.IDs([]rdf.Term{term}, terms.Canonical, ids); err != nil {
		f.t.Fatal(err)
	}
	return ids[0]
}

func (f *fixture) termOf(id value.ID) rdf.Term {
	f.t.Helper()
	found, err := f.Vocabulary.AllTerms([]value.ID{id}, nil)
	if err != nil {
		f.t.Fatal(err)
	}
	return found[0]
}

// randomRows returns so many rows, with a column from each function.
func randomRows(n int, columns ...func(*rand.Rand) value.ID) []row {
	random, rows := rand.New(rand.NewPCG(uint64(n), 2)), make([]row, n)
	for i := range rows {
		for c, column := range columns {
			rows[i][c] = column(random)
		}
	}
	return rows
}

func anyNode(random *rand.Rand) value.ID { return id("n", random.IntN(nodes)) }

func below(n int) func(*rand.Rand) value.ID {
	return func(random *rand.Rand) value.ID { return value.Integer(int64(random.IntN(n))) }
}

func orUnbound(column func(*rand.Rand) value.ID) func(*rand.Rand) value.ID {
	return func(random *rand.Rand) value.ID {
		if random.IntN(20) == 0 {
			return value.None
		}
		return column(random)
	}
}
