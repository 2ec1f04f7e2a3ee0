package write

import (
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

func TestAJournalFindsWhatWentToItsFile(t *testing.T) {
	j := &journal{dir: t.TempDir()}
	defer j.close()
	keyOf := func(i int) index.Key { return index.Key{value.ID(1 + i/7), value.ID(i % 7), value.ID(i%2) << 62, 0} }
	const count = 400_000
	for i := 1; i < count; i += 2 {
		if err := j.add([]block.Change{{Key: keyOf(i), Remove: i%3 == 0}, {Key: keyOf(i + 1)}}[:1+i/2%2]); err != nil {
			t.Fatal(err)
		}
	}
	if j.file == nil {
		t.Fatal("it has no file")
	}
	for i := 0; i < count+100; i += 37 {
		want := i > 0 && i <= count && i%4 != 2
		if remove, found, err := j.find(keyOf(i)); err != nil || found != want || found && remove != (i%6 == 3) {
			t.Fatalf("change %d: remove %v, found %v, %v", i, remove, found, err)
		}
	}
}
