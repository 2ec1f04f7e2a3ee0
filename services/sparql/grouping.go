package sparql

import (
	"strings"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

var setFunctions = map[string]algebrav1.SetFunction{
	"COUNT":        algebrav1.SetFunction_SET_FUNCTION_COUNT,
	"SUM":          algebrav1.SetFunction_SET_FUNCTION_SUM,
	"MIN":          algebrav1.SetFunction_SET_FUNCTION_MIN,
	"MAX":          algebrav1.SetFunction_SET_FUNCTION_MAX,
	"AVG":          algebrav1.SetFunction_SET_FUNCTION_AVG,
	"SAMPLE":       algebrav1.SetFunction_SET_FUNCTION_SAMPLE,
	"GROUP_CONCAT": algebrav1.SetFunction_SET_FUNCTION_GROUP_CONCAT,

	// These are not in SPARQL. They have the names that Jena and SQL give them.
	"MEDIAN":      algebrav1.SetFunction_SET_FUNCTION_MEDIAN,
	"STDEV":       algebrav1.SetFunction_SET_FUNCTION_STDEV_SAMP,
	"STDEV_SAMP":  algebrav1.SetFunction_SET_FUNCTION_STDEV_SAMP,
	"STDEV_POP":   algebrav1.SetFunction_SET_FUNCTION_STDEV_POP,
	"STDDEV":      algebrav1.SetFunction_SET_FUNCTION_STDEV_SAMP,
	"STDDEV_SAMP": algebrav1.SetFunction_SET_FUNCTION_STDEV_SAMP,
	"STDDEV_POP":  algebrav1.SetFunction_SET_FUNCTION_STDEV_POP,
	"VARIANCE":    algebrav1.SetFunction_SET_FUNCTION_VAR_SAMP,
	"VAR_SAMP":    algebrav1.SetFunction_SET_FUNCTION_VAR_SAMP,
	"VAR_POP":     algebrav1.SetFunction_SET_FUNCTION_VAR_POP,
}

// namedSetFunction returns the aggregate that an IRI names in Jena's agg: or afn:.
func namedSetFunction(iri rdf.Term) (function algebrav1.SetFunction, found bool) {
	namespace, name, _ := strings.Cut(iri.Value(), "#")
	if namespace != "http://jena.apache.org/ARQ/function/aggregate" && namespace != "http://jena.apache.org/ARQ/function" {
		return 0, false
	}
	switch name {
	case "median", "stdev", "stdev_samp", "stdev_pop", "variance", "var_samp", "var_pop":
		return setFunctions[strings.ToUpper(name)], true
	}
	return 0, false
}

// grouping is the keys and aggregates of one query or subquery.
type grouping struct {
	keys       names
	aggregates []*algebrav1.Aggregate
	// known has the variables of the aggregates that are computed once however often they are written.
	known map[simpleAggregate]string
	// unaggregated has the variables outside aggregates since the last takeUnaggregated.
	unaggregated []use
}

// simpleAggregate is an aggregate whose argument is a variable or "*".
type simpleAggregate struct {
	function            algebrav1.SetFunction
	distinct            bool
	variable, separator string
}

// use is a variable in an expression.
type use struct {
	mention
	expression *algebrav1.Expression
}

// applies reports whether the solutions are grouped.
func (g *grouping) applies() bool { return len(g.keys.list)+len(g.aggregates) > 0 }

func (g *grouping) takeUnaggregated() []use {
	uses := g.unaggregated
	g.unaggregated = nil
	return uses
}

// aggregate parses from behind the keyword, which is at start.
func (p *parser) aggregate(function algebrav1.SetFunction, start int) *algebrav1.Expression {
	g := p.grouping
	if g == nil {
		p.failAt(start, "an aggregate can be only in SELECT, HAVING and ORDER BY, and not inside another; "+
			"filter groups with HAVING, or compute it in a subquery")
	}
	p.expect("(")
	a := &algebrav1.Aggregate{Function: function, Distinct: p.accept("DISTINCT")}
	if function != algebrav1.SetFunction_SET_FUNCTION_COUNT || !p.accept("*") {
		p.grouping = nil
		a.Argument = p.expression()
		p.grouping = g
	}
	if function == algebrav1.SetFunction_SET_FUNCTION_GROUP_CONCAT {
		a.Separator = p.separator()
	}
	p.expect(")")
	return algebra.Variable(p.addAggregate(g, a))
}

func (p *parser) separator() string {
	if p.at(",") {
		p.expectedInstead(`";" or ")"`, `write GROUP_CONCAT(?x; SEPARATOR=", ")`)
	}
	if !p.accept(";") {
		return " "
	}
	p.expect("SEPARATOR")
	p.expect("=")
	if p.token.kind == tokenVariable {
		return p.stringParameter()
	}
	if p.token.kind != tokenString {
		p.expected("a string")
	}
	separator := string(p.value)
	p.next()
	return separator
}

// addAggregate returns the variable that gets a's result.
func (p *parser) addAggregate(g *grouping, a *algebrav1.Aggregate) string {
	key := simpleAggregate{a.GetFunction(), a.GetDistinct(), a.GetArgument().GetVariable(), a.GetSeparator()}
	isSimple := a.GetArgument() == nil || key.variable != ""
	if variable, found := g.known[key]; found && isSimple {
		return variable
	}
	a.Variable = p.freshVariable()
	g.aggregates = append(g.aggregates, a)
	if isSimple {
		if g.known == nil {
			g.known = map[simpleAggregate]string{}
		}
		g.known[key] = a.GetVariable()
	}
	return a.GetVariable()
}

// groupClause adds keys to g and their variables to inScope, and returns the pattern extended by their expressions.
func (p *parser) groupClause(pattern *algebrav1.Node, g *grouping, inScope *names) *algebrav1.Node {
	p.expect("BY")
	for more := true; more; more = p.token.kind == tokenVariable || p.atConstraint() {
		value, as := p.groupCondition()
		variable := value.GetVariable()
		if variable != "" && (as.name == "" || as.name == variable) {
			g.keys.add(variable)
			continue
		}
		if as.name == "" {
			as.name = p.freshVariable()
		} else if !inScope.add(as.name) {
			p.failAssignedTwice(as)
		}
		p.deepen()
		pattern = algebra.Extend(pattern, as.name, value)
		g.keys.add(as.name)
	}
	return pattern
}

func (p *parser) groupCondition() (value *algebrav1.Expression, as mention) {
	switch {
	case p.token.kind == tokenVariable && p.remote != nil:
		// A parameter keeps its name in the text, for SELECT to refer to. Unbound, it is as constant as its value.
		return algebra.Variable(p.variable().name), as
	case p.token.kind == tokenVariable:
		return p.variableExpression(), as
	case !p.accept("("):
		return p.constraint(), as
	}
	value = p.expression()
	if p.accept("AS") {
		as = p.assignedVariable("AS")
	}
	p.expect(")")
	return value, as
}

// sampleUngrouped puts SAMPLE around the pattern's variables that grouping hides (section 18.2.4.1).
func (p *parser) sampleUngrouped(g *grouping, uses []use, ofPattern, visible *names) {
	for _, u := range uses {
		if ofPattern.has(u.name) && !visible.has(u.name) {
			sample := &algebrav1.Aggregate{
				Function: algebrav1.SetFunction_SET_FUNCTION_SAMPLE, Argument: algebra.Variable(u.name),
			}
			u.expression.Kind = &algebrav1.Expression_Variable{Variable: p.addAggregate(g, sample)}
		}
	}
}
