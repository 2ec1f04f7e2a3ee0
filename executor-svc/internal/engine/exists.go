package engine

import (
	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// existsFor tells for each row whether a pattern has a solution.
func (r *run) existsFor(t *table.Table, pattern *algebrav1.Node, d demand) ([]bool, error) {
	keys := table.NewKeys(t.Vars.Only(algebra.Mentioned(pattern)), t.Len)
	numbers := keys.Add(t)
	truths, err := r.existsForKeys(keys, pattern, d.all(nil))
	if err != nil {
		return nil, err
	}
	return table.Gather(truths, numbers), nil
}

func (r *run) existsForKeys(keys *table.Keys, pattern *algebrav1.Node, d demand) ([]bool, error) {
	outer, truths := keys.Table, make([]bool, keys.Len())
	// PostgreSQL stops at each row's first match.
	held := r.hold(outer)
	statement := sqlgen.Select(r.sqlContext(d), algebra.Filter(held, algebra.Exists(pattern)), outer.Vars)
	r.release(held)
	if statement != nil {
		return truths, r.runStatement(statement, d, func(t *table.Table) error {
			for _, number := range keys.Find(t) {
				truths[number] = true
			}
			return nil
		})
	}
	if right, condition, ok := rewrite.SemiJoin(pattern, outer.Vars); ok && len(outer.Vars) > 0 {
		m := r.newMatcher(outer.Vars, right, condition, d)
		defer m.close()
		return truths, m.match(outer, truths, nil)
	}

	truths = truths[:0]
	err := r.eachRow(outer, func(row []rdf.Term) error {
		terms := map[string]rdf.Term{}
		for c, term := range row {
			if term != "" {
				terms[outer.Vars[c]] = term
			}
		}
		substituted := rewrite.Substitute(pattern, terms)
		if _, err := r.resolve(constantsOf(substituted)); err != nil {
			return err
		}
		truth, err := r.hasSolution(substituted, d)
		truths = append(truths, truth)
		return err
	})
	return truths, err
}

func (r *run) hasSolution(n *algebrav1.Node, d demand) (truth bool, err error) {
	stop := new(enough)
	d.few = 1
	err = r.evaluate(n, d, func(*table.Table) error {
		truth = true
		return stop
	})
	return truth, stop.swallow(err)
}
