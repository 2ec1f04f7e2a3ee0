// Package memory keeps count of what queries hold, in a tree of accounts: the process, its queries, their operators.
// Whatever grows with the data is charged before it is allocated, and spills or is refused if the charge fails.
package memory

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/wait"
	"github.com/rosie-sparql/rosie/services/fault"
)

// Account counts bytes, and passes each charge on to its parent. It is safe for concurrent use.
type Account struct {
	parent *Account
	// limit is 0 for none. Setting is the flag that sets it.
	limit      int64
	setting    string
	used, peak atomic.Int64
}

// NewProcess returns the account that all queries of a process share.
func NewProcess(limit int64) *Account { return &Account{limit: limit, setting: "memory"} }

// Query returns an account for one query, to be closed after it.
func (a *Account) Query(limit int64) *Account {
	// A query that would not fit even alone must meet its own limit first, or it would be told to try again.
	if alone := a.limit - a.limit/32; a.limit > 0 && limit > alone {
		return &Account{parent: a, limit: alone, setting: a.setting}
	}
	return &Account{parent: a, limit: limit, setting: "query-memory"}
}

// Within makes a an account under another, with no limit of its own.
func (a *Account) Within(parent *Account) { a.parent = parent }

// Charge counts more bytes, or fewer if the number is negative. It counts nothing if a limit would be passed.
func (a *Account) Charge(bytes int64) error {
	if a == nil || bytes == 0 {
		return nil
	}
	used := a.used.Add(bytes)
	var err error
	if bytes > 0 && a.limit > 0 && used > a.limit {
		err = &refusal{a}
	} else {
		err = a.parent.Charge(bytes)
	}
	if err != nil {
		a.used.Add(-bytes)
		return err
	}
	for peak := a.peak.Load(); used > peak && !a.peak.CompareAndSwap(peak, used); {
		peak = a.peak.Load()
	}
	return nil
}

// Release gives back bytes that were charged.
func (a *Account) Release(bytes int64) { _ = a.Charge(-bytes) } // Giving back never fails.

// Close gives back all that the account and those under it hold. They must not be used again.
func (a *Account) Close() { a.Release(a.used.Load()) }

// Used returns what the account holds.
func (a *Account) Used() int64 { return a.used.Load() }

// Peak returns the most that the account has held.
func (a *Account) Peak() int64 { return a.peak.Load() }

// Crowded reports whether the account or one above it is over half full. Whoever can spill or do without should then
// stop growing, and leave the rest to those who can't.
func (a *Account) Crowded() bool {
	return a != nil && (a.limit > 0 && a.used.Load() > a.limit/2 || a.parent.Crowded())
}

// Await charges bytes, which are within the account's limit, once it has room for them.
func (a *Account) Await(ctx context.Context, bytes int64) error {
	if a.Charge(bytes) == nil {
		return nil
	}
	defer wait.Begin(ctx, wait.Memory)()
	for pause := time.Millisecond; a.Charge(bytes) != nil; pause = min(2*pause, 50*time.Millisecond) {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
	return nil
}

type refusal struct{ by *Account }

func (r *refusal) Error() string { return r.Unwrap().Error() }

func (r *refusal) Unwrap() error {
	if r.by.parent == nil {
		err := fault.Limit(r.by.setting, "the server is busy: the running queries need more than the %d bytes of memory that they share", r.by.limit)
		err.RetryAfter = time.Second
		return err
	}
	return fault.Limit(r.by.setting, "the query needs more than %d bytes of memory", r.by.limit)
}

// IsRefusal reports whether an error is that of a charge.
func IsRefusal(err error) bool {
	_, ok := errors.AsType[*refusal](err)
	return ok
}

// Reservation is the part of an account that stands for one thing. It is for one goroutine.
type Reservation struct {
	Account *Account
	// spare is the part of bytes that Add charged ahead.
	bytes, spare int64
}

// Set changes the size of the reservation to bytes. After an error the size is as it was.
func (r *Reservation) Set(bytes int64) error {
	err := r.Account.Charge(bytes - r.bytes)
	if err == nil {
		r.bytes, r.spare = bytes, 0
	}
	return err
}

// Add makes room for more bytes. It charges a little ahead, so that many small additions are few charges.
func (r *Reservation) Add(bytes int64) error {
	if bytes > r.spare {
		ahead := min(r.bytes/8, 64<<10)
		if err := r.Set(r.bytes + bytes + ahead); err != nil {
			return err
		}
		r.spare = bytes + ahead
	}
	r.spare -= bytes
	return nil
}

// Bytes returns the size of the reservation.
func (r *Reservation) Bytes() int64 { return r.bytes }

// Release gives all of it back.
func (r *Reservation) Release() { _ = r.Set(0) } // Giving back never fails.
