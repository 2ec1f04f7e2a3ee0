package sqlgen

import (
	"slices"
	"strconv"

	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// starOf reports whether each shard can evaluate a node by itself, and returns the subject of its patterns if that is
// a variable. A shard has all the quads of its subjects, and none of their terms.
func starOf(n *algebrav1.Node) (subject string, ok bool) {
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		return op.Triple.GetSubject().GetVariable(), true
	case *algebrav1.Node_Range:
		return "", true
	case *algebrav1.Node_Filter:
		subject, ok = starOf(op.Filter.GetInput())
		return subject, ok && algebra.ExistsPatterns(op.Filter.GetCondition()) == nil
	case *algebrav1.Node_Join:
		for i, input := range op.Join.GetInputs() {
			own, ok := starOf(input)
			if !ok || own == "" || i > 0 && own != subject {
				return "", false
			}
			subject = own
		}
		return subject, subject != ""
	}
	return "", false
}

// Star is Select for a context with Stars. Of the solutions that are compatible with no row of seed, which may be nil,
// it leaves out what one variable can tell: the subject, if the seed has that.
func Star(ctx Context, n *algebrav1.Node, seed *table.Table, need algebra.Vars) *Statement {
	c := &compiler{Context: ctx}
	r := c.node(n, nil)
	if seed != nil {
		if at := slices.IndexFunc(r.vars, seed.Vars.Has); at >= 0 {
			r.where = append(r.where, r.bindings[r.vars[at]].sql+c.among(table.SortedSet(seed.Column(r.vars[at]))))
		}
	}
	return c.selecting(r, need)
}

const (
	// Up to so many keys are shown to the planners, which lets Citus skip shards.
	fewKeys = 32
	// Every shard looks for every key, so the whole stretch is read instead if one id in so many is a key.
	denseKeys = 32
)

// among returns the rest of a condition that holds of some sorted ids, and perhaps of others between them.
func (c *compiler) among(ids []int64) string {
	first, _ := slices.BinarySearch(ids, 1)
	switch ids = ids[first:]; {
	case len(ids) <= fewKeys:
		return " = ANY(" + c.arg(ids) + ")"
	case ids[len(ids)-1]-ids[0] < denseKeys*int64(len(ids)):
		return " BETWEEN " + c.arg(ids[0]) + " AND " + c.arg(ids[len(ids)-1])
	}
	// The subquery hides the array, or each shard's planner would weigh each of its elements.
	return " = ANY((SELECT " + c.arg(ids) + ")::bigint[])"
}

// Limited returns the statement for up to so many of the rows of a Star.
func (s *Statement) Limited(rows int) *Statement {
	return &Statement{SQL: s.SQL + " LIMIT $" + strconv.Itoa(len(s.Args)+1) + "::bigint", Args: append(slices.Clip(s.Args), int64(rows)), Columns: s.Columns}
}

// shardSample is Sample without a probe for each place: it takes a share of the first matches on some shard.
func (c *compiler) shardSample(t *algebrav1.Triple, rows int) *Statement {
	r := c.triple(t, nil)
	r.where = append(r.where, "hashint8("+r.bindings[r.vars[0]].sql+") & 3 = 0")
	return c.selecting(r, r.vars).Limited(rows)
}

// shardGraphs is NamedGraphs without recursion or a correlated subquery.
func (c *compiler) shardGraphs(named GraphSet) *Statement {
	sql := "SELECT DISTINCT g FROM rosie.quad WHERE g <> 0"
	if !named.All {
		sql += " AND g = ANY(" + c.arg(named.IDs) + ")"
	}
	return c.statement(sql, algebra.Vars{"graph"})
}
