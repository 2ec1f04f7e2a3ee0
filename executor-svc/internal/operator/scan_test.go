package operator

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index/indextest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// eachPattern calls do for patterns of every kind of access, in every kind of dataset.
func eachPattern(do func(text string, in index.Graphs)) {
	for _, triple := range []string{"?a p ?b", "?a ?c ?b", "n0 p ?b", "?a p n1", "n0 ?c ?b", "?a ?c n1", "n0 ?c n1", "?a p ?a", "n0 p n1"} {
		for _, in := range []index.Graphs{defaultGraph(), {All: true}, graphs("g1"), graphs("g0", "g2"), {}} {
			do(triple, in)
		}
		do(triple+" ?d", index.Graphs{All: true})
		do(triple+" ?d", graphs("g0", "g2"))
		do(triple+" g1", index.Graphs{All: true})
		do(triple+" g1", graphs("g0"))
	}
}

func TestScan(t *testing.T) {
	everyWay(t, func(f *fixture) {
		eachPattern(func(text string, in index.Graphs) {
			p, all := pattern(text, in), matches(text, in)
			columns, what := p.variables(), fmt.Sprint(text, in)
			for _, by := range columns {
				f.expect(what+" by "+by, f.Scan(p, ScanOptions{Columns: columns, Sorted: by, LimitHint: by == "a"}), all)
			}
			for _, some := range []algebra.Vars{nil, columns[:min(1, len(columns))], columns[max(0, len(columns)-1):]} {
				want := project(all, some)
				f.expect(what+" counted", f.Scan(p, ScanOptions{Columns: some, Repeats: Counted}), want)
				f.expectInOrder(what+" once", distinct(sorted(f.rows(f.Scan(p, ScanOptions{Columns: some, Repeats: Ignored})))), distinct(sorted(want)))
			}
		})
	})
}

// countingReader counts the blocks that are read.
type countingReader struct {
	index.Reader
	read *atomic.Int64
}

type countingIndex struct {
	index.Sized
	read *atomic.Int64
}

func (r countingReader) Index(order index.Order) index.Index {
	return countingIndex{r.Reader.Index(order).(index.Sized), r.read}
}

func (i countingIndex) Blocks(ctx context.Context, numbers []int32, out []*index.Block) error {
	i.read.Add(int64(len(numbers)))
	return i.Sized.Blocks(ctx, numbers, out)
}

func TestAScanThatFoldsSkipsRunsOfBlocks(t *testing.T) {
	const quads, blockRows = 3000, 5
	for _, c := range []struct {
		graph   rdf.Term
		columns algebra.Vars
		rows    int
	}{{"", nil, 1}, {"", vars("c"), 3}, {iri("g"), nil, 1}, {iri("g"), vars("d"), 1}} {
		var stored []rdf.Quad
		for n := range quads {
			stored = append(stored, rdf.Quad{Subject: iri("n", n), Predicate: iri("p", n%3), Object: integer(n), Graph: c.graph})
		}
		p := pattern("?a ?c ?b", defaultGraph())
		if c.graph != "" {
			p = pattern("?a ?c ?b ?d", index.Graphs{All: true})
		}
		for _, repeats := range []Repeats{Counted, Ignored} {
			f, read := newFixture(t, 2, tight), new(atomic.Int64)
			f.Reader = countingReader{indextest.New(stored, blockRows), read}
			got := f.rows(f.Scan(p, ScanOptions{Columns: c.columns, Repeats: repeats}))
			counts := map[row]int{}
			for _, r := range got {
				counts[r]++
			}
			if len(counts) != c.rows || repeats == Counted && (len(got) != quads || counts[got[0]] != quads/c.rows) {
				t.Errorf("%v, %v: got %v", c, repeats, counts)
			}
			if read.Load() > quads/blockRows/4 {
				t.Errorf("%v, %v: %d of %d blocks were read", c, repeats, read.Load(), quads/blockRows)
			}
		}
	}
}

func TestScanOfRangesReadsOnlyThose(t *testing.T) {
	ranges := []value.Range{{Low: value.Integer(3), High: value.Integer(3)}, {Low: value.Integer(4), High: value.Integer(20)}, {Low: value.Integer(48), High: value.Max}}
	everyWay(t, func(f *fixture) {
		for _, in := range []index.Graphs{defaultGraph(), {All: true}} {
			p := pattern("?a v ?b", in)
			p.Objects = ranges
			f.expect(fmt.Sprint(in), f.Scan(p, ScanOptions{Columns: vars("ab"), Sorted: "b"}), slices.DeleteFunc(matches("?a v ?b", in), func(r row) bool {
				return !slices.ContainsFunc(ranges, func(x value.Range) bool { return x.Low <= r[1] && r[1] <= x.High })
			}))
		}
	})
}

func TestCountOfAShortStretchIsExact(t *testing.T) {
	reader, _ := data()
	for n := 2; n < nodes; n += 37 {
		text := fmt.Sprint("n", n, " p ?b")
		got, err := pattern(text, defaultGraph()).Count(t.Context(), reader)
		if want := len(matches(text, defaultGraph())) + len(matches(text+" ?c", index.Graphs{All: true})); err != nil || int(got) != want {
			t.Errorf("%s: got %v, %v, want %d", text, got, err, want)
		}
	}
}
