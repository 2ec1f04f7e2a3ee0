# ROSIE's three services with PostgreSQL, an OpenTelemetry collector and Jaeger, for one machine.
# Only loopback ports are published. See docs/deployment.md.
name: rosie

x-rosie: &rosie
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: [/tmp]
  stop_grace_period: 30s

x-environment: &environment
  ROSIE_SERVICE_SECRET: ${ROSIE_SERVICE_SECRET:-development}
  OTEL_EXPORTER_OTLP_ENDPOINT: http://collector:4318

services:
  gateway:
    <<: *rosie
    command: [gateway, "--http=:7400", "--grpc=:7401", "--executor=executor:7403"]
    environment:
      <<: *environment
      ROSIE_WRITE_KEY: ${ROSIE_KEY:?set ROSIE_KEY to a key of your choice}
    ports: ["127.0.0.1:7400:7400", "127.0.0.1:7401:7401"]
    depends_on: [executor]

  executor:
    <<: *rosie
    command: [executor, "--http=:7402", "--grpc=:7403", "--planner=planner:7405"]
    environment:
      <<: *environment
      ROSIE_POSTGRES: postgres://rosie:${POSTGRES_PASSWORD:-development}@postgres:5432/rosie?sslmode=disable
    depends_on:
      planner: { condition: service_started }
      postgres: { condition: service_healthy }

  planner:
    <<: *rosie
    command: [planner, "--http=:7404", "--grpc=:7405"]
    environment: *environment

  postgres:
    image: postgres:17
    restart: unless-stopped
    command: [postgres, -c, shared_buffers=1GB, -c, work_mem=64MB, -c, maintenance_work_mem=512MB, -c, max_wal_size=4GB]
    shm_size: 1g
    environment:
      POSTGRES_USER: rosie
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-development}
    volumes: ["data:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the server that first sets up the data listens only on the socket.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, rosie]
      interval: 2s
      retries: 60

  collector:
    image: otel/opentelemetry-collector:0.141.0
    restart: unless-stopped
    volumes: ["./collector.yaml:/etc/otelcol/config.yaml:ro"]
    depends_on: [jaeger]

  jaeger:
    image: jaegertracing/jaeger:2.11.0
    restart: unless-stopped
    ports: ["127.0.0.1:16686:16686"]

volumes:
  data:
