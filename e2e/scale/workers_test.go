package scale

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// doomed is a system on Citus whose first worker is to be killed.
type doomed struct {
	*citus
	*harness.System
	victim *harness.Server
}

func startDoomed(t *testing.T) *doomed {
	t.Parallel()
	cluster := startCitus(t)
	return &doomed{cluster, harness.Start(t, harness.Options{Postgres: cluster.coordinator.DSN()}), cluster.workers[0]}
}

func (d *doomed) table(name string) string { return d.Postgres.Schema + "." + name }

// lock takes a lock on the victim's shards of a table, which lasts until it dies.
func (d *doomed) lock(table, mode string) { d.lockShards(d.victim, d.table(table), mode) }

// killWhenBlocked kills the victim as soon as a statement there waits for the lock.
func (d *doomed) killWhenBlocked() {
	d.t.Helper()
	awaitBlocked(d.t, d.victim)
	d.victim.Kill()
}

// wantFailure checks that a command has failed in a way that is worth a retry, and has told the cause.
func (d *doomed) wantFailure(what string, result harness.Result, cause string) {
	d.t.Helper()
	const unavailable = 4
	if result.ExitCode != unavailable || !strings.Contains(result.Stderr, cause) {
		d.t.Errorf("%s ended with %d and %q, want %d and %q", what, result.ExitCode, result.Stderr, unavailable, cause)
	}
}

func TestAWorkerDiesDuringALoad(t *testing.T) {
	d := startDoomed(t)
	stored := items(0, 1000)
	load(d.System, stored).Must()
	for _, table := range []string{"term_page", "quad_block", "packed_block"} {
		d.lock(table, "SHARE")
		wait := beginLoad(d.System, items(1000, 9000))
		d.killWhenBlocked()
		d.wantFailure("a load that was writing "+table, wait(), d.victim.Address)
		d.wantFailure("a load without the worker", load(d.System, items(1000, 9000)), d.victim.Address)
		d.victim.Start()
		wantValue(t, d.System, countQuery, 3000)
	}
	load(d.System, items(9000, 17000)).Must()
	wantStored(t, d.System, stored+items(9000, 17000))
}

func TestAWorkerDiesDuringAMerge(t *testing.T) {
	d := startDoomed(t)
	load(d.System, items(0, 8000)).Must()
	end := 8000
	for _, table := range []string{"term_page", "quad_block"} {
		d.lock(table, "SHARE")
		// This is few enough to go through the log, and enough to be merged at once.
		load(d.System, items(end, end+3000)).Must()
		end += 3000
		d.killWhenBlocked()
		unmerged := "SELECT coalesce(sum(additions), 0) FROM " + d.table("unmerged_log")
		wantSQL(t, d.coordinator, unmerged, "9000")
		d.victim.Start()
		wantValue(t, d.System, countQuery, 3*end)
		harness.Await(t, "the log is merged", func() bool { return d.coordinator.SQL(unmerged) == "0" })
	}
	wantStored(t, d.System, items(0, end))
}

func TestAWorkerDiesDuringARead(t *testing.T) {
	d := startDoomed(t)
	// Only the last subjects have long terms, so a lock on those stops an answer of which much has been sent.
	stored := items(0, 30_000)
	load(d.System, stored).Must()
	var last strings.Builder
	for i := range 20 {
		fmt.Fprintf(&last, "<urn:i%d> <urn:label> \"%04000[1]d\" .\n", 40_000+i)
	}
	load(d.System, last.String()).Must()
	d.Run("", "compact").Must()
	query := func(strategy, text string) []string {
		return []string{"query", "--format", "csv", "--strategy", strategy, text}
	}
	const labels = `SELECT * { ?s <urn:label> ?l }`
	for _, read := range []struct {
		table string
		args  []string
		lines int
	}{
		{"long_term", []string{"dump"}, 90_020},
		{"long_term", query("adaptive", labels), 30_021},
		{"long_term", query("sql", labels), 30_021},
		{"packed_block", query("adaptive", joinQuery), 2},
		{"quad_block", query("paper", joinQuery), 2},
	} {
		what := fmt.Sprintf("%q, reading %s,", read.args, read.table)
		d.Executors[0].Restart()
		d.lock(read.table, "ACCESS EXCLUSIVE")
		wait := begin(func() harness.Result { return d.Run("", read.args...) })
		d.killWhenBlocked()
		cut := wait()
		d.wantFailure(what, cut, d.victim.Address)
		if read.table == "long_term" && strings.Count(cut.Stdout, "\n") < 1000 {
			t.Errorf("%s had sent only %d bytes", what, len(cut.Stdout))
		}
		d.wantFailure(what+" without the worker", d.Run("", read.args...), d.victim.Address)
		d.victim.Start()
		if got := strings.Count(d.Run("", read.args...).Must(), "\n"); got != read.lines {
			t.Errorf("%s gave %d lines once the worker was back, want %d", what, got, read.lines)
		}
	}
}

// Citus keeps connections to the workers, which a restart leaves dead.
func TestAWorkerRestartsBetweenRequests(t *testing.T) {
	d := startDoomed(t)
	for i := range 3 {
		load(d.System, items(8000*i, 8000*(i+1))).Must()
		d.victim.Kill()
		d.victim.Start()
	}
	wantValue(t, d.System, joinQuery, 2400)
	d.victim.Kill()
	d.victim.Start()
	d.Run("", "stats").Must()
	d.victim.Kill()
	d.wantFailure("stats", d.Run("", "stats"), d.victim.Address)
	d.wantFailure("create", d.Run("", "repository", "create", "acme"), d.victim.Address)
	d.victim.Start()
	d.Run("", "repository", "create", "acme").Must()
	wantStored(t, d.System, items(0, 24000))
}
