package scale

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// citus is a coordinator and its workers.
type citus struct {
	t           *testing.T
	coordinator *harness.Server
	workers     []*harness.Server
}

// startCitus returns a cluster with two workers, or skips the test if PostgreSQL does not have Citus.
func startCitus(t *testing.T) *citus {
	c := &citus{t: t, coordinator: startNode(t)}
	c.coordinator.SQL("SELECT citus_set_coordinator_host(" + hostAndPort(c.coordinator) + ")")
	c.coordinator.SQL("ALTER ROLE rosie SET citus.shard_count = 4")
	c.add(startNode(t))
	c.add(startNode(t))
	return c
}

func startNode(t *testing.T) *harness.Server {
	node := harness.StartPrimary(t)
	if node.SQL("SELECT count(*) FROM pg_available_extensions WHERE name = 'citus'") == "0" {
		// Debian has no package of it, so CI skips these too.
		t.Skip("needs Citus: install it into the PostgreSQL whose initdb is first on the PATH")
	}
	configure(node, "shared_preload_libraries = citus", "wal_level = logical")
	node.Kill()
	node.Start()
	node.SQL("CREATE EXTENSION citus")
	configure(node, "citus.node_conninfo = 'sslmode=disable'", "citus.max_cached_conns_per_worker = 2")
	return node
}

// configure changes a server's settings, each given as "NAME = VALUE".
func configure(server *harness.Server, settings ...string) {
	for _, setting := range settings {
		server.SQL("ALTER SYSTEM SET " + setting)
	}
	server.SQL("SELECT pg_reload_conf()")
}

// connect returns a session that lasts as long as the test.
func connect(t *testing.T, server *harness.Server) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), server.DSN())
	harness.Check(t, err)
	t.Cleanup(func() { conn.Close(context.Background()) })
	return conn
}

// hostAndPort returns the two arguments by which the functions of Citus name a node.
func hostAndPort(node *harness.Server) string {
	host, port, _ := net.SplitHostPort(node.Address)
	return fmt.Sprintf("'%s', %s", host, port)
}

func (c *citus) add(worker *harness.Server) {
	c.coordinator.SQL("SELECT citus_add_node(" + hostAndPort(worker) + ")")
	c.workers = append(c.workers, worker)
}

// moveSQL returns the statement that moves one of a worker's shards of a table to another.
func moveSQL(table string, from, to *harness.Server) string {
	return fmt.Sprintf(`SELECT citus_move_shard_placement((SELECT min(shardid) FROM citus_shards
		WHERE table_name = '%s'::regclass AND (nodename, nodeport) = (%s)), %[2]s, %s, 'block_writes')`, table, hostAndPort(from), hostAndPort(to))
}

// awaitBlocked returns when a statement on a server waits for a lock.
func awaitBlocked(t *testing.T, server *harness.Server) {
	t.Helper()
	harness.Await(t, "a statement waits for a lock", func() bool { return server.SQL("SELECT bool_or(NOT granted) FROM pg_locks") == "t" })
}

func lockSQL(shards, mode string) string {
	return fmt.Sprintf("SET citus.enable_manual_changes_to_shards = on; BEGIN; LOCK %s IN %s MODE", shards, mode)
}

// lockShards returns the session that has a lock on a worker's shards of a table.
func (c *citus) lockShards(worker *harness.Server, table, mode string) *pgx.Conn {
	c.t.Helper()
	conn := connect(c.t, worker)
	if _, err := conn.Exec(c.t.Context(), lockSQL(c.shardsOn(worker, table), mode)); err != nil {
		c.t.Fatal(err)
	}
	return conn
}

// shardsOn lists the shards of a table that a worker has, with commas between them.
func (c *citus) shardsOn(worker *harness.Server, table string) string {
	return c.coordinator.SQL(fmt.Sprintf(`SELECT string_agg(shard_name, ', ') FROM citus_shards
		WHERE table_name = '%s'::regclass AND (nodename, nodeport) = (%s)`, table, hostAndPort(worker)))
}

var strategies = []string{"adaptive", "paper", "static", "sql"}

// items returns three triples for each item from first up to end, in one of ten groups. A dump has the same lines.
func items(first, end int) string {
	var text strings.Builder
	for i := first; i < end; i++ {
		fmt.Fprintf(&text, "<urn:i%d> <urn:label> \"%0200[1]d\" .\n<urn:i%[1]d> <urn:group> <urn:g%d> .\n<urn:i%[1]d> <urn:next> <urn:i%[3]d> .\n",
			i, i%10, i+1)
	}
	return text.String()
}

func load(system *harness.System, text string, flags ...string) harness.Result {
	return system.Run(text, append([]string{"load", "--format", "turtle", "-"}, flags...)...)
}

// begin starts something, and returns a function that waits for its result.
func begin[T any](work func() T) (wait func() T) {
	result := make(chan T, 1)
	go func() {
		defer close(result)
		result <- work()
	}()
	return func() T { return <-result }
}

func beginLoad(system *harness.System, text string) (wait func() harness.Result) {
	return begin(func() harness.Result { return load(system, text) })
}

// wantValue asks for one value under every strategy.
func wantValue(t *testing.T, system *harness.System, query string, want any) {
	t.Helper()
	for _, strategy := range strategies {
		got := strings.Fields(system.Run("", "query", "--format", "csv", "--strategy", strategy, query).Must())
		if len(got) != 2 || got[1] != fmt.Sprint(want) {
			t.Errorf("%s under %s: got %q, want %v", query, strategy, got, want)
		}
	}
}

func wantSQL(t *testing.T, server *harness.Server, query, want string) {
	t.Helper()
	if got := server.SQL(query); got != want {
		t.Errorf("%s: got %q, want %q", query, got, want)
	}
}

const (
	countQuery       = `SELECT (COUNT(*) AS ?n) { ?s ?p ?o }`
	joinQuery        = `SELECT (COUNT(*) AS ?n) { ?a <urn:group> <urn:g3> ; <urn:next> ?b . ?b <urn:group> <urn:g4> ; <urn:label> ?l }`
	distributedQuery = `SELECT string_agg(relname, ' ' ORDER BY relname) FROM pg_dist_partition JOIN pg_class c ON c.oid = logicalrelid`
	distributed      = "long_term packed_block quad_block term_page"
)

// wantStored checks that the workers have just these triples, by a dump from empty caches.
func wantStored(t *testing.T, system *harness.System, triples string) {
	t.Helper()
	system.Executors[0].Restart()
	got, want := slices.Sorted(strings.Lines(system.Run("", "dump").Must())), slices.Sorted(strings.Lines(triples))
	if !slices.Equal(got, want) {
		t.Errorf("the dump has %d triples, which are not the %d that were written", len(got), len(want))
	}
}
