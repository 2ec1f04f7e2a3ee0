package pg

import (
	"encoding/binary"

	"github.com/jackc/pgx/v5/pgtype"
)

// AppendByteaArrayHeader starts a binary bytea[] of one dimension. Its elements follow as fields, and may be NULL.
func AppendByteaArrayHeader(out []byte, length int) []byte {
	for _, word := range [...]uint32{1, 1, pgtype.ByteaOID, uint32(length), 1} {
		out = binary.BigEndian.AppendUint32(out, word)
	}
	return out
}

// AppendElements appends the elements of a binary array of at most one dimension, with nil for NULL. It reports
// whether the array is well formed.
func AppendElements(out [][]byte, array []byte) ([][]byte, bool) {
	be := binary.BigEndian
	if len(array) == 12 && be.Uint32(array) == 0 {
		return out, true
	}
	if len(array) < 20 || be.Uint32(array) != 1 {
		return out, false
	}
	rest := array[20:]
	for range be.Uint32(array[12:]) {
		if len(rest) < 4 {
			return out, false
		}
		length := int(int32(be.Uint32(rest)))
		switch rest = rest[4:]; {
		case length == -1:
			out = append(out, nil)
		case length < 0 || length > len(rest):
			return out, false
		default:
			out, rest = append(out, rest[:length:length]), rest[length:]
		}
	}
	return out, len(rest) == 0
}
