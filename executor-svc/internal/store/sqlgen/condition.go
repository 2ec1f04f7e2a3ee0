package sqlgen

import (
	"fmt"
	"strconv"

	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// condition returns SQL that is true just where e evaluates to want. Where e is an error it is true for neither, so
// NOT swaps the two, and SQL's own NOT is applied only to tests that are NULL on an error.
//
// Conjunct is whether e is one of the conditions of a WHERE clause that must all hold. Only there can PostgreSQL make
// a join of an EXISTS.
func (c *compiler) condition(e *algebrav1.Expression, r *relation, want, conjunct bool) string {
	if pattern := e.GetExists(); pattern != nil {
		return is(c.exists(pattern, r, conjunct), want)
	}
	if truth, ok := truthOf(e); ok {
		return strconv.FormatBool(truth == want)
	}
	arguments := e.GetCall().GetArguments()
	tag := func(operator string, t value.Tag) string {
		return is(fmt.Sprintf("(%s >> 59) & 15 %s %d", c.id(arguments[0], r), operator, t), want)
	}
	switch function := e.GetCall().GetFunction(); function {
	case algebrav1.Function_FUNCTION_NOT:
		return c.condition(arguments[0], r, !want, conjunct)
	case algebrav1.Function_FUNCTION_AND, algebrav1.Function_FUNCTION_OR:
		all := want == (function == algebrav1.Function_FUNCTION_AND)
		parts := make([]string, len(arguments))
		for i, argument := range arguments {
			parts[i] = c.condition(argument, r, want, conjunct && all)
		}
		if all {
			return "(" + conjunction(parts) + ")"
		}
		return disjunction(parts)
	case algebrav1.Function_FUNCTION_BOUND:
		return is(c.id(arguments[0], r)+" IS NOT NULL", want)
	case algebrav1.Function_FUNCTION_SAME_TERM:
		return is(c.id(arguments[0], r)+" = "+c.id(arguments[1], r), want)
	case algebrav1.Function_FUNCTION_IS_IRI:
		return tag("=", value.TagIRI)
	case algebrav1.Function_FUNCTION_IS_BLANK:
		return tag("=", value.TagBlank)
	case algebrav1.Function_FUNCTION_IS_LITERAL:
		return tag(">=", value.TagString)
	}
	panic("sqlgen does not support " + algebra.FormatExpression(e))
}

// is returns SQL that is true where a condition is want, and not where it is NULL.
func is(condition string, want bool) string {
	if want {
		return condition
	}
	return "NOT (" + condition + ")"
}

// id returns the SQL for the id of a term or a variable.
func (c *compiler) id(e *algebrav1.Expression, r *relation) string {
	if term := e.GetTerm(); term != "" {
		return c.scalar(int64(c.ID(rdf.Term(term))))
	}
	return r.expressions([]string{e.GetVariable()})[0]
}

func (c *compiler) exists(pattern *algebrav1.Node, left *relation, conjunct bool) string {
	n, condition, _ := rewrite.SemiJoin(pattern, left.vars)
	// A condition with an EXISTS of its own may keep PostgreSQL from making a join.
	probed := !conjunct || len(algebra.ExistsPatterns(condition)) > 0 || c.prefersProbe(n, left)
	var right *relation
	if probed {
		right = c.probe(n, left.keys(nil))
	} else {
		right = c.once(n)
	}
	merged, compatible := merge(left, right, probed)
	right.where = append(right.where, compatible...)
	if condition != nil {
		right.where = append(right.where, c.condition(condition, merged, true, false))
	}
	return exists(right, probed)
}

func exists(r *relation, probed bool) string {
	if probed {
		return "EXISTS (" + r.selectSQL(nil) + barrier + ")"
	}
	return "EXISTS (" + r.selectSQL(nil) + ")"
}
