package sqlgen

import (
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// quadColumns are in the order of algebra.TripleSlots.
var quadColumns = [...]string{".s", ".p", ".o", ".g"}

func (c *compiler) triple(t *algebrav1.Triple, h hints) *relation {
	alias := c.alias("q")
	r := newRelation("rosie.quad " + alias)
	for i, slot := range algebra.TripleSlots(t) {
		if name := slot.GetVariable(); name != "" {
			r.bindColumn(name, alias+quadColumns[i], h)
		} else if slot != nil {
			r.where = append(r.where, alias+quadColumns[i]+" = "+c.arg(c.ID(rdf.Term(slot.GetTerm()))))
		}
	}
	graph, active := alias+".g", c.Active
	switch {
	case t.GetGraph() != nil:
		// Saying "g <> 0" lets a generic plan use the partial index on g.
		r.where = append(r.where, graph+" <> 0")
		if !c.Named.All {
			r.where = append(r.where, graph+" + 0 = ANY("+c.arg(c.Named.IDs)+")")
		}
	case active.All:
		return c.distinct(r)
	case len(active.IDs) != 1:
		r.where = append(r.where, graph+" = ANY("+c.arg(active.IDs)+")", graph+" <> 0")
		return c.distinct(r)
	case active.IDs[0] == 0:
		r.where = append(r.where, graph+" = 0")
	default:
		r.where = append(r.where, graph+" = "+c.arg(active.IDs[0]), graph+" <> 0")
	}
	return r
}

// Sample returns the statement for some matches of a triple pattern with a constant predicate: a run of them from
// each of several places, spread evenly over the ids that the variable in its subject or object takes.
func Sample(ctx Context, t *algebrav1.Triple, variable string, places, run int) *Statement {
	c := &compiler{Context: ctx}
	if c.Stars {
		return c.shardSample(t, places*run)
	}
	ordered := func(h hints, suffix string) *relation {
		r := c.triple(t, h)
		return c.enclose(r, " ORDER BY "+r.bindings[variable].sql+suffix)
	}
	first, last := ordered(nil, " LIMIT 1"), ordered(nil, " DESC LIMIT 1")
	low, high := first.bindings[variable].sql, last.bindings[variable].sql
	count := c.arg(int64(places))
	r := ordered(hints{variable: ">= " + low + " + (" + high + " - " + low + ") * i / " + count}, " LIMIT "+c.arg(int64(run)))
	r.from = first.from + ", " + last.from + ", generate_series(0, " + count + " - 1) i, LATERAL " + r.from
	return c.selecting(r, r.vars)
}

// Size returns the statement for the number of n's solutions, counted up to a limit.
func Size(ctx Context, n *algebrav1.Node, limit int64) *Statement {
	c := &compiler{Context: ctx}
	return c.statement("SELECT count(*) FROM ("+c.node(n, nil).selectSQL([]string{"1"})+" LIMIT "+c.arg(limit)+") counted", algebra.Vars{"count"})
}

// NamedGraphs returns the statement for the ids of the dataset's named graphs that have a triple.
func NamedGraphs(ctx Context, named GraphSet) *Statement {
	c := &compiler{}
	if ctx.Stars {
		return c.shardGraphs(named)
	}
	if !named.All {
		return c.statement("SELECT DISTINCT k FROM unnest("+c.arg(named.IDs)+") k "+
			"WHERE EXISTS (SELECT FROM rosie.quad WHERE g = k AND g <> 0 OFFSET 0)", algebra.Vars{"graph"})
	}
	// PostgreSQL can't skip through an index by itself.
	return c.statement("WITH RECURSIVE graphs(id) AS (SELECT min(g) FROM rosie.quad WHERE g <> 0 UNION ALL "+
		"SELECT (SELECT min(g) FROM rosie.quad WHERE g > id AND g <> 0) FROM graphs WHERE id IS NOT NULL) "+
		"SELECT id FROM graphs WHERE id IS NOT NULL", algebra.Vars{"graph"})
}

// Reachable returns the statement for the ids that any number of steps lead to from some starts, those included, or
// nil if the step does not compile. The step binds the variables from and to.
func Reachable(ctx Context, step *algebrav1.Node, from, to string, starts []int64) *Statement {
	if ctx.Stars {
		return nil
	}
	ctx.Directed = true
	c := &compiler{Context: ctx}
	first := "SELECT unnest(" + c.arg(starts) + ")"
	r := c.enclose(c.node(step, hints{from: "= reached.id"}), fence)
	return c.statement("WITH RECURSIVE reached(id) AS ("+first+" UNION SELECT "+r.bindings[to].sql+" FROM reached, LATERAL "+r.from+
		") SELECT id FROM reached", algebra.Vars{to})
}
