apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: rosie-postgres
  namespace: rosie-development
spec:
  template:
    spec:
      containers:
        - name: postgres
          image: citusdata/citus:13.2.0
          args: [-c, shared_buffers=512MB, -c, work_mem=32MB, -c, jit=off, -c, citus.shard_count=8, -c, citus.max_cached_conns_per_worker=4]
          env:
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: { name: rosie, key: postgres-password }
          # The Service leads here only once the workers are known, so ROSIE can't distribute its tables too early.
          # A node that is known already is not added again.
          startupProbe:
            exec:
              command:
                - psql
                - --host=127.0.0.1
                - --username=rosie
                - --set=ON_ERROR_STOP=1
                - --command=SELECT citus_set_coordinator_host('rosie-postgres', 5432) WHERE NOT EXISTS (SELECT FROM pg_dist_node)
                - --command=SELECT citus_add_node('rosie-worker-0.rosie-worker', 5432)
                - --command=SELECT citus_add_node('rosie-worker-1.rosie-worker', 5432)
            periodSeconds: 5
            timeoutSeconds: 60
            failureThreshold: 120
