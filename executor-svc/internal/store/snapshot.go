package store

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Freedom is how much of a statement's plan is left to PostgreSQL.
type Freedom int

const (
	// Directed leaves nothing: each statement reads the indexes in the order written, and is planned only once.
	Directed Freedom = iota
	// Ordered leaves the join methods, but not the order.
	Ordered
	// Free leaves everything.
	Free
)

// plannerSettings has the value of each setting by Freedom. NULL is the server's own.
var plannerSettings = []struct {
	name   string
	values [3]string
}{
	{"jit", [...]string{"'off'", "'off'", "'off'"}},
	{"join_collapse_limit", [...]string{"'1'", "'1'", "'1000'"}},
	{"from_collapse_limit", [...]string{"", "", "'1000'"}},
	{"plan_cache_mode", [...]string{"'force_generic_plan'", "", ""}},
	{"enable_seqscan", [...]string{"'off'", "", ""}},
	{"enable_bitmapscan", [...]string{"'off'", "", ""}},
	{"max_parallel_workers_per_gather", [...]string{"'0'", "", ""}},
}

// openSQL applies the settings for the transaction, and names the history of the dictionary that it sees. Ids keep
// their meaning until terms are removed, a backup takes the place of the rows, the tables or the database, or the
// server starts again, perhaps as one that has lost the latest transactions. resetSQL undoes the settings.
var openSQL, resetSQL = func() (open [3]string, reset string) {
	var undo []string
	for freedom := range open {
		open[freedom] = "SELECT epoch, xmin, pg_postmaster_start_time(), pg_relation_filepath(tableoid)"
		for _, setting := range plannerSettings {
			if value := setting.values[freedom]; value != "" {
				open[freedom] += ", set_config('" + setting.name + "', " + value + ", true)"
			}
		}
		open[freedom] += " FROM rosie.meta"
	}
	for _, setting := range plannerSettings {
		undo = append(undo, "set_config('"+setting.name+"', NULL, true)")
	}
	return open, "SELECT " + strings.Join(undo, ", ")
}()

// Snapshot reads one state of the store, on one connection. It is for one goroutine.
type Snapshot struct {
	ctx     context.Context
	wire    wire
	store   *Store
	freedom Freedom
	cache   *dictionary
	// named has the terms whose ids came from the cache, and so may be newer than the snapshot.
	named map[int64]rdf.Term
	// notes is by predicate.
	notes map[int64]*notes
	// portals counts the statements that are delivering rows.
	portals int
	// unwatch stops watching the context, and reports whether that was in time.
	unwatch func() bool
	finish  func()

	// assuming is whether the cache was chosen before the history was read. See Store.Read.
	assuming, wrong bool
	// pool, if set, may lend the connection for a twin, which reads the snapshot with the name exported.
	pool     *pgxpool.Pool
	twin     *Snapshot
	exported string
}

// begin begins a read-only transaction on a server, which must have a write. When ctx ends, whatever runs in it is
// cancelled.
func (s *Store) begin(ctx context.Context, pool *pgxpool.Pool, server int, reading Reading, after receipt) (*Snapshot, error) {
	for attempt := int32(0); ; attempt++ {
		held, err := pool.Acquire(ctx)
		if err != nil {
			return nil, classify(err)
		}
		snapshot := s.beginIn(ctx, pool, held, reading.Freedom)
		history, err := snapshot.open(after)
		if err == nil {
			snapshot.cache = reading.Cache.dictionary(server, history)
			return snapshot, nil
		}
		snapshot.Close()
		// A connection may have died in the pool. Each such one is dropped as it is found.
		if ctx.Err() != nil || errors.Is(err, errWriteMissing) || wasStopped(err) || attempt >= pool.Stat().MaxConns() {
			return nil, err
		}
	}
}

// beginAssuming is begin for the primary, without a round trip: it takes the history to be the one last seen, and checks
// that when the first statement's answer comes. It returns nil if there is nothing to go on.
func (s *Store) beginAssuming(ctx context.Context, reading Reading) (*Snapshot, error) {
	cache := reading.Cache.latest(0)
	if cache == nil || s.Sharded() {
		return nil, nil
	}
	held, err := s.pool.Acquire(ctx)
	if err != nil {
		return nil, classify(err)
	}
	snapshot := s.beginIn(ctx, s.pool, held, reading.Freedom)
	snapshot.wire.queue(openSQL[reading.Freedom])
	snapshot.cache, snapshot.assuming = cache, true
	return snapshot, nil
}

// beginIn queues the beginning of a read-only transaction.
func (s *Store) beginIn(ctx context.Context, pool *pgxpool.Pool, held *pgxpool.Conn, freedom Freedom) *Snapshot {
	snapshot := s.snapshotIn(ctx, held, freedom)
	if !s.Sharded() {
		snapshot.pool = pool
	}
	for statement := range strings.SplitSeq(s.form(beginRead, beginShardedQuery), "; ") {
		snapshot.wire.queue(statement)
	}
	return snapshot
}

// snapshotIn returns a snapshot that ends its transaction and gives its connection back.
func (s *Store) snapshotIn(ctx context.Context, held *pgxpool.Conn, freedom Freedom) *Snapshot {
	snapshot := s.snapshotOn(ctx, held.Conn(), freedom)
	snapshot.finish = func() {
		// The answer need not wait for this.
		go func() {
			defer held.Release()
			snapshot.end("COMMIT")
		}()
	}
	return snapshot
}

// Snapshot reads what the writer's transaction sees. The writer must not be used until it is closed.
func (w *Writer) Snapshot(ctx context.Context, cacheBytes int64, freedom Freedom) (*Snapshot, error) {
	snapshot := w.store.snapshotOn(ctx, w.conn, freedom)
	snapshot.finish = func() { snapshot.end(resetSQL) }
	// The ids that this transaction made may never be committed, so they stay out of the shared cache.
	snapshot.cache = newDictionary(cacheBytes)
	if _, err := snapshot.open(receipt{}); err != nil {
		snapshot.Close()
		return nil, err
	}
	return snapshot, nil
}

func (s *Store) snapshotOn(ctx context.Context, conn *pgx.Conn, freedom Freedom) *Snapshot {
	snapshot := &Snapshot{ctx: ctx, wire: wire{conn: conn.PgConn(), qualify: s.qualify}, store: s, freedom: freedom}
	if conn.PgConn().CustomData()[preparesKey] != nil {
		snapshot.wire.prepared = preparedOn(conn.PgConn())
	}
	done, interrupted := make(chan struct{}), make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		defer close(interrupted)
		snapshot.wire.interrupt(done)
	})
	snapshot.unwatch = func() bool {
		if stop() {
			return true
		}
		close(done)
		<-interrupted
		return false
	}
	return snapshot
}

func (s *Snapshot) open(after receipt) (history string, err error) {
	s.wire.queue(openSQL[s.freedom])
	has := after == receipt{}
	if !has {
		s.wire.queue(hasReceiptSQL, after.number, after.nonce)
	}
	_, err = s.exchange(func(row [][]byte) {
		if history == "" {
			history = historyIn(row)
		} else {
			has = row[0][0] == 1
		}
	})
	if err == nil && !has {
		err = errWriteMissing
	}
	return history, err
}

func historyIn(row [][]byte) string { return string(bytes.Join(row[:4], nil)) }

// Close ends the snapshot.
func (s *Snapshot) Close() {
	if s.twin != nil {
		s.twin.Close()
	}
	if !s.unwatch() {
		// A cancel request may still be on its way, and must not hit another query.
		s.wire.failed = s.ctx.Err()
	}
	s.finish()
}

// end runs a last statement, or closes the connection if it is not fit for more.
func (s *Snapshot) end(sql string) {
	conn := s.wire.conn
	_ = conn.Conn().SetDeadline(time.Now().Add(5 * time.Second)) // If it fails, so does the exchange.
	s.wire.queue(sql)
	if _, err := s.wire.exchange(func([][]byte) {}); err != nil || conn.Conn().SetDeadline(time.Time{}) != nil {
		_ = conn.Close(context.Background()) // It is closed whatever it says.
	}
}

var errWrongHistory = errors.New("the dictionary is not the one that was cached")

// confirm makes sure that the cache is the snapshot's.
func (s *Snapshot) confirm() (err error) {
	if s.assuming {
		_, err = s.exchange(nil)
	}
	return err
}

func (s *Snapshot) exchange(row func([][]byte)) (more bool, err error) {
	if s.assuming {
		s.assuming, s.wrong = false, true
		first := true
		more, err = s.exchange(func(values [][]byte) {
			if first {
				first, s.wrong = false, historyIn(values) != s.cache.history
			} else if !s.wrong {
				row(values)
			}
		})
		if s.wrong && err == nil {
			err = errWrongHistory
		}
		return more, err
	}
	if s.ctx.Err() == nil {
		more, err = s.wire.exchange(row)
	}
	if s.ctx.Err() != nil {
		s.wire.failed = s.ctx.Err()
		return false, s.ctx.Err()
	}
	return more, classify(err)
}

// openPortal returns the name for a statement that delivers rows until closePortal is called.
func (s *Snapshot) openPortal() string {
	s.portals++
	return "rosie" + strconv.Itoa(s.portals)
}

func (s *Snapshot) closePortal() { s.portals-- }

// MaxBatch is the most rows that a statement delivers at a time.
const MaxBatch = 1 << 15

// Run runs a statement, and emits its rows in batches that grow from first rows up to MaxBatch. With a first of 0 all
// come at once, which lets PostgreSQL work in parallel. The snapshot may be used inside emit.
func (s *Snapshot) Run(statement *sqlgen.Statement, first int, emit func(*table.Table) error) error {
	portal := s.openPortal()
	defer s.closePortal()
	s.wire.bind(portal, statement.SQL, s.freedom == Directed, statement.Args...)
	for size, more := min(first, MaxBatch), true; more; size = min(4*size, MaxBatch) {
		batch := table.New(statement.Columns)
		s.wire.execute(portal, size)
		var err error
		more, err = s.exchange(func(row [][]byte) {
			if statement.Packed {
				for i := range batch.Cols {
					batch.Cols[i] = slices.Grow(batch.Cols[i], len(row[0])/8)
				}
				sqlgen.Unpack(batch.Cols, row[0])
				batch.Len = len(batch.Cols[0])
				return
			}
			for i, value := range row {
				batch.Cols[i] = append(batch.Cols[i], decodeID(value))
			}
			batch.Len++
		})
		if err == nil {
			err = batch.Chunks(8*MaxBatch, emit)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
