package plan

import (
	"fmt"
	"slices"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/fault"
)

// Settings tunes the strategies.
type Settings struct {
	// BoundScale scales the paper's upper bounds down.
	BoundScale float64
	// MaterializeEveryStep ends a step after every item, and has small data sampled as large data is.
	MaterializeEveryStep bool
	// PlanOnce has the adaptive strategy run the order that the statistics give.
	PlanOnce bool
}

// Oracle has a step run, and returns what came of it.
type Oracle func(*plannerv1.PlanResponse) (*plannerv1.Observation, error)

// strategy is a way to plan.
type strategy interface {
	// arrange returns the plan for a sequence. Unless the context is blind, it may have steps run first.
	arrange(s *sequence, c context) *algebrav1.Node
	// size returns the expected number of solutions of a plan.
	size(n *algebrav1.Node) bounds
	// weight returns the expected number of matches of a pattern.
	weight(n *algebrav1.Node) float64
}

// context is where a node stands in its query.
type context struct {
	// need has the variables that anything outside the node reads.
	need algebra.Vars
	// blind is whether the node is evaluated for other solutions or graphs, so that no part of it can run ahead.
	blind bool
	// bound has the variables that those other solutions bind, and outer is the adaptive strategy's picture of them.
	bound algebra.Vars
	outer *state
	// fixed has those of them that stand for terms, under LATERAL or GRAPH, so that they are bound below a LIMIT too.
	fixed algebra.Vars
	// nested is whether every join has to start from the solutions before it.
	nested bool
	// limitHint, if not 0, is how many solutions are wanted.
	limitHint uint64
	top       top
}

// top is a top-k: only some first solutions are wanted, by the value of a variable.
type top struct {
	variable string
	rows     uint64
}

// planner is the state of planning one query.
type planner struct {
	Settings
	statistics *plannerv1.Statistics
	strategy   strategy
	oracle     Oracle
	// err is the oracle's first error. No step is run after it, and planning just comes to its end.
	err   error
	steps int32
	// response collects what goes out with the next step.
	response *plannerv1.PlanResponse
	// distinct has the number of distinct terms in each column of each materialized table.
	distinct map[int32]map[string]float64
}

// Plan plans a query, asking the oracle for the outcome of each step but the final one, which it returns.
func Plan(problem *plannerv1.Problem, settings Settings, oracle Oracle) (*plannerv1.PlanResponse, error) {
	p, err := newPlanner(problem, settings)
	if err != nil {
		return nil, err
	}
	p.oracle = oracle
	root := problem.GetRoot()
	if problem.GetStrategy() != rosiev1.Strategy_STRATEGY_SQL {
		root = distribute(root)
	}
	c := context{need: algebra.ScopeOf(root).Possible, blind: settings.PlanOnce && problem.GetStrategy() == rosiev1.Strategy_STRATEGY_ADAPTIVE}
	if problem.GetExplain() {
		first, _ := newPlanner(problem, settings)
		p.response.Graph = newGraph(flatten(problem.GetRoot()).items, p.strategy.weight).describe()
		p.response.Sequence = text(first.node(root, context{need: c.need, blind: true}))
	}
	final := p.node(root, c)
	p.response.Plan, p.response.Step = final, describe(rosiev1.StepKind_STEP_KIND_FINAL, final, p.strategy.size(final))
	return p.response, p.err
}

func newPlanner(problem *plannerv1.Problem, settings Settings) (*planner, error) {
	p := &planner{
		Settings: settings, statistics: problem.GetStatistics(),
		response: &plannerv1.PlanResponse{}, distinct: map[int32]map[string]float64{},
	}
	switch problem.GetStrategy() {
	case rosiev1.Strategy_STRATEGY_ADAPTIVE:
		p.strategy = newAdaptive(p, problem.GetRoot())
	case rosiev1.Strategy_STRATEGY_PAPER:
		p.strategy = paper{p}
	case rosiev1.Strategy_STRATEGY_STATIC:
		p.strategy = static{paper{p}}
	case rosiev1.Strategy_STRATEGY_SQL:
		p.strategy = asWritten{paper{p}}
	default:
		return nil, fault.New(fault.Invalid, "there is no strategy %v", problem.GetStrategy())
	}
	return p, nil
}

// node returns the plan for any node.
func (p *planner) node(n *algebrav1.Node, c context) *algebrav1.Node {
	if isSequence(n) {
		s := flatten(n)
		p.planIndependent(s, c)
		return p.strategy.arrange(s, c)
	}
	c.top = top{}
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Project:
		c.need = c.need.Only(op.Project.GetVariables())
		c.bound, c.fixed = c.bound.Only(op.Project.GetVariables()), c.fixed.Only(op.Project.GetVariables())
	case *algebrav1.Node_Distinct:
		c.need = algebra.ScopeOf(n).Possible
	case *algebrav1.Node_Slice:
		c.limitHint, c.bound, c.outer = 0, c.fixed, nil
		if op.Slice.Limit != nil {
			c.limitHint = op.Slice.GetOffset() + op.Slice.GetLimit()
		}
	case *algebrav1.Node_Group:
		c.limitHint, c.need, c.bound = 0, op.Group.GetKeys(), c.bound.Only(op.Group.GetKeys()).With(c.fixed...)
		if slices.ContainsFunc(op.Group.GetAggregates(), func(a *algebrav1.Aggregate) bool { return a.GetDistinct() && a.GetArgument() == nil }) {
			c.need = algebra.ScopeOf(op.Group.GetInput()).Possible
		}
	case *algebrav1.Node_OrderBy:
		if c.limitHint > 0 {
			c.top = top{op.OrderBy.GetKeys()[0].GetExpression().GetVariable(), c.limitHint}
		}
		c.limitHint = 0
	case *algebrav1.Node_Graph:
		c.blind, c.bound, c.fixed, c.outer = true, c.bound.With(op.Graph.GetActive()), c.fixed.With(op.Graph.GetActive()), nil
	}
	for _, e := range algebra.Expressions(n) {
		c.need = c.need.With(algebra.ExpressionVariables(e)...)
	}
	return algebra.Map(n,
		func(input *algebrav1.Node) *algebrav1.Node { return p.node(input, c) },
		func(e *algebrav1.Expression) *algebrav1.Expression {
			inner := context{blind: true, bound: algebra.ScopeOf(algebra.Inputs(n)[0]).Possible, nested: true}
			return algebra.MapExists(e, func(pattern *algebrav1.Node) *algebrav1.Node { return p.exists(pattern, inner) })
		})
}

// planIndependent plans the operands that no other item can narrow, with steps of their own.
func (p *planner) planIndependent(s *sequence, c context) {
	joined := 0
	for _, it := range s.items {
		if it.kind == and {
			joined++
		}
	}
	for i, it := range s.items {
		sole := i == 0 && joined == 1 && it.kind == and
		if it.node == nil || isPattern(it.node) || it.barrier || it.kind == lateral || c.blind || !sole && algebra.Repeatable(it.node) {
			continue
		}
		inner := context{need: c.need}
		for _, other := range s.items {
			if other != it {
				inner.need = inner.need.With(other.reads...)
			}
		}
		if len(s.items) == 1 {
			inner.limitHint = c.limitHint
		}
		it.node, it.planned = p.node(it.node, inner), true
	}
}

// exists plans the pattern of an EXISTS. The filters that read the solution outside stay on top, where the executor
// can make them the condition of a semi-join.
func (p *planner) exists(pattern *algebrav1.Node, c context) *algebrav1.Node {
	c.need = algebra.Mentioned(pattern)
	var own, correlated []*algebrav1.Expression
	if filter := pattern.GetFilter(); filter != nil {
		pattern = filter.GetInput()
		own, correlated = algebra.SplitConditions(filter.GetCondition(), algebra.ScopeOf(pattern).Certain)
	}
	inner := context{blind: true, bound: c.bound.With(c.need...), nested: true}
	for i, e := range correlated {
		correlated[i] = algebra.MapExists(e, func(nested *algebrav1.Node) *algebrav1.Node { return p.exists(nested, inner) })
	}
	return algebra.Filter(p.node(algebra.Filter(pattern, algebra.And(own...)), c), algebra.And(correlated...))
}

// figures returns the statistics of a triple pattern or path.
func (p *planner) figures(n *algebrav1.Node) *plannerv1.PatternStatistics {
	if number := int(n.GetPattern()); number > 0 && number <= len(p.statistics.GetPatterns()) {
		return p.statistics.GetPatterns()[number-1]
	}
	return nil
}

// place returns the statistics of a pattern's subject, predicate or object.
func place(figures *plannerv1.PatternStatistics, i int) *plannerv1.PlaceStatistics {
	if i < len(figures.GetPlaces()) {
		return figures.GetPlaces()[i]
	}
	return nil
}

func describe(kind rosiev1.StepKind, plan *algebrav1.Node, size bounds) *rosiev1.Step {
	return &rosiev1.Step{Kind: kind, Sequence: text(plan), EstimatedRows: size.estimate, LowerBound: size.lower, UpperBound: size.upper}
}

// ask sends the pending response as a step. It returns nil if the step could not be run.
func (p *planner) ask() *plannerv1.Observation {
	if p.err != nil {
		return nil
	}
	response := p.response
	p.response = &plannerv1.PlanResponse{}
	p.steps++
	observation, err := p.oracle(response)
	if p.err = err; err == nil && len(observation.GetMeasurements()) == 0 {
		p.err = fault.New(fault.Invalid, "the observation of step %d has no measurement", p.steps)
	}
	if p.err != nil {
		return nil
	}
	return observation
}

// checkpoint is a prefix to materialize.
type checkpoint struct {
	prefix *algebrav1.Node
	// rest has the items after it, in the order planned so far.
	rest        []*item
	size        bounds
	giveUpAfter uint64
	reason      string
	// reused is whether more than one step is to read it.
	reused bool
}

// materialize has a prefix run, with the variables that are still needed. It returns no table if that was given up.
func (p *planner) materialize(at checkpoint, need algebra.Vars) (*algebrav1.Node, *plannerv1.Observation) {
	for _, it := range at.rest {
		need = need.With(it.reads...)
	}
	scope := algebra.ScopeOf(at.prefix)
	keep := scope.Possible.Only(need)
	p.response.Plan, p.response.Keep, p.response.GiveUpAfter = at.prefix, keep, at.giveUpAfter
	p.response.Step = describe(rosiev1.StepKind_STEP_KIND_MATERIALIZE, at.prefix, at.size)
	p.response.Step.Reason, p.response.Step.OrderBefore = at.reason, names(at.rest)
	observation := p.ask()
	if observation == nil {
		return nil, nil
	}
	measured, outcome := observation.GetMeasurements()[0], "came"
	if observation.GetAbandoned() {
		outcome = "had come when the step was given up"
	}
	p.response.Finding = fmt.Sprintf("The rows were estimated at %s, and %.0f %s.", rowsText(at.size.estimate), measured.GetRows(), outcome)
	if observation.GetAbandoned() {
		return nil, observation
	}
	p.distinct[p.steps] = measured.GetDistinct()
	table := &algebrav1.Table{Id: p.steps, Variables: keep, Certain: scope.Certain.Only(keep), Rows: uint64(measured.GetRows()), Reused: at.reused}
	return algebra.Table(table), observation
}

// distinctIn returns the number of distinct terms in a table's column, or for inline data the most there can be.
func (p *planner) distinctIn(t *algebrav1.Table, variable string) float64 {
	if count, ok := p.distinct[t.GetId()][variable]; ok {
		return count
	}
	return float64(t.GetRows())
}
