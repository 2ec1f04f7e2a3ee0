package shacl

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/fault"
)

// SHACL leaves recursive shapes open. Here a node is assumed to conform until a check says otherwise, and whatever rested
// on a verdict that changes is checked again. So two persons who know only each other conform to a shape that asks for
// friends who conform to it. Without negation a verdict changes once at most, and the outcome is the greatest fixpoint.

// cycle stands for some shapes that refer to each other.
type cycle struct{ _ byte }

// findCycles marks the recursive shapes that some roots lead to.
func findCycles(roots []*shape) {
	var all []*shape
	eachComponent(roots, func(*constraint) bool { return true }, func(members []*shape, recursive bool) {
		if all = append(all, members...); !recursive {
			return
		}
		c := new(cycle)
		for _, s := range members {
			s.cycle = c
		}
		for _, s := range members {
			for _, constraint := range s.constraints {
				for _, nested := range constraint.nested {
					if last := len(nested.referrers) - 1; nested.cycle == c && (last < 0 || nested.referrers[last] != s) {
						nested.referrers = append(nested.referrers, s)
					}
				}
			}
		}
	})
	eachComponent(all, func(c *constraint) bool { return c.component == propertyComponent }, func(members []*shape, recursive bool) {
		for _, s := range members {
			s.nestsItself = recursive
		}
	})
}

// eachComponent visits the strongly connected components of the references in some constraints, by Tarjan's algorithm.
func eachComponent(roots []*shape, follows func(*constraint) bool, visit func(members []*shape, recursive bool)) {
	const done = maxShapes * 2
	var stack []*shape
	depths := map[*shape]int{}
	// search returns the least depth on the stack that a shape leads to.
	var search func(*shape) int
	search = func(s *shape) int {
		if depth, seen := depths[s]; seen {
			return depth
		}
		depth, least := len(stack), done
		depths[s], stack = depth, append(stack, s)
		for _, c := range s.constraints {
			for i := 0; i < len(c.nested) && follows(c); i++ {
				least = min(least, search(c.nested[i]))
			}
		}
		if least < depth {
			return least
		}
		for _, member := range stack[depth:] {
			depths[member] = done
		}
		visit(stack[depth:], least == depth)
		stack = stack[:depth]
		return done
	}
	for _, root := range roots {
		search(root)
	}
}

// recursion is what a validation knows of recursive shapes.
type recursion struct {
	verdicts map[claim]verdict
	// agendas has one for each cycle whose verdicts are being settled.
	agendas map[*cycle]*agenda
	// putOff has the nodes of shapes that nest themselves whose results are still to be reported.
	putOff agenda
}

// claim says that a node conforms to a shape.
type claim struct {
	shape *shape
	node  value.ID
}

type verdict struct {
	assumed, fails, reported bool
	changes                  uint8
}

// maxChanges is how often a verdict may change before its shape is taken to contradict itself.
const maxChanges = 100

// agenda is a queue of shapes, each with nodes to check.
type agenda struct {
	shapes []*shape
	nodes  map[*shape][]value.ID
}

func (a *agenda) add(s *shape, node value.ID) {
	if a.nodes == nil {
		a.nodes = map[*shape][]value.ID{}
	}
	if a.nodes[s] == nil {
		a.shapes = append(a.shapes, s)
	}
	a.nodes[s] = append(a.nodes[s], node)
}

func (a *agenda) take() (*shape, []value.ID) {
	s := a.shapes[0]
	nodes := a.nodes[s]
	a.shapes = a.shapes[1:]
	delete(a.nodes, s)
	return s, setOf(nodes)
}

// schedule puts the nodes on an agenda whose verdicts lack a flag, and sets that.
func (v *validation) schedule(a *agenda, s *shape, nodes []value.ID, flag func(*verdict) *bool) error {
	if v.verdicts == nil {
		v.verdicts, v.agendas = map[claim]verdict{}, map[*cycle]*agenda{}
	}
	for _, node := range nodes {
		known := v.verdicts[claim{s, node}]
		if *flag(&known) {
			continue
		}
		if err := v.remembered.Add(entryBytes); err != nil {
			return err
		}
		*flag(&known) = true
		v.verdicts[claim{s, node}] = known
		a.add(s, node)
	}
	return nil
}

// reportLater has each node's results reported once, however often a shape that nests itself reaches it.
func (v *validation) reportLater(s *shape, nodes []value.ID) error {
	return v.schedule(&v.putOff, s, nodes, func(known *verdict) *bool { return &known.reported })
}

// conformsRecursively gives the verdicts so far to a shape of the same cycle, and the settled ones to any other.
func (v *validation) conformsRecursively(s *shape, nodes []value.ID) ([]bool, error) {
	a, settling := v.agendas[s.cycle]
	if !settling {
		a = new(agenda)
	}
	err := v.schedule(a, s, nodes, func(known *verdict) *bool { return &known.assumed })
	if !settling {
		v.agendas[s.cycle] = a
		for err == nil && len(a.shapes) > 0 {
			err = v.frame(0, func() error { return v.revise(a) })
		}
		delete(v.agendas, s.cycle)
	}
	passed := make([]bool, len(nodes))
	for i, node := range nodes {
		passed[i] = !v.verdicts[claim{s, node}].fails
	}
	return passed, err
}

// revise checks the first nodes of an agenda, and adds those whose value nodes have got another verdict.
func (v *validation) revise(a *agenda) error {
	s, nodes := a.take()
	passed, err := v.evaluate(s, nodes)
	if err != nil {
		return err
	}
	var changed []value.ID
	for i, node := range nodes {
		known := v.verdicts[claim{s, node}]
		if known.fails != passed[i] {
			continue
		}
		if known.changes == maxChanges {
			return fault.New(fault.Unsupported, "the shape %s refers to itself through a negation, and has no stable outcome on this data", s.name)
		}
		known.fails, known.changes = !known.fails, known.changes+1
		v.verdicts[claim{s, node}], changed = known, append(changed, node)
	}
	for _, referrer := range s.referrers {
		err := v.inParts(len(changed), func(start, end int) error {
			links, err := v.walk(v.data, referrer.path, true, changed[start:end])
			for _, node := range slices.DeleteFunc(reached(links), func(node value.ID) bool { return !v.verdicts[claim{referrer, node}].assumed }) {
				a.add(referrer, node)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
