package faults

import (
	"context"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// Each of these has room for four readers, and would wait an hour for them.
func TestStalledReadersStarveNoRequest(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]harness.Options{
		"connections":        {Flags: []string{"--connections", "4"}},
		"connections, split": {Flags: []string{"--connections", "4"}, Split: true},
		"turns":              {Flags: []string{"--max-concurrent-queries", "4"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			options.Flags = append(options.Flags, "--stall-timeout", "1h", "--query-timeout", "1h")
			system := startRing(t, options)
			reading, leave := context.WithCancel(t.Context())
			defer leave()
			// Long names fill the buffers on the way with few rows. The strategy leaves the product to PostgreSQL, so that the
			// answer needs its connection to the end.
			harness.Check(t, update(t.Context(), system.Client(), "INSERT { ?s <x:long> ?long } WHERE { ?s <x:name> ?name BIND(CONCAT(?name, '"+padded("", 2000)+"') AS ?long) }"))
			const endless = "SELECT ?a ?b ?c ?d { [] <x:long> ?a . [] <x:long> ?b . [] <x:long> ?c . [] <x:long> ?d }"
			for range 2 {
				_, err := system.Client().Query(reading, client.Request{Text: endless, Strategy: rosiev1.Strategy_STRATEGY_SQL})
				harness.Check(t, err)
				response, err := get(reading, system.Gateways[0], endless, "&strategy=sql")
				harness.Check(t, err)
				defer response.Body.Close()
			}
			ctx, cancel := context.WithTimeout(t.Context(), patience/2)
			defer cancel()
			db := system.Client()
			harness.Check(t, checkWalk(ctx, db, 7))
			harness.Check(t, update(ctx, db, "INSERT DATA { <x:a> <x:b> <x:c> }"))
		})
	}
}

func TestAReaderThatIsCutOffIsToldSo(t *testing.T) {
	t.Parallel()
	system := startRing(t, harness.Options{Flags: []string{"--connections", "2", "--stall-timeout", "1h"}})
	ctx, cancel := context.WithTimeout(t.Context(), patience/2)
	defer cancel()
	var stalled [2]*client.Result
	for i := range stalled {
		var err error
		stalled[i], err = system.Client().Query(ctx, client.Request{Text: endlessRows, Strategy: rosiev1.Strategy_STRATEGY_SQL})
		harness.Check(t, err)
	}
	harness.Check(t, update(ctx, system.Client(), "INSERT DATA { <x:a> <x:b> <x:c> }"))
	// The update needed one connection, so the other answer may go on for ever.
	ends := make(chan error, len(stalled))
	for _, result := range stalled {
		go func() { ends <- drain(result) }()
	}
	if err := <-ends; err == nil || !strings.Contains(err.Error(), "while other requests waited") {
		t.Errorf("the answer ended with %v", err)
	}
}
