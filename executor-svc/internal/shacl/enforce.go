package shacl

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/settings"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/shaclreport"
)

// settingName names the setting for the enforced shapes: a revision, a space, and the graph's IRI. Each write to that graph
// makes a new revision, so the setting alone tells whether compiled shapes are current, and a write need not depend on the
// graph itself.
const settingName = "shapes"

func graphOf(setting string) rdf.Term {
	if _, iri, set := strings.Cut(setting, " "); set {
		return rdf.IRI(iri)
	}
	return ""
}

func revise(ctx context.Context, writer index.Writer, graph rdf.Term) (setting string, err error) {
	if graph != "" {
		setting = rand.Text() + " " + graph.Value()
	}
	return setting, settings.Set(ctx, writer, settingName, setting)
}

// Enforced returns the shapes graph that is enforced in a state, or "".
func Enforced(ctx context.Context, state index.Reader) (rdf.Term, error) {
	setting, err := settings.Get(ctx, state, settingName)
	return graphOf(setting), err
}

// Enforce makes a graph the enforced one, or none if that is "", and tells what its shapes do not check. It is Check
// that then validates the data.
func Enforce(request *adaptive.Request, writer index.Writer, graph rdf.Term) (warnings []*rosiev1.Warning, err error) {
	if graph != "" {
		compiled, err := compileGraph(request, writer.Reader(), graph, true)
		if err != nil {
			return nil, err
		}
		warnings = compiled.warnings
	}
	_, err = revise(request.Ctx, writer, graph)
	return warnings, err
}

// Enforcer checks the writes of one repository. It is safe for concurrent use.
type Enforcer struct {
	// Inference returns that of a state.
	Inference func(context.Context, index.Reader) (Inference, error)
	// Sees tells whether a request's caller may read a graph.
	Sees func(context.Context, rdf.Term) bool

	latest atomic.Pointer[enforced]
	// witness is a triple that the default graph had. That graph has no index of its own, so to find one may take a scan.
	witness atomic.Pointer[index.Quad]
}

// enforced is the shapes of one revision.
type enforced struct {
	setting string
	shapes  *shapes
	reads   *reads
}

// Check refuses a transaction after which the data would have a violation. It is an engine.Hook.
func (e *Enforcer) Check(request *adaptive.Request, writer index.Writer, since index.Mark) error {
	ctx := request.Ctx
	setting, err := settings.Get(ctx, writer.Reader(), settingName)
	if err != nil || setting == "" {
		return err
	}
	before := writer.ReaderAt(since)
	oldSetting, err := settings.Get(ctx, before, settingName)
	if err != nil {
		return err
	}
	oldInference, err := e.Inference(ctx, before)
	if err != nil {
		return err
	}
	inference, err := e.Inference(ctx, writer.Reader())
	if err != nil {
		return err
	}
	data := writer.Layer(inference.Layer)
	c := &commitCheck{reader: newReader(request, data.Reader()), enforcer: e, report: &rosiev1.ValidationReport{}}
	defer c.close()
	if c.ontology, err = c.ids(inference.Ontology); err != nil {
		return err
	}
	graph, reason := graphOf(setting), "the write would violate the enforced shapes, so nothing was written"
	if setting != oldSetting {
		reason = "the data violates the shapes, so they are not enforced"
	} else if rewritten, err := c.touches(writer, since, graph); err != nil {
		return err
	} else if rewritten {
		if setting, err = revise(ctx, writer, graph); err != nil {
			return err
		}
	}
	if c.enforced, err = e.compiled(request, writer.Reader(), setting, setting == oldSetting); err != nil {
		return err
	}
	switch {
	case len(c.shapes.roots) == 0:
	case setting != oldSetting || inference.Layer != oldInference.Layer || !slices.Equal(inference.Ontology, oldInference.Ontology):
		err = c.allGraphs()
	default:
		err = c.changes(data, since)
	}
	if c.report.Truncated = errors.Is(err, errFull); c.report.GetTruncated() || err == nil && len(c.report.GetResults()) > 0 {
		return shaclreport.Refuse(reason, c.report)
	}
	return err
}

// compiled returns the shapes of a setting, and keeps them if that is committed.
func (e *Enforcer) compiled(request *adaptive.Request, state index.Reader, setting string, committed bool) (*enforced, error) {
	if latest := e.latest.Load(); latest != nil && latest.setting == setting {
		return latest, nil
	}
	compiled, err := compileGraph(request, state, graphOf(setting), false)
	if err != nil {
		return nil, err
	}
	revision := &enforced{strings.Clone(setting), compiled, readsOf(compiled)}
	if committed {
		e.latest.Store(revision)
	}
	return revision, nil
}

// commitCheck validates the last state of one transaction.
type commitCheck struct {
	*reader
	*enforced
	enforcer *Enforcer
	ontology []value.ID
	report   *rosiev1.ValidationReport
}

// touches reports whether a transaction has changed a named graph.
func (c *commitCheck) touches(writer index.Writer, since index.Mark, graph rdf.Term) (bool, error) {
	id, err := c.id(graph)
	if err != nil || id.IsLocal() {
		return false, err
	}
	found := new(operator.StopError)
	err = writer.Changes(c.query.Ctx, since, index.Prefix(index.GPSO, id), func(removed, added []index.Quad) error {
		if len(removed)+len(added) == 0 {
			return nil
		}
		return found
	})
	return err != nil, found.Swallow(err)
}

func (c *commitCheck) allGraphs() error {
	graphs, err := c.dataGraphs(c.shapes.graph)
	for i := 0; i < len(graphs) && err == nil; i++ {
		err = c.wholeGraph(graphs[i])
	}
	return err
}

// wholeGraph validates a graph, unless it is empty: a graph exists only while it has a triple.
func (c *commitCheck) wholeGraph(graph value.ID) error {
	return c.inGraph(graph, func(v *validation) error {
		if empty, err := v.isEmpty(v.data); empty || err != nil {
			return err
		}
		return v.all()
	})
}

// A refusal has at most refusalResults results, and its literals at most refusalLiteral bytes.
const refusalResults, refusalLiteral = 100, 512

// inGraph runs work on a graph, and adds its violations to the report.
func (c *commitCheck) inGraph(graph value.ID, work func(*validation) error) error {
	out := &results{room: refusalResults, onlyViolations: true, longest: refusalLiteral}
	out.emit = func(result *rosiev1.ValidationResult) error {
		name, err := c.term(graph)
		if err != nil {
			return err
		}
		result.Graph = out.encode(name)
		if !c.enforcer.Sees(c.query.Ctx, name) || proto.Size(c.report)+proto.Size(result) > shaclreport.MaxRefusalBytes {
			return errFull
		}
		c.report.Results = append(c.report.Results, result)
		return nil
	}
	return c.validate(c.shapes, c.ontology, only(graph), out, work)
}

const (
	changeBytes = 128
	// Past manyChanges and a share of all quads, it is quicker to validate a graph whole than to find what is affected.
	manyChanges, manyShare = 50_000, 8
)

// changes checks what a transaction has changed. A graph whose changes are too many is validated whole.
func (c *commitCheck) changes(writer index.Writer, since index.Mark) error {
	byGraph, tooMany := map[value.ID][]change{}, map[value.ID]bool{}
	room := min(c.query.Budget/changeBytes, max(manyChanges, c.query.Reader.Index(index.PSOG).Size()/manyShare))
	err := writer.Changes(c.query.Ctx, since, index.Prefix(index.PSOG), func(removed, added []index.Quad) error {
		graphs, kept := len(byGraph), room
		for i, quad := range slices.Concat(removed, added) {
			graph := quad[index.Graph]
			if room > 0 {
				byGraph[graph], room = append(byGraph[graph], change{quad, i >= len(removed)}), room-1
			} else {
				byGraph[graph], tooMany[graph] = nil, true
			}
		}
		return c.hold(entryBytes*(len(byGraph)-graphs) + changeBytes*int(kept-room))
	})
	if err != nil {
		return err
	}
	shapesGraph, err := c.id(c.shapes.graph)
	if err != nil {
		return err
	}
	// Inference can change what the shapes graph says of classes without a write to it.
	if _, changed := byGraph[shapesGraph]; changed || slices.ContainsFunc(c.ontology, func(graph value.ID) bool { return tooMany[graph] }) {
		return c.allGraphs()
	}
	ontology, err := c.ontologyChanges(byGraph)
	graphs := slices.Sorted(maps.Keys(byGraph))
	if err == nil && len(ontology.types)+len(ontology.subclasses) > 0 {
		graphs, err = c.dataGraphs(c.shapes.graph)
	}
	if err != nil {
		return err
	}
	before := newReader(c.evaluation.Request, writer.ReaderAt(since))
	defer before.close()
	for _, graph := range graphs {
		if err = errTooMuch; !tooMany[graph] {
			err = c.graphChanges(graph, byGraph[graph], ontology, before)
		}
		if errors.Is(err, errTooMuch) {
			err = c.wholeGraph(graph)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// ontologyChanges returns those that can bring a violation in another graph.
func (c *commitCheck) ontologyChanges(byGraph map[value.ID][]change) (found classChanges, _ error) {
	if len(c.ontology) == 0 || len(c.reads.byClass) == 0 {
		return found, nil
	}
	predicates, err := c.ids([]rdf.Term{rdfType, subClassOf})
	for _, graph := range c.ontology {
		for _, change := range byGraph[graph] {
			switch predicate := change.Quad[index.Predicate]; {
			case predicate == predicates[0] && (!change.added || c.reads.negatesClass):
				found.types = append(found.types, change)
			case predicate == predicates[1]:
				found.subclasses = append(found.subclasses, change)
			}
		}
	}
	return found, err
}

// isEmptyIn reports whether a graph has no triple in a state.
func (c *commitCheck) isEmptyIn(state *reader, graph value.ID) (bool, error) {
	if graph != value.None {
		return state.isEmpty(only(graph))
	}
	if known := c.enforcer.witness.Load(); known != nil {
		key, remains := index.PSOG.Key(*known), false
		err := index.Scan(c.query.Ctx, state.query.Reader, index.Prefix(index.PSOG, key[:]...), func(index.Quad) bool {
			remains = true
			return false
		})
		if remains || err != nil {
			state.query.Reader.Depend(index.Selection{Pattern: *known})
			return false, err
		}
	}
	witness, err := state.anyTriple(only(graph))
	if witness == (index.Quad{}) {
		return true, err
	}
	c.enforcer.witness.Store(&witness)
	return false, err
}

// graphChanges checks what some changes of one graph and of the ontology affect. With errTooMuch it has reported nothing.
func (c *commitCheck) graphChanges(graph value.ID, changes []change, ontology classChanges, before *reader) error {
	// A graph that comes or goes takes with it the focus nodes that need no triple.
	for _, state := range []*reader{before, c.reader} {
		if !c.reads.anyGraph {
			break
		}
		if empty, err := c.isEmptyIn(state, graph); err != nil {
			return err
		} else if empty {
			return c.wholeGraph(graph)
		}
	}
	return c.inGraph(graph, func(v *validation) error {
		return v.frame(v.query.Budget, func() error {
			affected, err := v.affectedBy(c.reads, changes, ontology)
			if err != nil {
				return err
			}
			return affected.recheck()
		})
	})
}
