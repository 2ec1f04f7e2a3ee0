package postgres

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/sharedtest"
)

// manual returns the block of docs/backup.md that begins with a comment, to run in a directory with some variables.
func manual(t *testing.T, comment, dir string, variables ...string) *exec.Cmd {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(sharedtest.Root(t), "docs", "backup.md"))
	harness.Check(t, err)
	block := regexp.MustCompile("(?s)```sh\n# " + regexp.QuoteMeta(comment) + "\n(.*?)```").FindSubmatch(text)
	if block == nil {
		t.Fatalf("the manual has no block %q", comment)
	}
	shell := harness.Shell(t, string(block[1]))
	shell.Dir, shell.Env = dir, append(os.Environ(), variables...)
	return shell
}

func run(t *testing.T, command *exec.Cmd) {
	t.Helper()
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
}

func TestRestoreWithOnlyASchemaAndUnderViews(t *testing.T) {
	t.Parallel()
	server, dir := harness.StartPrimary(t), t.TempDir()
	server.SQL("CREATE ROLE tenant LOGIN; CREATE SCHEMA rosie AUTHORIZATION tenant; CREATE SCHEMA reports")
	dsn := strings.Replace(server.DSN(), "rosie@", "tenant@", 1)
	s := serve(t, dsn)
	server.SQL(`DO $$ DECLARE name text; BEGIN FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'rosie' LOOP
		EXECUTE format('CREATE VIEW reports.%I AS TABLE rosie.%1$I', name); END LOOP; END $$`)
	const views = "SELECT count(*) FROM pg_views WHERE schemaname = 'reports'"
	before := server.SQL(views)
	harness.Check(t, s.load(items("saved", 0, large)))
	run(t, manual(t, "Back up the schema.", dir, "DSN="+dsn))
	harness.Check(t, s.update("CLEAR ALL; INSERT DATA {"+items("lost", 0, 50)+"}"))
	harness.Check(t, s.holds(items("lost", 0, 50)))

	// A backup that is cut short changes nothing.
	broken := t.TempDir()
	archive, err := os.ReadFile(filepath.Join(dir, "rosie.dump"))
	harness.Check(t, err)
	harness.Check(t, os.WriteFile(filepath.Join(broken, "rosie.dump"), archive[:len(archive)*3/4], 0o600))
	if manual(t, "Restore the rows.", broken, "DSN="+dsn).Run() == nil {
		t.Error("a broken backup was restored")
	}
	harness.Check(t, s.insert(items("lost", 50, 60)))
	harness.Check(t, s.holds(items("lost", 0, 60)))

	// As the manual says, PostgreSQL may end the restore for a deadlock.
	harness.Await(t, "the rows are restored", func() bool {
		output, err := manual(t, "Restore the rows.", dir, "DSN="+dsn).CombinedOutput()
		if err != nil && !strings.Contains(string(output), "deadlock") {
			t.Fatalf("%v\n%s", err, output)
		}
		return err == nil
	})
	run(t, manual(t, "Vacuum the tables.", dir, "DSN="+dsn))
	harness.Check(t, s.insert(items("later", 0, 50)))
	harness.Check(t, s.holds(items("saved", 0, large)+items("later", 0, 50)))
	if after := server.SQL(views); after != before || before == "0" {
		t.Errorf("of %s views, %s are left", before, after)
	}
}

// The data is made by the PostgreSQL in ROSIE_TEST_OLD_POSTGRES, if that names a directory of programs. Otherwise it is
// upgraded to the version that it has, which pg_upgrade does in the same way.
func TestUpgradeOfTheEmbeddedPostgreSQL(t *testing.T) {
	t.Parallel()
	postgres, err := filepath.EvalSymlinks(harness.Tool(t, "postgres"))
	harness.Check(t, err)
	newer := filepath.Dir(postgres)
	older := cmp.Or(os.Getenv("ROSIE_TEST_OLD_POSTGRES"), newer)
	// The owner of the data can't enter the test's own directory.
	dir, err := os.MkdirTemp("", "rosie-upgrade-") //nolint:usetesting // See above.
	harness.Check(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	s := around(t, harness.StartProcess(t, []string{"PATH=" + older + ":" + os.Getenv("PATH")}, "serve", "--data-dir", dir))
	harness.Check(t, s.load(items("a", 0, 100)))
	s.process.Stop()

	upgrade := manual(t, "Upgrade the directory.", "/", "DATA_DIR="+dir, "OLD="+older, "NEW="+newer)
	if os.Geteuid() == 0 {
		var owner syscall.Stat_t
		harness.Check(t, syscall.Stat(filepath.Join(dir, "postgres"), &owner))
		harness.Check(t, os.Chown(dir, int(owner.Uid), int(owner.Gid)))
		upgrade.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: owner.Uid, Gid: owner.Gid}}
	}
	run(t, upgrade)
	s.process.Env = append(s.process.Env, "PATH="+newer+":"+os.Getenv("PATH"))
	s.process.Start()
	s = around(t, s.process)
	harness.Check(t, s.insert(items("b", 0, 5)))
	harness.Check(t, s.holds(items("a", 0, 100)+items("b", 0, 5)))

	conn, err := pgx.Connect(t.Context(), "user=rosie dbname=postgres port=5432 host="+filepath.Join(dir, "postgres"))
	harness.Check(t, err)
	defer conn.Close(t.Context())
	var source string
	harness.Check(t, conn.QueryRow(t.Context(), "SELECT sourcefile FROM pg_settings WHERE name = 'shared_buffers'").Scan(&source))
	if filepath.Base(source) != "rosie.conf" {
		t.Errorf("the settings come from %s", source)
	}
}

// pg_dump takes its snapshot before its locks, so it does not survive a load that drops an index or truncates a table.
func TestABackupThatBeginsDuringAFirstLoadRestores(t *testing.T) {
	t.Parallel()
	server, dir := harness.StartPrimary(t), t.TempDir()
	s := serve(t, server.DSN())
	// The load stops at its last statement, with all its rows written and its locks held.
	holder, err := pgx.Connect(t.Context(), server.DSN())
	harness.Check(t, err)
	defer holder.Close(t.Context())
	_, err = holder.Exec(t.Context(), "BEGIN; LOCK TABLE rosie.commit IN SHARE MODE")
	harness.Check(t, err)
	loaded := background(func() error { return s.load(items("a", 0, large)) })
	harness.Await(t, "the load is about to commit", func() bool {
		return server.SQL("SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = 'rosie.commit'::regclass") != "0"
	})
	backup := manual(t, "Back up the schema.", dir, "DSN="+server.DSN())
	saved := background(func() error {
		if output, err := backup.CombinedOutput(); err != nil {
			return fmt.Errorf("%w\n%s", err, output)
		}
		return nil
	})
	harness.Await(t, "the backup waits or is done", func() bool {
		return len(saved) > 0 || server.SQL("SELECT count(*) FROM pg_stat_activity WHERE application_name = 'pg_dump' AND wait_event_type = 'Lock'") != "0"
	})
	harness.Check(t, holder.Close(t.Context()))
	harness.Check(t, <-loaded)
	harness.Check(t, <-saved)

	server.SQL("CREATE DATABASE restored")
	dsn := server.DSN() + "&dbname=restored"
	run(t, manual(t, "Restore the schema.", dir, "DSN="+dsn))
	restored := serve(t, dsn)
	harness.Check(t, restored.holds(""))
	harness.Check(t, restored.load(items("b", 0, large)))
	harness.Check(t, restored.holds(items("b", 0, large)))
}

func TestBackupHasRepositoriesAndKeys(t *testing.T) {
	t.Parallel()
	server, dir := harness.StartPrimary(t), t.TempDir()
	s := serve(t, server.DSN(), "--write-key", "admin")
	command := func(key string, args ...string) harness.Result { return s.Run("", append(args, "--key", key)...) }
	command("admin", "repository", "create", "acme").Must()
	key := strings.TrimSpace(command("admin", "key", "create", "--repository", "acme", "--write").Must())
	command(key, "update", "--repository", "acme", "INSERT DATA { <x:s> <x:p> 1 }").Must()
	run(t, manual(t, "Back up the schema.", dir, "DSN="+server.DSN()))
	command("admin", "repository", "drop", "acme").Must()
	run(t, manual(t, "Restore the schema.", dir, "DSN="+server.DSN()))
	if got := command(key, "query", "--repository", "acme", "SELECT ?o { ?s ?p ?o }").Must(); got != "?o\n1\n" {
		t.Errorf("the restored repository has %q", got)
	}
	command("admin", "repository", "drop", "acme").Must()
}
