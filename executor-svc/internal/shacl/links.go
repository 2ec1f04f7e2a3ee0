package shacl

import (
	"cmp"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// step is the triples of a predicate, or of any if that is "", from subject to object or else the inverse.
type step struct {
	predicate rdf.Term
	inverse   bool
}

func (s step) reversed() step { return step{s.predicate, !s.inverse} }

func (s step) ends() (from, to index.Place) {
	if s.inverse {
		return index.Object, index.Subject
	}
	return index.Subject, index.Object
}

// lookUp visits some places of the triples that a step takes from a set of nodes. The first column of a batch has each
// row's position in that set. With no places, a node comes once if it has any such triple.
func (r *reader) lookUp(graphs index.Graphs, s step, nodes []value.ID, places []index.Place, visit func(*vector.Batch) error) error {
	predicate, err := r.id(s.predicate)
	if err != nil || len(nodes) == 0 || predicate.IsLocal() {
		return err
	}
	from, _ := s.ends()
	q, left, found := r.query, algebra.Vars{"#position", placeNames[from]}, namesOf(places)
	keys := &operator.Table{Variables: left, Batch: vector.Batch{Columns: [][]value.ID{positions(len(nodes)), nodes}, Len: len(nodes)}}
	kind, columns := operator.Inner, left[:1].With(found...)
	if len(places) == 0 {
		kind = operator.Semi
	}
	side := q.Lookup(pattern(graphs, index.Quad{index.Predicate: predicate}), left, left[1:], found, 0)
	plan := q.Join(kind, q.Values(keys, left), q.Pairing(left, side, columns, operator.PairingOptions{}), columns, operator.Kept)
	return q.Run(plan, func(_ *operator.Worker, b *vector.Batch) error { return visit(b) })
}

// positions returns a column of row numbers. It begins at 1, since None is unbound.
func positions(rows int) []value.ID {
	column := make([]value.ID, rows)
	for i := range column {
		column[i] = value.ID(i + 1)
	}
	return column
}

func positionOf(id value.ID) int { return int(id) - 1 }

// link leads from a position in a set of nodes to a node. A set of links is sorted and has no repeats.
type link struct {
	from int
	to   value.ID
}

// What is charged for an element, with room for a slice's growth or a map's slots.
const idBytes, linkBytes, entryBytes = 8, 48, 80

func compareLinks(a, b link) int {
	if a.from != b.from {
		return a.from - b.from
	}
	return cmp.Compare(a.to, b.to)
}

func linkSet(links []link) []link {
	slices.SortFunc(links, compareLinks)
	return slices.Compact(links)
}

// selfLinks links each node to itself.
func selfLinks(nodes []value.ID) []link {
	links := make([]link, len(nodes))
	for i, node := range nodes {
		links[i] = link{i, node}
	}
	return links
}

// reached returns the set of nodes to which links lead.
func reached(links []link) []value.ID {
	nodes := make([]value.ID, len(links))
	for i, l := range links {
		nodes[i] = l.to
	}
	return setOf(nodes)
}

// grouped returns the links by the position that they start from.
func grouped(links []link, positions int) [][]link {
	groups := make([][]link, positions)
	for start, end := 0, 0; start < len(links); start = end {
		for end < len(links) && links[end].from == links[start].from {
			end++
		}
		groups[links[start].from] = links[start:end]
	}
	return groups
}

// find returns the position of a node that is in a set.
func find(nodes []value.ID, node value.ID) int { return vector.LowerBound(nodes, 0, len(nodes), node) }

func contains(nodes []value.ID, node value.ID) bool {
	_, found := slices.BinarySearch(nodes, node)
	return found
}

// follow returns the links that one step makes from a set of nodes.
func (r *reader) follow(graphs index.Graphs, s step, nodes []value.ID) (links []link, err error) {
	const fewNodes = 4
	if len(nodes) <= fewNodes && s.predicate != "" {
		for i := 0; i < len(nodes) && err == nil; i++ {
			var found []link
			found, err = r.followOne(graphs, s, nodes[i])
			for _, l := range found {
				links = append(links, link{i, l.to})
			}
		}
		return links, err
	}
	_, to := s.ends()
	err = r.lookUp(graphs, s, nodes, []index.Place{to}, func(b *vector.Batch) error {
		for row, position := range b.Columns[0] {
			links = append(links, link{positionOf(position), b.Columns[1][row]})
		}
		return r.hold(linkBytes * b.Len)
	})
	return linkSet(links), err
}

// followOne reads the index itself. The check of a small write takes many steps from one node, and making the operators
// for each would be most of its time.
func (r *reader) followOne(graphs index.Graphs, s step, node value.ID) (links []link, err error) {
	predicate, err := r.id(s.predicate)
	if err != nil || predicate.IsLocal() || node.IsLocal() {
		return nil, err
	}
	order := index.PSOG
	if s.inverse {
		order = index.POSG
	}
	triples, span := order.Quad(index.Key{predicate, node}), index.Prefix(order, predicate, node)
	r.query.Reader.Depend(index.Selection{Pattern: triples, Keys: graphs.IDs, Keyed: index.Graph})
	// Any number of other graphs may speak of the node too.
	if span.Blocks(r.query.Reader) > index.FewBlocks*len(graphs.IDs) && !contains(graphs.IDs, value.None) {
		return r.followInEach(graphs, order, triples)
	}
	err = index.ScanBlocks(r.query.Ctx, r.query.Reader, span, func(b *index.Block, start, end int) error {
		known := len(links)
		for row := start; row < end; row++ {
			if contains(graphs.IDs, b.Columns[3][row]) {
				links = append(links, link{0, b.Columns[2][row]})
			}
		}
		return r.hold(linkBytes * (len(links) - known))
	})
	return slices.Compact(links), err
}

// followInEach is followOne a graph at a time. The links lead to the third place of an order.
func (r *reader) followInEach(graphs index.Graphs, order index.Order, triples index.Quad) (links []link, err error) {
	for i := 0; i < len(graphs.IDs) && err == nil; i++ {
		if graphs.IDs[i].IsLocal() {
			continue
		}
		triples[index.Graph] = graphs.IDs[i]
		failure := index.ScanIn(r.query.Ctx, r.query.Reader, order, triples, func(q index.Quad) bool {
			links, err = append(links, link{0, order.Key(q)[2]}), r.hold(linkBytes)
			return err == nil
		})
		err = cmp.Or(err, failure)
	}
	return linkSet(links), err
}
