package store

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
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
// server starts or recovers, perhaps as one that has lost the latest transactions. resetSQL undoes the settings.
var openSQL, resetSQL = func() (open [3]string, reset string) {
	var undo []string
	for freedom := range open {
		open[freedom] = "SELECT epoch, xmin, " + pg.Incarnation + ", pg_relation_filepath(tableoid)"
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
	wire    *pg.Wire
	store   *Store
	freedom Freedom
	cache   *dictionary
	// named has the terms whose ids came from the cache, and so may be newer than the snapshot.
	named map[int64]rdf.Term
	// notes is by predicate.
	notes map[int64]*notes
	// inWrite is whether the transaction is a writer's, and goes on after the snapshot.
	inWrite bool

	// assuming is whether the cache was chosen before the history was read. See Store.Read.
	assuming, wrong bool
	// server, if set, may lend the connection for a twin, which reads the snapshot with the name exported.
	server   *pg.Server
	twin     *Snapshot
	exported string
}

// begin begins a read-only transaction on a server, which must have a write. When ctx ends, whatever runs in it is
// cancelled.
func (s *Store) begin(ctx context.Context, server *pg.Server, reading Reading, after receipt) (*Snapshot, error) {
	for attempt := 0; ; attempt++ {
		snapshot, err := s.beginIn(ctx, server, reading.Freedom)
		if err != nil {
			return nil, err
		}
		history, err := snapshot.open(after)
		if err == nil {
			snapshot.cache = reading.Cache.dictionary(server.Number(), history)
			return snapshot, nil
		}
		snapshot.Close()
		// A connection's prepared statements may not suit tables that were restored. Each such one is dropped as it is found.
		_, connections := server.Usage()
		if ctx.Err() != nil || errors.Is(err, errWriteMissing) || pg.WasStopped(err) || attempt >= connections {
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
	snapshot, err := s.beginIn(ctx, s.cluster.Primary(), reading.Freedom)
	if err != nil {
		return nil, err
	}
	snapshot.queue(openSQL[reading.Freedom])
	snapshot.cache, snapshot.assuming = cache, true
	return snapshot, nil
}

// beginIn queues the beginning of a read-only transaction.
func (s *Store) beginIn(ctx context.Context, server *pg.Server, freedom Freedom) (_ *Snapshot, err error) {
	snapshot, tx := &Snapshot{ctx: ctx, store: s, freedom: freedom}, s.beginRead()
	if s.sharded {
		tx = tx.With(shardedQueryPrelude...)
	} else {
		snapshot.server = server
	}
	snapshot.wire, err = server.Begin(ctx, s.qualifyPrelude(tx))
	return snapshot, err
}

// Snapshot reads what the writer's transaction sees. The writer must not be used until it is closed.
func (w *Writer) Snapshot(ctx context.Context, cacheBytes int64, freedom Freedom) (*Snapshot, error) {
	snapshot := &Snapshot{ctx: ctx, wire: pg.WireOn(ctx, w.conn), store: w.store, freedom: freedom, inWrite: true}
	// The ids that this transaction made may never be committed, so they stay out of the shared cache.
	snapshot.cache = newDictionary(cacheBytes)
	if _, err := snapshot.open(receipt{}); err != nil {
		snapshot.Close()
		return nil, err
	}
	return snapshot, nil
}

func (s *Snapshot) queue(sql string, args ...any) { s.wire.Queue(s.store.qualify(sql), args...) }

func (s *Snapshot) bind(portal, sql string, keep bool, args ...any) {
	s.wire.Bind(portal, s.store.qualify(sql), keep, args...)
}

func (s *Snapshot) open(after receipt) (history string, err error) {
	s.queue(openSQL[s.freedom])
	has := after == receipt{}
	if !has {
		s.queue(hasReceiptSQL, after.number, after.nonce)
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
	if s.inWrite {
		s.queue(resetSQL)
	}
	s.wire.Close()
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
	return s.wire.Exchange(row)
}

// MaxBatch is the most rows that a statement delivers at a time.
const MaxBatch = 1 << 15

// Run runs a statement, and emits its rows in batches that grow from first rows up to MaxBatch. With a first of 0 all
// come at once, which lets PostgreSQL work in parallel. The snapshot may be used inside emit.
func (s *Snapshot) Run(statement *sqlgen.Statement, first int, emit func(*table.Table) error) error {
	portal := s.wire.OpenPortal()
	defer s.wire.ClosePortal()
	s.bind(portal, statement.SQL, s.freedom == Directed, statement.Args...)
	for size, more := min(first, MaxBatch), true; more; size = min(4*size, MaxBatch) {
		batch := table.New(statement.Columns)
		s.wire.Execute(portal, size)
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
				batch.Cols[i] = append(batch.Cols[i], pg.DecodeInt64(value))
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
