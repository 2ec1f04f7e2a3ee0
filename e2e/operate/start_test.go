package operate_test

import (
	"net"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// launchWaiting starts a command, and returns when it says that it waits.
func launchWaiting(t *testing.T, args ...string) *harness.Process {
	t.Helper()
	p := harness.NewProcess(t, nil, args...)
	p.Launch()
	for start := time.Now(); !strings.Contains(p.Log(), "waiting for PostgreSQL"); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatalf("rosie %q does not say that it waits", args)
		}
	}
	return p
}

func TestStartWaitsOnlyForAnOutage(t *testing.T) {
	t.Parallel()
	postgres, planner := harness.StartPrimary(t), harness.StartProcess(t, nil, "planner")
	dsn := postgres.DSN()
	postgres.SQL(`CREATE ROLE guest LOGIN PASSWORD 'right'; CREATE ROLE crowd LOGIN CONNECTION LIMIT 0`)
	postgres.SQL(`COPY (VALUES ('host all guest all scram-sha-256'), ('host all stranger all reject'), ('host all all all trust'))
		TO '` + postgres.SQL("SHOW hba_file") + `'`)
	postgres.Kill()
	refused := func(want string, args ...string) {
		t.Helper()
		env := []string{"ROSIE_HTTP=127.0.0.1:0", "ROSIE_GRPC=127.0.0.1:0", "ROSIE_PLANNER=" + planner.GRPC}
		for _, command := range []string{"serve", "executor"} {
			got := harness.Run(t, env, "", append([]string{command, "--postgres"}, args...)...)
			if got.ExitCode != 1 || !strings.Contains(got.Stderr, want) || strings.Contains(got.Stderr, "waiting") || strings.Contains(got.Stderr, "hush") {
				t.Errorf("%s %q: got %d, %q; want %q", command, args, got.ExitCode, got.Stderr, want)
			}
		}
	}
	refused("malformed", "postgres://guest:hush@%zz/")
	refused("standby 1: the PostgreSQL connection string is malformed", dsn, "--standby", "postgres://guest:hush@%zz/")

	serve := launchWaiting(t, "serve", "--postgres", dsn, "--load", friendsFile(t))
	executor := launchWaiting(t, "executor", "--postgres", dsn, "--planner", planner.GRPC)
	gateway := harness.NewProcess(t, nil, "gateway", "--executor", executor.GRPC)
	gateway.Launch()
	for _, p := range []*harness.Process{serve, executor} {
		if !harness.Probe(p.URL()+"/healthz") || harness.Probe(p.URL()+"/readyz") {
			t.Errorf("rosie %s is not alive, or is ready", p.Args[0])
		}
	}
	// Stop checks that a signal ends the wait, and the process with 0.
	launchWaiting(t, "serve", "--postgres", dsn).Stop()
	launchWaiting(t, "migrate", "--postgres", dsn).Kill()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Check(t, err)
	defer silent.Close()
	launchWaiting(t, "executor", "--planner", planner.GRPC, "--postgres", "postgres://rosie@"+silent.Addr().String()+"/?connect_timeout=1").Stop()
	if err := askName(t, gateway.Client()); status.Code(err) != codes.Unavailable || !strings.Contains(err.Error(), "PostgreSQL is unavailable") {
		t.Errorf("a query gave %v", err)
	}

	postgres.Start()
	for _, p := range []*harness.Process{serve, gateway} {
		p.WaitReady()
		harness.Check(t, askName(t, p.Client()))
	}

	as := func(user string) string { return strings.Replace(dsn, "rosie@", user+"@", 1) }
	elsewhere := func(dsn string) string { return strings.Replace(dsn, "/postgres?", "/none?", 1) }
	const readOnly = "&default_transaction_read_only=on"
	launchWaiting(t, "serve", "--postgres", as("crowd")).Stop()
	launchWaiting(t, "serve", "--postgres", dsn+readOnly+"&target_session_attrs=read-write").Stop()
	refused("password authentication failed", as("guest:hush"))
	refused("password authentication failed", strings.Replace(as("guest:hush"), "@", "@"+harness.FreeAddress(t)+",", 1))
	refused("pg_hba.conf rejects", strings.Replace(as("stranger"), "disable", "prefer", 1))
	refused(`database "none" does not exist`, elsewhere(dsn))
	refused("refused TLS", strings.Replace(dsn, "disable", "require", 1))
	refused("read-only", dsn+readOnly, "--schema", "other")
	refused("permission denied", as("guest:right"))
	postgres.SQL("INSERT INTO rosie.migration (version_id, is_applied) VALUES (999, true)")
	refused("run a newer ROSIE", dsn)
	// This is last, because the test is skipped from here on without PgBouncer.
	refused("08P01", elsewhere(postgres.StartPgBouncer().DSN()))
}
