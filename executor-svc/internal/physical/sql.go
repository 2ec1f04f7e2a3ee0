package physical

import (
	"context"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Database runs statements on the state that the query reads.
type Database interface {
	RunSQL(ctx context.Context, statement *sqlgen.Statement, emit func(columns [][]value.ID, rows int) error) error
	Sharded() bool
}

// SQL is how to run joins in PostgreSQL.
type SQL struct {
	Database Database
	// Ordered is whether they run in the plan's order.
	Ordered bool
	// Spread returns how a pattern's matches, whose number is about rows, are spread over the terms in a place.
	Spread func(p *operator.Pattern, place index.Place, rows float64) (operator.Spread, error)
	// Record, if it is set, is told of each statement that is written. With Dry, that is when it is compiled.
	Record func(sql string)
	Dry    bool
}

const (
	// leftTable is the id of the table that stands for the left side in a statement.
	leftTable = -1 << 30
	// maxCarried is the most columns that are worth sending to PostgreSQL and back.
	maxCarried = 64
)

func tableFor(left plan) *algebrav1.Node {
	return algebra.Table(&algebrav1.Table{Id: leftTable, Variables: left.Columns, Certain: left.certain.Only(left.Columns)})
}

// fitsSQL is the test of what goes to PostgreSQL: whatever reads quads and can be one statement.
func (c *Compiler) fitsSQL(n *algebrav1.Node, carried, fixed algebra.Vars) bool {
	if c.SQL == nil || len(fixed) > 0 || len(carried) > maxCarried || !sqlgen.Supports(n) {
		return false
	}
	reads := false
	algebra.Walk(n, func(n *algebrav1.Node) { reads = reads || n.GetTriple() != nil })
	return reads
}

// wholeInSQL compiles a node, joined to its seed, as one statement if it is one.
func (c *Compiler) wholeInSQL(n *algebrav1.Node, s seed, d demand) (plan, bool) {
	if c.SQL == nil {
		return plan{}, false
	}
	left := c.start(s)
	if s.Seed != nil {
		inputs := []*algebrav1.Node{n}
		if n.GetJoin() != nil {
			inputs = algebra.Inputs(n)
		}
		n = algebra.Join(slices.Insert(slices.Clone(inputs), 0, tableFor(left))...)
	}
	if !c.fitsSQL(n, left.Columns, s.fixed) {
		return plan{}, false
	}
	return c.statement(left, n, d), true
}

// runInSQL returns how many of some inputs one statement can join to a left side.
func (c *Compiler) runInSQL(left plan, inputs []*algebrav1.Node, fixed algebra.Vars) (length int) {
	if c.SQL == nil {
		return 0
	}
	run := []*algebrav1.Node{tableFor(left)}
	for i, input := range inputs {
		if run = append(run, input); !sqlgen.Supports(algebra.Join(run...)) {
			break
		}
		if length > 0 || c.fitsSQL(algebra.Join(run...), left.Columns, fixed) {
			length = i + 1
		}
	}
	return length
}

func (c *Compiler) joinInSQL(left plan, inputs []*algebrav1.Node, d demand) plan {
	left.Operator = c.Query.Rebatch(left.Operator, roundTripRows)
	return c.statement(left, algebra.Join(slices.Insert(slices.Clone(inputs), 0, tableFor(left))...), d)
}

// afterInSQL compiles a node whose first input is compiled already, if the rest is one statement.
func (c *Compiler) afterInSQL(left plan, n *algebrav1.Node, fixed algebra.Vars, d demand) (plan, bool) {
	if c.SQL == nil {
		return plan{}, false
	}
	n = algebra.WithFirstInput(n, tableFor(left))
	if !c.fitsSQL(n, left.Columns, fixed) {
		return plan{}, false
	}
	left.Operator = c.Query.Rebatch(left.Operator, roundTripRows)
	return c.statement(left, n, d), true
}

// statement returns the operator that runs a node as SQL, once for each batch of a left side.
func (c *Compiler) statement(left plan, n *algebrav1.Node, d demand) plan {
	q, sql, scope := c.Query, c.SQL, algebra.ScopeOf(n)
	columns := d.need.Only(scope.Possible)
	write := func(in *vector.Batch) *sqlgen.Statement {
		statement := sqlgen.Select(sqlgen.Context{
			Dataset: c.Dataset, ID: q.Vocabulary.Constant, Ordered: sql.Ordered, Sharded: sql.Database.Sharded(),
			Table: func(id int32) ([][]value.ID, int) {
				if id == leftTable {
					return in.Columns, in.Len
				}
				return c.Tables[id].Columns, c.Tables[id].Len
			},
			Rows: func(triple *algebrav1.Node) float64 {
				rows, _ := c.Pattern(triple.GetTriple()).Count(q.Ctx, q.Reader) // If the server fails, so does the statement.
				return rows
			},
			Distinct: func(triple *algebrav1.Node, place index.Place, rows float64) float64 {
				spread, _ := sql.Spread(c.Pattern(triple.GetTriple()), place, rows) // A failure costs only the estimate.
				return spread.Distinct
			},
		}, n, columns)
		if sql.Record != nil {
			sql.Record(statement.SQL)
		}
		return statement
	}
	o := q.External("SQL", left.Operator, columns, func(in *vector.Batch, out func(*vector.Batch) error) error {
		statement := write(in)
		from := operator.Places(columns, statement.Columns)
		var view vector.Batch
		return sql.Database.RunSQL(q.Ctx, statement, func(selected [][]value.ID, rows int) error {
			view.Select(&vector.Batch{Columns: selected, Len: rows}, from)
			return out(&view)
		})
	})
	o.Pattern = n
	o.Detail = func() string { return algebra.FormatVariables(columns) }
	if sql.Dry {
		write(&vector.Batch{Columns: make([][]value.ID, len(left.Columns))})
	}
	return plan{o, scope.Certain}
}
