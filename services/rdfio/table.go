package rdfio

import (
	"bytes"
	"hash/maphash"
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

const tableSize = 1 << 20

var tableSeed = maphash.MakeSeed()

// table builds the same tables of quads as rows.Builder, without a string for each term: a parser appends a term's bytes
// to text and calls intern.
type table struct {
	text  []byte
	ends  []uint32
	cells []uint32
	// slots is a hash table of term numbers with linear probing, at most half full.
	slots []uint32
}

func (t *table) end(number uint32) uint32 {
	if number == 0 {
		return 0
	}
	return t.ends[number-1]
}

func (t *table) term(number uint32) []byte { return t.text[t.end(number-1):t.ends[number-1]] }

// slot returns where a term's number is or belongs. The number is 0 if the term is not in the table.
func (t *table) slot(term []byte) *uint32 {
	if t.slots == nil {
		t.slots = make([]uint32, 256)
	}
	mask := uint64(len(t.slots) - 1)
	for i := maphash.Bytes(tableSeed, term); ; i++ {
		if slot := &t.slots[i&mask]; *slot == 0 || bytes.Equal(t.term(*slot), term) {
			return slot
		}
	}
}

// tail returns what was appended to text since the last term.
func (t *table) tail() []byte { return t.text[t.end(uint32(len(t.ends))):] }

// intern returns the number of the term in the tail, which is 0 for no term.
func (t *table) intern() uint32 {
	term := t.tail()
	if len(term) == 0 {
		return 0
	}
	slot := t.slot(term)
	if *slot != 0 {
		t.text = t.text[:len(t.text)-len(term)]
		return *slot
	}
	t.ends = append(t.ends, uint32(len(t.text)))
	number := uint32(len(t.ends))
	*slot = number
	if 2*len(t.ends) > len(t.slots) {
		t.slots = make([]uint32, 4*len(t.slots))
		for n := uint32(1); n <= number; n++ {
			*t.slot(t.term(n)) = n
		}
	}
	return number
}

// truncate forgets the tail and all but the first count terms. Emptying slots is sound because the newest go first.
func (t *table) truncate(count int) {
	for number := len(t.ends); number > count; number-- {
		*t.slot(t.term(uint32(number))) = 0
	}
	t.ends = t.ends[:count]
	t.text = t.text[:t.end(uint32(count))]
}

func (t *table) add(q rdf.Quad) {
	for _, term := range [...]rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph} {
		t.text = append(t.text, term...)
		t.cells = append(t.cells, t.intern())
	}
}

func (t *table) full() bool { return len(t.text)+4*(len(t.ends)+len(t.cells)) >= tableSize }

// take returns a copy of the table and empties it.
func (t *table) take() *algebrav1.Rows {
	taken := &algebrav1.Rows{
		Count: uint32(len(t.cells) / 4), Text: slices.Clone(t.text), Ends: slices.Clone(t.ends), Cells: slices.Clone(t.cells),
	}
	t.text, t.ends, t.cells = t.text[:0], t.ends[:0], t.cells[:0]
	clear(t.slots)
	return taken
}
