package db

import (
	"context"
	"slices"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
)

// Streamer is a Querier that can also take a statement's rows in batches. While it does, everything else goes through
// the same connection: streams that each waited for a second one could exhaust the pool.
type Streamer struct {
	DB *DB

	mutex sync.Mutex
	// session belongs to the outermost stream, if one is open, and has its context and its settings.
	session  *Session
	ctx      context.Context
	settings string
}

// A stream's batches grow from the first size to the last, so that a caller who wants few rows has few computed.
const firstBatch, lastBatch = 1 << 8, 1 << 15

// Query implements Querier.
func (s *Streamer) Query(ctx context.Context, statements ...Statement) error {
	if done, err := s.queryInStream(ctx, statements); done {
		return err
	}
	return s.DB.Query(ctx, statements...)
}

func (s *Streamer) queryInStream(ctx context.Context, statements []Statement) (done bool, err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.session == nil {
		return false, nil
	}
	if s.DB.Sharded {
		// Citus has no generic plan for a statement that goes to several shards.
		statements = slices.Concat([]Statement{SQL(`SET LOCAL plan_cache_mode = auto`)}, statements, []Statement{SQL(s.settings)})
	}
	err = s.session.Query(ctx, statements...)
	return err == nil || s.ctx.Err() == nil, err
}

// Stream runs a statement after another that makes its settings, and calls flush after each batch of rows. It is for one
// goroutine, on which flush may call it again.
func (s *Streamer) Stream(ctx context.Context, settings, sql string, args []any, row func([][]byte), flush func() error) error {
	outermost, err := s.open(ctx, settings)
	if err != nil {
		return err
	}
	wire := s.session.wire
	portal := wire.OpenPortal()
	end := sync.OnceFunc(func() {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		if wire.ClosePortal(); outermost {
			s.session.Close()
			s.session = nil
		}
	})
	defer end()
	for size, more := firstBatch, true; more; size = min(4*size, lastBatch) {
		if err := ctx.Err(); err != nil {
			return err
		}
		s.mutex.Lock()
		if size == firstBatch {
			wire.Bind(portal, s.DB.Schema.Qualify(sql), true, args...)
		}
		wire.Execute(portal, size)
		more, err = wire.Exchange(row)
		s.mutex.Unlock()
		if err != nil {
			return s.DB.explain(err)
		}
		if !more {
			end()
		}
		if err := flush(); err != nil {
			return err
		}
	}
	return nil
}

// open reports whether it began the session. That is at READ COMMITTED, as a reader's terms may be newer than its state.
func (s *Streamer) open(ctx context.Context, settings string) (began bool, err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.session != nil {
		return false, nil
	}
	s.ctx, s.settings = ctx, settings
	s.session, err = s.DB.Begin(ctx, pg.Tx{ReadOnly: true, Prelude: []string{settings}})
	return err == nil, err
}
