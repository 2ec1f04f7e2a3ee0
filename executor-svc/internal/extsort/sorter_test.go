package extsort

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestSorts(t *testing.T) {
	for _, c := range []struct {
		name            string
		records, budget int
		spills          bool
	}{
		{"nothing", 0, 0, false},
		{"in memory", 5000, 1 << 22, false},
		{"a few runs", 5000, 1 << 16, true},
		{"more runs left than one merge takes", fanIn*fanIn - 1, 0, true},
		{"three levels", fanIn*fanIn + 100, 0, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			r, dir := rand.New(rand.NewPCG(1, 2)), t.TempDir()
			s := NewSorter(dir, c.budget)
			defer s.Close()
			var want [][]byte
			buffer := make([]byte, 3*writeBuffer)
			for i := range c.records {
				record := buffer[:r.IntN(14)]
				for j := range record {
					record[j] = byte(r.IntN(2) * 255)
				}
				if i%1000 == 7 {
					record = buffer
				} else if i%2 == 0 {
					record = append(make([]byte, []int{0, 6, 40, maxRadixDepth}[r.IntN(4)]), record...)
				}
				want = append(want, bytes.Clone(record))
				if err := s.Add(record); err != nil || len(s.runs.list) > 2*fanIn {
					t.Fatalf("%d runs: %v", len(s.runs.list), err)
				}
			}
			if names, _ := os.ReadDir(dir); len(names) > 0 || (len(s.runs.list) > 0) != c.spills {
				t.Errorf("%d runs and %d named files", len(s.runs.list), len(names))
			}
			var got [][]byte
			for record, err := range s.Sorted() {
				if err != nil {
					t.Fatal(err)
				}
				got = append(got, bytes.Clone(record))
			}
			if slices.SortFunc(want, bytes.Compare); !slices.EqualFunc(got, want, bytes.Equal) {
				t.Errorf("got %d records that are not the %d in order", len(got), len(want))
			}
		})
	}
}

func TestFailureNeverLooksLikeTheEnd(t *testing.T) {
	fill := func(s *Sorter) (err error) {
		for range 3 {
			err = s.Add([]byte("record"))
		}
		return err
	}
	unwritable := NewSorter(filepath.Join(t.TempDir(), "absent"), 0)
	if fill(unwritable) == nil {
		t.Error("Add needs no directory")
	}
	cut := NewSorter(t.TempDir(), 0)
	if err := fill(cut); err != nil {
		t.Fatal(err)
	}
	if err := cut.runs.list[0].spool.file.Truncate(0); err != nil {
		t.Fatal(err)
	}
	for _, s := range []*Sorter{unwritable, cut} {
		var last error
		for _, err := range s.Sorted() {
			last = err
		}
		if s.Close(); last == nil {
			t.Error("records were lost without an error")
		}
	}
}

func TestFewerRunsOfHugeRecordsAreMergedAtOnce(t *testing.T) {
	s := NewSorter(t.TempDir(), 0)
	defer s.Close()
	want := [][]byte{make([]byte, mergeMemory/5), {1}, {2}, {3}, {4}, {5}, {6}, {7}, {8}, {9}, {10}}
	for _, record := range slices.Backward(want) {
		if err := s.Add(record); err != nil {
			t.Fatal(err)
		}
	}
	for record, err := range s.Sorted() {
		if err != nil || !bytes.Equal(record, want[0]) || len(s.runs.list) > 4 {
			t.Fatalf("got %.1v from %d runs: %v", record[:1], len(s.runs.list), err)
		}
		want = want[1:]
	}
	if len(want) > 0 {
		t.Errorf("%d records are missing", len(want))
	}
}
