package sqlgen

import (
	"strconv"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Statement is a SELECT whose columns are all bigint. Its tables are in the schema "rosie", which the store replaces.
type Statement struct {
	SQL string
	// Args has an int64, []int64, float64, []byte or, for a numeric, a string for each parameter.
	Args []any
	// Columns names what it selects.
	Columns algebra.Vars
	// Packed is whether it selects one bytea instead, for Unpack.
	Packed bool
}

// GraphSet is some of the store's graphs.
type GraphSet struct {
	All bool
	IDs []int64
}

// Dataset is the graphs that patterns see.
type Dataset struct {
	// Active is merged into the active graph. The id 0 is the store's default graph.
	Active GraphSet
	Named  GraphSet
}

// Context is what a plan's nodes refer to.
type Context struct {
	Dataset
	// ID returns the id of a constant.
	ID func(rdf.Term) int64
	// Tables has the rows of each Table node.
	Tables map[int32]*table.Table
	// Computed has the variables that may hold terms that the dictionary lacks.
	Computed algebra.Vars
	// Directed is whether the plan chose every join method, so that PostgreSQL must choose none.
	Directed bool
	// Stars is whether the store is sharded, so that only a star of patterns on one subject compiles. See stars.go.
	Stars bool
}

// compiler writes one statement.
type compiler struct {
	Context
	args    []any
	aliases int
	failed  bool
}

// A statement has at most 65,535 parameters and 1,664 columns, and planning time grows faster than its tables.
const (
	maxArguments = 30_000
	maxColumns   = 1_000
	maxAliases   = 400
	// maxFreeAliases is for statements whose join methods PostgreSQL has to weigh.
	maxFreeAliases = 32
)

func (c *compiler) alias(prefix string) string {
	c.aliases++
	c.failed = c.failed || c.aliases > maxAliases || !c.Directed && c.aliases > maxFreeAliases
	return prefix + strconv.Itoa(c.aliases)
}

func (c *compiler) arg(value any) string {
	c.args = append(c.args, value)
	parameter := "$" + strconv.Itoa(len(c.args))
	switch value.(type) {
	case int64:
		return parameter + "::bigint"
	case []int64:
		return parameter + "::bigint[]"
	case float64:
		return parameter + "::float8"
	case []byte:
		return parameter + "::bytea"
	default:
		return parameter + "::numeric"
	}
}

func (c *compiler) statement(sql string, columns algebra.Vars) *Statement {
	if c.failed || len(c.args) > maxArguments || len(columns) > maxColumns {
		return nil
	}
	return &Statement{SQL: sql, Args: c.args, Columns: columns}
}

func (c *compiler) selecting(r *relation, need algebra.Vars) *Statement {
	columns := r.vars.Only(need)
	return c.statement(r.selectSQL(r.expressions(columns)), columns)
}

// Select returns the statement for those of the needed variables that n may bind, or nil if n does not compile.
func Select(ctx Context, n *algebrav1.Node, need algebra.Vars) *Statement {
	c := &compiler{Context: ctx}
	return c.selecting(c.node(n, nil), need)
}

// Count returns the statement for a Group whose aggregates all count, or nil. Its columns are the keys and, as plain
// numbers, the counts.
func Count(ctx Context, group *algebrav1.Group) *Statement {
	c := &compiler{Context: ctx}
	r := c.node(group.GetInput(), nil)
	columns := r.vars.Only(group.GetKeys())
	if len(columns) == 0 && len(group.GetKeys()) > 0 {
		return nil
	}
	keys := r.expressions(columns)
	selected := r.expressions(columns)
	for _, aggregate := range group.GetAggregates() {
		counted := "*"
		if argument := aggregate.GetArgument(); argument != nil || aggregate.GetDistinct() {
			counted = r.bindings[argument.GetVariable()].sql
		}
		if aggregate.GetFunction() != algebrav1.SetFunction_SET_FUNCTION_COUNT || counted == "" {
			return nil
		}
		if aggregate.GetDistinct() {
			counted = "DISTINCT " + counted
		}
		columns, selected = append(columns, aggregate.GetVariable()), append(selected, "count("+counted+")")
	}
	if len(columns) == 0 {
		return nil
	}
	sql := r.selectSQL(selected)
	if len(keys) > 0 {
		sql += " GROUP BY " + strings.Join(keys, ", ")
	}
	return c.statement(sql, columns)
}
