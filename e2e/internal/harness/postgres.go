package harness

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
)

// Postgres is the database behind a system.
type Postgres struct {
	DSN, Schema string
	// DataDir is empty for a server that the test did not start.
	DataDir string

	t testing.TB
}

// StartPostgres returns a new server, on which Schema does not exist yet. An idle "rosie serve" keeps it running.
func StartPostgres(t testing.TB) *Postgres {
	t.Helper()
	dir := t.TempDir()
	keeper := StartProcess(t, nil, "serve", "--data-dir", dir, "--schema", "keeper", "--connections", "2")
	return &Postgres{DSN: embeddedDSN(t, keeper), Schema: "rosie", DataDir: dir, t: t}
}

func embeddedDSN(t testing.TB, p *Process) string {
	t.Helper()
	for line := range strings.Lines(p.Log()) {
		var entry struct{ DSN string }
		if json.Unmarshal([]byte(line), &entry) == nil && entry.DSN != "" {
			return entry.DSN
		}
	}
	t.Fatal("the log does not tell PostgreSQL's DSN")
	return ""
}

// borrowPostgres names a new schema on a server, and drops it when the test ends.
func borrowPostgres(t testing.TB, dsn string) *Postgres {
	p := &Postgres{DSN: dsn, Schema: "rosie_test_" + strings.ToLower(rand.Text()), t: t}
	t.Cleanup(func() {
		ctx := context.Background()
		conn, err := pgx.Connect(ctx, dsn)
		if err == nil {
			defer conn.Close(ctx)
			_, err = conn.Exec(ctx, "DROP SCHEMA IF EXISTS "+p.Schema+" CASCADE")
		}
		if err != nil {
			t.Errorf("dropping the schema %s: %v", p.Schema, err)
		}
	})
	return p
}

// Connect returns a connection, which is closed with the test.
func (p *Postgres) Connect() *pgx.Conn {
	p.t.Helper()
	conn, err := pgx.Connect(p.t.Context(), p.DSN)
	if err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { conn.Close(context.Background()) })
	return conn
}

// Kill is kill -9 of the postmaster, which comes back by itself. It needs Options.Embedded.
func (p *Postgres) Kill() {
	p.t.Helper()
	if p.DataDir == "" {
		p.t.Fatal("this PostgreSQL is not the test's own; set Options.Embedded")
	}
	var pid int
	text, err := os.ReadFile(filepath.Join(p.DataDir, "postgres", "postmaster.pid"))
	if err == nil {
		_, err = fmt.Sscan(string(text), &pid)
	}
	if err == nil {
		err = syscall.Kill(pid, syscall.SIGKILL)
	}
	if err != nil {
		p.t.Fatal("killing PostgreSQL:", err)
	}
}
