package workload

import (
	"slices"
	"strings"
	"testing"
)

func TestDataIsRepeatableAndNearItsSize(t *testing.T) {
	for _, kind := range Kinds() {
		write := func(seed uint64) ([]string, uint64) {
			var text strings.Builder
			count, err := Recipe{kind, 100_000, seed}.Write(t.Context(), &text)
			if err != nil {
				t.Fatal(err)
			}
			return slices.Compact(slices.Sorted(strings.Lines(text.String()))), count
		}
		triples, count := write(1)
		if len(triples) != int(count) || count < 90_000 || count > 110_000 {
			t.Errorf("%s: counted %d triples and wrote %d distinct ones, want about 100,000", kind, count, len(triples))
		}
		same, _ := write(1)
		other, _ := write(2)
		if !slices.Equal(triples, same) || slices.Equal(triples[:1000], other[:1000]) {
			t.Errorf("%s: the seed does not decide the data", kind)
		}
	}
}

// This is why a query within one district has the same answer at every size.
func TestMoreWildlifeOnlyAddsDistricts(t *testing.T) {
	write := func(triples uint64) string {
		var text strings.Builder
		if _, err := (Recipe{"wildlife", triples, 1}).Write(t.Context(), &text); err != nil {
			t.Fatal(err)
		}
		data, _, _ := strings.Cut(text.String(), "<"+namespace+"dataset>")
		return data
	}
	small := write(MinTriples)
	if more, ok := strings.CutPrefix(write(5*MinTriples), small); !ok || more == "" || strings.Contains(more, "\n<"+namespace+"site0_") {
		t.Error("the larger data is not the smaller with further districts")
	}
}
