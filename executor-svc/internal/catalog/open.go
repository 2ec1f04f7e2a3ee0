package catalog

import (
	"context"
	"maps"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/schema"
	"github.com/rosie-sparql/rosie/services/caller"
)

// row is a repository as the table has it.
type row struct {
	id           int64
	name, schema string
}

// rows returns the repository of a name or, if that is empty, all but the default one.
func (c *Catalog) rows(ctx context.Context, name string) (rows []row, version int64, err error) {
	const live = `SELECT id, name, schema FROM rosie.repository WHERE dropped IS NULL`
	statement := db.SQL(live)
	if name != "" {
		statement = db.SQL(live+` AND name = $1::text`, name)
	}
	version, err = c.read(ctx, func() { rows = nil }, statement.Each(func(values [][]byte) error {
		rows = append(rows, row{pg.DecodeInt64(values[0]), string(values[1]), string(values[2])})
		return nil
	}))
	return rows, version, err
}

// findRepository is the source of Catalog.names.
func (c *Catalog) findRepository(ctx context.Context, name string) (found *opened, version int64, err error) {
	rows, version, err := c.rows(ctx, name)
	if err == nil {
		err = c.prune(ctx, version)
	}
	if err == nil && len(rows) > 0 {
		found, err = c.openRow(ctx, rows[0])
	}
	return found, version, err
}

func (c *Catalog) openRow(ctx context.Context, r row) (*opened, error) {
	c.mutex.Lock()
	known := c.open[r.id]
	c.mutex.Unlock()
	if known != nil {
		return known, nil
	}
	quoted, err := schema.Named(r.schema)
	if err != nil {
		return nil, err
	}
	exists := func(ctx context.Context) bool {
		found, _ := c.names.Get(ctx, r.name) // If that fails, the upkeep would too.
		return found != nil && found.id == r.id
	}
	repository, err := c.store().Sibling(ctx, quoted, exists, caller.NoRepository(r.name))
	if err != nil {
		return nil, err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.open[r.id] == nil {
		c.open[r.id] = &opened{r.id, c.newEngine(repository)}
	} else {
		repository.Close()
	}
	return c.open[r.id], nil
}

// prune closes the repositories that have been dropped, by any executor.
func (c *Catalog) prune(ctx context.Context, version int64) error {
	var ids, gone []int64
	c.mutex.Lock()
	if version != c.pruned {
		ids = slices.Collect(maps.Keys(c.open))
	}
	c.mutex.Unlock()
	if len(ids) == 0 {
		return nil
	}
	version, err := c.read(ctx, func() { gone = nil },
		db.SQL(`SELECT id FROM rosie.repository WHERE id = ANY ($1::bigint[]) AND dropped IS NOT NULL`, ids).Each(func(values [][]byte) error {
			gone = append(gone, pg.DecodeInt64(values[0]))
			return nil
		}))
	if err != nil {
		return err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, id := range gone {
		if dropped := c.open[id]; dropped != nil {
			dropped.engine.Repository.Close()
			delete(c.open, id)
		}
	}
	c.pruned = version
	return nil
}
