package pg

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rosie-sparql/rosie/services/fault"
)

// The SQLSTATE codes that callers act on.
const (
	StateReadOnly         = "25006"
	StateAborted          = "25P02"
	StateSerialization    = "40001"
	StateDeadlock         = "40P01"
	StateLockNotAvailable = "55P03"
)

const (
	stateProtocol           = "08P01"
	stateIdleInTransaction  = "25P03"
	stateTransactionTimeout = "25P04"
	stateWrongPassword      = "28P01"
	stateNoDatabase         = "3D000"
	stateNoSchema           = "3F000"
	stateNoPrivilege        = "42501"
	stateNoTable            = "42P01"
	stateDiskFull           = "53100"
	stateOutOfMemory        = "53200"
	stateTooManyClients     = "53300"
	stateSettingExceeded    = "53400"
	stateStackDepth         = "54001"
	stateCancelled          = "57014"
	stateIO                 = "58030"
	stateSnapshotTooOld     = "72000"
	stateInternal           = "XX000"
)

// classified is a fault that remembers its cause. The cause is not unwrapped, as it may be an io.EOF.
type classified struct {
	fault *fault.Error
	cause error
}

func (c *classified) Error() string { return c.fault.Error() }
func (c *classified) Unwrap() error { return c.fault }

func causeOf(err error) error {
	if c, ok := errors.AsType[*classified](err); ok {
		return c.cause
	}
	return err
}

// SQLState returns the code of an error that the server sent, classified or not, or else "".
func SQLState(err error) string {
	if server, ok := errors.AsType[*pgconn.PgError](causeOf(err)); ok {
		return server.Code
	}
	return ""
}

// IsMissing reports whether a statement has named a schema or a table that does not exist.
func IsMissing(err error) bool {
	state := SQLState(err)
	return state == stateNoSchema || state == stateNoTable
}

// Classify turns the failures of PostgreSQL and of the disk that a caller can act on into faults. It returns any
// other error as it is. No error of pgx's that reaches it holds a password.
func Classify(err error) error {
	if _, known := errors.AsType[*fault.Error](err); known || err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	if f := faultOf(err); f != nil {
		return &classified{f, err}
	}
	return err
}

func faultOf(err error) *fault.Error {
	if _, ok := errors.AsType[*pgconn.ConnectError](err); ok {
		return fault.New(fault.Unavailable, "PostgreSQL is unavailable: %v", err)
	}
	if server, ok := errors.AsType[*pgconn.PgError](err); ok {
		return serverFault(server)
	}
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return nil
	case errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT):
		return fault.New(fault.LimitExceeded, "the disk for temporary files is full: %v", err)
	case isConnectionLoss(err):
		return fault.New(fault.Unavailable, "the connection to PostgreSQL was lost: %v", err)
	}
	return nil
}

func serverFault(server *pgconn.PgError) *fault.Error {
	switch code, message := server.Code, messageOf(server); {
	case settingOf(server) != "":
		return fault.Limit(settingOf(server), "PostgreSQL ended the request: %s", message)
	case code == stateCancelled:
		return fault.New(fault.Cancelled, "the request was cancelled in PostgreSQL: %s", message)
	case isAway(server):
		return fault.New(fault.Unavailable, "PostgreSQL is unavailable: %s", message)
	case isWorkerLoss(server):
		return fault.New(fault.Unavailable, "a worker of Citus has failed: %s", message)
	case code == StateReadOnly:
		return fault.New(fault.Unavailable, "PostgreSQL is read-only: %s", message)
	case code == StateSerialization, code == StateDeadlock:
		return fault.New(fault.Unavailable, "PostgreSQL undid the request to settle a conflict: %s", message)
	case code == stateNoPrivilege:
		return fault.New(fault.Denied, "ROSIE's role in PostgreSQL lacks a privilege: %s", message)
	case code == stateDiskFull:
		return fault.New(fault.LimitExceeded, "PostgreSQL's disk is full: %s", message)
	case code == stateOutOfMemory:
		return fault.New(fault.LimitExceeded, "PostgreSQL is out of memory: %s", message)
	case strings.HasPrefix(code, "53"), strings.HasPrefix(code, "54"):
		return fault.New(fault.LimitExceeded, "a limit of PostgreSQL's was exceeded: %s", message)
	}
	return nil
}

// settingOf returns the setting of PostgreSQL's that an error is due to, or "".
func settingOf(server *pgconn.PgError) string {
	switch server.Code {
	case stateCancelled:
		// Only the text tells this from pg_cancel_backend, so in another language it counts as that.
		if strings.Contains(server.Message, "statement timeout") {
			return "statement_timeout"
		}
	case stateSettingExceeded:
		if strings.Contains(server.Message, "temp_file_limit") {
			return "temp_file_limit"
		}
	case StateLockNotAvailable:
		return "lock_timeout"
	case stateIdleInTransaction:
		return "idle_in_transaction_session_timeout"
	case stateTransactionTimeout:
		return "transaction_timeout"
	case stateStackDepth:
		return "max_stack_depth"
	case stateSnapshotTooOld:
		return "old_snapshot_threshold"
	}
	return ""
}

// isAway reports whether the server is starting, stopping, full or out of reach, or has ended the session.
func isAway(server *pgconn.PgError) bool {
	return server.Code == stateTooManyClients || strings.HasPrefix(server.Code, "57P") || strings.HasPrefix(server.Code, "08")
}

func isConnectionLoss(err error) bool {
	_, network := errors.AsType[*net.OpError](err)
	return network || isAny(err, io.EOF, io.ErrUnexpectedEOF, pgconn.ErrConnClosed, driver.ErrBadConn)
}

// isStale reports whether an error is one that a connection gives which died while it was idle.
func isStale(err error) bool {
	server, ok := errors.AsType[*pgconn.PgError](err)
	return ok && isAway(server) || isConnectionLoss(err)
}

func isAny(err error, targets ...error) bool {
	return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
}

func hasReason(err error, reasons ...fault.Reason) bool {
	known, ok := errors.AsType[*fault.Error](Classify(err))
	return ok && slices.Contains(reasons, known.Reason)
}

// WasStopped reports whether an administrator or a limit ended a statement. To run it again would defy them.
func WasStopped(err error) bool { return hasReason(err, fault.Cancelled, fault.LimitExceeded) }

// IsUnavailable reports whether an error is that of a server which is away or has undone a transaction, and not a fault
// that came from elsewhere.
func IsUnavailable(err error) bool {
	c, ok := errors.AsType[*classified](Classify(err))
	return ok && c.fault.Reason == fault.Unavailable
}

// IsOutage reports whether waiting may mend an error, as it does not mend a wrong password.
func IsOutage(err error) bool {
	connect, ok := errors.AsType[*pgconn.ConnectError](causeOf(err))
	if !ok {
		return hasReason(err, fault.Unavailable) && SQLState(err) != StateReadOnly
	}
	attempts := attemptsOf(connect)
	return slices.ContainsFunc(attempts, foundNoServer) && !slices.ContainsFunc(attempts, wasTurnedAway)
}

// attemptsOf returns the error for each address that was tried, with TLS and without.
func attemptsOf(err error) []error {
	for inner := err; inner != nil; inner = errors.Unwrap(inner) {
		if joined, ok := inner.(interface{ Unwrap() []error }); ok {
			return joined.Unwrap()
		}
	}
	return []error{err}
}

func foundNoServer(attempt error) bool {
	if server, ok := errors.AsType[*pgconn.PgError](attempt); ok {
		return isAway(server)
	}
	// This is how crypto/tls reports that the two sides do not agree.
	if op, ok := errors.AsType[*net.OpError](attempt); ok && (op.Op == "remote error" || op.Op == "local error") {
		return false
	}
	_, unknownName := errors.AsType[*net.DNSError](attempt)
	return unknownName || isConnectionLoss(attempt) || pgconn.Timeout(attempt) ||
		isAny(attempt, context.DeadlineExceeded, pgconn.ErrReadOnlyConnection, pgconn.ErrStandbyConnection)
}

func wasTurnedAway(attempt error) bool {
	server, ok := errors.AsType[*pgconn.PgError](attempt)
	if !ok {
		return false
	}
	if server.Code == stateProtocol {
		// PgBouncer has this one code for all its errors, and one language.
		return slices.ContainsFunc([]string{"authentication failed", "no such ", "does not exist", "config error", "SSL required"},
			func(words string) bool { return strings.Contains(server.Message, words) })
	}
	return server.Code == stateWrongPassword || server.Code == stateNoDatabase || server.Code == stateNoPrivilege
}
