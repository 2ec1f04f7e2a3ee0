package faults

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// runbook runs the shell commands of docs/backup.md, in one directory.
type runbook struct {
	t   *testing.T
	dir string
}

// run runs the block that begins with a comment, on a system.
func (m runbook) run(comment string, system *harness.System) {
	m.t.Helper()
	block := regexp.MustCompile("(?s)```sh\n# " + regexp.QuoteMeta(comment) + "\n(.*?)```").FindStringSubmatch(readFile(m.t, "docs/backup.md"))
	if block == nil {
		m.t.Fatalf("the manual has no block %q", comment)
	}
	shell := harness.Shell(m.t, `rosie() { "$BINARY" "$@"; }`+"\n"+block[1])
	shell.Dir = m.dir
	shell.Env = append(os.Environ(), "BINARY="+harness.Binary(m.t), "ROSIE_ADDR="+system.Gateways[0].GRPC, "URL="+system.URL(),
		"DSN="+system.Postgres.DSN, "DATA_DIR="+system.Postgres.DataDir)
	if output, err := shell.CombinedOutput(); err != nil {
		m.t.Fatalf("%s: %v\n%s", comment, err, output)
	}
}

// checkRing reads a store that should hold one ring alone. It goes from terms to ids and from ids to terms, which
// fills the executor's caches, and shows if they are stale.
func checkRing(t *testing.T, system *harness.System, prefix string) {
	t.Helper()
	var want []string
	for line := range strings.Lines(ring(prefix, 50)) {
		want = append(want, strings.NewReplacer("<", "", ">", "", `"`, "", " .\n", "").Replace(line))
	}
	db := system.Client()
	got, _, err := ask(t.Context(), db, client.Request{Text: "SELECT ?s ?p ?o { ?s ?p ?o }"})
	if slices.Sort(want); err != nil || !slices.Equal(slices.Sorted(slices.Values(got)), want) {
		t.Fatalf("in place of the ring %s there is %q, %v", prefix, got, err)
	}
	for _, other := range []string{"saved", "lost", "later"} {
		got, _, err := ask(t.Context(), db, client.Request{Text: "SELECT ?name { <x:" + other + "1> <x:next>/<x:name> ?name }"})
		if want := map[bool]string{true: prefix + "2"}[other == prefix]; err != nil || strings.Join(got, ",") != want {
			t.Fatalf("in the ring %s, after %s1 comes %q, %v", prefix, other, got, err)
		}
	}
}

func replaceRing(t *testing.T, system *harness.System, prefix string) {
	t.Helper()
	harness.Check(t, update(t.Context(), system.Client(), "DROP ALL ; INSERT DATA {"+ring(prefix, 50)+"}"))
	checkRing(t, system, prefix)
}

func TestRestoreIntoARunningServer(t *testing.T) {
	t.Parallel()
	system, m := harness.Start(t, harness.Options{Embedded: true}), runbook{t, t.TempDir()}
	replaceRing(t, system, "saved")
	m.run("Back up the dataset.", system)
	m.run("Back up the schema.", system)
	for name, restore := range map[string]func(){
		"the dataset": func() { m.run("Restore the dataset.", system) },
		"the schema":  func() { m.run("Restore the schema.", system) },
		// The manual does not advise this, but it is what many tools do, and it keeps the tables' identities.
		"the rows alone": func() {
			conn := system.Postgres.Connect()
			execute(t, conn, "TRUNCATE "+selectOne[string](t, conn, "SELECT string_agg('rosie.' || tablename, ', ') FROM pg_tables WHERE schemaname = 'rosie'"))
			if output, err := exec.Command(harness.Tool(t, "pg_restore"), "--data-only", "--single-transaction", "--dbname", system.Postgres.DSN, filepath.Join(m.dir, "rosie.dump")).CombinedOutput(); err != nil {
				t.Fatalf("%v\n%s", err, output)
			}
		},
	} {
		t.Log(name)
		replaceRing(t, system, "lost")
		restore()
		checkRing(t, system, "saved")
		// These terms get the ids that the lost ones had.
		replaceRing(t, system, "later")
		m.run("Restore the schema.", system)
	}
}

func TestDatabaseReplacedByItsCopy(t *testing.T) {
	t.Parallel()
	postgres := harness.StartPostgres(t)
	conn := postgres.Connect()
	execute(t, conn, "CREATE DATABASE live")
	system := harness.Start(t, harness.Options{Postgres: postgres.DSN + "&dbname=live"})
	replaceRing(t, system, "saved")
	system.Gateways[0].Stop()
	execute(t, conn, "CREATE DATABASE copy TEMPLATE live")
	system.Gateways[0].Start()
	replaceRing(t, system, "lost")
	execute(t, conn, "DROP DATABASE live WITH (FORCE)")
	execute(t, conn, "ALTER DATABASE copy RENAME TO live")
	checkRing(t, system, "saved")
	replaceRing(t, system, "later")
}

func TestRestoreElsewhere(t *testing.T) {
	t.Parallel()
	system, m := harness.Start(t, harness.Options{Embedded: true}), runbook{t, t.TempDir()}
	replaceRing(t, system, "saved")
	m.run("Back up the schema.", system)
	serve := system.Gateways[0]
	serve.Stop()
	m.run("Back up the directory.", system)

	other := harness.Start(t, harness.Options{Embedded: true})
	m.run("Restore the schema.", other)
	checkRing(t, other, "saved")

	system.Postgres.DataDir = filepath.Join(t.TempDir(), "restored")
	m.run("Restore the directory.", system)
	serve.Args = []string{"serve", "--data-dir", system.Postgres.DataDir}
	serve.Start()
	checkRing(t, system, "saved")
	replaceRing(t, system, "later")
	serve.Stop()
}
