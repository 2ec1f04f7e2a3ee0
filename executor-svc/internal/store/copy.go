package store

import (
	"context"
	"encoding/binary"
	"math"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/bulk"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// copyRows runs a binary COPY FROM STDIN in the store's schema, and returns the number of rows.
func (s *Store) copyRows(ctx context.Context, conn *pgx.Conn, sql string, next pg.RowSource) (uint64, error) {
	return pg.Copy(ctx, conn, s.qualify(sql), next)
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

func appendQuadRow(out []byte, quad bulk.Record) []byte {
	out = pg.AppendRowStart(out, 4)
	for _, id := range quad {
		out = pg.AppendWordField(out, id)
	}
	return out
}

// appendTermFields appends the fields of a row of the dictionary that follow its id.
func appendTermFields(out []byte, types *pgtype.Map, term rdf.Term, hash [16]byte) ([]byte, error) {
	out = pg.AppendBytesField(out, hash[:])
	value := xsd.StoredValue(term)
	if value.Class == xsd.None {
		return pg.AppendBytesField(append(out, pg.NullField+pg.NullField+pg.NullField...), term), nil
	}
	out = pg.AppendWordField(out, math.Float64bits(value.Approx))
	out = binary.BigEndian.AppendUint16(append(out, 0, 0, 0, 2), uint16(value.Class))
	out = append(out, pg.NullField...)
	if exact := exactColumn(value); exact.Valid {
		start := len(out)
		var err error
		if out, err = types.Encode(pgtype.NumericOID, pgtype.BinaryFormatCode, exact, out); err != nil {
			return nil, err
		}
		binary.BigEndian.PutUint32(out[start-4:], uint32(len(out)-start))
	}
	return pg.AppendBytesField(out, term), nil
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
