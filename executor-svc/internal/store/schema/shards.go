package schema

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
)

// On Citus the blocks and the dictionary's pages are distributed by their keys. The commits, the log and the fences stay
// on the coordinator, so a snapshot is as exact as on one server. A statement may read a distributed table only by its
// key, and may not join it to another.

var distributedTables = [...]struct{ table, key string }{{"quad_block", "id"}, {"packed_block", "id"}, {"term_page", "first"}, {"long_term", "id"}}

// EnlistShards returns statements that change nothing, but make every shard take part in the two-phase commit. A transaction
// that has used COPY needs them: Citus 13 does not note a COPY into a shard that the transaction has read before. It would
// commit that shard after the coordinator without preparing it, and a worker that died in between would lose the rows.
func EnlistShards() (statements []string) {
	for _, t := range distributedTables {
		// No key is negative, and Citus can't rule out a shard by a range.
		statements = append(statements, "DELETE FROM rosie."+t.table+" WHERE "+t.key+" < 0")
	}
	return statements
}

// Shard reports whether the tables are distributed, and makes them so if the database has Citus and they are empty. It
// writes and locks nothing if there is nothing to do.
func Shard(ctx context.Context, cluster *pg.Cluster, name Name) (sharded bool, err error) {
	var possible bool
	look := func(conn *pgx.Conn) (err error) {
		if possible, err = hasCitus(ctx, conn); !possible {
			return err
		}
		if sharded, err = IsDistributed(ctx, conn, name, "quad_block"); sharded || err != nil {
			return err
		}
		err = conn.QueryRow(ctx, name.Qualify(`SELECT max(number) = 1 FROM rosie.commit`)).Scan(&possible)
		if !possible && err == nil {
			slog.WarnContext(ctx, "this schema was filled without Citus and stays on the coordinator; to distribute it, dump it and load it into a new one")
		}
		return err
	}
	if err := cluster.Primary().Transact(ctx, pg.Tx{ReadOnly: true}, look); sharded || !possible || err != nil {
		return sharded, err
	}
	err = cluster.Primary().Transact(ctx, pg.Tx{Long: true}, func(conn *pgx.Conn) error {
		if err := Lock(ctx, conn, name); err != nil {
			return err
		}
		if _, err := conn.Exec(ctx, `SELECT pg_advisory_xact_lock($1)`, name.RewriteLock()); err != nil {
			return err
		}
		if err := look(conn); sharded || !possible || err != nil {
			return err
		}
		sharded = true
		return Distribute(ctx, conn, name)
	})
	return sharded, err
}

func hasCitus(ctx context.Context, conn *pgx.Conn) (installed bool, err error) {
	err = conn.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_extension WHERE extname = 'citus')`).Scan(&installed)
	return installed, err
}

// IsDistributed reports whether Citus distributes one of the schema's tables.
func IsDistributed(ctx context.Context, conn *pgx.Conn, name Name, table string) (distributed bool, err error) {
	if installed, err := hasCitus(ctx, conn); !installed {
		return false, err
	}
	err = conn.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_dist_partition WHERE logicalrelid = $1::text::regclass AND partmethod = 'h')`,
		string(name)+"."+table).Scan(&distributed)
	return distributed, err
}

// Distribute spreads the tables, which must be empty, over the workers of Citus.
func Distribute(ctx context.Context, conn *pgx.Conn, name Name) error {
	// These come first so that no view names a distributed table.
	if err := createViews(ctx, conn, name, true); err != nil {
		return err
	}
	for _, t := range distributedTables {
		if _, err := conn.Exec(ctx, `SELECT create_distributed_table($1::text::regclass, $2)`, string(name)+"."+t.table, t.key); err != nil {
			return fmt.Errorf("distribute %s.%s: %w", name, t.table, err)
		}
	}
	return nil
}
