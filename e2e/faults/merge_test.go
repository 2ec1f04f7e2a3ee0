package faults

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// Each lock stops a merge at another point: before its pages, and when it has written all but its fences.
func TestAKilledMergeLosesNothing(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Split: true, Embedded: true})
	db, executor := system.Client(), system.Executors[0]
	victims := map[string]func(){
		"PostgreSQL": system.Postgres.Kill,
		"the executor": func() {
			executor.Kill()
			executor.Start()
		},
	}
	const (
		backlog = `SELECT count(*) FROM rosie.log WHERE cardinality(s) > 0 AND number > (SELECT max(merged) FROM rosie.commit)`
		orphans = `SELECT count(*) FROM rosie.quad_block WHERE id NOT IN (SELECT block FROM rosie.fence)`
	)
	var want []string
	round := 0
	for _, table := range []string{"term_page", "fence"} {
		for victim, kill := range victims {
			round++
			holder := system.Postgres.Connect()
			execute(t, holder, "BEGIN; LOCK TABLE rosie."+table+" IN SHARE MODE")
			before, beside := fmt.Sprint("before", round, "-"), fmt.Sprint("beside", round, "-")
			harness.Check(t, load(t.Context(), db, ring(before, 3000)))
			harness.Await(t, "the merge is held up", func() bool { return waiters(t, holder) > 0 })
			// This changes what the merge has read, and does not wait for it.
			harness.Check(t, update(t.Context(), db, "DELETE DATA {"+ring(before, 3000)+"} ; INSERT DATA {"+ring(before, 100)+ring(beside, 10)+"}"))
			want = slices.AppendSeq(want, strings.Lines(ring(before, 100)+ring(beside, 10)))
			slices.Sort(want)
			expect := func(when string) {
				t.Helper()
				if got := contents(t, system); !slices.Equal(got, want) {
					t.Fatalf("%s killed at %s: %s there are %d quads, want %d", victim, table, when, len(got), len(want))
				}
			}
			kill()
			system.Gateways[0].WaitReady()
			holder.Close(t.Context())
			expect("at once")
			conn := system.Postgres.Connect()
			harness.Await(t, "the log is merged", func() bool { return selectOne[int](t, conn, backlog) == 0 })
			expect("after the next merge")
			if left := selectOne[int](t, conn, orphans); left > 0 {
				t.Errorf("%s killed at %s: %d blocks are left behind", victim, table, left)
			}
		}
	}
}
