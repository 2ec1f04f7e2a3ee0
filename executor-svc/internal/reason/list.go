package reason

import (
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// node is a term in a graph.
type node struct{ id, graph value.ID }

// cell is what is asserted of a node of a list. A place that has several values has value.Max.
type cell struct{ first, rest value.ID }

// lists has the cells that some nodes lead to. It has only asserted ones, since owl:sameAs gives a cell several members.
type lists struct {
	cells map[node]cell
	end   value.ID
}

// readLists follows all the lists at once.
func (s state) readLists(heads []node) (lists, error) {
	l := lists{map[node]cell{}, s.id("rdf:nil")}
	for len(heads) > 0 {
		var patterns []index.Quad
		for _, n := range heads {
			if _, known := l.cells[n]; !known && n.id != l.end {
				l.cells[n] = cell{}
				patterns = append(patterns, index.Quad{n.id, s.first, value.None, n.graph}, index.Quad{n.id, s.rest, value.None, n.graph})
			}
		}
		heads = nil
		err := s.asserted(patterns, func(_ int, q index.Quad) error {
			n, object := node{q[index.Subject], q[index.Graph]}, q[index.Object]
			c := l.cells[n]
			place := &c.first
			if q[index.Predicate] == s.rest {
				place, heads = &c.rest, append(heads, node{object, n.graph})
			}
			if *place != value.None && *place != object {
				object = value.Max
			}
			*place = object
			l.cells[n] = c
			return nil
		})
		if err != nil {
			return lists{}, err
		}
	}
	return l, nil
}

// members returns the members of a list, unless it forks, breaks off or runs in a circle.
func (l lists) members(head node) (members []value.ID, ok bool) {
	seen := map[node]bool{}
	for n := head; n.id != l.end; n.id = l.cells[n].rest {
		c := l.cells[n]
		if seen[n] || min(c.first, c.rest) == value.None || max(c.first, c.rest) == value.Max {
			return nil, false
		}
		seen[n], members = true, append(members, c.first)
	}
	return members, true
}
