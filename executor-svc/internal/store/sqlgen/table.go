package sqlgen

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
)

// table passes each column as an array. If an outer row gives the key for one, they are sorted by it and searched.
func (c *compiler) table(t *algebrav1.Table, outer keys) *relation {
	columns, rows := c.Table(t.GetId())
	vars, alias := t.GetVariables(), c.alias("m")
	r := newRelation("")
	r.rows = float64(rows)
	if len(vars) == 0 {
		r.from = "generate_series(1, " + c.scalar(int64(rows)) + ") " + alias
		return r
	}
	values, keyed := make([][]int64, len(vars)), -1
	for i, name := range vars {
		values[i] = int64s(columns[i][:rows])
		column := alias + ".c" + strconv.Itoa(i)
		if slices.Contains(columns[i][:rows], value.None) {
			r.bind(name, binding{sql: "NULLIF(" + column + ", 0)"})
			continue
		}
		r.bindColumn(name, column, outer)
		if keyed < 0 && outer[name] != "" {
			keyed = i
		}
	}
	if keyed >= 0 {
		sortRows(values, keyed)
	}
	arrays := make([]string, len(vars))
	for i := range arrays {
		arrays[i] = c.array(values[i])
	}
	var slice string
	if keyed >= 0 {
		// Nothing is below the first local id, and subtracting from it would overflow.
		slice = fmt.Sprintf("[coalesce(width_bucket(nullif(%[1]s, %[3]d) - 1, %[2]s), 0) + 1 : width_bucket(%[1]s, %[2]s)]",
			outer[vars[keyed]], arrays[keyed], int64(math.MinInt64))
	}
	for i, array := range arrays {
		arrays[i] = "unnest(" + array + slice + ") AS c" + strconv.Itoa(i)
	}
	r.from = "(SELECT " + strings.Join(arrays, ", ") + ") " + alias
	return r
}

// sortRows sorts a table by one of its columns.
func sortRows(columns [][]int64, by int) {
	key := columns[by]
	order := make([]int, len(key))
	for row := range order {
		order[row] = row
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(key[a], key[b]) })
	for i, column := range columns {
		columns[i] = make([]int64, len(order))
		for row, from := range order {
			columns[i][row] = column[from]
		}
	}
}
