package engine

import (
	"math/rand/v2"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
)

// A key that two stretches cover would double its matches, and one that none covers would lose them.
func TestChosenKeysCoverEachIDOnce(t *testing.T) {
	random, mixed := rand.New(rand.NewPCG(1, 1)), 0
	for range 300 {
		var ids []int64
		for range 1 + random.IntN(400) {
			start := 1 + random.Int64N(1<<random.IntN(24))
			for i := range 1 + random.Int64N(1<<random.IntN(5)) {
				ids = append(ids, start+i)
			}
		}
		ids = table.SortedSet(ids)
		distinct := float64(1 + random.IntN(1<<23))
		keys, _ := chooseKeys(ids, distinct*float64(1+random.IntN(5)), distinct, true)
		covered := map[int64]int{}
		for _, id := range keys.Single {
			covered[id]++
		}
		for i, low := range keys.Low {
			for _, id := range ids {
				if low <= id && id <= keys.High[i] {
					covered[id]++
				}
			}
		}
		for _, id := range ids {
			if covered[id] != 1 {
				t.Fatalf("the id %d is covered %d times", id, covered[id])
			}
		}
		if len(keys.Single) > 0 && len(keys.Low) > 0 {
			mixed++
		}
	}
	if mixed == 0 {
		t.Error("no case had both single keys and stretches")
	}
}
