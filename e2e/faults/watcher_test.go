package faults

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// startWatcher keeps a copy from a dump and the change feed, in one call of Watch. Once the writers have stopped, finish
// checks that the copy ends equal to a dump.
func startWatcher(t *testing.T, db *client.Client) (finish func()) {
	const last = "<x:the> <x:last> <x:quad> ."
	dump := func() (quads map[string]bool, token string) {
		harness.Await(t, "a dump gets through", func() bool {
			var text strings.Builder
			var err error
			token, err = db.DumpWithToken(t.Context(), nil, &text)
			quads = map[string]bool{}
			for line := range strings.Lines(text.String()) {
				quads[strings.TrimSuffix(line, "\n")] = true
			}
			return err == nil
		})
		return quads, token
	}
	copied, token := dump()
	var changes, retries int
	request := client.WatchRequest{After: token, Progress: true, OnRetry: func(error) { retries++ }}
	begun, begin := context.WithCancel(t.Context())
	wait := background(t, func() error {
		for change, err := range db.Watch(t.Context(), request) {
			if begin(); err != nil {
				return err
			}
			for i, q := range slices.Concat(change.Removed, change.Added) {
				removed := i < len(change.Removed)
				if changes++; copied[q.String()] != removed {
					return fmt.Errorf("a change was missed or repeated: at %s, %s; removed: %v", change.Token, q, removed)
				}
				if copied[q.String()] = true; removed {
					delete(copied, q.String())
				}
			}
			if copied[last] {
				break
			}
		}
		return nil
	})
	<-begun.Done()
	return func() {
		harness.Await(t, "the last write gets through", func() bool { return update(t.Context(), db, "INSERT DATA {"+last+"}") == nil })
		harness.Check(t, wait())
		t.Logf("the watcher got %d changes, and connected again %d times", changes, retries)
		if want, _ := dump(); !maps.Equal(copied, want) {
			t.Errorf("the watcher's copy of %d quads differs from a dump of %d", len(copied), len(want))
		}
	}
}
