package expr

import (
	"errors"
	"fmt"
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

const (
	// maxString is the most bytes of a string that a function makes.
	maxString = 256 << 20
	// maxFolded is the most bytes of a computed constant that a program keeps.
	maxFolded = 64 << 10
)

// Program is an expression compiled for one row at a time. It defines what the kernels must give.
type Program struct {
	env       *Env
	root      node
	variables []string
	random    bool

	// The evaluation under way. A failure ends the query, unlike an error value.
	row      []scalar
	solution uint64
	failure  error
	// refusal is why a regular expression or a replacement was last found invalid.
	refusal error
}

// node is a compiled part of an expression.
type node struct {
	eval     func() scalar
	constant bool
}

func constant(v scalar) node {
	v = v.parsed()
	return node{eval: func() scalar { return v }, constant: true}
}

// Compile compiles an expression without EXISTS. It refuses functions that it does not know.
func Compile(e *algebrav1.Expression, env *Env) (*Program, error) {
	p := &Program{env: env}
	var err error
	if p.root, err = p.compile(e); err != nil {
		return nil, err
	}
	return p, nil
}

// run returns the value for a row, which has those of p.variables in order. The result may share memory with the row.
// BNODE gives one node for a string and a solution number in all programs of an Env. An error, which is a limit or the
// end of the Env's context, fails the query.
func (p *Program) run(row []scalar, solution uint64) (scalar, error) {
	p.row, p.solution, p.failure = row, solution, nil
	v := p.root.eval()
	if p.failure != nil {
		return scalar{}, p.failure
	}
	return v, nil
}

// fits reports whether a string may have a size, and fails the query if not.
func (p *Program) fits(size int) bool {
	if size > maxString {
		p.failure = fault.New(fault.LimitExceeded, "an expression makes a string of more than %d MiB", maxString>>20)
	} else if bytes := 2 * int64(size); size > maxFolded && bytes > p.env.text.Bytes() && p.failure == nil {
		// A string is copied once on its way out.
		p.failure = p.env.text.Set(bytes)
	}
	return p.failure == nil
}

func (p *Program) compile(e *algebrav1.Expression) (node, error) {
	switch kind := e.GetKind().(type) {
	case *algebrav1.Expression_Term:
		return constant(ofTerm(rdf.Term(kind.Term))), nil
	case *algebrav1.Expression_Variable:
		column := slices.Index(p.variables, kind.Variable)
		if column < 0 {
			column, p.variables = len(p.variables), append(p.variables, kind.Variable)
		}
		return node{eval: func() scalar { return p.row[column] }}, nil
	case *algebrav1.Expression_Call:
		return p.compileCall(kind.Call)
	}
	return node{}, errors.New("an expression is empty or still has an EXISTS")
}

// CheckCall refuses a call of a function that is unknown, or that takes another number of arguments.
func CheckCall(call *algebrav1.Call) error {
	_, err := functionOf(call)
	return err
}

func functionOf(call *algebrav1.Call) (function, error) {
	f, known := functions[call.GetFunction()]
	name := call.GetFunction().String()
	if call.GetFunction() == algebrav1.Function_FUNCTION_NAMED {
		name = "<" + call.GetIri() + ">"
		if f, known = extensions[call.GetIri()]; !known {
			f, known = castTo(call.GetIri())
		}
	}
	if !known {
		return f, fault.New(fault.Unsupported, "the function %s is not supported", name)
	}
	if n := len(call.GetArguments()); n < f.least || n > f.most {
		return f, fault.New(fault.Invalid, "the function %s cannot take %s", name, plural(n))
	}
	return f, nil
}

func (p *Program) compileCall(call *algebrav1.Call) (node, error) {
	f, err := functionOf(call)
	if err != nil {
		return node{}, err
	}
	args, fixed := make([]node, len(call.GetArguments())), !f.random
	for i, argument := range call.GetArguments() {
		if args[i], err = p.compile(argument); err != nil {
			return node{}, err
		}
		fixed = fixed && args[i].constant
	}
	p.random = p.random || f.random
	eval := f.build(p, args)
	if fixed {
		// A failure waits for a row that reaches it.
		p.failure = nil
		if v := eval(); p.failure == nil && len(v.text) <= maxFolded {
			return constant(v), nil
		}
	}
	return node{eval: eval}, nil
}

func plural(arguments int) string {
	if arguments == 1 {
		return "1 argument"
	}
	return fmt.Sprintf("%d arguments", arguments)
}
