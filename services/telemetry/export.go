package telemetry

import (
	"cmp"
	"context"
	"log/slog"
	"os"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/exporters/stdout/stdouttrace"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

// spanExporters returns none unless traces are asked for. The standard's default, a collector on localhost, would make
// everyone who has none pay for spans and read about failed exports.
func spanExporters(ctx context.Context) (exporters []sdktrace.SpanExporter) {
	const variable = "OTEL_TRACES_EXPORTER"
	var kinds []string
	for value := range strings.SplitSeq(os.Getenv(variable), ",") {
		if kind := oneOf(variable, value, "otlp", "console", "none"); kind != "" && !slices.Contains(kinds, kind) {
			kinds = append(kinds, kind)
		}
	}
	if kinds == nil && os.Getenv("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")+os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT") != "" {
		kinds = []string{"otlp"}
	}
	for _, kind := range kinds {
		var exporter sdktrace.SpanExporter
		var err error
		switch kind {
		case "otlp":
			exporter, err = otlpExporter(ctx)
		case "console":
			exporter, err = stdouttrace.New()
		default:
			continue
		}
		if err != nil {
			slog.WarnContext(ctx, "traces are not exported", "exporter", kind, "error", err)
			continue
		}
		exporters = append(exporters, exporter)
	}
	return exporters
}

func otlpExporter(ctx context.Context) (sdktrace.SpanExporter, error) {
	protocol := func(variable string) string {
		return oneOf(variable, os.Getenv(variable), "http/protobuf", "http/json", "grpc")
	}
	// The encoding is always given, since the exporter's own reading of these variables does not ignore case.
	switch cmp.Or(protocol("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL"), protocol("OTEL_EXPORTER_OTLP_PROTOCOL")) {
	case "grpc":
		return otlptracegrpc.New(ctx)
	case "http/json":
		return otlptracehttp.New(ctx, otlptracehttp.WithEncoding(otlptracehttp.EncodingJSON))
	default:
		return otlptracehttp.New(ctx, otlptracehttp.WithEncoding(otlptracehttp.EncodingProtobuf))
	}
}

// oneOf reads a variable's value as OpenTelemetry specifies for an enum: case does not matter, and an unknown value
// gets a warning and counts as unset.
func oneOf(variable, value string, known ...string) string {
	name := strings.ToLower(strings.TrimSpace(value))
	if name == "" || slices.Contains(known, name) {
		return name
	}
	slog.Warn("ignoring an unknown value", "variable", variable, "value", value, "known", strings.Join(known, ", "))
	return ""
}
