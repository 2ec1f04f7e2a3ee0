package store

import (
	"errors"
	"regexp"
	"sync/atomic"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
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
		err = twinErr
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
	if s.server == nil || s.exported != "" && s.twin == nil {
		return "", nil
	}
	if s.exported != "" {
		return s.exported, nil
	}
	if used, limit := s.server.Usage(); used >= limit/4 {
		return "", nil
	}
	s.queue(`SELECT pg_export_snapshot()`)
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
	// Whoever is waiting for an exclusive lock is waiting for this query.
	tx := pg.Tx{Isolation: pg.RepeatableRead, ReadOnly: true}.With(
		s.store.qualify(`LOCK TABLE rosie.quad, rosie.term, rosie.meta IN ACCESS SHARE MODE NOWAIT`), `SET TRANSACTION SNAPSHOT '`+name+`'`)
	wire, err := s.server.BeginWithin(s.ctx, patience, tx)
	if err != nil {
		return nil
	}
	twin := &Snapshot{ctx: s.ctx, wire: wire, store: s.store, freedom: s.freedom}
	wire.SetDeadline(time.Now().Add(patience))
	if _, err := twin.open(receipt{}); err != nil {
		twin.Close()
		return nil
	}
	wire.SetDeadline(time.Time{})
	return twin
}
