package shacl

import (
	"cmp"
	"crypto/rand"
	"errors"
	"math"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Inference is what a state's setting for it means to validation.
type Inference struct {
	// Layer has the data.
	Layer index.Layer
	// Ontology has the graphs that hold in every graph. What they say of classes is not inferred again in the others.
	Ontology []rdf.Term
}

// Task is a validation on demand.
type Task struct {
	// Shapes has the quads of the shapes graph, unless ShapesGraph names a stored one. Their graphs do not count.
	Shapes      []*algebrav1.Rows
	ShapesGraph rdf.Term
	// Graph is "" for the default graph, which the request's options may make the union.
	Graph rdf.Term
	Inference
	// Focus, if it is set, is the only node to check.
	Focus rdf.Term
	// Limit is the most results, or 0 for all.
	Limit uint64
}

// longestLiteral keeps a result within a message.
const longestLiteral = 64 << 10

// Validate emits the results of a task. The summary has none of them.
func Validate(request *adaptive.Request, state index.Reader, task Task, emit func(*rosiev1.ValidationResult) error) (*rosiev1.ValidationSummary, error) {
	data, name := state.Layer(task.Layer), task.ShapesGraph
	if name == "" {
		name = rdf.IRI("urn:x-rosie:shapes:" + rand.Text())
		extended, err := newOverlay(request, data, name, task.Shapes)
		if err != nil {
			return nil, err
		}
		state, data = extended, extended
	}
	compiled, err := compileGraph(request, state, name, task.ShapesGraph != "")
	if err != nil {
		return nil, err
	}
	summary := &rosiev1.ValidationSummary{Warnings: compiled.warnings}
	r := newReader(request, data)
	defer r.close()
	graphs, err := r.dataGraph(task, name, summary)
	if err != nil {
		return nil, err
	}
	ontology, err := r.ids(task.Ontology)
	if err != nil {
		return nil, err
	}
	room := cmp.Or(task.Limit, math.MaxUint64)
	out := &results{room: room, longest: longestLiteral, emit: emit}
	err = r.validate(compiled, ontology, graphs, out, func(v *validation) error {
		if task.Focus == "" {
			return v.all()
		}
		focus, err := v.id(task.Focus)
		if err != nil {
			return err
		}
		return v.eachRoot(func(root *shape) ([]value.ID, error) { return v.focusNodesAmong(root, []value.ID{focus}) })
	})
	if summary.Truncated = errors.Is(err, errFull); err != nil && !summary.GetTruncated() {
		return nil, err
	}
	summary.Conforms, summary.Warnings = out.room == room, append(summary.Warnings, request.Warnings()...)
	return summary, nil
}

// compileGraph compiles a graph of a state. One that a user has named must exist.
func compileGraph(request *adaptive.Request, state index.Reader, name rdf.Term, named bool) (*shapes, error) {
	r := newReader(request, state)
	defer r.close()
	if named {
		if _, err := r.existing(name); err != nil {
			return nil, err
		}
	}
	return compile(r, name)
}

// existing returns the id of a named graph that has a triple.
func (r *reader) existing(name rdf.Term) (value.ID, error) {
	id, err := r.id(name)
	if err != nil {
		return id, err
	}
	empty, err := r.isEmpty(only(id))
	if err == nil && empty {
		err = fault.New(fault.NotFound, "there is no graph %s", brief(name))
	}
	return id, err
}

// dataGraph returns the graphs whose merge a task validates.
func (r *reader) dataGraph(task Task, shapesGraph rdf.Term, summary *rosiev1.ValidationSummary) (index.Graphs, error) {
	if task.Graph != "" {
		id, err := r.existing(task.Graph)
		return only(id), err
	}
	ids := []value.ID{value.None}
	if r.evaluation.Options.GetUnionDefaultGraph() {
		named, err := r.dataGraphs(shapesGraph)
		if err != nil {
			return index.Graphs{}, err
		}
		ids = named
	}
	empty, err := r.isEmpty(only(ids...))
	if empty {
		summary.Warnings = append(summary.Warnings, warning("the default graph is empty; a named graph is validated only if it is asked for"))
	}
	return only(ids...), err
}

// dataGraphs returns the default graph, and the named graphs apart from that of the shapes.
func (r *reader) dataGraphs(shapesGraph rdf.Term) ([]value.ID, error) {
	skipped, err := r.id(shapesGraph)
	if err != nil {
		return nil, err
	}
	named, err := r.namedGraphs()
	return append([]value.ID{value.None}, slices.DeleteFunc(named, func(id value.ID) bool { return id == skipped })...), err
}
