package feed

import (
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
)

func TestTrimKeepsTheLatestEntries(t *testing.T) {
	at := func(number int) log.Position { return log.Position{Number: int64(number), Nonce: int64(-number)} }
	for _, excess := range []int{0, 1, maxRecent, 3 * maxRecent} {
		n := &news{start: at(1), head: at(1 + excess + maxRecent)}
		for i := range excess + maxRecent {
			n.append(&log.Entry{Position: at(2 + i)})
		}
		n.trim()
		if entries, known := n.after(at(1 + excess)); !known || len(entries) != maxRecent || entries[0].Position != at(2+excess) {
			t.Errorf("with %d too many, %d entries are left after %+v", excess, len(n.recent), n.start)
		}
	}
}
