package requests

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// endlessProduct compares 300 to the fifth rows, and finds none.
const endlessProduct = "SELECT (COUNT(*) AS ?n) { [] <x:p> ?a . [] <x:p> ?b . [] <x:p> ?c . [] <x:p> ?d . [] <x:p> ?e FILTER(?a + ?b + ?c + ?d + ?e < 0) }"

// insertNumbers gives each of so many subjects its number.
func insertNumbers(t *testing.T, db *client.Client, count int) {
	t.Helper()
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, "<x:s%d> <x:p> %[1]d .\n", i)
	}
	_, err := db.Update(t.Context(), client.Request{Text: "INSERT DATA {" + text.String() + "}"})
	harness.Check(t, err)
}

func failureOf(t *testing.T, err error, code codes.Code) *client.Error {
	t.Helper()
	failure, ok := errors.AsType[*client.Error](err)
	if !ok || status.Code(err) != code {
		t.Fatalf("got %v, want %v", err, code)
	}
	return failure
}

func checkPartial(t *testing.T, e *rosiev1.Explanation) {
	t.Helper()
	if !e.GetPartial() || !slices.ContainsFunc(e.GetSteps(), func(step *rosiev1.Step) bool {
		return slices.ContainsFunc(step.GetOperators(), func(o *rosiev1.Operator) bool {
			return o.GetActualRows() > 0 && o.GetDuration().AsDuration() > 0
		})
	}) {
		t.Errorf("this is no profile so far: %v", e)
	}
}

// running waits for a request that has run for some time, and returns its id.
func running(t *testing.T, db *client.Client, age time.Duration) string {
	for start := time.Now(); time.Since(start) < time.Minute; time.Sleep(20 * time.Millisecond) {
		list, _ := db.Stub().ListQueries(t.Context(), &rosiev1.ListQueriesRequest{})
		for _, q := range list.GetQueries() {
			if !q.GetQueued() && q.GetElapsed().AsDuration() >= age {
				return q.GetId()
			}
		}
	}
	t.Error("nothing runs")
	return ""
}

func TestExplainPrintsOperators(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{})
	insertNumbers(t, system.Client(), 300)
	const text = "SELECT ?s ?t { ?s <x:p> ?a OPTIONAL { ?t <x:p> ?b FILTER(?a + ?b = 2) } } ORDER BY ?t"
	out := system.Run("", "explain", "--analyze", text).Must()
	for _, want := range []string{
		`estimate +rows +time +share +memory +operator`, `(?m)^ +300 +300 +[\d.]+ m?s .*─ Scan \?s <x:p> \?a`, `(?m)% .*\* `, `iB .*Sort \?t`, `300 rows in`,
	} {
		if !regexp.MustCompile(want).MatchString(out) || strings.Contains(out, "SQL") {
			t.Errorf("want %s, and no SQL, in\n%s", want, out)
		}
	}
	if out := system.Run("", "explain", text).Must(); !regexp.MustCompile(`estimate +operator`).MatchString(out) {
		t.Errorf("without --analyze:\n%s", out)
	}
}

func TestProfileSoFar(t *testing.T) {
	t.Parallel()
	for _, split := range []bool{false, true} {
		t.Run(fmt.Sprint("split=", split), func(t *testing.T) {
			system := harness.Start(t, harness.Options{Split: split})
			db, request := system.Client(), client.Request{Text: endlessProduct}
			insertNumbers(t, db, 300)

			// The long names make the profile far larger than a status may be.
			long := strings.Replace(endlessProduct, "< 0)", "< 0)"+strings.Repeat(" OPTIONAL { ?a <x:"+strings.Repeat("q", 300)+"> [] }", 40), 1)
			go func() {
				_, _ = db.Stub().CancelQuery(t.Context(), &rosiev1.CancelQueryRequest{Id: running(t, db, time.Second)})
			}()
			explanation, err := db.Explain(t.Context(), client.Request{Text: long}, true)
			failure := failureOf(t, err, codes.Canceled)
			if size := proto.Size(failure.GRPCStatus().Proto()); explanation != nil || failure.Reason != "CANCELLED" || size > 4<<10 {
				t.Errorf("got %v, %v in %d bytes", explanation, err, size)
			}
			checkPartial(t, failure.Explanation)

			ctx, cancel := context.WithTimeout(t.Context(), 700*time.Millisecond)
			defer cancel()
			_, err = db.Profile(ctx, request)
			checkPartial(t, failureOf(t, err, codes.DeadlineExceeded).Explanation)

			get, err := http.NewRequest(http.MethodGet, system.URL()+"/explain?analyze&timeout=0.7&query="+url.QueryEscape(endlessProduct), nil)
			harness.Check(t, err)
			get.Header.Set("Accept", "application/json, application/problem+json")
			response, err := http.DefaultClient.Do(get)
			harness.Check(t, err)
			defer response.Body.Close()
			var problem struct{ Explanation json.RawMessage }
			harness.Check(t, json.NewDecoder(response.Body).Decode(&problem))
			explanation = new(rosiev1.Explanation)
			harness.Check(t, protojson.Unmarshal(problem.Explanation, explanation))
			checkPartial(t, explanation)
			if response.StatusCode != http.StatusGatewayTimeout {
				t.Errorf("got %s", response.Status)
			}

			result := system.Run("", "explain", "--analyze", "--timeout", "700ms", endlessProduct)
			if result.ExitCode != 6 || !strings.Contains(result.Stderr, "--timeout") || !strings.Contains(result.Stdout, "Not finished") ||
				!strings.Contains(result.Stdout, "Filter") {
				t.Errorf("got %d, %s%s", result.ExitCode, result.Stdout, result.Stderr)
			}
		})
	}
}

func TestExplainedUpdateChangesNothing(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Flags: []string{"--write-key", "the-key-for-writing", "--anonymous-read"}})
	writer, reader := system.Client(client.WithKey("the-key-for-writing")), system.Client()
	insertNumbers(t, writer, 300)
	before := system.Run("", "dump").Must()
	const rename = "# Rename.\nPREFIX x: <x:> DELETE { ?s x:p ?o } INSERT { ?s x:q ?o } WHERE { ?s x:p ?o }"
	for text, want := range map[string][2]uint64{
		rename: {300, 300},
		"INSERT DATA { <x:new> <x:p> 'new' } ; DELETE WHERE { ?s <x:p> ?o }": {1, 301},
		// This one is too large for the log, and writes blocks.
		"INSERT { ?s <x:knows> ?t } WHERE { ?s <x:p> [] . ?t <x:p> [] } ; DROP ALL": {90_000, 90_300},
	} {
		request := client.Request{Text: text}
		plan, err := reader.Explain(t.Context(), request, false)
		harness.Check(t, err)
		if !plan.GetUpdate() || plan.GetAnalyzed() || plan.GetInserted() > 0 || len(plan.GetSteps()) == 0 || len(plan.GetSteps()[0].GetOperators()) == 0 {
			t.Errorf("%s: got the plan %v", text, plan)
		}
		_, err = reader.Explain(t.Context(), request, true)
		_ = failureOf(t, err, codes.Unauthenticated)
		_, err = reader.Profile(t.Context(), request)
		_ = failureOf(t, err, codes.Unauthenticated)
		profile, err := writer.Profile(t.Context(), request)
		harness.Check(t, err)
		if got := [2]uint64{profile.GetInserted(), profile.GetDeleted()}; got != want || len(profile.GetSteps()) != len(plan.GetSteps()) {
			t.Errorf("%s: got %v, want %v, in %v", text, got, want, profile)
		}
	}
	for _, name := range []string{"query", "update"} {
		for analyze, want := range map[string]int{"false": http.StatusOK, "true": http.StatusUnauthorized} {
			response, err := http.PostForm(system.URL()+"/explain", url.Values{name: {rename}, "analyze": {analyze}})
			harness.Check(t, err)
			if response.Body.Close(); response.StatusCode != want {
				t.Errorf("as %s with analyze=%s: got %s", name, analyze, response.Status)
			}
		}
	}
	if out := system.Run("", "explain", "--analyze", "--key", "the-key-for-writing", rename).Must(); !strings.Contains(out, "Inserted 300 quads and deleted 300") {
		t.Errorf("got\n%s", out)
	}
	if system.Run("", "dump").Must() != before {
		t.Error("the data has changed")
	}
}

// loggedWait returns the longest time that the slow-query log has in a field, for a kind of request and a code.
func loggedWait(system *harness.System, kind string, code codes.Code, field string) (longest time.Duration) {
	for line := range strings.Lines(system.Gateways[0].Log()) {
		var entry map[string]any
		if json.Unmarshal([]byte(line), &entry) == nil && entry["msg"] == "slow query" && entry["kind"] == kind && entry["code"] == code.String() {
			nanoseconds, _ := entry[field].(float64)
			longest = max(longest, time.Duration(nanoseconds))
		}
	}
	return longest
}

func waitIn(e *rosiev1.Explanation, kind string) time.Duration {
	for _, wait := range e.GetWaits() {
		if wait.GetKind() == kind {
			return wait.GetDuration().AsDuration()
		}
	}
	return 0
}

func TestWaitsShow(t *testing.T) {
	t.Parallel()
	const patience, least = 800 * time.Millisecond, 200 * time.Millisecond
	system := harness.Start(t, harness.Options{
		Embedded: true, Flags: []string{"--slow-query", "1ms", "--connections", "2", "--max-concurrent-queries", "3"},
	})
	db := system.Client()
	insertNumbers(t, db, 300)
	conn, err := pgx.Connect(t.Context(), system.Postgres.DSN)
	harness.Check(t, err)
	defer conn.Close(t.Context())
	run := func(sql string) {
		_, err := conn.Exec(t.Context(), sql)
		harness.Check(t, err)
	}
	timeOut := func(name, text string) {
		response, err := http.PostForm(system.URL()+"/sparql", url.Values{name: {text}, "timeout": {patience.String()}})
		harness.Check(t, err)
		if response.Body.Close(); response.StatusCode != http.StatusGatewayTimeout {
			t.Fatalf("%s gave %s", text, response.Status)
		}
	}
	expect := func(what string, got time.Duration) {
		t.Helper()
		if got < least {
			t.Errorf("%s is %v", what, got)
		}
	}

	run("BEGIN; LOCK rosie.commit IN ACCESS EXCLUSIVE MODE")
	// These wait for the table, and hold both connections meanwhile.
	holding, leave := context.WithCancel(t.Context())
	defer leave()
	hold := func() { _, _ = db.Explain(holding, client.Request{Text: "ASK {}"}, true) }
	go hold()
	go hold()
	running(t, db, least)
	timeOut("query", "ASK {}")
	expect("a query's logged wait for a connection", loggedWait(system, "query", codes.DeadlineExceeded, "connection_wait"))
	timeOut("update", "CLEAR ALL")
	expect("an update's logged wait for a connection", loggedWait(system, "update", codes.DeadlineExceeded, "connection_wait"))

	// A third takes the last turn, so the fourth is queued, and then waits for a connection.
	last, leaveLast := context.WithTimeout(t.Context(), patience)
	defer leaveLast()
	go func() { _, _ = db.Explain(last, client.Request{Text: "ASK {}"}, true) }()
	for start := time.Now(); time.Since(start) < patience; time.Sleep(5 * time.Millisecond) {
		if list, _ := db.Stub().ListQueries(t.Context(), &rosiev1.ListQueriesRequest{}); len(list.GetQueries()) == 3 {
			break
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	defer cancel()
	_, err = db.Profile(ctx, client.Request{Text: "ASK {}"})
	partial := failureOf(t, err, codes.DeadlineExceeded).Explanation
	expect("the explained wait in the queue", waitIn(partial, "queue"))
	expect("the explained wait for a connection", waitIn(partial, "connection"))
	leave()
	run("ROLLBACK")

	// Readers pass this lock, and a commit does not.
	run("BEGIN; LOCK rosie.claim IN ACCESS EXCLUSIVE MODE")
	timeOut("update", "INSERT DATA { <x:a> <x:b> 1 }")
	expect("an update's logged wait for a lock", loggedWait(system, "update", codes.DeadlineExceeded, "lock_wait"))
	run("ROLLBACK")
}
