package sqlgen

import (
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// condition returns SQL that is true just where e evaluates to want. Where e is an error it is true for neither, so
// NOT swaps the two and SQL's own NOT is never applied to anything that may be NULL.
func (c *compiler) condition(e *algebrav1.Expression, r *relation, want bool) string {
	if pattern := e.GetExists(); pattern != nil {
		return is(c.exists(pattern, r), want)
	}
	arguments := e.GetCall().GetArguments()
	switch function := e.GetCall().GetFunction(); function {
	case algebrav1.Function_FUNCTION_NOT:
		return c.condition(arguments[0], r, !want)
	case algebrav1.Function_FUNCTION_AND, algebrav1.Function_FUNCTION_OR:
		parts := make([]string, len(arguments))
		for i, argument := range arguments {
			parts[i] = c.condition(argument, r, want)
		}
		if want == (function == algebrav1.Function_FUNCTION_AND) {
			return "(" + conjunction(parts) + ")"
		}
		return disjunction(parts)
	case algebrav1.Function_FUNCTION_BOUND:
		if name := arguments[0].GetVariable(); name != "" {
			return is(r.expressions([]string{name})[0]+" IS NOT NULL", want)
		}
	case algebrav1.Function_FUNCTION_SAME_TERM:
		if arguments[0].GetVariable() != "" || arguments[1].GetVariable() != "" {
			return is(c.id(arguments[0], r)+" = "+c.id(arguments[1], r), want)
		}
	case algebrav1.Function_FUNCTION_IN:
		return c.in(arguments[0], arguments[1:], r, want)
	default:
		return c.termTest(e.GetCall(), r, want)
	}
	return c.refuse().from
}

// is returns SQL that is true where a condition is want, and not where it is NULL.
func is(condition string, want bool) string {
	if want {
		return condition
	}
	return "NOT (" + condition + ")"
}

// id returns the SQL for the id of a term, or of a variable whose terms are all stored.
func (c *compiler) id(e *algebrav1.Expression, r *relation) string {
	if term := e.GetTerm(); term != "" {
		return c.arg(c.ID(rdf.Term(term)))
	}
	name := e.GetVariable()
	c.failed = c.failed || name == "" || c.Computed.Has(name)
	return r.expressions([]string{name})[0]
}

// in compiles IN for a list of IRIs, which equal only themselves. So do strings, but a string is not unequal to a
// literal of unknown type: that is an error.
func (c *compiler) in(e *algebrav1.Expression, list []*algebrav1.Expression, r *relation, want bool) string {
	if len(list) == 0 || e.GetVariable() == "" {
		return c.refuse().from
	}
	ids := make([]int64, len(list))
	for i, item := range list {
		term := rdf.Term(item.GetTerm())
		if kind := term.Kind(); kind != rdf.KindIRI && (kind != rdf.KindString || !want) {
			return c.refuse().from
		}
		ids[i] = c.ID(term)
	}
	return is(c.id(e, r)+" = ANY("+c.arg(ids)+")", want)
}

func (c *compiler) exists(pattern *algebrav1.Node, outer *relation) string {
	right, condition, ok := rewrite.SemiJoin(pattern, outer.vars)
	if !ok {
		return c.refuse().from
	}
	r, probe := c.operand(&algebrav1.Node{Op: right.GetOp(), Method: pattern.GetMethod()}, outer, nil)
	merged, compatible := merge(outer, r, probe)
	r.where = append(r.where, compatible...)
	if condition != nil {
		r.where = append(r.where, c.condition(condition, merged, true))
	}
	return exists(r, probe)
}

// Parts of a row of the dictionary. See rdf.Term for the encoding.
const (
	termKind     = "get_byte(d.term, 0)"
	termTagEnd   = `position('\x00'::bytea IN d.term)`
	termIsText   = termKind + " IN (34, 64)"
	termIsLit    = termKind + " IN (34, 64, 94)"
	termValue    = "substring(d.term FROM CASE WHEN " + termKind + " IN (64, 94) THEN " + termTagEnd + " + 1 ELSE 2 END)"
	termLanguage = "CASE WHEN " + termKind + " = 64 THEN substring(d.term FROM 2 FOR " + termTagEnd + " - 2) ELSE ''::bytea END"
)

// termTest compiles a test of one variable's term.
func (c *compiler) termTest(call *algebrav1.Call, r *relation, want bool) string {
	function, arguments := call.GetFunction(), call.GetArguments()
	// test is true where the variable's term is in the domain and the condition is want.
	test := func(variable *algebrav1.Expression, domain, condition string) string {
		if variable.GetVariable() == "" || c.Stars {
			return c.refuse().from
		}
		return exists(&relation{from: "rosie.term d", where: []string{"d.id = " + c.id(variable, r), domain, is(condition, want)}}, c.Directed)
	}
	switch function {
	case algebrav1.Function_FUNCTION_IS_IRI:
		return test(arguments[0], "true", termKind+" = 60")
	case algebrav1.Function_FUNCTION_IS_BLANK:
		return test(arguments[0], "true", termKind+" = 95")
	case algebrav1.Function_FUNCTION_IS_LITERAL:
		return test(arguments[0], "true", termIsLit)
	}
	if len(arguments) != 2 {
		return c.refuse().from
	}
	if operator, variable, constant := comparison(call); operator != "" && constant.Kind() == rdf.KindTyped && want {
		return test(variable, "true", c.compareValue(operator, constant))
	}
	constant := rdf.Term(arguments[1].GetTerm())
	if constant.Kind() != rdf.KindString {
		return c.refuse().from
	}
	subject, domain, text := arguments[0], termIsText, termValue
	inner := subject.GetCall().GetFunction()
	switch inner {
	case algebrav1.Function_FUNCTION_STR:
		subject, domain = subject.GetCall().GetArguments()[0], termKind+" <> 95"
	case algebrav1.Function_FUNCTION_LANG:
		subject, domain, text = subject.GetCall().GetArguments()[0], termIsLit, termLanguage
	}
	// UTF-8 is self-synchronizing, so these tests give the same on bytes as on characters.
	value := []byte(constant.Value())
	switch {
	case function == algebrav1.Function_FUNCTION_CONTAINS:
		return test(subject, domain, "position("+c.arg(value)+" IN "+text+") > 0")
	case function == algebrav1.Function_FUNCTION_STRSTARTS:
		return test(subject, domain, "substring("+text+" FOR "+c.arg(int64(len(value)))+"::int) = "+c.arg(value))
	case function == algebrav1.Function_FUNCTION_STRENDS:
		return test(subject, domain, "substring("+text+" FROM length("+text+") + 1 - "+c.arg(int64(len(value)))+"::int) = "+c.arg(value))
	case function == algebrav1.Function_FUNCTION_EQUAL && subject == arguments[0]:
		return c.in(subject, arguments[1:], r, want)
	case function == algebrav1.Function_FUNCTION_EQUAL:
		return test(subject, domain, text+" = "+c.arg(value))
	case function == algebrav1.Function_FUNCTION_NOT_EQUAL && subject != arguments[0]:
		return test(subject, domain, text+" <> "+c.arg(value))
	case function == algebrav1.Function_FUNCTION_LANG_MATCHES && inner == algebrav1.Function_FUNCTION_LANG:
		return test(subject, domain, c.languageMatches(constant.Value()))
	}
	return c.refuse().from
}

func (c *compiler) languageMatches(languageRange string) string {
	if languageRange == "*" {
		return termKind + " = 64"
	}
	c.failed = c.failed || languageRange == "" || strings.ContainsFunc(languageRange, func(r rune) bool { return r <= ' ' || r > '~' })
	return "starts_with(lower(encode(" + termLanguage + `, 'escape') COLLATE "C") || '-', ` +
		"convert_from(" + c.arg([]byte(strings.ToLower(languageRange)+"-")) + ", 'UTF8'))"
}
