package pg

import (
	"context"
	"errors"
	"strconv"

	"github.com/jackc/pgx/v5/pgxpool"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

// observePools reports the metrics of each server's pool until stop is called.
func (c *Cluster) observePools() (stop func()) {
	// Addresses would not do as names: two may be alike, and the metrics are served without a key.
	pools := map[string]*pgxpool.Pool{"primary": c.primary.pool}
	for _, b := range c.standbys {
		pools["standby-"+strconv.Itoa(b.number)] = b.pool
	}
	meter := otel.Meter("github.com/rosie-sparql/rosie/executor-svc")
	connections, connectionsErr := meter.Int64ObservableGauge("rosie.pool.connections",
		metric.WithDescription("Connections to PostgreSQL, by server and by whether they are in use."))
	limit, limitErr := meter.Int64ObservableGauge("rosie.pool.limit",
		metric.WithDescription("The most connections to PostgreSQL that may be open."))
	waited, waitedErr := meter.Float64ObservableCounter("rosie.pool.wait", metric.WithUnit("s"),
		metric.WithDescription("The time spent waiting for a connection to be free or to be made."))
	registration, err := meter.RegisterCallback(func(_ context.Context, observer metric.Observer) error {
		for name, pool := range pools {
			stat, server := pool.Stat(), attribute.String("server", name)
			observer.ObserveInt64(connections, int64(stat.AcquiredConns()), metric.WithAttributes(server, attribute.String("state", "used")))
			observer.ObserveInt64(connections, int64(stat.IdleConns()), metric.WithAttributes(server, attribute.String("state", "idle")))
			observer.ObserveInt64(limit, int64(stat.MaxConns()), metric.WithAttributes(server))
			observer.ObserveFloat64(waited, stat.EmptyAcquireWaitTime().Seconds(), metric.WithAttributes(server))
		}
		return nil
	}, connections, limit, waited)
	if err := errors.Join(connectionsErr, limitErr, waitedErr, err); err != nil {
		otel.Handle(err)
		return func() {}
	}
	return func() { _ = registration.Unregister() }
}
