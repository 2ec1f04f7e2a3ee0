package store

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rosie-sparql/rosie/services/fault"
)

// The SQLSTATE codes that the store acts on.
const (
	stateReadOnly         = "25006"
	stateSerialization    = "40001"
	stateDeadlock         = "40P01"
	stateDiskFull         = "53100"
	stateOutOfMemory      = "53200"
	stateTooManyClients   = "53300"
	stateSettingExceeded  = "53400"
	stateLockNotAvailable = "55P03"
)

func sqlState(err error) string {
	if server, ok := errors.AsType[*pgconn.PgError](err); ok {
		return server.Code
	}
	return ""
}

// classify turns the failures of PostgreSQL and of the disk that a caller can act on into faults. It returns any
// other error as it is. No error of pgx's that reaches it holds a password.
func classify(err error) error {
	if _, known := errors.AsType[*fault.Error](err); known || err == nil {
		return err
	}
	if server, ok := errors.AsType[*pgconn.PgError](err); ok {
		switch code := server.Code; {
		case code == stateDiskFull:
			return fault.New(fault.LimitExceeded, "PostgreSQL's disk is full: %s", server.Message)
		case code == stateOutOfMemory:
			return fault.New(fault.LimitExceeded, "PostgreSQL is out of memory: %s", server.Message)
		case code == stateSettingExceeded:
			return fault.New(fault.LimitExceeded, "a limit of PostgreSQL's was exceeded: %s", server.Message)
		case code == stateReadOnly:
			return fault.New(fault.Unavailable, "PostgreSQL is read-only: %s", server.Message)
		case code == stateTooManyClients, strings.HasPrefix(code, "57P"), strings.HasPrefix(code, "08"):
			return fault.New(fault.Unavailable, "PostgreSQL is unavailable: %s", server.Message)
		}
	}
	if errors.Is(err, context.Canceled) {
		return err
	}
	if _, ok := errors.AsType[*pgconn.ConnectError](err); ok {
		return fault.New(fault.Unavailable, "PostgreSQL is unavailable: %v", err)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return fault.New(fault.LimitExceeded, "the disk for temporary files is full: %v", err)
	}
	_, network := errors.AsType[*net.OpError](err)
	if network || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, pgconn.ErrConnClosed) {
		return fault.New(fault.Unavailable, "the connection to PostgreSQL was lost: %v", err)
	}
	return err
}
