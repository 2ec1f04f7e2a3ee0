package pg

import (
	"context"
	"encoding/binary"
	"errors"
	"io"

	"github.com/jackc/pgx/v5"
)

// A RowSource appends the next row, in the binary format of COPY, to out. After the last it returns out and io.EOF.
type RowSource func(out []byte) ([]byte, error)

// Copy runs a binary COPY FROM STDIN, and returns the number of rows. pgx's own boxes every value.
func Copy(ctx context.Context, conn *pgx.Conn, sql string, next RowSource) (uint64, error) {
	// The signature, no flags and no extension.
	stream := &copyStream{next: next, buffer: []byte("PGCOPY\n\xff\r\n\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00")}
	tag, err := conn.PgConn().CopyFrom(ctx, stream, sql)
	if stream.err != nil && !errors.Is(stream.err, io.EOF) {
		return 0, stream.err
	}
	return uint64(tag.RowsAffected()), err
}

type copyStream struct {
	next   RowSource
	buffer []byte
	sent   int
	err    error
}

func (c *copyStream) Read(out []byte) (int, error) {
	if c.sent == len(c.buffer) {
		if c.err != nil {
			return 0, c.err
		}
		c.buffer, c.sent = c.buffer[:0], 0
		for len(c.buffer) < 8*len(out) && c.err == nil {
			c.buffer, c.err = c.next(c.buffer)
		}
		if errors.Is(c.err, io.EOF) {
			c.buffer = append(c.buffer, 0xff, 0xff)
		}
	}
	n := copy(out, c.buffer[c.sent:])
	c.sent += n
	return n, nil
}

// AppendRowStart begins a row with the given number of fields.
func AppendRowStart(out []byte, fields uint16) []byte {
	return binary.BigEndian.AppendUint16(out, fields)
}

// AppendWordField appends a field of eight bytes, such as a bigint.
func AppendWordField(out []byte, word uint64) []byte {
	return binary.BigEndian.AppendUint64(append(out, 0, 0, 0, 8), word)
}

// AppendBytesField appends a field that is in its binary form already, as a bytea or text is.
func AppendBytesField[T ~string | ~[]byte](out []byte, data T) []byte {
	return append(binary.BigEndian.AppendUint32(out, uint32(len(data))), data...)
}

// NullField is a field that is NULL.
const NullField = "\xff\xff\xff\xff"
