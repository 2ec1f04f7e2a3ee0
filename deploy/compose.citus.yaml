# Turns the PostgreSQL of compose.yaml into a Citus coordinator with two workers. See docs/scaling.md.
#
#   docker compose -f deploy/compose.yaml -f deploy/compose.citus.yaml up --build --detach
name: rosie-citus

x-node: &node
  image: citusdata/citus:13.2.0
  restart: unless-stopped
  command:
    [postgres, -c, shared_buffers=512MB, -c, work_mem=64MB, -c, maintenance_work_mem=512MB, -c, max_wal_size=4GB,
     -c, max_connections=300, -c, jit=off, -c, citus.shard_count=8, -c, citus.max_cached_conns_per_worker=4]
  shm_size: 1g
  environment: &login
    POSTGRES_USER: rosie
    POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-development}
    # With this the nodes log in to each other.
    PGPASSWORD: ${POSTGRES_PASSWORD:-development}
  healthcheck:
    test: [CMD, pg_isready, -h, 127.0.0.1, -U, rosie]
    interval: 2s
    retries: 60

services:
  postgres: *node

  worker-1:
    <<: *node
    volumes: ["worker-1:/var/lib/postgresql/data"]

  worker-2:
    <<: *node
    volumes: ["worker-2:/var/lib/postgresql/data"]

  # The workers must be known before ROSIE distributes its tables.
  add-workers:
    image: citusdata/citus:13.2.0
    command:
      - psql
      - --host=postgres
      - --username=rosie
      - --set=ON_ERROR_STOP=1
      - --command=SELECT citus_set_coordinator_host('postgres', 5432)
      - --command=SELECT citus_add_node('worker-1', 5432)
      - --command=SELECT citus_add_node('worker-2', 5432)
    environment: *login
    healthcheck: { disable: true }
    depends_on:
      postgres: { condition: service_healthy }
      worker-1: { condition: service_healthy }
      worker-2: { condition: service_healthy }

  executor:
    depends_on:
      add-workers: { condition: service_completed_successfully }

volumes:
  worker-1:
  worker-2:
