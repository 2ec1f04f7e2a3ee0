package expr

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr/regex"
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

// Env is what the expressions of one request share. It and its programs are for one goroutine.
type Env struct {
	ctx          context.Context
	charged      int
	now          value
	nonce        string
	blanks       uint64
	upper, lower cases.Caser
	regexes      regex.Cache
}

// NewEnv returns the environment for a request that starts now. Its programs fail with ctx's error soon after ctx ends,
// even within a function.
func NewEnv(ctx context.Context) *Env {
	var nonce [12]byte
	_, _ = rand.Read(nonce[:]) // It never fails.
	return &Env{
		ctx:   ctx,
		now:   parse(rdf.Typed(time.Now().UTC().Format(time.RFC3339Nano), rdf.XSDDateTime)),
		nonce: hex.EncodeToString(nonce[:]),
		upper: cases.Upper(language.Und),
		lower: cases.Lower(language.Und),
	}
}

// Program is a compiled expression.
type Program struct {
	env       *Env
	root      node
	variables []string
	random    bool

	// The evaluation under way. A failure ends the query, unlike an error value.
	row      []rdf.Term
	solution uint64
	failure  error
}

// node is a compiled part of an expression.
type node struct {
	eval     func() value
	constant bool
}

func constant(v value) node {
	v = v.parsed()
	return node{eval: func() value { return v }, constant: true}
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

// Variables returns the variables that a row holds, in order.
func (p *Program) Variables() []string { return p.variables }

// Deterministic reports whether equal rows give equal results.
func (p *Program) Deterministic() bool { return !p.random }

// Eval returns the value for a row, or no term for SPARQL's error. The result may share memory with the row. BNODE gives
// one node for a string and a solution number in all programs of an Env. An error, which is a limit or the
// end of the Env's context, fails the query.
func (p *Program) Eval(row []rdf.Term, solution uint64) (rdf.Term, error) {
	v, err := p.run(row, solution)
	return v.term(), err
}

// Test reports whether a row passes the expression as a filter.
func (p *Program) Test(row []rdf.Term) (bool, error) {
	v, err := p.run(row, 0)
	truth, _ := v.effective()
	return truth, err
}

func (p *Program) run(row []rdf.Term, solution uint64) (value, error) {
	p.row, p.solution, p.failure = row, solution, nil
	v := p.root.eval()
	if p.failure != nil {
		return value{}, p.failure
	}
	return v, nil
}

// fits reports whether a string may have a size, and fails the query if not.
func (p *Program) fits(size int) bool {
	if size > maxString {
		p.failure = fault.New(fault.LimitExceeded, "an expression makes a string of more than %d MiB", maxString>>20)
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
		return node{eval: func() value { return ofTerm(p.row[column]) }}, nil
	case *algebrav1.Expression_Call:
		return p.compileCall(kind.Call)
	}
	return node{}, errors.New("an expression is empty or still has an EXISTS")
}

func (p *Program) compileCall(call *algebrav1.Call) (node, error) {
	f, known := functions[call.GetFunction()]
	name := call.GetFunction().String()
	if call.GetFunction() == algebrav1.Function_FUNCTION_NAMED {
		name = "<" + call.GetIri() + ">"
		f, known = castTo(call.GetIri())
	}
	if !known {
		return node{}, fault.New(fault.Unsupported, "the function %s is not supported", name)
	}
	if n := len(call.GetArguments()); n < f.least || n > f.most {
		return node{}, fault.New(fault.Invalid, "the function %s cannot take %s", name, plural(n))
	}
	args, fixed := make([]node, len(call.GetArguments())), !f.random
	for i, argument := range call.GetArguments() {
		var err error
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
