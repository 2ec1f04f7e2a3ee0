package store

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/bulk"
	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// A rowSource appends the next row, in the binary format of COPY, to out. After the last it returns out and io.EOF.
type rowSource func(out []byte) ([]byte, error)

// copyRows runs a binary COPY FROM STDIN, and returns the number of rows. pgx's own boxes every value.
func (s *Store) copyRows(ctx context.Context, conn *pgx.Conn, sql string, next rowSource) (uint64, error) {
	// The signature, no flags and no extension.
	stream := &copyStream{next: next, buffer: []byte("PGCOPY\n\xff\r\n\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00")}
	tag, err := conn.PgConn().CopyFrom(ctx, stream, s.qualify(sql))
	if stream.err != nil && !errors.Is(stream.err, io.EOF) {
		return 0, stream.err
	}
	return uint64(tag.RowsAffected()), err
}

// copyFile copies into a table the rows that are the items of a file.
func (s *Store) copyFile(ctx context.Context, conn *pgx.Conn, table string, file *bulk.File) error {
	items, err := file.Items()
	if err != nil {
		return err
	}
	_, err = s.copyRows(ctx, conn, `COPY `+table+` FROM STDIN (FORMAT binary)`, func(out []byte) ([]byte, error) {
		row, err := items.Next()
		return append(out, row...), err
	})
	return err
}

type copyStream struct {
	next   rowSource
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

func appendRowStart(out []byte, fields uint16) []byte {
	return binary.BigEndian.AppendUint16(out, fields)
}

func appendWordField(out []byte, word uint64) []byte {
	return binary.BigEndian.AppendUint64(append(out, 0, 0, 0, 8), word)
}

func appendBytesField[T ~string | ~[]byte](out []byte, data T) []byte {
	return append(binary.BigEndian.AppendUint32(out, uint32(len(data))), data...)
}

const nullField = "\xff\xff\xff\xff"

func appendQuadRow(out []byte, quad bulk.Record) []byte {
	out = appendRowStart(out, 4)
	for _, id := range quad {
		out = appendWordField(out, id)
	}
	return out
}

// appendTermFields appends the fields of a row of the dictionary that follow its id.
func appendTermFields(out []byte, types *pgtype.Map, term rdf.Term, hash [16]byte) ([]byte, error) {
	out = appendBytesField(out, hash[:])
	value := xsd.StoredValue(term)
	if value.Class == xsd.None {
		return appendBytesField(append(out, nullField+nullField+nullField...), term), nil
	}
	out = appendWordField(out, math.Float64bits(value.Approx))
	out = binary.BigEndian.AppendUint16(append(out, 0, 0, 0, 2), uint16(value.Class))
	out = append(out, nullField...)
	if exact := exactColumn(value); exact.Valid {
		start := len(out)
		var err error
		if out, err = types.Encode(pgtype.NumericOID, pgtype.BinaryFormatCode, exact, out); err != nil {
			return nil, err
		}
		binary.BigEndian.PutUint32(out[start-4:], uint32(len(out)-start))
	}
	return appendBytesField(out, term), nil
}

func exactColumn(value xsd.Stored) pgtype.Numeric {
	if value.Exact == nil {
		return pgtype.Numeric{}
	}
	digits := value.Exact.Coeff.MathBigInt()
	if value.Exact.Negative {
		digits.Neg(digits)
	}
	return pgtype.Numeric{Int: digits, Exp: value.Exact.Exponent, Valid: true}
}
