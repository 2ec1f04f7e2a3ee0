package telemetry

import (
	"bytes"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"go.opentelemetry.io/otel"
)

func TestStart(t *testing.T) {
	exports := make(chan []byte, 1)
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		exports <- body
	}))
	defer collector.Close()
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", collector.URL)
	t.Setenv("OTEL_SERVICE_NAME", "named-by-the-operator")
	if Tracing() {
		t.Error("tracing is on before Start")
	}
	flush, err := Start(t.Context(), "rosie", "v0")
	if err != nil || !Tracing() {
		t.Fatalf("tracing is not on: %v", err)
	}

	ctx, span := otel.Tracer("").Start(t.Context(), "some-work")
	for _, json := range []bool{false, true} {
		var log bytes.Buffer
		NewLogger(&log, slog.LevelInfo, json).With("a", 1).InfoContext(ctx, "seen", "query", "two\nlines")
		if got := log.String(); !strings.Contains(got, span.SpanContext().TraceID().String()) || strings.Count(got, "\n") != 1 {
			t.Errorf("want one line with the trace id, got %q", got)
		}
	}
	span.End()
	flush()
	select {
	case body := <-exports:
		if !bytes.Contains(body, []byte("some-work")) || !bytes.Contains(body, []byte("named-by-the-operator")) {
			t.Errorf("the export is %q", body)
		}
	default:
		t.Error("nothing was exported")
	}

	counter, err := otel.Meter("").Int64Counter("rosie.things")
	if err != nil {
		t.Fatal(err)
	}
	counter.Add(t.Context(), 3)
	page := httptest.NewRecorder()
	Metrics().ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if got := page.Body.String(); !strings.Contains(got, "rosie_things_total 3\n") || !strings.Contains(got, "go_goroutines") {
		t.Errorf("/metrics is\n%s", got)
	}
}

func TestSpanExporters(t *testing.T) {
	for _, c := range []struct {
		kind, endpoint, protocol string
		exporters                int
	}{
		{},
		{kind: "none", endpoint: "http://127.0.0.1:1"},
		{endpoint: "http://127.0.0.1:1", protocol: "GRPC", exporters: 1},
		{kind: "zipkin"},
		{kind: "zipkin", endpoint: "http://127.0.0.1:1", exporters: 1},
		{kind: "console, otlp, OTLP", endpoint: "http://127.0.0.1:1", exporters: 2},
	} {
		t.Setenv("OTEL_TRACES_EXPORTER", c.kind)
		t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", "")
		t.Setenv("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", c.endpoint)
		t.Setenv("OTEL_EXPORTER_OTLP_PROTOCOL", c.protocol)
		if got := spanExporters(t.Context()); len(got) != c.exporters {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
