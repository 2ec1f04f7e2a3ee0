package upgrade_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// awkward has terms that become inline, others of the same values that do not, and whatever else a codec might mangle.
var awkward = `PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
	<e:s> <e:value> 1, 01, +1, 1.5, 1.50, 1e0, -0.0e0, true, "1"^^xsd:boolean, "7"^^xsd:byte, "seven"^^xsd:integer,
		123456789012345678901234567890, "2020-02-29"^^xsd:date, "2020-02-29T12:00:00Z"^^xsd:dateTime,
		"2020-02-29T13:00:00+01:00"^^xsd:dateTime, "", "a\u0000b", "a", "a"@en-GB, "b"@EN-gb, "c"@de, "x"^^<e:type>,
		"` + strings.Repeat("long é ", 50_000) + `", _:a .
	_:g { _:a <e:p> _:g } <e:g> { <e:s> <e:value> 1 . <e:g> <e:g> <e:g> }
`

const nodes = 3000

func ring() string {
	var text strings.Builder
	for i := range nodes {
		fmt.Fprintf(&text, "<e:n%d> <e:next> <e:n%d> ; <e:name> \"n%[1]d\" ; <e:rank> %[1]d .\n", i, (i+1)%nodes)
	}
	return text.String()
}

// oldStore is a release that serves a store which it has filled.
type oldStore struct {
	*harness.System
	serve *harness.Process
	// quads is its dump, and tokens has those of some of its writes.
	quads, tokens []string
}

func startOld(t *testing.T, storage ...string) *oldStore {
	t.Helper()
	serve := harness.NewProcess(t, nil, append([]string{"serve"}, storage...)...)
	serve.Program = harness.Release(t)
	serve.Start()
	old := &oldStore{System: harness.Around(t, serve), serve: serve}
	old.Run(awkward+ring(), "load", "--format", "trig", "-").Must()
	for _, update := range []string{
		`INSERT DATA { <e:s> <e:state> "passing" }`,
		`DELETE DATA { <e:s> <e:state> "passing" } ; INSERT DATA { <e:s> <e:state> "lasting" }`,
	} {
		words := strings.Fields(old.Run("", "update", "--print-token", update).Must())
		old.tokens = append(old.tokens, words[len(words)-1])
	}
	old.quads = dump(old.System)
	return old
}

func dump(system *harness.System) []string {
	return slices.Sorted(strings.Lines(system.Run("", "dump").Must()))
}

func (old *oldStore) wantQuads(t *testing.T, system *harness.System) {
	t.Helper()
	if got := dump(system); !slices.Equal(got, old.quads) || len(got) < 3*nodes {
		t.Fatalf("there are %d quads, which are not the %d that the release had", len(got), len(old.quads))
	}
}

// wantMigrated checks what a system of this version makes of the store.
func (old *oldStore) wantMigrated(t *testing.T, system *harness.System) {
	t.Helper()
	old.wantQuads(t, system)
	value := func(query string, flags ...string) string {
		t.Helper()
		lines := strings.Fields(system.Run("", append([]string{"query", "--format", "csv", query}, flags...)...).Must())
		return strings.Join(lines[1:], " ")
	}
	for _, token := range old.tokens {
		if got := value(`SELECT ?o { <e:s> <e:state> ?o }`, "--after", token); got != "lasting" {
			t.Errorf("after an old token the state is %q", got)
		}
	}
	forged := old.tokens[0][:16] + strings.Repeat("0", 16)
	wantFailure(t, system.Run("", "query", "--after", forged, "ASK {}"), "lacks the write of this token")
	for query, want := range map[string]string{
		`SELECT ?name { ?a <e:rank> 41 ; <e:next>/<e:name> ?name }`:                        "n42",
		`SELECT ?p { ?s ?p <e:n7> }`:                                                       "e:next",
		`SELECT (COUNT(*) AS ?n) { GRAPH <e:g> { ?s ?p ?o } }`:                             "2",
		`SELECT (COUNT(*) AS ?n) { <e:s> <e:value> ?o FILTER (?o = 1.5) }`:                 "2",
		`SELECT (LANG(?o) AS ?l) { <e:s> <e:value> ?o, "b"@en-gb FILTER (STR(?o) = "b") }`: "EN-gb",
	} {
		if got := value(query); got != want {
			t.Errorf("%s: got %q, want %q", query, got, want)
		}
	}
	if got := system.Run("", "compact").Must(); !strings.Contains(got, "Dropped 0 ") {
		t.Errorf("unused terms were carried over: %s", got)
	}
	system.Run("", "update", `DELETE DATA { <e:n0> <e:name> "n0" } ; INSERT DATA { <e:n0> <e:name> "first", "n1" }`).Must()
	if got := value(`SELECT ?s { ?s <e:name> "n1" } ORDER BY ?s`, "--after", old.tokens[1]); got != "e:n0 e:n1" {
		t.Errorf("after a new write the name belongs to %q", got)
	}
}

func wantFailure(t *testing.T, result harness.Result, words ...string) {
	t.Helper()
	for _, want := range words {
		if result.ExitCode == 0 || !strings.Contains(result.Stderr, want) {
			t.Errorf("ended with %d and %q, want a failure with %q", result.ExitCode, result.Stderr, want)
		}
	}
}

func execute(t *testing.T, conn *pgx.Conn, sql string) {
	t.Helper()
	_, err := conn.Exec(t.Context(), sql)
	harness.Check(t, err)
}

func selectText(t *testing.T, conn *pgx.Conn, sql string) (text string) {
	t.Helper()
	harness.Check(t, conn.QueryRow(t.Context(), sql).Scan(&text))
	return text
}

// startMigration starts "rosie migrate", with the test's log as its own. The caller waits for it.
func startMigration(t *testing.T, dsn string) *exec.Cmd {
	t.Helper()
	migrate := harness.Command(t.Context(), t, nil, "migrate", "--postgres", dsn)
	migrate.Stderr = t.Output()
	harness.Check(t, migrate.Start())
	return migrate
}

// awaitWaiters waits until a condition holds for the locks that are not granted.
func awaitWaiters(t *testing.T, conn *pgx.Conn, condition string) {
	t.Helper()
	deadline := time.Now().Add(90 * time.Second)
	for selectText(t, conn, `SELECT (`+condition+`)::text FROM pg_locks WHERE NOT granted`) != "true" {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for the locks to have %s, among these sessions:\n%s", condition, selectText(t, conn, `
				SELECT string_agg(concat_ws(' ', pid, state, wait_event, pg_blocking_pids(pid), left(query, 200)), E'\n') FROM pg_stat_activity`))
		}
		time.Sleep(10 * time.Millisecond)
	}
}

const (
	relations = `SELECT string_agg(relname, ' ' ORDER BY relname) FROM pg_class WHERE relnamespace = 'rosie'::regnamespace`

	// These stop a migration for as long as the test holds an advisory lock: among the new tables, or before it commits.
	defineHolds = `
		CREATE FUNCTION hold_ddl() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(1); END';
		CREATE FUNCTION hold_rows() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END'`
	holdEarly = `CREATE EVENT TRIGGER hold ON ddl_command_end WHEN TAG IN ('CREATE INDEX') EXECUTE FUNCTION hold_ddl()`
	holdLate  = `DROP EVENT TRIGGER hold; CREATE TRIGGER hold AFTER INSERT ON rosie.migration EXECUTE FUNCTION hold_rows()`
	isHeld    = `count(*) FILTER (WHERE locktype = 'advisory' AND objid = 1) = 1`
)

func TestADataDirectoryIsMigratedAtTheStart(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	old := startOld(t, "--data-dir", dir)
	old.serve.Stop()
	old.serve.Program = ""
	old.serve.Start()
	old.wantMigrated(t, old.System)
	for _, want := range []string{`"step":"reading the quads"`, `"step":"writing the blocks"`, fmt.Sprintf(`"quads":%d,`, len(old.quads))} {
		if !strings.Contains(old.serve.Log(), want) {
			t.Errorf("the log lacks %s", want)
		}
	}
	old.serve.Stop()

	refused := harness.Command(t.Context(), t, nil, "migrate", "--data-dir", dir)
	refused.Path = harness.Release(t)
	if output, err := refused.CombinedOutput(); err == nil || !strings.Contains(string(output), "run a newer ROSIE") {
		t.Errorf("the release gives %v on the new schema: %s", err, output)
	}
}

func TestADumpIsTheWayBack(t *testing.T) {
	t.Parallel()
	postgres, file := harness.StartPrimary(t), filepath.Join(t.TempDir(), "all.nq.zst")
	old := startOld(t, "--postgres", postgres.DSN())
	old.serve.Stop()
	harness.Around(t, harness.StartProcess(t, nil, "serve", "--postgres", postgres.DSN())).Run("", "dump", "--output", file).Must()
	old.serve.Args = append(old.serve.Args, "--schema", "back")
	old.serve.Start()
	old.Run("", "load", file).Must()
	unlabelled := func(quads []string) []string {
		return slices.Sorted(strings.Lines(regexp.MustCompile(`_:\S+`).ReplaceAllString(strings.Join(quads, ""), "_:")))
	}
	if got := dump(old.System); !slices.Equal(unlabelled(got), unlabelled(old.quads)) {
		t.Errorf("the release has %d quads, which are not the %d that it had", len(got), len(old.quads))
	}
}

func TestOnAServerOfOnesOwn(t *testing.T) {
	t.Parallel()
	postgres := harness.StartPrimary(t)
	postgres.SQL(`CREATE ROLE plain LOGIN; ALTER ROLE plain SET statement_timeout = '20s'; CREATE SCHEMA "My rosie.x" AUTHORIZATION plain`)
	storage := []string{"--postgres", postgres.DSN() + "&user=plain", "--schema", "My rosie.x", "--connections", "2"}
	old := startOld(t, storage...)
	old.serve.Stop()

	// Replicas that start together take turns.
	var replicas []*harness.Process
	for range 2 {
		replica := harness.NewProcess(t, nil, append([]string{"serve", "--tiny-blocks"}, storage...)...)
		replica.Launch()
		replicas = append(replicas, replica)
	}
	migrations := 0
	for _, replica := range replicas {
		replica.WaitReady()
		migrations += strings.Count(replica.Log(), "migrated to storage format 2")
	}
	if migrations != 1 {
		t.Errorf("the store was migrated %d times", migrations)
	}
	old.wantQuads(t, harness.Around(t, replicas[0]))
	old.wantMigrated(t, harness.Around(t, replicas[1]))
}

func TestAUsersViewIsNamedAndNothingChanges(t *testing.T) {
	t.Parallel()
	postgres := harness.StartPrimary(t)
	old := startOld(t, "--postgres", postgres.DSN())
	postgres.SQL(`CREATE VIEW public.my_counts AS SELECT p, count(*) FROM rosie.quad GROUP BY p;
		CREATE TABLE public.my_notes (term bigint REFERENCES rosie.term (id));
		CREATE TABLE rosie.mine AS SELECT 'kept' AS word`)
	before := postgres.SQL(relations)
	wantFailure(t, harness.Run(t, nil, "", "migrate", "--postgres", postgres.DSN()), "nothing was changed", "view my_counts", "table my_notes")
	if got := postgres.SQL(relations); got != before || postgres.SQL(`SELECT sum(count) FROM my_counts`) != fmt.Sprint(len(old.quads)) {
		t.Errorf("the schema had %s, and has %s", before, got)
	}
	old.wantQuads(t, old.System)

	postgres.SQL(`DROP VIEW my_counts; DROP TABLE my_notes`)
	if got := harness.Run(t, nil, "", "migrate", "--postgres", postgres.DSN()).Must(); !strings.Contains(got, "from version 3 to") {
		t.Errorf("migrate says %q", got)
	}
	if got := postgres.SQL(`SELECT word FROM rosie.mine`); got != "kept" {
		t.Errorf("the user's own table has %q", got)
	}
	harness.Run(t, nil, "", "migrate", "--postgres", postgres.DSN(), "--schema", "fresh").Must()
	postgres.SQL(`DROP TABLE rosie.mine`)
	if got, want := postgres.SQL(relations), postgres.SQL(strings.ReplaceAll(relations, "rosie", "fresh")); got != want {
		t.Errorf("the migrated schema has %s, and a new one %s", got, want)
	}
}

func TestAKilledMigrationLeavesTheOldStore(t *testing.T) {
	t.Parallel()
	postgres := harness.StartPostgres(t)
	old := startOld(t, "--postgres", postgres.DSN)
	victims := map[string]func(*exec.Cmd){
		"rosie migrate": func(migrate *exec.Cmd) { harness.Check(t, migrate.Process.Kill()) },
		"PostgreSQL": func(migrate *exec.Cmd) {
			// It would try again as soon as PostgreSQL is back.
			harness.Check(t, migrate.Process.Signal(syscall.SIGSTOP))
			postgres.Kill()
			harness.Check(t, migrate.Process.Kill())
		},
	}
	conn := postgres.Connect()
	execute(t, conn, defineHolds)
	before := selectText(t, conn, relations)
	for _, hold := range []string{holdEarly, holdLate} {
		execute(t, conn, hold)
		for victim, kill := range victims {
			execute(t, conn, `SELECT pg_advisory_lock(1)`)
			migrate := startMigration(t, postgres.DSN)
			awaitWaiters(t, conn, isHeld)
			kill(migrate)
			if migrate.Wait() == nil {
				t.Errorf("%s killed: the migration reported success", victim)
			}
			holder := conn
			conn = postgres.Connect()
			awaitWaiters(t, conn, `NOT `+isHeld)
			holder.Close(t.Context())
			if got := selectText(t, conn, relations); got != before {
				t.Errorf("%s killed: the schema had %s, and has %s", victim, before, got)
			}
			old.serve.WaitReady()
			old.wantQuads(t, old.System)
		}
	}
	old.serve.Stop()
	old.serve.Program = ""
	old.serve.Start()
	old.wantMigrated(t, old.System)
}

func TestARunningReleaseFailsCleanly(t *testing.T) {
	t.Parallel()
	postgres := harness.StartPostgres(t)
	old := startOld(t, "--postgres", postgres.DSN)
	conn := postgres.Connect()
	execute(t, conn, defineHolds+";"+holdEarly+`; SELECT pg_advisory_lock(1)`)
	migrate := startMigration(t, postgres.DSN)
	awaitWaiters(t, conn, isHeld)

	// Meanwhile it can read, and a write waits.
	old.wantQuads(t, old.System)
	const insert = `INSERT DATA { <e:s> <e:state> "late" }`
	late := harness.Command(t.Context(), t, nil, "update", "--addr", old.serve.GRPC, insert)
	harness.Check(t, late.Start())
	awaitWaiters(t, conn, `count(*) FILTER (WHERE relation = 'rosie.write_lock'::regclass) = 1`)
	execute(t, conn, `SELECT pg_advisory_unlock(1)`)
	harness.Check(t, migrate.Wait())
	if late.Wait() == nil {
		t.Error("a write to the old tables was acknowledged after they were read")
	}
	for _, args := range [][]string{
		{"update", insert}, {"query", "SELECT * { ?s <e:name> ?o }"}, {"load", "--format", "trig", "-"}, {"dump"}, {"stats"}, {"compact"},
	} {
		if result := old.Run(ring(), args...); result.ExitCode == 0 {
			t.Errorf("the release's %s succeeds on the new schema: %.200s", args[0], result.Stdout)
		}
	}
	old.wantMigrated(t, harness.Around(t, harness.StartProcess(t, nil, "serve", "--postgres", postgres.DSN)))
}
