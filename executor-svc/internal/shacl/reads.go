package shacl

import (
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// reads is an automaton of what validation reads. To be at a state with a node is to read that node's triples for each
// step that leaves the state, and to go on with their other ends. It is kept by what leads to a state, to be run backwards.
type reads struct {
	// into has the edges that lead to each state.
	into [][]edge
	// byPredicate has the edges of each predicate, with "" for those that take any.
	byPredicate map[rdf.Term][]edge
	// byClass has the states at which a change of their node's classes can bring a violation.
	byClass map[membership][]state
	// unanchored has, by predicate as above, the patterns of queries that no steps lead to.
	unanchored map[rdf.Term][]unanchored
	// targetSteps has the positions of the roots that target the nodes which can take a step.
	targetSteps map[step][]int
	// starts tells for some states which of a root's checks begins there.
	starts map[state]start
	// anyGraph is set if a graph can have focus nodes without having a triple about them.
	anyGraph bool
	// negatesClass is set if a value node's new type can bring a violation.
	negatesClass bool

	ofShape      map[*shape]state
	ofConstraint map[*constraint]state
}

type state int32

type edge struct {
	from state
	// stays is set if it reads nothing, and goes on with the same node.
	stays bool
	step
}

// membership is a node's becoming an instance of a class, or ceasing to be one.
type membership struct {
	class  rdf.Term
	gained bool
}

// unanchored is a pattern whose matches matter to every node at a state. Its subject and object may be "" for any.
type unanchored struct {
	at              state
	subject, object rdf.Term
}

// start is a constraint of a root, by its position, or else the root's targets.
type start struct{ root, constraint int }

const allConstraints = -1

func readsOf(s *shapes) *reads {
	r := &reads{
		byPredicate: map[rdf.Term][]edge{}, byClass: map[membership][]state{}, unanchored: map[rdf.Term][]unanchored{},
		targetSteps: map[step][]int{}, starts: map[state]start{}, ofShape: map[*shape]state{}, ofConstraint: map[*constraint]state{},
	}
	for number, root := range s.roots {
		r.shape(root)
		for i, c := range root.constraints {
			r.starts[r.ofConstraint[c]] = start{number, i}
		}
		targets := r.state()
		r.starts[targets] = start{number, allConstraints}
		for _, class := range root.targets.classes {
			r.class(targets, membership{class, true})
		}
		for _, step := range root.targets.steps {
			r.targetSteps[step] = append(r.targetSteps[step], number)
		}
		for _, q := range root.targets.queries {
			r.query(q, targets, anchors{thisVariable: targets})
		}
		r.anyGraph = r.anyGraph || len(root.targets.nodes)+len(root.targets.queries) > 0
	}
	return r
}

// state returns a new state, to which some others go on.
func (r *reads) state(from ...state) state {
	r.into = append(r.into, nil)
	to := state(len(r.into) - 1)
	for _, from := range from {
		r.stay(from, to)
	}
	return to
}

func (r *reads) stay(from, to state) { r.into[to] = append(r.into[to], edge{from: from, stays: true}) }

func (r *reads) step(from state, s step) state {
	to, e := r.state(), edge{from: from, step: s}
	r.into[to], r.byPredicate[s.predicate] = append(r.into[to], e), append(r.byPredicate[s.predicate], e)
	return to
}

func (r *reads) class(at state, m membership) { r.byClass[m] = append(r.byClass[m], at) }

func (r *reads) shape(s *shape) state {
	if at, known := r.ofShape[s]; known {
		return at
	}
	at := r.state()
	r.ofShape[s] = at
	for _, c := range s.constraints {
		focus := r.state(at)
		values := r.path(focus, s.path, false)
		r.ofConstraint[c] = focus
		for _, nested := range c.nested {
			r.stay(values, r.shape(nested))
		}
		if c.reads != nil {
			c.reads(r, focus, values)
		}
	}
	return at
}

// path returns the state at the end of a path, which may be nil.
func (r *reads) path(from state, p *path, inverse bool) state {
	operands := p.GetOperands()
	switch p.GetOperator() {
	case predicatePath:
		return r.step(from, stepOf(p, inverse))
	case negatedPath:
		return r.step(from, step{inverse: inverse})
	case inversePath:
		return r.path(from, operands[0], !inverse)
	case alternativePath:
		var ends []state
		for _, operand := range operands {
			ends = append(ends, r.path(from, operand, inverse))
		}
		return r.state(ends...)
	case zeroOrOnePath:
		return r.state(from, r.path(from, operands[0], inverse))
	case zeroOrMorePath, oneOrMorePath:
		loop := r.state(from)
		r.stay(r.path(loop, operands[0], inverse), loop)
		return loop
	default:
		for _, operand := range inOrder(p, inverse) {
			from = r.path(from, operand, inverse)
		}
		return from
	}
}

// somePart reports whether a path, or one within it, has one of some operators.
func somePart(p *path, operators ...algebrav1.PathOperator) bool {
	return slices.Contains(operators, p.GetOperator()) ||
		slices.ContainsFunc(p.GetOperands(), func(operand *path) bool { return somePart(operand, operators...) })
}
