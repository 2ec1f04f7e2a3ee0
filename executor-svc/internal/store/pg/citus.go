package pg

import (
	"regexp"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"
)

// workerReports has the functions of Citus that report a lost worker as an internal error or one of I/O. Elsewhere it uses
// the code of a failed connection.
var workerReports = []string{
	"ReportResultError", "ReportCopyError", "SendCopyDataToPlacement", "EndRemoteCopy", "InitializeCopyShardState",
	"MarkRemoteTransactionFailed", "CheckRemoteTransactionsHealth", "ErrorIfPostCommitFailedShardPlacements",
}

func isWorkerLoss(server *pgconn.PgError) bool {
	return (server.Code == stateInternal || server.Code == stateIO) && slices.Contains(workerReports, server.Routine)
}

var workerContext = regexp.MustCompile(`(?m)^while executing command on (\S+)$`)

// messageOf returns an error's message, with the worker's address if Citus has passed it on from one.
func messageOf(server *pgconn.PgError) string {
	if match := workerContext.FindStringSubmatch(server.Where); match != nil {
		return server.Message + " (on the worker " + match[1] + ")"
	}
	return server.Message
}
