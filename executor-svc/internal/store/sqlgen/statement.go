package sqlgen

import (
	"strconv"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Context is what a plan's nodes refer to.
type Context struct {
	Dataset index.Dataset
	// ID returns the id of a constant, which is local if it is not stored.
	ID func(rdf.Term) value.ID
	// Table returns the rows of a Table node, with a column for each of its variables. They may hold None and local ids.
	Table func(id int32) (columns [][]value.ID, rows int)
	// Rows returns about how many quads match a triple pattern's constants.
	Rows func(triple *algebrav1.Node) float64
	// Distinct returns about how many terms a pattern's matches have in a place, given their number. If it is nil, each
	// match has its own.
	Distinct func(triple *algebrav1.Node, place index.Place, rows float64) float64
	// Ordered is whether joins run in the order of their inputs, but for the first two. Otherwise the inputs' sizes decide.
	Ordered bool
	// Sharded is whether the blocks are on other servers, which makes a probe cost a round trip.
	Sharded bool
}

// Statement is a SELECT whose columns are all bigint, with NULL for unbound. "rosie." in it stands for the schema.
type Statement struct {
	SQL string
	// Args has an int64, an []int64 or, for what only a snapshot knows, a placeholder that Bind replaces.
	Args []any
	// Columns names what it selects.
	Columns algebra.Vars
}

// Settings must precede a statement in its transaction. PostgreSQL has no statistics on what arrays hold, so this leaves
// it no choice: joins run in the order written, a lateral join can only be a nested loop, and any other that has an
// equality is a hash join. The plan does not depend on the arguments, so a connection makes it once.
const Settings = `SELECT set_config('join_collapse_limit', '1', true), set_config('plan_cache_mode', 'force_generic_plan', true),
	set_config('enable_nestloop', 'off', true), set_config('enable_mergejoin', 'off', true),
	set_config('enable_hashjoin', 'on', true), set_config('enable_memoize', 'off', true),
	set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true),
	set_config('jit', 'off', true), set_config('max_parallel_workers_per_gather', '0', true)`

// Select returns the statement for those of the needed variables that n may bind. [Supports] must hold for n.
func Select(ctx Context, n *algebrav1.Node, need algebra.Vars) *Statement {
	c := &compiler{Context: ctx, figures: map[figure]float64{}}
	r := c.node(n, nil)
	columns := need.Only(r.vars)
	return &Statement{SQL: r.selectSQL(r.expressions(columns)), Args: c.args, Columns: columns}
}

// compiler writes one statement.
type compiler struct {
	Context
	args    []any
	aliases int
	// figures has what Rows and Distinct have returned.
	figures map[figure]float64
	// correlated is whether the node at hand runs once for each row of another.
	correlated bool
}

func (c *compiler) alias(prefix string) string {
	c.aliases++
	return prefix + strconv.Itoa(c.aliases)
}

// scalar returns the parameter for a number.
func (c *compiler) scalar(n int64) string {
	c.args = append(c.args, n)
	return "$" + strconv.Itoa(len(c.args)) + "::bigint"
}

// array returns the parameter for an []int64, or for a placeholder of one. It may be subscripted.
func (c *compiler) array(arg any) string {
	c.args = append(c.args, arg)
	return "($" + strconv.Itoa(len(c.args)) + "::bigint[])"
}

func int64s(ids []value.ID) []int64 {
	out := make([]int64, len(ids))
	for i, id := range ids {
		out[i] = int64(id)
	}
	return out
}
