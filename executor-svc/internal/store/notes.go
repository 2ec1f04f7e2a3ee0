package store

import (
	"slices"
	"strconv"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
)

// A snapshot reads so many notes on a predicate, of so many quads each and in all. With more it leaves the blocks alone.
const (
	maxNotes        = 2000
	maxQuadsInNote  = 500
	maxQuadsInNotes = 20_000
)

var notesSQL = `SELECT CASE WHEN changed <= ` + strconv.Itoa(maxQuadsInNote) + ` THEN subjects || objects END ` +
	`FROM rosie.change WHERE p = $1::bigint LIMIT ` + strconv.Itoa(maxNotes)

// notes is where a predicate's quads were written since its blocks were packed, as of one snapshot.
type notes struct {
	// anywhere is whether that is not known.
	anywhere bool
	count    int
	// places is by subject, and then by object.
	places [2][]block.Place
	sorted bool
}

// notesOn returns the notes on a predicate. The first time it only queues their statement, whose rows are for take.
func (s *Snapshot) notesOn(predicate int64) *notes {
	if s.notes == nil {
		s.notes = map[int64]*notes{}
	}
	if s.notes[predicate] == nil {
		s.notes[predicate] = new(notes)
		s.queue(notesSQL, predicate)
	}
	return s.notes[predicate]
}

// take takes an array of some subjects and then their objects.
func (n *notes) take(array []byte) {
	n.count++
	if n.anywhere = n.anywhere || array == nil || n.count == maxNotes || len(n.places[0]) > maxQuadsInNotes; n.anywhere {
		n.places = [2][]block.Place{}
		return
	}
	ids := pg.DecodeInt64s(array)
	for i, object := range ids[len(ids)/2:] {
		n.places[0] = append(n.places[0], block.Place{Key: ids[i], Other: object})
		n.places[1] = append(n.places[1], block.Place{Key: object, Other: ids[i]})
	}
}

// touch reports whether a write may have fallen in a span. All the notes must have been taken.
func (n *notes) touch(span block.Span, byObject bool) bool {
	if !n.sorted {
		slices.SortFunc(n.places[0], block.Place.Compare)
		slices.SortFunc(n.places[1], block.Place.Compare)
		n.sorted = true
	}
	places := n.places[0]
	if byObject {
		places = n.places[1]
	}
	at, _ := slices.BinarySearchFunc(places, span.Low, block.Place.Compare)
	return n.anywhere || at < len(places) && places[at].Compare(span.High) <= 0
}
