// Package dict is the dictionary between terms and ids. It stores terms in pages by id, finds a term's id by its hash, and
// hands out new ids.
package dict

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

const (
	// PageTerms is how many ids a page is for. Its first is a multiple of this.
	PageTerms = 128
	// MaxInPage is the length of the longest term that a page holds itself.
	MaxInPage = 2048
)

// Hash returns the first 40 bits of the SHA-256 of a term's key. Terms may share it, so what it finds must be compared.
func Hash(term rdf.Term) value.ID {
	var short [256]byte // Spares most terms an allocation.
	sum := sha256.Sum256(append(short[:0], term.Key()...))
	return value.ID(binary.BigEndian.Uint64(sum[:]) >> 24)
}

// Key returns a term's key in the tree block.Hashes.
func Key(term rdf.Term, id value.ID) index.Key { return index.Key{Hash(term), id} }

// First returns the first id of the page that an id belongs to.
func First(id value.ID) value.ID { return id &^ (PageTerms - 1) }

// Long stands in a page for a term that is in rosie.long_term. No term is like it.
const Long rdf.Term = "\x00"

// Page has the terms of PageTerms ids in one string.
type Page struct {
	text string
	// starts has where each term begins, and where the last ends.
	starts [PageTerms + 1]uint32
}

// Term returns the term of an id that belongs to the page, Long, or "" if it has none.
func (p *Page) Term(id value.ID) rdf.Term {
	i := id & (PageTerms - 1)
	return rdf.Term(p.text[p.starts[i]:p.starts[i+1]])
}

// AppendPageRow appends a row of rosie.term_page, in the binary format of COPY. The empty term is a hole. For each term
// that is longer than MaxInPage, the caller stores what AppendLongRow gives.
func AppendPageRow(out []byte, first value.ID, version int64, terms []rdf.Term) []byte {
	be := binary.BigEndian
	out = pg.AppendWordField(pg.AppendWordField(pg.AppendRowStart(out, 3), uint64(first)), uint64(version))
	start := len(out)
	out = pg.AppendByteaArrayHeader(be.AppendUint32(out, 0), len(terms))
	for _, term := range terms {
		switch {
		case term == "":
			out = append(out, pg.NullField...)
		case term == Long || len(term) > MaxInPage:
			out = pg.AppendBytesField(out, "")
		default:
			out = pg.AppendBytesField(out, term)
		}
	}
	be.PutUint32(out[start:], uint32(len(out)-start-4))
	return out
}

// AppendLongRow appends a row of rosie.long_term, in the binary format of COPY.
func AppendLongRow(out []byte, id value.ID, term rdf.Term) []byte {
	return pg.AppendBytesField(pg.AppendWordField(pg.AppendRowStart(out, 2), uint64(id)), term)
}

// DecodePage reads the binary value of the column terms.
func DecodePage(array []byte) (*Page, error) {
	var room [PageTerms][]byte
	terms, ok := pg.AppendElements(room[:0], array)
	if !ok || len(terms) > PageTerms {
		return nil, errors.New("a row of term_page is malformed")
	}
	page := new(Page)
	var text strings.Builder
	text.Grow(max(0, len(array)-4*len(terms)))
	for i := range PageTerms {
		if i < len(terms) && terms[i] != nil {
			if text.Write(terms[i]); len(terms[i]) == 0 {
				text.WriteString(string(Long))
			}
		}
		page.starts[i+1] = uint32(text.Len())
	}
	page.text = text.String()
	return page, nil
}
