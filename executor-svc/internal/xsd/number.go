package xsd

import (
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/cockroachdb/apd/v3"

	"github.com/rosie-sparql/rosie/services/rdf"
)

// MaxDigits is the most digits that an exact number has on each side of its point, well within PostgreSQL's numeric.
// A longer literal is kept as written but has no value, and a longer result is an overflow.
const MaxDigits = 4000

// smallDigits is how many decimal digits always fit an int64.
const smallDigits = 18

// Kind is a numeric type. An operation on two kinds has the greater.
type Kind uint8

// The numeric types. The subtypes of xsd:integer are all KindInteger.
const (
	KindInteger Kind = iota
	KindDecimal
	KindFloat
	KindDouble
)

// Number is an immutable value of a numeric type. The zero Number is the integer 0.
type Number struct {
	kind Kind
	// An exact number is large if that is set, and otherwise small / 10^scale. For the other kinds small holds the
	// bits of a float64.
	scale uint8
	small int64
	large *apd.Decimal
}

// Integer returns an xsd:integer.
func Integer(n int64) Number { return Number{small: n} }

// NewDecimal returns the xsd:decimal digits / 10^scale. The scale is at most 18.
func NewDecimal(digits int64, scale uint8) Number {
	return Number{kind: KindDecimal, small: digits, scale: scale}
}

// NewDouble returns an xsd:double.
func NewDouble(f float64) Number { return floating(KindDouble, f) }

func floating(kind Kind, f float64) Number {
	if kind == KindFloat {
		f = float64(float32(f))
	}
	return Number{kind: kind, small: int64(math.Float64bits(f))}
}

// exact returns d, which it may change and keep, as a Number. It fails if d has too many digits.
func exact(kind Kind, d *apd.Decimal) (Number, bool) {
	if d.Exponent < 0 {
		d.Reduce(d)
	}
	digits, exponent := d.NumDigits(), int64(d.Exponent)
	switch {
	case d.IsZero():
		return Number{kind: kind}, true
	case digits+max(exponent, 0) <= smallDigits && exponent >= -smallDigits:
		small := d.Coeff.Int64() * powersOfTen[max(exponent, 0)]
		if d.Negative {
			small = -small
		}
		return Number{kind: kind, small: small, scale: uint8(max(-exponent, 0))}, true
	}
	return Number{kind: kind, large: d}, digits+exponent <= MaxDigits && -exponent <= MaxDigits
}

// bounds is the range of an integer type. A nil end is open.
type bounds struct{ least, most *Number }

func between(least, most string) bounds {
	end := func(text string) *Number {
		if n, ok := parseExact(text, KindInteger); ok {
			return &n
		}
		return nil
	}
	return bounds{end(least), end(most)}
}

func (b bounds) contain(n Number) bool {
	return (b.least == nil || compareExact(n, *b.least) >= 0) && (b.most == nil || compareExact(n, *b.most) <= 0)
}

var integerSubtypes = map[string]bounds{
	rdf.XSD + "long":               between("-9223372036854775808", "9223372036854775807"),
	rdf.XSD + "int":                between("-2147483648", "2147483647"),
	rdf.XSD + "short":              between("-32768", "32767"),
	rdf.XSD + "byte":               between("-128", "127"),
	rdf.XSD + "unsignedLong":       between("0", "18446744073709551615"),
	rdf.XSD + "unsignedInt":        between("0", "4294967295"),
	rdf.XSD + "unsignedShort":      between("0", "65535"),
	rdf.XSD + "unsignedByte":       between("0", "255"),
	rdf.XSD + "nonNegativeInteger": between("0", ""),
	rdf.XSD + "positiveInteger":    between("1", ""),
	rdf.XSD + "nonPositiveInteger": between("", "0"),
	rdf.XSD + "negativeInteger":    between("", "-1"),
}

// NumericKind returns the kind of a datatype's values, if it is numeric.
func NumericKind(datatype string) (Kind, bool) {
	switch datatype {
	case rdf.XSDInteger:
		return KindInteger, true
	case rdf.XSDDecimal:
		return KindDecimal, true
	case rdf.XSDFloat:
		return KindFloat, true
	case rdf.XSDDouble:
		return KindDouble, true
	}
	_, ok := integerSubtypes[datatype]
	return KindInteger, ok
}

// ParseNumber reads a literal. It fails if the datatype is not numeric or the text is not valid for it.
func ParseNumber(text, datatype string) (Number, bool) {
	kind, ok := NumericKind(datatype)
	if !ok {
		return Number{}, false
	}
	if kind >= KindFloat {
		return parseFloating(text, kind)
	}
	n, ok := parseExact(text, kind)
	if ok && kind == KindInteger && datatype != rdf.XSDInteger {
		ok = integerSubtypes[datatype].contain(n)
	}
	return n, ok
}

func cutDigits(text string) (digits, rest string) {
	i := 0
	for i < len(text) && text[i]-'0' <= 9 {
		i++
	}
	return text[:i], text[i:]
}

func cutSign(text string) (negative bool, rest string) {
	if text != "" && (text[0] == '-' || text[0] == '+') {
		return text[0] == '-', text[1:]
	}
	return false, text
}

func parseExact(text string, kind Kind) (Number, bool) {
	negative, rest := cutSign(text)
	whole, rest := cutDigits(rest)
	var fraction string
	if kind == KindDecimal && rest != "" && rest[0] == '.' {
		fraction, rest = cutDigits(rest[1:])
	}
	if rest != "" || len(whole)+len(fraction) == 0 {
		return Number{}, false
	}
	return fromDigits(kind, negative, whole, fraction)
}

func fromDigits(kind Kind, negative bool, whole, fraction string) (Number, bool) {
	whole, fraction = strings.TrimLeft(whole, "0"), strings.TrimRight(fraction, "0")
	if len(whole)+len(fraction) <= smallDigits {
		small := digitsValue(whole)*powersOfTen[len(fraction)] + digitsValue(fraction)
		if negative {
			small = -small
		}
		return Number{kind: kind, small: small, scale: uint8(len(fraction))}, true
	}
	if len(whole) > MaxDigits || len(fraction) > MaxDigits {
		return Number{}, false
	}
	d := &apd.Decimal{Negative: negative, Exponent: -int32(len(fraction))}
	_, ok := d.Coeff.SetString(whole+fraction, 10)
	return Number{kind: kind, large: d}, ok
}

func digitsValue(digits string) (n int64) {
	for i := range len(digits) {
		n = n*10 + int64(digits[i]-'0')
	}
	return n
}

func parseFloating(text string, kind Kind) (Number, bool) {
	switch text {
	case "INF", "+INF":
		return floating(kind, math.Inf(1)), true
	case "-INF":
		return floating(kind, math.Inf(-1)), true
	case "NaN":
		return floating(kind, math.NaN()), true
	}
	// With these characters alone, Go's grammar is XML Schema's. Both make a number beyond the range infinite.
	for i := range len(text) {
		if c := text[i]; c-'0' > 9 && c != '.' && c != '-' && c != '+' && c != 'e' && c != 'E' {
			return Number{}, false
		}
	}
	f, err := strconv.ParseFloat(text, kind.bits())
	return floating(kind, f), err == nil || math.IsInf(f, 0)
}

func (k Kind) bits() int {
	if k == KindFloat {
		return 32
	}
	return 64
}

// Kind returns n's type.
func (n Number) Kind() Kind { return n.kind }

// Fixed returns an integer or a decimal as digits / 10^scale, if it is held that way.
func (n Number) Fixed() (digits int64, scale uint8, ok bool) {
	return n.small, n.scale, n.kind < KindFloat && n.large == nil
}

// Datatype returns the IRI of n's type.
func (n Number) Datatype() string {
	return [...]string{rdf.XSDInteger, rdf.XSDDecimal, rdf.XSDFloat, rdf.XSDDouble}[n.kind]
}

// Term returns n as a literal.
func (n Number) Term() rdf.Term { return rdf.Typed(n.String(), n.Datatype()) }

// IsNaN reports whether n is not a number.
func (n Number) IsNaN() bool { return n.kind >= KindFloat && math.IsNaN(n.Float64()) }

// Truth is false for zero and NaN.
func (n Number) Truth() bool {
	order := Compare(n, Number{})
	return order == Less || order == Greater
}

// Size returns about how many bytes n holds outside itself.
func (n Number) Size() int {
	if n.large == nil {
		return 0
	}
	return int(n.large.Size())
}

// Float64 returns the nearest float64.
func (n Number) Float64() float64 { return n.nearest(KindDouble) }

// nearest rounds an exact number to a floating kind in one step, and leaves other numbers as they are.
func (n Number) nearest(kind Kind) float64 {
	if n.kind >= KindFloat {
		return math.Float64frombits(uint64(n.small))
	}
	// A division rounds correctly, so it will do if the type holds both operands exactly.
	switch {
	case n.large != nil:
	case kind == KindDouble && -1<<53 <= n.small && n.small <= 1<<53:
		return float64(n.small) / float64(powersOfTen[n.scale])
	case kind == KindFloat && -1<<24 <= n.small && n.small <= 1<<24 && n.scale <= 10:
		return float64(float32(n.small) / float32(powersOfTen[n.scale]))
	}
	f, _ := strconv.ParseFloat(n.String(), kind.bits()) // Beyond the range, f is the infinity that is wanted.
	return f
}

// decimal returns an exact number as a decimal that must not be changed.
func (n Number) decimal() *apd.Decimal {
	if n.large != nil {
		return n.large
	}
	return apd.New(n.small, -int32(n.scale))
}

// String writes n without needless signs, zeros and points. A float or double has an exponent if it is less than
// a millionth or at least a million.
func (n Number) String() string {
	switch {
	case n.kind >= KindFloat:
		return formatFloating(n.Float64(), n.kind.bits())
	case n.large == nil && n.scale == 0:
		return strconv.FormatInt(n.small, 10)
	}
	text := n.decimal().Text('f')
	if strings.Contains(text, ".") {
		text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	}
	return text
}

func formatFloating(f float64, bits int) string {
	switch {
	case math.IsNaN(f):
		return "NaN"
	case math.IsInf(f, 1):
		return "INF"
	case math.IsInf(f, -1):
		return "-INF"
	}
	mantissa, power, _ := strings.Cut(strconv.FormatFloat(f, 'e', -1, bits), "e")
	exponent, _ := strconv.Atoi(power) // FormatFloat wrote it.
	if -6 <= exponent && exponent < 6 {
		return strconv.FormatFloat(f, 'f', -1, bits)
	}
	if !strings.Contains(mantissa, ".") {
		mantissa += ".0"
	}
	return mantissa + "E" + strconv.Itoa(exponent)
}

// Convert casts n to a kind, towards zero for an integer. It fails for NaN or an infinity and an exact kind.
func (n Number) Convert(kind Kind) (Number, bool) {
	if kind >= KindFloat {
		return floating(kind, n.nearest(kind)), true
	}
	if n.kind >= KindFloat {
		f := n.Float64()
		text := strconv.FormatFloat(f, 'f', -1, n.kind.bits())
		if f == math.Trunc(f) {
			// The shortest digits of a large whole number end in zeros that it does not have.
			text = big.NewFloat(f).Text('f', 0)
		}
		var ok bool
		if n, ok = parseExact(text, KindDecimal); !ok {
			return Number{}, false
		}
	}
	if kind == KindInteger {
		if compareExact(n, Number{}) < 0 {
			n = n.Ceil()
		} else {
			n = n.Floor()
		}
	}
	n.kind = kind
	return n, true
}
