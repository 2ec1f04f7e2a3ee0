package engine

import (
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/federation"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// service evaluates SERVICE. A variable stands for the endpoints that the solutions before it bind it to.
func (r *run) service(op *algebrav1.Service, d demand, emit emitter) error {
	name := op.GetEndpoint().GetVariable()
	if name == "" {
		return r.call(op, rdf.Term(op.GetEndpoint().GetTerm()), emit)
	}
	if d.seed == nil || !d.seed.Vars.Has(name) {
		if op.GetSilent() {
			return emit(&table.Table{Len: 1})
		}
		return fault.New(fault.Invalid, "?%s must be bound before SERVICE ?%s", name, name)
	}
	endpoints := table.SortedSet(d.seed.Column(name))
	terms, err := r.termsOf(endpoints)
	for i := 0; i < len(terms) && err == nil; i++ {
		err = r.call(op, terms[i], func(t *table.Table) error { return emit(t.With(name, slices.Repeat(endpoints[i:i+1], t.Len))) })
	}
	return err
}

// boundService emits SERVICE already joined to the seed, which it sends along so that the endpoint has less to do.
func (r *run) boundService(op *algebrav1.Service, d demand, emit emitter) error {
	if r.dry || !federation.TakesKeys(op, d.seed.Len) {
		return r.service(op, d, emit)
	}
	keys := &federation.Solutions{Variables: d.seed.Vars}
	err := r.eachRow(d.seed, func(row []rdf.Term) error {
		key := make([]rdf.Term, len(row))
		for i, term := range row {
			key[i] = rdf.Term(strings.Clone(string(term)))
		}
		keys.Rows = append(keys.Rows, key)
		return nil
	})
	if err != nil {
		return err
	}
	return federation.SelectMatching(r.ctx, r.config.Remote, op, keys, func(s *federation.Solutions) error { return r.emitRemote(s, emit) })
}

func (r *run) call(op *algebrav1.Service, endpoint rdf.Term, emit emitter) error {
	if r.dry {
		return nil
	}
	solutions, err := federation.Select(r.ctx, r.config.Remote, op, endpoint)
	if err != nil {
		return err
	}
	return r.emitRemote(solutions, emit)
}

func (r *run) emitRemote(solutions *federation.Solutions, emit emitter) error {
	t, terms := &table.Table{Len: len(solutions.Rows)}, make([]rdf.Term, len(solutions.Rows))
	for c, name := range solutions.Variables {
		for i, row := range solutions.Rows {
			terms[i] = row[c]
		}
		ids, err := r.idsFor(name, terms)
		if err != nil {
			return err
		}
		t = t.With(name, ids)
	}
	return emit.nonEmpty(t)
}
