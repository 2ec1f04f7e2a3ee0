package operate_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

func TestVariablesForOneCommand(t *testing.T) {
	t.Parallel()
	server := harness.Start(t, harness.Options{Env: []string{"ROSIE_SERVE__MAX_NESTING=9"}}).Gateways[0]
	if log := server.Log(); !strings.Contains(log, "ROSIE_SERVE__MAX_NESTING") {
		t.Errorf("the server does not log which variables it took:\n%s", log)
	}
	run := func(env string, args ...string) harness.Result {
		return harness.Run(t, append(strings.Fields(env), "ROSIE_ADDR="+server.GRPC), "", args...)
	}
	run("ROSIE_LOAD__GRAPH=x:own", "load", friendsFile(t)).Must()
	run("", "update", "INSERT DATA { GRAPH <x:shared> { <x:s> <x:p> 1 } }").Must()
	const note = "rosie: taking --graph from ROSIE_GRAPH, which also applies to load, watch, validate; ROSIE_DUMP__GRAPH is for dump alone\n"
	for _, c := range []struct {
		env, args string
		lines     int
		stderr    string
	}{
		{"ROSIE_LOAD__GRAPH=x:own", "dump", 3, ""},
		{"ROSIE_GRAPH=x:shared", "dump", 1, note},
		{"ROSIE_GRAPH=x:shared ROSIE_DUMP__GRAPH=x:own", "dump", 2, ""},
		{"ROSIE_GRAPH=x:own ROSIE_DUMP__GRAPH=x:own", "dump --graph x:shared", 1, ""},
		// This is the server's --query-timeout, and not the command's --timeout.
		{"ROSIE_QUERY_TIMEOUT=1ns", "query ASK{}", 1, ""},
	} {
		got := run(c.env, strings.Fields(c.args)...)
		if strings.Count(got.Must(), "\n") != c.lines || got.Stderr != c.stderr {
			t.Errorf("%s rosie %s gave %q and %q", c.env, c.args, got.Stdout, got.Stderr)
		}
	}
}

func TestMigrateSaysWhatItDid(t *testing.T) {
	t.Parallel()
	postgres := harness.StartPostgres(t)
	migrate := func() string { return harness.Run(t, nil, "", "migrate", "--postgres", postgres.DSN).Must() }
	first := migrate()
	var version int
	harness.Check(t, postgres.Connect().QueryRow(t.Context(), "SELECT max(version_id) FROM rosie.migration").Scan(&version))
	if want := fmt.Sprintf("Created the schema \"rosie\" at version %d.\n", version); first != want {
		t.Errorf("got %q, want %q", first, want)
	}
	if got, want := migrate(), fmt.Sprintf("The schema \"rosie\" is up to date, at version %d.\n", version); got != want {
		t.Errorf("got %q, want %q", got, want)
	}

	// These turn the release's schema into those of the first and the last version of storage format 1.
	for old, change := range map[int]string{
		1: `DROP TABLE rosie.receipt, rosie.block; DELETE FROM rosie.migration WHERE version_id > 1`,
		4: `INSERT INTO rosie.migration (version_id, is_applied) VALUES (4, true)`,
	} {
		_, err := postgres.Connect().Exec(t.Context(), `DROP SCHEMA rosie CASCADE`)
		harness.Check(t, err)
		release := harness.Command(t.Context(), t, nil, "migrate", "--postgres", postgres.DSN)
		release.Path = harness.Release(t)
		harness.Check(t, release.Run())
		_, err = postgres.Connect().Exec(t.Context(), change)
		harness.Check(t, err)
		if got, want := migrate(), fmt.Sprintf("Migrated the schema \"rosie\" from version %d to %d.\n", old, version); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
