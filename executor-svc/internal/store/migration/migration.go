// Package migration turns a store of format 1, which has a row for each quad and term, into blocks and pages.
//
// It is one transaction, so whatever stops it leaves the old store. That locks out the writers of the old tables, reads
// them into temporary files, fills the new tables as a large load does, and drops the old ones. Old executors can read
// until then.
package migration

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/load"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/schema"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	"github.com/rosie-sparql/rosie/services/fault"
)

// Config says what to migrate, and how.
type Config struct {
	*db.DB
	Limits load.Limits
	Writes write.Config
	Caches snapshot.Caches
}

// Run migrates a store, unless another process is first, and returns the version that it found. It logs its progress.
func Run(ctx context.Context, config Config) (found int64, err error) {
	m := &migration{Config: config, progress: startProgress(ctx)}
	defer m.progress.stop()
	err = config.Server.Transact(ctx, pg.Tx{Long: true}, func(conn *pgx.Conn) (err error) {
		if err := schema.Lock(ctx, conn, config.Schema); err != nil {
			return err
		}
		m.conn = conn
		if m.version, err = schema.VersionOf(ctx, conn, config.Schema); m.version == schema.Version || err != nil {
			return err
		}
		return m.run(ctx)
	})
	if err != nil {
		return 0, fmt.Errorf("migrate the schema %s to storage format 2: %w", config.Schema, pg.Classify(err))
	}
	if m.version != schema.Version {
		slog.InfoContext(ctx, "migrated to storage format 2", "quads", m.quads, "terms", m.terms,
			"took", time.Since(m.progress.began).Round(time.Millisecond).String())
	}
	return m.version, nil
}

type migration struct {
	Config
	conn     *pgx.Conn
	progress *progress
	// version is the old schema's.
	version      int64
	quads, terms int64
}

func (m *migration) exec(ctx context.Context, sql string) error {
	return m.conn.PgConn().Exec(ctx, m.Schema.Qualify(sql)).Close()
}

func (m *migration) run(ctx context.Context) error {
	m.progress.begin("waiting for the writes to the old tables", 0)
	// Old executors take these two locks before any other for which a writer waits.
	if err := m.exec(ctx, `LOCK TABLE rosie.write_lock, rosie.statistics_lock IN ACCESS EXCLUSIVE MODE; SET LOCAL jit = off`); err != nil {
		return err
	}
	// A trial finds whatever depends on the old tables before any time is spent.
	if err := m.dropOld(ctx, `ROLLBACK TO dropping`); err != nil {
		return err
	}
	if err := schema.Create(ctx, m.conn, m.Schema); err != nil {
		return err
	}
	if err := m.distribute(ctx); err != nil {
		return err
	}
	if err := m.keepReceipts(ctx); err != nil {
		return err
	}
	if err := m.convert(ctx); err != nil {
		return err
	}
	m.progress.begin("dropping the old tables", 0)
	if err := m.dropOld(ctx, `RELEASE dropping`); err != nil {
		return err
	}
	return schema.MarkCurrent(ctx, m.conn, m.Schema)
}

// oldTables has the tables that each old version added, those that old executors lock first coming first.
var oldTables = [schema.Version][]string{
	1: {"write_lock", "statistics_lock", "quad", "term", "meta", "change", "predicate", "statistics"},
	2: {"receipt"},
	3: {"block"},
}

const stateHasDependents = "2BP01"

// dropOld drops the old tables after the savepoint "dropping", and then runs a statement.
func (m *migration) dropOld(ctx context.Context, then string) error {
	var tables []string
	for _, added := range oldTables[:m.version+1] {
		for _, table := range added {
			tables = append(tables, "rosie."+table)
		}
	}
	if err := m.exec(ctx, `SAVEPOINT dropping`); err != nil {
		return err
	}
	for {
		err := m.exec(ctx, `DROP TABLE `+strings.Join(tables, ", ")+`; DROP SEQUENCE rosie.term_id`)
		switch server, _ := errors.AsType[*pgconn.PgError](err); pg.SQLState(err) {
		case "":
			if err != nil {
				return err
			}
			return m.exec(ctx, then)
		case stateHasDependents:
			return fault.New(fault.Unsupported, "nothing was changed, because the tables of format 1 must go and %s. "+
				"Drop what depends on them and start again; the view triples takes their place",
				strings.ReplaceAll(server.Detail, "\n", "; "))
		case pg.StateDeadlock:
			// A reader has taken its locks in another order. It can go on now.
			if err := m.exec(ctx, `ROLLBACK TO dropping`); err != nil {
				return err
			}
		default:
			return err
		}
	}
}

// distribute spreads the new tables over the workers of Citus if the old ones are.
func (m *migration) distribute(ctx context.Context) error {
	distributed, err := schema.IsDistributed(ctx, m.conn, m.Schema, "quad")
	if !distributed {
		return err
	}
	return schema.Distribute(ctx, m.conn, m.Schema)
}

// keepReceipts makes a commit of each old write, so that its token stays valid. The last one has the empty state.
func (m *migration) keepReceipts(ctx context.Context) error {
	if m.version < 2 {
		return nil
	}
	return m.exec(ctx, `
		DELETE FROM rosie.commit;
		INSERT INTO rosie.commit (number, nonce, merged) SELECT number, nonce, number FROM rosie.receipt`)
}
