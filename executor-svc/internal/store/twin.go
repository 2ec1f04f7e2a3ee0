package store

import (
	"context"
	"errors"
	"regexp"
	"sync/atomic"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
)

// RunAll runs statements whose rows come all at once, and emits those in order. While the server has connections to
// spare, a second one shares the work: PostgreSQL's own workers take longer to start than these statements run.
func (s *Snapshot) RunAll(statements []*sqlgen.Statement, emit func(*table.Table) error) error {
	results := make([][]*table.Table, len(statements))
	var next atomic.Int32
	work := func(on *Snapshot) (err error) {
		for i := int(next.Add(1)) - 1; i < len(statements) && err == nil; i = int(next.Add(1)) - 1 {
			err = on.Run(statements[i], 0, func(t *table.Table) error {
				results[i] = append(results[i], t)
				return nil
			})
		}
		return err
	}
	shared := make(chan error, 1)
	if name, err := s.export(); err != nil {
		return err
	} else if name == "" {
		shared <- nil
	} else {
		go func() {
			if s.twin == nil {
				s.twin = s.openTwin(name)
			}
			if s.twin == nil {
				shared <- nil
				return
			}
			shared <- work(s.twin)
		}()
	}
	err := work(s)
	if twinErr := <-shared; err == nil && twinErr != nil {
		err, s.wire.failed = twinErr, s.twin.wire.failed
	}
	for _, tables := range results {
		for i := 0; i < len(tables) && err == nil; i++ {
			err = emit(tables[i])
		}
	}
	return err
}

var snapshotName = regexp.MustCompile(`^[0-9A-F-]+$`)

// export returns the name by which another connection can share the snapshot, or "" if none should.
func (s *Snapshot) export() (string, error) {
	if s.pool == nil || s.exported != "" && s.twin == nil {
		return "", nil
	}
	if s.exported != "" {
		return s.exported, nil
	}
	if pool := s.pool.Stat(); pool.AcquiredConns() >= pool.MaxConns()/4 {
		return "", nil
	}
	s.wire.queue(`SELECT pg_export_snapshot()`)
	if _, err := s.exchange(func(row [][]byte) { s.exported = string(row[0]) }); err != nil {
		return "", err
	}
	if !snapshotName.MatchString(s.exported) {
		return "", errors.New("PostgreSQL gave a snapshot an unexpected name")
	}
	return s.exported, nil
}

// openTwin returns a second reader of the snapshot with a name, or nil if there is none to be had at once.
func (s *Snapshot) openTwin(name string) *Snapshot {
	// A pooler may have no session for it until this query ends.
	const patience = 100 * time.Millisecond
	ctx, cancel := context.WithTimeout(s.ctx, patience)
	defer cancel()
	held, err := s.pool.Acquire(ctx)
	if err != nil {
		return nil
	}
	twin := s.store.snapshotIn(s.ctx, held, s.freedom)
	_ = twin.wire.conn.Conn().SetDeadline(time.Now().Add(patience)) // If it fails, so does the exchange.
	twin.wire.queue(`BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY`)
	// Whoever is waiting for an exclusive lock is waiting for this query.
	twin.wire.queue(`LOCK TABLE rosie.quad, rosie.term, rosie.meta IN ACCESS SHARE MODE NOWAIT`)
	twin.wire.bind("", `SET TRANSACTION SNAPSHOT '`+name+`'`, false)
	twin.wire.execute("", 0)
	if _, err := twin.open(receipt{}); err != nil || twin.wire.conn.Conn().SetDeadline(time.Time{}) != nil || s.ctx.Err() != nil {
		twin.Close()
		return nil
	}
	return twin
}
