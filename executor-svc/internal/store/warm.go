package store

import (
	"context"
	"log/slog"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
)

const (
	warmConnections = 3
	warmPatience    = 2 * time.Second
	// warmBlocks is some 150 MB of them.
	warmBlocks = 100_000
)

// Warm opens a few connections to the primary, and has each prepare the commonest statements and look at the blocks. A
// new server process knows no table and has mapped no page, so its first query would take several times as long.
// Queries do without this, so it gives up soon, and a failure is only logged.
func (s *Store) Warm(ctx context.Context, cache *TermCache) {
	if s.sharded {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, warmPatience)
	defer cancel()
	for range min(warmConnections, s.pool.Stat().MaxConns()) {
		snapshot, err := s.begin(ctx, s.cluster.Primary(), Reading{Cache: cache}, receipt{})
		if err == nil {
			// Each is kept to the end, so that the next is another.
			defer snapshot.Close()
			err = snapshot.warm()
		}
		if err != nil {
			slog.DebugContext(ctx, "warming up was cut short", "error", err)
			return
		}
	}
}

func (s *Snapshot) warm() error {
	var none int64
	start := [][16]byte{{}}
	s.queue(findIDsSQL, start)
	s.queue(findTermsSQL, []int64{none})
	s.queue(notesSQL, none)
	s.queue(BlocksSQL, none, false, start, start, start)
	for _, byObject := range []bool{false, true} {
		statement := order{none, byObject}.quadsIn([]block.Span{{}})
		s.queue(statement.SQL, statement.Args...)
	}
	s.queue(`SELECT count(low) FROM (SELECT low FROM rosie.block ORDER BY p, by_object, high LIMIT $1::bigint) b`, int64(warmBlocks))
	_, err := s.exchange(func([][]byte) {})
	return err
}
