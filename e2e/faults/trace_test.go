package faults

import (
	"encoding/hex"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	collectorv1 "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	commonv1 "go.opentelemetry.io/proto/otlp/common/v1"
	tracev1 "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

const callerSpan = "0123456789abcdef"

func traceparent(trace string) string { return "00-" + trace + "-" + callerSpan + "-01" }

// receiver takes spans over OTLP.
type receiver struct {
	*httptest.Server
	mutex   sync.Mutex
	exports collectorv1.ExportTraceServiceRequest
}

func startReceiver(t *testing.T) *receiver {
	r := new(receiver)
	r.Server = httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		body, err := io.ReadAll(request.Body)
		r.mutex.Lock()
		defer r.mutex.Unlock()
		if err == nil {
			err = proto.UnmarshalOptions{Merge: true}.Unmarshal(body, &r.exports)
		}
		if err != nil {
			t.Error(err)
		}
	}))
	t.Cleanup(r.Close)
	return r
}

func attribute(attributes []*commonv1.KeyValue, key string) *commonv1.AnyValue {
	for _, a := range attributes {
		if a.GetKey() == key {
			return a.GetValue()
		}
	}
	return nil
}

// trace returns a trace's spans by their service and name, each list in the order of ending.
func (r *receiver) trace(id string) map[string][]*tracev1.Span {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	spans := map[string][]*tracev1.Span{}
	for _, process := range r.exports.GetResourceSpans() {
		service := attribute(process.GetResource().GetAttributes(), "service.name").GetStringValue()
		for _, scope := range process.GetScopeSpans() {
			for _, span := range scope.GetSpans() {
				if key := service + " " + span.GetName(); hex.EncodeToString(span.GetTraceId()) == id {
					spans[key] = append(spans[key], span)
				}
			}
		}
	}
	return spans
}

// stopAll makes the services send their last spans, and write their last lines.
func stopAll(system *harness.System) []*harness.Process {
	all := []*harness.Process{system.Gateways[0], system.Executors[0], system.Planners[0]}
	for _, p := range all {
		p.Stop()
	}
	return all
}

func TestOneTraceAcrossThreeProcesses(t *testing.T) {
	t.Parallel()
	r := startReceiver(t)
	system := startRing(t, harness.Options{
		Split: true, Flags: []string{"--materialize-every-step", "--strategy", "paper"}, Env: []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + r.URL},
	})
	const text = "SELECT * { ?a <x:next> ?b . ?b <x:next> ?c . ?c <x:name> ?name }"
	explanation, err := system.Client().Explain(t.Context(), client.Request{Text: text}, true)
	harness.Check(t, err)
	steps := explanation.GetSteps()
	if len(steps) < 2 {
		t.Fatalf("the query has %d steps", len(steps))
	}

	overHTTP, overGRPC := strings.Repeat("a1", 16), strings.Repeat("b2", 16)
	request, err := http.NewRequest(http.MethodGet, system.URL()+"/sparql?query="+url.QueryEscape(text), nil)
	harness.Check(t, err)
	request.Header.Set("Traceparent", traceparent(overHTTP))
	response, err := http.DefaultClient.Do(request)
	harness.Check(t, err)
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	harness.Check(t, err)
	// The space keeps the query from being found parsed.
	harness.Check(t, query(metadata.AppendToOutgoingContext(t.Context(), "traceparent", traceparent(overGRPC)), system.Client(), text+" "))
	stopAll(system)

	for id, root := range map[string]string{overHTTP: "GET /sparql", overGRPC: "rosie.v1.RosieService/Query"} {
		spans := r.trace(id)
		for name, want := range map[string]int{
			"rosie-gateway " + root: 1, "rosie-executor rosie.executor.v1.ExecutorService/Execute": 1,
			"rosie-planner rosie.planner.v1.PlannerService/Plan": 1, "rosie-executor plan": len(steps), "rosie-executor step": len(steps),
		} {
			if len(spans[name]) != want {
				t.Fatalf("%s: there are %d spans %q, want %d; the trace has %q", root, len(spans[name]), name, want, slices.Sorted(maps.Keys(spans)))
			}
		}
		if id == overGRPC && len(spans["rosie-gateway parse"]) != 1 {
			t.Error("parsing has no span")
		}
		for i, step := range steps {
			got, round := spans["rosie-executor step"][i].GetAttributes(), spans["rosie-executor plan"][i].GetAttributes()
			if attribute(round, "rosie.round").GetIntValue() != int64(i+1) || attribute(got, "rosie.rows.actual").GetIntValue() != ringSize ||
				attribute(got, "rosie.rows.estimated").GetDoubleValue() != step.GetEstimatedRows() || step.GetEstimatedRows() == 0 {
				t.Errorf("%s: step %d has %v and %v, and was explained as %v", root, i+1, round, got, step)
			}
			events := spans["rosie-executor step"][i].GetEvents()
			if len(events) == 0 || !slices.EqualFunc(events, step.GetOperators(), func(event *tracev1.Span_Event, o *rosiev1.Operator) bool {
				return event.GetName() == o.GetName() && attribute(event.GetAttributes(), "rosie.operator.seconds") != nil &&
					attribute(event.GetAttributes(), "rosie.rows.actual").GetIntValue() == int64(o.GetActualRows())
			}) {
				t.Errorf("%s: step %d has the events %v, and the operators %v", root, i+1, events, step.GetOperators())
			}
		}
		all := slices.Concat(slices.Collect(maps.Values(spans))...)
		for _, span := range all {
			isParent := func(other *tracev1.Span) bool { return slices.Equal(other.GetSpanId(), span.GetParentSpanId()) }
			if fromCaller := hex.EncodeToString(span.GetParentSpanId()) == callerSpan; fromCaller != (span.GetName() == root) ||
				!fromCaller && !slices.ContainsFunc(all, isParent) {
				t.Errorf("%s: the span %q has the wrong parent", root, span.GetName())
			}
		}
	}
}

func TestLogsHaveTheTraceAndNoSecret(t *testing.T) {
	t.Parallel()
	r, postgres := startReceiver(t), harness.StartPostgres(t)
	system := harness.Start(t, harness.Options{
		Split: true, Postgres: strings.Replace(postgres.DSN, "@", ":hush-database@", 1),
		Env: []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + r.URL, "OTEL_EXPORTER_OTLP_HEADERS=authorization=hush-collector"},
		Flags: []string{
			"--log-level", "debug", "--slow-query", "1ns", "--write-key", "hush-write", "--read-key", "hush-read", "--service-secret", "hush-service",
		},
	})
	id := strings.Repeat("c3", 16)
	ctx := metadata.AppendToOutgoingContext(t.Context(), "traceparent", traceparent(id))
	db := system.Client(client.WithKey("hush-write"))
	request := client.Request{
		Text: "INSERT { <x:s> <x:p> ?o } WHERE {}", Parameters: map[string]client.Term{"o": client.String("hush-value")},
		Strategy: rosiev1.Strategy_STRATEGY_PAPER,
	}
	_, err := db.Update(ctx, request)
	harness.Check(t, err)
	request.Text = "SELECT * { ?s <x:p> ?o . ?s ?p ?other }"
	_, _, err = ask(ctx, db, request)
	harness.Check(t, err)
	for want, err := range map[codes.Code]error{
		codes.Unauthenticated:  query(ctx, system.Client(client.WithKey("hush-wrong")), "ASK {}"),
		codes.PermissionDenied: update(ctx, system.Client(client.WithKey("hush-read")), "DROP ALL"),
	} {
		if status.Code(err) != want {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	// This host is not allowed, so it is never called.
	for _, err := range []error{
		update(ctx, db, "LOAD <http://user:hush-url@"+r.Listener.Addr().String()+"/>"),
		query(ctx, db, "ASK { SERVICE <http://user:hush-url@"+r.Listener.Addr().String()+"/> {} }"),
	} {
		if err == nil {
			t.Error("a host that is not allowed was called")
		}
	}
	postgres.Kill()
	system.Gateways[0].WaitReady()

	for _, p := range stopAll(system) {
		traced := false
		for line := range strings.Lines(p.Log()) {
			var entry struct {
				Time, Level, Msg string
				Trace            string `json:"trace_id"`
			}
			if err := json.Unmarshal([]byte(line), &entry); err != nil || entry.Time == "" || entry.Level == "" || strings.Contains(line, "hush-") {
				t.Errorf("the %s logged %s", p.Args[0], line)
			}
			if traced = traced || entry.Trace == id; entry.Msg == "slow query" && entry.Trace != id {
				t.Errorf("this lacks its trace: %s", line)
			}
		}
		if !traced {
			t.Errorf("the %s logged nothing of the trace", p.Args[0])
		}
	}
	if !strings.Contains(system.Gateways[0].Log(), `"slow query"`) || len(r.trace(id)) == 0 {
		t.Error("there is no slow query or no span")
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if before, after, found := strings.Cut(r.exports.String(), "hush-"); found {
		t.Errorf("a span has %shush-%.50s", before[max(0, len(before)-300):], after)
	}
}

func TestLogsHaveTheCallersTraceWhileTracingIsOff(t *testing.T) {
	t.Parallel()
	system := startRing(t, harness.Options{Split: true, Flags: []string{"--log-level", "debug", "--slow-query", "1ns", "--strategy", "paper"}})
	text, _ := walk(0)
	overHTTP, overGRPC := strings.Repeat("d4", 16), strings.Repeat("e5", 16)
	for _, parent := range []string{traceparent(overHTTP), "00-malformed"} {
		request, err := http.NewRequest(http.MethodGet, system.URL()+"/sparql?query="+url.QueryEscape(text), nil)
		harness.Check(t, err)
		request.Header.Set("Traceparent", parent)
		response, err := http.DefaultClient.Do(request)
		harness.Check(t, err)
		if response.Body.Close(); response.StatusCode != http.StatusOK {
			t.Errorf("%s gave %s", parent, response.Status)
		}
	}
	harness.Check(t, query(metadata.AppendToOutgoingContext(t.Context(), "traceparent", traceparent(overGRPC)), system.Client(), text))
	for _, p := range stopAll(system) {
		log := p.Log()
		first, second := strings.Count(log, `"trace_id":"`+overHTTP), strings.Count(log, `"trace_id":"`+overGRPC)
		if all := strings.Count(log, `"trace_id"`); first == 0 || second == 0 || all != first+second {
			t.Errorf("the %s logged %d and %d lines of the two traces, and %d of any", p.Args[0], first, second, all)
		}
	}
}
