// Package pgtest gives tests databases on a real PostgreSQL, one server for each test binary.
package pgtest

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/embedded"
)

var (
	inMain    bool
	dataDir   string
	server    *embedded.Server
	databases atomic.Int64
	// Starting on first use spares the tests that need no database.
	startOnce = sync.OnceValue(start)
)

// Main runs the tests and then removes the server. Call it from TestMain.
func Main(m *testing.M) {
	inMain = true
	code := m.Run()
	if server != nil {
		if err := server.Stop(); err != nil {
			fmt.Fprintln(os.Stderr, err)
			code = 1
		}
	}
	_ = os.RemoveAll(dataDir)
	os.Exit(code)
}

// DSN returns the URL of a new, empty database, which is dropped when the test ends. The URL has a query part, so
// further parameters can be appended with "&".
func DSN(t testing.TB) string {
	t.Helper()
	if !inMain {
		t.Fatal("pgtest.DSN needs a TestMain that calls pgtest.Main")
	}
	if err := startOnce(); err != nil {
		t.Fatal(err)
	}
	name := fmt.Sprint("test", databases.Add(1))
	if err := run("CREATE DATABASE " + name + " TEMPLATE template0"); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := run("DROP DATABASE " + name + " WITH (FORCE)"); err != nil {
			t.Error(err)
		}
	})
	return strings.Replace(server.DSN(), "/postgres?", "/"+name+"?", 1)
}

func start() (err error) {
	if dataDir, err = os.MkdirTemp("", "pgtest-"); err != nil {
		return err
	}
	if server, err = embedded.Start(context.Background(), dataDir); err != nil {
		return err
	}
	// This data need not outlive a power cut.
	return run("ALTER SYSTEM SET fsync = off", "SELECT pg_reload_conf()")
}

func run(statements ...string) error {
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, server.DSN())
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	for _, statement := range statements {
		if _, err := conn.Exec(ctx, statement); err != nil {
			return fmt.Errorf("%s: %w", statement, err)
		}
	}
	return nil
}
