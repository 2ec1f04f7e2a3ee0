package operate_test

import (
	"encoding/hex"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"sync"
	"testing"

	collectorv1 "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

func TestOneTraceAcrossThreeProcesses(t *testing.T) {
	t.Parallel()
	const traceID, callerSpan = "0123456789abcdef0123456789abcdef", "0123456789abcdef"
	var (
		mu      sync.Mutex
		names   = map[string][]string{} // of spans, by service
		parents = map[string]string{}
	)
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var export collectorv1.ExportTraceServiceRequest
		body, _ := io.ReadAll(r.Body)
		if err := proto.Unmarshal(body, &export); err != nil {
			t.Error(err)
		}
		mu.Lock()
		defer mu.Unlock()
		for _, process := range export.GetResourceSpans() {
			var service string
			for _, attribute := range process.GetResource().GetAttributes() {
				if attribute.GetKey() == "service.name" {
					service = attribute.GetValue().GetStringValue()
				}
			}
			for _, scope := range process.GetScopeSpans() {
				for _, span := range scope.GetSpans() {
					if hex.EncodeToString(span.GetTraceId()) == traceID {
						names[service] = append(names[service], span.GetName())
						parents[hex.EncodeToString(span.GetSpanId())] = hex.EncodeToString(span.GetParentSpanId())
					}
				}
			}
		}
	}))
	t.Cleanup(collector.Close)
	system := harness.Start(t, harness.Options{
		Split: true, Flags: []string{"--load", friendsFile(t)}, Env: []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + collector.URL},
	})

	request, err := http.NewRequest(http.MethodGet, system.URL()+"/sparql?query="+url.QueryEscape("SELECT * { ?a <x:knows> ?b . ?b <x:name> ?name }"), nil)
	check(t, err)
	request.Header.Set("Traceparent", "00-"+traceID+"-"+callerSpan+"-01")
	response, err := http.DefaultClient.Do(request)
	check(t, err)
	defer response.Body.Close()
	if body, err := io.ReadAll(response.Body); err != nil || response.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s, %v", response.Status, body, err)
	}
	// A service sends its last spans as it stops.
	system.Gateways[0].Stop()
	system.Executors[0].Stop()
	system.Planners[0].Stop()

	mu.Lock()
	defer mu.Unlock()
	t.Log(names)
	if got := slices.Sorted(maps.Keys(names)); !slices.Equal(got, []string{"rosie-executor", "rosie-gateway", "rosie-planner"}) {
		t.Errorf("the trace has spans from %v", got)
	}
	for span, parent := range parents {
		if _, arrived := parents[parent]; !arrived && parent != callerSpan {
			t.Errorf("the parent of span %s is missing", span)
		}
	}
}
