// Package index has the interfaces through which queries and updates see stored data: one state of a repository as sorted
// blocks of ids, and a dictionary. The store implements them on PostgreSQL, and package indextest in memory.
package index

import (
	"cmp"
	"context"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// Place is a position in a quad.
type Place uint8

// The places, in the order of algebra.TripleSlots.
const (
	Subject Place = iota
	Predicate
	Object
	Graph
)

// Quad has an id for each Place. The default graph is value.None.
type Quad [4]value.ID

// Order is a way to sort quads. Its values are part of the storage format.
type Order uint8

// The orders. GPSO has the quads of the named graphs, and the others have all quads.
const (
	PSOG Order = iota
	POSG
	SPOG
	OPSG
	GPSO
	// Orders is how many there are.
	Orders
)

var places = [Orders][4]Place{
	PSOG: {Predicate, Subject, Object, Graph},
	POSG: {Predicate, Object, Subject, Graph},
	SPOG: {Subject, Predicate, Object, Graph},
	OPSG: {Object, Predicate, Subject, Graph},
	GPSO: {Graph, Predicate, Subject, Object},
}

// Places returns the places by which o sorts, the most significant first.
func (o Order) Places() [4]Place { return places[o] }

func (o Order) String() string { return [...]string{"PSOG", "POSG", "SPOG", "OPSG", "GPSO"}[o] }

// Has reports whether a quad belongs in the order.
func (o Order) Has(q Quad) bool { return o != GPSO || q[Graph] != value.None }

// Key returns a quad's key in the order.
func (o Order) Key(q Quad) Key {
	p := &places[o]
	return Key{q[p[0]], q[p[1]], q[p[2]], q[p[3]]}
}

// Quad is the inverse of Key.
func (o Order) Quad(k Key) (q Quad) {
	for i, place := range &places[o] {
		q[place] = k[i]
	}
	return q
}

// Key is a quad with its ids in some Order.
type Key [4]value.ID

// Compare compares two keys as cmp.Compare does.
func (k Key) Compare(other Key) int {
	for i := range 3 {
		if k[i] != other[i] {
			return cmp.Compare(k[i], other[i])
		}
	}
	return cmp.Compare(k[3], other[3])
}

// Block is distinct keys in ascending order, as four columns of equal length. Nobody changes it, so a column that
// repeats one id may be shared between blocks.
type Block struct{ Columns [4][]value.ID }

// Len returns the number of keys, which may be 0.
func (b *Block) Len() int { return len(b.Columns[0]) }

// Key returns one of the keys.
func (b *Block) Key(row int) Key {
	return Key{b.Columns[0][row], b.Columns[1][row], b.Columns[2][row], b.Columns[3][row]}
}

// Fence is where a block begins.
type Fence struct {
	// Low is the least key that the block may hold. It holds all those below the next fence.
	Low Key
	// Before is about how many keys the earlier blocks hold. It serves only for estimates.
	Before int64
}

// Index is the quads of one state in one order. It is safe for concurrent use.
type Index interface {
	// Fences has a fence for each block, in order, and must not be changed. The first begins at the zero Key, so there
	// is always one. It does no I/O.
	Fences() []Fence
	// Size is about how many keys there are. It does no I/O.
	Size() int64
	// Blocks sets out[i] to the block with the number numbers[i]. The numbers ascend. Whatever is not cached is fetched
	// together.
	Blocks(ctx context.Context, numbers []int32, out []*Block) error
}

// Sized is an Index that can tell the exact size of most blocks without reading them.
type Sized interface {
	Index
	// Keys returns how many keys a block has, if that is known. It does no I/O.
	Keys(number int32) (keys int, known bool)
}
