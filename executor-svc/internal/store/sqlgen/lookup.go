package sqlgen

import (
	"encoding/binary"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Keys is a set of ids, or a superset of it: single ids, and stretches from Low[i] to High[i]. None overlap.
type Keys struct {
	Single, Low, High []int64
}

// Between returns the keys from low to high.
func (k Keys) Between(low, high int64) (part Keys) {
	for _, id := range k.Single {
		if low <= id && id <= high {
			part.Single = append(part.Single, id)
		}
	}
	for i := range k.Low {
		if k.Low[i] <= high && low <= k.High[i] {
			part.Low, part.High = append(part.Low, max(low, k.Low[i])), append(part.High, min(high, k.High[i]))
		}
	}
	return part
}

// Lookup returns the statement for the matches of a triple pattern in which a variable has one of some keys, or with
// no variable for all its matches. With pack they come packed, if they have one or two columns.
//
// Single keys are a nested loop and not "= ANY": a generic plan takes an array to have ten elements, and may then
// search it for each row of a scan.
func Lookup(ctx Context, t *algebrav1.Triple, variable string, keys Keys, need algebra.Vars, pack bool) *Statement {
	c := &compiler{Context: ctx}
	columns := algebra.SlotVariables(algebra.TripleSlots(t)).Only(need)
	pack = pack && (len(columns) == 1 || len(columns) == 2)
	selecting := func(r *relation) string {
		if pack {
			return r.selectSQL([]string{packed(r.expressions(columns))})
		}
		return r.selectSQL(r.expressions(columns))
	}
	each := func(source, hint string) *relation {
		r := c.enclose(c.triple(t, hints{variable: hint}), fence)
		r.from = source + ", LATERAL " + r.from
		return r
	}
	var sql string
	if variable == "" {
		sql = selecting(c.triple(t, nil))
	}
	if len(keys.Single) > 0 {
		sql = selecting(each("unnest("+c.arg(keys.Single)+") k", "= k"))
	}
	if len(keys.Low) > 0 {
		if sql != "" {
			sql += " UNION ALL "
		}
		const within = "BETWEEN k.low AND k.high"
		if stretches := "unnest(" + c.arg(keys.Low) + ", " + c.arg(keys.High) + ") k(low, high)"; pack {
			sql += "SELECT (" + selecting(c.triple(t, hints{variable: within})) + ") FROM " + stretches
		} else {
			sql += selecting(each(stretches, within))
		}
	}
	return &Statement{SQL: sql, Args: c.args, Columns: columns, Packed: pack}
}

// packed returns the aggregate that puts the rows of one or two columns in a bytea, at less than half the cost of
// sending each. A row is one big-endian word, with the first of two ids in its upper half. If two don't fit in
// that, the first is negated and the second follows.
func packed(columns []string) string {
	if len(columns) == 1 {
		return "string_agg(int8send(" + columns[0] + "), NULL)"
	}
	a, b := columns[0], columns[1]
	return "string_agg(CASE WHEN (" + a + " | " + b + ") < 2147483648 THEN int8send((" + a + " << 32) | " + b + ") " +
		"ELSE int8send(-" + a + ") || int8send(" + b + ") END, NULL)"
}

// Unpack appends the rows in a value of a packed statement to its columns.
func Unpack(columns [][]int64, value []byte) {
	for len(value) > 0 {
		word := int64(binary.BigEndian.Uint64(value))
		value = value[8:]
		switch {
		case len(columns) == 1:
			columns[0] = append(columns[0], word)
		case word >= 0:
			columns[0], columns[1] = append(columns[0], word>>32), append(columns[1], word&(1<<32-1))
		default:
			columns[0], columns[1] = append(columns[0], -word), append(columns[1], int64(binary.BigEndian.Uint64(value)))
			value = value[8:]
		}
	}
}
