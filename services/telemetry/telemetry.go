// Package telemetry connects the process to its operator: logs, metrics and traces.
//
// Other packages use the global slog logger and OpenTelemetry's global meter and tracer providers, which the command
// sets up once through this package.
package telemetry

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/propagation"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

const flushTimeout = 3 * time.Second

// Start sets the global providers, as the standard OTEL_* variables ask. Call it once, before any server or client
// is made, and call flush before the process ends.
func Start(ctx context.Context, service, version string) (flush func(), err error) {
	flush = func() {}
	if strings.EqualFold(os.Getenv("OTEL_SDK_DISABLED"), "true") {
		return flush, nil
	}
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { slog.Warn("telemetry failed", "error", err) }))
	otel.SetTextMapPropagator(propagation.TraceContext{})
	process, err := resource.New(ctx,
		resource.WithAttributes(attribute.String("service.name", service), attribute.String("service.version", version)),
		resource.WithHost(), resource.WithTelemetrySDK(), resource.WithFromEnv())
	if err != nil {
		return nil, fmt.Errorf("OTEL_RESOURCE_ATTRIBUTES: %w", err)
	}
	reader, err := prometheus.New(prometheus.WithoutScopeInfo())
	if err != nil {
		return nil, err
	}
	otel.SetMeterProvider(sdkmetric.NewMeterProvider(sdkmetric.WithResource(process), sdkmetric.WithReader(reader)))
	// Dashboards and alerts tell ROSIE's processes from others by this.
	build, err := otel.Meter("github.com/rosie-sparql/rosie/services/telemetry").Int64Gauge("rosie.build.info",
		metric.WithDescription("Always 1, with ROSIE's version."))
	if err != nil {
		return nil, err
	}
	build.Record(ctx, 1, metric.WithAttributes(attribute.String("version", version)))

	exporter, err := spanExporter(ctx)
	if err != nil || exporter == nil {
		return flush, err
	}
	provider := sdktrace.NewTracerProvider(sdktrace.WithResource(process), sdktrace.WithBatcher(exporter))
	otel.SetTracerProvider(provider)
	return func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushTimeout)
		defer cancel()
		if err := provider.Shutdown(ctx); err != nil {
			otel.Handle(err)
		}
	}, nil
}

// spanExporter returns nil unless traces are asked for. The standard's default, a collector on localhost, would make
// everyone who has none pay for spans and read about failed exports.
func spanExporter(ctx context.Context) (sdktrace.SpanExporter, error) {
	setting := func(name string) string {
		return cmp.Or(os.Getenv("OTEL_EXPORTER_OTLP_TRACES_"+name), os.Getenv("OTEL_EXPORTER_OTLP_"+name))
	}
	switch kind := os.Getenv("OTEL_TRACES_EXPORTER"); {
	case kind == "none", kind == "" && setting("ENDPOINT") == "":
		return nil, nil
	case kind != "" && kind != "otlp":
		return nil, fmt.Errorf("OTEL_TRACES_EXPORTER is %q, but can be only otlp or none", kind)
	}
	switch protocol := setting("PROTOCOL"); protocol {
	case "", "http/protobuf":
		return otlptracehttp.New(ctx)
	case "grpc":
		return otlptracegrpc.New(ctx)
	default:
		return nil, fmt.Errorf("OTEL_EXPORTER_OTLP_PROTOCOL is %q, but can be only http/protobuf or grpc", protocol)
	}
}

// Tracing reports whether spans go anywhere. Where they don't, servers leave out their tracing middleware.
func Tracing() bool {
	_, ok := otel.GetTracerProvider().(*sdktrace.TracerProvider)
	return ok
}

// Metrics returns the handler of /metrics: the global meter provider's instruments, and those of the Go runtime.
func Metrics() http.Handler { return promhttp.Handler() }
