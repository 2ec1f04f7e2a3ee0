package catalog

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/schema"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/caller"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/fresh"
)

// schemaWear is what creating or dropping a schema does to a connection.
const schemaWear = 30

func randomID() int64 { return 1 + rand.Int64N(math.MaxInt64) }

// Repositories lists the repository of a name or, if that is empty, all repositories.
func (c *Catalog) Repositories(ctx context.Context, name string) (list []*rosiev1.Repository, err error) {
	rows, _, err := c.rows(ctx, name)
	if name == "" || name == caller.DefaultRepository {
		rows = append(rows, row{name: caller.DefaultRepository, schema: c.schema})
	}
	slices.SortFunc(rows, func(a, b row) int { return strings.Compare(a.name, b.name) })
	for _, r := range rows {
		list = append(list, &rosiev1.Repository{Name: r.name, Schema: r.schema})
	}
	return list, err
}

// CreateRepository makes an empty repository.
func (c *Catalog) CreateRepository(ctx context.Context, name string) (*rosiev1.Repository, error) {
	if err := caller.CheckRepository(name); err != nil {
		return nil, err
	}
	taken := fault.New(fault.AlreadyExists, "the repository %q exists already", name)
	if name == caller.DefaultRepository {
		return nil, taken
	}
	made := row{id: randomID(), name: name}
	err := c.change(ctx, pg.Tx{Long: true, MayBlock: true}, func(conn *pgx.Conn) (err error) {
		if err := schema.Lock(ctx, conn, c.quoted); err != nil {
			return err
		}
		if made.schema, err = c.freeSchema(ctx, conn, name); err != nil {
			return err
		}
		inserted, err := conn.Exec(ctx, c.quoted.Qualify(`INSERT INTO rosie.repository VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`),
			made.id, made.name, made.schema)
		if err != nil {
			return err
		}
		if inserted.RowsAffected() == 0 {
			return taken
		}
		if err := createSchema(ctx, conn, made.schema); err != nil {
			return err
		}
		return c.outliveCaches(ctx, conn, name)
	})
	if err == nil {
		// On Citus this distributes its tables.
		_, err = c.openRow(ctx, made)
	}
	return &rosiev1.Repository{Name: made.name, Schema: made.schema}, err
}

// freeSchema returns the first of "rosie_name", "rosie_name_2" and so on that no schema has and no repository has had.
func (c *Catalog) freeSchema(ctx context.Context, conn *pgx.Conn, name string) (string, error) {
	// PostgreSQL cuts a name off at 63 bytes, and this leaves room for a number.
	const most = 56
	base := c.schema + "_" + strings.NewReplacer("-", "_", ".", "_").Replace(strings.ToLower(name))
	base = strings.ToValidUTF8(base[:min(len(base), most)], "")
	var used []string
	err := conn.QueryRow(ctx, c.quoted.Qualify(`SELECT array_agg(name) FROM
		(SELECT schema FROM rosie.repository UNION SELECT nspname::text FROM pg_namespace) used (name) WHERE starts_with(name, $1)`), base).Scan(&used)
	slices.Sort(used)
	for free, number := base, 2; ; free, number = base+"_"+strconv.Itoa(number), number+1 {
		if _, found := slices.BinarySearch(used, free); !found {
			return free, err
		}
	}
}

func createSchema(ctx context.Context, conn *pgx.Conn, name string) error {
	quoted, err := schema.Named(name)
	if err != nil {
		return err
	}
	var may bool
	var grant string
	err = conn.QueryRow(ctx, `SELECT has_database_privilege(current_database(), 'CREATE'),
		format('GRANT CREATE ON DATABASE %I TO %I', current_database(), current_user)`).Scan(&may, &grant)
	if err != nil {
		return err
	}
	if !may {
		return fault.New(fault.Denied, "each repository has a schema, and ROSIE's role in PostgreSQL may not create one; it needs %s", grant)
	}
	pg.Wear(conn.PgConn(), schemaWear)
	if err := schema.CreateRepository(ctx, conn, quoted); err != nil {
		return err
	}
	return schema.MarkCurrent(ctx, conn, quoted)
}

// outliveCaches waits until no replica can take a name for that of a repository which has just been dropped.
func (c *Catalog) outliveCaches(ctx context.Context, conn *pgx.Conn, name string) error {
	// The margin is for the commit of the drop.
	const margin = 250 * time.Millisecond
	_, err := conn.Exec(ctx, c.quoted.Qualify(`
		SELECT pg_sleep(least($2::float8, $2::float8 - extract(epoch FROM clock_timestamp() - dropped)))
		FROM (SELECT dropped FROM rosie.repository WHERE name = $1 AND dropped IS NOT NULL ORDER BY dropped DESC LIMIT 1) last`),
		name, (fresh.MaxAge + margin).Seconds())
	return err
}

// DropRepository removes a repository and its keys, or else changes nothing.
func (c *Catalog) DropRepository(ctx context.Context, name string) error {
	if name == caller.DefaultRepository {
		return fault.New(fault.Invalid, "the repository %q can't be dropped; DROP ALL empties it", name)
	}
	// While a drop waits for a lock, the repository's requests wait behind it, on connections that all repositories share.
	const pause, patience = 300 * time.Millisecond, 30 * time.Second
	tx := pg.Tx{Long: true}.With(`SET LOCAL lock_timeout = '200ms'`)
	for start := time.Now(); ; {
		err := c.remove(ctx, tx, func(conn *pgx.Conn) error { return c.drop(ctx, conn, name) })
		if err == nil {
			_, _ = c.names.Get(ctx, name) // This closes it, as any later lookup would.
		}
		if state := pg.SQLState(err); state != pg.StateLockNotAvailable && state != pg.StateDeadlock {
			return err
		}
		if time.Since(start) > patience {
			return fault.New(fault.Unavailable, "the repository %q was not dropped, because a load or an SQL transaction has been using it for %v", name, patience)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (c *Catalog) drop(ctx context.Context, conn *pgx.Conn, name string) error {
	var r row
	err := conn.QueryRow(ctx, c.quoted.Qualify(`SELECT id, schema FROM rosie.repository WHERE name = $1 AND dropped IS NULL FOR UPDATE`),
		name).Scan(&r.id, &r.schema)
	if errors.Is(err, pgx.ErrNoRows) {
		return caller.NoRepository(name)
	} else if err != nil {
		return err
	}
	quoted, err := schema.Named(r.schema)
	if err == nil {
		pg.Wear(conn.PgConn(), schemaWear)
		err = schema.Drop(ctx, conn, quoted)
	}
	if err == nil {
		_, err = conn.Exec(ctx, c.quoted.Qualify(`WITH revoked AS (DELETE FROM rosie.key WHERE repository_id = $1)
			UPDATE rosie.repository SET dropped = clock_timestamp() WHERE id = $1`), r.id)
	}
	return err
}
