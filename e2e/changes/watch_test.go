package changes_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/fault"
)

// message is a line of the command, or the data of an event.
type message struct {
	Token          string
	Removed, Added []string
	More           bool
}

// nextEvent returns the fields of the next server-sent event that has data, or nil at the end.
func nextEvent(t *testing.T, events *bufio.Reader) map[string]string {
	t.Helper()
	for fields := map[string]string{}; ; {
		line, err := events.ReadString('\n')
		if err == io.EOF && line == "" && len(fields) == 0 {
			return nil
		}
		harness.Check(t, err)
		if name, value, ok := strings.Cut(strings.TrimSuffix(line, "\n"), ": "); ok {
			fields[name] = value
		} else if fields["data"] != "" {
			return fields
		} else {
			clear(fields)
		}
	}
}

func nextMessage(t *testing.T, events *bufio.Reader) (m message) {
	t.Helper()
	event := nextEvent(t, events)
	if harness.Check(t, json.Unmarshal([]byte(event["data"]), &m)); event["id"] != m.Token || event["event"] != "" {
		t.Fatalf("the event is %.300q", event)
	}
	return m
}

func TestADumpAndTheFeedMakeACopy(t *testing.T) {
	t.Parallel()
	// A watcher that held a turn, or had a timeout, would show.
	flags := []string{"--max-concurrent-queries", "1", "--max-queued-queries", "1", "--max-watchers", "4", "--stall-timeout", "2s"}
	system := harness.Start(t, harness.Options{Split: true, Replicas: 2, Flags: flags})
	db, other, changes := system.Client(), system.Gateways[1].Client(), system.URL()+"/changes"
	empty, err := db.DumpWithToken(t.Context(), nil, io.Discard)
	harness.Check(t, err)
	first := update(t, other, `INSERT DATA { [] <x:p> "a\n\u0000\"<b>"@en--rtl . GRAPH <x:g> { <x:s> <x:p> <<( <x:s> <x:p> 01 )>> } }`)
	dump := send(t, http.MethodGet, system.URL()+"/store", "", "Accept", "application/n-quads")
	lines := strings.Split(strings.TrimSpace(bodyOf(t, dump)), "\n")
	watch(t, other, client.WatchRequest{After: empty}).expect(first, "+"+lines[0], "+"+lines[1])

	token := strings.TrimSpace(system.Run("", "dump", "--print-token", "--output", filepath.Join(t.TempDir(), "copy.nq")).Must())
	command := harness.Command(patiently(t), t, nil, "watch", "--addr", system.Gateways[0].GRPC, "--after", token)
	output, err := command.StdoutPipe()
	harness.Check(t, err)
	harness.Check(t, command.Start())
	t.Cleanup(func() { _, _ = command.Process.Kill(), command.Wait() })
	printed := json.NewDecoder(output)
	events := bufio.NewReader(send(t, http.MethodGet, changes+"?after="+dump.Header.Get("Rosie-Write-Token"), "").Body)
	filtered := bufio.NewReader(send(t, http.MethodGet, changes+"?graph=x:g*", "").Body)
	w := watch(t, db, client.WatchRequest{})
	expect := func(want message) {
		t.Helper()
		var line message
		harness.Check(t, printed.Decode(&line))
		for _, got := range []message{line, nextMessage(t, events)} {
			if fmt.Sprint(got) != fmt.Sprint(want) {
				t.Fatalf("got %.300v, want %.300v", got, want)
			}
		}
	}

	token = update(t, other, "CLEAR DEFAULT")
	expect(message{Token: token, Removed: lines[:1]})
	w.expect(token, "-"+lines[0])
	if busy := send(t, http.MethodGet, changes, ""); busy.StatusCode != http.StatusTooManyRequests {
		t.Errorf("a fifth watcher got %s", busy.Status)
	}

	// This is more than a gRPC client takes in a message.
	long := `<x:s> <x:p> "` + strings.Repeat("long", 5<<18) + `" .`
	token = strings.TrimSpace(system.Run(long, "load", "--print-token", "--format", "ntriples", "-").Must())
	expect(message{Token: token, Added: []string{long}})
	w.expect(token, "+"+long)

	// The executors stop at once, and the watchers do not notice.
	for _, executor := range system.Executors {
		stopping := time.Now()
		if executor.Restart(); time.Since(stopping) > 19*time.Second {
			t.Error("an executor waited for its watchers")
		}
	}
	token = update(t, other, "DROP GRAPH <x:g>")
	expect(message{Token: token, Removed: lines[1:]})
	if got := nextMessage(t, filtered); got.Token != token {
		t.Errorf("the watcher of one graph got %.300v", got)
	}

	// A response ends cleanly with its gateway, and the command and the client come back.
	system.Gateways[0].Restart()
	if event := nextEvent(t, events); event != nil {
		t.Errorf("after the stop came %q", event)
	}
	events = bufio.NewReader(send(t, http.MethodGet, changes+"?after="+empty, "", "Last-Event-ID", token).Body)
	w.expect(token, "-"+lines[1])
	token = update(t, other, "INSERT DATA { <x:a> <x:b> <x:c> }")
	expect(message{Token: token, Added: []string{"<x:a> <x:b> <x:c> ."}})
	w.expect(token, "+<x:a> <x:b> <x:c> .")

	// Each response is left after one part of a bulk commit, and the replicas take turns.
	system.Run(numbers(0, 21_000), "load", "--format", "ntriples", "-").Must()
	var added []string
	for m, i := (message{Token: token, More: true}), 0; m.More; i++ {
		response := send(t, http.MethodGet, system.Gateways[i%2].URL()+"/changes", "", "Last-Event-ID", m.Token)
		if response.StatusCode == http.StatusOK {
			m = nextMessage(t, bufio.NewReader(response.Body))
			added = append(added, m.Added...)
		} else if i > 100 {
			t.Fatal(bodyOf(t, response))
		}
		harness.Check(t, response.Body.Close())
	}
	if want := strings.Split(strings.TrimSpace(numbers(0, 21_000)), "\n"); !slices.Equal(slices.Sorted(slices.Values(added)), slices.Sorted(slices.Values(want))) {
		t.Errorf("the parts of the load have %d quads, which are not those loaded", len(added))
	}
}

func TestTokensExpireAndKeysAreKeptTo(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Flags: []string{"--change-retention", "3s", "--write-key", "admin"}})
	admin := system.Client(client.WithKey("admin"))
	secret, err := admin.CreateKey(t.Context(), client.KeyOptions{Name: "acme", Graphs: []string{"x:acme/*"}})
	harness.Check(t, err)
	old := update(t, admin, "INSERT DATA { <x:a> <x:b> 0 }")
	w := watch(t, system.Client(client.WithKey(secret)), client.WatchRequest{})
	events := bufio.NewReader(send(t, http.MethodGet, system.URL()+"/changes?graph=x:other", "", "Authorization", "Bearer "+secret).Body)
	update(t, admin, "INSERT DATA { <x:a> <x:b> 1 GRAPH <x:other> { <x:a> <x:b> <x:c> } }")
	token := update(t, admin, "INSERT DATA { <x:a> <x:b> 2 GRAPH <x:acme/1> { <x:a> <x:b> <x:c> } }")
	written := time.Now()
	w.expect(token, "+<x:a> <x:b> <x:c> <x:acme/1> .")

	system.Run("", "key", "revoke", "acme", "--key", "admin").Must()
	if _, _, err := w.commit(); status.Code(err) != codes.Unauthenticated {
		t.Errorf("the watch of a revoked key ended with %v", err)
	}
	if event := nextEvent(t, events); event["event"] != "error" || !strings.Contains(event["data"], `"status":401`) || nextEvent(t, events) != nil {
		t.Errorf("the events of a revoked key ended with %q", event)
	}

	time.Sleep(3*time.Second - time.Since(written))
	for _, err := range admin.Watch(patiently(t), client.WatchRequest{After: old}) {
		if status.Code(err) != codes.OutOfRange || fault.ReasonOf(err) != fault.Gone {
			t.Fatalf("an old token gave %v", err)
		}
	}
	if got := system.Run("", "watch", "--after", old, "--key", "admin"); got.ExitCode != 8 || !strings.Contains(got.Stderr, "--change-retention") {
		t.Errorf("the command gave %d for an old token: %s", got.ExitCode, got.Stderr)
	}
	for query, want := range map[string]int{"after=" + old: 410, "after=nonsense": 400, "since=" + old: 400, "graph=relative": 400, "after=" + token: 200} {
		if got := send(t, http.MethodGet, system.URL()+"/changes?"+query, "", "Authorization", "Bearer admin"); got.StatusCode != want {
			t.Errorf("%s gave %s, want %d", query, got.Status, want)
		}
	}
}

func TestAWatchOnAStandbyWaitsForItsTokenAndNoticesAFailover(t *testing.T) {
	t.Parallel()
	primary := harness.StartPrimary(t)
	writer := harness.StartProcess(t, nil, "serve", "--postgres", primary.DSN()).Client()
	standby := primary.StartStandby()
	reader := harness.StartProcess(t, nil, "serve", "--postgres", standby.DSN()).Client()
	standby.SQL("SELECT pg_wal_replay_pause()::text")
	w := watch(t, reader, client.WatchRequest{After: update(t, writer, "INSERT DATA { <x:a> <x:b> <x:1> }")})
	token := update(t, writer, "INSERT DATA { <x:a> <x:b> <x:2> }")
	standby.SQL("SELECT pg_wal_replay_resume()::text")
	w.expect(token, "+<x:a> <x:b> <x:2> .")

	standby.SQL("SELECT pg_promote()::text")
	lost := update(t, writer, "INSERT DATA { <x:a> <x:b> <x:lost> }")
	w.expect(update(t, reader, "INSERT DATA { <x:a> <x:b> <x:3> }"), "+<x:a> <x:b> <x:3> .")
	for _, err := range reader.Watch(patiently(t), client.WatchRequest{After: lost}) {
		if fault.ReasonOf(err) != fault.Gone {
			t.Fatalf("the token of a lost commit gave %v", err)
		}
	}
}
