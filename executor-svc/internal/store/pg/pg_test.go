package pg

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func openAt(t *testing.T, config Config) *Server {
	t.Helper()
	c, err := Open(t.Context(), config)
	noError(t, err)
	t.Cleanup(c.Close)
	return c.Primary()
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func selectOne[T any](t *testing.T, s *Server, sql string, args ...any) (value T) {
	t.Helper()
	noError(t, s.pool.QueryRow(t.Context(), sql, args...).Scan(&value))
	return value
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for start := time.Now(); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatal("waited in vain until", what)
		}
	}
}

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

// ask runs a statement that gives bigints in a transaction of its own.
func ask(t *testing.T, s *Server, tx Tx, sql string) (values []int64, err error) {
	t.Helper()
	wire, err := s.Begin(t.Context(), tx)
	noError(t, err)
	defer wire.Close()
	wire.Queue(sql)
	wire.Queue("COMMIT")
	_, err = wire.Exchange(func(row [][]byte) { values = append(values, DecodeInt64(row[0])) })
	return values, err
}

func TestAReadIsSentAgainOnANewConnection(t *testing.T) {
	dsn := pgtest.DSN(t)
	s, observer := openAt(t, Config{DSN: dsn, Connections: 1}), openAt(t, Config{DSN: dsn})
	for _, readOnly := range []bool{true, false, true} {
		selectOne[bool](t, observer, `SELECT pg_terminate_backend($1, 60000)`, selectOne[int](t, s, `SELECT pg_backend_pid()`))
		got, err := ask(t, s, Tx{ReadOnly: readOnly}.With(`SELECT 1::bigint`), `SELECT 7::bigint`)
		// The pool may find the connection dead by itself, and then a write runs too.
		if (readOnly || !IsUnavailable(err)) && (err != nil || !slices.Equal(got, []int64{7})) {
			t.Errorf("read-only %t: got %v, %v", readOnly, got, err)
		}
	}
}

func TestAWireUndoesWhatItDidNotCommit(t *testing.T) {
	s := openAt(t, Config{DSN: pgtest.DSN(t), Connections: 1})
	_, err := ask(t, s, Tx{MayBlock: true}, `CREATE TABLE t AS SELECT 1::bigint AS n`)
	noError(t, err)
	wire, err := s.Begin(t.Context(), Tx{MayBlock: true})
	noError(t, err)
	wire.Queue(`INSERT INTO t VALUES ($1::bigint)`, int64(2))
	_, err = wire.Exchange(nil)
	noError(t, err)
	wire.Close()
	if got, err := ask(t, s, Tx{MayBlock: true}, `SELECT n FROM t`); err != nil || !slices.Equal(got, []int64{1}) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestPreparedStatementsStayBounded(t *testing.T) {
	s := openAt(t, Config{DSN: pgtest.DSN(t), Connections: 1})
	run := func(first, count int, padding string) {
		wire, err := s.Begin(t.Context(), Tx{ReadOnly: true})
		noError(t, err)
		defer wire.Close()
		for i := range count {
			wire.Queue(fmt.Sprintf("SELECT %d -- %s", first+i, padding))
			_, err := wire.Exchange(nil)
			noError(t, err)
		}
		wire.Queue("COMMIT")
		_, err = wire.Exchange(nil)
		noError(t, err)
	}
	const prepared = `SELECT count(*) FROM pg_prepared_statements WHERE name LIKE 'rosie%'`
	run(0, 2100, "")
	if count := selectOne[int](t, s, prepared); count != manyStatements {
		t.Errorf("%d short statements are kept", count)
	}
	run(0, 300, strings.Repeat("long", 1000))
	if count := selectOne[int](t, s, prepared); count != fewStatements {
		t.Errorf("%d long statements are kept", count)
	}
	run(3000, 700, "")
	if count := selectOne[int](t, s, prepared); count != 0 {
		t.Errorf("a worn connection is still in use, with %d statements", count)
	}
}
