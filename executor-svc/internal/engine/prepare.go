package engine

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

// prepared is a query as the planner gets it.
type prepared struct {
	root *algebrav1.Node
	// patterns has the triple patterns and paths in order of their numbers.
	patterns []*algebrav1.Node
}

// prepare lowers a query, gives its constants ids, numbers its patterns and takes its inline data out.
func (r *run) prepare(root *algebrav1.Node, dataset *algebrav1.Dataset) (*prepared, error) {
	root = r.lowerer.Lower(root)
	constants, err := r.survey(root)
	if err != nil {
		return nil, err
	}
	for _, graph := range slices.Concat(dataset.GetDefaultGraphs(), dataset.GetNamedGraphs()) {
		constants = append(constants, rdf.Term(graph))
	}
	if _, err := r.resolve(constants); err != nil {
		return nil, err
	}
	r.dataset = r.datasetOf(dataset)

	p := &prepared{}
	var number func(n *algebrav1.Node) *algebrav1.Node
	number = func(n *algebrav1.Node) *algebrav1.Node {
		if values := n.GetValues(); values != nil && err == nil {
			n, err = r.inline(values)
			return n
		}
		n = algebra.MapBelow(n, number)
		if n.GetTriple() != nil || n.GetPath() != nil {
			p.patterns = append(p.patterns, n)
			n.Pattern = uint32(len(p.patterns))
		}
		return n
	}
	p.root = number(root)
	return p, err
}

// survey finds the constants of a query, and how its variables are bound. It also refuses what can't be run, so that
// this does not depend on the data.
func (r *run) survey(root *algebrav1.Node) (constants []rdf.Term, err error) {
	seen, patterns := map[string]bool{}, 0
	binds := func(computed bool, names ...string) {
		for _, name := range names {
			if seen[name] {
				r.shared = r.shared.With(name)
			}
			seen[name] = true
		}
		if computed {
			r.computed = r.computed.With(names...)
		}
	}
	algebra.Walk(root, func(n *algebrav1.Node) {
		binds(n.GetPath() != nil && rewrite.Nullable(n.GetPath().GetExpression()), algebra.SlotVariables(algebra.Slots(n))...)
		binds(true, n.GetValues().GetVariables()...)
		binds(true, n.GetService().GetVariables()...)
		if extend := n.GetExtend(); extend != nil {
			binds(true, extend.GetVariable())
		}
		for _, aggregate := range n.GetGroup().GetAggregates() {
			binds(true, aggregate.GetVariable())
		}
		if n.GetTriple() != nil {
			patterns++
		} else if path := n.GetPath(); path != nil {
			links := pathPredicates(path.GetExpression())
			constants, patterns = append(constants, links...), patterns+len(links)
		}
		for _, e := range algebra.Expressions(n) {
			if err == nil {
				err = r.checkFunctions(e)
			}
		}
	})
	if patterns > r.config.MaxPatterns {
		return nil, fault.Limit("max-patterns", "the query has %d triple patterns, more than %d", patterns, r.config.MaxPatterns)
	}
	return append(constantsOf(root), constants...), err
}

func (r *run) checkFunctions(e *algebrav1.Expression) (err error) {
	algebra.WalkExpression(e, func(e *algebrav1.Expression) {
		if call := e.GetCall(); call.GetFunction() == algebrav1.Function_FUNCTION_NAMED && err == nil {
			bare, _ := r.withoutExists(e)
			_, err = expr.Compile(bare, r.env)
		}
	})
	return err
}

func pathPredicates(path *algebrav1.PathExpression) []rdf.Term {
	var terms []rdf.Term
	for _, predicate := range path.GetPredicates() {
		terms = append(terms, rdf.Term(predicate))
	}
	for _, operand := range path.GetOperands() {
		terms = append(terms, pathPredicates(operand)...)
	}
	return terms
}

// comparedConstants returns the terms in e that may be compared by id.
func comparedConstants(e *algebrav1.Expression) []rdf.Term {
	var terms []rdf.Term
	algebra.WalkExpression(e, func(e *algebrav1.Expression) {
		function := e.GetCall().GetFunction()
		for _, argument := range e.GetCall().GetArguments() {
			term := rdf.Term(argument.GetTerm())
			equality := function == algebrav1.Function_FUNCTION_IN || function == algebrav1.Function_FUNCTION_EQUAL
			if function == algebrav1.Function_FUNCTION_SAME_TERM || equality && term.Kind() != rdf.KindTyped {
				terms = append(terms, term)
			}
		}
	})
	return terms
}

// constantsOf returns the terms in n whose ids evaluating it needs, apart from those of paths' predicates.
func constantsOf(n *algebrav1.Node) []rdf.Term {
	var terms []rdf.Term
	algebra.Walk(n, func(n *algebrav1.Node) {
		for _, slot := range algebra.Slots(n) {
			terms = append(terms, rdf.Term(slot.GetTerm()))
		}
		for _, e := range algebra.Expressions(n) {
			terms = append(terms, comparedConstants(e)...)
		}
	})
	return terms
}

func (r *run) datasetOf(dataset *algebrav1.Dataset) sqlgen.Dataset {
	if dataset == nil {
		return sqlgen.Dataset{Active: sqlgen.GraphSet{All: r.union, IDs: []int64{0}}, Named: sqlgen.GraphSet{All: true}}
	}
	ids := func(graphs []string) []int64 {
		ids := make([]int64, len(graphs))
		for i, graph := range graphs {
			ids[i] = r.id(rdf.Term(graph))
		}
		return table.SortedSet(ids)
	}
	return sqlgen.Dataset{
		Active: sqlgen.GraphSet{IDs: ids(dataset.GetDefaultGraphs())},
		Named:  sqlgen.GraphSet{All: dataset.GetAllNamed(), IDs: ids(dataset.GetNamedGraphs())},
	}
}

// inline keeps the rows of VALUES, and returns the node that stands for them.
func (r *run) inline(values *algebrav1.Values) (*algebrav1.Node, error) {
	data, err := rows.Open(values.GetRows(), len(values.GetVariables()))
	if err != nil {
		return nil, err
	}
	t := table.New(values.GetVariables())
	t.Len = data.Len
	terms := make([]rdf.Term, data.Len)
	for c, name := range t.Vars {
		for i := range terms {
			terms[i] = data.Terms[data.Cells[i*data.Width+c]]
		}
		if t.Cols[c], err = r.idsFor(name, terms); err != nil {
			return nil, err
		}
	}
	return r.hold(t), r.reserve(t.Bytes())
}

// hold keeps a table under the next free negative id, and returns its node.
func (r *run) hold(t *table.Table) *algebrav1.Node {
	id := int32(-1)
	for r.tables[id] != nil {
		id--
	}
	r.tables[id] = t
	node := &algebrav1.Table{Id: id, Variables: t.Vars, Rows: uint64(t.Len)}
	for c, name := range t.Vars {
		if !slices.Contains(t.Cols[c], 0) {
			node.Certain = append(node.Certain, name)
		}
	}
	return algebra.Table(node)
}

// release forgets a table that hold kept.
func (r *run) release(n *algebrav1.Node) { delete(r.tables, n.GetTable().GetId()) }
