package store

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/rosie-sparql/rosie/executor-svc/internal/pgtest"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestReplicasStartTogether(t *testing.T) {
	config := Config{DSN: pgtest.DSN(t), Connections: 1}
	var group errgroup.Group
	for i := range 6 {
		group.Go(func() error {
			s, err := Open(t.Context(), config)
			if err != nil {
				return err
			}
			defer s.Close()
			return insertQuads(t.Context(), s, people(i, i+1)...)
		})
	}
	noError(t, group.Wait())
	s := openAt(t, config)
	wantStored(t, s, people(0, 6))
	if n := selectOne[int](t, s, `SELECT count(*) FROM rosie.meta`); n != 1 {
		t.Errorf("meta has %d rows", n)
	}
}

func TestAMigrationOutlastsTheStatementTimeout(t *testing.T) {
	other, config := openEmpty(t), emptyConfig(t)
	config.DSN, config.Schema = config.DSN+"&statement_timeout=1000", "patient"
	release := holdOpen(t, other, `BEGIN; SELECT pg_advisory_xact_lock(hashtextextended('"patient".migration', 0))`)
	opened := make(chan error, 1)
	go func() {
		s, err := Open(t.Context(), config)
		if err == nil {
			s.Close()
		}
		opened <- err
	}()
	eventually(t, "it has waited for longer", func() bool {
		return len(opened) > 0 ||
			selectOne[bool](t, other, `SELECT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND waitstart < now() - interval '1.1 s')`)
	})
	if len(opened) > 0 {
		t.Fatalf("it did not wait its turn: %v", <-opened)
	}
	release()
	noError(t, <-opened)
}

func TestANewerSchemaIsRefused(t *testing.T) {
	config := Config{DSN: pgtest.DSN(t)}
	_, err := openAt(t, config).pool.Exec(t.Context(), `INSERT INTO rosie.migration (version_id, is_applied) VALUES (999, true)`)
	noError(t, err)
	if _, err := Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), "schema version 999") {
		t.Errorf("got %v", err)
	}
}

func TestOwningASchemaAndOneConnectionAreEnough(t *testing.T) {
	dsn := pgtest.DSN(t)
	other := openAt(t, Config{DSN: dsn})
	role := selectOne[string](t, other, `SELECT 'tenant_' || current_database()`)
	_, err := other.pool.Exec(t.Context(), `CREATE ROLE `+role+`; CREATE SCHEMA tenant AUTHORIZATION `+role)
	noError(t, err)
	s := openAt(t, Config{DSN: dsn + "&role=" + role, Schema: "tenant", Connections: 1})
	if selectOne[string](t, s, `SELECT current_user`) != role {
		t.Fatal("the role was not taken")
	}
	s.budget = tinyBudget
	mustLoad(t, s, people(0, 50))
	mustLoad(t, s, people(25, 100))
	noError(t, deleteQuads(t.Context(), s, people(90, 100)...))
	_, err = s.Compact(t.Context())
	noError(t, err)
	wantStored(t, s, people(0, 90))
	wantStored(t, other)
}

func TestAReadOnlyDatabaseOpens(t *testing.T) {
	dsn := pgtest.DSN(t)
	noError(t, insertQuads(t.Context(), openAt(t, Config{DSN: dsn}), people(0, 5)...))
	s := openAt(t, Config{DSN: dsn + "&default_transaction_read_only=on"})
	noError(t, s.pollStatistics(t.Context(), new(packing)))
	wantStored(t, s, people(0, 5))
	if err := insertQuads(t.Context(), s, people(5, 6)...); reasonOf(err) != fault.Unavailable {
		t.Errorf("a write gave %v", err)
	}
}

func TestFailuresToOpenHideThePassword(t *testing.T) {
	nobody := filepath.Join(t.TempDir(), "none")
	for dsn, want := range map[string]fault.Reason{
		"postgres://user:hunter2@/db?host=" + nobody: fault.Unavailable,
		"password=hunter2 host=" + nobody:            fault.Unavailable,
		"postgres://user:x/hunter2@%zz/db":           fault.Invalid,
		"password = 'hunter2 host=" + nobody:         fault.Invalid,
	} {
		_, err := Open(t.Context(), Config{DSN: dsn})
		if reasonOf(err) != want || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %s", dsn, err, want)
		}
	}
}

// The hash is part of the storage format.
func TestHashOf(t *testing.T) {
	if got := fmt.Sprintf("%x", hashOf(rdf.LangString("a", "EN"))); got != "5c444109d6e327ea715b6b38235a0c48" {
		t.Errorf("got %s", got)
	}
}
