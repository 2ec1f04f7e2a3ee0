package bulk

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
)

func drain(c *Cursor) (records []Record) {
	for ; c.Valid(); c.Next() {
		records = append(records, c.Record())
	}
	return records
}

func TestSorterAgreesWithSortingInMemory(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		limit := 1 + random.IntN(1<<random.IntN(13))
		sorter := NewSorter(t.TempDir(), limit)
		var shifts [4]int
		for i := range shifts {
			shifts[i] = []int{0, 40, 54, 62, 64}[random.IntN(5)]
		}
		want := make([]Record, random.IntN(1<<random.IntN(14)))
		for i := range want {
			for word, shift := range shifts {
				want[i][word] = random.Uint64() >> shift
			}
			if err := sorter.Add(want[i]); err != nil {
				t.Fatal(err)
			}
		}
		if len(sorter.records) > limit {
			t.Fatalf("holds %d records, over the limit of %d", len(sorter.records), limit)
		}
		slices.SortFunc(want, func(a, b Record) int { return slices.Compare(a[:], b[:]) })
		for pass := range 2 {
			cursor := sorter.Sorted()
			if got := drain(cursor); !slices.Equal(got, want) || cursor.Err() != nil {
				t.Fatalf("pass %d over %d records in runs of %d is wrong (error: %v)", pass, len(want), limit, cursor.Err())
			}
		}
		sorter.Close()
	}
}

func TestAShortFileIsAnError(t *testing.T) {
	sorter := NewSorter(t.TempDir(), 100)
	defer sorter.Close()
	for i := range uint64(300) {
		if err := sorter.Add(Record{i}); err != nil {
			t.Fatal(err)
		}
	}
	drain(sorter.Sorted())
	if err := sorter.file.file.Truncate(sorter.file.size - 4); err != nil {
		t.Fatal(err)
	}
	cursor := sorter.Sorted()
	if got := drain(cursor); cursor.Err() == nil || errors.Is(cursor.Err(), io.EOF) {
		t.Errorf("read %d of 300 records with the error %v", len(got), cursor.Err())
	}
}

func TestFileGivesBackItsItemsAndHasNoName(t *testing.T) {
	dir := t.TempDir()
	file, err := NewFile(dir)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	want := [][]byte{[]byte("a"), {}, bytes.Repeat([]byte{0, 1}, 1<<20), []byte("z")}
	for _, item := range want {
		if err := file.Append(item); err != nil {
			t.Fatal(err)
		}
	}
	items, err := file.Items()
	if err != nil {
		t.Fatal(err)
	}
	for i := range want {
		if got, err := items.Next(); err != nil || !bytes.Equal(got, want[i]) {
			t.Fatalf("item %d has %d bytes, want %d (error: %v)", i, len(got), len(want[i]), err)
		}
	}
	if _, err := items.Next(); !errors.Is(err, io.EOF) {
		t.Errorf("after the last item: %v", err)
	}
	if names, err := os.ReadDir(dir); len(names) != 0 || err != nil {
		t.Errorf("the directory holds %v (error: %v)", names, err)
	}
}
