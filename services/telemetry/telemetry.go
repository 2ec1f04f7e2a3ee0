// Package telemetry connects the process to its operator: logs, metrics and traces.
//
// Other packages use the global slog logger and OpenTelemetry's global meter and tracer providers, which the command
// sets up once through this package.
package telemetry

import (
	"context"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/go-logr/logr/funcr"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/propagation"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

const flushTimeout = 3 * time.Second

// Start sets the global providers, as the standard OTEL_* variables ask. A mistake in those is logged and stops
// nothing. Call it once, before any server or client is made, and call flush before the process ends.
func Start(ctx context.Context, service, version string) (flush func(), err error) {
	flush = func() {}
	if oneOf("OTEL_SDK_DISABLED", os.Getenv("OTEL_SDK_DISABLED"), "true", "false") == "true" {
		return flush, nil
	}
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { slog.Warn("telemetry failed", "error", err) }))
	// The SDK would write its errors past the log, and drop its warnings, which have the verbosity 1.
	otel.SetLogger(funcr.New(func(_, text string) { slog.Warn("telemetry failed", "error", text) }, funcr.Options{Verbosity: 1}))
	otel.SetTextMapPropagator(propagation.TraceContext{})
	process := describeProcess(ctx, service, version)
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

	exporters := spanExporters(ctx)
	if len(exporters) == 0 {
		return flush, nil
	}
	options := []sdktrace.TracerProviderOption{sdktrace.WithResource(process)}
	for _, exporter := range exporters {
		options = append(options, sdktrace.WithBatcher(exporter))
	}
	provider := sdktrace.NewTracerProvider(options...)
	otel.SetTracerProvider(provider)
	return func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushTimeout)
		defer cancel()
		if err := provider.Shutdown(ctx); err != nil {
			otel.Handle(err)
		}
	}, nil
}

// describeProcess returns ROSIE's attributes, and those of the operator's that are well formed.
func describeProcess(ctx context.Context, service, version string) *resource.Resource {
	const variables = "OTEL_RESOURCE_ATTRIBUTES, OTEL_SERVICE_NAME"
	found, err := resource.New(ctx,
		resource.WithAttributes(attribute.String("service.name", service), attribute.String("service.version", version)),
		resource.WithHost(), resource.WithTelemetrySDK(), resource.WithFromEnv())
	if err != nil {
		slog.WarnContext(ctx, "ignoring part of the resource attributes", "variables", variables, "error", err)
	}
	// One value that is not UTF-8 would fail every export and every scrape.
	attributes := found.Attributes()
	for i, a := range attributes {
		if value := a.Value.AsString(); !utf8.ValidString(value) {
			slog.WarnContext(ctx, "a resource attribute is not UTF-8", "variables", variables, "attribute", a.Key)
			attributes[i] = a.Key.String(strings.ToValidUTF8(value, "\uFFFD"))
		}
	}
	return resource.NewWithAttributes(found.SchemaURL(), attributes...)
}

// Tracing reports whether spans go anywhere. Where they don't, servers leave out their tracing middleware.
func Tracing() bool {
	_, ok := otel.GetTracerProvider().(*sdktrace.TracerProvider)
	return ok
}

// Metrics returns the handler of /metrics: the global meter provider's instruments, and those of the Go runtime.
func Metrics() http.Handler { return promhttp.Handler() }
