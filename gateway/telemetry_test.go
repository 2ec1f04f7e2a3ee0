package gateway_test

import (
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/otel"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/gateway"
	"github.com/rosie-sparql/rosie/services/telemetry"
)

func TestTelemetry(t *testing.T) {
	// The providers are global and can't be taken back, so this runs in a process of its own.
	if os.Getenv("GATEWAY_TEST_TELEMETRY") == "" {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestTelemetry$")
		child.Env = append(os.Environ(), "GATEWAY_TEST_TELEMETRY=1")
		if out, err := child.CombinedOutput(); err != nil {
			t.Errorf("%v\n%s", err, out)
		}
		return
	}
	collector := listen(t)
	defer collector.Close()
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", "http://"+collector.Addr().String())
	if _, err := telemetry.Start(t.Context(), "gateway", "v0"); err != nil {
		t.Fatal(err)
	}
	spans := tracetest.NewSpanRecorder()
	otel.SetTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans)))
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	slog.SetDefault(telemetry.NewLogger(log, slog.LevelDebug, true))

	s := start(t, &fakeExecutor{}, func(c *gateway.Config) { c.SlowQuery, c.Access.WriteKeys = time.Nanosecond, []string{"secret-key"} })
	const traceID, key = "0af7651916cd43dd8448eb211c80319c", "Authorization: Bearer secret-key"
	s.expect(200, get(selectX), "", key, "Traceparent: 00-"+traceID+"-b7ad6b7169203331-01")
	s.expect(400, get("ASK { <http://u:secret-password@e/>"), "", key)
	s.expect(401, get(selectX), "", "Authorization: Bearer secret-wrong")
	s.db = s.connect(client.WithKey("secret-key"))
	if _, err := s.query(client.Request{Text: selectX, Parameters: map[string]client.Term{"o": client.String("secret-value")}}); err != nil {
		t.Error(err)
	}
	start(t, &fakeExecutor{}, func(c *gateway.Config) { c.SlowQuery = time.Hour }).expect(200, get("ASK { ?quick ?p ?o }"), "")

	for _, name := range []string{"GET /sparql", "parse", "rosie.executor.v1.ExecutorService/Execute"} {
		eventually(t, "the caller's trace has "+name, func() bool {
			return slices.ContainsFunc(spans.Ended(), func(span sdktrace.ReadOnlySpan) bool {
				return span.Name() == name && span.SpanContext().TraceID().String() == traceID
			})
		})
	}
	metrics := s.expect(200, "GET /metrics", "", key).body
	for _, want := range []string{
		`rosie_request_duration_seconds_count{code="InvalidArgument",kind="query"} 1`,
		`rosie_http_duration_seconds_count{route="/sparql",status="401"} 1`,
		"\nrosie_requests_running ", "\nrosie_requests_queued 0",
	} {
		if !strings.Contains(metrics, want) {
			t.Errorf("%s is not in\n%s", want, metrics)
		}
	}
	written, _ := os.ReadFile(log.Name())
	text := string(written)
	if strings.Count(text, `"slow query"`) != 3 || !strings.Contains(text, selectX) || !strings.Contains(text, traceID) || strings.Contains(text, "secret") {
		t.Errorf("the log is\n%s", text)
	}
}
