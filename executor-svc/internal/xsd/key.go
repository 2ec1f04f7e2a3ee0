package xsd

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"
)

// The first byte of a number's key.
const (
	keyNaN byte = iota
	keyMinusInfinity
	keyNegative
	keyZero
	keyPositive
	keyInfinity
)

// FloatKey returns the bits of the nearest xsd:float, and DoubleKey those of the nearest xsd:double. Two numbers that
// compare equal have the same key for the type that they are promoted to. Both zeros have the key 0.
func (n Number) FloatKey() uint32 {
	f := float32(n.nearest(KindFloat))
	if f == 0 {
		return 0
	}
	return math.Float32bits(f)
}

// DoubleKey is described with FloatKey.
func (n Number) DoubleKey() uint64 {
	f := n.Float64()
	if f == 0 {
		return 0
	}
	return math.Float64bits(f)
}

// AppendKey appends bytes that sort as n does among all numbers, NaN first, and that are no prefix of another key.
//
// Equality with promotion is not transitive, so no key can follow it in full. A float or double counts as the shortest
// decimal that reads back as the same double: that never contradicts <, and 0.1 and 0.1e0 get one key.
func (n Number) AppendKey(out []byte) []byte {
	var buffer [32]byte
	var digits []byte
	var negative bool
	var exponent int // of the first digit
	switch {
	case n.IsNaN():
		return append(out, keyNaN)
	case !n.Truth():
		return append(out, keyZero)
	case n.kind >= KindFloat:
		f := n.Float64()
		if math.IsInf(f, 1) {
			return append(out, keyInfinity)
		} else if math.IsInf(f, -1) {
			return append(out, keyMinusInfinity)
		}
		mantissa, power, _ := bytes.Cut(strconv.AppendFloat(buffer[:0], math.Abs(f), 'e', -1, 64), []byte("e"))
		exponent, _ = strconv.Atoi(string(power)) // AppendFloat wrote it.
		negative, digits = f < 0, mantissa
		if len(mantissa) > 1 {
			mantissa[1] = mantissa[0]
			digits = mantissa[1:]
		}
	case n.large != nil:
		negative, digits = n.large.Negative, n.large.Coeff.Append(nil, 10)
		exponent = len(digits) - 1 + int(n.large.Exponent)
	default:
		negative, digits = n.small < 0, strconv.AppendUint(buffer[:0], magnitude(n.small), 10)
		exponent = len(digits) - 1 - int(n.scale)
	}
	out = append(out, keyPositive)
	start := len(out)
	out = binary.BigEndian.AppendUint16(out, uint16(exponent+1<<15))
	out = append(append(out, bytes.TrimRight(digits, "0")...), 0)
	if negative {
		out[start-1] = keyNegative
		for i := start; i < len(out); i++ {
			out[i] = ^out[i]
		}
	}
	return out
}
