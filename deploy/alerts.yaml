# Prometheus alert rules. docs/observability.md says what to do about each.
groups:
  - name: rosie
    rules:
      - alert: RosieDown
        # The second part finds ROSIE's targets, whatever their job is called.
        expr: up == 0 and on (job, instance) last_over_time(rosie_build_info[1d])
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: RosieUnavailable
        expr: |
          sum by (job) (rate(rosie_request_duration_seconds_count{code="Unavailable"}[5m]))
            / sum by (job) (rate(rosie_request_duration_seconds_count[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests find no executor, planner or PostgreSQL."

      - alert: RosieInternalErrors
        # A series begins with its first error, which is no increase.
        expr: |
          increase(rosie_request_duration_seconds_count{code=~"Internal|Unknown|DataLoss"}[15m]) > 0
            or rosie_request_duration_seconds_count{code=~"Internal|Unknown|DataLoss"}
              unless last_over_time(rosie_request_duration_seconds_count[1h] offset 15m)
        labels: { severity: warning }
        annotations:
          summary: "A {{ $labels.kind }} failed on {{ $labels.instance }} with an internal error."

      - alert: RosieRefusingRequests
        expr: |
          sum by (job) (rate(rosie_request_duration_seconds_count{code="ResourceExhausted"}[5m]))
            / sum by (job) (rate(rosie_request_duration_seconds_count[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests meet a limit."

      - alert: RosieSlowQueries
        expr: histogram_quantile(0.95, sum by (job, le) (rate(rosie_request_duration_seconds_bucket{kind="query"}[5m]))) > 5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "One query in twenty takes over {{ $value | humanizeDuration }}."

      - alert: RosieRequestsQueue
        expr: rosie_requests_queued > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} requests wait for their turn on {{ $labels.instance }}."

      - alert: RosiePoolExhausted
        expr: sum by (job, instance, server) (rosie_pool_connections{state="used"}) >= sum by (job, instance, server) (rosie_pool_limit)
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is using all its connections to PostgreSQL ({{ $labels.server }})."
