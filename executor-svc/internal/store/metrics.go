package store

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5/pgxpool"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

// observePool reports a pool's metrics until stop is called.
func observePool(pool *pgxpool.Pool) (stop func()) {
	meter := otel.Meter("github.com/rosie-sparql/rosie/executor-svc")
	connections, connectionsErr := meter.Int64ObservableGauge("rosie.pool.connections",
		metric.WithDescription("Connections to PostgreSQL, by whether they are in use."))
	limit, limitErr := meter.Int64ObservableGauge("rosie.pool.limit",
		metric.WithDescription("The most connections to PostgreSQL that may be open."))
	waited, waitedErr := meter.Float64ObservableCounter("rosie.pool.wait", metric.WithUnit("s"),
		metric.WithDescription("The time spent waiting for a connection to be free or to be made."))
	registration, err := meter.RegisterCallback(func(_ context.Context, observer metric.Observer) error {
		stat := pool.Stat()
		observer.ObserveInt64(connections, int64(stat.AcquiredConns()), metric.WithAttributes(attribute.String("state", "used")))
		observer.ObserveInt64(connections, int64(stat.IdleConns()), metric.WithAttributes(attribute.String("state", "idle")))
		observer.ObserveInt64(limit, int64(stat.MaxConns()))
		observer.ObserveFloat64(waited, stat.EmptyAcquireWaitTime().Seconds())
		return nil
	}, connections, limit, waited)
	if err := errors.Join(connectionsErr, limitErr, waitedErr, err); err != nil {
		otel.Handle(err)
		return func() {}
	}
	return func() { _ = registration.Unregister() }
}
