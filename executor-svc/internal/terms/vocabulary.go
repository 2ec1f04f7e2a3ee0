// Package terms turns ids into terms and back for one query. It adds to the dictionary the terms that only the query
// knows: its constants that are not stored, and those that it computes.
package terms

import (
	"context"
	"hash/maphash"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Identity is how far equal terms must get equal ids. Each level costs more than the one before.
type Identity uint8

const (
	// Transient is for ids that nothing compares.
	Transient Identity = iota
	// Interned is for ids that are compared only with others that were computed.
	Interned
	// Canonical is for ids that may be compared with those of stored quads, so the dictionary has to be asked.
	Canonical
)

// Vocabulary is safe for concurrent use.
type Vocabulary struct {
	ctx    context.Context
	reader index.Reader

	mutex     sync.Mutex
	constants map[rdf.Term]value.ID
	heap      heap
	// hashes numbers the hashes of the interned terms, and interned has their ids by that number.
	hashes   vector.Keys
	interned []value.ID
	held     memory.Reservation
	probe    vector.Batch
	number   []int32
}

// New returns a vocabulary that keeps about budget bytes of text in memory, and the rest in a file in a directory.
func New(ctx context.Context, reader index.Reader, account *memory.Account, budget int64, dir string) *Vocabulary {
	return &Vocabulary{
		ctx: ctx, reader: reader, constants: map[rdf.Term]value.ID{},
		heap: heap{held: memory.Reservation{Account: account}, budget: budget, dir: dir},
		held: memory.Reservation{Account: account},
	}
}

// Close frees the local terms.
func (v *Vocabulary) Close() {
	v.heap.close()
	v.held.Release()
}

// Declare finds the ids of a query's constants.
func (v *Vocabulary) Declare(constants []rdf.Term) error {
	ids := make([]value.ID, len(constants))
	if err := v.IDs(constants, Canonical, ids); err != nil {
		return err
	}
	v.mutex.Lock()
	defer v.mutex.Unlock()
	for i, term := range constants {
		v.constants[term] = ids[i]
	}
	return nil
}

// Constant returns the canonical id of a term that was declared, or None.
func (v *Vocabulary) Constant(term rdf.Term) value.ID {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	return v.constants[term]
}

// IDs sets out[i] to an id for terms[i]. An empty term is None.
func (v *Vocabulary) IDs(terms []rdf.Term, identity Identity, out []value.ID) error {
	if identity == Canonical {
		if err := v.reader.IDs(v.ctx, terms, out); err != nil {
			return err
		}
	} else {
		for i, term := range terms {
			out[i], _ = value.Inline(term)
		}
	}
	v.mutex.Lock()
	defer v.mutex.Unlock()
	for i, term := range terms {
		var err error
		switch {
		case term == "":
			out[i] = value.None
		case out[i] != value.None:
		case identity == Transient:
			out[i], err = v.heap.add(term)
		default:
			out[i], err = v.intern(term)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

var seed = maphash.MakeSeed()

func (v *Vocabulary) intern(term rdf.Term) (value.ID, error) {
	if v.probe.Len == 0 {
		v.hashes.Reset(1)
		v.probe = vector.Batch{Columns: [][]value.ID{{0}}, Len: 1}
	}
	key := term.Key()
	// Two terms with one hash are told apart by their text, and the second takes the next hash.
	for hash := value.ID(maphash.String(seed, string(key))); ; hash++ {
		if err := v.held.Set(2 * v.hashes.BytesWith(1)); err != nil {
			return value.None, err
		}
		v.probe.Columns[0][0] = hash
		v.number = v.hashes.Add(&v.probe, v.number)
		if int(v.number[0]) == len(v.interned) {
			id, err := v.heap.add(term)
			v.interned = append(v.interned, id)
			return id, err
		}
		id := v.interned[v.number[0]]
		if id == value.None {
			continue
		}
		if known, err := v.heap.term(id); err != nil || known.Key() == key {
			return id, err
		}
	}
}

// Canonicalize replaces each local id by the canonical one of its term.
func (v *Vocabulary) Canonicalize(ids []value.ID) error {
	var places []int32
	for i, id := range ids {
		if id.IsLocal() {
			places = append(places, int32(i))
		}
	}
	if places == nil {
		return nil
	}
	locals, terms := vector.Gather(nil, ids, places), make([]rdf.Term, len(places))
	if err := v.Terms(locals, terms); err != nil {
		return err
	}
	err := v.IDs(terms, Canonical, locals)
	for i, place := range places {
		ids[place] = locals[i]
	}
	return err
}

// Terms sets out[i] to the term of ids[i], and leaves it alone where that is None or inline. The terms may share memory
// with a cache, so clone any that is kept for long.
func (v *Vocabulary) Terms(ids []value.ID, out []rdf.Term) error {
	var stored, local bool
	for _, id := range ids {
		stored, local = stored || id > 0 && !id.IsInline(), local || id.IsLocal()
	}
	if stored {
		if err := v.reader.Terms(v.ctx, ids, out); err != nil {
			return err
		}
	}
	if !local {
		return nil
	}
	v.mutex.Lock()
	defer v.mutex.Unlock()
	for i, id := range ids {
		if !id.IsLocal() {
			continue
		}
		var err error
		if out[i], err = v.heap.term(id); err != nil {
			return err
		}
	}
	return nil
}

// AllTerms returns the term of every id, in the memory of out.
func (v *Vocabulary) AllTerms(ids []value.ID, out []rdf.Term) ([]rdf.Term, error) {
	out = vector.Resize(out, len(ids))
	for i, id := range ids {
		if out[i] = ""; id.IsInline() {
			out[i] = id.Term()
		}
	}
	return out, v.Terms(ids, out)
}

// Stretch returns how many of some ids, at least one, to turn into terms at once. Local terms may be read from a file,
// and a few of them can be as large as all of a query's memory.
func (v *Vocabulary) Stretch(ids []value.ID) int {
	var bytes int64
	for i, id := range ids {
		if id.IsLocal() {
			bytes += sizeOf(id)
		}
		if bytes > v.heap.budget && i > 0 {
			return i
		}
	}
	return len(ids)
}
