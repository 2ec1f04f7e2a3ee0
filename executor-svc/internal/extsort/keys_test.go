package extsort

import (
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
)

func drain(c *Cursor[Key]) (keys []Key) {
	for ; c.Valid(); c.Next() {
		keys = append(keys, *c.Record())
	}
	return keys
}

func compareKeys(a, b Key) int { return slices.Compare(a[:], b[:]) }

func TestKeySorterAgreesWithSortingInMemory(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		limit := 8 + random.IntN(1<<random.IntN(17))
		sorter := NewKeySorter(t.TempDir(), limit*keySize)
		var shifts [4]int
		for i := range shifts {
			shifts[i] = []int{0, 40, 54, 61, 63}[random.IntN(5)]
		}
		want := make([]Key, random.IntN(1<<random.IntN(15)))
		for i := range want {
			for word, shift := range shifts {
				want[i][word] = random.Int64() >> shift
			}
			if err := sorter.Add(want[i]); err != nil || len(sorter.keys) > limit {
				t.Fatalf("holds %d keys with a limit of %d: %v", len(sorter.keys), limit, err)
			}
		}
		slices.SortFunc(want, compareKeys)
		for pass := range 2 {
			cursor := sorter.Sorted()
			if got := drain(cursor); !slices.Equal(got, want) || cursor.Err() != nil {
				t.Fatalf("pass %d: %d keys in runs of %d are wrong (error: %v)", pass, len(want), limit, cursor.Err())
			}
		}
		sorter.Close()
	}
}

func TestAShortFileIsAnError(t *testing.T) {
	sorter := NewKeySorter(t.TempDir(), 100*keySize)
	defer sorter.Close()
	for i := range int64(300) {
		if err := sorter.Add(Key{i}); err != nil {
			t.Fatal(err)
		}
	}
	spool := sorter.runs.list[1].spool
	if err := spool.file.Truncate(spool.size - 4); err != nil {
		t.Fatal(err)
	}
	cursor := sorter.Sorted()
	if got := drain(cursor); cursor.Err() == nil || errors.Is(cursor.Err(), io.EOF) {
		t.Errorf("read %d of 300 keys with the error %v", len(got), cursor.Err())
	}
}
