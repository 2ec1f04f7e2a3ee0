package shacl

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// shapes is a compiled shapes graph. It has no ids, so it serves any state, and is safe for concurrent use.
type shapes struct {
	// graph is its name.
	graph rdf.Term
	// roots has the shapes with a target and a constraint, and byClass those again whose target is a class.
	roots   []*shape
	byClass map[rdf.Term][]*shape
	// warnings tells what is not checked.
	warnings []*rosiev1.Warning
}

type shape struct {
	node rdf.Term
	// name is for errors.
	name string
	// path is nil for a node shape.
	path        *path
	targets     targets
	constraints []*constraint
	// cycle has the shapes that refer to each other with this one, if there are any, and referrers those of them that
	// refer to this one.
	cycle     *cycle
	referrers []*shape
	// nestsItself is set if it is on a cycle of sh:property alone.
	nestsItself bool
	// negated is set if a violation can come of a node's conforming to it.
	negated bool
}

// constraint is a constraint component with the values of its parameters in one shape.
type constraint struct {
	component rdf.Term
	// source is the value of sh:sparql.
	source   rdf.Term
	severity rdf.Term
	messages []rdf.Term
	check    check
	// nested has the shapes to which it compares the value nodes.
	nested []*shape
	// negates is set if it can fail because a node conforms to one of those.
	negates bool
	// reads, if it is set, declares what else it reads of the data, from the focus nodes or the value nodes.
	reads func(r *reads, focus, values state)
}

func (c *constraint) negate(nested ...*shape) { c.nested, c.negates = nested, true }

// maxShapes bounds how deep compiling and validating recurse.
const maxShapes = 100_000

// compiler keeps its first error, and returns harmless values after that.
type compiler struct {
	*reader
	source     *source
	out        *shapes
	compiled   map[rdf.Term]*shape
	components []*component
	// The instances of some classes.
	nodeShapes, propertyShapes, classes map[rdf.Term]bool
	// unknown has, for each predicate of SHACL's namespace that means nothing here, a shape that has it.
	unknown map[rdf.Term]rdf.Term
	err     error
}

// compile reads and compiles a shapes graph.
func compile(r *reader, graph rdf.Term) (*shapes, error) {
	out := &shapes{graph: graph, byClass: map[rdf.Term][]*shape{}}
	return out, r.frame(0, func() error {
		s, err := readSource(r, graph)
		if err != nil {
			return err
		}
		c := &compiler{
			reader: r, source: s, out: out, compiled: map[rdf.Term]*shape{}, unknown: map[rdf.Term]rdf.Term{},
			nodeShapes: s.instances(sh + "NodeShape"), propertyShapes: s.instances(sh + "PropertyShape"), classes: s.instances(rdfsClass, owlClass),
		}
		c.compileAll()
		return c.err
	})
}

func (c *compiler) compileAll() {
	c.declareComponents()
	for _, term := range c.source.subjects {
		if c.source.has(term, sh+"entailment") {
			c.fail(fault.New(fault.Unsupported, "%s has sh:entailment, which is not supported: turn on the repository's inference", c.source.name(term)))
		}
		if !c.nodeShapes[term] && !c.propertyShapes[term] && !slices.ContainsFunc(c.source.about[term], declaresTarget) {
			continue
		}
		s := c.shape(term)
		if s.targets.none() || len(s.constraints) == 0 {
			continue
		}
		c.out.roots = append(c.out.roots, s)
		for _, class := range s.targets.classes {
			c.out.byClass[class] = append(c.out.byClass[class], s)
		}
	}
	findCycles(c.out.roots)
	for _, s := range c.compiled {
		for _, constraint := range s.constraints {
			if constraint.negates {
				markNegated(constraint.nested)
			}
		}
	}
	c.warnOfUnchecked()
}

func markNegated(nested []*shape) {
	for _, s := range nested {
		if !s.negated {
			s.negated = true
			for _, c := range s.constraints {
				markNegated(c.nested)
			}
		}
	}
}

func (c *compiler) fail(err error) {
	if c.err == nil {
		c.err = err
	}
}

// maxWarnings keeps them within a message.
const maxWarnings = 20

func (c *compiler) warn(format string, args ...any) {
	if len(c.out.warnings) == maxWarnings {
		format, args = "there are more warnings", nil
	}
	if len(c.out.warnings) <= maxWarnings {
		c.out.warnings = append(c.out.warnings, warning(format, args...))
	}
}

func warning(format string, args ...any) *rosiev1.Warning {
	return &rosiev1.Warning{Kind: "shapes", Message: fmt.Sprintf(format, args...)}
}

func (c *compiler) warnOfUnchecked() {
	if len(c.out.roots) == 0 {
		c.warn("no shape has both a target and a constraint, so nothing is checked")
	}
	for _, predicate := range slices.Sorted(maps.Keys(c.unknown)) {
		c.warn("%s is not part of SHACL Core or SHACL-SPARQL and is ignored, as in the shape %s", brief(predicate), c.source.name(c.unknown[predicate]))
	}
	var missing []string
	for _, term := range c.source.subjects {
		for _, imported := range c.source.objects(term, owlImports) {
			if c.source.about[imported] == nil {
				missing = append(missing, brief(imported))
			}
		}
	}
	if len(missing) > 0 {
		slices.Sort(missing)
		c.warn("owl:imports is not followed, so the shapes lack %.1000s", strings.Join(slices.Compact(missing), ", "))
	}
}

// described has the local names of the predicates that a shape may have beside targets and the parameters of Core.
var described = strings.Fields(`path severity message deactivated name description order group defaultValue flags ignoredProperties
	qualifiedMinCount qualifiedMaxCount qualifiedValueShapesDisjoint optional select prefixes declare labelTemplate`)

// shape compiles a shape, or returns it if that has begun.
func (c *compiler) shape(term rdf.Term) *shape {
	if s := c.compiled[term]; s != nil {
		return s
	}
	s := &shape{node: term, name: c.source.name(term)}
	if c.compiled[term] = s; len(c.compiled) > maxShapes {
		c.fail(fault.New(fault.LimitExceeded, "the shapes graph has more than %d shapes", maxShapes))
	}
	n := node{c, term, s}
	if c.fail(c.query.Ctx.Err()); c.err != nil || n.flag("deactivated") {
		return s
	}
	switch start := n.one("path", anyTerm); {
	case start != "" && c.nodeShapes[term]:
		n.illFormed("it is a sh:NodeShape, and has a sh:path")
	case start == "" && c.propertyShapes[term]:
		n.illFormed("it is a sh:PropertyShape, and has no sh:path")
	case start != "":
		s.path = n.path(start)
	}
	s.targets = n.targets()
	for _, st := range c.source.about[term] {
		name, inSHACL := strings.CutPrefix(string(st.predicate), string(sh))
		switch p, isParameter := coreParameter(name); {
		case !inSHACL || declaresTarget(st) || slices.Contains(described, name):
		case isParameter:
			n.parameter(name, p, st.object)
		case name == "js" || name == "expression" || name == "values":
			n.unsupported("it has sh:%s, which is not part of SHACL Core or SHACL-SPARQL", name)
		case c.unknown[st.predicate] == "":
			c.unknown[st.predicate] = term
		}
	}
	for _, component := range c.components {
		n.useComponent(component)
	}
	return s
}
