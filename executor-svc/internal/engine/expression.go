package engine

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// expression evaluates an expression for the rows of tables.
type expression struct {
	*run
	program *expr.Program
	// exists has the EXISTS that each of some made-up variables stands for.
	exists []existsVariable
	demand demand
}

type existsVariable struct {
	name    string
	pattern *algebrav1.Node
}

func (r *run) withoutExists(e *algebrav1.Expression) (*algebrav1.Expression, []existsVariable) {
	var exists []existsVariable
	return algebra.MapLeaves(e, func(e *algebrav1.Expression) *algebrav1.Expression {
		if e.GetExists() == nil {
			return e
		}
		exists = append(exists, existsVariable{r.lowerer.Fresh(), e.GetExists()})
		return algebra.Variable(exists[len(exists)-1].name)
	}), exists
}

func (r *run) newExpression(e *algebrav1.Expression, d demand) (*expression, error) {
	bare, exists := r.withoutExists(e)
	program, err := expr.Compile(bare, r.env)
	return &expression{r, program, exists, d}, err
}

// inputs returns the distinct rows that the program has to see, and for each row of t the number of its own.
func (x *expression) inputs(t *table.Table) (*table.Table, []int32, error) {
	extended := t
	for _, exists := range x.exists {
		truths, err := x.existsFor(t, exists.pattern, x.demand)
		if err != nil {
			return nil, nil, err
		}
		booleans, err := x.intern([]rdf.Term{rdf.False, rdf.True})
		if err != nil {
			return nil, nil, err
		}
		ids := slices.Repeat(booleans[:1], t.Len)
		for i, truth := range truths {
			if truth {
				ids[i] = booleans[1]
			}
		}
		extended = extended.With(exists.name, ids)
	}
	if !x.program.Deterministic() {
		numbers := make([]int32, t.Len)
		for i := range numbers {
			numbers[i] = int32(i)
		}
		return extended.Select(x.program.Variables()), numbers, nil
	}
	keys := table.NewKeys(x.program.Variables(), t.Len)
	return keys.Table, keys.Add(extended), nil
}

// values returns the distinct results for a table, and for each row the number of its own. The rows are the solutions
// numbered from first.
func (x *expression) values(t *table.Table, first uint64) ([]rdf.Term, []int32, error) {
	inputs, numbers, err := x.inputs(t)
	if err != nil {
		return nil, nil, err
	}
	values, bytes := make([]rdf.Term, 0, inputs.Len), int64(0)
	err = x.eachRow(inputs, func(row []rdf.Term) error {
		value, err := x.program.Eval(row, first+uint64(len(values)))
		if values, bytes = append(values, value), bytes+int64(len(value)); bytes > x.config.QueryMemory {
			return x.outOfMemory()
		}
		return err
	})
	return values, numbers, err
}

// valuesAtOnce is how many rows get their values at a time, where those are held.
const valuesAtOnce = 1 << 12

// test is a condition: all of its parts have to pass.
type test struct {
	parts []func(*table.Table) ([]bool, error)
}

func (r *run) newTest(condition *algebrav1.Expression, d demand) (*test, error) {
	t := &test{}
	for _, e := range algebra.Conjuncts(condition) {
		part, err := r.testPart(e, d)
		if err != nil {
			return nil, err
		}
		t.parts = append(t.parts, part)
	}
	return t, nil
}

func (r *run) testPart(e *algebrav1.Expression, d demand) (func(*table.Table) ([]bool, error), error) {
	inner, want := e, true
	if e.GetCall().GetFunction() == algebrav1.Function_FUNCTION_NOT {
		inner, want = e.GetCall().GetArguments()[0], false
	}
	if arguments := inner.GetCall().GetArguments(); inner.GetCall().GetFunction() == algebrav1.Function_FUNCTION_SAME_TERM &&
		r.comparesByID(arguments[0]) && r.comparesByID(arguments[1]) {
		return func(t *table.Table) ([]bool, error) {
			a, b, passed := r.idColumn(t, arguments[0]), r.idColumn(t, arguments[1]), make([]bool, t.Len)
			for i := range passed {
				passed[i] = a[i] != 0 && b[i] != 0 && (a[i] == b[i]) == want
			}
			return passed, nil
		}, nil
	}
	if pattern := inner.GetExists(); pattern != nil {
		return func(t *table.Table) ([]bool, error) {
			passed, err := r.existsFor(t, pattern, d)
			for i := range passed {
				passed[i] = passed[i] == want
			}
			return passed, err
		}, nil
	}
	x, err := r.newExpression(e, d)
	return func(t *table.Table) ([]bool, error) {
		inputs, numbers, err := x.inputs(t)
		if err != nil {
			return nil, err
		}
		passed := make([]bool, 0, inputs.Len)
		err = r.eachRow(inputs, func(row []rdf.Term) error {
			truth, err := x.program.Test(row)
			passed = append(passed, truth)
			return err
		})
		if err != nil {
			return nil, err
		}
		return table.Gather(passed, numbers), nil
	}, err
}

func (r *run) comparesByID(e *algebrav1.Expression) bool {
	return e.GetTerm() != "" || e.GetVariable() != "" && !r.computed.Has(e.GetVariable())
}

func (r *run) idColumn(t *table.Table, e *algebrav1.Expression) []int64 {
	if term := e.GetTerm(); term != "" {
		return slices.Repeat([]int64{r.id(rdf.Term(term))}, t.Len)
	}
	return t.Column(e.GetVariable())
}

// passes tells which rows pass. Each part sees only the rows that passed those before it.
func (c *test) passes(t *table.Table) ([]bool, error) {
	passed := slices.Repeat([]bool{true}, t.Len)
	for _, part := range c.parts {
		rest := t.Where(passed, true)
		if rest.Len == 0 {
			break
		}
		results, err := part(rest)
		if err != nil {
			return nil, err
		}
		for i := range passed {
			if passed[i] {
				passed[i], results = results[0], results[1:]
			}
		}
	}
	return passed, nil
}

func (r *run) filter(op *algebrav1.Filter, d demand, emit emitter) error {
	condition, err := r.newTest(op.GetCondition(), d)
	if err != nil {
		return err
	}
	return r.evaluate(op.GetInput(), d.needing(algebra.ExpressionVariables(op.GetCondition())...), func(t *table.Table) error {
		passed, err := condition.passes(t)
		if err != nil {
			return err
		}
		return emit.nonEmpty(t.Only(d.need).Where(passed, true))
	})
}

// extend evaluates a chain of Extend nodes at once, because BNODE(label) has to know which rows are one solution.
func (r *run) extend(op *algebrav1.Extend, d demand, emit emitter) error {
	type assignment struct {
		*algebrav1.Extend
		value *expression
	}
	var chain []assignment
	input, below := op.GetInput(), d
	for ; op != nil; op = input.GetExtend() {
		if input = op.GetInput(); !below.need.Has(op.GetVariable()) {
			continue
		}
		value, err := r.newExpression(op.GetExpression(), d)
		if err != nil {
			return err
		}
		chain, below = append(chain, assignment{op, value}), below.needing(algebra.ExpressionVariables(op.GetExpression())...)
	}
	return r.evaluate(input, below, func(t *table.Table) error {
		return t.Chunks(valuesAtOnce, func(t *table.Table) error {
			first, passing := r.solutions, len(r.passing)
			r.solutions += uint64(t.Len)
			defer func() { r.passing = r.passing[:passing] }()
			for _, a := range slices.Backward(chain) {
				name := a.GetVariable()
				if copied := a.GetExpression().GetVariable(); copied != "" && !r.computed.Has(copied) {
					t = t.With(name, t.Column(copied))
					continue
				}
				values, numbers, err := a.value.values(t, first)
				if err != nil {
					return err
				}
				var ids []int64
				if d.passing && !r.shared.Has(name) {
					ids = r.pass(values)
				} else if ids, err = r.idsFor(name, values); err != nil {
					return err
				}
				t = t.With(name, table.Gather(ids, numbers))
			}
			return emit(t.Only(d.need))
		})
	})
}
