package engine

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// walker evaluates a*, a+ or a?. It reads the steps out of all the nodes at one distance with one statement, and
// follows them in memory.
type walker struct {
	*run
	// step binds the variables from and to.
	step     *algebrav1.Node
	from, to string
	demand   demand
	// next has the steps out of every node that was explored, even if there are none.
	next  map[int64][]int64
	bytes int64
}

// deepPath is the distance from which a round trip for each step costs more than one recursive statement.
const deepPath = 8

func (r *run) closure(op *algebrav1.Path, d demand, emit emitter) error {
	start, end, path := op.GetSubject(), op.GetObject(), op.GetExpression()
	step := path.GetOperands()[0]
	starts, known := r.candidates(start, d)
	if ends, ok := r.candidates(end, d); ok && start.GetTerm() == "" && (!known || end.GetTerm() != "" || len(ends) < len(starts)) {
		start, end, starts, known = end, start, ends, true
		step = &algebrav1.PathExpression{Operator: algebrav1.PathOperator_PATH_OPERATOR_INVERSE, Operands: []*algebrav1.PathExpression{step}}
	}
	w := &walker{run: r, from: r.lowerer.Fresh(), to: r.lowerer.Fresh(), next: map[int64][]int64{}}
	w.step = r.lowerer.Path(algebra.VariableSlot(w.from), step, algebra.VariableSlot(w.to))
	w.demand = d.all(algebra.Vars{w.from, w.to})
	defer func() { r.reserved -= w.bytes }()

	repeats, nullable := path.GetOperator() != algebrav1.PathOperator_PATH_OPERATOR_ZERO_OR_ONE, rewrite.Nullable(path)
	var err error
	if known {
		err = w.explore(starts, repeats)
	} else {
		starts, err = w.exploreAll(nullable)
	}
	if err == nil && known && nullable && start.GetTerm() == "" {
		starts, err = w.nodesAmong(starts)
	}
	if err != nil {
		return err
	}

	var wanted int64
	if end.GetTerm() != "" {
		wanted = r.id(rdf.Term(end.GetTerm()))
	}
	var froms, tos []int64
	flush := func() error {
		t := &table.Table{Len: len(froms)}
		t = t.With(start.GetVariable(), froms).With(end.GetVariable(), tos).Only(d.need)
		froms, tos = nil, nil
		return emit.nonEmpty(t)
	}
	for _, from := range starts {
		if start.GetVariable() != "" && start.GetVariable() == end.GetVariable() {
			wanted = from
		}
		for _, to := range w.reach(from, nullable, repeats) {
			if wanted == 0 || to == wanted {
				froms, tos = append(froms, from), append(tos, to)
			}
		}
		if err = r.ctx.Err(); err == nil && len(froms) >= d.batchSize(store.MaxBatch) {
			err = flush()
		}
		if err != nil {
			return err
		}
	}
	return flush()
}

// candidates returns the ids that matter for one end of a path, if they are known.
func (r *run) candidates(slot *algebrav1.Slot, d demand) ([]int64, bool) {
	if term := slot.GetTerm(); term != "" {
		return []int64{r.id(rdf.Term(term))}, true
	}
	if d.seed != nil && d.seed.Vars.Has(slot.GetVariable()) {
		return table.SortedSet(d.seed.Column(slot.GetVariable())), true
	}
	return nil, false
}

// explore reads the steps out of some nodes and, if the path repeats, out of all that those lead to.
func (w *walker) explore(frontier []int64, repeats bool) error {
	for distance := 0; len(frontier) > 0; distance++ {
		if distance == deepPath {
			if statement := sqlgen.Reachable(w.sqlContext(w.demand), w.step, w.from, w.to, frontier); statement != nil {
				reached, err := w.rowsOf(statement)
				if err != nil {
					return err
				}
				frontier = w.unexplored(reached.Cols[0])
			}
		}
		for _, node := range frontier {
			w.next[node] = nil
		}
		d := w.demand
		d.seed = table.Of(w.from, frontier)
		var reached []int64
		err := narrowedToSeed(w.sourceOf(w.step), d.seed.Vars)(d, func(t *table.Table) error {
			reached = append(reached, t.Column(w.to)...)
			return w.add(t)
		})
		if err != nil || !repeats {
			return err
		}
		frontier = w.unexplored(reached)
	}
	return nil
}

func (w *walker) unexplored(nodes []int64) []int64 {
	return slices.DeleteFunc(table.SortedSet(nodes), func(node int64) bool {
		_, explored := w.next[node]
		return explored
	})
}

func (w *walker) add(steps *table.Table) error {
	to := steps.Column(w.to)
	for i, from := range steps.Column(w.from) {
		w.next[from] = append(w.next[from], to[i])
	}
	const bytesPerStep = 40
	w.bytes += bytesPerStep * int64(steps.Len)
	return w.reserve(bytesPerStep * int64(steps.Len))
}

// exploreAll reads every step, and returns the nodes that a path may start from.
func (w *walker) exploreAll(nullable bool) ([]int64, error) {
	if err := w.evaluate(w.step, w.demand, w.add); err != nil {
		return nil, err
	}
	if !nullable {
		starts := make([]int64, 0, len(w.next))
		for node := range w.next {
			starts = append(starts, node)
		}
		return table.SortedSet(starts), nil
	}
	vars := algebra.Vars{w.from}
	nodes, err := w.solutionsOf(algebra.Distinct(algebra.Project(w.occurrence(), vars)), w.demand.all(vars))
	if err != nil {
		return nil, err
	}
	return nodes.Cols[0], nil
}

// occurrence returns the pattern that binds w.from to each subject and object of the active graph.
func (w *walker) occurrence() *algebrav1.Node {
	node, p, other := algebra.VariableSlot(w.from), algebra.VariableSlot(w.lowerer.Fresh()), algebra.VariableSlot(w.lowerer.Fresh())
	return algebra.Union(
		algebra.Triple(&algebrav1.Triple{Subject: node, Predicate: p, Object: other}),
		algebra.Triple(&algebrav1.Triple{Subject: other, Predicate: p, Object: node}),
	)
}

// nodesAmong returns those of some explored ids that are nodes of the active graph. Only they match a path of no steps
// between two variables.
func (w *walker) nodesAmong(ids []int64) ([]int64, error) {
	var nodes, unsure []int64
	for _, id := range ids {
		if len(w.next[id]) > 0 {
			nodes = append(nodes, id)
		} else {
			unsure = append(unsure, id)
		}
	}
	if len(unsure) == 0 {
		return nodes, nil
	}
	t := table.Of(w.from, unsure)
	occurs, err := w.existsFor(t, algebra.WithMethod(w.occurrence(), algebrav1.Method_METHOD_PROBE), w.demand)
	if err != nil {
		return nil, err
	}
	return append(nodes, t.Where(occurs, true).Cols[0]...), nil
}

// reach returns the distinct nodes that the path leads to from a start.
func (w *walker) reach(start int64, nullable, repeats bool) []int64 {
	var reached []int64
	if nullable {
		reached = append(reached, start)
	}
	if len(w.next[start]) == 0 {
		return reached
	}
	seen := map[int64]bool{start: nullable}
	follow := func(node int64) {
		for _, to := range w.next[node] {
			if !seen[to] {
				seen[to], reached = true, append(reached, to)
			}
		}
	}
	follow(start)
	for i := 0; repeats && i < len(reached); i++ {
		follow(reached[i])
	}
	return reached
}
