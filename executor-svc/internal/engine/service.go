package engine

import (
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// A request to another endpoint carries up to boundKeys keys. Past maxBoundKeys, it is asked for everything instead.
const (
	boundKeys    = 200
	maxBoundKeys = 50 * boundKeys
)

// service evaluates SERVICE. A variable stands for the endpoints that the solutions before it bind it to.
func (r *run) service(op *algebrav1.Service, d demand, emit emitter) error {
	name := op.GetEndpoint().GetVariable()
	if name == "" {
		return r.call(op, rdf.Term(op.GetEndpoint().GetTerm()), "", emit)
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
		err = r.call(op, terms[i], "", func(t *table.Table) error { return emit(t.With(name, slices.Repeat(endpoints[i:i+1], t.Len))) })
	}
	return err
}

// boundService emits SERVICE already joined to the seed, which it sends along so that the endpoint has less to do.
func (r *run) boundService(op *algebrav1.Service, d demand, emit emitter) error {
	if op.GetEndpoint().GetTerm() == "" || op.GetSilent() || d.seed.Len > maxBoundKeys {
		return r.service(op, d, emit)
	}
	var keys []string
	sendable := true
	err := r.eachRow(d.seed, func(row []rdf.Term) error {
		key := []byte{'('}
		for _, term := range row {
			sendable = sendable && term.Kind() != rdf.KindBlank
			key = append(term.Append(key), ' ')
		}
		keys = append(keys, string(key)+")")
		return nil
	})
	if err != nil {
		return err
	}
	if !sendable {
		return r.service(op, d, emit)
	}
	for some := range slices.Chunk(keys, boundKeys) {
		values := "VALUES (?" + strings.Join(d.seed.Vars, " ?") + ") { " + strings.Join(some, " ") + " }"
		if err := r.call(op, rdf.Term(op.GetEndpoint().GetTerm()), values, emit); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) call(op *algebrav1.Service, endpoint rdf.Term, values string, emit emitter) error {
	if r.dry {
		return nil
	}
	query := op.GetPrologue() + "\nSELECT * WHERE " + op.GetPattern()
	if values != "" {
		query = op.GetPrologue() + "\nSELECT * WHERE { " + values + " " + op.GetPattern() + " }"
	}
	var variables []string
	var rows [][]rdf.Term
	var err error = fault.New(fault.Invalid, "the endpoint of SERVICE is %s, which is no IRI", endpoint)
	if endpoint.Kind() == rdf.KindIRI {
		variables, rows, err = r.config.Remote.Select(r.ctx, endpoint.Value(), query)
	}
	if err != nil && op.GetSilent() && r.ctx.Err() == nil {
		return emit(&table.Table{Len: 1})
	}
	if err != nil {
		return err
	}
	t, terms := &table.Table{Len: len(rows)}, make([]rdf.Term, len(rows))
	for c, name := range variables {
		if !algebra.Vars(op.GetVariables()).Has(name) {
			continue
		}
		for i, row := range rows {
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
