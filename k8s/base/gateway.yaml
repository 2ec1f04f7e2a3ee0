apiVersion: apps/v1
kind: Deployment
metadata:
  name: rosie-gateway
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: rosie-gateway }
  template:
    metadata:
      labels: { app.kubernetes.io/name: rosie-gateway }
      annotations:
        prometheus.io/port: "7406"
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: rosie-gateway }
      containers:
        - name: rosie
          args: [gateway, "--http=:7400", "--grpc=:7401", "--metrics=:7406", "--executor=rosie-executor:7403"]
          env:
            - name: ROSIE_WRITE_KEY
              valueFrom:
                secretKeyRef: { name: rosie, key: write-key }
            - name: ROSIE_READ_KEY
              valueFrom:
                secretKeyRef: { name: rosie, key: read-key, optional: true }
          ports:
            - { name: http, containerPort: 7400 }
            - { name: grpc, containerPort: 7401 }
            - { name: metrics, containerPort: 7406 }
          # --memory is three quarters of the limit, which leaves room for a request of --max-query-size.
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 2Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: rosie
spec:
  selector: { app.kubernetes.io/name: rosie-gateway }
  ports:
    - { name: http, port: 7400, targetPort: http }
    - { name: grpc, port: 7401, targetPort: grpc }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: rosie-gateway
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: rosie-gateway }
  minReplicas: 2
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 70 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: rosie-gateway
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: rosie-gateway }
