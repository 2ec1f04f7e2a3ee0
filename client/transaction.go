package client

import (
	"context"
	"errors"
	"io"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

const (
	maxConflicts     = 100
	maxConflictPause = 250 * time.Millisecond
)

// Transact runs work in a serializable transaction, and commits it unless work fails. After a conflict with another write,
// up to 100 times, and while the server is unavailable or busy it runs work again, so work must have no other effects.
// The transaction is applied once, also if the answer to its commit is lost.
func (c *Client) Transact(ctx context.Context, work func(*Tx) error) (*rosiev1.UpdateResponse, error) {
	return c.TransactOnce(ctx, "", work)
}

// TransactOnce is Transact with the caller's own idempotency key. If a transaction with that key has committed, work is
// not run, and the response is that one's.
func (c *Client) TransactOnce(ctx context.Context, idempotencyKey string, work func(*Tx) error) (*rosiev1.UpdateResponse, error) {
	t := transactor{client: c, work: work, key: c.keyOr(idempotencyKey), keyUsed: idempotencyKey != ""}
	retries := retrier{client: c, whenBusy: true}
	for conflicts := 0; ; {
		response, err := t.attempt(ctx)
		if err == nil || !t.serverFailed {
			return response, err
		}
		if conflicts < maxConflicts && (status.Code(err) == codes.Aborted || t.overtaken) {
			conflicts++
			err = retries.wait(ctx, maxConflictPause)
		} else {
			err = retries.afterFailure(ctx, err)
		}
		if err != nil {
			return nil, err
		}
	}
}

// transactor makes the attempts at one transaction.
type transactor struct {
	client *Client
	work   func(*Tx) error
	key    string
	// keyUsed is whether a commit with the key may have been made.
	keyUsed bool
	// serverFailed tells an error of the last attempt's stream from one of work's own.
	serverFailed bool
	// overtaken is whether an earlier attempt, with other updates, committed while the last one ran.
	overtaken bool
}

func (t *transactor) attempt(ctx context.Context) (*rosiev1.UpdateResponse, error) {
	t.serverFailed, t.overtaken = true, false
	tx, err := t.client.open(ctx)
	if err != nil {
		return nil, err
	}
	defer tx.cancel()
	if t.keyUsed {
		if committed, err := tx.begin(t.key); committed != nil || err != nil {
			return committed, err
		}
	}
	if err := t.work(tx); err != nil {
		if isTransient(tx.err) {
			return nil, tx.err
		}
		t.serverFailed = false
		tx.Rollback()
		return nil, err
	}
	// One that has only read needs no key, and so no right to write.
	if t.keyUsed = t.keyUsed || tx.updated; t.keyUsed {
		tx.IdempotencyKey = t.key
	}
	response, err := tx.Commit()
	failure, ok := errors.AsType[*Error](err)
	t.overtaken = ok && failure.Reason == "IDEMPOTENCY_KEY_REUSED"
	return response, err
}

// isTransient reports whether another attempt may succeed after an error.
func isTransient(err error) bool {
	failure, ok := errors.AsType[*Error](err)
	return ok && (failure.status.Code() == codes.Aborted || failure.status.Code() == codes.Unavailable || failure.RetryAfter > 0)
}

// Tx is an open transaction. Its queries see its updates, and nobody else does until it commits. After any error it is
// rolled back, and every call returns that error. It is not safe for concurrent use.
type Tx struct {
	// IdempotencyKey is for Commit. Transact sets it.
	IdempotencyKey string

	stream rosiev1.TransactionService_TransactClient
	cancel context.CancelFunc
	// answer is the last query's answer.
	answer  *txAnswer
	updated bool
	err     error
}

// Begin starts a transaction, which ends with ctx at the latest. Commit it; defer Rollback. Unlike Transact, it tries
// nothing again.
func (c *Client) Begin(ctx context.Context) (*Tx, error) {
	tx, err := c.open(ctx)
	if err == nil {
		_, err = tx.begin("")
	}
	if err != nil {
		return nil, err
	}
	return tx, nil
}

func (c *Client) open(ctx context.Context) (*Tx, error) {
	ctx, cancel := context.WithCancel(ctx)
	stream, err := rosiev1.NewTransactionServiceClient(c.conn).Transact(ctx)
	if err != nil {
		cancel()
		return nil, asError(err)
	}
	c.reached.Store(true)
	return &Tx{stream: stream, cancel: cancel}, nil
}

// begin returns the response to an earlier commit with the key, if there was one.
func (tx *Tx) begin(key string) (*rosiev1.UpdateResponse, error) {
	response, err := tx.ask(&rosiev1.TransactRequest{Step: &rosiev1.TransactRequest_Begin{Begin: &rosiev1.TransactionBegin{UnlessCommitted: key}}})
	if response.GetCommitted() != nil {
		tx.end()
	}
	return response.GetCommitted(), err
}

// Query starts a query. Its rows may be read while further statements run, which first take the rest of them into memory.
// Closing the result does not stop the query, so use LIMIT.
func (tx *Tx) Query(request Request) (*Result, error) {
	if err := tx.send(&rosiev1.TransactRequest{Step: &rosiev1.TransactRequest_Query{Query: request.query()}}); err != nil {
		return nil, err
	}
	answer := &txAnswer{tx: tx}
	tx.answer = answer
	return openResult(answer, func() { answer.unread, answer.closed = nil, true })
}

// Update runs an update. The response has no token.
func (tx *Tx) Update(request Request) (*rosiev1.UpdateResponse, error) {
	tx.updated = true
	response, err := tx.ask(&rosiev1.TransactRequest{Step: &rosiev1.TransactRequest_Update{Update: request.update()}})
	return response.GetUpdated(), err
}

// Commit stores the updates. It fails with ABORTED if another write has changed what the transaction read.
func (tx *Tx) Commit() (*rosiev1.UpdateResponse, error) {
	commit := &rosiev1.TransactionCommit{IdempotencyKey: tx.IdempotencyKey}
	response, err := tx.ask(&rosiev1.TransactRequest{Step: &rosiev1.TransactRequest_Commit{Commit: commit}})
	if err == nil {
		tx.end()
	}
	return response.GetCommitted(), err
}

// Rollback abandons a transaction that was not committed.
func (tx *Tx) Rollback() {
	// Cancelling rolls back too, and does not wait for a query.
	if tx.answer == nil || tx.answer.whole {
		if _, err := tx.ask(&rosiev1.TransactRequest{Step: &rosiev1.TransactRequest_Rollback{Rollback: &rosiev1.TransactionRollback{}}}); err == nil {
			tx.end()
		}
	}
	_ = tx.fail(errEnded)
}

var errEnded = status.Error(codes.Canceled, "the transaction has ended")

// end reads on to the status, which ends the call as a success and not as a cancellation.
func (tx *Tx) end() {
	_, _ = tx.stream.Recv()
	_ = tx.fail(errEnded)
}

// fail ends the transaction, and returns the first error that did.
func (tx *Tx) fail(err error) error {
	if tx.err == nil {
		tx.err = asError(err)
		tx.cancel()
	}
	return tx.err
}

func (tx *Tx) ask(request *rosiev1.TransactRequest) (*rosiev1.TransactResponse, error) {
	if err := tx.send(request); err != nil {
		return nil, err
	}
	return tx.receive()
}

func (tx *Tx) send(request *rosiev1.TransactRequest) error {
	for tx.err == nil && tx.answer != nil && !tx.answer.whole {
		_ = tx.answer.fetch() // The transaction keeps the error.
	}
	if tx.err != nil {
		return tx.err
	}
	// After io.EOF the server has ended the call, and the next receive says why.
	if err := tx.stream.Send(request); err != nil && !errors.Is(err, io.EOF) {
		return tx.fail(err)
	}
	return nil
}

func (tx *Tx) receive() (*rosiev1.TransactResponse, error) {
	if tx.err != nil {
		return nil, tx.err
	}
	response, err := tx.stream.Recv()
	if errors.Is(err, io.EOF) {
		err = broken("ended before the transaction")
	}
	if err != nil {
		return nil, tx.fail(err)
	}
	return response, nil
}

// txAnswer is the part of a transaction's stream that answers one query.
type txAnswer struct {
	tx            *Tx
	unread        []*rosiev1.QueryResponse
	whole, closed bool
}

func (a *txAnswer) fetch() error {
	response, err := a.tx.receive()
	if err != nil {
		return err
	}
	if a.whole = response.GetAnswer().GetSummary() != nil; !a.closed {
		a.unread = append(a.unread, response.GetAnswer())
	}
	return nil
}

func (a *txAnswer) RecvMsg(into any) error {
	for len(a.unread) == 0 {
		if a.whole {
			return io.EOF
		}
		if err := a.fetch(); err != nil {
			return err
		}
	}
	// A Result reads batches in the wire format.
	data, err := proto.Marshal(a.unread[0])
	if err != nil {
		return err
	}
	a.unread[0], a.unread = nil, a.unread[1:]
	return proto.Unmarshal(data, into.(proto.Message))
}
