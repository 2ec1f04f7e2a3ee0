package index

import (
	"context"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Reader reads one layer of one state of a repository, at first Asserted. It is safe for concurrent use.
type Reader interface {
	// Layer returns the reader of a layer of the same state. It does no I/O.
	Layer(Layer) Reader
	// Index returns the quads in an order, which must be one of the layer's. It does no I/O.
	Index(Order) Index
	// Terms sets out[i] to the term of ids[i], and leaves it alone where that is None, local or inline. The ids may
	// repeat and come in any order. The terms may share memory with a cache, so clone any that is kept for long.
	Terms(ctx context.Context, ids []value.ID, out []rdf.Term) error
	// IDs sets out[i] to the inline or dictionary id of terms[i], or to None if it has neither.
	IDs(ctx context.Context, terms []rdf.Term, out []value.ID) error
	// Depend says that the caller's outcome depends on which of the layer's quads match. A transaction notes that to find
	// conflicts, together with the terms for which IDs gave None. It must not keep the selection's Keys.
	Depend(Selection)
}

// DefaultGraph stands for the default graph in a Selection, where None is any graph.
const DefaultGraph = value.Max

// Selection is the quads that match a pattern.
type Selection struct {
	// Pattern has None in the places that are free. A free graph may be the default one, and DefaultGraph is only that.
	Pattern Quad
	// Keys, unless it is nil, narrows the selection to the quads that have one of these ids in the place Keyed.
	Keys  []value.ID
	Keyed Place
	// Scope, unless it is nil, narrows it to the graphs that the caller may see. A transaction has one caller.
	Scope Scope
}

// Scope is the named graphs that a caller may see.
type Scope interface {
	// Graphs returns the graphs that are in the scope so far, in ascending order. The caller must not change them.
	Graphs() []value.ID
	// Hides reports whether a graph is known to be outside it. The name is "" if it is not at hand. It does no I/O.
	Hides(graph value.ID, name rdf.Term) bool
}

// Writer is a transaction that changes one layer of a repository, at first Asserted. With the writers of the other layers
// it is for one goroutine, beside those that use its readers.
type Writer interface {
	// Layer returns the writer of a layer in the same transaction. Each layer has its own staged quads.
	Layer(Layer) Writer
	// Reader returns the state with the changes applied so far. It goes on reading that state while the transaction lasts,
	// but its Terms also knows what Intern returns later.
	Reader() Reader
	// Intern sets out[i] to the id of terms[i], which it adds to the dictionary if need be. An empty term is None.
	Intern(ctx context.Context, terms []rdf.Term, out []value.ID) error
	// Remove and Add stage copies of quads for Apply, any number of them, which may repeat. They have no local ids.
	Remove(ctx context.Context, quads []Quad) error
	Add(ctx context.Context, quads []Quad) error
	// Apply makes the staged removals and then the staged additions, and counts those that had an effect.
	Apply(ctx context.Context) (removed, added uint64, err error)
	// Clear removes all the quads of some graphs. Nothing may be staged.
	Clear(ctx context.Context, graphs *algebrav1.Graphs) (removed uint64, err error)
	// CopyAsserted makes another layer than Asserted equal to it, without a sort. Nothing may be staged.
	CopyAsserted(ctx context.Context) error

	// Mark returns the point that the transaction has reached. Two marks are equal if nothing was applied between them.
	Mark() Mark
	// ReaderAt returns what Reader returned at a mark.
	ReaderAt(Mark) Reader
	// Changes visits the quads of a span that were there at a mark and are not now, and those of which the opposite
	// holds. They come in batches, in the span's order, and visit must not keep them. Visit may use the writer, and what
	// it applies is not among them. The time follows the changes, not the data. The outcome is serializable without a
	// call of Depend.
	Changes(ctx context.Context, since Mark, span Span, visit func(removed, added []Quad) error) error
}

// AllGraphs returns the graphs with which Writer.Clear empties a layer. In a large transaction that is quick.
func AllGraphs() *algebrav1.Graphs { return &algebrav1.Graphs{DefaultGraph: true, AllNamed: true} }

// Graphs is a set of graphs.
type Graphs struct {
	// All is whether it has every graph that is possible where it is used. Otherwise IDs has them, in ascending order.
	All bool
	IDs []value.ID
}

// Dataset is the graphs that patterns see.
type Dataset struct {
	// Default is merged into the default graph, so that a triple in several of them matches once. value.None is the
	// repository's own default graph, which All includes.
	Default Graphs
	// OnlyNamed leaves the repository's own default graph out of Default.
	OnlyNamed bool
	// Named never has the repository's default graph.
	Named Graphs
}

// Confined is an Index that hides all but some named graphs. Its blocks may be mostly empty, so it can be cheaper to read
// those graphs one by one in GPSO.
type Confined interface {
	Index
	Scope
}

// Untracked returns a reader that records no dependencies, for a caller that declares narrower ones than an operator can.
func Untracked(reader Reader) Reader { return untracked{reader} }

type untracked struct{ Reader }

func (untracked) Depend(Selection) {}
