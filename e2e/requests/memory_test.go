package requests

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// peakMemory returns the most resident memory that a process has had, in MiB.
func peakMemory(t *testing.T, p *harness.Process) float64 {
	t.Helper()
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
	if err != nil {
		t.Skip("this system does not tell a process's peak memory")
	}
	kib, err := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(text)[1]), 64)
	harness.Check(t, err)
	return kib / 1024
}

// firstValue returns the first term of an answer, which it reads to its end.
func firstValue(t *testing.T, db *client.Client, text string) (value string, _ error) {
	result, err := db.Query(t.Context(), client.Request{Text: text})
	if err != nil {
		return "", err
	}
	for row, err := range result.Rows() {
		if err != nil {
			return "", err
		}
		if value == "" {
			value = row.Terms[0].Value
		}
	}
	return value, nil
}

func TestHungryQueriesStayWithinTheLimit(t *testing.T) {
	t.Parallel()
	const limit, numbers = 192, 600
	system := harness.Start(t, harness.Options{Flags: []string{"--memory", fmt.Sprint(limit, "MiB"), "--query-timeout", "2m"}})
	db := system.Client()
	insertNumbers(t, db, numbers)

	// There are 360,000 pairs, each with its own ?k.
	const pairs = "?s <x:p> ?a . ?t <x:p> ?b BIND(?a * 600 + ?b AS ?k)"
	padding := strings.Repeat("-", 100)
	text := "CONCAT(STR(?k), '" + padding + "')"
	all, last, digits := strconv.Itoa(numbers*numbers), strconv.Itoa(numbers*numbers-1), 0
	for k := range numbers * numbers {
		digits += len(strconv.Itoa(k))
	}
	length := strconv.Itoa(digits + numbers*numbers*len(padding))
	count := func(pattern string) string { return "SELECT (COUNT(*) AS ?n) { " + pattern + " }" }
	queries := []struct{ text, want string }{
		{"SELECT (STRLEN(GROUP_CONCAT(" + text + "; SEPARATOR='')) AS ?n) { " + pairs + " }", length},
		{"SELECT (SUM(STRLEN(?c)) AS ?n) { SELECT (GROUP_CONCAT(" + text + "; SEPARATOR='') AS ?c) { " + pairs + " } GROUP BY ?s }", length},
		{"SELECT ?k ?s ?t { " + pairs + " } ORDER BY ?k OFFSET " + last, last},
		{"SELECT ?k { " + pairs + " } ORDER BY DESC(" + text + ") OFFSET " + last, "0"},
		{"SELECT (SUM(?m) AS ?n) { SELECT (COUNT(*) AS ?m) (MAX(?a) AS ?x) { " + pairs + " } GROUP BY ?k }", all},
		{count("SELECT DISTINCT ?s ?t ?k { " + pairs + " }"), all},
		{"SELECT (1 AS ?n) { { SELECT ?k ?s { " + pairs + " } } { SELECT ?k ?t { " + pairs + " } } } LIMIT 1", "1"},
		{count("SELECT DISTINCT (" + text + " AS ?text) { " + pairs + " }"), all},
	}

	var clients sync.WaitGroup
	outcomes := make([]string, 32)
	for i := range outcomes {
		clients.Go(func() {
			q := queries[i%len(queries)]
			got, err := firstValue(t, db, q.text)
			refusal, _ := errors.AsType[*client.Error](err)
			switch {
			case err == nil && got == q.want:
				outcomes[i] = "answered"
			case refusal != nil && refusal.Limit == "memory" && strings.Contains(err.Error(), "--memory"):
				outcomes[i] = "refused"
			default:
				t.Errorf("%s: got %q, %v, want %s", q.text, got, err, q.want)
			}
		})
	}
	clients.Wait()
	peak := peakMemory(t, system.Executors[0])
	t.Logf("the peak is %.0f MiB, %.2f times the limit; the queries were %v", peak, peak/limit, outcomes)
	if peak > 1.3*limit || !slices.Contains(outcomes, "answered") {
		t.Errorf("the peak is %.0f MiB under a limit of %d, and the queries were %v", peak, limit, outcomes)
	}

	// What a query can't have even alone is not worth asking for again.
	_, err := firstValue(t, db, queries[0].text)
	if failure := failureOf(t, err, codes.ResourceExhausted); failure.Limit != "memory" || failure.RetryAfter != 0 {
		t.Errorf("alone: got %+v", failure)
	}
}

func postQuery(t *testing.T, system *harness.System, text string) (status int, body string) {
	t.Helper()
	response, err := http.Post(system.URL()+"/sparql", "application/sparql-query", strings.NewReader(text))
	harness.Check(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	harness.Check(t, err)
	return response.StatusCode, string(answer)
}

func TestFullMemoryMeansTryAgain(t *testing.T) {
	t.Parallel()
	// On one core each run of a query needs the same memory.
	system := harness.Start(t, harness.Options{Flags: []string{"--memory", "128MiB"}, Env: []string{"GOMAXPROCS=1"}})
	db := system.Client()
	insertNumbers(t, db, 300)
	// The groups take over a third of the 38 MiB that queries share, for as long as the answer is not read.
	const pairs = "{ ?s <x:p> [] . ?t <x:p> [] }"
	holder, err := db.Query(t.Context(), client.Request{
		Text: "SELECT (GROUP_CONCAT('" + strings.Repeat("-", 75) + "') AS ?c) (?c AS ?d) (?c AS ?e) (?c AS ?f) (?c AS ?g) " + pairs + " GROUP BY ?s",
	})
	harness.Check(t, err)
	defer holder.Close()
	// This one needs two thirds or more, and can't spill.
	hungry := "SELECT (STRLEN(GROUP_CONCAT('" + strings.Repeat("-", 135) + "')) AS ?n) " + pairs
	_, err = firstValue(t, db, hungry)
	if failure := failureOf(t, err, codes.ResourceExhausted); failure.Limit != "memory" || failure.RetryAfter == 0 {
		t.Errorf("got %+v", failure)
	}
	if status, body := postQuery(t, system, hungry); status != http.StatusTooManyRequests {
		t.Errorf("got %d, %s", status, body)
	}
	if result := system.Run("", "query", "--busy-exit-code", "75", hungry); result.ExitCode != 75 {
		t.Errorf("got %d, %s", result.ExitCode, result.Stderr)
	}
	holder.Close()
	for start := time.Now(); err != nil && time.Since(start) < time.Minute; time.Sleep(20 * time.Millisecond) {
		_, err = firstValue(t, db, hungry)
	}
	harness.Check(t, err)
}

func TestLargeRequestsAreCharged(t *testing.T) {
	t.Parallel()
	var numbers []byte
	for i := 0; len(numbers) < 44e6; i++ {
		numbers = append(strconv.AppendInt(numbers, int64(i), 10), ' ')
	}
	values := "SELECT (COUNT(*) AS ?n) { VALUES ?x { " + string(numbers) + "} }"
	list := "ASK { FILTER(0 IN (" + strings.Repeat("1,", 2e6) + "1)) }"
	for _, c := range []struct {
		flag, value, text string
		mostMiB           float64
	}{
		{"--query-memory", "64MiB", values, 600},
		{"--memory", "128MiB", values, 1.3 * 128},
		{"--memory", "128MiB", list, 1.3 * 128},
	} {
		system := harness.Start(t, harness.Options{Flags: []string{c.flag, c.value}})
		start := time.Now()
		status, body := postQuery(t, system, c.text)
		peak := peakMemory(t, system.Gateways[0])
		t.Logf("%.30s… with %s %s: refused after %v, with a peak of %.0f MiB", c.text, c.flag, c.value, time.Since(start), peak)
		if status != http.StatusUnprocessableEntity || !strings.Contains(body, "("+c.flag+")") || peak > c.mostMiB {
			t.Errorf("%s %s: got %d, %s, with a peak of %.0f MiB", c.flag, c.value, status, body, peak)
		}
		_, err := firstValue(t, system.Client(), c.text)
		if failure := failureOf(t, err, codes.ResourceExhausted); "--"+failure.Limit != c.flag || failure.RetryAfter != 0 {
			t.Errorf("over gRPC: got %+v", failure)
		}
		// The memory has come back, and a large request that fits is answered.
		if got, err := firstValue(t, system.Client(), "SELECT (COUNT(DISTINCT ?x) AS ?n) { VALUES ?x { "+strings.Repeat(string(numbers[:168_890]), 2)+"} }"); got != "30000" {
			t.Errorf("got %s, %v", got, err)
		}
	}
}

func TestMemoryGivesTheShares(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Flags: []string{"--memory", "1GB", "--term-cache", "3MB"}})
	response, err := http.Get(system.URL() + "/metrics")
	harness.Check(t, err)
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	harness.Check(t, err)
	for name, want := range map[string]string{"go_gc_gomemlimit_bytes": "9e+08", "rosie_block_cache_limit_bytes": "2e+08", "rosie_term_cache_limit_bytes": "3e+06"} {
		if got := regexp.MustCompile(`(?m)^` + name + `\S* (.*)`).FindSubmatch(metrics); got == nil || string(got[1]) != want {
			t.Errorf("got %q, want %s %s", got, name, want)
		}
	}
	for flags, want := range map[string]string{"--memory 1MiB": "at least 64MiB", "--memory 1GB --block-cache 1GB": "--block-cache and --term-cache take more"} {
		result := harness.Run(t, nil, "", append([]string{"serve", "--data-dir", t.TempDir()}, strings.Fields(flags)...)...)
		if result.ExitCode != 2 || !strings.Contains(result.Stderr, want) {
			t.Errorf("%s: got %d, %s", flags, result.ExitCode, result.Stderr)
		}
	}
}
