package algebra

import (
	"cmp"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// FormatExpression returns e on one line, much as SPARQL writes it.
func FormatExpression(e *algebrav1.Expression) string {
	p := printer{oneLine: true}
	p.expression(e, false)
	return p.String()
}

// pathSyntax has what comes before, between and after the operands of each operator.
var pathSyntax = map[algebrav1.PathOperator]struct{ before, between, after string }{
	algebrav1.PathOperator_PATH_OPERATOR_NEGATED:      {"!(", "|", ")"},
	algebrav1.PathOperator_PATH_OPERATOR_INVERSE:      {before: "^"},
	algebrav1.PathOperator_PATH_OPERATOR_SEQUENCE:     {between: "/"},
	algebrav1.PathOperator_PATH_OPERATOR_ALTERNATIVE:  {between: "|"},
	algebrav1.PathOperator_PATH_OPERATOR_ZERO_OR_MORE: {after: "*"},
	algebrav1.PathOperator_PATH_OPERATOR_ONE_OR_MORE:  {after: "+"},
	algebrav1.PathOperator_PATH_OPERATOR_ZERO_OR_ONE:  {after: "?"},
}

func (p *printer) path(e *algebrav1.PathExpression, nested bool) {
	if nested && len(e.GetOperands()) > 0 {
		p.write("(")
		defer p.write(")")
	}
	syntax := pathSyntax[e.GetOperator()]
	p.write(syntax.before)
	for i, predicate := range e.GetPredicates() {
		if i > 0 {
			p.write(syntax.between)
		}
		p.term(rdf.Term(predicate))
	}
	for i, operand := range e.GetOperands() {
		if i > 0 {
			p.write(syntax.between)
		}
		p.path(operand, true)
	}
	p.write(syntax.after)
}

var infixOperators = map[algebrav1.Function]string{
	algebrav1.Function_FUNCTION_OR:               " || ",
	algebrav1.Function_FUNCTION_AND:              " && ",
	algebrav1.Function_FUNCTION_EQUAL:            " = ",
	algebrav1.Function_FUNCTION_NOT_EQUAL:        " != ",
	algebrav1.Function_FUNCTION_LESS:             " < ",
	algebrav1.Function_FUNCTION_LESS_OR_EQUAL:    " <= ",
	algebrav1.Function_FUNCTION_GREATER:          " > ",
	algebrav1.Function_FUNCTION_GREATER_OR_EQUAL: " >= ",
	algebrav1.Function_FUNCTION_ADD:              " + ",
	algebrav1.Function_FUNCTION_SUBTRACT:         " - ",
	algebrav1.Function_FUNCTION_MULTIPLY:         " * ",
	algebrav1.Function_FUNCTION_DIVIDE:           " / ",
}

// spellings has the functions whose keywords differ from their names.
var spellings = map[algebrav1.Function]string{
	algebrav1.Function_FUNCTION_SAME_TERM:    "sameTerm",
	algebrav1.Function_FUNCTION_IS_IRI:       "isIRI",
	algebrav1.Function_FUNCTION_IS_BLANK:     "isBLANK",
	algebrav1.Function_FUNCTION_IS_LITERAL:   "isLITERAL",
	algebrav1.Function_FUNCTION_IS_NUMERIC:   "isNUMERIC",
	algebrav1.Function_FUNCTION_IS_TRIPLE:    "isTRIPLE",
	algebrav1.Function_FUNCTION_LANG_MATCHES: "LANGMATCHES",
	algebrav1.Function_FUNCTION_HAS_LANG:     "hasLANG",
	algebrav1.Function_FUNCTION_HAS_LANGDIR:  "hasLANGDIR",
}

var prefixOperators = map[algebrav1.Function]string{
	algebrav1.Function_FUNCTION_NOT:         "!",
	algebrav1.Function_FUNCTION_UNARY_PLUS:  "+",
	algebrav1.Function_FUNCTION_UNARY_MINUS: "-",
}

// expression writes e, in brackets if it is an operand and has operands itself.
func (p *printer) expression(e *algebrav1.Expression, operand bool) {
	switch kind := e.GetKind().(type) {
	case *algebrav1.Expression_Variable:
		p.write("?", kind.Variable)
	case *algebrav1.Expression_Term:
		p.term(rdf.Term(kind.Term))
	case *algebrav1.Expression_Call:
		p.call(kind.Call, operand)
	case *algebrav1.Expression_Exists:
		p.write("EXISTS")
		if p.oneLine {
			p.branch(kind.Exists)
		} else {
			p.exists = append(p.exists, kind.Exists)
		}
	}
}

func (p *printer) call(c *algebrav1.Call, operand bool) {
	function, arguments := c.GetFunction(), c.GetArguments()
	infix := infixOperators[function]
	isIn := function == algebrav1.Function_FUNCTION_IN && len(arguments) > 0
	if operand && (infix != "" || isIn) {
		p.write("(")
		defer p.write(")")
	}
	switch {
	case infix != "":
		p.expressions(arguments, infix, true)
		return
	case function == algebrav1.Function_FUNCTION_NOT && arguments[0].GetExists() != nil:
		p.write("NOT ")
		p.expression(arguments[0], true)
		return
	case prefixOperators[function] != "":
		p.write(prefixOperators[function])
		p.expressions(arguments, "", true)
		return
	case isIn:
		p.expression(arguments[0], true)
		p.write(" IN ")
		arguments = arguments[1:]
	case function == algebrav1.Function_FUNCTION_NAMED:
		p.term(rdf.IRI(c.GetIri()))
	default:
		p.write(cmp.Or(spellings[function], enumName(function.String(), "FUNCTION_")))
	}
	p.write("(")
	p.expressions(arguments, ", ", false)
	p.write(")")
}

func (p *printer) expressions(list []*algebrav1.Expression, separator string, operands bool) {
	for i, e := range list {
		if i > 0 {
			p.write(separator)
		}
		p.expression(e, operands)
	}
}
