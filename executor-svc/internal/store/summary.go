package store

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// predicateCounts has the exact number of quads of each predicate, without a look at the quads.
const predicateCounts = `(
	SELECT p AS id, sum(quads)::bigint AS quads
	FROM (SELECT p, quads FROM rosie.predicate UNION ALL SELECT p, net FROM rosie.change) c
	GROUP BY p HAVING sum(quads) > 0)`

// Summary tells how much is stored, as of one snapshot. Only the number of terms in a large dictionary is an estimate.
func (s *Store) Summary(ctx context.Context) (*rosiev1.GetStatisticsResponse, error) {
	summary := new(rosiev1.GetStatisticsResponse)
	err := s.transact(ctx, s.beginRead().With(noJIT), func(conn *pgx.Conn) error {
		err := s.measureSizes(ctx, conn, summary)
		if err != nil {
			return err
		}
		var other error
		summary.TopPredicates, err = s.topIRIs(ctx, conn, predicateCounts)
		summary.TopClasses, other = s.topIRIs(ctx, conn, `(
			SELECT o AS id, count(*) AS quads FROM rosie.quad WHERE p = (SELECT id FROM rosie.term WHERE hash = $1) GROUP BY o)`,
			hashOf(rdf.IRI(rdf.RDFType)))
		return errors.Join(err, other)
	})
	if err != nil {
		return nil, pg.Classify(err)
	}
	return summary, nil
}

func (s *Store) measureSizes(ctx context.Context, conn *pgx.Conn, summary *rosiev1.GetStatisticsResponse) error {
	if s.sharded {
		return s.measureShards(ctx, conn, summary)
	}
	// The recursion steps from one graph to the next through the index.
	return conn.QueryRow(ctx, s.qualify(`
		WITH RECURSIVE graph (g) AS (
			SELECT min(g) FROM rosie.quad WHERE g <> 0
			UNION ALL
			SELECT (SELECT min(g) FROM rosie.quad q WHERE q.g <> 0 AND q.g > graph.g) FROM graph WHERE g IS NOT NULL)
		SELECT coalesce(sum(quads), 0)::bigint, count(*), (SELECT count(g) FROM graph),
			(SELECT CASE WHEN reltuples > 1e6 THEN reltuples::bigint ELSE (SELECT count(*) FROM rosie.term) END
				FROM pg_class WHERE oid = $2::text::regclass),
			(SELECT sum(pg_total_relation_size(oid))::bigint
				FROM pg_class WHERE relnamespace = $1::text::regnamespace AND relkind = 'r')
		FROM `+predicateCounts+` c`), planAnew, s.schema, s.qualify("rosie.term")).
		Scan(&summary.Triples, &summary.Predicates, &summary.NamedGraphs, &summary.Terms, &summary.SizeBytes)
}

// topIRIs returns the IRIs with the most quads, from a table of id and quads. Very long ones are left out, so that
// two such lists fit in a message.
func (s *Store) topIRIs(ctx context.Context, conn *pgx.Conn, counts string, args ...any) ([]*rosiev1.IriCount, error) {
	rows, _ := conn.Query(ctx, s.qualify(s.form(`
		SELECT t.term, c.quads FROM (SELECT * FROM `+counts+` c ORDER BY quads DESC, id) c, LATERAL (
			SELECT term FROM rosie.term WHERE id = c.id AND length(term) <= 2000 AND get_byte(term, 0) = ascii('<') OFFSET 0) t
		ORDER BY c.quads DESC, c.id LIMIT 1000`, `
		SELECT t.term, c.quads FROM (SELECT * FROM `+counts+` c ORDER BY quads DESC, id LIMIT 2000) c JOIN rosie.term t USING (id)
		WHERE length(term) <= 2000 AND get_byte(term, 0) = ascii('<') ORDER BY c.quads DESC, c.id LIMIT 1000`)), append([]any{planAnew}, args...)...)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (*rosiev1.IriCount, error) {
		var term []byte
		var quads uint64
		err := row.Scan(&term, &quads)
		return &rosiev1.IriCount{Iri: rdf.Term(term).Value(), Count: quads}, err
	})
}
