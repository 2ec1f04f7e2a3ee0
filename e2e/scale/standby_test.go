package scale

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

const (
	namesQuery = `SELECT ?name { ?s <urn:name> ?name }`
	inUse      = "a standby is in use"
	leftOut    = "a standby is left out"
)

// replicated is ROSIE on a primary and its standbys.
type replicated struct {
	*harness.System
	t        *testing.T
	db       *client.Client
	primary  *harness.Server
	standbys []*harness.Server
}

func startReplicated(t *testing.T, standbys int, flags ...string) *replicated {
	t.Parallel()
	r := &replicated{t: t, primary: harness.StartPrimary(t)}
	for range standbys {
		standby := r.primary.StartStandby("max_standby_streaming_delay=0")
		r.standbys, flags = append(r.standbys, standby), append(flags, "--standby", standby.DSN())
	}
	// The primary is named last, so that ROSIE has to look for it.
	dsn := r.standbys[0].DSN(r.primary)
	process := harness.StartProcess(t, nil, append([]string{"serve", "--postgres", dsn}, flags...)...)
	r.System, r.db = harness.Around(t, process), process.Client()
	r.awaitLog(inUse, standbys)
	return r
}

func (r *replicated) logged(message string) int { return strings.Count(r.Executors[0].Log(), message) }

func (r *replicated) awaitLog(message string, times int) {
	r.t.Helper()
	harness.Await(r.t, "the log has "+message, func() bool { return r.logged(message) >= times })
}

// add stores a name, and returns the token.
func (r *replicated) add(name string) string {
	r.t.Helper()
	outcome, err := r.db.Update(r.t.Context(), client.Request{Text: fmt.Sprintf(`INSERT DATA { <urn:%s> <urn:name> %[1]q }`, name)})
	if err != nil {
		r.t.Fatal(err)
	}
	return outcome.GetWriteToken()
}

// replay waits until a standby has all that the primary has.
func (r *replicated) replay(standby *harness.Server) {
	r.t.Helper()
	caughtUp := "SELECT pg_last_wal_replay_lsn() >= '" + r.primary.SQL("SELECT pg_current_wal_flush_lsn()") + "'"
	harness.Await(r.t, "the standby has caught up", func() bool { return standby.SQL(caughtUp) == "t" })
}

func (r *replicated) pause(standby *harness.Server) {
	r.t.Helper()
	r.replay(standby)
	standby.SQL("SELECT pg_wal_replay_pause()")
	harness.Await(r.t, "replay has paused", func() bool { return standby.SQL("SELECT pg_get_wal_replay_pause_state()") == "paused" })
}

func (r *replicated) names(request client.Request) (string, error) {
	result, err := r.db.Query(r.t.Context(), request)
	if err != nil {
		return "", err
	}
	var names []string
	for row, err := range result.Rows() {
		if err != nil {
			return "", err
		}
		names = append(names, row.Get("name").Value)
	}
	slices.Sort(names)
	return strings.Join(names, " "), nil
}

func (r *replicated) want(after, want string) {
	r.t.Helper()
	if got, err := r.names(client.Request{Text: namesQuery, After: after}); err != nil || got != want {
		r.t.Fatalf("after %q: got %q, %v; want %q", after, got, err, want)
	}
}

func (r *replicated) wantRefusal(after, reason string) {
	r.t.Helper()
	got, err := r.names(client.Request{Text: namesQuery, After: after})
	if refusal, ok := errors.AsType[*client.Error](err); !ok || refusal.Reason != reason {
		r.t.Fatalf("after %q: got %q, %v; want %s", after, got, err, reason)
	}
}

func (r *replicated) post(path, contentType, body, token string) (text, newToken string) {
	r.t.Helper()
	request, _ := http.NewRequestWithContext(r.t.Context(), http.MethodPost, r.URL()+path, strings.NewReader(body))
	request.Header = http.Header{"Content-Type": {contentType}, "Accept": {"text/csv"}, "Rosie-Write-Token": {token}}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		r.t.Fatal(err)
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode >= 300 {
		r.t.Fatalf("%s: %s, %s, %v", path, response.Status, data, err)
	}
	return string(data), response.Header.Get("Rosie-Write-Token")
}

func TestATokenSeesItsWriteWhileReplayIsPaused(t *testing.T) {
	r := startReplicated(t, 1, "--max-standby-lag", "1h", "--materialize-every-step")
	old := r.add("ada")
	r.pause(r.standbys[0])
	token := r.add("bob")

	// Only the standby gives an answer without bob.
	for strategy := range rosiev1.Strategy_name {
		join := client.Request{Text: `SELECT ?name { ?s <urn:name> ?name . ?t ?p ?name . ?t <urn:knows>* ?s }`, Strategy: rosiev1.Strategy(strategy)}
		if got, err := r.names(join); err != nil || got != "ada" {
			t.Errorf("%v: got %q, %v", join.Strategy, got, err)
		}
	}
	r.want(old, "ada")
	r.want(token, "ada bob")
	r.wantRefusal("yesterday", "INVALID_ARGUMENT")

	var large strings.Builder
	for i := range 21_000 {
		fmt.Fprintf(&large, "<urn:n%d> <urn:number> \"%[1]d\" .\n", i)
	}
	triple := func(name string) string { return fmt.Sprintf("<urn:%s> <urn:name> %[1]q .\n", name) }
	_, updated := r.post("/sparql", "application/sparql-update", "INSERT DATA {"+triple("cy")+"}", "")
	_, stored := r.post("/store?default", "text/turtle", triple("dee"), "")
	for name, token := range map[string]string{
		"cy": updated, "dee": stored,
		"eve": r.Run("", "update", "--print-token", "INSERT DATA {"+triple("eve")+"}").Must(),
		"fay": r.Run(large.String()+triple("fay"), "load", "--print-token", "--format", "ntriples", "-").Must(),
	} {
		token = strings.TrimSpace(token)
		byHeader, _ := r.post("/sparql", "application/sparql-query", namesQuery, token)
		byParameter, _ := r.post("/sparql?after="+url.QueryEscape(token), "application/sparql-query", namesQuery, "")
		for _, got := range []string{byHeader, byParameter, r.Run("", "query", "--after", token, namesQuery).Must()} {
			if !strings.Contains(got, name) {
				t.Errorf("the answer after the write of %s is %q", name, got)
			}
		}
	}
	r.want("", "ada")
}

func TestQueriesAreSpreadAndOutliveAStandby(t *testing.T) {
	r := startReplicated(t, 2, "--max-standby-lag", "1h")
	for i, name := range []string{"ada", "bob"} {
		r.add(name)
		r.pause(r.standbys[i])
	}
	r.add("cy")
	answers := map[string]int{}
	for range 10 {
		got, err := r.names(client.Request{Text: namesQuery})
		answers[fmt.Sprint(got, err)]++
	}
	if answers["ada<nil>"] != 5 || answers["ada bob<nil>"] != 5 {
		t.Errorf("the answers were %v, want five from each standby", answers)
	}

	out := r.logged(leftOut)
	r.standbys[0].Kill()
	r.want("", "ada bob")
	r.want("", "ada bob")
	r.standbys[1].Kill()
	r.want("", "ada bob cy")
	r.awaitLog(leftOut, out+2)

	r.standbys[0].Start()
	r.awaitLog(inUse, 3)
	r.pause(r.standbys[0])
	r.add("dee")
	r.want("", "ada bob cy")
}

func TestALaggingStandbyIsLeftOutAndTakenBack(t *testing.T) {
	r := startReplicated(t, 1, "--max-standby-lag", "500ms")
	r.pause(r.standbys[0])
	out, in := r.logged(leftOut), r.logged(inUse)
	token := r.add("ada")
	r.awaitLog(leftOut, out+1)
	r.want("", "ada")

	r.standbys[0].SQL("SELECT pg_wal_replay_resume()")
	r.awaitLog(inUse, in+1)
	r.primary.Kill()
	r.want(token, "ada")
	if !harness.Probe(r.URL() + "/readyz") {
		t.Error("not ready, though the standby answers")
	}
}

func TestARecoveryConflictIsRetried(t *testing.T) {
	r := startReplicated(t, 1, "--max-standby-lag", "1h")
	standby := r.standbys[0]
	r.add("ada")
	harness.Await(t, "the write is merged", func() bool { return r.primary.SQL("SELECT max(generation) FROM rosie.commit") == "1" })
	// The query will have read the table commit when it waits for a page, and the standby ends readers that are in the way
	// of a lock which it must take.
	locker, err := pgx.Connect(t.Context(), r.primary.DSN())
	if err != nil {
		t.Fatal(err)
	}
	defer locker.Close(t.Context())
	lock := func(sql string) {
		if _, err := locker.Exec(t.Context(), sql); err != nil {
			t.Fatal(err)
		}
		r.primary.SQL("SELECT pg_switch_wal()")
		r.replay(standby)
	}
	lock("BEGIN; LOCK TABLE rosie.term_page")
	answer := make(chan string, 1)
	go func() { answer <- fmt.Sprint(r.names(client.Request{Text: namesQuery})) }()
	harness.Await(t, "the query waits", func() bool { return standby.SQL("SELECT count(*) FROM pg_locks WHERE NOT granted") == "1" })
	lock("LOCK TABLE rosie.commit; COMMIT")
	if got := <-answer; got != "ada<nil>" || r.logged("is run again") == 0 {
		t.Errorf("got %q, and the log is\n%s", got, r.Executors[0].Log())
	}
}

// A query holds nothing on its standby, which may replay a merge and the removal of all that the query has yet to read.
func TestAQueryOnAStandbyKeepsItsSnapshot(t *testing.T) {
	called, proceed := make(chan struct{}), make(chan struct{})
	endpoint := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		close(called)
		select {
		case <-proceed:
		case <-t.Context().Done():
		}
		w.Header().Set("Content-Type", "application/sparql-results+json")
		fmt.Fprint(w, `{"head": {"vars": ["s"]}, "results": {"bindings": [{"s": {"type": "uri", "value": "urn:ada"}}]}}`)
	}))
	t.Cleanup(endpoint.Close)
	r := startReplicated(t, 1, "--max-standby-lag", "1h", "--tiny-blocks", "--allow-remote", endpoint.Listener.Addr().String())
	r.add("ada")
	r.replay(r.standbys[0])

	answer := make(chan string, 1)
	go func() {
		answer <- fmt.Sprint(r.names(client.Request{Text: `SELECT ?name { SERVICE <` + endpoint.URL + `> { ?s ?p ?o } ?s <urn:name> ?name }`}))
	}()
	select {
	case <-called:
	case got := <-answer:
		t.Fatal("the endpoint was not called:", got)
	}
	r.Run("", "update", "DROP ALL").Must()
	r.Run("", "compact").Must()
	harness.Await(t, "the primary has its lease", func() bool { return r.primary.SQL("SELECT count(*) FROM rosie.lease") == "1" })
	r.replay(r.standbys[0])
	r.want("", "")
	close(proceed)
	if got := <-answer; got != "ada<nil>" {
		t.Errorf("got %q", got)
	}
}

func TestAPromotionThatLosesWrites(t *testing.T) {
	r := startReplicated(t, 1, "--max-standby-lag", "1h")
	standby := r.standbys[0]
	kept := r.add("ada")
	// Otherwise the merge would take a number on one server alone.
	harness.Await(t, "the write is merged", func() bool { return r.primary.SQL("SELECT max(generation) FROM rosie.commit") == "1" })
	r.replay(standby)
	standby.Kill()
	lost := r.add("lost")
	r.want(lost, "ada lost")
	// The second write has the same number and the same ids on either server.
	const second = `SELECT number, term_ids FROM rosie.log WHERE cardinality(term_ids) = 2`
	lostWrite := r.primary.SQL(second)

	r.primary.Kill()
	standby.Start()
	standby.SQL("SELECT pg_promote()")
	token := r.add("new")
	if newWrite := standby.SQL(second); newWrite != lostWrite || newWrite == "" {
		t.Fatalf("the new write has the number and the ids %s, and the lost one had %s", newWrite, lostWrite)
	}
	r.want(token, "ada new")
	r.want(kept, "ada new")
	r.wantRefusal(lost, "NOT_FOUND")
	if got, err := r.names(client.Request{Text: `SELECT ?name { ?s <urn:name> ?name, "lost" }`}); got != "" || err != nil {
		t.Errorf("the lost name matches %q, %v", got, err)
	}
}
