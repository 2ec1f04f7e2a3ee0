package store

import (
	"context"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/schema"
	"github.com/rosie-sparql/rosie/services/fault"
)

// A standby of the coordinator replays the log and the fences, and would read blocks from servers that follow on their own.
var errStandbyOnCitus = fault.New(fault.Unsupported,
	"--standby can't be used with tables that Citus distributes; leave it out, and add executors to serve more queries")

// shard finds out whether Citus distributes the tables, and has it do so if they are empty.
func (r *Repository) shard(ctx context.Context) (err error) {
	r.primary.DB.Sharded, err = schema.Shard(ctx, r.cluster, r.schema)
	if err == nil && r.primary.DB.Sharded && len(r.config.Standbys) > 0 {
		return errStandbyOnCitus
	}
	return err
}

// shardBytesSQL gives the size of what the workers hold of a schema.
const shardBytesSQL = `
	SELECT sum(citus_total_relation_size(logicalrelid))::bigint FROM pg_dist_partition JOIN pg_class c ON c.oid = logicalrelid
	WHERE relnamespace = $1::text::regnamespace AND partmethod = 'h'`
