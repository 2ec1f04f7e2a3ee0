package sqlgen

import (
	"fmt"
	"math"
	"strconv"

	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// comparisons has each operator, and the one that it becomes when its sides swap.
var comparisons = map[algebrav1.Function][2]string{
	algebrav1.Function_FUNCTION_EQUAL:            {"=", "="},
	algebrav1.Function_FUNCTION_LESS:             {"<", ">"},
	algebrav1.Function_FUNCTION_LESS_OR_EQUAL:    {"<=", ">="},
	algebrav1.Function_FUNCTION_GREATER:          {">", "<"},
	algebrav1.Function_FUNCTION_GREATER_OR_EQUAL: {">=", "<="},
}

// comparison reads a call as "variable operator constant". The operator is "" if it is no such thing.
func comparison(call *algebrav1.Call) (operator string, variable *algebrav1.Expression, constant rdf.Term) {
	operators, ok := comparisons[call.GetFunction()]
	if !ok {
		return "", nil, ""
	}
	for side, argument := range call.GetArguments() {
		if other := call.GetArguments()[1-side]; argument.GetVariable() != "" && other.GetTerm() != "" {
			return operators[side], argument, rdf.Term(other.GetTerm())
		}
	}
	return "", nil, ""
}

// zoneSpan is how many seconds a date without a time zone may lie from the same date in UTC.
const zoneSpan = 14 * 60 * 60

// compareValue returns the condition under which the term d compares with a constant as the operator says.
func (c *compiler) compareValue(operator string, constant rdf.Term) string {
	value := xsd.StoredValue(constant)
	when := func(class xsd.Class, column, operand string) string {
		return fmt.Sprintf("d.class = %d AND d.%s %s %s", class, column, operator, operand)
	}
	switch value.Class {
	case xsd.Exact:
		// The constant is promoted to the type of the stored number.
		return disjunction([]string{
			when(xsd.Exact, "exact", c.arg(value.Exact.Text('f'))),
			when(xsd.Float, "approx", c.arg(asFloat(value))),
			when(xsd.Double, "approx", c.arg(value.Approx)),
		})
	case xsd.Double:
		return fmt.Sprintf("d.class IN (%d, %d, %d) AND d.approx %s %s", xsd.Exact, xsd.Float, xsd.Double, operator, c.arg(value.Approx))
	case xsd.DateTime:
		return when(xsd.DateTime, "exact", c.arg(value.Exact.Text('f')))
	case xsd.LocalDate, xsd.ZonedDate:
		instant := c.arg(value.Exact.Text('f'))
		same := when(value.Class, "exact", instant)
		// A date with a zone and one without are in order only if they are so in every zone.
		other := fmt.Sprintf("%s AND abs(d.exact - %s) > %d", when(xsd.LocalDate+xsd.ZonedDate-value.Class, "exact", instant), instant, zoneSpan)
		return disjunction([]string{same, other})
	default:
		return c.refuse().from
	}
}

// asFloat returns an exact number rounded to xsd:float.
func asFloat(value xsd.Stored) float64 {
	rounded, _ := strconv.ParseFloat(value.Exact.Text('f'), 32) // Out of range gives an infinity, as it should.
	return rounded
}

// valueRange compiles a Range to a scan of the index on values, and returns the column of those if its terms have any.
func (c *compiler) valueRange(op *algebrav1.Range, h hints) (*relation, string) {
	alias := c.alias("d")
	r := newRelation("rosie.term " + alias)
	r.bindColumn(op.GetVariable(), alias+".id", h)
	var classes string
	low, high := math.Inf(-1), math.Inf(1)
	for _, e := range op.GetComparisons() {
		operator, _, constant := comparison(e.GetCall())
		value := xsd.StoredValue(constant)
		margin := 0.0
		switch value.Class {
		case xsd.None:
			continue
		case xsd.DateTime:
			classes = fmt.Sprintf("%d", xsd.DateTime)
		case xsd.LocalDate, xsd.ZonedDate:
			classes = fmt.Sprintf("%d, %d", xsd.LocalDate, xsd.ZonedDate)
		default:
			classes = fmt.Sprintf("%d, %d, %d", xsd.Exact, xsd.Float, xsd.Double)
			if math.Abs(value.Approx) >= math.MaxFloat32 {
				continue
			}
			// Promotion to xsd:float may move either side by this much.
			margin = math.Abs(value.Approx)/(1<<22) + 2*math.SmallestNonzeroFloat32
		}
		if operator[0] != '<' {
			low = max(low, value.Approx-margin)
		}
		if operator[0] != '>' {
			high = min(high, value.Approx+margin)
		}
	}
	if classes == "" {
		return r, ""
	}
	// With one class this is "=", and the index is known to be in order of value.
	r.where = append(r.where, alias+".class IN ("+classes+")", alias+".approx BETWEEN "+c.arg(low)+" AND "+c.arg(high))
	return r, alias + ".approx"
}

// Ranked returns the statement for the terms of a range in order, each with its rank, or nil if they have no order.
// Terms of different rank are in the order of ORDER BY.
func Ranked(ctx Context, op *algebrav1.Range, descending bool) *Statement {
	c := &compiler{Context: ctx}
	r, value := c.valueRange(op, nil)
	if value == "" {
		return nil
	}
	if descending {
		value += " DESC"
	}
	sql := r.selectSQL(append(r.expressions(r.vars), "dense_rank() OVER (ORDER BY "+value+")")) + " ORDER BY " + value
	return c.statement(sql, r.vars.With("#rank"))
}
