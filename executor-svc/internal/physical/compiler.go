// Package physical compiles a step's plan, once, to a tree of operators. The planner has chosen the order of the joins.
// What is decided here is which columns each operator carries, where rows may be counted or dropped in place of being
// repeated, which kind of side each join has, and what goes to PostgreSQL as SQL.
package physical

import (
	"slices"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/tripleterm"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/remote"
)

// Compiler compiles the plans of one query, whose constants are declared.
type Compiler struct {
	Query    *operator.Query
	Rewriter *rewrite.Rewriter
	Dataset  index.Dataset
	// Tables has the rows of each Table node.
	Tables map[int32]*operator.Table
	Usage  *Usage
	// SQL is set if joins are to run in PostgreSQL.
	SQL    *SQL
	Remote *remote.Client

	// solutions has the columns that number the solutions to the left of a LATERAL.
	solutions algebra.Vars
	// mutex is held while compiling, some of which is put off until a running plan needs it.
	mutex sync.Mutex
}

// Compile returns an operator that emits exactly the given columns of a plan's solutions. With limitHint, its consumer is
// likely to stop early.
func (c *Compiler) Compile(n *algebrav1.Node, columns algebra.Vars, limitHint bool) *operator.Operator {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.Query.Project(c.node(n, seed{}, demand{need: algebra.Vars{}.With(columns...), limitHint: limitHint}).Operator, columns)
}

// later returns a function that compiles, for a plan that is running.
func (c *Compiler) later(compile func() operator.Side) func() operator.Side {
	return func() operator.Side {
		c.mutex.Lock()
		defer c.mutex.Unlock()
		return compile()
	}
}

// plan is a compiled node. It has all the needed variables that it may bind, and perhaps others.
type plan struct {
	*operator.Operator
	// certain has variables that every row binds.
	certain algebra.Vars
}

// demand is what the consumer of a node's solutions wants of them.
type demand struct {
	need    algebra.Vars
	repeats operator.Repeats
	// sorted is the variable by which they would best come.
	sorted string
	// limitHint is set if the consumer is likely to stop early.
	limitHint bool
	// cutoff belongs to a top-k to which the solutions go one by one.
	cutoff *operator.Cutoff
}

// needing returns the demand on an input that must also give some variables.
func (d demand) needing(vars ...string) demand {
	d.need = d.need.With(vars...)
	return d
}

// counting returns the demand with another treatment of repeated rows.
func (d demand) counting(repeats operator.Repeats) demand {
	d.repeats, d.need = repeats, d.need.Without(algebra.Vars{expr.WeightColumn})
	if repeats == operator.Counted {
		d.need = append(d.need, expr.WeightColumn)
	}
	return d
}

// reading returns the demand on the input of an operator that evaluates an expression for each row.
func (d demand) reading(e *algebrav1.Expression) demand {
	if algebra.Volatile(e) {
		d = d.counting(operator.Kept)
	}
	return d.needing(algebra.ExpressionVariables(e)...)
}

// seed is the rows to which a nested plan is joined from its start. The zero value is none.
type seed struct {
	*operator.Seed
	// fixed has those of its variables that stand for terms wherever they are mentioned, as in EXISTS.
	fixed algebra.Vars
	// rows is how many the planner expects in all.
	rows float64
}

func (s seed) columns() algebra.Vars {
	if s.Seed == nil {
		return nil
	}
	return s.Columns
}

// start returns the plan of the seed's own rows.
func (c *Compiler) start(s seed) plan {
	if s.Seed == nil {
		return plan{Operator: c.Query.Unit()}
	}
	s.Estimate = s.rows
	return plan{s.Operator, s.Columns}
}

// node compiles the join of a seed and a node.
func (c *Compiler) node(n *algebrav1.Node, s seed, d demand) plan {
	p := c.unestimated(n, s, d)
	if n.GetEstimatedRows() > 0 && p.Estimate == 0 {
		p.Estimate = n.GetEstimatedRows()
	}
	if n.GetPattern() != 0 && p.Pattern == nil {
		p.Pattern = n
	}
	return p
}

func (c *Compiler) unestimated(n *algebrav1.Node, s seed, d demand) plan {
	if p, ok := c.wholeInSQL(n, s, d); ok {
		return p
	}
	if s.Seed != nil && !takesSeed(n, s) {
		return c.join(c.start(s), n, s.fixed, d, nil)
	}
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		p := c.Pattern(op.Triple)
		vars := algebra.ScopeOf(n).Certain
		return plan{c.Query.Scan(p, operator.ScanOptions{Columns: vars.Only(d.need), Repeats: d.repeats, Sorted: d.sorted, LimitHint: d.limitHint, Cutoff: d.cutoff}), vars}
	case *algebrav1.Node_Table:
		t := c.Query.Values(c.Tables[op.Table.GetId()], algebra.Vars(op.Table.GetVariables()).Only(d.need))
		t.Detail, t.Estimate = func() string { return algebra.TableName(op.Table) + " " + algebra.FormatVariables(t.Columns) }, float64(op.Table.GetRows())
		return plan{t, op.Table.GetCertain()}
	case *algebrav1.Node_Path:
		return c.path(op.Path, s, false, d)
	case *algebrav1.Node_Service:
		return c.join(c.start(s), n, nil, d, nil)
	case *algebrav1.Node_Join:
		return c.joins(op.Join.GetInputs(), s, d, nil)
	case *algebrav1.Node_LeftJoin:
		return c.leftJoin(n, s, d)
	case *algebrav1.Node_Lateral:
		return c.lateral(n, s, d)
	case *algebrav1.Node_Minus:
		return c.minus(n, s, d)
	case *algebrav1.Node_Union:
		return c.union(op.Union.GetInputs(), s, d)
	case *algebrav1.Node_Filter:
		return c.filter(n, s, d)
	case *algebrav1.Node_Extend:
		return c.extend(n, s, d)
	case *algebrav1.Node_Graph:
		return c.graph(op.Graph, s, d)
	case *algebrav1.Node_Group:
		return c.group(op.Group, s, d)
	case *algebrav1.Node_Project:
		return c.project(op.Project, s, d, c.node)
	case *algebrav1.Node_Distinct:
		return c.distinct(op.Distinct, s, d)
	case *algebrav1.Node_Slice:
		return c.slice(op.Slice, s, d)
	case *algebrav1.Node_OrderBy:
		if s.Seed != nil {
			return c.node(op.OrderBy.GetInput(), s, d) // A join keeps no order.
		}
		return c.orderBy(op.OrderBy, s, d, operator.NoLimit)
	}
	panic("the plan has a node that can't be evaluated: " + algebra.FormatPattern(n))
}

// takesSeed reports whether a node's own operator can start from a seed. If not, the seed is the left side of a join.
func takesSeed(n *algebrav1.Node, s seed) bool {
	return len(algebra.Inputs(n)) > 0 && !eachKeyAlone(n) && len(seedable(n, s.Columns[1:], s.fixed)) == len(s.Columns)-1
}

// eachKeyAlone reports whether a node can't tell the rows for one key from those for another.
func eachKeyAlone(n *algebrav1.Node) bool {
	return n.GetSlice() != nil || n.GetGroup() != nil && len(n.GetGroup().GetKeys()) == 0
}

// seedable returns the variables among vars that may be bound before a node's own operator runs, and not only be compared
// afterwards. In { ?a :p ?b FILTER(!BOUND(?c)) } the filter must not see a ?c from outside, unless that is fixed.
func seedable(n *algebrav1.Node, vars, fixed algebra.Vars) algebra.Vars {
	inputs := algebra.Inputs(n)
	var read, assigned algebra.Vars
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_LeftJoin, *algebrav1.Node_Lateral, *algebrav1.Node_Minus:
		read = algebra.Mentioned(inputs[1])
	case *algebrav1.Node_Extend:
		assigned = algebra.Vars{op.Extend.GetVariable()}
	case *algebrav1.Node_Project:
		assigned = algebra.Mentioned(inputs[0]).Without(op.Project.GetVariables())
	case *algebrav1.Node_Distinct:
		read = algebra.ScopeOf(n).Possible
	case *algebrav1.Node_Slice:
		return vars.Only(fixed)
	case *algebrav1.Node_Graph:
		assigned = algebra.Mentioned(inputs[0]).Only(algebra.SlotVariables(algebra.Slots(n))).Without(fixed)
	case *algebrav1.Node_Group:
		read = algebra.Mentioned(n).With(op.Group.GetKeys()...)
		assigned = read.Without(op.Group.GetKeys()).Without(fixed)
		for _, aggregate := range op.Group.GetAggregates() {
			assigned = assigned.With(aggregate.GetVariable())
		}
	}
	for _, e := range algebra.Expressions(n) {
		read = read.With(algebra.ExpressionVariables(e)...)
	}
	if read = read.Only(vars).Without(fixed); len(read) > 0 {
		read = read.Without(algebra.ScopeOf(inputs[0]).Certain)
	}
	return vars.Without(read).Without(assigned)
}

// Pattern returns a triple pattern on ids.
func (c *Compiler) Pattern(t *algebrav1.Triple) *operator.Pattern {
	p := &operator.Pattern{Text: func() string { return algebra.FormatPattern(algebra.Triple(t)) }}
	for place, slot := range algebra.TripleSlots(t) {
		if p.Variables[place] = slot.GetVariable(); slot.GetTerm() != "" {
			p.Constants[place] = c.Query.Vocabulary.Constant(rdf.Term(slot.GetTerm()))
		}
	}
	if part := tripleterm.Predicate(rdf.Term(t.GetPredicate().GetTerm())); part != value.None {
		p.Constants[index.Predicate], p.Parts = part, true
	}
	graph := t.GetGraph().GetTerm()
	if algebra.IsSpecialGraph(graph) {
		p.Constants[index.Graph] = value.None
	}
	if t.GetGraph() == nil || graph == string(algebra.DefaultGraph) {
		p.In(c.Dataset.Default, c.Dataset.OnlyNamed)
	} else {
		p.In(c.Dataset.Named, true)
	}
	p.Within(c.Query.Reader)
	if len(t.GetComparisons()) > 0 {
		if ranges, ok := expr.Ranges(t.GetComparisons(), c.Query.Env.Fork()); ok {
			p.Objects = append([]value.Range{}, ranges...)
		}
	}
	return p
}

func (c *Compiler) union(inputs []*algebrav1.Node, s seed, d demand) plan {
	operators := make([]*operator.Operator, len(inputs))
	var certain algebra.Vars
	for i, input := range inputs {
		p := c.node(input, s, d)
		if operators[i] = p.Operator; i == 0 {
			certain = p.certain
		}
		certain = certain.Only(p.certain)
	}
	return plan{c.Query.Union(operators...), certain}
}

// graph evaluates a pattern with each named graph fixed in the place of its active variable.
func (c *Compiler) graph(op *algebrav1.Graph, s seed, d demand) plan {
	name, active, input := op.GetName().GetVariable(), op.GetActive(), op.GetInput()
	below := d.needing(algebra.Mentioned(input)...).needing(name).needing(s.fixed...)
	graphs := c.joins([]*algebrav1.Node{c.Rewriter.NamedGraphs(op.GetName())}, s, below, nil)
	named := c.assign(graphs, graphs.Columns, active, algebra.Variable(name), terms.Canonical)
	return c.join(named, algebra.WithMethod(input, algebrav1.Method_METHOD_NESTED), s.fixed.With(active), d, nil)
}

func variables(e ...*algebrav1.Expression) (vars algebra.Vars) {
	for _, e := range e {
		vars = vars.With(algebra.ExpressionVariables(e)...)
	}
	return vars
}

// firstOf returns the first of some variables, or another if there is none.
func firstOf(vars algebra.Vars, otherwise string) string {
	return append(slices.Clip(vars), otherwise)[0]
}
