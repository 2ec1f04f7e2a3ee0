package shacl

import (
	"errors"
	"math"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/apiterm"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/shaclreport"
)

// validation validates one data graph.
type validation struct {
	*reader
	shapes *shapes
	out    *results
	// data is merged into the data graph. WithShapes has the shapes graph too, for what that says of classes, and classes
	// has the ontology as well.
	data, withShapes, classes index.Graphs

	// types caches the result of targetedTypes.
	types map[*shape][]value.ID
	// superclasses has each class that has been met with all of its own, itself included.
	superclasses map[value.ID][]value.ID
	recursion
	// remembered is the memory of the last two.
	remembered memory.Reservation
}

// results takes the results of one or more validations.
type results struct {
	// room is how many more it takes.
	room uint64
	// onlyViolations leaves out the constraints that can only warn or inform.
	onlyViolations bool
	// longest is the bytes from which a literal is cut.
	longest int
	emit    func(*rosiev1.ValidationResult) error
}

// errFull ends a validation that has a result for which there is no room.
var errFull = errors.New("there are more results")

func (r *results) wants(c *constraint) bool {
	return !r.onlyViolations || c.component == propertyComponent || c.severity != sh+"Warning" && c.severity != sh+"Info"
}

// validate runs work on a data graph.
func (r *reader) validate(s *shapes, ontology []value.ID, data index.Graphs, out *results, work func(*validation) error) error {
	shapesGraph, err := r.id(s.graph)
	if err != nil {
		return err
	}
	v := &validation{
		reader: r, shapes: s, out: out, data: data, withShapes: only(append(slices.Clone(data.IDs), shapesGraph)...),
		superclasses: map[value.ID][]value.ID{}, remembered: memory.Reservation{Account: r.query.Account},
	}
	v.classes = only(slices.Concat(v.withShapes.IDs, ontology)...)
	defer v.remembered.Release()
	return r.frame(0, func() error { return work(v) })
}

// all checks every focus node of every shape.
func (v *validation) all() error {
	return v.eachRoot(v.focusNodes)
}

// eachRoot checks some focus nodes of every shape.
func (v *validation) eachRoot(focusNodes func(root *shape) ([]value.ID, error)) error {
	for _, root := range v.shapes.roots {
		err := v.frame(0, func() error {
			nodes, err := focusNodes(root)
			if err != nil || len(nodes) == 0 {
				return err
			}
			return v.check(root, root.constraints, nodes)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// check reports the results of some of a shape's constraints for a set of its focus nodes.
func (v *validation) check(s *shape, constraints []*constraint, nodes []value.ID) error {
	err := v.report(s, constraints, nodes, nil)
	for err == nil && len(v.putOff.shapes) > 0 {
		s, nodes := v.putOff.take()
		err = v.report(s, s.constraints, nodes, nil)
	}
	return err
}

// report is check for nodes that may have been reached in several ways. Unless times is nil, it has their number for each
// node, and SHACL wants its results as often.
func (v *validation) report(s *shape, constraints []*constraint, nodes []value.ID, times []uint32) error {
	if !slices.ContainsFunc(constraints, v.out.wants) {
		return nil
	}
	return v.inParts(len(nodes), func(start, end int) error {
		in, err := v.valueNodes(s, nodes[start:end])
		if err != nil {
			return err
		}
		in.reported = true
		// A part may be begun again, so nothing is emitted until all its memory is had.
		failures := make([][]failure, len(constraints))
		for i, c := range constraints {
			if c.component == propertyComponent || !v.out.wants(c) {
				continue
			}
			if failures[i], err = c.check(v, in); err == nil {
				err = v.hold(failureBytes * len(failures[i]))
			}
			if err != nil {
				return err
			}
		}
		timesOf := func(focus int) uint32 {
			if times == nil {
				return 1
			}
			return times[start+focus]
		}
		for i := 0; i < len(constraints) && err == nil; i++ {
			if c := constraints[i]; c.component == propertyComponent {
				err = v.reportProperty(c.nested[0], in, timesOf)
			} else {
				err = v.emit(s, c, in.focus, failures[i], timesOf)
			}
		}
		return err
	})
}

func (v *validation) valueNodes(s *shape, focus []value.ID) (*valueNodes, error) {
	links, err := v.walk(v.data, s.path, false, focus)
	in := &valueNodes{focus: focus, links: links}
	if s.path == nil {
		in.distinct = focus
	}
	return in, err
}

func (v *validation) reportProperty(property *shape, in *valueNodes, timesOf func(focus int) uint32) error {
	nodes := in.nodes()
	if property.nestsItself {
		return v.reportLater(property, nodes)
	}
	times := make([]uint32, len(nodes))
	for _, l := range in.links {
		sum := &times[find(nodes, l.to)]
		*sum += min(timesOf(l.from), math.MaxUint32-*sum)
	}
	return v.report(property, property.constraints, nodes, times)
}

func (v *validation) emit(s *shape, c *constraint, focus []value.ID, failures []failure, timesOf func(focus int) uint32) error {
	for part := range slices.Chunk(failures, vector.MaxRows) {
		ids := make([]value.ID, 0, 3*len(part))
		for _, f := range part {
			ids = append(ids, focus[f.focus], f.value, f.predicate)
		}
		terms, err := v.terms(ids)
		if err != nil {
			return err
		}
		for i, f := range part {
			result := v.out.result(s, c, f, terms[3*i], terms[3*i+1], terms[3*i+2])
			for range timesOf(f.focus) {
				if v.out.room == 0 {
					return errFull
				}
				v.out.room--
				if err := v.out.emit(result); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (r *results) result(s *shape, c *constraint, f failure, focus, value, predicate rdf.Term) *rosiev1.ValidationResult {
	path, messages := s.path, c.messages
	if predicate != "" {
		path = pathOf(predicate)
	}
	if f.messages != nil {
		messages = f.messages
	}
	result := &rosiev1.ValidationResult{
		FocusNode: r.encode(focus), Path: reportedPath(path), Value: r.encode(value), Severity: c.severity.Value(),
		SourceShape: r.encode(s.node), SourceConstraintComponent: c.component.Value(), SourceConstraint: r.encode(c.source),
	}
	for _, message := range messages {
		result.Messages = append(result.Messages, r.encode(message))
	}
	return result
}

// encode returns nil for no term.
func (r *results) encode(t rdf.Term) *rosiev1.Term {
	if t == "" {
		return nil
	}
	if t.IsLiteral() && len(t.Value()) > r.longest {
		t = t[:len(t)-len(t.Value())] + rdf.Term(shaclreport.Cut(t.Value(), r.longest))
	}
	return apiterm.Encode(t)
}

// conforms tells for each of a set of nodes whether it would have no result, of any severity, as a shape's focus node.
func (v *validation) conforms(s *shape, nodes []value.ID) ([]bool, error) {
	if s.cycle != nil {
		return v.conformsRecursively(s, nodes)
	}
	return v.evaluate(s, nodes)
}

func (v *validation) evaluate(s *shape, nodes []value.ID) ([]bool, error) {
	passed := slices.Repeat([]bool{true}, len(nodes))
	return passed, v.inParts(len(nodes), func(start, end int) error {
		in, err := v.valueNodes(s, nodes[start:end])
		for i := 0; i < len(s.constraints) && err == nil && slices.Contains(passed[start:end], true); i++ {
			var failures []failure
			if failures, err = s.constraints[i].check(v, in); err != nil {
				break
			}
			for _, f := range failures {
				passed[start+f.focus] = false
			}
		}
		return err
	})
}
