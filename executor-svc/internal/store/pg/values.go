package pg

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"

	"github.com/jackc/pgx/v5/pgtype"
)

// encodeArgument gives a value the form of the SQL type that matches its own. A string suits any type as its text, and
// a []byte as its binary form.
func encodeArgument(arg any) (value []byte, format int16) {
	be := binary.BigEndian
	switch arg := arg.(type) {
	case int64:
		value = be.AppendUint64(nil, uint64(arg))
	case float64:
		value = be.AppendUint64(nil, math.Float64bits(arg))
	case bool:
		return strconv.AppendBool(nil, arg), pgtype.TextFormatCode
	case []byte:
		value = append([]byte{}, arg...)
	case string:
		return []byte(arg), pgtype.TextFormatCode
	case []int64:
		value = arrayHeader(pgtype.Int8OID, len(arg), 8)
		for _, id := range arg {
			value = be.AppendUint64(be.AppendUint32(value, 8), uint64(id))
		}
	case [][16]byte:
		value = arrayHeader(pgtype.UUIDOID, len(arg), 16)
		for _, hash := range arg {
			value = append(be.AppendUint32(value, 16), hash[:]...)
		}
	default:
		panic(fmt.Sprintf("no encoding for an argument of type %T", arg))
	}
	return value, pgtype.BinaryFormatCode
}

// arrayHeader starts a binary array of one dimension without NULLs, with room for its elements.
func arrayHeader(element uint32, length, size int) []byte {
	header := make([]byte, 0, 20+length*(4+size))
	for _, word := range [...]uint32{1, 0, element, uint32(length), 1} {
		header = binary.BigEndian.AppendUint32(header, word)
	}
	return header
}

// DecodeInt64 reads a bigint, with 0 for NULL.
func DecodeInt64(value []byte) int64 {
	if value == nil {
		return 0
	}
	return int64(binary.BigEndian.Uint64(value))
}

// DecodeInt64s reads an array of bigint that has one dimension and no NULL.
func DecodeInt64s(array []byte) (values []int64) {
	for at := 20 + 4; at < len(array); at += 4 + 8 {
		values = append(values, DecodeInt64(array[at:]))
	}
	return values
}
