package table

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rosie-sparql/rosie/services/algebra"
)

func randomTable(random *rand.Rand, width, rows int, span int64) *Table {
	t := New(algebra.Vars{"a", "b", "c"}[:width])
	t.Len = rows
	for c := range t.Cols {
		for range rows {
			t.Cols[c] = append(t.Cols[c], random.Int64N(span)-span/3)
		}
	}
	return t
}

func tuple(t *Table, row int) (key [3]int64) {
	for c, col := range t.Cols {
		key[c] = col[row]
	}
	return key
}

func TestIndexFindsJustTheEqualRows(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for width := range 4 {
		for _, span := range []int64{4, 300, 100_000, 1 << 60} {
			indexed := randomTable(random, width, 2000, span)
			want := map[[3]int64][]int32{}
			for row := range indexed.Len {
				want[tuple(indexed, row)] = append(want[tuple(indexed, row)], int32(row))
			}
			index := NewIndex(indexed, indexed.Vars)
			sought := Concat(indexed.Vars, []*Table{indexed.Slice(0, 50), randomTable(random, width, 500, 2*span)})
			for row, number := range index.Find(sought) {
				var got []int32
				if number >= 0 {
					got = index.Rows(number)
				}
				if !slices.Equal(got, want[tuple(sought, row)]) {
					t.Fatalf("%v is in the rows %v, but the index says %v", tuple(sought, row), want[tuple(sought, row)], got)
				}
			}
			if got := indexed.Distinct(indexed.Vars).Len; got != len(want) {
				t.Errorf("%d distinct rows, want %d", got, len(want))
			}
		}
	}
}

func TestSortedSet(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, span := range []int64{1, 64, 5000, 1 << 60} {
		ids := randomTable(random, 1, 1000, span).Cols[0]
		if got, want := SortedSet(ids), slices.Compact(slices.Sorted(slices.Values(ids))); !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestPartition(t *testing.T) {
	whole := randomTable(rand.New(rand.NewPCG(1, 1)), 3, 500, 3)
	parts, rows := whole.Partition(algebra.Vars{"a", "b", "absent"}), 0
	for _, part := range parts {
		for i, row := range part.Rows {
			ids := tuple(part.Table, i)
			if rows++; ids != tuple(whole, int(row)) || part.Bound.Has("a") != (ids[0] != 0) || part.Bound.Has("b") != (ids[1] != 0) {
				t.Fatalf("row %d is %v in the part that binds %v", row, ids, part.Bound)
			}
		}
	}
	if len(parts) != 4 || rows != whole.Len {
		t.Errorf("%d parts have %d rows, want 4 with %d", len(parts), rows, whole.Len)
	}
}

func TestSetsKeepTheirIDs(t *testing.T) {
	for _, step := range []int64{1, 7, 100_003} {
		var members, all []int64
		for i := range int64(3000) {
			if all = append(all, 5+i*step); i%30 == 0 {
				members = append(members, all[i])
			}
		}
		kept := func(set *Set) []int64 { return Of("id", all).Among("id", set, algebra.Vars{"id"}).Cols[0] }
		if set := NewSet(members); (set == nil) != (step > 7) || set != nil && !slices.Equal(kept(set), members) {
			t.Errorf("with a step of %d the set is not exact", step)
		}
		got := kept(NewSuperset(members))
		if len(got) > 2*len(members) || slices.ContainsFunc(members, func(id int64) bool { return !slices.Contains(got, id) }) {
			t.Errorf("with a step of %d the superset of %v is %v", step, members, got)
		}
	}
}
