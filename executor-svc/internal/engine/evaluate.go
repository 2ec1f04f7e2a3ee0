package engine

import (
	"fmt"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// demand is what the consumer of a node's solutions wants of them.
type demand struct {
	// need has the variables that it reads. Others may be left out.
	need algebra.Vars
	// seed, if set, has distinct rows without unbound cells. Only the solutions that are compatible with one of them
	// matter: those must all come, and anything incompatible may come too. For a triple pattern, a row may be repeated.
	seed *table.Table
	// few, if not 0, is about how many solutions it expects to take before it stops.
	few int
	// passing is whether it turns each table into terms at once, so that computed terms need not be kept.
	passing bool
	// sampling is whether the solutions are for a probe, which does well to read what the steps will.
	sampling bool
	// graph is the active graph.
	graph sqlgen.GraphSet
}

// needing returns the demand on an input that must also give some variables.
func (d demand) needing(vars ...string) demand {
	d.need = d.need.With(vars...)
	return d
}

// seededOn returns the demand with its seed cut down to some variables.
func (d demand) seededOn(vars algebra.Vars) demand {
	if d.seed != nil && !d.seed.Vars.Within(vars) {
		if vars = d.seed.Vars.Only(vars); len(vars) == 0 {
			d.seed = nil
		} else {
			d.seed = d.seed.Distinct(vars)
		}
	}
	return d
}

// startsFromSeed reports whether the first pattern of a node has a variable of the seed. If it has none, the planner
// found the node cheaper on its own, and evaluating it for each row of the seed would repeat that work.
func (d demand) startsFromSeed(n *algebrav1.Node) bool {
	for len(algebra.Inputs(n)) > 0 && n.GetUnion() == nil {
		n = algebra.Inputs(n)[0]
	}
	return d.seed != nil && slices.ContainsFunc(algebra.ScopeOf(n).Possible, d.seed.Vars.Has)
}

// all returns the demand for every solution, with some variables, in the same graph.
func (d demand) all(need algebra.Vars) demand { return demand{need: need, graph: d.graph} }

// evaluate emits the solutions of a node: from one statement if it compiles, or else by the node's own operator.
func (r *run) evaluate(n *algebrav1.Node, d demand, emit emitter) error {
	if err := r.ctx.Err(); err != nil {
		return err
	}
	if statement := r.compile(n, d); statement != nil {
		return r.runStatement(statement, d, emit)
	}
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		return r.lookup(op.Triple, d, emit)
	case *algebrav1.Node_Table:
		return r.tables[op.Table.GetId()].Only(d.need).Chunks(d.batchSize(store.MaxBatch), emit)
	case *algebrav1.Node_Path:
		return r.closure(op.Path, d, emit)
	case *algebrav1.Node_Join:
		return r.join(op.Join.GetInputs(), d, emit)
	case *algebrav1.Node_LeftJoin:
		return r.leftJoin(op.LeftJoin, d, emit)
	case *algebrav1.Node_Minus:
		return r.minus(op.Minus, d, emit)
	case *algebrav1.Node_Union:
		for _, input := range op.Union.GetInputs() {
			if err := r.evaluate(input, d, emit); err != nil {
				return err
			}
		}
		return nil
	case *algebrav1.Node_Filter:
		return r.filter(op.Filter, d, emit)
	case *algebrav1.Node_Extend:
		return r.extend(op.Extend, d, emit)
	case *algebrav1.Node_Graph:
		return r.graph(op.Graph, d, emit)
	case *algebrav1.Node_Service:
		return r.service(op.Service, d, emit)
	case *algebrav1.Node_Group:
		return r.group(op.Group, d, emit)
	case *algebrav1.Node_OrderBy:
		return r.orderBy(op.OrderBy, d, 0, emit)
	case *algebrav1.Node_Project:
		return r.project(op.Project, d, emit, r.evaluate)
	case *algebrav1.Node_Distinct:
		return r.distinct(op.Distinct, d, emit)
	case *algebrav1.Node_Slice:
		return r.slice(op.Slice, d, emit)
	}
	return fmt.Errorf("the plan has a node that can't be evaluated: %T", n.GetOp())
}

func (d demand) batchSize(most int) int {
	if d.few == 0 {
		return most
	}
	return min(most, max(d.few, 64))
}

func (r *run) sqlContext(d demand) sqlgen.Context {
	return sqlgen.Context{
		Dataset:  sqlgen.Dataset{Active: d.graph, Named: r.dataset.Named},
		ID:       r.id,
		Tables:   r.tables,
		Computed: r.computed,
		Directed: r.freedom() == store.Directed,
		Stars:    r.store.Sharded(),
	}
}

// compile returns the one statement for a node, or nil if there is none or the engine does better.
func (r *run) compile(n *algebrav1.Node, d demand) *sqlgen.Statement {
	switch n.GetOp().(type) {
	case *algebrav1.Node_Project, *algebrav1.Node_Distinct:
		return nil // The first costs nothing here, and the second streams.
	case *algebrav1.Node_Triple:
		return nil // See lookup.
	case *algebrav1.Node_Union:
		if d.seed != nil || r.betterScanned(n) {
			return nil // Each branch has its own best way in.
		}
	}
	if !readsStore(n) {
		return nil
	}
	return r.seededStatement(n, d)
}

// seededStatement returns the statement that joins the seed, if there is one, with a node.
func (r *run) seededStatement(n *algebrav1.Node, d demand) *sqlgen.Statement {
	if d.seed != nil {
		d = d.seededOn(algebra.ScopeOf(n).Certain)
	}
	if n.GetMethod() == algebrav1.Method_METHOD_HASH && !d.startsFromSeed(n) {
		d.seed = nil
	}
	if r.store.Sharded() {
		return sqlgen.Star(r.sqlContext(d), n, d.seed, d.need)
	}
	if d.seed != nil {
		keys := r.hold(d.seed)
		defer r.release(keys)
		inputs := []*algebrav1.Node{n}
		if n.GetJoin() != nil {
			inputs = n.GetJoin().GetInputs()
		}
		first := algebra.WithMethod(inputs[0], algebrav1.Method_METHOD_UNSPECIFIED)
		n = algebra.Join(slices.Concat([]*algebrav1.Node{keys, first}, inputs[1:])...)
	}
	return sqlgen.Select(r.sqlContext(d), n, d.need)
}

func readsStore(n *algebrav1.Node) bool {
	return n.GetTriple() != nil || n.GetRange() != nil || slices.ContainsFunc(algebra.Inputs(n), readsStore) ||
		slices.ContainsFunc(algebra.Expressions(n), func(e *algebrav1.Expression) bool { return algebra.ExistsPatterns(e) != nil })
}

func (r *run) runStatement(statement *sqlgen.Statement, d demand, emit emitter) error {
	if d.few > 0 && r.store.Sharded() {
		return r.fetchFew(statement, d, emit)
	}
	return r.fetch(statement, d.batchSize(store.MaxBatch), emit)
}

// fetch runs a statement as store.Snapshot.Run does.
func (r *run) fetch(statement *sqlgen.Statement, first int, emit emitter) error {
	if r.record(statement.SQL); r.dry {
		return nil
	}
	return r.snapshot.Run(statement, first, emit)
}

// record adds a statement to the explanation of the step.
func (r *run) record(sql string) {
	if r.step != nil && !slices.Contains(r.step.GetSql(), sql) {
		r.step.Sql = append(r.step.Sql, sql)
	}
}

// collect gathers what a source emits into one table, which counts against the query's memory until it is given back.
func (r *run) collect(vars algebra.Vars, source func(emitter) error) (*table.Table, error) {
	var parts []*table.Table
	var held int64
	err := source(func(t *table.Table) error {
		t = t.Select(vars)
		parts, held = append(parts, t), held+t.Bytes()
		return r.reserve(t.Bytes())
	})
	if err != nil {
		r.reserved -= held
		return nil, err
	}
	return table.Concat(vars, parts), nil
}

// gather is collect for a table that is dropped soon.
func (r *run) gather(vars algebra.Vars, source func(emitter) error) (*table.Table, error) {
	t, err := r.collect(vars, source)
	if err == nil {
		r.reserved -= t.Bytes()
	}
	return t, err
}

// solutionsOf returns all the solutions of a node, with exactly the needed variables.
func (r *run) solutionsOf(n *algebrav1.Node, d demand) (*table.Table, error) {
	return r.gather(d.need, func(emit emitter) error { return r.evaluate(n, d, emit) })
}

// rowsOf returns all the rows of a statement.
func (r *run) rowsOf(statement *sqlgen.Statement) (*table.Table, error) {
	return r.gather(statement.Columns, func(emit emitter) error { return r.fetch(statement, store.MaxBatch, emit) })
}

// evaluator is the type of run.evaluate.
type evaluator func(*algebrav1.Node, demand, emitter) error

func (r *run) project(op *algebrav1.Project, d demand, emit emitter, evaluate evaluator) error {
	d = d.seededOn(op.GetVariables())
	d.need = d.need.Only(op.GetVariables())
	return evaluate(op.GetInput(), d, func(t *table.Table) error { return emit(t.Only(d.need)) })
}

// graph evaluates the input in each named graph that the name can stand for.
func (r *run) graph(op *algebrav1.Graph, d demand, emit emitter) error {
	name, candidates := op.GetName().GetVariable(), r.dataset.Named
	narrow := func(ids ...int64) {
		hidden := func(id int64) bool { return !candidates.All && !slices.Contains(candidates.IDs, id) }
		candidates = sqlgen.GraphSet{IDs: slices.DeleteFunc(ids, hidden)}
	}
	if name == "" {
		narrow(r.id(rdf.Term(op.GetName().GetTerm())))
	} else if d.seed != nil && d.seed.Vars.Has(name) {
		narrow(slices.Clone(table.SortedSet(d.seed.Column(name)))...)
	}
	graphs, err := r.rowsOf(sqlgen.NamedGraphs(r.sqlContext(d), candidates))
	if err != nil {
		return err
	}
	for _, id := range graphs.Cols[0] {
		d.graph = sqlgen.GraphSet{IDs: []int64{id}}
		if name == "" {
			return r.evaluate(op.GetInput(), d, emit)
		}
		err := r.evaluate(op.GetInput(), d.needing(name), func(t *table.Table) error {
			agrees := make([]bool, t.Len)
			for i, bound := range t.Column(name) {
				agrees[i] = bound == 0 || bound == id
			}
			t = t.Where(agrees, true)
			return emit.nonEmpty(t.With(name, slices.Repeat([]int64{id}, t.Len)))
		})
		if err != nil {
			return err
		}
	}
	return nil
}
