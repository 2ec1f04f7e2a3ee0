package log

import (
	"encoding/binary"
	"errors"
	"sync/atomic"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Entry is what a commit changed. It does not change once it is committed.
type Entry struct {
	Position
	// Bulk is whether the commit changed more than the entry lists.
	Bulk           bool
	Removed, Added []index.Quad
	// Terms are new in the dictionary, and Dropped can no longer be found there. Those have no text.
	Terms, Dropped []Term
}

// Term is a term of the dictionary.
type Term struct {
	ID, Hash value.ID
	Text     rdf.Term
}

// Weight tells how much there is to merge, in quads or their worth of memory.
func (e *Entry) Weight() int {
	weight := len(e.Removed) + len(e.Added) + len(e.Dropped)
	for _, term := range e.Terms {
		weight += len(term.Text) / 256
	}
	return weight
}

// AppendChanges appends what the entry does to an order.
func (e *Entry) AppendChanges(changes []block.Change, order index.Order) []block.Change {
	if order == index.Orders {
		for i, terms := range [...][]Term{e.Dropped, e.Terms} {
			for _, term := range terms {
				changes = append(changes, block.Change{Key: index.Key{term.Hash, term.ID}, Remove: i == 0})
			}
		}
		return changes
	}
	for i, quads := range [...][]index.Quad{e.Removed, e.Added} {
		for _, q := range quads {
			if order.Has(q) {
				changes = append(changes, block.Change{Key: order.Key(q), Remove: i == 0})
			}
		}
	}
	return changes
}

// Insert returns the statement that records a commit.
func (e *Entry) Insert(c Commit) db.Statement {
	var places [4][]int64
	for place := range places {
		places[place] = make([]int64, 0, len(e.Removed)+len(e.Added))
		for _, quads := range [...][]index.Quad{e.Removed, e.Added} {
			for i := range quads {
				places[place] = append(places[place], int64(quads[i][place]))
			}
		}
	}
	texts := pg.AppendByteaArrayHeader(nil, len(e.Terms))
	for _, term := range e.Terms {
		texts = pg.AppendBytesField(texts, term.Text)
	}
	ids, hashes := columnsOf(e.Terms)
	droppedIDs, droppedHashes := columnsOf(e.Dropped)
	return db.SQL(`
		WITH committed AS (
			INSERT INTO rosie.commit (number, nonce, generation, merged, garbage)
			VALUES ($1::bigint, $2::bigint, $3::bigint, $4::bigint, $5::bigint))
		INSERT INTO rosie.log VALUES ($1::bigint, $6::bigint, $7::boolean, $8::bigint[], $9::bigint[], $10::bigint[], $11::bigint[],
			$12::bigint[], $13::bigint[], $14::bytea[], $15::bigint[], $16::bigint[])`,
		c.Number, c.Nonce, c.Generation, c.Merged, c.Garbage, int64(len(e.Removed)), e.Bulk,
		places[0], places[1], places[2], places[3], ids, hashes, texts, droppedIDs, droppedHashes)
}

func columnsOf(terms []Term) (ids, hashes []int64) {
	for _, term := range terms {
		ids, hashes = append(ids, int64(term.ID)), append(hashes, int64(term.Hash))
	}
	return ids, hashes
}

// EntryColumns selects what DecodeEntry reads from rosie.log.
const EntryColumns = `number, (SELECT nonce FROM rosie.commit c WHERE c.number = log.number), removals, bulk, s, p, o, g,
	term_ids, term_hashes, terms, dropped_ids, dropped_hashes`

var errMalformed = errors.New("a row of log is malformed")

// DecodeEntry reads the binary values of the EntryColumns.
func DecodeEntry(row [][]byte) (*Entry, error) {
	if len(row) != 13 || len(row[0]) != 8 || len(row[1]) != 8 || len(row[2]) != 4 {
		return nil, errMalformed
	}
	e := &Entry{Position: Position{pg.DecodeInt64(row[0]), pg.DecodeInt64(row[1])}, Bulk: db.IsTrue(row[3])}
	places, quadsOK := decodeColumns(row[4:8])
	terms, termsOK := decodeColumns(row[8:10])
	texts, textsOK := pg.AppendElements(nil, row[10])
	dropped, droppedOK := decodeColumns(row[11:13])
	removals := int(binary.BigEndian.Uint32(row[2]))
	if !quadsOK || !termsOK || !textsOK || !droppedOK || removals > len(places) || len(texts) != len(terms) {
		return nil, errMalformed
	}
	e.Removed, e.Added = places[:removals:removals], places[removals:]
	for i, term := range terms {
		e.Terms = append(e.Terms, Term{term[0], term[1], rdf.Term(texts[i])})
	}
	for _, term := range dropped {
		e.Dropped = append(e.Dropped, Term{ID: term[0], Hash: term[1]})
	}
	return e, nil
}

// decodeColumns reads up to four arrays of bigint that have one length.
func decodeColumns(arrays [][]byte) (rows []index.Quad, ok bool) {
	for c, array := range arrays {
		if len(array) != len(arrays[0]) || len(array) != 12 && (len(array) < 20 || (len(array)-20)%12 != 0) {
			return nil, false
		}
		if c == 0 {
			rows = make([]index.Quad, max(0, len(array)-20)/12)
		}
		for i := range rows {
			rows[i][c] = value.ID(binary.BigEndian.Uint64(array[24+12*i:]))
		}
	}
	return rows, true
}

// Link is a place in the list of the entries that an executor has seen. It holds all later ones in memory.
type Link struct {
	Entry *Entry
	next  atomic.Pointer[Link]
}

// Next returns the link of the next entry, or nil if there is none yet.
func (l *Link) Next() *Link { return l.next.Load() }

// Append adds an entry after the last link, and returns its link.
func (l *Link) Append(e *Entry) *Link {
	next := &Link{Entry: e}
	l.next.Store(next)
	return next
}
