// Package schema creates the tables of a repository, and names them in statements.
package schema

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"hash/fnv"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/services/fault"
)

// Version is the schema version of the tables here. Earlier versions are storage format 1.
const Version = 5

var (
	//go:embed tables.sql
	tables string
	//go:embed catalog.sql
	catalog string
)

// Name is the quoted name of a repository's schema.
type Name string

// Named checks and quotes a name. The default is "rosie".
func Named(name string) (Name, error) {
	if len(name) > 63 || strings.ContainsRune(name, 0) {
		return "", fault.New(fault.Invalid, "the schema name %q is over 63 bytes or has a NUL", name)
	}
	return Name(pgx.Identifier{cmp.Or(name, "rosie")}.Sanitize()), nil
}

// Qualify puts the schema in the place of each "rosie." in a statement.
func (n Name) Qualify(sql string) string {
	if n == `"rosie"` {
		return sql
	}
	return strings.ReplaceAll(sql, "rosie.", string(n)+".")
}

// CommitLock is the key of the advisory lock that puts commits in order. It is held for moments.
func (n Name) CommitLock() int64 { return n.lock("commit") }

// RewriteLock is the key of the advisory lock of whoever changes blocks or pages. It is taken before the commit lock.
func (n Name) RewriteLock() int64 { return n.lock("rewrite") }

func (n Name) lock(purpose string) int64 {
	hash := fnv.New64a()
	hash.Write([]byte(string(n) + purpose))
	return int64(hash.Sum64())
}

// Ensure creates the tables unless there are some, and returns the version that it found, or 0. If there are tables,
// nothing is written or locked, as a standby requires.
func Ensure(ctx context.Context, cluster *pg.Cluster, name Name) (found int64, err error) {
	err = cluster.Primary().Transact(ctx, pg.Tx{ReadOnly: true}, func(conn *pgx.Conn) (err error) {
		found, err = VersionOf(ctx, conn, name)
		return err
	})
	if found > 0 || err != nil {
		return found, err
	}
	err = cluster.Primary().Transact(ctx, pg.Tx{Long: true}, func(conn *pgx.Conn) (err error) {
		if err := Lock(ctx, conn, name); err != nil {
			return err
		}
		if found, err = VersionOf(ctx, conn, name); found > 0 || err != nil {
			return err
		}
		if err := Create(ctx, conn, name); err != nil {
			return fmt.Errorf("create the schema %s: %w", name, err)
		}
		return MarkCurrent(ctx, conn, name)
	})
	return found, err
}

// Lock waits until no other transaction creates or migrates the schema. Every release takes the same lock.
func Lock(ctx context.Context, conn *pgx.Conn, name Name) error {
	_, err := conn.Exec(ctx, `SELECT pg_advisory_xact_lock(hashtextextended($1, 0))`, string(name)+".migration")
	return err
}

// VersionOf returns the version of a schema's tables, or 0 if it has none. It fails if that is later than Version.
func VersionOf(ctx context.Context, conn *pgx.Conn, name Name) (int64, error) {
	// Unlike to_regclass, this sees a table that was made while the transaction waited for a lock.
	var exists bool
	err := conn.QueryRow(ctx, `
		SELECT EXISTS (SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
			WHERE relname = 'migration' AND '"' || replace(nspname, '"', '""') || '"' = $1)`, string(name)).Scan(&exists)
	if !exists {
		return 0, err
	}
	var version int64
	err = conn.QueryRow(ctx, name.Qualify(`SELECT coalesce(max(version_id), 0) FROM rosie.migration`)).Scan(&version)
	if version > Version {
		return 0, fault.New(fault.Unsupported,
			"the database has schema version %d, and this ROSIE knows versions up to %d: run a newer ROSIE", version, Version)
	}
	return version, err
}

// Create makes the tables of a server's own schema: the default repository's, and the catalog of the others. None has the
// name of a table of format 1.
func Create(ctx context.Context, conn *pgx.Conn, name Name) error {
	if err := CreateRepository(ctx, conn, name); err != nil {
		return err
	}
	return conn.PgConn().Exec(ctx, name.Qualify(withoutComments(catalog))).Close()
}

// CreateRepository makes the tables of a repository, and the schema if it is missing.
func CreateRepository(ctx context.Context, conn *pgx.Conn, name Name) error {
	// IF NOT EXISTS would ask for the right to create schemas even where this one was made for us.
	var exists bool
	err := conn.QueryRow(ctx, `SELECT to_regnamespace(set_config('storage.schema', $1, true)) IS NOT NULL`, string(name)).Scan(&exists)
	if err == nil && !exists {
		_, err = conn.Exec(ctx, `CREATE SCHEMA `+string(name))
	}
	if err != nil {
		return err
	}
	if err := conn.PgConn().Exec(ctx, name.Qualify(withoutComments(tables))).Close(); err != nil {
		return err
	}
	return createViews(ctx, conn, name, false)
}

// withoutComments keeps a line break in a schema's name from ending a comment.
func withoutComments(sql string) string {
	var out strings.Builder
	for line := range strings.Lines(sql) {
		if !strings.HasPrefix(strings.TrimSpace(line), "--") {
			out.WriteString(line)
		}
	}
	return out.String()
}

// MarkCurrent records the version, in the form in which earlier releases read it and then refuse to start. It does not
// count on the table's sequence, which with wal_level minimal can go back after a crash.
func MarkCurrent(ctx context.Context, conn *pgx.Conn, name Name) error {
	return conn.PgConn().Exec(ctx, name.Qualify(fmt.Sprintf(`
		CREATE TABLE IF NOT EXISTS rosie.migration (
			id integer PRIMARY KEY GENERATED BY DEFAULT AS IDENTITY,
			version_id bigint NOT NULL,
			is_applied boolean NOT NULL,
			tstamp timestamp NOT NULL DEFAULT now());
		INSERT INTO rosie.migration (id, version_id, is_applied) SELECT coalesce(max(id) + 1, 0), %d, true FROM rosie.migration`, Version))).Close()
}
