package physical

import (
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/federation"
	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// caller asks other endpoints for the solutions of one SERVICE.
type caller struct {
	*Compiler
	op   *algebrav1.Service
	keys algebra.Vars
	// sendsKeys is whether they may go along with a request, and sent counts those that have.
	sendsKeys bool
	sent      int
	// answers has all the solutions of each endpoint that was asked for them.
	answers map[rdf.Term]*operator.Table
}

func (x *sideCompiler) service(keys algebra.Vars) operator.Side {
	op := x.pattern.GetService()
	// An answer that is joined to its keys no longer shows which variables the endpoint bound.
	c := &caller{Compiler: x.Compiler, op: op, keys: keys, sendsKeys: len(keys) > 0 && x.overlap == nil, answers: map[rdf.Term]*operator.Table{}}
	return x.Query.Fetched(algebra.FormatPattern(x.pattern), x.left, keys, x.columns, c.fetch)
}

func (c *caller) fetch(keys *vector.Batch, each func(*operator.Table) error) error {
	if name := c.op.GetEndpoint().GetVariable(); name != "" {
		return c.fetchFromEach(name, keys, each)
	}
	if c.sent += keys.Len; !c.sendsKeys || !federation.TakesKeys(c.op, c.sent) {
		return c.fetchAll(rdf.Term(c.op.GetEndpoint().GetTerm()), value.None, each)
	}
	solutions := &federation.Solutions{Variables: c.keys, Rows: make([][]rdf.Term, keys.Len)}
	for _, column := range keys.Columns {
		found, err := c.Query.Vocabulary.AllTerms(column, nil)
		if err != nil {
			return err
		}
		for row, term := range found {
			solutions.Rows[row] = append(solutions.Rows[row], term)
		}
	}
	return federation.SelectMatching(c.Query.Ctx, c.Remote, c.op, solutions, func(answer *federation.Solutions) error {
		t, err := c.table(answer, value.None)
		if err != nil {
			return err
		}
		defer t.Release()
		return each(t)
	})
}

// fetchFromEach asks the endpoints that the solutions before the SERVICE bind its variable to.
func (c *caller) fetchFromEach(name string, keys *vector.Batch, each func(*operator.Table) error) error {
	if !c.keys.Has(name) {
		if c.op.GetSilent() {
			return each(&operator.Table{Batch: vector.Batch{Len: 1}})
		}
		return fault.New(fault.Invalid, "?%s must be bound before SERVICE ?%s", name, name)
	}
	ids := slices.Compact(slices.Sorted(slices.Values(keys.Columns[c.keys.Index(name)])))
	endpoints, err := c.Query.Vocabulary.AllTerms(ids, nil)
	for i := 0; i < len(ids) && err == nil; i++ {
		err = c.fetchAll(rdf.Term(strings.Clone(string(endpoints[i]))), ids[i], each)
	}
	return err
}

// fetchAll gives all the solutions of an endpoint, which is asked only once.
func (c *caller) fetchAll(endpoint rdf.Term, id value.ID, each func(*operator.Table) error) error {
	if c.answers[endpoint] == nil {
		answer, err := federation.Select(c.Query.Ctx, c.Remote, c.op, endpoint)
		if err != nil {
			return err
		}
		if c.answers[endpoint], err = c.table(answer, id); err != nil {
			return err
		}
	}
	return each(c.answers[endpoint])
}

// table returns an answer as ids, with the endpoint's variable bound if it has an id.
func (c *caller) table(answer *federation.Solutions, endpoint value.ID) (*operator.Table, error) {
	variables := algebra.Vars(answer.Variables)
	if endpoint != value.None {
		variables = variables.With(c.op.GetEndpoint().GetVariable())
	}
	t := operator.NewTable(variables, c.Query.Account)
	if err := t.Grow(len(answer.Rows)); err != nil {
		return nil, err
	}
	t.Len = len(answer.Rows)
	column := make([]rdf.Term, t.Len)
	for i, name := range variables {
		if t.Columns[i] = t.Columns[i][:t.Len]; endpoint != value.None && name == c.op.GetEndpoint().GetVariable() {
			vector.Fill(t.Columns[i], t.Len, endpoint)
			continue
		}
		for row, solution := range answer.Rows {
			column[row] = solution[i]
		}
		identity := terms.Canonical
		if !c.keys.Has(name) {
			identity = c.Usage.Identity(name)
		}
		if err := c.Query.Vocabulary.IDs(column, identity, t.Columns[i]); err != nil {
			return nil, err
		}
	}
	return t, nil
}
