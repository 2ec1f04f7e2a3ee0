package algebra

import (
	"strconv"
	"strings"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

// shownRows is how many rows of inline data the text form has.
const shownRows = 5

// Format returns n as an indented tree, one operator a line. The pattern of an EXISTS is a branch of the operator
// whose expression has it.
func Format(n *algebrav1.Node) string {
	var p printer
	p.node(n)
	return p.String()
}

// FormatVariables returns some variables as SPARQL writes them.
func FormatVariables(names []string) string {
	var p printer
	p.variables(names)
	return strings.TrimPrefix(p.String(), " ")
}

// TableName returns "M1" for the result of step 1, and "V1" for the first inline data.
func TableName(t *algebrav1.Table) string {
	if t.GetId() < 0 {
		return "V" + strconv.Itoa(int(-t.GetId()))
	}
	return "M" + strconv.Itoa(int(t.GetId()))
}

// FormatPattern returns n on one line, without its Method. It is meant for a Triple, Path or Table.
func FormatPattern(n *algebrav1.Node) string {
	p := printer{oneLine: true}
	p.branches(p.operator(n))
	return p.String()
}

type printer struct {
	strings.Builder
	depth   int
	oneLine bool
	// exists holds the patterns of the current line's EXISTS, which are written below it.
	exists []*algebrav1.Node
}

func (p *printer) write(parts ...string) {
	for _, part := range parts {
		p.WriteString(part)
	}
}

func (p *printer) line(parts ...string) {
	if !p.oneLine && p.Len() > 0 {
		p.write("\n", strings.Repeat("  ", p.depth))
	}
	p.write(parts...)
}

func (p *printer) node(n *algebrav1.Node) {
	p.line()
	inputs := p.operator(n)
	if method := n.GetMethod(); method != algebrav1.Method_METHOD_UNSPECIFIED {
		p.write(" [", strings.ToLower(enumName(method.String(), "METHOD_")), "]")
	}
	p.branches(inputs)
}

func (p *printer) branches(inputs []*algebrav1.Node) {
	exists := p.exists
	p.exists = nil
	p.depth++
	for _, input := range inputs {
		p.branch(input)
	}
	for _, pattern := range exists {
		p.line("Exists")
		p.branches([]*algebrav1.Node{pattern})
	}
	p.depth--
}

func (p *printer) branch(n *algebrav1.Node) {
	if !p.oneLine {
		p.node(n)
		return
	}
	p.write(" { ")
	p.node(n)
	p.write(" }")
}

// operator writes n without its inputs, and returns them.
func (p *printer) operator(n *algebrav1.Node) []*algebrav1.Node {
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		p.triple(op.Triple)
	case *algebrav1.Node_Path:
		p.slot(op.Path.GetSubject())
		p.write(" ")
		p.path(op.Path.GetExpression(), false)
		p.write(" ")
		p.slot(op.Path.GetObject())
		p.graph(op.Path.GetGraph())
	case *algebrav1.Node_Join:
		p.write("Join")
		return op.Join.GetInputs()
	case *algebrav1.Node_LeftJoin:
		p.write("LeftJoin")
		if condition := op.LeftJoin.GetCondition(); condition != nil {
			p.write(" ")
			p.expression(condition, false)
		}
		return []*algebrav1.Node{op.LeftJoin.GetLeft(), op.LeftJoin.GetRight()}
	case *algebrav1.Node_Lateral:
		p.write("Lateral")
		return Inputs(n)
	case *algebrav1.Node_Minus:
		p.write("Minus")
		return []*algebrav1.Node{op.Minus.GetLeft(), op.Minus.GetRight()}
	case *algebrav1.Node_Union:
		p.write("Union")
		return op.Union.GetInputs()
	case *algebrav1.Node_Values:
		p.write("Values")
		p.variables(op.Values.GetVariables())
		p.write(":")
		if search := op.Values.GetSearch(); search != nil {
			p.write(" text:query ", strconv.Quote(search.GetSearch()))
			break
		}
		p.rows(op.Values.GetRows(), len(op.Values.GetVariables()))
	case *algebrav1.Node_Service:
		p.service(op.Service)
	case *algebrav1.Node_Table:
		p.write("Table ", strconv.Itoa(int(op.Table.GetId())))
		p.variables(op.Table.GetVariables())
		p.write(" (", countRows(op.Table.GetRows()), ")")
	case nil:
		p.write("(none)")
	default:
		return []*algebrav1.Node{p.unary(n)}
	}
	return nil
}

func (p *printer) unary(n *algebrav1.Node) (input *algebrav1.Node) {
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Filter:
		p.write("Filter ")
		p.expression(op.Filter.GetCondition(), false)
		return op.Filter.GetInput()
	case *algebrav1.Node_Extend:
		p.write("Extend ?", op.Extend.GetVariable(), " := ")
		p.expression(op.Extend.GetExpression(), false)
		return op.Extend.GetInput()
	case *algebrav1.Node_Graph:
		p.write("Graph ")
		p.slot(op.Graph.GetName())
		return op.Graph.GetInput()
	case *algebrav1.Node_Group:
		p.write("Group")
		p.variables(op.Group.GetKeys())
		for _, aggregate := range op.Group.GetAggregates() {
			p.aggregate(aggregate)
		}
		return op.Group.GetInput()
	case *algebrav1.Node_OrderBy:
		p.write("OrderBy")
		for _, key := range op.OrderBy.GetKeys() {
			p.write(" ")
			p.expression(key.GetExpression(), true)
			if key.GetDescending() {
				p.write(" DESC")
			}
		}
		return op.OrderBy.GetInput()
	case *algebrav1.Node_Project:
		p.write("Project")
		p.variables(op.Project.GetVariables())
		return op.Project.GetInput()
	case *algebrav1.Node_Distinct:
		p.write("Distinct")
		return op.Distinct.GetInput()
	case *algebrav1.Node_Slice:
		p.write("Slice")
		if offset := op.Slice.GetOffset(); offset > 0 {
			p.write(" offset ", strconv.FormatUint(offset, 10))
		}
		if op.Slice.Limit != nil {
			p.write(" limit ", strconv.FormatUint(op.Slice.GetLimit(), 10))
		}
		return op.Slice.GetInput()
	default:
		return nil
	}
}

func (p *printer) service(s *algebrav1.Service) {
	p.write("Service ")
	if s.GetSilent() {
		p.write("SILENT ")
	}
	p.slot(s.GetEndpoint())
	p.variables(s.GetVariables())
	p.write(": ", strings.Join(strings.Fields(s.GetPrologue()+" "+s.GetPattern()), " "))
}

func (p *printer) aggregate(a *algebrav1.Aggregate) {
	p.write(" (?", a.GetVariable(), " := ")
	p.setFunction(a)
	p.write(")")
}

func (p *printer) setFunction(a *algebrav1.Aggregate) {
	p.write(enumName(a.GetFunction().String(), "SET_FUNCTION_"), "(")
	if a.GetDistinct() {
		p.write("DISTINCT ")
	}
	if a.GetArgument() == nil {
		p.write("*")
	} else {
		p.expression(a.GetArgument(), false)
	}
	if a.GetFunction() == algebrav1.SetFunction_SET_FUNCTION_GROUP_CONCAT {
		p.write("; SEPARATOR=", rdf.String(a.GetSeparator()).String())
	}
	p.write(")")
}

func (p *printer) variables(names []string) {
	for _, name := range names {
		p.write(" ?", name)
	}
}

func (p *printer) triple(t *algebrav1.Triple) {
	p.slot(t.GetSubject())
	p.write(" ")
	p.slot(t.GetPredicate())
	p.write(" ")
	p.slot(t.GetObject())
	p.graph(t.GetGraph())
}

func (p *printer) graph(name *algebrav1.Slot) {
	if name != nil {
		p.write(" in ")
		p.slot(name)
	}
}

func (p *printer) slot(s *algebrav1.Slot) {
	switch kind := s.GetKind().(type) {
	case *algebrav1.Slot_Variable:
		p.write("?", kind.Variable)
	case *algebrav1.Slot_Triple:
		p.write("<<( ")
		p.triple(kind.Triple)
		p.write(" )>>")
	default:
		p.term(rdf.Term(s.GetTerm()))
	}
}

// term writes the common datatypes briefly, and keeps distinct terms distinct.
func (p *printer) term(t rdf.Term) {
	datatype, isXSD := strings.CutPrefix(t.Datatype(), rdf.XSD)
	switch {
	case t == "":
		p.write("UNDEF")
	case IsPart(t):
		p.write(strings.ToUpper(strings.TrimPrefix(string(t), partPrefix)))
	case t == rdf.True, t == rdf.False,
		t.Datatype() == rdf.XSDInteger && t.Value() != "" && strings.Trim(t.Value(), "0123456789") == "":
		p.write(t.Value())
	case isXSD && t.Kind() == rdf.KindTyped:
		p.write(rdf.String(t.Value()).String(), "^^xsd:", datatype)
	default:
		p.write(t.String())
	}
}

func (p *printer) rows(encoded *algebrav1.Rows, width int) {
	table, err := rows.Open(encoded, width)
	if err != nil {
		p.write(" ", err.Error())
		return
	}
	for i := range min(table.Len, shownRows) {
		p.write(" (")
		for j, term := range table.Row(nil, i) {
			if j > 0 {
				p.write(" ")
			}
			p.term(term)
		}
		p.write(")")
	}
	if table.Len > shownRows {
		p.write(" … ", countRows(uint64(table.Len)))
	}
}

func countRows(n uint64) string {
	if n == 1 {
		return "1 row"
	}
	return strconv.FormatUint(n, 10) + " rows"
}

func enumName(name, prefix string) string { return strings.TrimPrefix(name, prefix) }
