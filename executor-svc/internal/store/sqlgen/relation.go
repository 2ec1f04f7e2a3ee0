package sqlgen

import (
	"maps"
	"strconv"
	"strings"

	"github.com/rosie-sparql/rosie/services/algebra"
)

// relation is a compiled node: the rows of from that pass where.
type relation struct {
	from     string
	where    []string
	vars     algebra.Vars
	bindings map[string]binding
	// rows is about how many there are, and peak the most that went into one of its joins. They mean nothing in a
	// correlated relation.
	rows, peak float64
}

// binding is where a variable's id is.
type binding struct {
	sql     string
	certain bool
	// domain is about how many terms its values are drawn from, or 0 if that is not known.
	domain float64
}

// keys has, for some variables, the SQL for the id that an outer row binds them to.
type keys map[string]string

func newRelation(from string) *relation {
	return &relation{from: from, bindings: map[string]binding{}}
}

func (r *relation) bind(name string, b binding) {
	if _, known := r.bindings[name]; !known {
		r.vars = append(r.vars, name)
	}
	r.bindings[name] = b
}

func (r *relation) certain(name string) bool { return r.bindings[name].certain }

// narrow notes that a variable's values are also drawn from a set of domain terms.
func (r *relation) narrow(name string, domain float64) {
	b := r.bindings[name]
	b.domain = narrower(b.domain, domain)
	r.bindings[name] = b
}

// bindColumn binds a variable to a table's column, or compares the two if it is bound already.
func (r *relation) bindColumn(name, column string, outer keys) {
	if earlier, ok := r.bindings[name]; ok {
		r.where = append(r.where, column+" = "+earlier.sql)
		return
	}
	r.bind(name, binding{sql: column, certain: true})
	if key, ok := outer[name]; ok {
		r.where = append(r.where, column+" = "+key)
	}
}

// expressions returns the SQL for some variables.
func (r *relation) expressions(vars algebra.Vars) []string {
	list := make([]string, len(vars))
	for i, name := range vars {
		if list[i] = r.bindings[name].sql; list[i] == "" {
			list[i] = "NULL::bigint"
		}
	}
	return list
}

// columns returns a select list that calls some variables c0, c1 and so on.
func (r *relation) columns(vars algebra.Vars) []string {
	list := r.expressions(vars)
	for i := range list {
		list[i] += " AS c" + strconv.Itoa(i)
	}
	return list
}

func (r *relation) selectSQL(list []string) string {
	sql := "SELECT " + strings.Join(list, ", ") + " FROM " + r.from
	if len(r.where) > 0 {
		sql += "\nWHERE " + conjunction(r.where)
	}
	return sql
}

// keys returns outer with the certain variables of r added.
func (r *relation) keys(outer keys) keys {
	all := make(keys, len(outer)+len(r.vars))
	maps.Copy(all, outer)
	for name, b := range r.bindings {
		if b.certain {
			all[name] = b.sql
		}
	}
	return all
}

// subquery returns a relation over a SELECT of the columns for vars.
func (c *compiler) subquery(sql string, vars algebra.Vars, certain func(string) bool) *relation {
	alias := c.alias("t")
	r := newRelation("(" + sql + ") " + alias)
	for i, name := range vars {
		r.bind(name, binding{sql: alias + ".c" + strconv.Itoa(i), certain: certain(name)})
	}
	return r
}

// enclose returns r as a subquery, with something after its WHERE clause.
func (c *compiler) enclose(r *relation, suffix string) *relation {
	return c.standIn(r, r.selectSQL(r.columns(r.vars))+suffix)
}

// standIn returns a relation over a SELECT of r's columns, with r's estimates.
func (c *compiler) standIn(r *relation, sql string) *relation {
	out := c.subquery(sql, r.vars, r.certain)
	out.rows, out.peak = r.rows, r.peak
	for name, b := range r.bindings {
		out.narrow(name, b.domain)
	}
	return out
}

// merge returns the variables of a row of left joined to one of right, and the conditions under which the two are
// compatible. Where right had left's keys, the variables that are certain in both need none.
func merge(left, right *relation, probed bool) (*relation, []string) {
	out := &relation{vars: left.vars.With(), bindings: maps.Clone(left.bindings), peak: max(left.peak, left.rows)}
	var conditions []string
	for _, name := range right.vars {
		r := right.bindings[name]
		l, shared := left.bindings[name]
		switch {
		case !shared:
			out.bind(name, r)
		case l.certain && r.certain:
			out.narrow(name, r.domain)
			if !probed {
				conditions = append(conditions, r.sql+" = "+l.sql)
			}
		default:
			conditions = append(conditions, "("+r.sql+" = "+l.sql+") IS NOT FALSE")
			if !l.certain {
				out.bind(name, binding{sql: "COALESCE(" + l.sql + ", " + r.sql + ")", certain: r.certain})
			}
		}
	}
	return out, conditions
}

func conjunction(conditions []string) string {
	if len(conditions) == 0 {
		return "true"
	}
	return strings.Join(conditions, " AND ")
}

func disjunction(conditions []string) string {
	if len(conditions) == 0 {
		return "false"
	}
	return "(" + strings.Join(conditions, " OR ") + ")"
}
