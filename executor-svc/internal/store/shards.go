package store

import (
	"context"
	"encoding/binary"
	"fmt"
	"log/slog"
	"math"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// This file is what differs on Citus, where quad is distributed by subject and term by hash. A statement may join only
// rows that lie on one shard, and may have no correlated subquery. All other tables stay on the coordinator.

// Sharded reports whether statements must be such that each shard can run them by itself.
func (s *Store) Sharded() bool { return s.sharded }

// form returns the form of a statement that suits the store.
func (s *Store) form(plain, sharded string) string {
	if s.sharded {
		return sharded
	}
	return plain
}

// A unique index must hold the column that decides the shard. The sequence keeps ids unique without one.
const distributeSQL = `
	ALTER TABLE rosie.term DROP CONSTRAINT term_by_id;
	ALTER TABLE rosie.term REPLICA IDENTITY FULL;
	CREATE INDEX term_by_id ON rosie.term (id)`

// distribute finds out whether the tables are distributed, and makes them so if the database has Citus and they are
// empty. Like migrate, it writes and locks nothing if there is nothing to do.
func (s *Store) distribute(ctx context.Context) error {
	var installed bool
	if err := s.pool.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_extension WHERE extname = 'citus')`).Scan(&installed); !installed {
		return err
	}
	quad, term := s.qualify("rosie.quad"), s.qualify("rosie.term")
	const isDistributed = `SELECT EXISTS (SELECT FROM pg_dist_partition WHERE logicalrelid = $1::text::regclass AND partmethod = 'h')`
	if err := s.pool.QueryRow(ctx, isDistributed, quad).Scan(&s.citus); s.citus || err != nil {
		return err
	}
	return s.transact(ctx, long(beginSoleWrite), func(conn *pgx.Conn) error {
		if err := conn.QueryRow(ctx, isDistributed, quad).Scan(&s.citus); s.citus || err != nil {
			return err
		}
		var occupied bool
		if err := conn.QueryRow(ctx, s.qualify(`SELECT EXISTS (SELECT FROM rosie.term)`)).Scan(&occupied); err != nil {
			return err
		} else if occupied {
			slog.WarnContext(ctx, "this schema was filled without Citus and stays on the coordinator; to distribute it, dump it and load it into a new one")
			return nil
		}
		_, err := conn.Exec(ctx, s.qualify(distributeSQL))
		if err == nil {
			_, err = conn.Exec(ctx, `SELECT create_distributed_table($1::text::regclass, 's'), create_distributed_table($2::text::regclass, 'hash')`, quad, term)
		}
		if s.citus = err == nil; err != nil {
			return fmt.Errorf("distribute the tables of %s: %w", s.schema, err)
		}
		return nil
	})
}

// beginRead returns the transaction in which the store is read.
func (s *Store) beginRead() pg.Tx {
	if s.sharded {
		// Each connection to a worker would keep a snapshot of its own age, and one for terms could be older than one for
		// the quads that use them. The lock is left out as it would be sent to every worker.
		return pg.Tx{ReadOnly: true}
	}
	return beginRead
}

// shardedQueryPrelude is only for a pg.Wire, which sends each statement on its own: Citus passes on the whole text in
// which it finds a SET.
var shardedQueryPrelude = []string{`SET LOCAL citus.propagate_set_commands = 'local'`, noJIT}

const (
	shardedFindIDs    = `SELECT k.place, d.id FROM unnest($1::uuid[]) WITH ORDINALITY k (hash, place) JOIN rosie.term d USING (hash)`
	shardedFindTerms  = `SELECT id, term FROM rosie.term WHERE id = ANY ((SELECT $1::bigint[])::bigint[])`
	shardedFindHashes = `SELECT hash, id FROM rosie.term WHERE hash = ANY ($1::uuid[])`
	shardedDelete     = `DELETE FROM rosie.quad q USING unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::bigint[]) k (kp, ks, ko, kg)
		WHERE q.s = ks AND q.p = kp AND q.o = ko AND q.g = kg`

	shardedDegrees = `
		SELECT array_position($1::bigint[], p) - 1, side, id, quads FROM (
			SELECT p, 0 AS side, s AS id, count(*) AS quads FROM rosie.quad WHERE p = ANY ($1) GROUP BY p, s
			UNION ALL
			SELECT p, 1, o, count(*) FROM rosie.quad WHERE p = ANY ($1) GROUP BY p, o) d`
	shardedObjects  = `SELECT count(*) FROM (SELECT DISTINCT o FROM rosie.quad WHERE o = ANY ((SELECT $1::bigint[])::bigint[])) d`
	shardedFeatures = `
		SELECT s, p, CASE WHEN p = ANY ($2::bigint[]) THEN o ELSE 0 END, count(*) FROM rosie.quad
		WHERE s = ANY ((SELECT $1::bigint[])::bigint[]) GROUP BY 1, 2, 3 ORDER BY 1, 2, 3`
)

// sampleShards is sampleTerms for a large sharded store. The terms with the lowest hashes are a uniform sample, and the
// last of those hashes tells what share of all they are.
func (s *Store) sampleShards(ctx context.Context, conn *pgx.Conn) (ids []int64, scale float64, err error) {
	rows, _ := conn.Query(ctx, s.qualify(`SELECT hash, id FROM rosie.term ORDER BY hash LIMIT $1`), planAnew, sampledTerms)
	var last uint64
	err = forEachHash(rows, func(hash [16]byte, id int64) { ids, last = append(ids, id), binary.BigEndian.Uint64(hash[:]) })
	if slices.Sort(ids); len(ids) < sampledTerms {
		return ids, 1, err
	}
	return ids, math.MaxUint64 / float64(last), err
}

// measureShards is measureSizes for a sharded store.
func (s *Store) measureShards(ctx context.Context, conn *pgx.Conn, summary *rosiev1.GetStatisticsResponse) error {
	size := "pg_total_relation_size"
	if s.citus {
		size = "citus_total_relation_size"
	}
	err := conn.QueryRow(ctx, `SELECT `+size+`($1::text::regclass) + `+size+`($2::text::regclass)`,
		s.qualify("rosie.quad"), s.qualify("rosie.term")).Scan(&summary.SizeBytes)
	if err == nil {
		err = conn.QueryRow(ctx, s.qualify(`SELECT count(DISTINCT g) FROM rosie.quad WHERE g <> 0`)).Scan(&summary.NamedGraphs)
	}
	if err == nil {
		err = conn.QueryRow(ctx, s.qualify(`SELECT coalesce(sum(quads), 0)::bigint, count(*) FROM `+predicateCounts+` c`)).
			Scan(&summary.Triples, &summary.Predicates)
	}
	if err != nil {
		return err
	}
	ids, scale, err := s.sampleShards(ctx, conn)
	summary.Terms = uint64(float64(len(ids)) * scale)
	return err
}

// compactShards is dropUnused for a sharded store. It holds up writers for one stretch of the
// dictionary at a time.
func (s *Store) compactShards(ctx context.Context) (dropped uint64, err error) {
	const newEpoch = `UPDATE rosie.meta SET epoch = gen_random_uuid()`
	for after, more := int64(0), true; more; {
		var unused []int64
		err := s.transact(ctx, long(beginSoleWrite), func(conn *pgx.Conn) (err error) {
			ids := func(sql string, args ...any) ([]int64, error) {
				rows, _ := conn.Query(ctx, s.qualify(sql), append([]any{planAnew}, args...)...)
				return pgx.CollectRows(rows, pgx.RowTo[int64])
			}
			unused, err = ids(`SELECT id FROM rosie.term WHERE id > $1 ORDER BY id LIMIT $2`, after, batchQuads)
			if more = len(unused) == batchQuads; len(unused) == 0 || err != nil {
				return err
			}
			after = unused[len(unused)-1]
			for _, column := range []string{"s", "o", "p", "g"} {
				used, err := ids(`SELECT DISTINCT `+column+` FROM rosie.quad WHERE `+column+` <> 0 AND `+column+
					` = ANY ((SELECT $1::bigint[])::bigint[]) ORDER BY 1`, unused)
				unused = slices.DeleteFunc(unused, func(id int64) bool {
					_, found := slices.BinarySearch(used, id)
					return found
				})
				if len(unused) == 0 || err != nil {
					return err
				}
			}
			if _, err = conn.Exec(ctx, s.qualify(`DELETE FROM rosie.term WHERE id = ANY ($1::bigint[])`), planAnew, unused); err == nil {
				_, err = conn.Exec(ctx, s.qualify(newEpoch))
			}
			return err
		})
		if err == nil && len(unused) > 0 {
			// The coordinator commits first, so a reader may have cached a dropped term under the new epoch.
			dropped += uint64(len(unused))
			_, err = s.pool.Exec(context.WithoutCancel(ctx), s.qualify(newEpoch))
		}
		if err != nil {
			return dropped, pg.Classify(err)
		}
	}
	return dropped, nil
}
