package faults

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// The update reads a counter that two clients keep changing, and then takes as long as the test likes.
func TestASlowUpdateHoldsUpNoUnrelatedWrite(t *testing.T) {
	t.Parallel()
	endpoint, called := heldEndpoint(`{"head": {"vars": []}, "results": {"bindings": [{}]}}`)
	defer endpoint.Close()
	system := harness.Start(t, harness.Options{Flags: []string{"--allow-remote", endpoint.Listener.Addr().String()}})
	ctx, db, tr := t.Context(), system.Client(), newTraffic(t)
	harness.Check(t, update(ctx, db, "INSERT DATA { <x:counter> <x:is> 0 }"))
	var increments atomic.Int64
	for range 2 {
		tr.add(never, func(context.Context, int) error {
			increments.Add(1)
			return update(ctx, db, "DELETE { <x:counter> <x:is> ?n } INSERT { <x:counter> <x:is> ?m } WHERE { <x:counter> <x:is> ?n BIND(?n + 1 AS ?m) }")
		})
	}
	done := make(chan error, 1)
	go func() {
		done <- update(ctx, db, "INSERT { <x:slow> <x:saw> ?n } WHERE { <x:counter> <x:is> ?n } ; "+
			"INSERT { <x:slow> <x:was> 'done' } WHERE { SERVICE <"+endpoint.URL+"> { <x:a> <x:b> <x:c> } }")
	}()
	attempts := 0
	for finished := false; !finished; {
		select {
		case proceed := <-called:
			if attempts++; attempts == 1 {
				tr.awaitProgress()
			}
			insert := fmt.Sprintf("INSERT DATA { <x:other%d> <x:is> 'new' }", attempts)
			err := background(t, func() error { return update(ctx, db, insert) })()
			close(proceed)
			harness.Check(t, err)
		case err := <-done:
			harness.Check(t, err)
			finished = true
		}
	}
	tr.stop()
	rows, _, err := ask(ctx, db, client.Request{Text: "SELECT ?n (COUNT(*) AS ?others) { <x:counter> <x:is> ?n . <x:slow> <x:saw> [] . ?s <x:is> 'new' } GROUP BY ?n"})
	if want := fmt.Sprint(increments.Load(), " ", attempts); err != nil || attempts < 2 || !slices.Equal(rows, []string{want}) {
		t.Errorf("after %d attempts there is %q, want %q: %v", attempts, rows, want, err)
	}
}
