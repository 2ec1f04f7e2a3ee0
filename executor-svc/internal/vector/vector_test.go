package vector

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// eachBatch calls do for batches of several sizes and widths, whose ids are dense, sparse, or of both signs. It also
// gives a batch of the same kind to look up.
func eachBatch(t *testing.T, do func(t *testing.T, b, probes *Batch)) {
	random := rand.New(rand.NewPCG(1, 1))
	for name, spread := range map[string]func(value.ID) value.ID{
		"dense":  func(n value.ID) value.ID { return 1<<40 + n },
		"sparse": func(n value.ID) value.ID { return n << 32 },
		"local":  func(n value.ID) value.ID { return n | n<<63 | n&2<<61 },
	} {
		for _, rows := range []int{1, 63, 500, 2*MaxRows + 1} {
			for _, c := range [][2]int{{1, rows/3 + 1}, {1, 100 * rows}, {2, 40}, {3, 9}} {
				draw := func() *Batch {
					b := &Batch{Columns: make([][]value.ID, c[0]), Len: rows}
					for i := range b.Len * c[0] {
						b.Columns[i%c[0]] = append(b.Columns[i%c[0]], spread(value.ID(random.IntN(c[1]))))
					}
					return b
				}
				t.Run(fmt.Sprint(name, rows, c), func(t *testing.T) { do(t, draw(), draw()) })
			}
		}
	}
}

func rowsOf(b *Batch) [][3]value.ID {
	rows := make([][3]value.ID, b.Len)
	for c, column := range b.Columns {
		for i, id := range column {
			rows[i][c] = id
		}
	}
	return rows
}

func inOrder(b *Batch) *Batch {
	var out Batch
	out.Gather(b, new(Sorter).Order(b, nil))
	return &out
}

func TestOrderAndChanges(t *testing.T) {
	eachBatch(t, func(t *testing.T, b, _ *Batch) {
		want := slices.SortedFunc(slices.Values(rowsOf(b)), func(x, y [3]value.ID) int { return slices.Compare(x[:], y[:]) })
		sorted := inOrder(b)
		if !slices.Equal(rowsOf(sorted), want) || !sorted.Sorted() || b.Sorted() != slices.Equal(rowsOf(b), want) {
			t.Error("the order is wrong")
		}
		var firsts Batch
		if firsts.Gather(sorted, sorted.Changes(nil)); !slices.Equal(rowsOf(&firsts), slices.Compact(want)) {
			t.Error("the changes are wrong")
		}
	})
}

func TestKeysNumberRowsInOrderOfFirstSight(t *testing.T) {
	var keys Keys
	eachBatch(t, func(t *testing.T, b, probes *Batch) {
		keys.Reset(len(b.Columns))
		numbers := map[[3]value.ID]int32{}
		for part, start := new(Batch), 0; start < b.Len; start += 100 {
			part.Slice(b, start, min(b.Len, start+100))
			got := keys.Add(part, nil)
			for i, row := range rowsOf(part) {
				if numbers[row] == 0 {
					numbers[row] = int32(len(numbers) + 1)
				}
				if got[i] != numbers[row]-1 {
					t.Fatalf("added %x as %d, want %d", row, got[i], numbers[row]-1)
				}
			}
		}
		got := keys.Find(probes, nil)
		for i, row := range rowsOf(probes) {
			if got[i] != numbers[row]-1 {
				t.Fatalf("found %x as %d, want %d", row, got[i], numbers[row]-1)
			}
		}
	})
}

func TestJoinTableKeepsEachKeysRowsInOrder(t *testing.T) {
	eachBatch(t, func(t *testing.T, b, probes *Batch) {
		probes.Append(b)
		unique := NewKeys(len(b.Columns))
		unique.Add(b, nil)
		for _, keys := range []*Batch{b, inOrder(b), &unique.Batch, inOrder(&unique.Batch), {Columns: make([][]value.ID, len(b.Columns))}} {
			places, want := &Batch{Columns: make([][]value.ID, 1), Len: keys.Len}, map[[3]value.ID][]value.ID{}
			for i, row := range rowsOf(keys) {
				places.Columns[0], want[row] = append(places.Columns[0], value.ID(i)), append(want[row], value.ID(i))
			}
			var m Matches
			NewJoinTable(keys, places).Find(probes, &m)
			for i, row := range rowsOf(probes) {
				if got := m.Columns[0][m.Start[i]:m.End[i]]; !slices.Equal(got, want[row]) {
					t.Fatalf("%x matches %d, want %d", row, got, want[row])
				}
			}
		}
	})
}

func TestSearches(t *testing.T) {
	column := []value.ID{-4, 1, 1, 1, 2, 5, 5, 8, 8, 8, 8, 8, 8, 9}
	for low := range column {
		for high := low; high <= len(column); high++ {
			for id := value.ID(-5); id < 11; id++ {
				first, _ := slices.BinarySearch(column[low:high], id)
				next, _ := slices.BinarySearch(column[low:high], id+1)
				if start, end := EqualRange(column, low, high, id); start != low+first || end != low+next || Gallop(column, low, high, id) != start {
					t.Fatalf("%d in %d is from %d to %d", id, column[low:high], start-low, end-low)
				}
			}
		}
	}
}
