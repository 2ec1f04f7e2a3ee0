package store

import (
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/rosie-sparql/rosie/executor-svc/internal/pgtest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/services/fault"
)

func TestReplicasStartTogether(t *testing.T) {
	config, quads := Config{DSN: pgtest.DSN(t), Connections: 1, Schema: "odd \"name\"\n$$ 'rosie."}, numbered("a", 6, "")
	var group errgroup.Group
	for i := range quads {
		group.Go(func() error {
			r, err := Open(t.Context(), config)
			if err != nil {
				return err
			}
			defer r.Close()
			_, err = r.Write(t.Context(), changing(t.Context(), nil, quads[i:i+1]))
			return err
		})
	}
	check(t, group.Wait())
	r := open(t, config)
	check(t, r.writes.Merge(t.Context()))
	expectQuads(t, r, quads...)
}

func TestCreatingOutlastsTheStatementTimeout(t *testing.T) {
	other := open(t, Config{})
	release := holding(t, other, `SELECT pg_advisory_xact_lock(hashtextextended('"patient".migration', 0))`)
	opened := make(chan error, 1)
	go func() {
		r, err := Open(t.Context(), Config{DSN: other.config.DSN + "&statement_timeout=1000", Schema: "patient"})
		if err == nil {
			r.Close()
		}
		opened <- err
	}()
	eventually(t, "it has waited for longer", func() bool {
		return len(opened) > 0 || ask[bool](t, other, `SELECT EXISTS (SELECT FROM pg_locks WHERE waitstart < now() - interval '1.1 s')`)
	})
	if len(opened) > 0 {
		t.Fatalf("it did not wait its turn: %v", <-opened)
	}
	release()
	check(t, <-opened)
}

func TestANewerSchemaIsRefused(t *testing.T) {
	r := open(t, Config{})
	ask[bool](t, r, `INSERT INTO rosie.migration (version_id, is_applied) VALUES (999, true) RETURNING true`)
	if _, err := Open(t.Context(), r.config); err == nil || !strings.Contains(err.Error(), "schema version 999") {
		t.Errorf("got %v", err)
	}
}

func TestOwningASchemaAndOneConnectionAreEnough(t *testing.T) {
	other := open(t, Config{})
	role := ask[string](t, other, `SELECT 'tenant_' || current_database()`)
	holding(t, other, `CREATE ROLE `+role+`; CREATE SCHEMA tenant AUTHORIZATION `+role+`; COMMIT`)()
	r, quads := open(t, Config{DSN: other.config.DSN + "&role=" + role, Schema: "tenant", Connections: 1}), numbered("a", 50, "")
	if ask[string](t, r, `SELECT current_user`) != role {
		t.Fatal("the role was not taken")
	}
	_, err := rewriteQuads(t.Context(), r, nil, quads, nil)
	check(t, err)
	update(t, r, quads[40:], nil)
	_, err = r.Compact(t.Context())
	check(t, err)
	expectQuads(t, r, quads[:40]...)
	expectQuads(t, other)
}

func TestAReadOnlyDatabaseOpens(t *testing.T) {
	writer, quads := open(t, Config{Grace: noUpkeep}), numbered("a", 6, "")
	insert(t, writer, quads[:5]...)
	r := open(t, Config{DSN: writer.config.DSN + "&default_transaction_read_only=on"})
	expectQuads(t, r, quads[:5]...)
	if _, err := r.Write(t.Context(), changing(t.Context(), nil, quads)); !hasReason(err, fault.Unavailable) {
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
		if _, err := Open(t.Context(), Config{DSN: dsn}); !hasReason(err, want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %s", dsn, err, want)
		}
	}
}

func TestTokens(t *testing.T) {
	r, other := open(t, Config{Grace: quickGrace}), open(t, Config{})
	read := func(token string) error {
		return r.Read(t.Context(), Reading{After: token}, func(*Snapshot) error { return nil })
	}
	old, foreign := insert(t, r, numbered("a", 1, "")...), insert(t, other, numbered("a", 1, "")...)
	for range 2 {
		check(t, read(old))
		for token, want := range map[string]fault.Reason{foreign: fault.NotFound, log.Position{Number: 99}.Token(): fault.NotFound, "x": fault.Invalid} {
			if err := read(token); !hasReason(err, want) {
				t.Errorf("the token %s gave %v", token, err)
			}
		}
		insert(t, r, numbered("b", 1, "")...)
	}
	// It is as if many commits had come and been merged.
	eventually(t, "nothing is left over", func() bool { return ask[int](t, r, leftOver) == 0 })
	ask[bool](t, r, `INSERT INTO rosie.commit (number, nonce, generation, merged)
		SELECT $1, 1, max(generation) + 1, $1 FROM rosie.commit RETURNING true`, 2*log.KeptCommits)
	recent := insert(t, r, numbered("c", 1, "")...)
	eventually(t, "old commits are dropped", func() bool { return ask[int](t, r, `SELECT min(number) FROM rosie.commit`) > log.KeptCommits })
	check(t, read(old))
	check(t, read(recent))
}
