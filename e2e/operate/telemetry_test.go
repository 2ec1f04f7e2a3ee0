package operate_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

const callersTrace = "0af7651916cd43dd8448eb211c80319c"

// getTraced sends a request as part of callersTrace.
func getTraced(t *testing.T, url string, want int) string {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	harness.Check(t, err)
	request.Header.Set("Traceparent", "00-"+callersTrace+"-0123456789abcdef-01")
	response, err := http.DefaultClient.Do(request)
	harness.Check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != want {
		t.Errorf("%s gave %s, %.300s, %v", url, response.Status, body, err)
	}
	return string(body)
}

func TestNoTelemetrySettingEndsTheProcess(t *testing.T) {
	t.Parallel()
	const protobuf, asJSON = "application/x-protobuf", "application/json"
	executor := harness.Start(t, harness.Options{Split: true}).Executors[0]
	for _, c := range []struct {
		// env has variables without "OTEL_", and export is the Content-Type that the collector gets.
		env, export, warning string
		console              bool
	}{
		{env: "TRACES_EXPORTER=OTLP", export: protobuf},
		{env: "TRACES_EXPORTER=None"},
		{env: "TRACES_EXPORTER=console", console: true},
		{env: "TRACES_EXPORTER=zipkin,Console,otlp,", export: protobuf, console: true, warning: "zipkin"},
		{env: "EXPORTER_OTLP_PROTOCOL=http/json", export: asJSON},
		{env: "EXPORTER_OTLP_PROTOCOL=http/protobuf EXPORTER_OTLP_TRACES_PROTOCOL=HTTP/JSON", export: asJSON},
		{env: "EXPORTER_OTLP_PROTOCOL=thrift", export: protobuf, warning: "thrift"},
		{env: "RESOURCE_ATTRIBUTES=team=graphs,", export: protobuf, warning: "OTEL_RESOURCE_ATTRIBUTES"},
		{env: "RESOURCE_ATTRIBUTES=team=graphs,bytes=%ff", export: protobuf, warning: "OTEL_RESOURCE_ATTRIBUTES"},
		{env: "EXPORTER_OTLP_TIMEOUT=soon", export: protobuf, warning: "TIMEOUT"},
		{env: "SDK_DISABLED=yes", export: protobuf, warning: "OTEL_SDK_DISABLED"},
		{env: "SDK_DISABLED=TRUE"},
	} {
		t.Run(c.env, func(t *testing.T) {
			var mutex sync.Mutex
			var export string
			collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				mutex.Lock()
				defer mutex.Unlock()
				if body, _ := io.ReadAll(r.Body); strings.Contains(string(body), "GET /sparql") {
					export = r.Header.Get("Content-Type")
				}
			}))
			defer collector.Close()
			env := []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + collector.URL}
			for variable := range strings.FieldsSeq(c.env) {
				env = append(env, "OTEL_"+variable)
			}
			gateway := harness.StartProcess(t, env, "gateway", "--executor", executor.GRPC, "--slow-query", "1ns")
			getTraced(t, gateway.URL()+"/sparql?query=ASK{}", http.StatusOK)
			metrics := getTraced(t, gateway.URL()+"/metrics", http.StatusOK)
			if strings.Contains(c.env, "team") && !strings.Contains(metrics, `team="graphs"`) {
				t.Error("the well-formed attribute was lost")
			}
			gateway.Stop()

			var warnings string
			var console, traced bool
			for line := range strings.Lines(gateway.Log()) {
				var entry struct {
					Level, Msg, Name string
					Trace            string `json:"trace_id"`
				}
				if err := json.Unmarshal([]byte(line), &entry); err != nil {
					t.Errorf("this is not JSON: %s", line)
				}
				console = console || entry.Name == "GET /sparql"
				if entry.Msg == "slow query" {
					traced = entry.Trace == callersTrace
				} else if entry.Level == "WARN" {
					warnings += line
				}
			}
			mutex.Lock()
			defer mutex.Unlock()
			if export != c.export || console != c.console || !traced {
				t.Errorf("the export is %q, the console has the span: %v, the log has the trace: %v", export, console, traced)
			}
			if !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
				t.Errorf("the warnings are %q, want %q", warnings, c.warning)
			}
		})
	}
}
