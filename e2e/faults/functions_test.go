package faults

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

func TestFunctionsEndWithTheirRequest(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{})
	db, server := system.Client(), system.Gateways[0]
	var data strings.Builder
	fmt.Fprintf(&data, "<x:s> <x:long> %q ; <x:accented> %q .\n", strings.Repeat("a", 4<<20), strings.Repeat("é", 1<<20))
	for i := range 300 {
		fmt.Fprintf(&data, "<x:s> <x:short> \"%d%s\" .\n", i, strings.Repeat("a", 12<<10))
	}
	// The part nearly occurs at every seventeenth byte of the text.
	period := "ab" + strings.Repeat("c", 15)
	fmt.Fprintf(&data, "<x:s> <x:text> %q ; <x:part> %q .\n", strings.Repeat(period, 600_000), strings.Repeat(period, 300_000)+"d")
	harness.Check(t, load(t.Context(), db, data.String()))

	// Left to run, each of these takes ten seconds at the least.
	const slow = `"[a-z].{0,1000}[0-9]"`
	for name, pattern := range map[string]string{
		"REGEX on a long text":   `?s <x:long> ?t FILTER(REGEX(?t, ` + slow + `))`,
		"REGEX on many texts":    `?s <x:short> ?t FILTER(REGEX(?t, ` + slow + `))`,
		"REPLACE":                `?s <x:long> ?t FILTER(REPLACE(?t, ` + slow + `, "") = "")`,
		"REPLACE, many searches": `?s <x:long> ?t FILTER(REPLACE(?t, "a.*b|a", "c") = "")`,
		"a slow pattern":         `FILTER(REGEX("", "` + strings.Repeat("[!-\U0001F000]", 30_000) + `", "i"))`,
		"many functions":         `?s <x:accented> ?t FILTER(1 IN (` + strings.Repeat("SHA512(UCASE(?t)), ", 2000) + `2))`,
	} {
		t.Run(name, func(t *testing.T) {
			const timeout = 300 * time.Millisecond
			start := time.Now()
			err := postQuery(t.Context(), server, "ASK { "+pattern+" }", timeout)
			if took := time.Since(start); err == nil || !strings.Contains(err.Error(), "timeout") || took > stopsWithin {
				t.Fatalf("got %v after %v, want a timeout", err, took)
			}
			awaitRest(t, server)

			ctx, leave := context.WithCancel(t.Context())
			time.AfterFunc(timeout, leave)
			if err := query(ctx, db, "ASK { "+pattern+" }"); ctx.Err() == nil {
				t.Fatalf("the query ended before its client left: %v", err)
			}
			awaitRest(t, server)
		})
	}

	start := time.Now()
	rows, err := getCSV(t.Context(), server, `SELECT (CONTAINS(?t, ?p) AS ?c) { ?s <x:text> ?t ; <x:part> ?p }`, "")
	if took := time.Since(start); err != nil || !slices.Equal(rows, []string{"false"}) || took > stopsWithin {
		t.Errorf("CONTAINS with a long part: got %q, %v after %v", rows, err, took)
	}
}

// stopsWithin tells a request that stops from one that runs on, even on a busy machine.
const stopsWithin = 8 * time.Second

// awaitRest waits until the server has all but stopped using the processor.
func awaitRest(t *testing.T, server *harness.Process) {
	t.Helper()
	const interval = 100 * time.Millisecond
	used := func() float64 { return scrape(t, server).sum("process_cpu_seconds_total") }
	for start := time.Now(); ; {
		before := used()
		time.Sleep(interval)
		if used()-before < interval.Seconds()/20 && scrape(t, server).sum("rosie_requests_running") == 0 {
			return
		}
		if time.Since(start) > stopsWithin {
			t.Fatal("the server works on after the request has ended")
		}
	}
}

// postQuery sends a query that may be too long for a URL.
func postQuery(ctx context.Context, server *harness.Process, text string, timeout time.Duration) error {
	address := server.URL() + "/sparql?timeout=" + timeout.String()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, strings.NewReader(text))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/sparql-query")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		return &statusError{response.StatusCode, string(body)}
	}
	return err
}
