package schema

import (
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/pgtest"
)

// The tests on Citus are skipped where it is not installed, so this one runs its form of the view on one server.
func TestTheShardedViewReplacesThePlainOne(t *testing.T) {
	conn, err := pgx.Connect(t.Context(), pgtest.DSN(t))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	var got string
	err = pgx.BeginFunc(t.Context(), conn, func(tx pgx.Tx) error {
		if err := Create(t.Context(), conn, `"rosie"`); err != nil {
			return err
		}
		_, err := tx.Exec(t.Context(), `
			INSERT INTO rosie.quad_block (id, base0, base1, base2, base3, size, short2) VALUES (9, 1, 2, 2, 0, 2, '{0, 1}');
			INSERT INTO rosie.fence VALUES (9, 0, 0, 0, 0, 5, 0, 0, 0, 0, NULL, 2, 0);
			INSERT INTO rosie.term_page VALUES (0, 0, ARRAY[NULL, '<p', '<s', '']::bytea[]);
			INSERT INTO rosie.long_term VALUES (3, '<long');
			CREATE VIEW own AS SELECT concat_ws(' ', subject, predicate, object) AS line FROM rosie.triples`)
		if err != nil {
			return err
		}
		if err := createViews(t.Context(), conn, `"rosie"`, true); err != nil {
			return err
		}
		return tx.QueryRow(t.Context(), `SELECT string_agg(line, ', ' ORDER BY line) FROM own`).Scan(&got)
	})
	if want := "s p long, s p s"; err != nil || got != want {
		t.Errorf("got %q and %v, want %q", got, err, want)
	}
}
