package plan

import (
	"strconv"
	"strings"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// text returns a plan as the paper writes candidate sequences, such as "T3 AND T1 OPT (T2)". Tn is a pattern, Mn the
// result of step n, and Vn inline data.
func text(n *algebrav1.Node) string {
	inputs := algebra.Inputs(n)
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple, *algebrav1.Node_Path:
		return "T" + strconv.Itoa(int(n.GetPattern()))
	case *algebrav1.Node_Table:
		return algebra.TableName(op.Table)
	case *algebrav1.Node_Service:
		return "SERVICE"
	case *algebrav1.Node_Join:
		if len(inputs) == 0 {
			return "{}"
		}
		parts := []string{text(inputs[0])}
		for _, input := range inputs[1:] {
			parts = append(parts, operandText(input))
		}
		return strings.Join(parts, " AND ")
	case *algebrav1.Node_Union:
		parts := make([]string, len(inputs))
		for i, input := range inputs {
			parts[i] = operandText(input)
		}
		return "(" + strings.Join(parts, " OR ") + ")"
	case *algebrav1.Node_LeftJoin:
		return text(inputs[0]) + " OPT (" + text(inputs[1]) + ")"
	case *algebrav1.Node_Lateral:
		return text(inputs[0]) + " LATERAL (" + text(inputs[1]) + ")"
	case *algebrav1.Node_Minus:
		return text(inputs[0]) + " MINUS (" + text(inputs[1]) + ")"
	case *algebrav1.Node_Filter:
		return text(inputs[0]) + " " + filterText(op.Filter.GetCondition())
	case *algebrav1.Node_Extend:
		return text(inputs[0]) + " BIND(?" + op.Extend.GetVariable() + ")"
	case *algebrav1.Node_Project:
		return text(inputs[0])
	case nil:
		return ""
	}
	return operatorName(n) + "(" + text(inputs[0]) + ")"
}

func operandText(n *algebrav1.Node) string {
	if isPattern(n) || n.GetUnion() != nil {
		return text(n)
	}
	return "(" + text(n) + ")"
}

func filterText(condition *algebrav1.Expression) string {
	var parts []string
	keyword := "EXISTS "
	algebra.WalkExpression(condition, func(e *algebrav1.Expression) {
		if call := e.GetCall(); call.GetFunction() == algebrav1.Function_FUNCTION_NOT && call.GetArguments()[0].GetExists() != nil {
			keyword = "NOT EXISTS "
		} else if pattern := e.GetExists(); pattern != nil {
			parts, keyword = append(parts, keyword+text(pattern)), "EXISTS "
		}
	})
	if parts == nil {
		for _, name := range algebra.ExpressionVariables(condition) {
			parts = append(parts, "?"+name)
		}
	}
	return "FILTER(" + strings.Join(parts, " ") + ")"
}

// expressionText returns an item's expression without the patterns of its EXISTS, which a graph shows below it.
func (it *item) expressionText() string {
	text := algebra.FormatExpression(algebra.MapExists(it.expression, func(*algebrav1.Node) *algebrav1.Node { return algebra.Join() }))
	text = strings.ReplaceAll(text, "EXISTS { Join }", "EXISTS {…}")
	if it.kind == bind {
		return text + " AS ?" + it.variable
	}
	return text
}

func operatorName(n *algebrav1.Node) string {
	switch n.GetOp().(type) {
	case *algebrav1.Node_Union:
		return "OR"
	case *algebrav1.Node_Graph:
		return "GRAPH"
	case *algebrav1.Node_Group:
		return "GROUP"
	case *algebrav1.Node_OrderBy:
		return "ORDER"
	case *algebrav1.Node_Project:
		return "SELECT"
	case *algebrav1.Node_Distinct:
		return "DISTINCT"
	case *algebrav1.Node_Slice:
		return "LIMIT"
	}
	return "AND"
}

// rowsText returns a number of rows for people to read.
func rowsText(rows float64) string {
	if rows < 10 || rows >= 1e12 {
		return strconv.FormatFloat(rows, 'g', 2, 64)
	}
	return strconv.FormatFloat(rows, 'f', 0, 64)
}

// names returns a short name for each item.
func names(items []*item) []string {
	list := make([]string, len(items))
	for i, it := range items {
		switch it.kind {
		case and:
			list[i] = operandText(it.node)
		case opt:
			list[i] = "OPT (" + text(it.node) + ")"
		case lateral:
			list[i] = "LATERAL (" + text(it.node) + ")"
		case minus:
			list[i] = "MINUS (" + text(it.node) + ")"
		case filter:
			list[i] = filterText(it.expression)
		case bind:
			list[i] = "BIND(?" + it.variable + ")"
		}
	}
	return list
}
