package db

import (
	"context"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
)

// Statement is SQL in which "rosie." stands for the schema, with arguments of the types that pg.Wire takes.
type Statement struct {
	SQL  string
	Args []any
	// Row, unless it is nil, gets the binary values of each row, which are valid only in that call.
	Row func([][]byte) error
}

// SQL returns a statement whose rows are dropped.
func SQL(sql string, args ...any) Statement { return Statement{SQL: sql, Args: args} }

// Each returns the statement with a function for its rows.
func (s Statement) Each(row func([][]byte) error) Statement {
	s.Row = row
	return s
}

// Into returns the statement with variables for its first columns, which are bigint. NULL reads as 0.
func (s Statement) Into(columns ...*int64) Statement {
	return s.Each(func(row [][]byte) error {
		for i, column := range columns {
			*column = pg.DecodeInt64(row[i])
		}
		return nil
	})
}

// Test returns the statement with a variable for its first column, which is boolean.
func (s Statement) Test(truth *bool) Statement {
	return s.Each(func(row [][]byte) error {
		*truth = IsTrue(row[0])
		return nil
	})
}

// IsTrue reads a boolean.
func IsTrue(value []byte) bool { return len(value) == 1 && value[0] == 1 }

// Querier runs statements in one round trip.
type Querier interface {
	Query(ctx context.Context, statements ...Statement) error
}
