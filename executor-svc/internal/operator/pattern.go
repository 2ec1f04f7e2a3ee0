package operator

import (
	"slices"
	"sort"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Pattern is a triple pattern on ids. It knows which stretches of which index hold its matches.
type Pattern struct {
	// Each place has a constant or a variable, except that the graph may have neither. A triple that is in several of
	// the graphs then matches once.
	Constants index.Quad
	Variables [4]string
	// Graphs has the graphs that may match, and Named leaves the default graph out of them.
	Graphs index.Graphs
	Named  bool
	// Parts is whether it is a pattern on the layer index.Parts, and not on the one that the query reads.
	Parts bool
	// Objects, unless it is nil, says that the matches whose object is outside it may be left out.
	Objects []value.Range
	// Text is the pattern for people.
	Text func() string
}

// In sets the graphs that may match, of which a constant in the graph's place has to be one.
func (p *Pattern) In(graphs index.Graphs, named bool) {
	p.Graphs, p.Named = graphs, named || !graphs.All && !slices.Contains(graphs.IDs, value.None)
	if graph := p.Constants[index.Graph]; graph != value.None {
		p.Graphs = index.Graphs{}
		if _, found := slices.BinarySearch(graphs.IDs, graph); found || graphs.All {
			p.Graphs.IDs = []value.ID{graph}
		}
	} else if len(graphs.IDs) == 1 && p.Variables[index.Graph] == "" {
		p.Constants[index.Graph] = graphs.IDs[0]
	}
}

// Within drops the named graphs that a reader hides, so that no plan or estimate differs from that for a graph which does not
// exist.
func (p *Pattern) Within(reader index.Reader) {
	if p.Graphs.All || !p.Named {
		return
	}
	if visible, confined := reader.Index(index.GPSO).(index.Confined); confined {
		absent := func(graph value.ID) bool { return graph.IsLocal() || visible.Hides(graph, "") }
		p.Graphs.IDs = slices.DeleteFunc(slices.Clone(p.Graphs.IDs), absent)
	}
}

// Allows reports whether a match may lie in a graph.
func (p *Pattern) Allows(graph value.ID) bool {
	_, listed := slices.BinarySearch(p.Graphs.IDs, graph)
	return (listed || p.Graphs.All) && (!p.Named || graph != value.None)
}

// dependence returns the pattern of an index.Selection that has all the matches.
func (p *Pattern) dependence() index.Quad {
	pattern := p.Constants
	if !p.Graphs.All && slices.Equal(p.Graphs.IDs, []value.ID{value.None}) {
		pattern[index.Graph] = index.DefaultGraph
	}
	return pattern
}

// layerOf returns the reader that has the pattern's quads, given the query's.
func (p *Pattern) layerOf(reader index.Reader) index.Reader {
	if p.Parts {
		return reader.Layer(index.Parts)
	}
	return reader
}

// orders returns the orders in which the pattern's quads are kept.
func (p *Pattern) orders() []index.Order {
	if p.Parts {
		return index.Parts.Orders()
	}
	return index.Asserted.Orders()
}

func (p *Pattern) impossible() bool {
	return slices.ContainsFunc(p.Constants[:], value.ID.IsLocal) || !p.Graphs.All && len(p.Graphs.IDs) == 0
}

// merges reports whether one triple may lie in several of the graphs and must match once.
func (p *Pattern) merges() bool {
	return p.Variables[index.Graph] == "" && (p.Graphs.All || len(p.Graphs.IDs) > 1)
}

// variables returns the pattern's variables, each once.
func (p *Pattern) variables() algebra.Vars {
	return slices.DeleteFunc(algebra.Vars{}.With(p.Variables[:]...), func(name string) bool { return name == "" })
}

// columnsIn returns the column of a block that has each of some variables.
func (p *Pattern) columnsIn(order index.Order, variables algebra.Vars) []int {
	var names [4]string
	for c, place := range order.Places() {
		names[c] = p.Variables[place]
	}
	return Places(variables, names[:])
}

// sortedBy returns the variables by which a scan of an order is sorted, the most significant first.
func (p *Pattern) sortedBy(order index.Order) algebra.Vars {
	var sorted algebra.Vars
	for _, place := range order.Places() {
		if name := p.Variables[place]; name != "" {
			sorted = sorted.With(name)
		} else if p.Constants[place] == value.None {
			break
		}
	}
	return sorted
}

// stretch is the keys from low up to, and without, high.
type stretch struct{ low, high index.Key }

// under returns the stretch of the keys that begin with length ids of prefix, followed by an id in next.
func under(prefix index.Key, length int, next value.Range) stretch {
	s := stretch{prefix, prefix}
	if length == len(prefix) {
		s.high[length-1]++
		return s
	}
	s.low[length], s.high[length] = next.Low, min(next.High, value.Max-1)+1
	return s
}

var anyID = value.Range{Low: value.None, High: value.Max}

// stretches returns, in order, the stretches of an index that hold all the matches.
func (p *Pattern) stretches(order index.Order) []stretch {
	var all []stretch
	var add func(prefix index.Key, length int)
	add = func(prefix index.Key, length int) {
		for ; length < len(prefix) && p.Constants[order.Places()[length]] != value.None; length++ {
			prefix[length] = p.Constants[order.Places()[length]]
		}
		switch {
		case length == 0 && order == index.GPSO && !p.Graphs.All:
			for _, graph := range p.Graphs.IDs {
				add(index.Key{graph}, 1)
			}
		case length < len(prefix) && order.Places()[length] == index.Object && p.Objects != nil:
			for _, objects := range p.Objects {
				all = append(all, under(prefix, length, objects))
			}
		default:
			all = append(all, under(prefix, length, anyID))
		}
	}
	if !p.impossible() {
		add(index.Key{}, 0)
	}
	return all
}

// blockOf returns the number of the block that a key belongs in.
func blockOf(fences []index.Fence, key index.Key) int {
	return max(0, sort.Search(len(fences), func(i int) bool { return fences[i].Low.Compare(key) > 0 })-1)
}

// blocks returns the first and the last block that may have keys of s.
func (s stretch) blocks(fences []index.Fence) (first, last int) {
	first = blockOf(fences, s.low)
	if first+1 == len(fences) || fences[first+1].Low.Compare(s.high) >= 0 {
		return first, first
	}
	last = blockOf(fences, s.high)
	if fences[last].Low == s.high {
		last--
	}
	return first, last
}

// rows returns the rows of a block that lie in s.
func (s stretch) rows(b *index.Block) (start, end int) {
	return firstFrom(b, s.low), firstFrom(b, s.high)
}

// firstFrom returns the first row of a block whose key is at least the given one.
func firstFrom(b *index.Block, key index.Key) int {
	start, end := 0, b.Len()
	switch {
	case end == 0 || b.Key(0).Compare(key) >= 0:
		return 0
	case b.Key(end-1).Compare(key) < 0:
		return end
	}
	for c := 0; c < len(key) && start < end; c++ {
		start, end = vector.EqualRange(b.Columns[c], start, end, key[c])
	}
	return start
}

// withinBlock is the keys that a stretch is taken to have in its last block.
const withinBlock = 16

// roughRows estimates the keys in some stretches from the fences alone.
func roughRows(fences []index.Fence, stretches []stretch) (rows int64) {
	for _, s := range stretches {
		first, last := s.blocks(fences)
		rows += fences[last].Before - fences[first].Before + withinBlock
	}
	return rows
}

// access is a way to read all the matches of a pattern.
type access struct {
	order     index.Order
	stretches []stretch
	rows      int64
}

// access returns the way that reads least or, of those that read about as much, one that is sorted by a variable.
func (p *Pattern) access(reader index.Reader, preferred string) access {
	var best access
	least := int64(-1)
	for _, order := range p.orders() {
		if !p.worthScanning(order) {
			continue
		}
		a := access{order: order, stretches: p.stretches(order)}
		a.rows = roughRows(p.layerOf(reader).Index(order).Fences(), a.stretches)
		price := a.rows
		if sorted := p.sortedBy(order); len(sorted) > 0 && sorted[0] != preferred {
			price *= 2
		}
		if least < 0 || price < least {
			best, least = a, price
		}
	}
	return p.confine(reader, best)
}

// worthScanning reports whether no other order serves all that this one does, and better.
func (p *Pattern) worthScanning(order index.Order) bool {
	subject, predicate, object := p.Constants[index.Subject] != value.None, p.Constants[index.Predicate] != value.None, p.Constants[index.Object] != value.None
	switch order {
	case index.PSOG:
		return predicate && (subject || !object) || !subject && !predicate && !object
	case index.POSG:
		return predicate && !subject
	case index.SPOG:
		return !predicate && (subject || !object)
	case index.OPSG:
		return !predicate && !subject
	default:
		return p.Named
	}
}
