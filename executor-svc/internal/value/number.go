package value

import (
	"bytes"
	"math"
	"strconv"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
)

// The payloads of numbers. A signed field has half of its range added, so that it sorts.
//
//	TagInteger             value (59 bits)
//	TagSubInteger          value (55) | subtype (4)
//	TagDecimal             value in ten millionths (56) | digits after the point (3)
//	TagFloat, TagDouble    signed magnitude (52) | digits after the point (4) | notation (3)
//
// A magnitude is 0, or the power of ten of the first digit plus 64 (7 bits), then the first 13 digits (44 bits).
const (
	subtypeBits, placesBits, spellingBits = 4, 3, 7
	mantissaBits, mantissaDigits          = 44, 13
	exponentBias                          = 64

	// DecimalScale is the most digits that an inline decimal has after its point.
	DecimalScale = 7
)

// The notations of a float or double.
const (
	plain       = iota // 1500.0
	upperShort         // 1.5E3
	lowerShort         // 1.5e3
	upperPadded        // 1.5E+03
	lowerPadded        // 1.5e+03
)

var powersOfTen = [...]int64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18}

// signed returns the id whose payload has n above some low bits, or None if n does not fit.
func (t Tag) signed(n int64, lowBits uint, low int) ID {
	half := int64(1) << (payloadBits - 1 - lowBits)
	if n < -half || n >= half {
		return None
	}
	return t.with((n+half)<<lowBits | int64(low))
}

func (id ID) signed(lowBits uint) int64 {
	return id.Payload()>>lowBits - 1<<(payloadBits-1-lowBits)
}

// Integer returns the id of an xsd:integer, or None if it is too large to be inline.
func Integer(n int64) ID { return TagInteger.signed(n, 0, 0) }

// Integer returns the value of an id with TagInteger or TagSubInteger.
func (id ID) Integer() int64 {
	if id.Tag() == TagInteger {
		return id.signed(0)
	}
	return id.signed(subtypeBits)
}

// Decimal returns the value of an id with TagDecimal, in ten millionths.
func (id ID) Decimal() int64 { return id.signed(placesBits) }

// Exact returns the id of an integer or a decimal in its canonical spelling, or None if it is neither or does not fit.
func Exact(n xsd.Number) ID {
	digits, places, ok := shortest(n)
	switch {
	case !ok || places > DecimalScale || digits == math.MinInt64:
		return None
	case n.Kind() == xsd.KindInteger:
		return Integer(digits)
	}
	return decimal(digits, places)
}

// shortest returns an integer or a decimal as digits / 10^places with the fewest places, if the digits fit.
func shortest(n xsd.Number) (digits int64, places int, ok bool) {
	digits, scale, ok := n.Fixed()
	for ; scale > 0 && digits%10 == 0; scale-- {
		digits /= 10
	}
	return digits, int(scale), ok
}

// decimal returns the id of digits / 10^places, spelt with that number of places, or None if it is too large to be inline.
func decimal(digits int64, places int) ID {
	if max(digits, -digits) >= powersOfTen[18-DecimalScale+places] {
		return None
	}
	return TagDecimal.signed(digits*powersOfTen[DecimalScale-places], placesBits, places)
}

// Rank returns what orders the inline ids of one tag exactly as their values: the id without its spelling. Other ids
// have no rank, and neither has a float, since different digits may round to the same one.
func (id ID) Rank() (rank int64, ok bool) {
	shift := rankShifts[uint64(id)>>payloadBits]
	return int64(id) >> ((shift - 1) & 63), shift != 0
}

// rankShifts has the bits of spelling plus 1, by the tag and the local bit.
var rankShifts = [32]uint8{
	TagBoolean: 1, TagInteger: 1, TagSubInteger: subtypeBits + 1, TagDecimal: placesBits + 1, TagDouble: spellingBits + 1,
	TagDate: 1, TagDateTime: clockBits + 1,
}

// IsNumber reports whether the id is an inline number.
func (id ID) IsNumber() bool {
	return id >= ID(TagInteger)<<payloadBits && id < ID(TagDate)<<payloadBits
}

// Number returns the value of an inline number.
func (id ID) Number() xsd.Number {
	switch id.Tag() {
	case TagInteger, TagSubInteger:
		return xsd.Integer(id.Integer())
	case TagDecimal:
		places := id & 7
		return xsd.NewDecimal(id.Decimal()/powersOfTen[DecimalScale-places], uint8(places))
	case TagDouble:
		return xsd.NewDouble(id.Double())
	default:
		return id.parsed()
	}
}

func (id ID) parsed() xsd.Number {
	var buffer [maxInlineText]byte
	n, _ := xsd.ParseNumber(string(id.AppendLexical(buffer[:0])), id.Datatype()) // An inline literal is valid.
	return n
}

// Double returns the value of an id with TagDouble.
func (id ID) Double() float64 {
	mantissa, exponent := id.scientific()
	// One operation on two exact operands rounds correctly.
	switch power := exponent - (mantissaDigits - 1); {
	case power >= 0 && power <= 22:
		return float64(mantissa) * math.Pow10(power)
	case power < 0 && power >= -22:
		return float64(mantissa) / math.Pow10(-power)
	}
	return id.parsed().Float64()
}

// scientific returns the signed digits of a float or double, and the power of ten of the first.
func (id ID) scientific() (mantissa int64, exponent int) {
	n := id.signed(spellingBits)
	if n == 0 {
		return 0, 0
	}
	magnitude := max(n, -n)
	mantissa, exponent = magnitude&(1<<mantissaBits-1), int(magnitude>>mantissaBits)-exponentBias
	if n < 0 {
		mantissa = -mantissa
	}
	return mantissa, exponent
}

// parseFixed reads digits with an optional sign and point. It returns them as one number, and how many follow the point.
func parseFixed(text string) (digits int64, places int, ok bool) {
	whole, fraction, _ := strings.Cut(text, ".")
	digits, err := strconv.ParseInt(whole+fraction, 10, 64)
	return digits, len(fraction), err == nil && digits != math.MinInt64
}

// appendFixed prints n / 10^scale with the given number of places, which must be enough for it.
func appendFixed(out []byte, n int64, scale, places int) []byte {
	if scale == 0 && places == 0 {
		return strconv.AppendInt(out, n, 10)
	}
	if n < 0 {
		out, n = append(out, '-'), -n
	}
	var buffer [20]byte
	digits := strconv.AppendInt(buffer[:0], n, 10)
	whole := len(digits) - scale
	for i := min(0, whole-1); i < whole+places; i++ {
		if i == whole {
			out = append(out, '.')
		}
		if i >= 0 && i < len(digits) {
			out = append(out, digits[i])
		} else {
			out = append(out, '0')
		}
	}
	return out
}

func parseInteger(text string) ID {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return None
	}
	return Integer(n)
}

func parseSubInteger(text string, subtype int) ID {
	n, err := strconv.ParseInt(text, 10, 64)
	if _, valid := xsd.ParseNumber(text, subIntegers[subtype]); err != nil || !valid {
		return None
	}
	return TagSubInteger.signed(n, subtypeBits, subtype)
}

func parseDecimal(text string) ID {
	digits, places, ok := parseFixed(text)
	if !ok || places > DecimalScale {
		return None
	}
	return decimal(digits, places)
}

func parseFloating(tag Tag, text string) ID {
	notation, exponent := plain, 0
	if at := strings.IndexAny(text, "eE"); at >= 0 {
		power := text[at+1:]
		var err error
		if exponent, err = strconv.Atoi(power); err != nil || len(power) > 3 {
			return None
		}
		notation = upperShort
		if power[0] == '+' || strings.HasPrefix(power, "-0") {
			notation = upperPadded
		}
		if text[at] == 'e' {
			notation++
		}
		text = text[:at]
	}
	digits, places, ok := parseFixed(text)
	if !ok || places > 15 {
		return None
	}
	return floatingID(tag, digits, exponent-places, places<<3|notation)
}

// floatingID returns the id for digits * 10^power, cut to the digits that fit, or None if the power does not.
func floatingID(tag Tag, digits int64, power, spelling int) ID {
	if digits == 0 {
		return tag.signed(0, spellingBits, spelling)
	}
	mantissa := max(digits, -digits)
	for ; mantissa >= powersOfTen[mantissaDigits]; power++ {
		mantissa /= 10
	}
	for ; mantissa < powersOfTen[mantissaDigits-1]; power-- {
		mantissa *= 10
	}
	biased := power + mantissaDigits - 1 + exponentBias
	if biased < 0 || biased >= 2*exponentBias {
		return None
	}
	magnitude := int64(biased)<<mantissaBits | mantissa
	if digits < 0 {
		magnitude = -magnitude
	}
	return tag.signed(magnitude, spellingBits, spelling)
}

func (id ID) appendFloating(out []byte) []byte {
	mantissa, exponent := id.scientific()
	notation, places, scale := int(id&7), int(id>>3&15), mantissaDigits-1
	if notation == plain {
		return appendFixed(out, mantissa, scale-exponent, places)
	}
	out = appendFixed(out, mantissa, scale, places)
	out = append(out, "eE"[notation%2])
	if notation < upperPadded {
		return strconv.AppendInt(out, int64(exponent), 10)
	}
	sign := byte('+')
	if exponent < 0 {
		sign, exponent = '-', -exponent
	}
	return appendDigits(append(out, sign), exponent, 2)
}

// NumberRanges returns, in order, ranges that hold the id of every stored number from low to high, whatever type a
// comparison promotes it to. They hold other ids too.
func NumberRanges(low, high float64) []Range {
	// Promotion to xsd:float moves a value by less than this.
	const relative, absolute = 1e-6, 1e-37
	low, high = min(low, math.MaxFloat32), max(high, -math.MaxFloat32)
	low, high = low-math.Abs(low)*relative-absolute, high+math.Abs(high)*relative+absolute
	return []Range{
		TagTyped.Range(),
		TagInteger.between(low, high, 0),
		TagSubInteger.between(low, high, subtypeBits),
		TagDecimal.between(low*1e7, high*1e7, placesBits),
		{floatingBound(TagFloat, low, 0), floatingBound(TagFloat, high, 1<<spellingBits-1)},
		{floatingBound(TagDouble, low, 0), floatingBound(TagDouble, high, 1<<spellingBits-1)},
	}
}

// between returns the ids whose signed field is from low to high, rounded outwards.
func (t Tag) between(low, high float64, lowBits uint) Range {
	half := int64(1) << (payloadBits - 1 - lowBits)
	clamp := func(f float64) int64 { return min(half-1, int64(min(max(f, float64(-half)), float64(half)))) }
	return Range{t.signed(clamp(math.Floor(low)), lowBits, 0), t.signed(clamp(math.Ceil(high)), lowBits, 1<<lowBits-1)}
}

// floatingBound returns the id of a value near f, or the end of the tag's range that f lies beyond.
func floatingBound(tag Tag, f float64, spelling int) ID {
	switch {
	case f >= 1e63:
		return tag.Range().High
	case f <= -1e63:
		return tag.Range().Low
	case math.Abs(f) < 1e-63:
		return floatingID(tag, 0, 0, spelling)
	}
	mantissa, power, _ := bytes.Cut(strconv.AppendFloat(nil, f, 'e', mantissaDigits-1, 64), []byte("e"))
	digits, places, _ := parseFixed(string(mantissa))
	exponent, _ := strconv.Atoi(string(power)) // AppendFloat wrote both.
	return floatingID(tag, digits, exponent-places, spelling)
}
