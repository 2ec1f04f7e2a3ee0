package sqlgen

import (
	"io"
	"slices"
	"strconv"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/pgtest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/schema"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func noError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// termOf returns a term that idOf takes for an id.
func termOf(id value.ID) rdf.Term { return rdf.IRI(strconv.FormatInt(int64(id), 10)) }

func idOf(term rdf.Term) value.ID {
	if id, ok := value.Inline(term); ok {
		return id
	}
	id, _ := strconv.ParseInt(term.Value(), 10, 64)
	return value.ID(id)
}

// database is a schema in PostgreSQL, whose blocks the tests write themselves.
type database struct {
	t      testing.TB
	server *pg.Server
	name   schema.Name
	blocks int64
}

func openDatabase(t testing.TB) *database {
	cluster, err := pg.Open(t.Context(), pg.Config{DSN: pgtest.DSN(t)})
	noError(t, err)
	t.Cleanup(cluster.Close)
	name, err := schema.Named(`My "rosie.%s' $$ $1`)
	noError(t, err)
	_, err = schema.Ensure(t.Context(), cluster, name)
	noError(t, err)
	return &database{t: t, server: cluster.Primary(), name: name}
}

// state is the whole extent of each order.
type state [index.Orders]Extent

// store writes some quads in blocks of so many, and returns them with a log of changes.
func (d *database) store(stored, added, removed []index.Quad, blockKeys int) *state {
	var s state
	var rows []byte
	for order := range index.Orders {
		keysOf := func(quads []index.Quad) (keys []index.Key) {
			for _, q := range quads {
				if order.Has(q) {
					keys = append(keys, order.Key(q))
				}
			}
			slices.SortFunc(keys, index.Key.Compare)
			return slices.Compact(keys)
		}
		e := &s[order]
		e.Others, e.Touched = keysOf(added), keysOf(slices.Concat(added, removed))
		for keys := range slices.Chunk(keysOf(stored), blockKeys) {
			if len(e.Blocks) > 0 {
				e.Fences = append(e.Fences, index.Fence{Low: keys[0]})
			}
			d.blocks++
			e.Blocks, rows = append(e.Blocks, d.blocks), block.AppendRow(rows, d.blocks, keys)
		}
	}
	noError(d.t, d.server.Transact(d.t.Context(), pg.Tx{}, func(conn *pgx.Conn) error {
		_, err := pg.Copy(d.t.Context(), conn, d.name.Qualify(`COPY rosie.quad_block FROM STDIN (FORMAT binary)`),
			func(out []byte) ([]byte, error) { return append(out, rows...), io.EOF })
		return err
	}))
	return &s
}

func (s *state) extent(r Range) (Extent, error) {
	low, high := r.Low, r.High
	upTo := func(keys []index.Key, key index.Key) int {
		n, found := slices.BinarySearchFunc(keys, key, index.Key.Compare)
		if found {
			n++
		}
		return n
	}
	within := func(keys []index.Key) []index.Key {
		first, _ := slices.BinarySearchFunc(keys, low, index.Key.Compare)
		return keys[first:upTo(keys, high)]
	}
	all := s[r.Order]
	e := Extent{Others: within(all.Others), Touched: within(all.Touched)}
	var lows []index.Key
	for _, fence := range all.Fences {
		lows = append(lows, fence.Low)
	}
	if first, last := upTo(lows, low), upTo(lows, high); len(all.Blocks) > 0 {
		e.Blocks, e.Fences = all.Blocks[first:last+1], all.Fences[first:last]
	}
	return e, nil
}

// run hands on the binary values of each row of a statement, with a prefix such as EXPLAIN before it.
func (d *database) run(prefix string, statement *Statement, s *state, row func([][]byte)) error {
	wire, err := d.server.Begin(d.t.Context(), pg.Tx{ReadOnly: true, Prelude: []string{Settings}})
	noError(d.t, err)
	defer wire.Close()
	args, err := statement.Bind(s.extent)
	noError(d.t, err)
	wire.Queue(prefix+d.name.Qualify(statement.SQL), args...)
	_, err = wire.Exchange(row)
	return err
}
