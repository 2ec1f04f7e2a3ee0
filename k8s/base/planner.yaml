apiVersion: apps/v1
kind: Deployment
metadata:
  name: rosie-planner
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: rosie-planner }
  template:
    metadata:
      labels: { app.kubernetes.io/name: rosie-planner }
      annotations:
        prometheus.io/port: "7404"
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: rosie-planner }
      containers:
        - name: rosie
          args: [planner, "--http=:7404", "--grpc=:7405"]
          ports:
            - { name: http, containerPort: 7404 }
            - { name: grpc, containerPort: 7405 }
          resources:
            requests: { cpu: 250m, memory: 128Mi }
            limits: { memory: 512Mi }
---
# Headless, so that callers see every pod and spread their calls themselves.
apiVersion: v1
kind: Service
metadata:
  name: rosie-planner
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: rosie-planner }
  ports:
    - { name: grpc, port: 7405, targetPort: grpc }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: rosie-planner
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: rosie-planner }
  minReplicas: 2
  maxReplicas: 4
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 70 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: rosie-planner
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: rosie-planner }
