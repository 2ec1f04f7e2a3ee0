// Package httpapi serves the SPARQL Protocol, the Graph Store Protocol, and the routes for operators.
package httpapi

import (
	"io"
	"log/slog"
	"net/http"
	"runtime/debug"
	"strings"
	"time"

	"github.com/rs/cors"
	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/metric/noop"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/gateway/internal/access"
	"github.com/rosie-sparql/rosie/gateway/internal/core"
	"github.com/rosie-sparql/rosie/services/telemetry"
)

// Route is some methods on a pattern of http.ServeMux, and what they ask of a caller.
type Route struct {
	Pattern string
	// Methods that have GET have HEAD too.
	Methods []string
	Need    access.Need
	serve   func(*exchange) error
}

// Routes lists all that is served.
func Routes() []Route {
	get, getOrPost := []string{http.MethodGet}, []string{http.MethodGet, http.MethodPost}
	writes := []string{http.MethodPut, http.MethodPost, http.MethodDelete}
	return []Route{
		// Only its body tells that a POST is an update, and then it is checked again.
		{"/sparql", getOrPost, access.Read, serveSPARQL},
		{"/sparql/{$}", getOrPost, access.Read, serveSPARQL},
		{"/explain", getOrPost, access.Read, serveExplain},
		{"/store", get, access.Read, readStore},
		{"/store/", get, access.Read, readStore},
		{"/store", writes, access.Write, writeStore},
		{"/store/", writes, access.Write, writeStore},
		{"/metrics", get, access.Read, serveMetrics},
		{"/healthz", get, access.Nothing, serveHealth},
		{"/readyz", get, access.Nothing, serveReady},
		{"/{$}", get, access.Nothing, serveConsole},
		{"/console/{file}", get, access.Nothing, serveConsoleFile},
		{"/console/statistics", get, access.Read, serveStatistics},
	}
}

type server struct {
	core     *core.Core
	policy   *access.Policy
	duration metric.Float64Histogram
}

// New returns the handler of all routes.
func New(c *core.Core, policy *access.Policy) http.Handler {
	s := &server{core: c, policy: policy}
	s.duration = core.NewLatency("rosie.http.duration", "How long HTTP requests took, by route and status.")
	mux := http.NewServeMux()
	for _, route := range Routes() {
		name := strings.TrimSuffix(route.Pattern, "{$}")
		for _, method := range route.Methods {
			var handler http.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.serve(w, r, name, route) })
			if telemetry.Tracing() && route.Need != access.Nothing && name != "/metrics" {
				handler = otelhttp.NewHandler(handler, "", otelhttp.WithMeterProvider(noop.NewMeterProvider()),
					otelhttp.WithSpanNameFormatter(func(_ string, r *http.Request) string { return r.Method + " " + name }))
			}
			mux.Handle(method+" "+route.Pattern, handler)
		}
	}
	origins := policy.Origins()
	if len(origins) == 0 {
		return mux
	}
	return cors.New(cors.Options{
		AllowedOrigins: origins,
		AllowedMethods: []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodDelete},
		AllowedHeaders: []string{"*"},
		ExposedHeaders: []string{"Location", "Retry-After", tokenHeader},
		MaxAge:         600,
	}).Handler(mux)
}

// exchange is one request and its response.
type exchange struct {
	*server
	r   *http.Request
	out output
	// leave, if set, gives back the room that a large request has.
	leave func()
	// held is the memory of a large request's body.
	held core.Holding
}

func (s *server) serve(w http.ResponseWriter, r *http.Request, name string, route Route) {
	start := time.Now()
	if parent := r.Header.Get("Traceparent"); parent != "" && !telemetry.Tracing() {
		r = r.WithContext(telemetry.Follow(r.Context(), parent))
	}
	x := &exchange{server: s, r: r, out: output{w: w, r: r, limits: s.core.Limits(), status: http.StatusOK}}
	defer x.out.release()
	x.expectBody()()

	x.held = s.core.Hold()
	defer x.held.Release()
	err := x.handle(route)
	if x.leave != nil {
		x.leave()
	}
	if err == nil {
		err = x.out.finish()
	}
	if r.Method == http.MethodHead && x.out.streaming {
		// The work was stopped because the header is all there is to send.
		err = nil
	}
	answered, broken := x.out.status, err != nil && x.out.streaming
	if err != nil {
		answered = x.fail(err)
	}
	s.duration.Record(r.Context(), time.Since(start).Seconds(), metric.WithAttributeSet(attribute.NewSet(
		attribute.String("route", name), attribute.Int("status", answered))))
	if broken {
		x.out.abort()
	}
}

func (x *exchange) handle(route Route) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			slog.ErrorContext(x.r.Context(), "a request panicked", "panic", cause, "stack", string(debug.Stack()))
			err = status.Error(codes.Internal, "internal error; the server's log has the details")
		}
	}()
	if err := x.policy.CheckRequest(x.r, route.Need); err != nil {
		return err
	}
	return route.serve(x)
}

// origin is the scheme and host by which the client reached us.
func (x *exchange) origin() string {
	host := x.r.Host
	if host == "" {
		host = "localhost"
	}
	if x.r.TLS != nil || x.r.Header.Get("X-Forwarded-Proto") == "https" {
		return "https://" + host
	}
	return "http://" + host
}

func (x *exchange) text(body string) error {
	x.out.contentType = "text/plain; charset=utf-8"
	_, err := io.WriteString(&x.out, body)
	return err
}

func serveMetrics(x *exchange) error {
	telemetry.Metrics().ServeHTTP(x.out.w, x.r)
	x.out.streaming = true
	return nil
}

func serveHealth(x *exchange) error { return x.text("ok\n") }

func serveReady(x *exchange) error {
	if err := x.core.Ready(x.r.Context()); err != nil {
		// The cause may name hosts, and this route asks for no key.
		slog.DebugContext(x.r.Context(), "not ready", "error", err)
		x.out.status = http.StatusServiceUnavailable
		return x.text("not ready\n")
	}
	return x.text("ok\n")
}
