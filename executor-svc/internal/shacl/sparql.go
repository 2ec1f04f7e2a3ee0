package shacl

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/sparql"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// The variables to which SHACL gives a meaning.
const (
	thisVariable         = "this"
	valueVariable        = "value"
	pathVariable         = "path"
	messageVariable      = "message"
	failureVariable      = "failure"
	pathPlaceholder      = "PATH"
	shapesGraphVariable  = "shapesGraph"
	currentShapeVariable = "currentShape"
)

// query is the query of a SPARQL-based constraint, validator or target, with all that is the same for every focus node put
// in.
type query struct {
	shape     *shape
	root      *algebrav1.Node
	variables algebra.Vars
	// bound has the variables that are pre-bound anew for each run.
	bound algebra.Vars
	// readsShapes is set if its default graph has the shapes graph too, so that it sees the same subclasses as sh:class.
	readsShapes bool
}

func (n node) sparql(term rdf.Term) {
	declared := n.at(term)
	if declared.flag("deactivated") {
		return
	}
	q := declared.compileQuery("select", algebra.Vars{thisVariable}, nil)
	c := n.add("SPARQL", nil, "is reported by the query of the constraint")
	if messages := declared.all("message", aText); len(messages) > 0 {
		c.messages = messages
	}
	if severity := declared.one("severity", anIRI); severity != "" {
		c.severity = severity
	}
	c.source = term
	q.serve(c)
}

// component is a SPARQL-based constraint component.
type component struct {
	term       rdf.Term
	parameters []componentParameter
}

type componentParameter struct {
	name      string
	predicate rdf.Term
	optional  bool
}

func (c *compiler) declareComponents() {
	declared := c.source.instances(sh + "ConstraintComponent")
	for _, term := range slices.Sorted(maps.Keys(declared)) {
		// A shapes graph may hold SHACL's own vocabulary, which declares the components of Core.
		if term.Kind() != rdf.KindIRI || strings.HasPrefix(string(term), string(sh)) {
			continue
		}
		n, component := node{c, term, &shape{name: brief(term)}}, &component{term: term}
		taken := algebra.Vars{thisVariable, valueVariable, pathVariable, pathPlaceholder, shapesGraphVariable, currentShapeVariable}
		for _, declaration := range n.all("parameter", aResource) {
			p := componentParameter{predicate: n.at(declaration).required("path", anIRI), optional: n.at(declaration).flag("optional")}
			if p.name = localName(p.predicate.Value()); p.name == "" || syntax.ScanVarName([]byte(p.name)) != len(p.name) || taken.Has(p.name) {
				n.illFormed("the parameter %s does not give a name that is free for a variable", brief(p.predicate))
			}
			component.parameters, taken = append(component.parameters, p), taken.With(p.name)
		}
		if !slices.ContainsFunc(component.parameters, func(p componentParameter) bool { return !p.optional }) {
			n.illFormed("it is a constraint component, and has no parameter that is not optional")
		}
		c.components = append(c.components, component)
	}
}

// localName returns the longest NCName at the end of an IRI.
func localName(iri string) string {
	name := iri[len(strings.TrimRightFunc(iri, func(r rune) bool { return syntax.IsPNChars(r) || r == '.' })):]
	return strings.TrimLeftFunc(name, func(r rune) bool { return !syntax.IsPNCharsU(r) })
}

// useComponent adds the constraints of a component whose parameters the shape has.
func (n node) useComponent(component *component) {
	if slices.ContainsFunc(component.parameters, func(p componentParameter) bool { return !p.optional && !n.source.has(n.term, p.predicate) }) {
		return
	}
	if only := component.parameters; len(only) == 1 {
		for _, argument := range n.source.objects(n.term, only[0].predicate) {
			n.addValidator(component, map[string]rdf.Term{only[0].name: argument})
		}
		return
	}
	arguments := map[string]rdf.Term{}
	for _, p := range component.parameters {
		values := n.source.objects(n.term, p.predicate)
		if len(values) > 1 {
			n.illFormed("%s has %d values, and may have one", brief(p.predicate), len(values))
		}
		arguments[p.name] = append(values, "")[0]
	}
	n.addValidator(component, arguments)
}

func (n node) addValidator(component *component, arguments map[string]rdf.Term) {
	declared, specific := n.at(component.term), "nodeValidator"
	if n.owner.path != nil {
		specific = "propertyValidator"
	}
	validators := slices.Concat(declared.all(specific, aResource), declared.all("validator", aResource))
	at := slices.IndexFunc(validators, func(v rdf.Term) bool { return n.source.has(v, sh+"select") || n.source.has(v, sh+"ask") })
	switch {
	case len(validators) == 0:
		n.warn("%s has no validator for the shape %s, and is ignored there", brief(component.term), n.owner.name)
		return
	case at < 0:
		n.unsupported("no validator of %s has a sh:select or a sh:ask", brief(component.term))
		return
	}
	validator, form, bound := n.at(validators[at]), "select", algebra.Vars{thisVariable}
	if !n.source.has(validator.term, sh+"select") {
		form, bound = "ask", bound.With(valueVariable)
	}
	q := validator.compileQuery(form, bound, arguments)
	c := n.add("", nil, "does not satisfy %s", brief(component.term))
	for _, teller := range []node{n, validator, declared} {
		if messages := teller.all("message", aText); len(messages) > 0 {
			c.messages = messages
			break
		}
	}
	c.component, c.messages = component.term, filled(c.messages, func(name string) rdf.Term { return arguments[name] })
	q.serve(c)
}

func (n node) targetQuery() *query { return n.compileQuery("select", nil, nil) }

// compileQuery compiles the value of sh:select or sh:ask. Some variables are bound when it runs, and arguments take the place of
// others, except that one which is "" stays unbound.
func (n node) compileQuery(form string, bound algebra.Vars, arguments map[string]rdf.Term) *query {
	q := &query{shape: n.owner, root: algebra.Join(), bound: bound}
	text, prologue := n.required(form, aString).Value(), n.prologue()
	parsed := n.parse(form, prologue, text, nil)
	if n.err != nil {
		return q
	}
	n.restrict(parsed, bound, arguments)
	parameters := map[string]rdf.Term{shapesGraphVariable: n.out.graph, currentShapeVariable: n.owner.node}
	maps.Copy(parameters, arguments)
	mentioned := variablesIn(parsed.GetRoot())
	maps.DeleteFunc(parameters, func(name string, term rdf.Term) bool { return term == "" || !mentioned.Has(name) })
	if len(parameters) > 0 && n.err == nil {
		parsed = n.parse(form, prologue, text, parameters)
	}
	if n.err != nil {
		return q
	}
	q.root, q.variables = n.withPath(parsed.GetRoot()), parsed.GetVariables()
	if variablesIn(q.root).Has(pathPlaceholder) {
		n.illFormed("its query has $PATH elsewhere than as a predicate in a property shape")
	}
	algebra.Walk(q.root, func(x *algebrav1.Node) {
		predicates := append(rewrite.Predicates(x.GetPath().GetExpression()), rdf.Term(x.GetTriple().GetPredicate().GetTerm()))
		q.readsShapes = q.readsShapes || bound != nil && slices.Contains(predicates, subClassOf) && n.source.hasSubclasses
	})
	return q
}

// prologue returns the declarations of the prefixes, on one line.
func (n node) prologue() string {
	var text strings.Builder
	namespaces := map[string]string{}
	imports := func(graph rdf.Term) []rdf.Term { return n.source.objects(graph, owlImports) }
	for _, graph := range closure(n.all("prefixes", aResource), imports) {
		for _, declaration := range n.at(graph).all("declare", aResource) {
			// Many a shapes graph has a plain string where SHACL asks for an xsd:anyURI.
			prefix, namespace := n.at(declaration).required("prefix", aString).Value(), n.at(declaration).required("namespace", aLiteral).Value()
			known, repeated := namespaces[prefix]
			switch {
			case syntax.ScanPrefix([]byte(prefix)) != len(prefix) || syntax.CheckIRI(namespace) != nil:
				n.illFormed("%.100q and %.200q are not a prefix and an absolute IRI", prefix, namespace)
			case repeated && known != namespace:
				n.illFormed("the prefix %.100q is declared with two namespaces", prefix)
			}
			namespaces[prefix] = namespace
			fmt.Fprintf(&text, "PREFIX %s: <%s> ", prefix, namespace)
		}
	}
	return text.String()
}

func (n node) parse(form, prologue, text string, parameters map[string]rdf.Term) *algebrav1.Query {
	if n.err != nil {
		return nil
	}
	options := sparql.Options{Parameters: parameters, Charge: func(bytes int64) error { return n.hold(int(bytes)) }}
	parsed, err := sparql.ParseQuery(prologue+"\n"+text, options)
	if cause, ok := errors.AsType[*fault.Error](err); ok && cause.Line > 0 {
		n.illFormed("line %d, column %d of its sh:%s: %s", cause.Line-1, cause.Column, form, cause.Message)
	}
	if n.fail(err); err == nil && !strings.EqualFold(parsed.GetForm().String(), "QUERY_FORM_"+form) {
		n.illFormed("its sh:%s is a query of another form", form)
	}
	return parsed
}

// restrict refuses what SHACL forbids beside pre-bound variables, and what would read another graph.
func (n node) restrict(parsed *algebrav1.Query, bound algebra.Vars, arguments map[string]rdf.Term) {
	if parsed.GetDataset() != nil {
		n.unsupported("its query has FROM, and each graph is validated on its own")
	}
	var top *algebrav1.Node
	if parsed.GetForm() == rosiev1.QueryForm_QUERY_FORM_SELECT {
		for top = parsed.GetRoot(); top.GetProject() == nil; {
			top = algebra.Inputs(top)[0]
		}
		if !slices.Contains(parsed.GetVariables(), thisVariable) {
			n.illFormed("its query does not select $this")
		}
	}
	returned := bound.With(slices.Sorted(maps.Keys(arguments))...)
	algebra.Walk(parsed.GetRoot(), func(x *algebrav1.Node) {
		switch {
		case x.GetService() != nil:
			n.illFormed("its query has SERVICE, which SHACL forbids")
		case x.GetGraph() != nil && x.GetGraph().GetName().GetVariable() != shapesGraphVariable:
			n.unsupported("its query has a GRAPH other than $shapesGraph, and each graph is validated on its own")
		case x.GetValues().GetSearch() != nil:
			n.unsupported("its query has text:query")
		case bound == nil:
		case x.GetMinus() != nil:
			n.illFormed("its query has MINUS, which SHACL forbids; FILTER NOT EXISTS is allowed")
		case x.GetValues() != nil:
			n.illFormed("its query has VALUES, which SHACL forbids; FILTER with IN is allowed")
		case returned.Has(x.GetExtend().GetVariable()):
			n.illFormed("its query assigns $%s, which is pre-bound", x.GetExtend().GetVariable())
		case x.GetProject() != nil && x != top && !returned.Within(x.GetProject().GetVariables()):
			n.illFormed("a subquery does not select $%s, which is pre-bound", returned.Without(x.GetProject().GetVariables())[0])
		}
		for _, e := range algebra.Expressions(x) {
			algebra.WalkExpression(e, func(e *algebrav1.Expression) {
				if call := e.GetCall(); call.GetFunction() == algebrav1.Function_FUNCTION_NAMED && expr.CheckCall(call) != nil {
					n.unsupported("in its query, %v", expr.CheckCall(call))
				}
			})
		}
	})
}

// variablesIn returns all that a pattern has, also those that subqueries hide.
func variablesIn(root *algebrav1.Node) (names algebra.Vars) {
	algebra.Walk(root, func(x *algebrav1.Node) {
		names = names.With(algebra.SlotVariables(algebra.Slots(x))...).With(x.GetProject().GetVariables()...)
		for _, e := range algebra.Expressions(x) {
			names = names.With(algebra.ExpressionVariables(e)...)
		}
	})
	return names
}

// withPath puts a property shape's path in the place of $PATH.
func (n node) withPath(x *algebrav1.Node) *algebrav1.Node {
	if t := x.GetTriple(); t.GetPredicate().GetVariable() == pathPlaceholder && n.owner.path != nil {
		return algebra.Path(&algebrav1.Path{Subject: t.GetSubject(), Expression: n.owner.path, Object: t.GetObject()})
	}
	return algebra.MapBelow(x, n.withPath)
}
