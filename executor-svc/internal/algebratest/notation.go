// Package algebratest has a short notation for algebra, and golden files of it. With it a test gives the exact tree, and
// does not depend on what the parser would make of a query.
//
//	(filter (= ?x 1) (join (?a :code ?x) (path ?a (+ :knows) ?b)))
//
// A list that begins with no operator's name is a triple pattern. Functions go by their names in function.proto, or by
// their signs.
package algebratest

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// item is a word or a list.
type item struct {
	word  string
	items []item
}

// Parse returns the pattern that some text stands for. It panics if that is none.
func Parse(text string) *algebrav1.Node {
	stack := []item{{}}
	for word := range strings.FieldsSeq(strings.NewReplacer("(", " ( ", ")", " ) ").Replace(text)) {
		next := item{word: word}
		if word == "(" {
			stack = append(stack, item{})
			continue
		} else if word == ")" {
			next, stack = stack[len(stack)-1], stack[:len(stack)-1]
		}
		stack[len(stack)-1].items = append(stack[len(stack)-1].items, next)
	}
	if len(stack) != 1 || len(stack[0].items) != 1 {
		panic("not one pattern: " + text)
	}
	return stack[0].items[0].node()
}

func each[T any](items []item, read func(item) T) (out []T) {
	for _, it := range items {
		out = append(out, read(it))
	}
	return out
}

func (it item) node() *algebrav1.Node {
	rest := it.items[1:]
	last := func() *algebrav1.Node { return rest[len(rest)-1].node() }
	switch it.items[0].word {
	case "join":
		return algebra.Join(each(rest, item.node)...)
	case "lateral":
		return algebra.Lateral(rest[0].node(), last())
	case "union":
		return algebra.Union(each(rest, item.node)...)
	case "optional":
		return algebra.LeftJoin(rest[0].node(), rest[1].node(), algebra.And(each(rest[2:], item.expression)...))
	case "minus":
		return algebra.Minus(rest[0].node(), last())
	case "filter":
		return algebra.Filter(last(), rest[0].expression())
	case "bind":
		return algebra.Extend(last(), rest[0].variable(), rest[1].expression())
	case "graph":
		return algebra.Graph(rest[0].slot(), last())
	case "project":
		return algebra.Project(last(), each(rest[0].items, item.variable))
	case "distinct":
		return algebra.Distinct(last())
	case "hashed":
		return algebra.WithMethod(last(), algebrav1.Method_METHOD_HASH)
	case "limit":
		limit, _ := strconv.ParseUint(rest[0].word, 10, 64) // The golden file shows what was read.
		return algebra.Slice(last(), 0, &limit)
	case "order":
		key := &algebrav1.OrderKey{Expression: rest[0].expression()}
		return &algebrav1.Node{Op: &algebrav1.Node_OrderBy{OrderBy: &algebrav1.OrderBy{Input: last(), Keys: []*algebrav1.OrderKey{key}}}}
	case "group":
		return algebra.Group(last(), each(rest[0].items, item.variable), each(rest[1:len(rest)-1], item.aggregate)...)
	case "path":
		return algebra.Path(&algebrav1.Path{Subject: rest[0].slot(), Expression: rest[1].path(), Object: rest[2].slot()})
	}
	return algebra.Triple(&algebrav1.Triple{Subject: it.items[0].slot(), Predicate: rest[0].slot(), Object: rest[1].slot()})
}

func (it item) variable() string { return strings.TrimPrefix(it.word, "?") }

// term reads :name, "text" without spaces, an integer or a decimal.
func (it item) term() rdf.Term {
	switch {
	case it.word[0] == ':':
		return rdf.IRI(it.word)
	case it.word[0] == '"':
		return rdf.String(strings.Trim(it.word, `"`))
	case strings.Contains(it.word, "."):
		return rdf.Typed(it.word, rdf.XSDDecimal)
	}
	return rdf.Typed(it.word, rdf.XSDInteger)
}

func (it item) slot() *algebrav1.Slot {
	if it.word[0] == '?' {
		return algebra.VariableSlot(it.variable())
	}
	return algebra.TermSlot(it.term())
}

var signs = map[string]string{"=": "equal", "!=": "not_equal", "<": "less", "<=": "less_or_equal", ">": "greater", "||": "or", "&&": "and", "!": "not"}

func enum(values map[string]int32, prefix, name string) int32 {
	number, ok := values[prefix+strings.ToUpper(name)]
	if !ok {
		panic(fmt.Sprintf("there is no %s%s", prefix, name))
	}
	return number
}

func (it item) expression() *algebrav1.Expression {
	switch {
	case strings.HasPrefix(it.word, "?"):
		return algebra.Variable(it.variable())
	case it.word != "":
		return algebra.Constant(it.term())
	case it.items[0].word == "exists":
		return algebra.Exists(it.items[1].node())
	}
	function := enum(algebrav1.Function_value, "FUNCTION_", cmp.Or(signs[it.items[0].word], it.items[0].word))
	return algebra.Call(algebrav1.Function(function), each(it.items[1:], item.expression)...)
}

// aggregate reads (?n count) or (?n sum ?x).
func (it item) aggregate() *algebrav1.Aggregate {
	function := enum(algebrav1.SetFunction_value, "SET_FUNCTION_", it.items[1].word)
	return &algebrav1.Aggregate{Variable: it.items[0].variable(), Function: algebrav1.SetFunction(function), Argument: algebra.And(each(it.items[2:], item.expression)...)}
}

var pathSigns = map[string]string{"^": "inverse", "/": "sequence", "|": "alternative", "*": "zero_or_more", "+": "one_or_more", "?": "zero_or_one", "!": "negated"}

func (it item) path() *algebrav1.PathExpression {
	predicate := func(it item) string { return string(it.term()) }
	if it.word != "" {
		return &algebrav1.PathExpression{Operator: algebrav1.PathOperator_PATH_OPERATOR_LINK, Predicates: []string{predicate(it)}}
	}
	operator := algebrav1.PathOperator(enum(algebrav1.PathOperator_value, "PATH_OPERATOR_", pathSigns[it.items[0].word]))
	if operator == algebrav1.PathOperator_PATH_OPERATOR_NEGATED {
		return &algebrav1.PathExpression{Operator: operator, Predicates: each(it.items[1:], predicate)}
	}
	return &algebrav1.PathExpression{Operator: operator, Operands: each(it.items[1:], item.path)}
}
