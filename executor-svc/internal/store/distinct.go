package store

import (
	"context"

	"github.com/jackc/pgx/v5"
)

// guardLookups keeps PostgreSQL on the index that leads to an id. Where it knows the quads to have few subjects or few
// objects, it expects any id to match a good part of them, and would go through them all for each one that it looks up.
// For such a column it is told to expect ten quads for an id. For any other, its own figure makes for better joins.
func (s *Store) guardLookups(ctx context.Context, conn *pgx.Conn) error {
	if s.sharded {
		return nil
	}
	const fewQuads, quadsPerID = 2000, 200
	rows, _ := conn.Query(ctx, s.qualify(`
		SELECT 'ALTER TABLE ' || attrelid::regclass || ' ALTER ' || name || CASE WHEN few THEN ' SET (n_distinct = -0.1)' ELSE ' RESET (n_distinct)' END
		FROM (VALUES ('s', 'Subjects'), ('o', 'Objects')) c (name, field), pg_attribute, LATERAL (
			SELECT (SELECT sum(measured) FROM rosie.predicate) > greatest($2::bigint, $3::bigint * max((figures::json -> field ->> 'Distinct')::float8))
			FROM (SELECT figures FROM rosie.predicate ORDER BY measured DESC LIMIT 100) k) f (few)
		WHERE attrelid = $1::text::regclass AND attname = name AND few <> coalesce('n_distinct=-0.1' = ANY (attoptions), false)`),
		planAnew, s.qualify("rosie.quad"), fewQuads, quadsPerID)
	changes, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if len(changes) == 0 || err != nil {
		return err
	}
	for _, sql := range append(changes, s.qualify(`ANALYZE rosie.quad`)) {
		if _, err := conn.Exec(ctx, sql); err != nil {
			return err
		}
	}
	return nil
}
