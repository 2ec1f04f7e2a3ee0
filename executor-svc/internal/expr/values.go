package expr

import (
	"hash/maphash"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Values is the value of an expression for each row of a batch.
type Values struct {
	// IDs has an inline id, None for an error, or a negative number for a value that is held here.
	IDs  []value.ID
	held []scalar
}

// at returns a row's value, parsed.
func (v *Values) at(row int) scalar {
	switch id := v.IDs[row]; {
	case id < 0:
		return v.held[-id-1]
	case id == value.None:
		return scalar{}
	default:
		return ofInline(id)
	}
}

// AppendSortKey appends bytes that sort as ORDER BY sorts a row's value. No key is a prefix of another.
func (v *Values) AppendSortKey(out []byte, row int, descending bool) []byte {
	return v.at(row).appendSortKey(out, descending)
}

// A number is compared with an xsd:float as a float, and with anything else as a double or exactly. One key for both
// would put all the integers that round to one float together, so the keys come in three sorts.
const (
	keyOfDouble uint64 = iota
	keyOfFloat
	keyAsFloat
	keyOfInstant
)

var keySeed = maphash.MakeSeed()

// JoinKeys returns keys for a hash join on "=": if a value that is stored in the table equals one that probes it, they
// have exactly one key in common. The second key is None except for some numbers, and both are None for an error.
func (v *Values) JoinKeys(row int, probing bool) (first, second value.ID) {
	key := func(sort, bits uint64) value.ID { return value.ID(maphash.Comparable(keySeed, bits)<<3 | sort<<1 | 1) }
	switch s := v.at(row); {
	case s.form == formError:
		return value.None, value.None
	case s.form == formInstant:
		return key(keyOfInstant, s.number.DoubleKey()), value.None
	case s.form == formBoolean:
		return value.Boolean(s.truth), value.None
	case s.form == formString:
		return value.ID(maphash.String(keySeed, s.text) | 1), value.None
	case s.form == formTerm:
		return value.ID(maphash.String(keySeed, string(rdf.Term(s.text).Key())) | 1), value.None
	case s.number.Kind() == xsd.KindFloat && probing:
		return key(keyAsFloat, uint64(s.number.FloatKey())), key(keyOfFloat, uint64(s.number.FloatKey()))
	case s.number.Kind() == xsd.KindFloat:
		return key(keyOfFloat, uint64(s.number.FloatKey())), value.None
	case probing:
		return key(keyOfDouble, s.number.DoubleKey()), key(keyOfFloat, uint64(s.number.FloatKey()))
	default:
		return key(keyOfDouble, s.number.DoubleKey()), key(keyAsFloat, uint64(s.number.FloatKey()))
	}
}
