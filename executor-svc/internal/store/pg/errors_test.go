package pg

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rosie-sparql/rosie/services/fault"
)

func TestClassify(t *testing.T) {
	for _, test := range []struct {
		err  error
		want fault.Reason
	}{
		{&pgconn.PgError{Code: "57P01"}, fault.Unavailable},
		{&pgconn.PgError{Code: "08006"}, fault.Unavailable},
		{&pgconn.PgError{Code: stateDiskFull}, fault.LimitExceeded},
		{&pgconn.PgError{Code: stateOutOfMemory}, fault.LimitExceeded},
		{&fs.PathError{Op: "write", Err: syscall.ENOSPC}, fault.LimitExceeded},
		{io.ErrUnexpectedEOF, fault.Unavailable},
		{fault.New(fault.Denied, "no"), fault.Denied},
		{&pgconn.PgError{Code: StateSerialization}, fault.Unavailable},
		{&pgconn.PgError{Code: stateTransactionTimeout}, fault.LimitExceeded},
		{&pgconn.PgError{Code: "54000"}, fault.LimitExceeded},
		{&pgconn.PgError{Code: stateCancelled, Message: "storniere Anfrage"}, fault.Cancelled},
		{&pgconn.PgError{Code: stateInternal, Routine: "MarkRemoteTransactionFailed"}, fault.Unavailable},
		{&pgconn.PgError{Code: stateIO, Routine: "ReportCopyError"}, fault.Unavailable},
		{&pgconn.PgError{Code: stateDiskFull, Routine: "ReportResultError"}, fault.LimitExceeded},
		{&pgconn.PgError{Code: stateInternal}, ""},
		{&pgconn.PgError{Code: "42601"}, ""},
		{context.Canceled, ""},
		{context.DeadlineExceeded, ""},
	} {
		got := Classify(fmt.Errorf("while testing: %w", test.err))
		if reasonOf(got) != test.want || test.want == "" && !errors.Is(got, test.err) || SQLState(got) != SQLState(test.err) {
			t.Errorf("%v: got %v, want %q", test.err, got, test.want)
		}
	}
}

func reasonOf(err error) fault.Reason {
	if known, ok := errors.AsType[*fault.Error](err); ok {
		return known.Reason
	}
	return ""
}
