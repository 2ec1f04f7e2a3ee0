package pg

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/exaring/otelpgx"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rosie-sparql/rosie/services/fault"
)

// preparesKey marks, in its CustomData, a connection whose statements may be prepared for longer than a transaction.
const preparesKey = "rosie.prepares"

func poolSettings(dsn string, connections int) (*pgxpool.Config, error) {
	if connections < 0 || connections > 10_000 {
		return nil, fault.New(fault.Invalid, "%d is not a possible number of connections", connections)
	}
	settings, err := pgxpool.ParseConfig(dsn)
	if err != nil {
		// The error quotes the string, and cannot always find the password in one that is malformed.
		return nil, fault.New(fault.Invalid, "the PostgreSQL connection string is malformed or names a file that "+
			"cannot be read; its form is postgres://USER:PASSWORD@HOST:PORT/DATABASE?sslmode=MODE")
	}
	settings.MaxConns = int32(cmp.Or(connections, 16))
	settings.PingTimeout = cmp.Or(settings.PingTimeout, watchTimeout)
	conn := settings.ConnConfig
	conn.Tracer = otelpgx.NewTracer()
	conn.ConnectTimeout = cmp.Or(conn.ConnectTimeout, 10*time.Second)
	conn.RuntimeParams["application_name"] = cmp.Or(conn.RuntimeParams["application_name"], "rosie")
	// By default pgx only drops the connection, and the server works on.
	conn.BuildContextWatcherHandler = func(c *pgconn.PgConn) ctxwatch.Handler {
		return canceller{&pgconn.CancelRequestContextWatcherHandler{Conn: c, DeadlineDelay: 500 * time.Millisecond}}
	}
	settings.PrepareConn = func(_ context.Context, c *pgx.Conn) (bool, error) {
		return c.PgConn().CustomData()[cancelledKey] == nil, nil
	}
	settings.BeforeConnect = new(poolerCheck).adapt
	settings.AfterConnect = func(_ context.Context, c *pgx.Conn) error {
		if c.Config().DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
			c.PgConn().CustomData()[preparesKey] = true
		}
		return nil
	}
	return settings, nil
}

// seekPrimary makes a connection string with several hosts mean the one that takes writes, unless it says otherwise.
func seekPrimary(conn *pgx.ConnConfig) {
	elsewhere := func(f *pgconn.FallbackConfig) bool { return f.Host != conn.Host || f.Port != conn.Port }
	if conn.ValidateConnect == nil && slices.ContainsFunc(conn.Fallbacks, elsewhere) {
		conn.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	}
}

// poolerCheck finds out, once, whether a connection string leads to a pooler such as PgBouncer. One in transaction mode
// may run each transaction in another session, where the statements prepared earlier are missing or are another's.
type poolerCheck struct{ pooled atomic.Pointer[bool] }

func (p *poolerCheck) adapt(ctx context.Context, config *pgx.ConnConfig) error {
	if config.DefaultQueryExecMode != pgx.QueryExecModeCacheStatement {
		return nil
	}
	if p.pooled.Load() == nil {
		conn, err := pgconn.ConnectConfig(ctx, &config.Config)
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close(ctx) }()
		result := conn.ExecParams(ctx, `SELECT pg_backend_pid()`, nil, nil, nil, nil).Read()
		if result.Err != nil {
			return result.Err
		}
		// A pooler greets its client with a process id that it made up.
		pooled := string(result.Rows[0][0]) != strconv.FormatUint(uint64(conn.PID()), 10)
		if p.pooled.CompareAndSwap(nil, &pooled) && pooled {
			slog.InfoContext(ctx, "PostgreSQL is behind a pooler, so statements are not prepared", "host", config.Host, "port", config.Port)
		}
	}
	if *p.pooled.Load() {
		config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	}
	return nil
}

const cancelledKey = "rosie.cancelled"

// canceller marks a connection on which it has cancelled, for the pool to drop. The cancel request may still be on its
// way, and must not hit the next user's statement.
type canceller struct {
	*pgconn.CancelRequestContextWatcherHandler
}

func (c canceller) HandleUnwatchAfterCancel() {
	c.CancelRequestContextWatcherHandler.HandleUnwatchAfterCancel()
	c.Conn.CustomData()[cancelledKey] = true
}
