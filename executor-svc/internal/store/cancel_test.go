package store

import (
	"context"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/pgtest"
)

func TestCancelledConnectionIsNotUsedAgain(t *testing.T) {
	dsn := pgtest.DSN(t)
	s, observer := openAt(t, Config{DSN: dsn, Connections: 1}), openAt(t, Config{DSN: dsn})
	const backend = `SELECT pg_backend_pid()`
	before := selectOne[int](t, s, backend)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	ended := make(chan error, 1)
	go func() {
		_, err := s.pool.Exec(ctx, `SELECT pg_sleep(600)`)
		ended <- err
	}()
	eventually(t, "the statement runs", func() bool {
		return selectOne[bool](t, observer, `SELECT EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database())`)
	})
	cancel()
	if err := <-ended; err == nil || selectOne[int](t, s, backend) == before {
		t.Errorf("the statement gave %v, and its connection is still in use", err)
	}
}
