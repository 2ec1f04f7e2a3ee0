package store

import (
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
)

func TestAClaimIsRemovedAfterAnOutage(t *testing.T) {
	r := open(t, Config{Grace: noUpkeep})
	conn, err := pgx.Connect(t.Context(), r.config.DSN)
	check(t, err)
	defer conn.Close(t.Context())
	// A later claim on everything makes the write stake one of its own. The first tries to remove that fail as in a shutdown.
	_, err = conn.Exec(t.Context(), r.schema.Qualify(`
		INSERT INTO rosie.claim VALUES (1::bigint << 62, now() + interval '1h', '{-1, 0, 0, 0, 0}');
		CREATE SEQUENCE rosie.tries;
		CREATE FUNCTION rosie.refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			IF nextval('rosie.tries') <= 5 THEN RAISE admin_shutdown; END IF;
			RETURN old;
		END $$;
		CREATE TRIGGER refuse BEFORE DELETE ON rosie.claim FOR EACH ROW EXECUTE FUNCTION rosie.refuse()`))
	check(t, err)
	_, err = r.Write(t.Context(), func(w index.Writer) error {
		time.Sleep(150 * time.Millisecond)
		return changing(t.Context(), nil, numbered("a", 1, ""))(w)
	})
	check(t, err)
	eventually(t, "the claim is gone", func() bool {
		return ask[bool](t, r, `SELECT count(*) = 1 AND (SELECT last_value > 5 FROM rosie.tries) FROM rosie.claim`)
	})
}
