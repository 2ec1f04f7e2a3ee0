package store

import (
	"context"
	"database/sql"
	"embed"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/database"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/services/fault"
)

//go:embed migrations/*.sql
var migrationFiles embed.FS

// Migration has the version in which a store found its schema, or 0 if there was none, and the version that it has now.
type Migration struct{ Found, Now int64 }

// Migration tells what opening the store did to its schema.
func (s *Store) Migration() Migration { return s.migration }

// migrate brings the schema up to date. If it already is, nothing is written or locked, as a standby requires.
func (s *Store) migrate(ctx context.Context) error {
	migrations, err := s.migrations()
	if err != nil {
		return err
	}
	// Connections of its own, since it needs two and the pool may have one.
	db, err := s.cluster.Primary().OpenDB(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = db.Close() }()
	table, err := database.NewStore(database.DialectPostgres, s.qualify("rosie.migration"))
	if err != nil {
		return err
	}
	versions := versionTable{table}
	latest := migrations[len(migrations)-1].Version
	s.migration.Now = latest
	if s.migration.Found, err = versions.current(ctx, db, latest); s.migration.Found == latest || err != nil {
		return err
	}

	// Goose's own lock is a session's, which a pooler in transaction mode does not keep.
	guard, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = guard.Rollback() }()
	if _, err := guard.ExecContext(ctx, pg.LiftTimeouts, pgx.QueryExecModeSimpleProtocol); err != nil {
		return err
	}
	if _, err := guard.ExecContext(ctx, `SELECT pg_advisory_xact_lock(hashtextextended($1, 0))`, table.Tablename()); err != nil {
		return err
	}
	// IF NOT EXISTS would ask for the right to create schemas even where this one was made for us.
	var exists bool
	if err := db.QueryRowContext(ctx, `SELECT to_regnamespace($1) IS NOT NULL`, s.schema).Scan(&exists); err != nil {
		return err
	}
	if !exists {
		if _, err := db.ExecContext(ctx, `CREATE SCHEMA `+s.schema); err != nil {
			return fmt.Errorf("create the schema %s: %w", s.schema, err)
		}
	}
	provider, err := goose.NewProvider(goose.DialectCustom, db, nil,
		goose.WithStore(versions), goose.WithGoMigrations(migrations...), goose.WithDisableGlobalRegistry(true))
	if err != nil {
		return err
	}
	if _, err := provider.Up(ctx); err != nil {
		return fmt.Errorf("migrate the schema %s: %w", s.schema, err)
	}
	_, err = versions.current(ctx, db, latest)
	return err
}

// migrations returns the embedded files in order, each aimed at the store's schema.
func (s *Store) migrations() ([]*goose.Migration, error) {
	files, err := migrationFiles.ReadDir("migrations")
	if err != nil {
		return nil, err
	}
	var migrations []*goose.Migration
	for _, file := range files {
		version, err := goose.NumericComponent(file.Name())
		if err != nil {
			return nil, err
		}
		text, err := migrationFiles.ReadFile("migrations/" + file.Name())
		if err != nil {
			return nil, err
		}
		up := func(ctx context.Context, tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, pg.LiftTimeouts+"; "+s.qualify(string(text)), pgx.QueryExecModeSimpleProtocol)
			return err
		}
		migrations = append(migrations, goose.NewGoMigration(version, &goose.GoFunc{RunTx: up}, nil))
	}
	return migrations, nil
}

// versionTable is goose's record of migrations, in a schema whose name may need quotes.
type versionTable struct{ database.Store }

func (v versionTable) TableExists(ctx context.Context, db database.DBTxConn) (bool, error) {
	var exists bool
	err := db.QueryRowContext(ctx, `SELECT to_regclass($1) IS NOT NULL`, v.Tablename()).Scan(&exists)
	return exists, err
}

// current returns the schema's version, which is 0 if there is no schema, and fails if that is later than the latest.
func (v versionTable) current(ctx context.Context, db *sql.DB, latest int64) (int64, error) {
	if exists, err := v.TableExists(ctx, db); !exists {
		return 0, err
	}
	version, err := v.GetLatestVersion(ctx, db)
	if version > latest {
		return 0, fault.New(fault.Unsupported,
			"the database has schema version %d, and this ROSIE knows versions up to %d: run a newer ROSIE", version, latest)
	}
	return version, err
}
