package adaptive

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
)

type metrics struct {
	replans         metric.Int64Counter
	planLookups     metric.Int64Counter
	estimationError metric.Float64Histogram
}

// lookupResult labels a lookup by whether the cache had the answer.
var lookupResult = map[bool]metric.MeasurementOption{
	true:  metric.WithAttributes(attribute.String("result", "hit")),
	false: metric.WithAttributes(attribute.String("result", "miss")),
}

func (m *metrics) register(account *memory.Account) error {
	meter := otel.Meter(instrumentation)
	var errs [4]error
	m.replans, errs[0] = meter.Int64Counter("rosie.replans",
		metric.WithDescription("Steps whose outcome changed the order of the remaining patterns."))
	m.estimationError, errs[1] = meter.Float64Histogram("rosie.estimation.error",
		metric.WithDescription("The factor between a materialized step's estimated and actual rows, whichever is larger."),
		metric.WithExplicitBucketBoundaries(1.5, 2, 4, 10, 100, 1000, 10_000))
	_, errs[2] = meter.Int64ObservableGauge("rosie.query.memory", metric.WithUnit("By"),
		metric.WithDescription("The memory that the running queries hold."),
		metric.WithInt64Callback(func(_ context.Context, observer metric.Int64Observer) error {
			observer.Observe(account.Used())
			return nil
		}))
	m.planLookups, errs[3] = meter.Int64Counter("rosie.plan_cache.lookups",
		metric.WithDescription("Queries whose plan could be remembered, by whether it was."))
	// Prometheus sees no increase in a series that begins above zero.
	m.replans.Add(context.Background(), 0)
	return errors.Join(errs[:]...)
}

func (m *metrics) recordEstimate(ctx context.Context, estimated float64, actual uint64) {
	ratio := max(1, estimated) / max(1, float64(actual))
	m.estimationError.Record(ctx, max(ratio, 1/ratio))
}
