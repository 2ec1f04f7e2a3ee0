package reason

import (
	"errors"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
)

// Two graphs of Premises have numbers for names, which no graph of a user can have.
var (
	// shared has the closure of the ontology graphs.
	shared = value.Integer(0)
	// ledger has no facts, but the stamps of the programs and the quads that keep the vocabulary in the dictionary.
	ledger = value.Integer(1)
)

// source visits the facts that match some patterns.
type source func(patterns []index.Quad, visit visitor) error

// state reads the facts of one moment.
type state struct {
	*vocabulary
	// query has the context, the memory and the cores for joins.
	query  *operator.Query
	reader index.Reader
	effort *effort
}

// effort counts down what the searches of a run may still do.
type effort struct {
	// narrow is the patterns that are depended on one by one. After those, searches are in bulk.
	narrow int64
	// steps is the patterns and the matches after which searches fail with errRebuild.
	steps int64
}

var errRebuild = errors.New("it is less work to make the closure anew")

// newQuery returns a query with a single worker. Each join has its own, since its consumer may begin another.
func (s state) newQuery(reader index.Reader) *operator.Query {
	q := s.query
	return &operator.Query{Ctx: q.Ctx, Reader: reader, Env: q.Env, Account: q.Account, Budget: q.Budget, TempDir: q.TempDir, Cores: q.Cores, Workers: 1}
}

func (s state) search(layer index.Layer, expected int) *search {
	return &search{state: s, reader: s.reader.Layer(layer), expected: expected}
}

// stored is the source of the facts that lie in a pattern's very graph. For anyGraph that includes the shared ones.
func (s state) stored(patterns []index.Quad, visit visitor) error {
	return s.find(patterns, false, visit)
}

// holding is the source of the facts that hold in a pattern's graph: its own, the shared ones, and that a literal is of
// a datatype.
func (s state) holding(patterns []index.Quad, visit visitor) error {
	if err := s.typedLiterals(patterns, visit); err != nil {
		return err
	}
	return s.find(patterns, len(s.ontology) > 0, visit)
}

func (s state) find(patterns []index.Quad, alsoShared bool, visit visitor) error {
	closure, premises := s.search(index.Closure, len(patterns)), s.search(index.Premises, len(patterns))
	for i, pattern := range patterns {
		if binds(pattern, index.Subject) && !pattern[index.Subject].IsResource() {
			continue
		}
		layer, graph := s.layerOf(pattern), pattern[index.Graph]
		if layer == index.Closure {
			closure.add(i, pattern)
		}
		open := !binds(pattern, index.Predicate) || pattern[index.Predicate] == s.typ && !binds(pattern, index.Object)
		if layer == index.Premises || open || graph == anyGraph {
			premises.add(i, pattern)
		}
		if alsoShared && graph != anyGraph && graph != shared {
			premises.add(i, in(shared, pattern))
		}
	}
	err := closure.run(func(i int, q index.Quad) error {
		if s.hidden(q) {
			return nil // It is there for queries, because it is asserted.
		}
		return visit(i, q)
	})
	if err != nil {
		return err
	}
	return premises.run(func(i int, q index.Quad) error {
		if q[index.Graph] == ledger {
			return nil
		}
		return visit(i, q)
	})
}

// asserted is the source of the asserted quads. Those of the ontology graphs also match as shared facts.
func (s state) asserted(patterns []index.Quad, visit visitor) error {
	quads := s.search(index.Asserted, len(patterns))
	for i, pattern := range patterns {
		if pattern[index.Graph] != shared {
			quads.add(i, pattern)
			continue
		}
		for _, graph := range s.ontology {
			quads.add(i, in(graph, pattern))
		}
	}
	return quads.run(func(i int, q index.Quad) error {
		if patterns[i][index.Graph] == shared {
			q[index.Graph] = shared
		}
		return visit(i, q)
	})
}

// subsuming is the source of the shared facts that make some others needless. An ontology graph keeps its own.
func (s state) subsuming(facts []index.Quad, visit visitor) error {
	premises := s.search(index.Premises, len(facts))
	for i, fact := range facts {
		if graph := fact[index.Graph]; len(s.ontology) > 0 && graph != shared && !s.isOntology(graph) {
			premises.add(i, in(shared, fact))
		}
	}
	return premises.run(visit)
}

// in returns a fact or a pattern in another graph.
func in(graph value.ID, q index.Quad) index.Quad {
	q[index.Graph] = graph
	return q
}

// split returns the facts that a source has, and the others.
func split(facts []index.Quad, from source) (found, others []index.Quad, err error) {
	if len(facts) == 0 {
		return nil, nil, nil
	}
	has := make([]bool, len(facts))
	err = from(facts, func(i int, _ index.Quad) error {
		has[i] = true
		return nil
	})
	for i, fact := range facts {
		if has[i] {
			found = append(found, fact)
		} else {
			others = append(others, fact)
		}
	}
	return found, others, err
}

// withShared returns some asserted quads, and for those of an ontology graph the shared facts too.
func (s state) withShared(quads []index.Quad) []index.Quad {
	facts := slices.Clip(quads)
	for _, q := range quads {
		if s.isOntology(q[index.Graph]) {
			facts = append(facts, in(shared, q))
		}
	}
	return facts
}

// scanOntology visits the asserted triples of the ontology graphs, as shared facts.
func (s state) scanOntology(visit func([]index.Quad) error) error {
	for _, graph := range s.ontology {
		q, pattern := s.newQuery(s.reader.Layer(index.Asserted)), &operator.Pattern{Variables: placeNames}
		pattern.Variables[index.Graph] = ""
		pattern.In(index.Graphs{IDs: []value.ID{graph}}, false)
		err := q.Run(q.Scan(pattern, operator.ScanOptions{Columns: placeNames[:index.Graph]}), func(_ *operator.Worker, b *vector.Batch) error {
			facts := make([]index.Quad, b.Len)
			for row := range facts {
				facts[row] = index.Quad{b.Columns[0][row], b.Columns[1][row], b.Columns[2][row], shared}
			}
			return visit(facts)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
