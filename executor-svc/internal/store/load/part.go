package load

import (
	"hash/maphash"
	"slices"

	"github.com/rosie-sparql/rosie/services/rdf"
)

var seed = maphash.MakeSeed()

// termOverhead is what a part takes for a term beside its text: an end, and up to four slots.
const termOverhead = 4 + 4*8

// part numbers terms from 1 in order of sight. Unlike a map, it gives the garbage collector nothing to scan.
type part struct {
	// limit is the size at which it is full.
	limit int
	text  []byte
	// ends has where each number's term ends in text, and 0 for the number 0.
	ends []uint32
	// slots is a hash table with linear probing, at most half full.
	slots []slot
}

type slot struct{ hash, number uint32 }

func newPart(limit int) *part {
	return &part{limit: limit, ends: []uint32{0}, slots: make([]slot, 1024)}
}

func (p *part) len() int { return len(p.ends) - 1 }

func (p *part) full() bool { return len(p.text)+termOverhead*p.len() > p.limit }

func (p *part) term(number uint32) []byte { return p.text[p.ends[number-1]:p.ends[number]] }

func (p *part) reset() {
	p.text, p.ends = p.text[:0], p.ends[:1]
	clear(p.slots)
}

// number returns a term's number, which it gives out if the term has none.
func (p *part) number(term rdf.Term) uint32 {
	hash, mask := uint32(maphash.String(seed, string(term))), uint32(len(p.slots)-1)
	at := hash & mask
	for ; p.slots[at].number != 0; at = (at + 1) & mask {
		if s := p.slots[at]; s.hash == hash && string(p.term(s.number)) == string(term) {
			return s.number
		}
	}
	if len(term) > cap(p.text)-len(p.text) {
		// Append grows a large slice in small steps, and copies it each time.
		p.text = slices.Grow(p.text, max(len(term), min(7*len(p.text), p.limit-len(p.text))))
	}
	p.text = append(p.text, term...)
	p.ends = append(p.ends, uint32(len(p.text)))
	p.slots[at] = slot{hash, uint32(p.len())}
	if 2*p.len() > len(p.slots) {
		p.grow()
	}
	return uint32(p.len())
}

func (p *part) grow() {
	old := p.slots
	p.slots = make([]slot, 2*len(old))
	mask := uint32(len(p.slots) - 1)
	for _, s := range old {
		if s.number == 0 {
			continue
		}
		at := s.hash & mask
		for p.slots[at].number != 0 {
			at = (at + 1) & mask
		}
		p.slots[at] = s
	}
}
