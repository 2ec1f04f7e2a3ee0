// Package telemetry connects the process to its operator: logs, metrics and traces.
//
// Other packages use the global slog logger and OpenTelemetry's global meter and tracer providers, which the command
// sets up once through this package.
package telemetry

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

// Tracing reports whether spans go anywhere. Where they don't, servers leave out their tracing middleware.
func Tracing() bool {
	_, ok := otel.GetTracerProvider().(*sdktrace.TracerProvider)
	return ok
}

// Metrics returns the handler of /metrics.
func Metrics() http.Handler { return promhttp.Handler() }
