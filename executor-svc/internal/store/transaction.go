package store

import (
	"context"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	"github.com/rosie-sparql/rosie/services/fault"
)

// Transaction is a transaction that stays open between its steps.
type Transaction struct {
	*write.Open
	repository *Repository
	writer     index.Writer
}

// Begin opens a transaction on the primary's latest state. The caller closes it.
func (r *Repository) Begin(ctx context.Context) (*Transaction, error) {
	open, err := r.writes.Begin(ctx)
	if err != nil {
		return nil, err
	}
	writer, err := r.confine(ctx, open.Writer())
	if err != nil {
		open.Close()
		return nil, err
	}
	return &Transaction{open, r, writer}, nil
}

// Writer returns the transaction's one writer, as the caller may use it.
func (t *Transaction) Writer() index.Writer { return t.writer }

// Sees returns an error unless the transaction reads a state that has the write of a token, which may be empty.
func (t *Transaction) Sees(ctx context.Context, token string) error {
	after, err := log.ParseToken(token)
	if err != nil || after.Number == 0 || after == t.Position() {
		return err
	}
	if _, err := stateAfter(ctx, t.repository.primary, token); err != nil {
		return err
	}
	if after.Number > t.Position().Number {
		return fault.New(fault.Conflict, "the write of this token was made after the transaction began: run it again")
	}
	return nil
}

// Replay returns the token of the earlier write with a receipt's key, and gives the receipt its answer. The token is empty
// if there was none.
func (r *Repository) Replay(ctx context.Context, receipt *write.Receipt) (token string, err error) {
	return r.writes.Replay(ctx, receipt)
}
